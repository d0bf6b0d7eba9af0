/* Items in the form in which they travel, which netobj/stream.idl gives. An item is encoded once, before any
 * lock is taken. A small one is then copied to the end of each stream's last run, so it takes no allocation.
 * Any other is a run of its own in each stream, and those share it. Nothing here takes a lock, but where it
 * says so. */
#ifndef RUNTIME_STREAMS_RUNS_H
#define RUNTIME_STREAMS_RUNS_H

#include "runtime/heap/heap.h"

#include <netobj/stream.netobj.h>

/* Some items have this share if they hold all but two buffers of a pool. The writer needs one of those to
 * write its next item, and a reader's program may be at work on the other. */
enum { WHOLE_SHARE = 1 << 20 };

/* What some items amount to. */
struct amount {
    size_t count;
    size_t weight; /* They keep about so many bytes of memory. */
    uint64_t share;
    uint64_t borrowed_share; /* This is like `share`, for the pools of other processes. */
};

static inline void amount_add(struct amount *sum, struct amount more) {
    sum->count += more.count;
    sum->weight += more.weight;
    sum->share += more.share;
    sum->borrowed_share += more.borrowed_share;
}

static inline void amount_subtract(struct amount *sum, struct amount less) {
    sum->count -= less.count;
    sum->weight -= less.weight;
    sum->share -= less.share;
    sum->borrowed_share -= less.borrowed_share;
}

/* An item that is large, or is more than bytes. It never changes. Whoever holds it keeps its references
 * alive: a stream by links, and anything else by roots. */
struct shared_item {
    struct ref ref;
    struct buffer bytes;
    struct handle **references;
    size_t reference_count;
    struct attachments attachments, segments;
    bool has_descriptors;
};

enum { SMALL_ITEM_SIZE = 2048 };

/* An item that is being written. */
struct item {
    struct span bytes;          /* These are a small item's. */
    struct shared_item *shared; /* It is NULL for a small item. */
    struct amount amount;
    const struct netobj_attachment *pooled; /* This is its only buffer from a pool, or else NULL. */
    uint8_t room[SMALL_ITEM_SIZE];
};

/* Encodes a checked value that has no pipelined handles. On success, item_close must follow. */
bool item_encode(struct item *item, const netobj_space *space, const netobj_type *type, const void *value,
                 struct fault *fault);

/* Makes an item that equals a shared one, but has copies in place of the buffers of other processes' pools.
 * Returns false if memory ran out. On success, item_close must follow. */
bool item_copy_borrowed(struct item *copy, const struct item *item);

static inline void item_close(struct item *item) {
    if (item->shared)
        ref_drop(&item->shared->ref);
}

static inline size_t item_reference_count(const struct item *item) {
    return item->shared ? item->shared->reference_count : 0;
}

struct item_run {
    struct list node;
    struct amount amount;
    struct shared_item *shared; /* If this is NULL, the run's items are in `bytes`, from `start` on. */
    struct buffer bytes;
    size_t start;
};

static inline size_t run_reference_count(const struct item_run *run) {
    return run->shared ? run->shared->reference_count : 0;
}

/* Returns how much of the option `max-references` the run takes in a message. */
static inline size_t run_entry_count(const struct item_run *run) {
    const struct shared_item *shared = run->shared;
    return shared ? shared->reference_count + shared->attachments.count + shared->segments.count : 0;
}

/* Adds the item, which counts as `amount`, to the end of a list of runs. If that takes a new run,
 * `usual_size` is the room to make. Returns false if memory ran out. */
bool runs_append(struct list *runs, const struct item *item, struct amount amount, size_t usual_size);

/* Takes the first item off a run that has several, and returns its weight. */
size_t run_drop_first(struct item_run *run);

/* Takes items off the front of a run that exceeds `most`: as many as fit, but at least one. Returns them as a
 * new run, or NULL if memory ran out. */
struct item_run *run_split(struct item_run *run, struct amount most);

/* Gives the run's items to `sent`, with its roots. Unlocked. If memory runs out, it still gives those up. */
bool run_hand_over(struct item_run *run, netobj_Stream_Run *sent);

/* Takes the run out of its list and frees it. It does nothing about references. */
void run_free(struct item_run *run);

/* Decodes the first item of `rest`, which is what is left of a run's items, and takes it off. The value's
 * references get roots, and it may take the run's segments over. Unlocked. `message` is a struct type with
 * the item as its field 1. */
bool run_decode_next(const netobj_space *space, netobj_Stream_Run *run, struct span *rest,
                     const netobj_type *message, void *value, struct fault *fault);

#endif
