/* The life of a connection, from the dial to the close. */
#include "runtime/connections/connections.h"
#include "gc/tree/indirect.h"

#include "runtime/calls/client/future.h"
#include "runtime/calls/server/server.h"

#include <stdlib.h>
#include <string.h>

enum { HASTY_HANDSHAKE_MS = 2000, DAWDLING_MS = 1000, PARTING_MS = 500, MOST_REFUSED = 64 };

static void close_by(struct connection *connection, uint64_t deadline) {
    connection->deadline = deadline;
    list_append(&connection->space->unsettled_connections, &connection->unsettled_node);
    collector_wake(connection->space);
}

void connection_close_soon(struct connection *connection, const struct fault *fault) {
    if (connection->state == CONNECTION_CLOSED)
        return;
    connection->fault = *fault;
    close_by(connection, 0);
}

void connections_tell_changed(netobj_space *space) {
    pthread_cond_broadcast(&space->connections_changed);
    deferred_post_all(space, &space->awaiting_connections);
}

struct connection *connection_start(netobj_space *space, struct poller *poller, struct pipe *pipe,
                                    bool dialled, uint64_t handshake_ms) {
    struct connection *connection = calloc(1, sizeof *connection);
    if (!connection) {
        pipe->transport->close(pipe);
        return NULL;
    }
    connection->space = space;
    connection->poller = poller;
    connection->id = ++space->last_connection;
    connection->asked_at = GC_NEVER;
    connection->started_at = monotonic_ms();
    list_init(&connection->awaiting_credit);
    mux_start(&connection->mux, &space->endpoint, pipe, dialled);
    connection->mux.is_paced = poller == &space->readers.pollers[GRPC_POLLER];
    list_append(&space->connections, &connection->node);
    fault_set(&connection->fault, NETOBJ_UNREACHABLE,
              "cannot connect: no answer in %u ms (see the option `handshake-timeout`)",
              (unsigned)handshake_ms);
    close_by(connection, connection->started_at + handshake_ms);
    return connection;
}

/* So that connections which never say who they are can't keep others out. */
bool connections_make_room(void *context) {
    netobj_space *space = context;
    LIST_EACH (struct connection, connection, &space->unsettled_connections, unsettled_node) {
        if (connection->state != CONNECTION_CONNECTING || connection->tally != &space->accepted_count)
            continue;
        if (monotonic_ms() <= connection->started_at + DAWDLING_MS)
            break;
        connection_close(connection, &connection->fault);
        return true;
    }
    return false;
}

struct connection *connection_accept(netobj_space *space, struct poller *poller, struct pipe *pipe) {
    static const struct fault full = {NETOBJ_LIMIT, "it has as many as its option `max-connections` allows"};
    if (space->accepted_count >= space->limits.connections)
        connections_make_room(space);
    bool is_refused = space->accepted_count >= space->limits.connections;
    if (space->state >= SPACE_LEAVING || (is_refused && space->refused >= MOST_REFUSED)) {
        if (is_refused)
            LOG(space, WARNING, "refused a connection: %s", full.text);
        pipe->transport->close(pipe);
        return NULL;
    }
    struct connection *connection = connection_start(
        space, poller, pipe, false, is_refused ? HASTY_HANDSHAKE_MS : space->limits.handshake_ms);
    if (connection) {
        connection->mux.refusal = is_refused ? &full : NULL;
        connection->tally = is_refused ? &space->refused : &space->accepted_count;
        ++*connection->tally;
    }
    return connection;
}

void connections_accept(void *context, struct transport *transport, struct pipe *pipe) {
    netobj_space *space = context;
    struct poller *pollers = space->readers.pollers;
    connection_accept(
        space, &pollers[pollers[GRPC_POLLER].transport == transport ? GRPC_POLLER : SOCKET_POLLER], pipe);
}

struct connection *connection_dial(netobj_space *space, const struct address *address, enum chooser chooser,
                                   bool has_fallback, struct fault *fault) {
    const char *objection =
        dial_rules_object(&space->dial_rules, address, chooser, security_is_on(space->endpoint.security));
    if (objection)
        fault_set(fault, NETOBJ_UNREACHABLE, "cannot connect: %s", objection);
    struct poller *poller = objection ? NULL : readers_poller_for(space, address->scheme, fault);
    if (!poller)
        return NULL;
    uint64_t time = space->limits.handshake_ms;
    time = has_fallback && time > HASTY_HANDSHAKE_MS ? HASTY_HANDSHAKE_MS : time;
    char *text = strdup(address->text);
    struct pipe *pipe = text ? poller->transport->dial(poller->transport, address, chooser) : NULL;
    struct connection *connection = pipe ? connection_start(space, poller, pipe, true, time) : NULL;
    if (!connection) {
        free(text);
        fault_no_memory(fault);
        return NULL;
    }
    connection->address = text;
    connection->chooser = chooser;
    return connection;
}

bool connection_is_stalled(const struct connection *connection) {
    const struct gc *gc = &connection->space->gc;
    return connection->asked_at != GC_NEVER &&
           gc->now - connection->asked_at > connection->peer->gc.lease_ms / 4;
}

/* ---- Ending */

void connection_unref(struct connection *connection) {
    if (--connection->users == 0 && connection->state == CONNECTION_CLOSED)
        collector_wake(connection->space);
}

static void on_ended(netobj_space *space, struct deferred *deferred) {
    struct connection *connection = CONTAINER_OF(deferred, struct connection, ended);
    (void)space;
    server_end_connection(connection);
    legs_end_all(connection);
    connection_unref(connection);
}

/* Cuts the connection off from its peer and its calls. */
static void retire(struct connection *connection, const struct fault *fault) {
    if (connection->state >= CONNECTION_PARTING)
        return;
    if (connection->state == CONNECTION_READY)
        LOG(connection->space, INFO, "disconnected from " PEER_FORMAT ": %s",
            PEER_ARGUMENTS(connection->peer), fault->text);
    if (connection->state == CONNECTION_GREETED)
        gc_peer_unuse(&connection->peer->gc);
    connection->state = CONNECTION_PARTING;
    connection->fault = *fault;
    connection->peer = NULL;
    list_remove(&connection->peer_node);
    timer_stop(connection->space, &connection->tick);
    timer_stop(connection->space, &connection->handover.timer);
    client_fail_all(connection);
    connection->users++;
    connection->ended.run = on_ended;
    deferred_post(connection->space, &connection->ended);
    if (connection->expected)
        dialer_on_tried(connection->expected, connection, fault);
    connection->expected = NULL;
    connections_tell_changed(connection->space);
}

static void retire_and_report(struct connection *connection, const struct fault *fault) {
    struct peer *peer = connection->state == CONNECTION_READY ? connection->peer : NULL;
    retire(connection, fault);
    if (!peer || peer->gc.left)
        return;
    gc_connection_broken(&connection->space->gc, &peer->gc, connection->id);
    if (peer->gc.surrogates.count || peer->gc.listed.count)
        dialer_if_needed(peer);
}

static void untally(struct connection *connection) {
    --*connection->tally;
    connection->tally = NULL;
}

void connection_drop(struct connection *connection, const struct fault *fault) {
    if (connection->state == CONNECTION_CLOSED)
        return;
    retire(connection, fault);
    connection->state = CONNECTION_CLOSED;
    if (connection->tally && !connection->met) /* otherwise its one-way calls may outlast it */
        untally(connection);
    mux_close(&connection->mux);
    list_remove(&connection->unsettled_node);
    list_remove(&connection->corked_node);
    list_append(&connection->space->closed_connections, &connection->node);
    collector_wake(connection->space);
}

void connection_close(struct connection *connection, const struct fault *fault) {
    retire_and_report(connection, fault);
    connection_drop(connection, fault);
}

static void part(struct connection *connection, const struct fault *reason, const struct fault *fault) {
    if (connection->state >= CONNECTION_PARTING)
        return;
    mux_part(&connection->mux, reason);
    retire_and_report(connection, fault);
    close_by(connection, connection->mux.state == PARTING ? monotonic_ms() + PARTING_MS : 0);
    connection_flush(connection);
}

void connection_log_refusal(const struct connection *connection, const struct fault *fault) {
    if (connection->peer)
        LOG(connection->space, WARNING, "refused the connection with " PEER_FORMAT ": %s",
            PEER_ARGUMENTS(connection->peer), fault->text);
    else
        LOG(connection->space, WARNING, "refused a connection%s%s: %s", connection->address ? " to " : "",
            connection->address ? connection->address : "", fault->text);
}

void connection_reject(struct connection *connection, const struct fault *fault) {
    if (connection->state < CONNECTION_PARTING)
        connection_log_refusal(connection, fault);
    if (fault->code == NETOBJ_NO_MEMORY)
        connection_close(connection, fault);
    else
        part(connection, fault, fault);
}

void connections_part(netobj_space *space, unsigned depth) {
    LIST_EACH (struct connection, connection, &space->connections, node)
        if (connection->depth == depth && !(connection->peer && gc_loans_under(&connection->peer->gc)))
            part(connection, NULL, &(struct fault){NETOBJ_GONE, "this space is closed"});
}

void connections_close_all(netobj_space *space) {
    LIST_EACH (struct connection, connection, &space->connections, node)
        connection_drop(connection, &(struct fault){NETOBJ_GONE, "this space is closed"});
}

static void end_overdue(struct connection *connection) {
    if (connection->deadline && connection->state < CONNECTION_READY && !connection->mux.dialled)
        connection_reject(
            connection,
            &(struct fault){NETOBJ_LIMIT, "the handshake took longer than its option `handshake-timeout`"});
    else
        connection_close(connection, &connection->fault);
}

/* Ends the connections whose certificates have expired or been revoked. Returns when it should next be
 * called. */
static uint64_t review_certificates(netobj_space *space, uint64_t now) {
    struct endpoint *endpoint = &space->endpoint;
    if (!security_uses_certificates(endpoint->security))
        return UINT64_MAX;
    if (now < endpoint->review_at_ms)
        return endpoint->review_at_ms;
    struct fault fault;
    if (!security_refresh_revocations(endpoint->security, &fault))
        LOG(space, WARNING, "keeps its earlier revocation lists: %s", fault.text);
    LIST_EACH (struct connection, connection, &space->connections, node) {
        const struct pipe *pipe = connection->state < CONNECTION_PARTING ? connection->mux.pipe : NULL;
        const char *lapse = pipe ? security_lapse(endpoint->security, &pipe->binding.validity) : NULL;
        if (lapse) {
            fault_set(&fault, NETOBJ_UNREACHABLE, "the other side's certificate no longer holds: %s", lapse);
            connection_log_refusal(connection, &fault);
            connection_close_soon(connection, &fault);
        }
    }
    return endpoint->review_at_ms = now + CERTIFICATE_REVIEW_MS;
}

uint64_t connections_tend(netobj_space *space, uint64_t now) {
    uint64_t next = review_certificates(space, now);
    LIST_EACH (struct connection, connection, &space->unsettled_connections, unsettled_node) {
        if (connection->deadline <= now)
            end_overdue(connection);
        if (connection->state != CONNECTION_CLOSED && connection->deadline < next)
            next = connection->deadline;
    }
    LIST_EACH (struct connection, connection, &space->closed_connections, node) {
        if (connection->users)
            continue;
        list_remove(&connection->node);
        if (connection->tally)
            untally(connection);
        free(connection->address);
        free(connection->approach.offers);
        free(connection);
    }
    return next;
}
