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
    bool was_on;       /* An outer wait of the same thread takes part too. */
    bool has_advanced; /* A round of this wait has had a verdict since `next_round_ms` was set. */
    uint64_t next_round_ms;
    struct list rounds; /* They are in the order of their latest messages. */
    struct map rounds_by_id;
};

struct wait {
    /* The caller sets these. */
    netobj_future *const *futures; /* Some may be NULL. */
    size_t count;
    bool needs_all;
    netobj_group *group;     /* If it is not NULL, it stands in for the futures. */
    const netobj_call *call; /* The wait ends with this call. It may be NULL. */
    bool ignores_interrupts;

    bool is_interrupted; /* The thread's interrupter has ended the wait. */
    size_t position;     /* A future is ready here. With `needs_all`, the first unready one is here. */
    size_t enlisted;     /* So many futures, from the first on, will wake the thread. */
    struct domain_wait domains;
    struct deadlock_search search;
};

/* Notes whether some of the wait's futures were started by another call context. */
void wait_set_foreign(struct wait *wait, bool is_foreign);

#endif
