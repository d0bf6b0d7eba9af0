/* Deferred callbacks and timers, which are short pieces of the runtime's own work.
 *
 * A deferred callback runs under the heap's lock, before that is next released. It is how one event leads to
 * others without recursion, and from places that may not call the collector, such as the collector's own
 * callbacks. A callback waits for something by lying in that thing's list. A timer posts one at a given time.
 */
#ifndef RUNTIME_SCHEDULING_TIMERS_H
#define RUNTIME_SCHEDULING_TIMERS_H

#include "base/list.h"
#include "base/priority_queue.h"
#include "runtime/core/space.h"

struct poller;

struct deferred {
    struct list node;
    void (*run)(netobj_space *space, struct deferred *deferred); /* It never releases the lock. */
};

/* Posts the callback, and takes it out of any list that it waits in. */
void deferred_post(netobj_space *space, struct deferred *deferred);

/* Posts all the callbacks in a list. */
void deferred_post_all(netobj_space *space, struct list *waiting);

/* Runs the callbacks that have been posted, until there are none. */
void deferred_run(netobj_space *space);

/* A zeroed timer is stopped. Its owner sets `deferred.run`. */
struct timer {
    struct deferred deferred;
    struct priority_entry entry;
    struct poller
        *poller; /* This poller has the timer in its queue. It is NULL if the timer is not running. */
};

/* Starts or moves a timer, for a time by monotonic_ms. The poller's lock is enough for this and for stopping
 * the timer, and the callback runs with both that lock and the heap's. */
void timer_start_on(struct poller *poller, struct timer *timer, uint64_t when_ms);

/* Starts or moves a timer that the heap's lock guards. */
void timer_start(netobj_space *space, struct timer *timer, uint64_t when_ms);

/* Calls timer_start, unless the timer is due by then already. */
void timer_start_by(netobj_space *space, struct timer *timer, uint64_t when_ms);

/* Makes sure that the callback does not run. */
void timer_stop(struct timer *timer);

/* Says whether the callback is yet to run. */
static inline bool timer_is_pending(const struct timer *timer) {
    return timer->poller || list_is_linked(&timer->deferred.node);
}

/* Unlocked. Starts the thread that runs all timers, and says whether it could. */
bool timers_begin(netobj_space *space);

/* Unlocked. Ends that thread, for a space that is closed. */
void timers_end(netobj_space *space);

#endif
