/* Once two spaces have a direct route, each moves its calls there, and the relayed one closes when all that
 * was under way on it has ended.
 *
 * A call on the direct route could overtake those that are still in the relay. So a space sends a fence after
 * them, and holds new calls back until it hears that all have taken their places in line. The answer comes at
 * once, even if it is "not yet": a call that waits there may need one of those that we hold. */
#include "runtime/calls/parcel.h"

enum { LOOK_AGAIN_MS = 100 };

static void say(struct route *route, wire_News news) {
    notice_send(route, (wire_Notice){.news = news}, ORDER_AMONG_ALL, NULL);
}

/* Replies have no order key, so an IDLE could overtake one that is queued. */
static bool is_idle(const struct route *route) {
    const struct handover *handover = &route->handover;
    return peer_direct_route(route->peer) && !handover->has_calls && !handover->unstarted &&
           !route->pending.count && !route->requests.count && !route->answers.count && !route->legs.count &&
           !route->connection.outbox.queued && !gc_route_has_pins(&route->peer->gc, route->id);
}

static bool has_direct_route(const struct peer *peer) {
    LIST_EACH (struct route, route, &peer->routes, peer_node)
        if (!route->depth && route->state == ROUTE_READY)
            return true;
    return false;
}

static void look(netobj_space *space, struct step *step) {
    struct route *route = CONTAINER_OF(step, struct route, handover.alarm.step);
    struct handover *handover = &route->handover;
    if (!has_direct_route(route->peer))
        return;
    if (handover->is_fenced && route_is_stalled(route)) /* the calls that it holds may go directly now */
        routes_tell_changed(space);
    if (handover->has_calls && !handover->is_fenced && peer_direct_route(route->peer)) {
        handover->is_fenced = true;
        say(route, wire_News_FENCE);
    } else if (is_idle(route)) {
        say(route, wire_News_IDLE);
    }
    alarm_set(space, &handover->alarm, monotonic_ms() + LOOK_AGAIN_MS); /* or else the route just stays */
}

void handover_start(struct peer *peer) {
    LIST_EACH (struct route, route, &peer->routes, peer_node) {
        route->handover.alarm.step.run = look;
        if (route->depth && route->state == ROUTE_READY)
            step_post(peer->space, &route->handover.alarm.step);
    }
}

void handover_on_notice(struct route *route, wire_News news) {
    struct handover *handover = &route->handover;
    if (!route->depth)
        return;
    if (news == wire_News_FENCE) {
        say(route, handover->unstarted ? wire_News_NOT_YET : wire_News_PASSED);
    } else if (news == wire_News_IDLE) {
        if (is_idle(route))
            route_close(route,
                        &(struct fault){NETOBJ_UNREACHABLE, "a direct connection has replaced this one"});
    } else if ((news == wire_News_PASSED || news == wire_News_NOT_YET) && handover->is_fenced) {
        handover->is_fenced = false;
        handover->has_calls = news == wire_News_NOT_YET;
        routes_tell_changed(route->space);
    }
}

bool handover_has_begun(const struct route *route) {
    return route->handover.is_fenced || !route->handover.has_calls;
}
