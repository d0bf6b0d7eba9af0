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

static void flush(struct route *route) {
    if (!connection_flush(&route->connection))
        route_close_soon(route, &(struct fault){NETOBJ_NO_MEMORY, "out of memory"});
}

static void start(struct route *route, netobj_space *space, struct pipe *pipe) {
    route->space = space;
    route->id = ++space->last_route;
    route->asked_at = GC_NEVER;
    list_init(&route->awaiting_credit);
    connection_start(&route->connection, &space->endpoint, pipe, route->address != NULL);
    list_append(&space->routes, &route->node);
    uint64_t time = space->gc.lease_ms;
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
        start(route, space, pipe);
    else
        pipe->transport->close(pipe);
}

struct route *route_dial(netobj_space *space, const struct address *address, struct peer *expected) {
    struct route *route = calloc(1, sizeof *route);
    char *text = strdup(address->text);
    struct pipe *pipe = route && text ? space->transport->dial(space->transport, address) : NULL;
    if (!pipe) {
        free(text);
        free(route);
        return NULL;
    }
    route->address = text;
    route->expected = expected;
    start(route, space, pipe);
    return route;
}

static struct route *find_by_address(netobj_space *space, const char *address) {
    LIST_EACH (struct route, route, &space->routes, node)
        if (route->state <= ROUTE_READY && !route->expected && route->address &&
            strcmp(route->address, address) == 0)
            return route;
    return NULL;
}

bool routes_await_address(netobj_space *space, const struct address *address, struct route **found,
                          struct fault *fault) {
    *found = NULL;
    if (space->state >= SPACE_LEAVING)
        return fault_set(fault, NETOBJ_GONE, "this space is closed");
    if (space->address && strcmp(space->address, address->text) == 0)
        return true;
    struct route *route = find_by_address(space, address->text);
    if (!route && !(route = route_dial(space, address, NULL)))
        return fault_no_memory(fault);
    route->users++;
    while (route->state < ROUTE_READY)
        space_wait(space, &space->routes_changed, UINT64_MAX);
    route_unuse(route);
    *fault = route->fault;
    struct gc_peer *peer = route->has_given_way ? gc_find_peer(&space->gc, route->reached) : NULL;
    *found = route->state == ROUTE_READY ? route : peer ? peer_route(peer_of(peer)) : NULL;
    return *found || route->leads_home;
}

/* ---- Sending */

void route_send(struct route *route, enum frame_kind kind, uint64_t order_key, struct buffer *message) {
    route->is_corked = true;
    gc_flush(&route->space->gc, &route->peer->gc);
    route->is_corked = false;
    connection_send(&route->connection, kind, order_key, message);
    flush(route);
}

void route_send_packet(struct route *route, struct span packet, bool wants_answer) {
    const struct gc *gc = &route->space->gc;
    if (route->asked_at != GC_NEVER && gc->now - route->asked_at > gc->lease_ms &&
        route->state == ROUTE_READY)
        route_close_soon(route,
                         &(struct fault){NETOBJ_UNREACHABLE, "the connection was silent for a whole lease"});
    if (wants_answer && route->asked_at == GC_NEVER)
        route->asked_at = gc->now;
    connection_send_packet(&route->connection, packet);
    if (!route->is_corked)
        flush(route);
}

void route_grant(struct route *route, size_t call_size) {
    if (route->state != ROUTE_READY)
        return;
    connection_grant(&route->connection, call_size);
    flush(route);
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
    flush(route);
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
        free(route);
    }
    return next;
}

/* ---- The connection's events */

static void replace_text(char **place, const char *text) {
    char *copy = strdup(text);
    if (!copy)
        return;
    free(*place);
    *place = copy;
}

/* An import dials without knowing who is there. If it is a peer that we can reach, one route is enough. */
static bool gives_way(struct route *route, struct peer *peer) {
    struct route *older = route->address && !route->expected ? peer_route(peer) : NULL;
    if (!older || route_is_stalled(older))
        return false;
    replace_text(&older->address, route->address);
    route->has_given_way = true;
    route->reached = peer->gc.id;
    route_close(route, &(struct fault){NETOBJ_UNREACHABLE, "the other side closed the connection"});
    return true;
}

static void on_greeted(struct connection *connection, struct bits128 bits, const char *addresses,
                       uint64_t features) {
    struct route *route = route_of(connection);
    netobj_space *space = route->space;
    gc_SpaceId id = {bits.high, bits.low};
    route->leads_home = memcmp(&id, &space->gc.id, sizeof id) == 0;
    if (route->leads_home && !route->address)
        return; /* our other end closes it */
    if (route->leads_home || (route->expected && memcmp(&id, &route->expected->gc.id, sizeof id) != 0)) {
        route_close(route,
                    &(struct fault){NETOBJ_GONE, "another space answers there now: the owner has restarted, "
                                                 "or needs the option `advertise`"});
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
    if (gives_way(route, peer))
        return;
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
    struct gc *gc = &route->space->gc;
    route->asked_at = GC_NEVER;
    if (!route->peer->next_address) /* no dial is under way */
        route->peer->dial_fault.code = NETOBJ_OK;
    gc_receive(gc, &route->peer->gc, &packet, monotonic_ms());
    value_clear(&gc_Packet_type, &packet);
    if (route->peer->gc.channel.flush_at <= gc->now)
        gc_flush(gc, &route->peer->gc);
    if (route->state == ROUTE_GREETED && route->peer->gc.their_epoch)
        become_ready(route);
}

static void on_message(struct connection *connection, enum frame_kind kind, struct buffer *message) {
    struct route *route = route_of(connection);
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
    route_close(route, fault);
}

const struct connection_events route_events = {on_greeted,  on_packet,  on_message,
                                               on_credited, on_parting, on_failed};
