/* References on their way out. The sender pins each with a root until the receiver says that it is in the
 * client set, or has borrowed it, or will never take it. The host delivers each transfer once or else ends
 * the epoch, and the pins of an old epoch go when the receiver has renewed what it holds, or is evicted. */
#include "gc/internal.h"
#include "gc/tree/tree.h"

#include <stdlib.h>

enum { SPARE_PINS = 1 << 20 };

struct departure {
    struct list node; /* in the receiver's list, by rising ticket */
    struct list lending_node;
    uint64_t ticket;
    size_t count;
    struct pin {
        struct gc_object *object;
        bool is_lent;
    } pins[];
};

/* Sending again what it holds already costs only pins, which an honest receiver soon acknowledges. */
bool gc_may_hold(const struct gc *gc, const struct gc_peer *receiver, struct gc_object *const *objects,
                 size_t count) {
    size_t kept = receiver->listed.count + receiver->tree.loan_count + receiver->pins, added = 0;
    if (kept + count <= gc->max_held)
        return true;
    for (size_t i = 0; i < count; i++)
        added += objects[i]->owner != receiver && !set_find(&objects[i]->client_set, receiver);
    return added ? kept + added <= gc->max_held : receiver->pins <= gc->max_held + SPARE_PINS;
}

static uint64_t latest_lending(const struct gc_peer *receiver) {
    const struct list *all = &receiver->tree.lending;
    uint64_t ticket =
        list_is_empty(all) ? 0 : CONTAINER_OF(all->prev, struct departure, lending_node)->ticket;
    return ticket > receiver->last_stale_ticket ? ticket : 0;
}

/* False if memory ran out. */
static bool lend(struct gc *gc, struct gc_peer *receiver, struct departure *departure,
                 const gc_Offer *offers) {
    for (struct pin *pin = departure->pins; pin < departure->pins + departure->count; pin++) {
        if (!offers[pin - departure->pins].depth)
            continue;
        if (!(pin->is_lent = loans_add(gc, receiver, pin->object)))
            return false;
        list_append(&receiver->tree.lending, &departure->lending_node);
    }
    for (struct pin *pin = departure->pins; pin < departure->pins + departure->count; pin++)
        if (pin->object->owner == receiver && gc->trees.techniques & GC_ARGUMENT_REROOTING)
            branches_reroot(gc, pin->object, false);
    return true;
}

bool gc_depart(struct gc *gc, struct gc_peer *receiver, struct gc_object *const *objects, size_t count,
               gc_Offer *offers, gc_Ticket *ticket) {
    struct departure *departure = malloc(sizeof *departure + count * sizeof(struct pin));
    if (!departure || !map_put(&receiver->departures_by_ticket, gc->last_number + 1, departure)) {
        free(departure);
        return false;
    }
    *departure = (struct departure){.ticket = ++gc->last_number, .count = count};
    for (size_t i = 0; i < count; i++) {
        departure->pins[i] = (struct pin){objects[i], false};
        offers[i] = loans_offer(gc, receiver, objects[i]);
        gc_retain(gc, objects[i]);
        if (!objects[i]->owner)
            objects[i]->pins++;
    }
    gc->counts.pins += count;
    receiver->pins += count;
    list_append(&receiver->departures, &departure->node);
    *ticket =
        (gc_Ticket){receiver->epoch, receiver->their_epoch, departure->ticket, latest_lending(receiver)};
    if (!gc->lends || lend(gc, receiver, departure, offers))
        return true;
    gc_stay(gc, receiver, *ticket);
    return false;
}

void gc_stay(struct gc *gc, struct gc_peer *receiver, gc_Ticket ticket) {
    departures_on_received(gc, receiver, ticket.number);
}

static void unpin(struct gc *gc, struct gc_peer *receiver, struct departure *departure) {
    list_remove(&departure->lending_node);
    list_remove(&departure->node);
    map_remove(&receiver->departures_by_ticket, departure->ticket);
    for (const struct pin *pin = departure->pins; pin < departure->pins + departure->count; pin++) {
        if (!pin->object->owner)
            pin->object->pins--;
        gc_release(gc, pin->object);
    }
    assert(receiver->pins >= departure->count);
    gc->counts.pins -= departure->count;
    receiver->pins -= departure->count;
    free(departure);
}

void departures_on_received(struct gc *gc, struct gc_peer *receiver, uint64_t ticket) {
    struct departure *departure = map_get(&receiver->departures_by_ticket, ticket);
    bool has_loans = departure && ticket > receiver->last_stale_ticket; /* a new epoch counts loans afresh */
    for (size_t i = 0; has_loans && i < departure->count; i++)
        if (departure->pins[i].is_lent)
            loans_take_back(gc, receiver, departure->pins[i].object, 1);
    if (departure)
        unpin(gc, receiver, departure);
}

/* A recall may have overtaken the transfer. */
static void recall_again(struct gc *gc, struct gc_peer *child, const struct departure *departure) {
    for (const struct pin *pin = departure->pins; pin < departure->pins + departure->count; pin++)
        if (pin->is_lent && (pin->object->is_withheld || gc->shut_down))
            loans_recall(gc, child, pin->object);
}

void departures_on_kept(struct gc *gc, struct gc_peer *receiver, gc_Range kept) {
    struct departure *departure = map_get(&receiver->departures_by_ticket, kept.last);
    while (departure && departure->ticket >= kept.first && list_is_linked(&departure->lending_node)) {
        struct list *before = departure->lending_node.prev;
        recall_again(gc, receiver, departure);
        unpin(gc, receiver, departure);
        departure =
            before == &receiver->tree.lending ? NULL : CONTAINER_OF(before, struct departure, lending_node);
    }
}

void departures_drop_stale(struct gc *gc, struct gc_peer *receiver) {
    LIST_EACH (struct departure, departure, &receiver->departures, node) {
        if (departure->ticket > receiver->last_stale_ticket)
            return;
        unpin(gc, receiver, departure);
    }
}
