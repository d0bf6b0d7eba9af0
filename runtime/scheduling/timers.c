#include "runtime/scheduling/scheduler.h"

void deferred_post(netobj_space *space, struct deferred *deferred) {
    assert(heap_is_locked(space));
    list_append(&space->scheduler->deferred, &deferred->node);
}

void deferred_post_all(netobj_space *space, struct list *waiting) {
    assert(heap_is_locked(space));
    list_splice(&space->scheduler->deferred, waiting);
}

void deferred_run(netobj_space *space) {
    struct list *posted = &space->scheduler->deferred;
    assert(heap_is_locked(space));
    for (struct deferred *deferred; (deferred = LIST_FIRST_ITEM(posted, struct deferred, node));) {
        list_remove(&deferred->node);
        deferred->run(space, deferred);
    }
}

/* ---- Timers */

/* This leaves `timers_due_ms` as it is, which at worst wakes the timers' thread once for nothing. */
static void dequeue(struct timer *timer) {
    if (!timer->poller)
        return;
    poller_join(timer->poller);
    priority_queue_remove(&timer->poller->timers, &timer->entry);
    timer->poller = NULL;
}

void timer_start_on(struct poller *poller, struct timer *timer, uint64_t when_ms) {
    struct scheduler *scheduler = poller->space->scheduler;
    poller_join(poller);
    dequeue(timer);
    timer->poller = poller;
    priority_queue_add(&poller->timers, &timer->entry, when_ms);
    if (when_ms >= poller->timers_due_ms)
        return;
    poller->timers_due_ms = when_ms;
    if (when_ms < scheduler->timers_due_ms)
        bell_ring(&scheduler->timers_bell);
}

void timer_start(netobj_space *space, struct timer *timer, uint64_t when_ms) {
    timer_start_on(general_poller(space), timer, when_ms);
}

void timer_start_by(netobj_space *space, struct timer *timer, uint64_t when_ms) {
    if (!timer->poller || when_ms < timer->entry.key)
        timer_start(space, timer, when_ms);
}

void timer_stop(struct timer *timer) {
    dequeue(timer);
    list_remove(&timer->deferred.node);
}

/* ---- The thread */

static void expire(struct poller *poller, uint64_t now_ms) {
    heap_lock(poller->space);
    poller_join(poller);
    while (poller->timers && poller->timers->key <= now_ms) {
        struct timer *timer = CONTAINER_OF(poller->timers, struct timer, entry);
        dequeue(timer);
        deferred_post(poller->space, &timer->deferred);
    }
    poller->timers_due_ms = poller->timers ? poller->timers->key : UINT64_MAX;
    heap_unlock(poller->space);
}

/* Whoever starts a timer stores its poller's time and then reads the scheduler's. This function does the
 * opposite, so either it sees the new timer or the bell rings. */
static uint64_t announce_next_round(netobj_space *space) {
    uint64_t next_ms = UINT64_MAX;
    space->scheduler->timers_due_ms = next_ms;
    EACH_POLLER (poller, space) {
        uint64_t due_ms = poller->timers_due_ms;
        next_ms = due_ms < next_ms ? due_ms : next_ms;
    }
    space->scheduler->timers_due_ms = next_ms;
    return next_ms;
}

static void *run_timers(void *argument) {
    netobj_space *space = argument;
    while (space->state != SPACE_CLOSED) {
        uint64_t now_ms = monotonic_ms();
        space->scheduler->timers_due_ms = 0;
        EACH_POLLER (poller, space)
            if (poller->timers_due_ms <= now_ms)
                expire(poller, now_ms);
        uint64_t next_ms = announce_next_round(space);
        if (next_ms <= now_ms)
            thread_let_others_in();
        else
            bell_wait(&space->scheduler->timers_bell, deadline_in_us(next_ms));
    }
    return NULL;
}

bool timers_begin(netobj_space *space) {
    struct scheduler *scheduler = space->scheduler;
    return scheduler->has_timers_thread =
               thread_start(&scheduler->timers_thread, "netobj-timers", run_timers, space);
}

void timers_end(netobj_space *space) {
    bell_ring(&space->scheduler->timers_bell);
    if (space->scheduler->has_timers_thread)
        pthread_join(space->scheduler->timers_thread, NULL);
}
