/* Closing a space, in steps that each wait for a bounded time. */
#include "runtime/calls.h"

enum { STEP_MS = 2000, POLL_MS = 1 };

/* Waits until `remaining` is 0. With `while_falling`, the time starts again whenever it falls. */
static void wait_for(netobj_space *space, uint64_t (*remaining)(netobj_space *), bool while_falling) {
    pthread_cond_t pause = PTHREAD_COND_INITIALIZER;
    uint64_t deadline = monotonic_ms() + STEP_MS;
    for (uint64_t least = UINT64_MAX, left; (left = remaining(space)) && monotonic_ms() < deadline;) {
        if (while_falling && left < least)
            deadline = monotonic_ms() + STEP_MS;
        least = left < least ? left : least;
        condition_wait_until(&pause, &space->lock, monotonic_ms() + POLL_MS);
    }
    pthread_cond_destroy(&pause);
}

static uint64_t unfinished_methods(netobj_space *space) {
    return space->jobs.unfinished;
}

static uint64_t objects_while_finalizing(netobj_space *space) {
    bool is_busy = space->is_finalizing || !list_is_empty(&space->gc.to_finalize) ||
                   !list_is_empty(&space->gc.to_unlink);
    return is_busy ? space->gc.counts.objects + 1 : 0;
}

static bool is_reconnecting(const struct peer *peer) {
    bool is_trying = peer->dialling || list_is_linked(&peer->node) || !list_is_empty(&peer->routes);
    return is_trying && !peer->dial_fault.code && !peer_route(peer);
}

/* Messages that are not written yet, references that their receivers have not acknowledged, and connections
 * that are being replaced, which the goodbye needs. */
static uint64_t routes_with_traffic(netobj_space *space) {
    uint64_t count = 0;
    LIST_EACH (struct route, route, &space->routes, node)
        if (route->state == ROUTE_READY)
            count += route->connection.outbox.queued || !list_is_empty(&route->peer->gc.departures);
    LIST_EACH (struct gc_peer, peer, &space->gc.peers, node)
        count += is_reconnecting(peer_of(peer));
    return count;
}

static uint64_t open_routes(netobj_space *space) {
    uint64_t count = 0;
    LIST_EACH (struct route, route, &space->routes, node)
        count++;
    return count;
}

/* First what only the names kept goes, while the rest can still be called; then all the rest. */
static void finalize_objects(netobj_space *space) {
    names_withdraw_all(space);
    leases_end_all(space);
    wait_for(space, objects_while_finalizing, true);
    bool is_stuck = space->is_finalizing;
    gc_shut_down(&space->gc);
    if (!is_stuck)
        wait_for(space, objects_while_finalizing, true);
}

/* The goodbye stands for a clean call on every surrogate. */
static void leave_peers(netobj_space *space) {
    wait_for(space, routes_with_traffic, false);
    space->state = SPACE_LEAVING;
    routes_part(space);
    wait_for(space, open_routes, false);
    space->state = SPACE_CLOSED;
    routes_close_all(space);
    gateway_close(space);
    LIST_EACH (struct gc_peer, peer, &space->gc.peers, node)
        gc_peer_left(&space->gc, peer);
    LIST_EACH (struct gc_arrival, arrival, &space->gc.arrivals, node)
        gc_give_up(&space->gc, arrival);
    pthread_cond_broadcast(&space->routes_changed);
}

static void stop_threads(netobj_space *space) {
    collector_wake(space);
    space_unlock(space);
    if (space->has_collector)
        pthread_join(space->collector, NULL);
    if (space->transport)
        space->transport->stop(space->transport);
    space_lock(space);
    workers_stop(space);

    /* What remains belongs to a method or a finalizer that has not returned. */
    if (!space->is_finalizing)
        wait_for(space, objects_while_finalizing, true);
    bool is_stuck = space->gc.counts.objects > 0;
    pthread_cond_signal(&space->finalizer_wanted);
    space_unlock(space);
    if (space->has_finalizer && is_stuck)
        pthread_detach(space->finalizer);
    else if (space->has_finalizer)
        pthread_join(space->finalizer, NULL);
    space_lock(space);
}

void netobj_close(netobj_space *space) {
    if (!space)
        return;
    netobj_stop(space);
    space_lock(space);
    if (space->state == SPACE_OPEN)
        space->state = SPACE_CLOSING;
    wait_for(space, unfinished_methods, false);
    finalize_objects(space);
    leave_peers(space);
    stop_threads(space);
    space->users--;
    space_unlock(space);
}
