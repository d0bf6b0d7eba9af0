#include "runtime/calls/messages.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
    LONGEST_LINEAGE = 16 << 10,
    REFERENCE_WEIGHT = 512 /* This covers a table entry, a surrogate, and their dirty and clean calls. */
};

static bool take_bytes(struct incoming *incoming, struct message_in *message) {
    if (message->segments) {
        incoming->segments = *message->segments;
        *message->segments = (struct segments){0};
    }
    if (message_fills_home(*message)) {
        incoming->bytes = *message->home;
        *message->home = (struct buffer){0};
        return true;
    }
    incoming->bytes = BUFFER_IN(incoming->room);
    buffer_append(&incoming->bytes, message->bytes.bytes, message->bytes.size);
    message->bytes = buffer_span(&incoming->bytes);
    return !incoming->bytes.failed;
}

/* A table that is only too long is left out, and fails the incoming message when that starts. */
static bool take_table(struct incoming *incoming, const netobj_space *space, struct span bytes,
                       struct fault *fault) {
    size_t size = references_decode(bytes, space->limits.references, &incoming->references, &incoming->fault);
    incoming->table_size = size + REFERENCE_WEIGHT * incoming->references.objects.count;
    if (size || incoming->fault.code == NETOBJ_LIMIT)
        return true;
    *fault = incoming->fault;
    return false;
}

bool incoming_open(struct incoming *incoming, struct session *session, struct message_in message,
                   const netobj_type *header_type, void *header, struct fault *fault) {
    struct span fields[FIELD_TICKET + 1] = {{0}};
    const netobj_space *space = incoming->space = session->space;
    bool has_attachments = false;
    if (!take_bytes(incoming, &message))
        return fault_no_memory(fault);
    for (struct span in = message.bytes; in.size;) {
        struct wire_field field;
        if (!wire_take_field(&in, &field) || (field.id <= FIELD_TICKET && field.type != WIRE_BYTES))
            return fault_set(fault, NETOBJ_PROTOCOL, "malformed message: it is not a call or a reply");
        if (field.id <= FIELD_TICKET)
            fields[field.id] = field.bytes;
        else
            has_attachments = true;
    }
    incoming->values = fields[FIELD_VALUES];
    struct decoder decoder = {.fault = fault, .borrows = true};
    struct span table = fields[FIELD_REFERENCES], ticket = fields[FIELD_TICKET];
    if (!decode_members(&decoder, header_type, fields[FIELD_HEADER], header) ||
        (table.size && !take_table(incoming, space, table, fault)) ||
        (ticket.size && !decode_members(&decoder, &gc_Ticket_type, ticket, &incoming->arrival.ticket)))
        return false;
    for (size_t i = 0; i < incoming->references.objects.count; i++)
        if (incoming->references.objects.items[i].index && !incoming->arrival.ticket.number)
            return fault_set(fault, NETOBJ_PROTOCOL, "malformed message: it has references and no ticket");
    return !has_attachments || attachments_decode(incoming, session, message.bytes, fault);
}

/* Each lineage is shared once, however many references have it. */
static bool share_lineages(struct incoming *incoming, netobj_space *space) {
    while (incoming->shared_lineages < incoming->references.lineages.count) {
        char **place = &incoming->references.lineages.items[incoming->shared_lineages];
        if (strlen(*place) > LONGEST_LINEAGE)
            return fault_set(&incoming->fault, NETOBJ_LIMIT,
                             "the names of an interface and its ancestors are over %d KiB",
                             LONGEST_LINEAGE >> 10);
        const char *shared = lineage_share(space, *place);
        if (!shared)
            return fault_no_memory(&incoming->fault);
        *place = (char *)shared;
        incoming->shared_lineages++;
    }
    return true;
}

static bool fill_slot(netobj_space *space, const struct connection *from, const wire_References *table,
                      size_t i, struct gc_slot *slot, struct fault *fault) {
    const wire_WireRep *wirerep = &table->objects.items[i];
    if (wirerep->owner >= table->owners.count || wirerep->lineage >= table->lineages.count)
        return fault_set(fault, NETOBJ_PROTOCOL, "malformed message: a reference has no owner or no type");
    *slot = (struct gc_slot){.index = wirerep->index,
                             .tag = wirerep->tag,
                             .hint = table->lineages.items[wirerep->lineage],
                             .offer = wirerep->offer};
    const wire_Owner *owner = &table->owners.items[wirerep->owner];
    if (same_space(owner->id, gc_of(space)->id))
        return true;
    if (strlen(owner->addresses) >= ADDRESS_LIST_SIZE)
        return fault_set(fault, NETOBJ_PROTOCOL, "malformed message: a list of addresses is too long");
    struct peer *peer = peer_hear_of(space, owner, from, fault);
    slot->owner = peer ? &peer->gc : NULL;
    return peer != NULL;
}

/* Only a packet may start an epoch. A ticket that names another one is forged, or has outlived its session.
 */
static void check_epochs(gc_Ticket *ticket, const struct peer *sender) {
    if (sender && ticket->from_epoch != sender->gc.their_epoch)
        ticket->from_epoch = 0;
}

void incoming_start(struct incoming *incoming, netobj_space *space, const struct connection *from,
                    const struct gc_slot *target, struct deferred *then) {
    struct peer *sender = from ? from->met : NULL;
    incoming->space = space;
    struct gc_arrival *arrival = &incoming->arrival;
    size_t carried = incoming->references.objects.count, most = carried + (target != NULL);
    arrival->slots =
        most > 1 ? calloc(most, sizeof *arrival->slots + sizeof(struct handle *)) : &incoming->only_slot;
    bool ok = !incoming->fault.code && (arrival->slots || fault_no_memory(&incoming->fault)) &&
              share_lineages(incoming, space);
    for (size_t i = 0; ok && i < carried; i++)
        if (incoming->references.objects.items[i].index)
            ok = fill_slot(space, from, &incoming->references, i, &arrival->slots[arrival->count++],
                           &incoming->fault);
    if (!ok) {
        incoming_decline(incoming, space, sender);
        return;
    }
    if (target)
        arrival->slots[arrival->count++] = *target;
    incoming->handles = most > 1 ? (void *)(arrival->slots + most) : &incoming->only_handle;
    arrival->sender = sender ? &sender->gc : NULL;
    check_epochs(&arrival->ticket, sender);
    this_thread()->reader.heap_work += carried;
    gc_arrive(gc_of(space), arrival, monotonic_ms());
    incoming->then = arrival->outcome == GC_PENDING ? then : NULL;
    peers_send_dirty_calls(space, arrival);
}

void incoming_decline(struct incoming *incoming, netobj_space *space, struct peer *sender) {
    check_epochs(&incoming->arrival.ticket, sender);
    if (sender)
        gc_decline(gc_of(space), &sender->gc, incoming->arrival.ticket);
}

struct concrete *incoming_target(const struct incoming *incoming) {
    return concrete_of(handle_of(incoming->arrival.slots[incoming->arrival.count - 1].object));
}

/* For a call's target, a wrong tag gets the same words as a wrong index. */
static void explain(struct incoming *incoming) {
    const struct gc_arrival *arrival = &incoming->arrival;
    const struct gc_slot *culprit = &arrival->slots[arrival->culprit];
    struct peer *owner = culprit->owner ? peer_of(culprit->owner) : NULL;
    const char *lineage = culprit->hint;
    char object[200] = "the object";
    if (lineage)
        snprintf(object, sizeof object, "the %.*s at %s", (int)lineage_name_length(lineage), lineage,
                 owner ? peer_address(owner) : "this space");
    const char *silence =
        !owner ? "a search for cycles that holds it has stalled, or no worker is free to revive it"
        : owner->dialer.fault.code ? owner->dialer.fault.text
                                   : "its owner does not answer";
    struct fault *fault = &incoming->fault;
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
void incoming_on_arrived(struct gc *gc, struct gc_arrival *arrival) {
    struct incoming *incoming = CONTAINER_OF(arrival, struct incoming, arrival);
    if (arrival->outcome != GC_ARRIVED)
        explain(incoming);
    for (size_t i = 0, slot = 0; arrival->outcome == GC_ARRIVED && i < incoming->references.objects.count;
         i++) {
        const wire_WireRep *wirerep = &incoming->references.objects.items[i];
        if (!wirerep->index)
            continue;
        struct gc_object *object = arrival->slots[slot++].object;
        incoming->handles[i] = handle_of(object);
        if (object->owner && arrival->sender && arrival->sender != object->owner) {
            dialer_keep_relay(peer_of(object->owner), arrival->sender->id);
            dialer_keep_relay(peer_of(object->owner),
                              incoming->references.owners.items[wirerep->owner].relay);
        }
    }
    if (incoming->then)
        deferred_post(space_of(gc), incoming->then);
    incoming->then = NULL;
}

static struct encoded_values values_of(const struct incoming *incoming, bool gives_segments) {
    return (struct encoded_values){incoming->values,
                                   {incoming->handles, incoming->references.objects.count},
                                   &incoming->segments,
                                   gives_segments,
                                   &incoming->attachments};
}

bool incoming_take_values(struct incoming *incoming, const netobj_type *type, void *value,
                          struct fault *fault) {
    return values_decode(incoming->space, values_of(incoming, true), type, value, fault);
}

bool incoming_decode(const struct incoming *incoming, const netobj_type *type, void *value,
                     struct fault *fault) {
    return values_decode(incoming->space, values_of(incoming, false), type, value, fault);
}

void incoming_close(struct incoming *incoming, netobj_space *space) {
    struct gc_arrival *arrival = &incoming->arrival;
    if (incoming_is_pending(incoming)) {
        incoming->then = NULL;
        gc_give_up(gc_of(space), arrival);
    }
    for (size_t i = 0; arrival->outcome == GC_ARRIVED && i < arrival->count; i++)
        gc_release(gc_of(space), arrival->slots[i].object);
    if (arrival->slots != &incoming->only_slot)
        free(arrival->slots);
    arrival->slots = NULL;
    arrival->count = 0;
    while (incoming->shared_lineages)
        lineage_unref(space, incoming->references.lineages.items[--incoming->shared_lineages]);
    references_free(&incoming->references);
    incoming_drop_attachments(incoming);
    buffer_free(&incoming->bytes);
    segments_free(&incoming->segments);
}
