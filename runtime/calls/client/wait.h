/* One wait of a thread for futures. It lies on that thread's stack, and no other thread looks at it. */
#ifndef RUNTIME_CALLS_CLIENT_WAIT_H
#define RUNTIME_CALLS_CLIENT_WAIT_H

#include "base/map.h"
#include "runtime/scheduling/domains.h"

#include <netobj/call.h>
#include <netobj/future.h>

/* A wait's part in the search for deadlocks, which calls/client/deadlocks.h explains. */
struct deadlock_search {
    bool is_on;
    bool was_on;       /* for an outer wait of the same thread */
    bool has_advanced; /* one of its own rounds has had a verdict since `next_round_ms` was set */
    uint64_t next_round_ms;
    struct list rounds; /* by the time of their latest messages */
    struct map rounds_by_id;
};

struct wait {
    /* The caller sets these. */
    netobj_future *const *futures; /* some may be NULL */
    size_t count;
    bool needs_all;
    netobj_group *group;     /* in place of the futures, or NULL */
    const netobj_call *call; /* the wait ends when this does; may be NULL */

    size_t position; /* of a future that is ready, or with `needs_all` of the first that is not */
    size_t enlisted; /* so many of the futures, from the first, will wake the thread */
    struct domain_wait domains;
    struct deadlock_search search;
};

/* Notes whether some of the wait's futures were started by another call context. */
void wait_set_foreign(struct wait *wait, bool is_foreign);

#endif
