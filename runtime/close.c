/* Closing a space, in steps that each wait for a bounded time. */
#include "gc/tree/indirect.h"
#include "runtime/calls/client/future.h"
#include "runtime/names.h"
#include "runtime/ports/waiters.h"
#include "runtime/scheduling/domains.h"
#include "runtime/service/client.h"
#include "runtime/watches.h"

#include <unistd.h>

enum { STEP_MS = 2000, UNWIND_MS = 250, POLL_MS = 1 };

/* Waits until `remaining` is 0, and says whether it got there. With `while_falling`, the time starts again
 * whenever it falls. This thread's loops run meanwhile. */
static bool wait_for(netobj_space *space, uint64_t (*remaining)(netobj_space *), uint64_t ms,
                     bool while_falling) {
    pthread_cond_t pause = PTHREAD_COND_INITIALIZER;
    uint64_t deadline = monotonic_ms() + ms, left;
    connections_uncork(space);
    deferred_run(space);
    for (uint64_t least = UINT64_MAX; (left = remaining(space)) && monotonic_ms() < deadline;) {
        if (while_falling && left < least)
            deadline = monotonic_ms() + ms;
        least = left < least ? left : least;
        space->closer = this_thread();
        space->closer_deadline = deadline;
        bool has_run = domains_run_loops(space);
        space->closer = NULL;
        if (!has_run)
            space_wait(space, &pause, monotonic_ms() + POLL_MS);
    }
    pthread_cond_destroy(&pause);
    return !left;
}

static uint64_t unfinished_jobs(netobj_space *space) {
    return space->jobs.unfinished;
}

static uint64_t unfinished_calls(netobj_space *space) {
    return space->jobs.unfinished + !list_is_empty(&space->server_calls) + !list_is_empty(&space->futures);
}

static uint64_t objects_while_finalizing(netobj_space *space) {
    return space->gc.finalizing ? space->gc.counts.objects + 1 : 0;
}

static bool is_reconnecting(const struct peer *peer) {
    bool is_trying =
        peer->dialer.is_on || list_is_linked(&peer->dialer.node) || !list_is_empty(&peer->connections);
    return is_trying && !peer->dialer.fault.code && !peer_connection(peer);
}

/* Messages that are not written yet, references that their receivers have not acknowledged, and connections
 * that are being replaced, which the goodbye needs. */
static uint64_t connections_with_traffic(netobj_space *space) {
    uint64_t count = 0;
    LIST_EACH (struct connection, connection, &space->connections, node)
        if (connection->state == CONNECTION_READY)
            count += mux_has_output(&connection->mux) || !list_is_empty(&connection->peer->gc.departures);
    LIST_EACH (struct gc_peer, peer, &space->gc.peers, node)
        count += is_reconnecting(peer_of(peer));
    return count;
}

static uint64_t parting_connections(netobj_space *space) {
    uint64_t count = 0;
    LIST_EACH (struct connection, connection, &space->connections, node)
        count += connection->state == CONNECTION_PARTING;
    return count;
}

/* Ending one future may end others, so each is taken from the front. */
static void each_future(netobj_space *space, void (*act)(netobj_future *future)) {
    struct list rest;
    list_init(&rest);
    list_splice(&rest, &space->futures);
    for (netobj_future *future; (future = LIST_FIRST_ITEM(&rest, netobj_future, node));) {
        list_append(&space->futures, &future->node);
        act(future);
    }
}

static void cancel_if_waiting(netobj_future *future) {
    if (operation_only_waits(future->declarer, future->operation))
        future_cancel(future, NETOBJ_GONE);
}

static void abandon(netobj_future *future) {
    future_abandon(future, NETOBJ_GONE);
}

/* Calls that only wait for a value get no time, since it may never come. */
static void end_calls(netobj_space *space) {
    watches_end_all(space);
    waiters_dismiss_all(space, NULL);
    each_future(space, cancel_if_waiting);
    if (wait_for(space, unfinished_calls, space->grace_ms, false))
        return;
    LIST_EACH (struct server_call, server_call, &space->server_calls, node)
        server_call_cancel(server_call, NETOBJ_GONE);
    each_future(space, abandon);
    wait_for(space, unfinished_calls, UNWIND_MS, false);
}

/* A loop that has stopped leaves its finalizers to the workers. */
static bool await_finalizers(netobj_space *space) {
    return wait_for(space, objects_while_finalizing, STEP_MS, true) ||
           (domains_leave_loops(space) && wait_for(space, objects_while_finalizing, STEP_MS, true));
}

/* First what only the names kept goes, while the rest can still be called; then all the rest. False if a
 * finalizer is stuck. */
static bool finalize_objects(netobj_space *space) {
    names_withdraw_all(space);
    leases_end_all(space);
    keeps_end_all(space);
    bool is_going = await_finalizers(space);
    gc_shut_down(&space->gc);
    return is_going && await_finalizers(space);
}

static uint64_t loans_that_need_us(netobj_space *space) {
    uint64_t count = 0;
    LIST_EACH (struct gc_peer, peer, &space->gc.peers, node)
        count += gc_loans_under(peer);
    return count;
}

/* The goodbye stands for a clean call on every surrogate. Those that have been lent get time to be re-rooted
 * first. */
static void leave_peers(netobj_space *space) {
    wait_for(space, loans_that_need_us, STEP_MS, true);
    wait_for(space, connections_with_traffic, STEP_MS, false);
    space->state = SPACE_LEAVING;
    for (unsigned depth = DEEPEST_RELAY + 1;
         depth-- > 0;) { /* a goodbye needs the connections that carry it */
        connections_part(space, depth);
        wait_for(space, parting_connections, STEP_MS, false);
    }
    space->state = SPACE_CLOSED;
    connections_close_all(space);
    gateway_close(space);
    LIST_EACH (struct gc_peer, peer, &space->gc.peers, node)
        gc_peer_left(&space->gc, peer);
    LIST_EACH (struct gc_arrival, arrival, &space->gc.arrivals, node)
        gc_give_up(&space->gc, arrival);
    connections_tell_changed(space);
    each_future(space, abandon);
    wait_for(space, unfinished_jobs, UNWIND_MS, false);
    domains_leave_loops(space);
}

static void stop_threads(netobj_space *space, bool finalizers_work) {
    collector_wake(space);
    space_unlock(space);
    if (space->has_collector)
        pthread_join(space->collector, NULL);
    space_lock(space);
    readers_stop(space);
    workers_stop(space);

    /* What remains belongs to a method or a finalizer that has not returned. */
    if (finalizers_work)
        await_finalizers(space);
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
    if (!space || space->process != getpid()) /* a forked child shares its connections */
        return;
    netobj_stop(space);
    space_lock(space);
    service_client_leave(space);
    if (space->state == SPACE_OPEN)
        space->state = SPACE_CLOSING;
    health_note_change(space);
    end_calls(space);
    bool finalizers_work = finalize_objects(space);
    leave_peers(space);
    service_client_stop(space);
    stop_threads(space, finalizers_work);
    origins_report(space);
    futures_report_forgotten(space);
    log_close(space);
    space->users--;
    space_unlock(space);
}
