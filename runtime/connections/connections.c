/* This file starts and ends connections. */
#include "runtime/connections/connections.h"
#include "gc/tree/indirect.h"

#include <stdlib.h>
#include <string.h>

enum { SHORT_HANDSHAKE_MS = 2000, SLOW_HANDSHAKE_MS = 1000, PARTING_MS = 500, MOST_REFUSED = 64 };

const struct fault too_many_connections = {NETOBJ_LIMIT,
                                           "it has as many as its option `max-connections` allows"};

static void on_failure(netobj_space *space, struct deferred *deferred) {
    struct connection *connection = CONTAINER_OF(deferred, struct connection, failure_timer.deferred);
    (void)space;
    connection_close(connection, &connection->failure);
}

void connection_close_soon(struct connection *connection, const struct fault *fault) {
    poller_join(connection->poller);
    if (connection->state == CONNECTION_CLOSED || timer_is_pending(&connection->failure_timer))
        return;
    connection->failure = *fault;
    timer_start_on(connection->poller, &connection->failure_timer, 0);
}

void connections_tell_changed(netobj_space *space) {
    condition_signal(&space->network->connections_changed);
    deferred_post_all(space, &space->network->awaiting_connections);
}

static void on_deadline(netobj_space *space, struct deferred *deferred) {
    static const struct fault slow = {NETOBJ_LIMIT,
                                      "the handshake took longer than its option `handshake-timeout`"};
    struct connection *connection = CONTAINER_OF(deferred, struct connection, deadline.deferred);
    (void)space;
    if (connection->state < CONNECTION_READY && !connection->mux.dialled)
        connection_reject(connection, &slow);
    else
        connection_close(connection, &connection->fault);
}

static void uncount(struct connection *connection) {
    if (connection->tally)
        --*connection->tally;
    connection->tally = NULL;
}

static void destroy(struct task *task) {
    struct connection *connection = CONTAINER_OF(task, struct connection, memory.destroy);
    netobj_space *space = connection->space;

    if (connection->session)
        session_unref(connection->session);
    free(connection->address);
    free(connection->approach.offers);
    free(connection);
    space_unref(space);
}

struct connection *connection_start(struct poller *poller, struct poller *io, bool dialled,
                                    uint64_t handshake_ms) {
    netobj_space *space = poller->space;
    struct network *network = space->network;
    struct connection *connection = malloc(sizeof *connection);
    if (!connection)
        return NULL;
    *connection = (struct connection){.space = space,
                                      .id = ++network->last_connection,
                                      .poller = poller,

                                      .failure_timer.deferred.run = on_failure,
                                      .started_at = monotonic_ms(),
                                      .deadline.deferred.run = on_deadline,
                                      .asked_at = GC_NEVER};
    space_ref(space);
    ref_init(&connection->memory, destroy);

    mux_init(&connection->mux, &network->endpoint, poller->lock, dialled);
    connection->mux.is_paced = io->index != HANDSHAKE_POLLER;
    connection_init_io(connection, io);
    list_append(&network->connections, &connection->node);
    network->open_pipes++;
    fault_set(&connection->fault, NETOBJ_UNREACHABLE,
              "cannot connect: no answer in %u ms (see the option `handshake-timeout`)",
              (unsigned)handshake_ms);
    timer_start(space, &connection->deadline, connection->started_at + handshake_ms);
    return connection;
}

/* Connections that never say who they are must not keep others out. */
bool connections_make_room(netobj_space *space) {
    struct connection *oldest =
        LIST_FIRST_ITEM(&space->network->handshakes, struct connection, handshake_node);
    bool is_slow = oldest && monotonic_ms() > oldest->started_at + SLOW_HANDSHAKE_MS;
    if (is_slow)
        connection_close(oldest, &oldest->fault);
    return is_slow;
}

struct connection *connection_accept(struct poller *poller, struct poller *io) {

    netobj_space *space = poller->space;
    struct network *network = space->network;
    if (network->accepted_count >= space->limits.connections)
        connections_make_room(space);
    bool is_refused = network->accepted_count >= space->limits.connections;
    if (space->state >= SPACE_LEAVING || (is_refused && network->refused >= MOST_REFUSED)) {
        if (is_refused)
            LOG(space, WARNING, "refused a connection: %s", too_many_connections.text);
        return NULL;
    }
    struct connection *connection =
        connection_start(poller, io, false, is_refused ? SHORT_HANDSHAKE_MS : space->limits.handshake_ms);
    if (!connection)
        return NULL;
    connection->mux.refusal = is_refused ? &too_many_connections : NULL;
    connection->tally = is_refused ? &network->refused : &network->accepted_count;
    ++*connection->tally;
    if (!is_refused)
        list_append(&network->handshakes, &connection->handshake_node);
    return connection;
}

struct connection *connection_dial(netobj_space *space, const struct address *address, enum chooser chooser,
                                   bool has_fallback, struct fault *fault) {
    struct network *network = space->network;
    const char *objection =
        dial_rules_object(&network->dial_rules, address, chooser, security_is_on(network->endpoint.security));
    if (objection) {
        fault_set(fault, NETOBJ_UNREACHABLE, "cannot connect: %s", objection);
        return NULL;
    }
    struct poller *poller =
        &space->scheduler->pollers[address->scheme == SCHEME_GRPC ? GRPC_POLLER : HANDSHAKE_POLLER];
    uint64_t time = space->limits.handshake_ms;
    time = has_fallback && time > SHORT_HANDSHAKE_MS ? SHORT_HANDSHAKE_MS : time;
    char *text = strdup(address->text);
    struct connection *connection = text ? connection_start(poller, poller, true, time) : NULL;
    if (!connection) {
        free(text);
        fault_no_memory(fault);
        return NULL;
    }
    connection->address = text;
    connection->chooser = chooser;
    connection_request_io(connection, IO_DIAL);
    return connection;
}

bool connection_is_stalled(const struct connection *connection) {
    const struct gc *gc = gc_of(connection->space);
    return connection->asked_at != GC_NEVER &&
           gc->now - connection->asked_at > connection->peer->gc.lease_ms / 4;
}

bool connection_has_direct_sibling(const struct connection *connection) {
    LIST_EACH (struct connection, other, &connection->peer->connections, peer_node)
        if (other != connection && !other->depth)
            return true;
    return false;
}

/* ---- Ending */

static void on_ended(netobj_space *space, struct deferred *deferred) {
    struct connection *connection = CONTAINER_OF(deferred, struct connection, ended);
    space->network->events->ended(connection);
    connection_unref(connection);
}

/* Cuts the connection off from its peer and its session. */
static void retire(struct connection *connection, const struct fault *fault) {
    if (connection->state >= CONNECTION_PARTING)
        return;
    if (connection->state == CONNECTION_READY && !connection_has_direct_sibling(connection))
        LOG(connection->space, INFO, "disconnected from " PEER_FORMAT ": %s",
            PEER_ARGUMENTS(connection->peer), fault->text);
    if (connection->state == CONNECTION_GREETED)
        gc_peer_unuse(&connection->peer->gc);
    poller_join(connection->poller);

    connection->state = CONNECTION_PARTING;
    connection->fault = *fault;
    connection->poller->connection_count -= connection->peer != NULL;
    connection->peer = NULL;
    list_remove(&connection->peer_node);
    list_remove(&connection->handshake_node);
    timer_stop(&connection->frame_timer);
    if (connection->session && connection->session->carrier == connection) {
        connection->session->fault = *fault;
        session_choose_carrier(connection->session);
    }

    connection_ref(connection);
    connection->ended.run = on_ended;
    deferred_post(connection->space, &connection->ended);
    if (connection->expected)
        dialer_on_tried(connection->expected, connection, fault);
    connection->expected = NULL;
    connections_tell_changed(connection->space);
}

static void retire_and_redial(struct connection *connection, const struct fault *fault) {
    struct peer *peer = connection->peer;
    retire(connection, fault);
    if (peer && peer->session)
        dialer_if_holding(peer);
}

void connection_drop(struct connection *connection, const struct fault *fault) {
    if (connection->state == CONNECTION_CLOSED)
        return;
    retire(connection, fault);
    poller_join(connection->poller);
    connection->state = CONNECTION_CLOSED;
    uncount(connection);
    timer_stop(&connection->deadline);
    timer_stop(&connection->failure_timer);

    list_remove(&connection->node);
    mux_stop(&connection->mux);
    connection_request_io(connection, IO_CLOSE);
}

void connection_close(struct connection *connection, const struct fault *fault) {
    retire_and_redial(connection, fault);
    connection_drop(connection, fault);
}

static void part(struct connection *connection, const struct fault *reason, const struct fault *fault) {
    if (connection->state >= CONNECTION_PARTING)
        return;
    poller_join(connection->poller);
    bool has_said_goodbye = mux_part(&connection->mux, reason);
    retire_and_redial(connection, fault);
    timer_start(connection->space, &connection->deadline, has_said_goodbye ? monotonic_ms() + PARTING_MS : 0);
    connection_request_io(connection, IO_FLUSH);
}

/* Before its pipe has opened, the mux does not know where a connection comes from. */
void connection_log_refusal(const struct connection *connection, const struct fault *fault) {
    const char *from = connection->mux.state == AWAITING_PIPE ? "" : connection->mux.principal.address;
    if (connection->peer)
        LOG(connection->space, WARNING, "refused the connection with " PEER_FORMAT ": %s",
            PEER_ARGUMENTS(connection->peer), fault->text);
    else
        LOG(connection->space, WARNING, "refused a connection%s%s: %s",
            connection->address ? " to "
            : *from             ? " from "
                                : "",
            connection->address ? connection->address : from, fault->text);
}

static void turn_away(struct connection *connection, const struct fault *fault) {
    if (connection->state < CONNECTION_PARTING)
        connection_log_refusal(connection, fault);
    if (fault->code == NETOBJ_NO_MEMORY)
        connection_close(connection, fault);
    else
        part(connection, fault, fault);
}

void connection_reject(struct connection *connection, const struct fault *fault) {
    turn_away(connection, fault);
    if (connection->session)
        session_abort(connection->session, fault);
}

void connection_expel(struct connection *connection, const struct fault *fault) {
    turn_away(connection, fault);
    if (connection->session)
        session_abort_soon(connection->session, fault);
}

void connection_dismiss(struct connection *connection, const struct fault *fault) {
    poller_join(connection->poller);
    connection->mux.ends_session = false;
    turn_away(connection, fault);
}

void connections_part(netobj_space *space, unsigned depth) {
    LIST_EACH (struct connection, connection, &space->network->connections, node)
        if (connection->depth == depth && !(connection->peer && gc_loans_under(&connection->peer->gc)))
            part(connection, NULL, &(struct fault){NETOBJ_GONE, "this space is closed"});
}

void connections_close_all(netobj_space *space) {
    LIST_EACH (struct connection, connection, &space->network->connections, node)
        connection_drop(connection, &(struct fault){NETOBJ_GONE, "this space is closed"});
}
