#include "runtime/calls/parcel.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
    LONGEST_LINEAGE = 16 << 10,
    REFERENCE_WEIGHT = 512 /* its entry, slot and surrogate, and its dirty and clean calls */
};

/* A small message does not keep a large buffer. */
static bool take_bytes(struct delivery *delivery, struct message_in *message) {
    if (message->home && message->bytes.size >= message->home->capacity / 4) {
        delivery->bytes = *message->home;
        *message->home = (struct buffer){0};
        return true;
    }
    delivery->bytes = BUFFER_IN(delivery->room);
    buffer_append(&delivery->bytes, message->bytes.bytes, message->bytes.size);
    message->bytes = buffer_span(&delivery->bytes);
    return !delivery->bytes.failed;
}

/* A table that is only too long is left out, and fails the delivery when that starts. */
static bool take_table(struct delivery *delivery, const netobj_space *space, struct span bytes,
                       struct fault *fault) {
    size_t size = references_decode(bytes, space->limits.references, &delivery->references, &delivery->fault);
    delivery->table_size = size + REFERENCE_WEIGHT * delivery->references.objects.count;
    if (size || delivery->fault.code == NETOBJ_LIMIT)
        return true;
    *fault = delivery->fault;
    return false;
}

bool delivery_open(struct delivery *delivery, const netobj_space *space, struct message_in message,
                   const netobj_type *header_type, void *header, struct fault *fault) {
    struct span fields[FIELD_TICKET + 1] = {{0}};
    if (!take_bytes(delivery, &message))
        return fault_no_memory(fault);
    for (struct span in = message.bytes; in.size;) {
        struct wire_field field;
        if (!wire_take_field(&in, &field) || (field.id <= FIELD_TICKET && field.type != WIRE_BYTES))
            return fault_set(fault, NETOBJ_PROTOCOL, "malformed message: it is not a call or a reply");
        if (field.id <= FIELD_TICKET)
            fields[field.id] = field.bytes;
    }
    delivery->values = fields[FIELD_VALUES];
    struct decoder decoder = {.fault = fault, .borrows = true};
    struct span table = fields[FIELD_REFERENCES], ticket = fields[FIELD_TICKET];
    if (!decode_members(&decoder, header_type, fields[FIELD_HEADER], header) ||
        (table.size && !take_table(delivery, space, table, fault)) ||
        (ticket.size && !decode_members(&decoder, &gc_Ticket_type, ticket, &delivery->arrival.ticket)))
        return false;
    for (size_t i = 0; i < delivery->references.objects.count; i++)
        if (delivery->references.objects.items[i].index && !delivery->arrival.ticket.number)
            return fault_set(fault, NETOBJ_PROTOCOL, "malformed message: it has references and no ticket");
    return true;
}

/* Once for each, however many references have it. */
static bool share_lineages(struct delivery *delivery, netobj_space *space) {
    while (delivery->shared_lineages < delivery->references.lineages.count) {
        char **place = &delivery->references.lineages.items[delivery->shared_lineages];
        if (strlen(*place) > LONGEST_LINEAGE)
            return fault_set(&delivery->fault, NETOBJ_LIMIT,
                             "the names of an interface and its ancestors are over %d KiB",
                             LONGEST_LINEAGE >> 10);
        const char *shared = lineage_share(space, *place);
        if (!shared)
            return fault_no_memory(&delivery->fault);
        *place = (char *)shared;
        delivery->shared_lineages++;
    }
    return true;
}

static bool fill_slot(netobj_space *space, const struct route *from, const wire_References *table, size_t i,
                      struct gc_slot *slot, struct fault *fault) {
    const wire_WireRep *wirerep = &table->objects.items[i];
    if (wirerep->owner >= table->owners.count || wirerep->lineage >= table->lineages.count)
        return fault_set(fault, NETOBJ_PROTOCOL, "malformed message: a reference has no owner or no type");
    *slot = (struct gc_slot){.index = wirerep->index,
                             .tag = wirerep->tag,
                             .hint = table->lineages.items[wirerep->lineage],
                             .offer = wirerep->offer};
    const wire_Owner *owner = &table->owners.items[wirerep->owner];
    if (same_space(owner->id, space->gc.id))
        return true;
    if (strlen(owner->addresses) >= ADDRESS_LIST_SIZE)
        return fault_set(fault, NETOBJ_PROTOCOL, "malformed message: a list of addresses is too long");
    struct peer *peer = peer_hear_of(space, owner, from, fault);
    slot->owner = peer ? &peer->gc : NULL;
    return peer != NULL;
}

void delivery_start(struct delivery *delivery, netobj_space *space, const struct route *from,
                    const struct gc_slot *target, struct step *then) {
    struct peer *sender = from ? from->met : NULL;
    delivery->space = space;
    struct gc_arrival *arrival = &delivery->arrival;
    size_t carried = delivery->references.objects.count, most = carried + (target != NULL);
    arrival->slots =
        most > 1 ? calloc(most, sizeof *arrival->slots + sizeof(struct handle *)) : &delivery->only_slot;
    bool ok = !delivery->fault.code && (arrival->slots || fault_no_memory(&delivery->fault)) &&
              share_lineages(delivery, space);
    for (size_t i = 0; ok && i < carried; i++)
        if (delivery->references.objects.items[i].index)
            ok = fill_slot(space, from, &delivery->references, i, &arrival->slots[arrival->count++],
                           &delivery->fault);
    if (!ok) {
        delivery_decline(delivery, space, sender);
        return;
    }
    if (target)
        arrival->slots[arrival->count++] = *target;
    delivery->handles = most > 1 ? (void *)(arrival->slots + most) : &delivery->only_handle;
    arrival->sender = sender ? &sender->gc : NULL;
    space->readers.work += carried;
    gc_arrive(&space->gc, arrival, monotonic_ms());
    delivery->then = arrival->outcome == GC_PENDING ? then : NULL;
    peers_send_dirty_calls(space, arrival);
}

void delivery_decline(struct delivery *delivery, netobj_space *space, struct peer *sender) {
    if (sender)
        gc_decline(&space->gc, &sender->gc, delivery->arrival.ticket);
}

struct concrete *delivery_target(const struct delivery *delivery) {
    return concrete_of(handle_of(delivery->arrival.slots[delivery->arrival.count - 1].object));
}

/* For a call's target, a wrong tag gets the same words as a wrong index. */
static void explain(struct delivery *delivery) {
    const struct gc_arrival *arrival = &delivery->arrival;
    const struct gc_slot *culprit = &arrival->slots[arrival->culprit];
    struct peer *owner = culprit->owner ? peer_of(culprit->owner) : NULL;
    const char *lineage = culprit->hint;
    char object[200] = "the object";
    if (lineage)
        snprintf(object, sizeof object, "the %.*s at %s", (int)lineage_name_length(lineage), lineage,
                 owner ? peer_name(owner) : "this space");
    const char *silence = !owner                     ? "a search for cycles that holds it has stalled"
                          : owner->search.fault.code ? owner->search.fault.text
                                                     : "its owner does not answer";
    struct fault *fault = &delivery->fault;
    switch (arrival->outcome) {
    case GC_REFUSED: fault_set(fault, NETOBJ_GONE, "%s is gone", object); break;
    case GC_TOO_MANY:
        fault_set(fault, NETOBJ_LIMIT,
                  "cannot take a reference to %s: its owner's option `max-held` allows no more", object);
        break;
    case GC_CONGESTED:
        fault_set(fault, NETOBJ_LIMIT,
                  "cannot take a reference to %s: too much waits for its owner: see the option `max-backlog`",
                  object);
        break;
    case GC_UNANSWERED:
        fault_set(fault, NETOBJ_UNREACHABLE, "cannot take a reference to %s: %s", object, silence);
        break;
    case GC_SENDER_LOST: fault_set(fault, NETOBJ_UNREACHABLE, "contact with the sender was lost"); break;
    default: fault_no_memory(fault);
    }
}

/* The reason is put into words now, while the peers that it names still exist. */
void delivery_on_arrived(struct gc *gc, struct gc_arrival *arrival) {
    struct delivery *delivery = CONTAINER_OF(arrival, struct delivery, arrival);
    if (arrival->outcome != GC_ARRIVED)
        explain(delivery);
    for (size_t i = 0, slot = 0; arrival->outcome == GC_ARRIVED && i < delivery->references.objects.count;
         i++) {
        const wire_WireRep *wirerep = &delivery->references.objects.items[i];
        if (!wirerep->index)
            continue;
        struct gc_object *object = arrival->slots[slot++].object;
        delivery->handles[i] = handle_of(object);
        if (object->owner && arrival->sender && arrival->sender != object->owner) {
            search_keep_relay(peer_of(object->owner), arrival->sender->id);
            search_keep_relay(peer_of(object->owner),
                              delivery->references.owners.items[wirerep->owner].relay);
        }
    }
    if (delivery->then)
        step_post(space_of(gc), delivery->then);
    delivery->then = NULL;
}

bool delivery_decode(const struct delivery *delivery, const netobj_type *type, void *value,
                     struct fault *fault) {
    return slots_decode(delivery->space, delivery->values, delivery->handles,
                        delivery->references.objects.count, type, value, fault);
}

void delivery_close(struct delivery *delivery, netobj_space *space) {
    struct gc_arrival *arrival = &delivery->arrival;
    if (delivery_is_pending(delivery)) {
        delivery->then = NULL;
        gc_give_up(&space->gc, arrival);
    }
    for (size_t i = 0; arrival->outcome == GC_ARRIVED && i < arrival->count; i++)
        gc_release(&space->gc, arrival->slots[i].object);
    if (arrival->slots != &delivery->only_slot)
        free(arrival->slots);
    arrival->slots = NULL;
    arrival->count = 0;
    while (delivery->shared_lineages)
        lineage_let_go(space, delivery->references.lineages.items[--delivery->shared_lineages]);
    references_free(&delivery->references);
    buffer_free(&delivery->bytes);
}
