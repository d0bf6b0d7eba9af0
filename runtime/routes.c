/* The life of a route, from the dial to the close. */
#include "runtime/routes.h"

#include "runtime/calls/future.h"
#include "runtime/calls/server.h"

#include <stdlib.h>
#include <string.h>

enum { SHORTEST_HANDSHAKE_MS = 2000, LONGEST_HANDSHAKE_MS = 10000, PARTING_MS = 500 };

static struct route *route_of(struct connection *connection) {
    return CONTAINER_OF(connection, struct route, connection);
}

static void close_by(struct route *route, uint64_t deadline) {
    route->deadline = deadline;
    list_append(&route->space->unsettled_routes, &route->unsettled_node);
    collector_wake(route->space);
}

void route_close_soon(struct route *route, const struct fault *fault) {
    if (route->state == ROUTE_CLOSED)
        return;
    route->fault = *fault;
    close_by(route, 0);
}

void routes_tell_changed(netobj_space *space) {
    pthread_cond_broadcast(&space->routes_changed);
    steps_post_all(space, &space->awaiting_routes);
}

static void start(struct route *route, netobj_space *space, struct pipe *pipe, bool has_fallback) {
    route->space = space;
    route->seat =
        &space->readers
             .seats[space->readers.seats[GRPC_SEAT].transport == pipe->transport ? GRPC_SEAT : SOCKET_SEAT];
    route->id = ++space->last_route;
    route->asked_at = GC_NEVER;
    list_init(&route->awaiting_credit);
    connection_start(&route->connection, &space->endpoint, pipe, route->address != NULL);
    list_append(&space->routes, &route->node);
    uint64_t time = has_fallback ? 0 : space->gc.lease_ms;
    time = time < SHORTEST_HANDSHAKE_MS  ? SHORTEST_HANDSHAKE_MS
           : time > LONGEST_HANDSHAKE_MS ? LONGEST_HANDSHAKE_MS
                                         : time;
    fault_set(&route->fault, NETOBJ_UNREACHABLE, "cannot connect: no answer in %u ms", (unsigned)time);
    close_by(route, monotonic_ms() + time);
}

void routes_accept(void *context, struct pipe *pipe) {
    netobj_space *space = context;
    struct route *route = space->state >= SPACE_LEAVING ? NULL : calloc(1, sizeof *route);
    if (route)
        start(route, space, pipe, false);
    else
        pipe->transport->close(pipe);
}

struct route *route_dial(netobj_space *space, const struct address *address, struct peer *expected,
                         bool has_fallback, struct fault *fault) {
    struct seat *seat = readers_seat_for(space, address->scheme, fault);
    if (!seat)
        return NULL;
    struct route *route = calloc(1, sizeof *route);
    char *text = strdup(address->text);
    struct pipe *pipe = route && text ? seat->transport->dial(seat->transport, address) : NULL;
    if (!pipe) {
        free(text);
        free(route);
        fault_no_memory(fault);
        return NULL;
    }
    route->address = text;
    route->expected = expected;
    start(route, space, pipe, has_fallback);
    return route;
}

bool route_is_stalled(const struct route *route) {
    const struct gc *gc = &route->space->gc;
    return route->asked_at != GC_NEVER && gc->now - route->asked_at > route->peer->gc.lease_ms / 4;
}

/* ---- Ending */

void route_unuse(struct route *route) {
    if (--route->users == 0 && route->state == ROUTE_CLOSED)
        collector_wake(route->space);
}

static void on_ended(netobj_space *space, struct step *step) {
    struct route *route = CONTAINER_OF(step, struct route, ended);
    (void)space;
    server_end_route(route);
    route_unuse(route);
}

/* Cuts the route off from its peer and its calls. */
static void retire(struct route *route, const struct fault *fault) {
    if (route->state >= ROUTE_PARTING)
        return;
    if (route->state == ROUTE_GREETED)
        gc_peer_unuse(&route->peer->gc);
    route->state = ROUTE_PARTING;
    route->fault = *fault;
    route->peer = NULL;
    list_remove(&route->peer_node);
    client_fail_all(route);
    route->users++;
    route->ended.run = on_ended;
    step_post(route->space, &route->ended);
    if (route->expected)
        peer_dial_ended(route->expected, fault);
    route->expected = NULL;
    routes_tell_changed(route->space);
}

static void retire_and_report(struct route *route, const struct fault *fault) {
    struct peer *peer = route->state == ROUTE_READY ? route->peer : NULL;
    retire(route, fault);
    if (!peer || peer->gc.left)
        return;
    gc_route_broken(&route->space->gc, &peer->gc, route->id);
    if ((peer->gc.surrogates.count || peer->gc.listed.count) && list_is_empty(&peer->routes))
        peer_want_dial(peer);
}

void route_drop(struct route *route, const struct fault *fault) {
    if (route->state == ROUTE_CLOSED)
        return;
    retire(route, fault);
    route->state = ROUTE_CLOSED;
    connection_close(&route->connection);
    list_remove(&route->unsettled_node);
    list_remove(&route->corked_node);
    list_append(&route->space->closed_routes, &route->node);
    collector_wake(route->space);
}

void route_close(struct route *route, const struct fault *fault) {
    retire_and_report(route, fault);
    route_drop(route, fault);
}

static void part(struct route *route, const char *reason, const struct fault *fault) {
    if (route->state >= ROUTE_PARTING)
        return;
    connection_part(&route->connection, reason);
    retire_and_report(route, fault);
    close_by(route, route->connection.state == PARTING ? monotonic_ms() + PARTING_MS : 0);
    route_flush(route);
}

void route_reject(struct route *route, const struct fault *fault) {
    if (fault->code == NETOBJ_NO_MEMORY)
        route_close(route, fault);
    else
        part(route, fault->text, fault);
}

void routes_part(netobj_space *space) {
    LIST_EACH (struct route, route, &space->routes, node)
        part(route, NULL, &(struct fault){NETOBJ_GONE, "this space is closed"});
}

void routes_close_all(netobj_space *space) {
    LIST_EACH (struct route, route, &space->routes, node)
        route_drop(route, &(struct fault){NETOBJ_GONE, "this space is closed"});
}

uint64_t routes_tend(netobj_space *space, uint64_t now) {
    uint64_t next = UINT64_MAX;
    LIST_EACH (struct route, route, &space->unsettled_routes, unsettled_node) {
        if (route->deadline <= now)
            route_close(route, &route->fault);
        else if (route->deadline < next)
            next = route->deadline;
    }
    LIST_EACH (struct route, route, &space->closed_routes, node) {
        if (route->users)
            continue;
        list_remove(&route->node);
        free(route->address);
        free(route->approach.offers);
        free(route);
    }
    return next;
}

/* ---- The connection's events */

void replace_text(char **place, const char *text) {
    char *copy = strdup(text);
    if (!copy)
        return;
    free(*place);
    *place = copy;
}

static bool is_stranger(const struct route *route, gc_SpaceId id) {
    const gc_SpaceId *wanted = route->expected              ? &route->expected->gc.id
                               : route->approach.must_reach ? &route->approach.id
                                                            : NULL;
    return wanted && memcmp(&id, wanted, sizeof id) != 0;
}

static void on_greeted(struct connection *connection, struct bits128 bits, const char *addresses,
                       uint64_t features) {
    struct route *route = route_of(connection);
    netobj_space *space = route->space;
    gc_SpaceId id = {bits.high, bits.low};
    if (!route->address && memcmp(&id, &space->gc.id, sizeof id) == 0)
        return; /* our other end closes it */
    if (is_stranger(route, id)) {
        route_close(route,
                    &(struct fault){NETOBJ_GONE, "another space answers there now: the owner has restarted, "
                                                 "or needs the option `advertise`"});
        return;
    }
    if (route->address && !route->expected && approach_takes_detour(route, id, addresses)) {
        route_close(route, &(struct fault){NETOBJ_UNREACHABLE, HUNG_UP});
        return;
    }
    struct peer *peer = peer_find_or_add(space, id, addresses);
    if (!peer || peer->gc.left) {
        route_close(route, &(struct fault){NETOBJ_UNREACHABLE, "the space has closed, or memory ran out"});
        return;
    }
    replace_text(&peer->addresses, addresses);
    if (route->address)
        replace_text(&peer->dialled, route->address);
    if (features & FEATURE_TRACING)
        gc_peer_allow_tracing(&peer->gc);
    route->state = ROUTE_GREETED;
    route->peer = peer;
    list_append(&peer->routes, &route->peer_node);
    gc_peer_use(&peer->gc);
    gc_peer_connected(&space->gc, &peer->gc);
}

/* The first packet tells the peer's epoch, which every transfer must name. */
static void become_ready(struct route *route) {
    route->state = ROUTE_READY;
    gc_peer_unuse(&route->peer->gc);
    if (route->deadline)
        list_remove(&route->unsettled_node);
    route->peer->dial_fault.code = NETOBJ_OK;
    if (route->expected)
        peer_dial_ended(route->expected, NULL);
    route->expected = NULL;
    routes_tell_changed(route->space);
}

/* A ping is answered without waking the collector's thread. */
static void receive_and_answer(netobj_space *space, struct gc_peer *peer, const gc_Packet *packet) {
    struct gc *gc = &space->gc;
    const struct gc_channel *channel = &peer->channel;
    space->being_answered = peer;
    gc_receive(gc, peer, packet, monotonic_ms());
    space->being_answered = NULL;
    if (channel->flush_at <= gc->now)
        gc_flush(gc, peer);
    gc_ms due = channel->flush_at < channel->resend_at ? channel->flush_at : channel->resend_at;
    if (due != GC_NEVER)
        collector_wake_by(space, gc->host_now + (due > gc->now ? due - gc->now : 0));
}

static void on_packet(struct connection *connection, struct span bytes) {
    struct route *route = route_of(connection);
    struct fault fault;
    gc_Packet packet;
    if (!route->peer)
        return;
    if (!decode_members(&(struct decoder){.fault = &fault}, &gc_Packet_type, bytes, &packet)) {
        route_reject(route, &fault);
        return;
    }
    route->asked_at = GC_NEVER;
    if (!route->peer->next_address) /* no dial is under way */
        route->peer->dial_fault.code = NETOBJ_OK;
    receive_and_answer(route->space, &route->peer->gc, &packet);
    value_clear(&gc_Packet_type, &packet);
    if (route->state == ROUTE_GREETED && route->peer->gc.their_epoch)
        become_ready(route);
}

static void on_message(struct connection *connection, enum frame_kind kind, struct message_in message) {
    struct route *route = route_of(connection);
    route->space->readers.messages++;
    route->asked_at = GC_NEVER;
    if (route->state != ROUTE_READY)
        route_reject(route,
                     &(struct fault){NETOBJ_PROTOCOL, "malformed frame: a packet must come before any call"});
    else if (kind == FRAME_CALL)
        server_on_call(route, message);
    else if (kind == FRAME_REPLY)
        client_on_reply(route, message);
    else
        server_on_notice(route, message);
    steps_run(route->space);
}

static void on_credited(struct connection *connection) {
    struct route *route = route_of(connection);
    steps_post_all(route->space, &route->awaiting_credit);
}

static void on_parting(struct connection *connection, const struct fault *fault) {
    route_reject(route_of(connection), fault);
}

static void on_failed(struct connection *connection, const struct fault *fault, bool leaving) {
    struct route *route = route_of(connection);
    if (leaving && route->peer)
        gc_peer_left(&route->space->gc, &route->peer->gc);
    else if (connection->process && route->peer)
        peer_suspect_death(route->peer, connection->process);
    route_close(route, fault);
}

const struct connection_events route_events = {on_greeted,  on_packet,  on_message,
                                               on_credited, on_parting, on_failed};
