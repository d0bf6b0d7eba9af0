/* Writing to a connection. A write costs far more than the bytes in it, so several messages may share one. */
#include "gc/tree/indirect.h"
#include "runtime/connections/connections.h"

enum { RIDE_INTERVAL_MS = 4 };

/* A peer that reads nothing first gets errors for replies. These too take memory, so in the end it is cut
 * off. Our own calls are bounded as they start. */
size_t connection_unread(const struct connection *connection) {
    const struct outbox *outbox = &connection->mux.outbox;
    poller_join(connection->poller);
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

void connection_flush_cork(struct cork *cork) {
    connection_request_io(CONTAINER_OF(cork, struct connection, cork), IO_FLUSH);
}

void connection_flush(struct connection *connection) {
    poller_join(connection->poller);
    list_remove(&connection->cork.node);
    connection_request_io(connection, IO_FLUSH);
}

/* Unless it is due, the collector's packet rides along only now and then: each one may wake the other side's
 * finalizer thread. */
void connection_offer_ride(struct connection *connection) {
    struct gc *gc = gc_of(connection->space);
    struct gc_peer *peer = &connection->peer->gc;
    if (gc_exchanges_stamps(gc, peer))
        gc_refresh_stamp(gc, peer, monotonic_ms());
    if (peer->channel.flush_at == GC_NEVER)
        return;
    gc_ms now = gc_time(gc, monotonic_ms());
    if (now < peer->sent_at + RIDE_INTERVAL_MS && peer->channel.flush_at > now)
        return;
    gc_flush(gc, peer);
}

void connection_send(struct connection *connection, enum frame_kind kind, uint64_t order_key,
                     struct buffer *message, struct recall *recall, bool may_wait) {
    poller_join(connection->poller);
    if (kind != FRAME_RELAY &&
        heap_is_locked(connection->space)) /* The collector may be sending a relay's message. */
        connection_offer_ride(connection);
    mux_send(&connection->mux, kind, order_key, message, recall);
    if (is_hopeless(connection))
        connection_close_soon(
            connection,
            &(struct fault){NETOBJ_LIMIT,
                            "the other side leaves too much unread: see the option `max-backlog`"});
    if (connection->state != CONNECTION_CLOSED)
        poller_write(connection->poller, &connection->cork, may_wait);
}

void connection_take_back(struct connection *connection, struct recall *recall, gc_Ticket ticket) {
    poller_join(connection->poller);
    outbox_take_back(&connection->mux.outbox, recall);
    if (ticket.number)
        gc_stay(gc_of(connection->space), &connection->peer->gc, ticket);
    deferred_post_all(connection->space, &connection->awaiting_progress);
    connection_flush(connection);
}

void connection_send_packet(struct connection *connection, struct span packet, bool wants_answer) {
    const struct gc *gc = gc_of(connection->space);
    if (connection->asked_at != GC_NEVER && gc->now - connection->asked_at > gc->lease_ms &&
        connection->state == CONNECTION_READY)
        connection_close_soon(
            connection, &(struct fault){NETOBJ_UNREACHABLE, "the connection was silent for a whole lease"});
    if (wants_answer && connection->asked_at == GC_NEVER)
        connection->asked_at = gc->now;
    poller_join(connection->poller);
    mux_send_packet(&connection->mux, packet);
    connection_flush(connection);
}

void connection_grant(struct connection *connection, size_t call_size) {
    poller_join(connection->poller);
    if (connection->state == CONNECTION_READY && mux_grant(&connection->mux, call_size))
        connection_flush(connection);
}
