#include "runtime/heap/heap.h"

enum { FIRST_LIMIT = 1024, FIRST_STALL_MS = 25, MOST_STALL_DOUBLINGS = 7 };

/* Finalizers in a domain that needs this thread can't run while it waits, so they don't count. */
static bool is_over_limit(netobj_space *space) {
    uint64_t limit = (uint64_t)FIRST_LIMIT << space->heap->finalizer_backlog.doublings;
    return gc_of(space)->finalizing > limit &&
           gc_of(space)->finalizing - domains_finalizers_needing_this_thread(space) > limit;
}

static uint64_t stall_ms(const struct finalizer_backlog *backlog) {
    return (uint64_t)FIRST_STALL_MS << (backlog->doublings < MOST_STALL_DOUBLINGS ? backlog->doublings
                                                                                  : MOST_STALL_DOUBLINGS);
}

static void raise_limit(netobj_space *space) {
    while (is_over_limit(space))
        space->heap->finalizer_backlog.doublings++;
    condition_signal(&space->heap->finalizer_backlog.changed);
}

/* A finalizer that makes an object never waits, since it may hold up all the others. */
void finalizer_backlog_await_room(netobj_space *space) {
    struct finalizer_backlog *backlog = &space->heap->finalizer_backlog;
    if (!is_over_limit(space) || this_thread()->finalizers_running)
        return;
    uint64_t turn = backlog->finished + ++backlog->waiting_threads;
    uint64_t seen = backlog->finished, stalled_at = monotonic_ms() + stall_ms(backlog);
    space_ref(space);
    while (backlog->finished < turn && space->state == SPACE_OPEN && is_over_limit(space)) {
        if (backlog->finished != seen)
            stalled_at = monotonic_ms() + stall_ms(backlog);
        seen = backlog->finished;
        if (monotonic_ms() >= stalled_at)
            raise_limit(space);
        else
            heap_wait(space, &backlog->changed, stalled_at);
    }
    space_unref(space);
    backlog->waiting_threads--;
}

void finalizer_backlog_note_finished(netobj_space *space) {
    struct finalizer_backlog *backlog = &space->heap->finalizer_backlog;
    backlog->finished++;
    if (!gc_of(space)->finalizing)
        backlog->doublings = 0;
    condition_signal(&backlog->changed);
}

void finalizer_backlog_note_queued(netobj_space *space) {
    condition_signal(&space->heap->finalizer_backlog.changed);
}
