/* Once two spaces have a direct connection, each moves its calls there, and the relayed one closes when all
 * that was under way on it has ended.
 *
 * A call on the direct connection could overtake those that are still in the relay. So a space sends a fence
 * after them, and holds new calls back until it hears that all are in their ordering queues. The answer comes
 * at once, even if it is "not yet", since a call that waits there may need one that we hold back. */
#include "runtime/relays/relays.h"

enum { LOOK_AGAIN_MS = 100 };

static void say(struct connection *connection, wire_News news) {
    notice_send(connection, (wire_Notice){.news = news}, ORDER_AMONG_ALL, NULL);
}

/* Replies have no order key, so an IDLE could overtake one that is queued. */
static bool is_idle(const struct connection *connection) {
    const struct handover *handover = &connection->handover;
    poller_join(connection->poller);
    return peer_direct_connection(connection->peer) && !handover->has_calls && !handover->unstarted &&
           !connection->pending.count && !connection->requests.count && !connection->answers.count &&
           !connection->legs.count && !connection->mux.outbox.queued &&
           !gc_connection_has_pins(&connection->peer->gc, connection->id);
}

static bool has_direct_connection(const struct peer *peer) {
    LIST_EACH (struct connection, connection, &peer->connections, peer_node)
        if (!connection->depth && connection->state == CONNECTION_READY)
            return true;
    return false;
}

static void look(netobj_space *space, struct deferred *deferred) {
    struct connection *connection = CONTAINER_OF(deferred, struct connection, handover.timer.deferred);
    struct handover *handover = &connection->handover;
    if (!has_direct_connection(connection->peer))
        return;
    /* The calls that a stalled connection's fence holds back may go directly now. */
    if (handover->is_fenced && connection_is_stalled(connection))
        connections_tell_changed(space);
    if (handover->has_calls && !handover->is_fenced && peer_direct_connection(connection->peer)) {
        handover->is_fenced = true;
        say(connection, wire_News_FENCE);
    } else if (is_idle(connection)) {
        say(connection, wire_News_IDLE);
    }
    timer_start(space, &handover->timer, monotonic_ms() + LOOK_AGAIN_MS);
}

void handover_start(struct connection *ready) {
    struct peer *peer = ready->peer;
    LIST_EACH (struct connection, connection, &peer->connections, peer_node) {
        connection->handover.timer.deferred.run = look;
        if (connection->depth && connection->state == CONNECTION_READY)
            deferred_post(peer->space, &connection->handover.timer.deferred);
    }
}

void handover_on_notice(struct connection *connection, wire_News news) {
    struct handover *handover = &connection->handover;
    if (!connection->depth)
        return;
    if (news == wire_News_FENCE) {
        say(connection, handover->unstarted ? wire_News_NOT_YET : wire_News_PASSED);
    } else if (news == wire_News_IDLE) {
        if (is_idle(connection))
            connection_close(
                connection, &(struct fault){NETOBJ_UNREACHABLE, "a direct connection has replaced this one"});
    } else if ((news == wire_News_PASSED || news == wire_News_NOT_YET) && handover->is_fenced) {
        handover->is_fenced = false;
        handover->has_calls = news == wire_News_NOT_YET;
        connections_tell_changed(connection->space);
    }
}
