/* Deferred callbacks: short pieces of the runtime's own work, which run under the space's lock before that is
 * next let go.
 *
 * A deferred callback is how one event leads to others without recursion, and from places that may not call
 * the collector, such as its own callbacks. It waits for something by lying in that thing's list. */
#ifndef RUNTIME_SCHEDULING_DEFERRED_H
#define RUNTIME_SCHEDULING_DEFERRED_H

#include "base/list.h"
#include "base/timers.h"

#include <netobj/stubs.h>

struct deferred {
    struct list node;
    void (*run)(netobj_space *space, struct deferred *deferred); /* never unlocks */
};

/* These take a deferred callback out of any list that it waits in. */
void deferred_post(netobj_space *space, struct deferred *deferred);
void deferred_post_all(netobj_space *space, struct list *waiting);

void deferred_run(netobj_space *space);

/* Posts a deferred callback at a given time. */
struct timer {
    struct timer_entry entry;
    struct deferred deferred;
};

/* By monotonic_ms. False if memory ran out, which moving one never does. */
bool timer_start(netobj_space *space, struct timer *timer, uint64_t when);
void timer_stop(netobj_space *space, struct timer *timer);

/* Returns when it should next be called. */
uint64_t timers_expire(netobj_space *space, uint64_t now);

#endif
