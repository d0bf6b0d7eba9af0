/* The scheduler's locks, and its life. */
#include "base/cores.h"
#include "runtime/scheduling/scheduler.h"

#include <stdlib.h>

/* A thread that lacks the memory to say what it waits for looks again this often. */
enum { POLL_MS = 1 };

/* Releases the locks of the pollers that were joined, but for that of `kept`, which may be NULL. */
static void release_joined(struct scheduler *scheduler, const struct poller *kept) {
    for (struct poller *poller; (poller = scheduler->joined);) {
        scheduler->joined = poller->next_joined;
        if (poller != kept)
            lock_release(poller->lock);
    }
}

void heap_unlock(netobj_space *space) {
    deferred_run(space);
    release_joined(space->scheduler, NULL);
    lock_release(&space->scheduler->heap_lock);
}

void heap_wait(netobj_space *space, struct condition *condition, uint64_t deadline_ms) {
    if (!list_is_empty(&space->scheduler->deferred)) {
        deferred_run(space);
        return;
    }
    bool is_listed = set_count_up(&condition->threads, this_thread());
    heap_unlock(space);
    thread_sleep_until(is_listed ? deadline_ms : monotonic_ms() + POLL_MS);
    heap_lock(space);
    if (is_listed)
        set_count_down(&condition->threads, this_thread());
    if (!condition->threads.count)
        set_free(&condition->threads);
}

void heap_let_others_in(netobj_space *space) {
    heap_unlock(space);
    thread_let_others_in();
    heap_lock(space);
}

static void note_joined(struct poller *poller) {
    poller->next_joined = poller->space->scheduler->joined;
    poller->space->scheduler->joined = poller;
}

void poller_join_unheld(struct poller *poller) {
    assert(heap_is_locked(poller->space));
    lock_acquire_in_any_order(poller->lock);
    note_joined(poller);
}

void poller_escalate(struct poller *poller) {
    if (heap_is_locked(poller->space)) {
        poller_join(poller);
    } else if (lock_try(&poller->space->scheduler->heap_lock)) {
        note_joined(poller);
    } else {
        lock_release(poller->lock);
        heap_lock(poller->space);
        poller_join(poller);
    }
}

void poller_deescalate(struct poller *poller) {
    struct scheduler *scheduler = poller->space->scheduler;
    if (!heap_is_locked(poller->space))
        return;
    poller_join(poller);
    deferred_run(poller->space);
    release_joined(scheduler, poller);
    if (poller->lock != &scheduler->heap_lock)
        lock_release(&scheduler->heap_lock);
}

void poller_use(struct poller *poller) {
    poller_join(poller);
    if (!poller->users++)
        space_ref(poller->space);
}

void poller_unuse(struct poller *poller) {
    poller_join(poller);
    if (!--poller->users)
        space_unref(poller->space);
}

/* ---- Life */

bool scheduler_init(netobj_space *space, size_t max_workers) {
    struct scheduler *scheduler = space->scheduler;
    size_t count = FIRST_SOCKET_POLLER + usable_cores();
    if (!(scheduler->pollers = aligned_alloc(CACHE_LINE, count * sizeof(struct poller))))
        return false;
    scheduler->poller_count = count;
    scheduler->max_workers = max_workers;
    scheduler->heap_lock = (struct lock)LOCK_OF_RANK(LOCK_HEAP);
    list_init(&scheduler->deferred);
    list_init(&scheduler->loops);
    list_init(&space->log->lines);
    EACH_POLLER (poller, space) {
        *poller = (struct poller){.space = space,
                                  .index = (size_t)(poller - scheduler->pollers),
                                  .lock = poller == general_poller(space) ? &scheduler->heap_lock
                                                                          : &poller->own_lock,
                                  .own_lock = LOCK_OF_RANK(LOCK_POLLER),
                                  .io_lock = LOCK_OF_RANK(LOCK_IO),
                                  .users = 1,
                                  .timers_due_ms = UINT64_MAX};
        space_ref(space);
        reading_init(poller);
        run_queue_init(poller);
    }
    return true;
}

void scheduler_stop(netobj_space *space) {
    timers_end(space);
    EACH_POLLER (poller, space)
        poller_stop(poller);
    heap_lock(space);
    workers_stop(space);
    EACH_POLLER (poller, space)
        poller_unuse(poller);
    heap_unlock(space);
}

void scheduler_free(netobj_space *space) {
    if (!space->scheduler->pollers)
        return;
    EACH_POLLER (poller, space)
        order_free(&poller->jobs.order);
    free(space->scheduler->pollers);
}
