/* Writing to a route. A write costs far more than the bytes in it, so several messages may share one. */
#include "gc/tree/indirect.h"
#include "runtime/routes/routes.h"

/* Then they go, so that the other side can start on them while more are made. */
enum { MOST_CORKED = 24 };

enum { RIDE_INTERVAL_MS = 4 };

/* A peer that reads nothing first gets errors for replies. These too take memory, so in the end it is cut
 * off. Our own calls are bounded as they start. */
size_t route_unread(const struct route *route) {
    const struct outbox *outbox = &route->connection.outbox;
    return outbox->queued - outbox->queued_calls + outbox->run.size;
}

bool route_has_room_for_reply(struct route *route, struct fault *fault) {
    return route_unread(route) / 2 <= route->space->limits.backlog ||
           fault_set(fault, NETOBJ_LIMIT,
                     "too many replies wait for us to read them: see the owner's option `max-backlog`");
}

static bool is_hopeless(const struct route *route) {
    const struct limits *limits = &route->space->limits;
    return route_unread(route) > limits->backlog / 2 * 5 + limits->message_size;
}

void route_flush(struct route *route) {
    list_remove(&route->corked_node);
    if (!connection_flush(&route->connection))
        route_close_soon(route, &out_of_memory);
}

bool routes_uncork(netobj_space *space) {
    if (list_is_empty(&space->corked_routes))
        return false;
    readers_note_duration(space, (monotonic_ns() - space->corked_at_ns) / space->corked_count);
    /* Flushing a relayed route also flushes the one that carries it. */
    for (struct route *route; (route = LIST_FIRST_ITEM(&space->corked_routes, struct route, corked_node));)
        route_flush(route);
    return true;
}

static void cork(struct route *route) {
    netobj_space *space = route->space;
    if (list_is_empty(&space->corked_routes)) {
        space->corked_count = 0;
        space->corked_at_ns = monotonic_ns();
    }
    list_append(&space->corked_routes, &route->corked_node);
    if (++space->corked_count == MOST_CORKED)
        routes_uncork(space);
}

/* Unless it is due, the collector's packet rides along only now and then: each one may wake the other side's
 * finalizer thread. */
static void add_packet(struct route *route) {
    struct gc *gc = &route->space->gc;
    struct gc_peer *peer = &route->peer->gc;
    if (gc_exchanges_stamps(gc, peer))
        gc_refresh_stamp(gc, peer, monotonic_ms());
    if (peer->channel.flush_at == GC_NEVER)
        return;
    gc_ms now = gc_time(gc, monotonic_ms());
    if (now < peer->sent_at + RIDE_INTERVAL_MS && peer->channel.flush_at > now)
        return;
    route->awaits_message = true;
    gc_flush(gc, peer);
    route->awaits_message = false;
}

void route_send(struct route *route, enum frame_kind kind, uint64_t order_key, struct buffer *message,
                struct recall *recall, bool may_wait) {
    if (kind != FRAME_RELAY) /* which may be sent from inside the collector's callbacks */
        add_packet(route);
    connection_send(&route->connection, kind, order_key, message, recall);
    if (is_hopeless(route))
        route_close_soon(
            route, &(struct fault){NETOBJ_LIMIT,
                                   "the other side leaves too much unread: see the option `max-backlog`"});
    if (may_wait && readers_may_put_off(route->space))
        cork(route);
    else
        route_flush(route);
}

void route_take_back(struct route *route, struct recall *recall, gc_Ticket ticket) {
    outbox_take_back(&route->connection.outbox, recall);
    if (ticket.number)
        gc_stay(&route->space->gc, &route->peer->gc, ticket);
    steps_post_all(route->space, &route->awaiting_credit);
    route_flush(route);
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
    if (!route->awaits_message)
        route_flush(route);
}

void route_grant(struct route *route, size_t call_size) {
    if (route->state == ROUTE_READY && connection_grant(&route->connection, call_size))
        route_flush(route);
}
