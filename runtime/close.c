/* A space closes in stages, each of which waits for a bounded time. */
#include "gc/tree/indirect.h"
#include "runtime/bindings/revivals.h"
#include "runtime/gateway/gateway.h"
#include "runtime/imports/followers.h"
#include "runtime/inspect/inspect.h"
#include "runtime/names/names.h"
#include "runtime/parts.h"
#include "runtime/ports/waiters.h"
#include "runtime/service/client.h"
#include "runtime/streams/streams.h"
#include "runtime/watches/watches.h"

#include <unistd.h>

enum { STAGE_MS = 2000, LAST_FINALIZER_MS = 10000, UNWIND_MS = 250, POLL_MS = 1 };

static uint64_t grace_or_at_least(const netobj_space *space, uint64_t ms) {
    return space->grace_ms > ms ? space->grace_ms : ms;
}

/* Waits until `remaining` is 0, and says whether it got there. With `while_falling`, the time starts again
 * whenever the count falls. This thread's loops run meanwhile. */
static bool wait_for(netobj_space *space, uint64_t (*remaining)(netobj_space *), uint64_t ms,
                     bool while_falling) {
    struct condition pause = {0};
    uint64_t deadline = monotonic_ms() + ms, left;
    EACH_POLLER (poller, space)
        poller_catch_up(poller);
    deferred_run(space);
    for (uint64_t least = UINT64_MAX; (left = remaining(space)) && monotonic_ms() < deadline;) {
        if (while_falling && left < least)
            deadline = monotonic_ms() + ms;
        least = left < least ? left : least;
        this_thread()->closing = space;
        this_thread()->closing_deadline_ms = deadline;
        bool has_run = domains_run_loops(space);
        this_thread()->closing = NULL;
        if (!has_run)
            heap_wait(space, &pause, monotonic_ms() + POLL_MS);
    }

    return !left;
}

static uint64_t unfinished_jobs(netobj_space *space) {
    uint64_t count = 0;
    EACH_POLLER (poller, space) {
        poller_join(poller);
        count += poller->jobs.unfinished;
    }
    return count;
}

static uint64_t unfinished_calls(netobj_space *space) {
    uint64_t count = unfinished_jobs(space);
    EACH_POLLER (poller, space)
        count +=
            !list_is_empty(&server_shard(poller)->calls) || !list_is_empty(&client_shard(poller)->futures);
    return count;
}

static uint64_t objects_while_finalizing(netobj_space *space) {
    return gc_of(space)->finalizing ? gc_of(space)->counts.objects + 1 : 0;
}

static bool is_reconnecting(const struct peer *peer) {
    bool is_trying = peer->dialer.is_on || peer->dialer.is_pending || !list_is_empty(&peer->connections);
    return is_trying && !peer->dialer.fault.code && !peer_connection(peer);
}

/* Counts what the goodbye must wait for: unwritten messages, references that their receivers have not
 * acknowledged, connections that are being replaced, and one-way calls that a broken one may have lost. */
static uint64_t connections_with_traffic(netobj_space *space) {
    uint64_t count = 0;
    LIST_EACH (struct connection, connection, &space->network->connections, node) {
        poller_join(connection->poller);
        count += connection->state == CONNECTION_READY && mux_has_output(&connection->mux);
    }
    LIST_EACH (struct session, session, &space->network->sessions, node) {
        poller_join(session->poller);
        bool has_pins = !list_is_empty(&session->peer->gc.departures);
        count += session->carrier ? has_pins || sender_has_output(&session->sender)
                                  : has_pins && session->has_oneway_calls;
    }
    LIST_EACH (struct gc_peer, peer, &gc_of(space)->peers, node)
        count += is_reconnecting(peer_of(peer));
    return count;
}

static uint64_t parting_connections(netobj_space *space) {
    uint64_t count = 0;
    LIST_EACH (struct connection, connection, &space->network->connections, node)
        count += connection->state == CONNECTION_PARTING;
    return count;
}

/* A one-way call that has been sent goes on without us. */
static void cancel_if_waiting(netobj_future *future) {
    future_join(future);
    if (future->is_detached && future->state == FUTURE_SENT)
        future_end(future);
    else if (operation_only_waits(future->declarer, future->operation))
        future_cancel(future, NETOBJ_GONE);
}

static void abandon(netobj_future *future) {
    future_abandon(future, NETOBJ_GONE);
}

/* Calls that only wait for a value get no time, since it may never come. */
static void end_calls(netobj_space *space) {
    watches_end_all(space);
    revivals_end_all(space);
    followers_stop_all(space);
    errands_end_all(space);
    waiters_dismiss_all(space, NULL);
    client_each_future(space, cancel_if_waiting);
    if (wait_for(space, unfinished_calls, space->grace_ms, false))
        return;
    EACH_POLLER (poller, space)
        LIST_EACH (struct server_call, server_call, &server_shard(poller)->calls, node)
            server_call_cancel(server_call, NETOBJ_GONE);
    client_each_future(space, abandon);
    wait_for(space, unfinished_calls, UNWIND_MS, false);
}

/* A loop that has stopped leaves its finalizers to the workers. */
static bool await_finalizers(netobj_space *space) {
    return wait_for(space, objects_while_finalizing, STAGE_MS, true) ||
           (domains_leave_loops(space) && wait_for(space, objects_while_finalizing, STAGE_MS, true));
}

/* Objects that only names kept are finalized first, while the rest can still be called. A slow finalizer
 * may be waiting for a peer, so it holds up the goodbyes only briefly. */
static void finalize_objects(netobj_space *space) {
    names_withdraw_all(space);
    leases_end_all(space);
    keeps_end_all(space);
    bool is_going = await_finalizers(space);
    gc_shut_down(gc_of(space));
    if (is_going)
        await_finalizers(space);
}

static uint64_t loans_that_need_us(netobj_space *space) {
    uint64_t count = 0;
    LIST_EACH (struct gc_peer, peer, &gc_of(space)->peers, node)
        count += gc_loans_under(peer);
    return count;
}

/* The goodbye stands for a clean call on every surrogate. Lent surrogates first get time to be re-rooted. */
static void leave_peers(netobj_space *space) {
    wait_for(space, loans_that_need_us, STAGE_MS, true);
    wait_for(space, connections_with_traffic, STAGE_MS, false);
    space->state = SPACE_LEAVING;
    /* Deeper connections part first, since a goodbye needs the connections that carry it. */
    for (unsigned depth = DEEPEST_RELAY + 1; depth-- > 0;) {
        connections_part(space, depth);
        wait_for(space, parting_connections, STAGE_MS, false);
    }
    space->state = SPACE_CLOSED;
    connections_close_all(space);
    gateway_close(space);
    LIST_EACH (struct gc_peer, peer, &gc_of(space)->peers, node)
        gc_peer_left(gc_of(space), peer);
    LIST_EACH (struct gc_arrival, arrival, &gc_of(space)->arrivals, node)
        gc_give_up(gc_of(space), arrival);
    connections_tell_changed(space);
    client_each_future(space, abandon);
    wait_for(space, unfinished_jobs, UNWIND_MS, false);
    domains_leave_loops(space);
}

/* No finalizer can be waiting for a peer any more. The program is likely to exit next, so each gets long. */
static void await_last_finalizers(netobj_space *space) {
    if (!wait_for(space, objects_while_finalizing, grace_or_at_least(space, LAST_FINALIZER_MS), true))
        LOG(space, WARNING, "closed without waiting for a finalizer that is stuck, or for those after it");
}

static void stop_threads(netobj_space *space) {
    while (space->network->open_pipes)
        heap_wait(space, &space->network->connections_changed, UINT64_MAX);
    heap_unlock(space);
    scheduler_stop(space);
    heap_lock(space);
    await_last_finalizers(space);
    heap_unlock(space);
    finalizers_stop(space);
    heap_lock(space);
}

void netobj_close(netobj_space *space) {
    if (!space || space->process != getpid()) /* A forked child shares its parent's connections. */
        return;
    serve_note_closing(space);
    netobj_stop(space);
    heap_lock(space);
    service_client_leave(space);
    if (streams_draining(space))
        wait_for(space, streams_draining, grace_or_at_least(space, STAGE_MS), false);
    if (space->state == SPACE_OPEN)
        space->state = SPACE_CLOSING;
    warm_cool_all(space);
    health_note_change(space);
    end_calls(space);
    finalize_objects(space);
    leave_peers(space);
    service_client_stop(space);
    wait_for(space, errands_count_threads, STAGE_MS, false);
    retirees_join(space, &space->imports->retired_threads);
    stop_threads(space);
    origins_report(space);
    futures_report_forgotten(space);
    log_close(space);
    heap_unlock(space);
    serve_release_signals(space);
    stop_event_close(space->stop_event);
    space_unref(space);
}
