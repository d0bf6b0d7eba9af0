/* This file queues the frames that belong to one connection, and not to its session. */
#include "runtime/connections/connections.h"

const struct fault too_much_unread = {NETOBJ_LIMIT,
                                      "the other side leaves too much unread: see the option `max-backlog`"};

bool is_hopeless_backlog(const netobj_space *space, size_t size) {
    return size > space->limits.backlog / 2 * 5 + space->limits.message_size;
}

size_t connection_unread(const struct connection *connection) {
    poller_join(connection->poller);
    return connection->mux.outbox.queued + connection->mux.outbox.run.size;
}

void connection_send_relayed(struct connection *connection, uint64_t leg, struct buffer *message) {
    poller_join(connection->poller);
    mux_send_relayed(&connection->mux, leg, message);
    if (is_hopeless_backlog(connection->space, connection_unread(connection)))
        connection_close_soon(connection, &too_much_unread);
    connection_request_io(connection, IO_FLUSH);
}

void connection_send_packet(struct connection *connection, struct span packet, bool wants_answer) {
    const struct gc *gc = gc_of(connection->space);
    if (connection->asked_at != GC_NEVER && gc->now - connection->asked_at > gc->lease_ms &&
        connection->state == CONNECTION_READY)
        connection_close_soon(
            connection, &(struct fault){NETOBJ_UNREACHABLE, "the connection was silent for a whole lease"});
    bool was_stalled = connection->was_stalled;
    connection->was_stalled = connection_is_stalled(connection);
    if (connection->was_stalled && !was_stalled)
        connections_tell_changed(connection->space);
    if (wants_answer && connection->asked_at == GC_NEVER)
        connection->asked_at = gc->now;
    poller_join(connection->poller);
    mux_send_packet(&connection->mux, packet);
    if (connection->session)
        connection->session->must_acknowledge = true;
    connection_request_io(connection, IO_FLUSH);
}
