#include "runtime/space.h"

void deferred_post(netobj_space *space, struct deferred *deferred) {
    list_append(&space->deferred, &deferred->node);
}

void deferred_post_all(netobj_space *space, struct list *waiting) {
    list_splice(&space->deferred, waiting);
}

void deferred_run(netobj_space *space) {
    for (struct deferred *deferred; (deferred = LIST_FIRST_ITEM(&space->deferred, struct deferred, node));) {
        list_remove(&deferred->node);
        deferred->run(space, deferred);
    }
}

bool timer_start(netobj_space *space, struct timer *timer, uint64_t when) {
    collector_wake_by(space, when);
    return timers_set(&space->timers, &timer->entry, when);
}

void timer_stop(netobj_space *space, struct timer *timer) {
    timers_stop(&space->timers, &timer->entry);
    list_remove(&timer->deferred.node);
}

uint64_t timers_expire(netobj_space *space, uint64_t now) {
    struct timer_entry *entry;
    while ((entry = timers_first(&space->timers)) && entry->due <= now) {
        timers_stop(&space->timers, entry);
        deferred_post(space, &CONTAINER_OF(entry, struct timer, entry)->deferred);
    }
    return entry ? entry->due : UINT64_MAX;
}
