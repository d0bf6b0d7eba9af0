/* The collector's host. One thread runs its slices and the runtime's timers. */
#include "runtime/calls/messages.h"
#include "runtime/replicas/replicas.h"
#include "runtime/service/client.h"
#include "runtime/watches.h"

void collector_wake(netobj_space *space) {
    if (!space->collector_is_wanted)
        pthread_cond_signal(&space->collector_wanted);
    space->collector_is_wanted = true;
}

void collector_wake_by(netobj_space *space, uint64_t when) {
    if (when < space->collector_due_at)
        collector_wake(space);
}

static void wake(struct gc *gc) {
    collector_wake(space_of(gc));
}

static void wake_to_flush(struct gc *gc, struct gc_peer *peer, gc_ms delay) {
    if (peer != space_of(gc)->being_answered)
        collector_wake_by(space_of(gc), gc->host_now + delay);
}

static void wake_finalizer(struct gc *gc) {
    pthread_cond_signal(&space_of(gc)->finalizer_wanted);
}

static struct gc_object *new_surrogate(struct gc *gc, void *lineage) {
    struct handle *handle = surrogate_new(space_of(gc), lineage);
    return handle ? &handle->gc : NULL;
}

static void free_object(struct gc *gc, struct gc_object *object) {
    (void)gc;
    handle_retire(handle_of(object));
}

static void let_go(struct gc *gc, struct gc_object *surrogate) {
    (void)gc;
    watches_end(handle_of(surrogate));
}

static void log_setback(struct gc *gc, enum gc_setback setback, const struct gc_peer *member) {
    static const char *const reasons[] = {[GC_MEMBER_SILENT] = "a member does not answer",
                                          [GC_MEMBER_LOST] = "contact with a member was lost",
                                          [GC_MEMBER_GAVE_UP] = "a member gave it up",
                                          [GC_OUT_OF_MEMORY] = "memory ran out",
                                          [GC_SHUTTING_DOWN] = "this space is closing"};
    if (member)
        LOG(space_of(gc), WARNING, "abandoned a trace: %s: " PEER_FORMAT, reasons[setback],
            PEER_ARGUMENTS(peer_of((struct gc_peer *)member)));
    else
        LOG(space_of(gc), WARNING, "abandoned a trace: %s", reasons[setback]);
}

static void on_evicted(struct gc *gc, struct gc_peer *peer) {
    peer_of(peer)->was_evicted = true;
    watches_on_owner_lost(gc, peer);
}

const struct gc_host collector_host = {.send = peer_send_packet,
                                       .wake = wake,
                                       .wake_finalizer = wake_finalizer,
                                       .arrived = incoming_on_arrived,
                                       .new_surrogate = new_surrogate,
                                       .free_object = free_object,
                                       .epoch_ended = peer_on_epoch_ended,
                                       .free_peer = peer_free,
                                       .free_replica = replica_free,
                                       .wake_service_client = courier_wake,
                                       .lost = watches_on_lost,
                                       .deserted = watches_on_deserted,
                                       .evicted = on_evicted,
                                       .dispossessing = peer_log_eviction,
                                       .let_go = let_go,
                                       .abandoned = log_setback,
                                       .wake_to_flush = wake_to_flush};

static uint64_t earliest(uint64_t a, uint64_t b) {
    return a < b ? a : b;
}

static void *collect(void *argument) {
    netobj_space *space = argument;
    space_lock(space);
    while (space->state != SPACE_CLOSED) {
        space->collector_is_wanted = false;
        space->collector_due_at = UINT64_MAX;
        scopes_tend(space);
        uint64_t now = monotonic_ms();
        gc_ms wait = gc_run(&space->gc, now, GC_USUAL_BUDGET);
        uint64_t next = wait == GC_NEVER ? UINT64_MAX : now + wait;
        next = earliest(next, connections_tend(space, now));
        next = earliest(next, dialers_tend(space, now));
        next = earliest(next, leases_tend(space, now));
        next = earliest(next, lanes_tend(space, now));
        next = earliest(next, timers_expire(space, now));
        next = earliest(next, workers_tend(space, now));
        deferred_run(space);
        space->collector_due_at = next;
        if (space->collector_is_wanted || next <= now)
            space_let_others_in(space);
        else
            condition_wait_until(&space->collector_wanted, &space->lock, next);
    }
    scopes_tend(space);
    space->users--;
    space_unlock(space);
    return NULL;
}

bool collector_start(netobj_space *space) {
    space->has_collector = thread_start(&space->collector, "netobj-collect", collect, space);
    space->has_finalizer = thread_start(&space->finalizer, "netobj-finalize", finalizers_run, space);
    space->users += (size_t)space->has_collector + space->has_finalizer;
    return space->has_collector && space->has_finalizer;
}
