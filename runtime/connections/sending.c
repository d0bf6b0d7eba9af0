/* Writing to a connection. A write costs far more than the bytes in it, so several messages may share one. */
#include "gc/tree/indirect.h"
#include "runtime/connections/connections.h"

/* Then they go, so that the other side can start on them while more are made. */
enum { MOST_CORKED = 24 };

enum { RIDE_INTERVAL_MS = 4 };

/* A peer that reads nothing first gets errors for replies. These too take memory, so in the end it is cut
 * off. Our own calls are bounded as they start. */
size_t connection_unread(const struct connection *connection) {
    const struct outbox *outbox = &connection->mux.outbox;
    return outbox->queued - outbox->queued_calls + outbox->run.size;
}

bool connection_has_room_for_reply(struct connection *connection, struct fault *fault) {
    return connection_unread(connection) / 2 <= connection->space->limits.backlog ||
           fault_set(fault, NETOBJ_LIMIT,
                     "too many replies wait for us to read them: see the owner's option `max-backlog`");
}

static bool is_hopeless(const struct connection *connection) {
    const struct limits *limits = &connection->space->limits;
    return connection_unread(connection) > limits->backlog / 2 * 5 + limits->message_size;
}

void connection_flush(struct connection *connection) {
    list_remove(&connection->corked_node);
    if (!mux_flush(&connection->mux))
        connection_close_soon(connection, &out_of_memory);
}

bool connections_uncork(netobj_space *space) {
    if (list_is_empty(&space->corked_connections))
        return false;
    readers_note_duration(space, (monotonic_ns() - space->corked_at_ns) / space->corked_count);
    /* Flushing a relayed connection also flushes the one that carries it. */
    for (struct connection *connection;
         (connection = LIST_FIRST_ITEM(&space->corked_connections, struct connection, corked_node));)
        connection_flush(connection);
    return true;
}

static void cork(struct connection *connection) {
    netobj_space *space = connection->space;
    if (list_is_empty(&space->corked_connections)) {
        space->corked_count = 0;
        space->corked_at_ns = monotonic_ns();
    }
    list_append(&space->corked_connections, &connection->corked_node);
    if (++space->corked_count == MOST_CORKED)
        connections_uncork(space);
}

/* Unless it is due, the collector's packet rides along only now and then: each one may wake the other side's
 * finalizer thread. */
static void add_packet(struct connection *connection) {
    struct gc *gc = &connection->space->gc;
    struct gc_peer *peer = &connection->peer->gc;
    if (gc_exchanges_stamps(gc, peer))
        gc_refresh_stamp(gc, peer, monotonic_ms());
    if (peer->channel.flush_at == GC_NEVER)
        return;
    gc_ms now = gc_time(gc, monotonic_ms());
    if (now < peer->sent_at + RIDE_INTERVAL_MS && peer->channel.flush_at > now)
        return;
    connection->awaits_message = true;
    gc_flush(gc, peer);
    connection->awaits_message = false;
}

void connection_send(struct connection *connection, enum frame_kind kind, uint64_t order_key,
                     struct buffer *message, struct recall *recall, bool may_wait) {
    if (kind != FRAME_RELAY) /* which may be sent from inside the collector's callbacks */
        add_packet(connection);
    mux_send(&connection->mux, kind, order_key, message, recall);
    if (is_hopeless(connection))
        connection_close_soon(
            connection,
            &(struct fault){NETOBJ_LIMIT,
                            "the other side leaves too much unread: see the option `max-backlog`"});
    if (may_wait && readers_may_put_off(connection->space))
        cork(connection);
    else
        connection_flush(connection);
}

void connection_take_back(struct connection *connection, struct recall *recall, gc_Ticket ticket) {
    outbox_take_back(&connection->mux.outbox, recall);
    if (ticket.number)
        gc_stay(&connection->space->gc, &connection->peer->gc, ticket);
    deferred_post_all(connection->space, &connection->awaiting_credit);
    connection_flush(connection);
}

void connection_send_packet(struct connection *connection, struct span packet, bool wants_answer) {
    const struct gc *gc = &connection->space->gc;
    if (connection->asked_at != GC_NEVER && gc->now - connection->asked_at > gc->lease_ms &&
        connection->state == CONNECTION_READY)
        connection_close_soon(
            connection, &(struct fault){NETOBJ_UNREACHABLE, "the connection was silent for a whole lease"});
    if (wants_answer && connection->asked_at == GC_NEVER)
        connection->asked_at = gc->now;
    mux_send_packet(&connection->mux, packet);
    if (!connection->awaits_message)
        connection_flush(connection);
}

void connection_grant(struct connection *connection, size_t call_size) {
    if (connection->state == CONNECTION_READY && mux_grant(&connection->mux, call_size))
        connection_flush(connection);
}
