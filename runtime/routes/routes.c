/* The life of a route, from the dial to the close. */
#include "runtime/routes/routes.h"
#include "gc/tree/indirect.h"

#include "runtime/calls/future.h"
#include "runtime/calls/server.h"

#include <stdlib.h>
#include <string.h>

enum { HASTY_HANDSHAKE_MS = 2000, DAWDLING_MS = 1000, PARTING_MS = 500, MOST_REFUSED = 64 };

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

struct route *route_start(netobj_space *space, struct seat *seat, struct pipe *pipe, bool dialled,
                          uint64_t handshake_ms) {
    struct route *route = calloc(1, sizeof *route);
    if (!route) {
        pipe->transport->close(pipe);
        return NULL;
    }
    route->space = space;
    route->seat = seat;
    route->id = ++space->last_route;
    route->asked_at = GC_NEVER;
    route->started_at = monotonic_ms();
    list_init(&route->awaiting_credit);
    connection_start(&route->connection, &space->endpoint, pipe, dialled);
    route->connection.is_paced = seat == &space->readers.seats[GRPC_SEAT];
    list_append(&space->routes, &route->node);
    fault_set(&route->fault, NETOBJ_UNREACHABLE,
              "cannot connect: no answer in %u ms (see the option `handshake-timeout`)",
              (unsigned)handshake_ms);
    close_by(route, route->started_at + handshake_ms);
    return route;
}

/* So that connections which never say who they are can't keep others out. */
bool routes_make_room(void *context) {
    netobj_space *space = context;
    LIST_EACH (struct route, route, &space->unsettled_routes, unsettled_node) {
        if (route->state != ROUTE_CONNECTING || route->tally != &space->guests)
            continue;
        if (monotonic_ms() <= route->started_at + DAWDLING_MS)
            break;
        route_close(route, &route->fault);
        return true;
    }
    return false;
}

struct route *route_accept(netobj_space *space, struct seat *seat, struct pipe *pipe) {
    static const struct fault full = {NETOBJ_LIMIT, "it has as many as its option `max-connections` allows"};
    if (space->guests >= space->limits.connections)
        routes_make_room(space);
    bool is_refused = space->guests >= space->limits.connections;
    if (space->state >= SPACE_LEAVING || (is_refused && space->refused >= MOST_REFUSED)) {
        if (is_refused)
            LOG(space, WARNING, "refused a connection: %s", full.text);
        pipe->transport->close(pipe);
        return NULL;
    }
    struct route *route =
        route_start(space, seat, pipe, false, is_refused ? HASTY_HANDSHAKE_MS : space->limits.handshake_ms);
    if (route) {
        route->connection.refusal = is_refused ? &full : NULL;
        route->tally = is_refused ? &space->refused : &space->guests;
        ++*route->tally;
    }
    return route;
}

void routes_accept(void *context, struct transport *transport, struct pipe *pipe) {
    netobj_space *space = context;
    struct seat *seats = space->readers.seats;
    route_accept(space, &seats[seats[GRPC_SEAT].transport == transport ? GRPC_SEAT : SOCKET_SEAT], pipe);
}

struct route *route_dial(netobj_space *space, const struct address *address, enum chooser chooser,
                         bool has_fallback, struct fault *fault) {
    const char *objection =
        dial_rules_object(&space->dial_rules, address, chooser, security_is_on(space->endpoint.security));
    if (objection)
        fault_set(fault, NETOBJ_UNREACHABLE, "cannot connect: %s", objection);
    struct seat *seat = objection ? NULL : readers_seat_for(space, address->scheme, fault);
    if (!seat)
        return NULL;
    uint64_t time = space->limits.handshake_ms;
    time = has_fallback && time > HASTY_HANDSHAKE_MS ? HASTY_HANDSHAKE_MS : time;
    char *text = strdup(address->text);
    struct pipe *pipe = text ? seat->transport->dial(seat->transport, address, chooser) : NULL;
    struct route *route = pipe ? route_start(space, seat, pipe, true, time) : NULL;
    if (!route) {
        free(text);
        fault_no_memory(fault);
        return NULL;
    }
    route->address = text;
    route->chooser = chooser;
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
    legs_end_all(route);
    route_unuse(route);
}

/* Cuts the route off from its peer and its calls. */
static void retire(struct route *route, const struct fault *fault) {
    if (route->state >= ROUTE_PARTING)
        return;
    if (route->state == ROUTE_READY)
        LOG(route->space, INFO, "disconnected from " PEER_FORMAT ": %s", PEER_ARGUMENTS(route->peer),
            fault->text);
    if (route->state == ROUTE_GREETED)
        gc_peer_unuse(&route->peer->gc);
    route->state = ROUTE_PARTING;
    route->fault = *fault;
    route->peer = NULL;
    list_remove(&route->peer_node);
    alarm_stop(route->space, &route->tick);
    alarm_stop(route->space, &route->handover.alarm);
    client_fail_all(route);
    route->users++;
    route->ended.run = on_ended;
    step_post(route->space, &route->ended);
    if (route->expected)
        search_on_tried(route->expected, route, fault);
    route->expected = NULL;
    routes_tell_changed(route->space);
}

static void retire_and_report(struct route *route, const struct fault *fault) {
    struct peer *peer = route->state == ROUTE_READY ? route->peer : NULL;
    retire(route, fault);
    if (!peer || peer->gc.left)
        return;
    gc_route_broken(&route->space->gc, &peer->gc, route->id);
    if (peer->gc.surrogates.count || peer->gc.listed.count)
        search_if_needed(peer);
}

static void untally(struct route *route) {
    --*route->tally;
    route->tally = NULL;
}

void route_drop(struct route *route, const struct fault *fault) {
    if (route->state == ROUTE_CLOSED)
        return;
    retire(route, fault);
    route->state = ROUTE_CLOSED;
    if (route->tally && !route->met) /* otherwise its one-way calls may outlast it */
        untally(route);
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

static void part(struct route *route, const struct fault *reason, const struct fault *fault) {
    if (route->state >= ROUTE_PARTING)
        return;
    connection_part(&route->connection, reason);
    retire_and_report(route, fault);
    close_by(route, route->connection.state == PARTING ? monotonic_ms() + PARTING_MS : 0);
    route_flush(route);
}

void route_log_refusal(const struct route *route, const struct fault *fault) {
    if (route->peer)
        LOG(route->space, WARNING, "refused the connection with " PEER_FORMAT ": %s",
            PEER_ARGUMENTS(route->peer), fault->text);
    else
        LOG(route->space, WARNING, "refused a connection%s%s: %s", route->address ? " to " : "",
            route->address ? route->address : "", fault->text);
}

void route_reject(struct route *route, const struct fault *fault) {
    if (route->state < ROUTE_PARTING)
        route_log_refusal(route, fault);
    if (fault->code == NETOBJ_NO_MEMORY)
        route_close(route, fault);
    else
        part(route, fault, fault);
}

void routes_part(netobj_space *space, unsigned depth) {
    LIST_EACH (struct route, route, &space->routes, node)
        if (route->depth == depth && !(route->peer && gc_loans_under(&route->peer->gc)))
            part(route, NULL, &(struct fault){NETOBJ_GONE, "this space is closed"});
}

void routes_close_all(netobj_space *space) {
    LIST_EACH (struct route, route, &space->routes, node)
        route_drop(route, &(struct fault){NETOBJ_GONE, "this space is closed"});
}

static void end_overdue(struct route *route) {
    if (route->deadline && route->state < ROUTE_READY && !route->connection.dialled)
        route_reject(route, &(struct fault){NETOBJ_LIMIT,
                                            "the handshake took longer than its option `handshake-timeout`"});
    else
        route_close(route, &route->fault);
}

/* Ends the routes whose certificates have expired or been revoked. Returns when it should next be called. */
static uint64_t review_certificates(netobj_space *space, uint64_t now) {
    struct endpoint *endpoint = &space->endpoint;
    if (!security_uses_certificates(endpoint->security))
        return UINT64_MAX;
    if (now < endpoint->review_at_ms)
        return endpoint->review_at_ms;
    struct fault fault;
    if (!security_refresh_revocations(endpoint->security, &fault))
        LOG(space, WARNING, "keeps its earlier revocation lists: %s", fault.text);
    LIST_EACH (struct route, route, &space->routes, node) {
        const struct pipe *pipe = route->state < ROUTE_PARTING ? route->connection.pipe : NULL;
        const char *lapse = pipe ? security_lapse(endpoint->security, &pipe->binding.validity) : NULL;
        if (lapse) {
            fault_set(&fault, NETOBJ_UNREACHABLE, "the other side's certificate no longer holds: %s", lapse);
            route_log_refusal(route, &fault);
            route_close_soon(route, &fault);
        }
    }
    return endpoint->review_at_ms = now + CERTIFICATE_REVIEW_MS;
}

uint64_t routes_tend(netobj_space *space, uint64_t now) {
    uint64_t next = review_certificates(space, now);
    LIST_EACH (struct route, route, &space->unsettled_routes, unsettled_node) {
        if (route->deadline <= now)
            end_overdue(route);
        if (route->state != ROUTE_CLOSED && route->deadline < next)
            next = route->deadline;
    }
    LIST_EACH (struct route, route, &space->closed_routes, node) {
        if (route->users)
            continue;
        list_remove(&route->node);
        if (route->tally)
            untally(route);
        free(route->address);
        free(route->approach.offers);
        free(route);
    }
    return next;
}
