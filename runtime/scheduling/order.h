/* Ordering queues, which keep calls in order wherever one of them has to wait: at the caller, at the owner
 * while a call waits for a pipelined result, and before a method starts.
 *
 * A queue exists only while it has members, and costs no allocation, so nothing here can fail. The owner of a
 * table guards it with a lock of its choice. */
#ifndef RUNTIME_SCHEDULING_ORDER_H
#define RUNTIME_SCHEDULING_ORDER_H

#include "base/priority_queue.h"

#include <stdbool.h>
#include <stddef.h>

/* Calls with the same key share a queue. */
struct order_key {
    uint64_t sender, thread, target;
};

/* A call's place in a queue. A zeroed one is in no queue. */
struct turn {
    struct priority_entry entry;
    struct order_key key;
    struct turn *next_queue; /* A queue's head points here at the next queue in its bucket. */
    bool is_queued;
};

/* A table of queues. A zeroed one is empty. */
struct order {
    struct turn **buckets, *only_bucket;
    size_t bucket_count, queue_count;
    uint64_t salt;
};

/* Returns the first in the key's queue, or NULL. */
struct turn *order_first(struct order *order, struct order_key key);

/* Puts a turn that is in no queue behind all those with the same key and a lower number. */
void order_enter(struct order *order, struct turn *turn, struct order_key key, uint64_t number);

/* Takes a turn out of its queue, if it is in one. Returns the turn that this has made the first, or NULL. */
struct turn *order_leave(struct order *order, struct turn *turn);

/* Says whether the turn is queued behind another. */
static inline bool turn_must_wait(const struct turn *turn) {
    return turn->is_queued && turn->entry.before;
}

/* Frees a table that is empty. */
void order_free(struct order *order);

#endif
