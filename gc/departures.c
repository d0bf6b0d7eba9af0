/* References on their way out. The sender pins each with a root until the receiver says that it is in the
 * client set, or that it will never take them. */
#include "gc/internal.h"

#include <stdlib.h>

enum { SPARE_PINS = 1 << 20 };

struct departure {
    struct list node; /* in the receiver's list, by rising ticket */
    struct list ring; /* of those that went by one route. `departures_by_route` has the oldest */
    uint64_t ticket, route;
    size_t count;
    struct gc_object *pins[];
};

/* Sending again what it holds already costs only pins, which an honest receiver soon acknowledges. */
bool gc_may_hold(const struct gc *gc, const struct gc_peer *receiver, struct gc_object *const *objects,
                 size_t count) {
    size_t kept = receiver->listed.count + receiver->pins, added = 0;
    if (kept + count <= gc->max_held)
        return true;
    for (size_t i = 0; i < count; i++)
        added += objects[i]->owner != receiver && !set_find(&objects[i]->client_set, receiver);
    return added ? kept + added <= gc->max_held : receiver->pins <= gc->max_held + SPARE_PINS;
}

bool gc_depart(struct gc *gc, struct gc_peer *receiver, uint64_t route, struct gc_object *const *objects,
               size_t count, gc_Ticket *ticket) {
    struct departure *departure = malloc(sizeof *departure + count * sizeof(struct gc_object *));
    struct departure *oldest = map_get(&receiver->departures_by_route, route);
    if (!departure || !map_put(&receiver->departures_by_ticket, gc->last_number + 1, departure) ||
        (!oldest && !map_put(&receiver->departures_by_route, route, departure))) {
        map_remove(&receiver->departures_by_ticket, gc->last_number + 1);
        free(departure);
        return false;
    }
    *departure = (struct departure){.ticket = ++gc->last_number, .route = route, .count = count};
    for (size_t i = 0; i < count; i++) {
        departure->pins[i] = objects[i];
        gc_retain(gc, objects[i]);
    }
    gc->counts.pins += count;
    receiver->pins += count;
    list_append(&receiver->departures, &departure->node);
    if (oldest)
        list_append(&oldest->ring, &departure->ring);
    else
        list_init(&departure->ring);
    *ticket = (gc_Ticket){receiver->epoch, receiver->their_epoch, departure->ticket};
    return true;
}

static struct departure *next_on_route(struct departure *departure) {
    return CONTAINER_OF(departure->ring.next, struct departure, ring);
}

static void unpin(struct gc *gc, struct gc_peer *receiver, struct departure *departure) {
    if (next_on_route(departure) == departure)
        map_remove(&receiver->departures_by_route, departure->route);
    else if (map_get(&receiver->departures_by_route, departure->route) == departure)
        map_put(&receiver->departures_by_route, departure->route, next_on_route(departure));
    list_remove(&departure->ring);
    list_remove(&departure->node);
    map_remove(&receiver->departures_by_ticket, departure->ticket);
    for (size_t i = 0; i < departure->count; i++)
        gc_release(gc, departure->pins[i]);
    gc->counts.pins -= departure->count;
    receiver->pins -= departure->count;
    free(departure);
}

void departures_on_received(struct gc *gc, struct gc_peer *receiver, uint64_t ticket) {
    struct departure *departure = map_get(&receiver->departures_by_ticket, ticket);
    if (departure)
        unpin(gc, receiver, departure);
}

void departures_drop_stale(struct gc *gc, struct gc_peer *receiver) {
    LIST_EACH (struct departure, departure, &receiver->departures, node) {
        if (departure->ticket > receiver->last_stale_ticket)
            return;
        unpin(gc, receiver, departure);
    }
}

bool gc_is_pinned(struct gc *gc, const struct gc_object *object) {
    LIST_EACH (struct gc_peer, peer, &gc->peers, node)
        LIST_EACH (struct departure, departure, &peer->departures, node)
            for (size_t i = 0; i < departure->count; i++)
                if (departure->pins[i] == object)
                    return true;
    return false;
}

bool gc_route_has_pins(const struct gc_peer *receiver, uint64_t route) {
    return map_get(&receiver->departures_by_route, route) != NULL;
}

/* The pins must stay, since the transfer may have got through. The receiver knows, so we ask it. */
void gc_route_broken(struct gc *gc, struct gc_peer *receiver, uint64_t route) {
    struct departure *oldest = map_get(&receiver->departures_by_route, route);
    for (struct departure *each = oldest; each;
         each = next_on_route(each) == oldest ? NULL : next_on_route(each))
        if (each->ticket > receiver->last_stale_ticket)
            channel_post(gc, receiver, (gc_Message){.kind = gc_Kind_WITHDRAW, .ticket = each->ticket},
                         CAN_WAIT);
}
