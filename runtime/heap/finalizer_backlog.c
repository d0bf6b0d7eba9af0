#include "runtime/scheduling/domains.h"

enum { FIRST_LIMIT = 1024, FIRST_STALL_MS = 25, MOST_STALL_DOUBLINGS = 7 };

/* Finalizers in a domain that needs this thread can't run while it waits, so they don't count. */
static bool is_over_limit(netobj_space *space) {
    uint64_t limit = (uint64_t)FIRST_LIMIT << space->finalizer_backlog.doublings;
    return space->gc.finalizing > limit &&
           space->gc.finalizing - domains_finalizers_needing_this_thread(space) > limit;
}

static uint64_t stall_ms(const struct finalizer_backlog *backlog) {
    return (uint64_t)FIRST_STALL_MS << (backlog->doublings < MOST_STALL_DOUBLINGS ? backlog->doublings
                                                                                  : MOST_STALL_DOUBLINGS);
}

static void wake_waiting_threads(struct finalizer_backlog *backlog) {
    if (backlog->waiting_threads)
        pthread_cond_broadcast(&backlog->changed);
}

static void raise_limit(netobj_space *space) {
    while (is_over_limit(space))
        space->finalizer_backlog.doublings++;
    wake_waiting_threads(&space->finalizer_backlog);
}

/* A finalizer that makes an object never waits, since it may hold up all the others. */
void finalizer_backlog_await_room(netobj_space *space) {
    struct finalizer_backlog *backlog = &space->finalizer_backlog;
    if (!is_over_limit(space) || this_thread()->finalizers_running)
        return;
    uint64_t turn = backlog->finished + ++backlog->waiting_threads;
    uint64_t seen = backlog->finished, stalled_at = monotonic_ms() + stall_ms(backlog);
    space->users++;
    while (backlog->finished < turn && space->state == SPACE_OPEN && is_over_limit(space)) {
        if (backlog->finished != seen)
            stalled_at = monotonic_ms() + stall_ms(backlog);
        seen = backlog->finished;
        if (monotonic_ms() >= stalled_at)
            raise_limit(space);
        else
            space_wait(space, &backlog->changed, stalled_at);
    }
    space->users--;
    backlog->waiting_threads--;
}

void finalizer_backlog_note_finished(netobj_space *space) {
    struct finalizer_backlog *backlog = &space->finalizer_backlog;
    backlog->finished++;
    if (!space->gc.finalizing)
        backlog->doublings = 0;
    wake_waiting_threads(backlog);
}

void finalizer_backlog_note_queued(netobj_space *space) {
    wake_waiting_threads(&space->finalizer_backlog);
}
