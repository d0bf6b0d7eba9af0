#include "runtime/parcel.h"

#include <stdlib.h>

enum { TICKET_ROOM = 64 };

void parcel_open(struct parcel *parcel) {
    *parcel = (struct parcel){
        .encoder = {.out = &parcel->bytes, .put_reference = encode_slot, .context = &parcel->handles}};
    parcel->values_start = wire_begin(&parcel->bytes, FIELD_VALUES);
}

void parcel_end_values(struct parcel *parcel) {
    wire_end(&parcel->bytes, parcel->values_start);
}

void parcel_close(struct parcel *parcel) {
    buffer_free(&parcel->bytes);
    set_free(&parcel->handles);
}

/* The position of `key` in a list that is being built, or -1 if memory ran out. */
static int64_t position_in(struct set *seen, const void *key) {
    struct set_entry *entry = set_add(seen, (void *)key);
    return entry ? entry - set_at(seen, 0) : -1;
}

static wire_Owner describe_owner(netobj_space *space, struct gc_peer *owner) {
    if (!owner)
        return (wire_Owner){space->gc.id, space->addresses};
    return (wire_Owner){owner->id, peer_of(owner)->addresses};
}

/* The three lists are written interleaved, as the entries of repeated fields may be. */
bool references_encode(netobj_space *space, struct set *handles, struct buffer *out, struct fault *fault) {
    const netobj_member *lists = wire_References_type.members;
    struct encoder encoder = {.out = out};
    struct set owners = {0}, lineages = {0};
    bool ok = true;
    for (uint32_t i = 0; ok && i < handles->count; i++) {
        struct handle *handle = set_at(handles, i)->key;
        uint32_t known_owners = owners.count, known_lineages = lineages.count;
        int64_t owner = position_in(&owners, handle->gc.owner);
        int64_t lineage = position_in(&lineages, handle->lineage);
        if (owner == known_owners) {
            wire_Owner entry = describe_owner(space, handle->gc.owner);
            encode_field(&encoder, lists[0].id, &wire_Owner_type, &entry);
        }
        if (lineage == known_lineages)
            encode_field(&encoder, lists[1].id, lists[1].type, &(struct sequence){&handle->lineage, 1});
        encode_field(&encoder, lists[2].id, &wire_WireRep_type,
                     &(wire_WireRep){(uint32_t)owner, handle->gc.index, handle->gc.tag, (uint32_t)lineage});
        if (!gc_is_alive(&space->gc, &handle->gc))
            ok = fault_set(fault, NETOBJ_GONE, "a reference to send is to an object that is gone");
        else if (owner < 0 || lineage < 0 || out->failed)
            ok = fault_no_memory(fault);
    }
    set_free(&owners);
    set_free(&lineages);
    return ok;
}

static bool pin(struct parcel *parcel, struct route *route, struct handle *extra_pin) {
    size_t count = parcel->handles.count;
    struct gc_object **objects = malloc((count + 1) * sizeof(struct gc_object *));
    if (!objects)
        return false;
    for (uint32_t i = 0; i < count; i++)
        objects[i] = &((struct handle *)set_at(&parcel->handles, i)->key)->gc;
    if (extra_pin)
        objects[count++] = &extra_pin->gc;
    gc_Ticket ticket;
    bool pinned = gc_depart(&route->space->gc, &route->peer->gc, route->id, objects, count, &ticket);
    free(objects);
    if (pinned)
        encode_field(&parcel->encoder, FIELD_TICKET, &gc_Ticket_type, &ticket);
    return pinned;
}

bool parcel_send(struct parcel *parcel, struct route *route, enum frame_kind kind, uint64_t order_key,
                 const netobj_type *header_type, const void *header, struct handle *extra_pin,
                 struct fault *fault) {
    struct buffer *out = &parcel->bytes;
    encode_field(&parcel->encoder, FIELD_HEADER, header_type, header);
    if (parcel->handles.count && !parcel->encoder.too_large) {
        size_t start = wire_begin(out, FIELD_REFERENCES);
        if (!references_encode(route->space, &parcel->handles, out, fault))
            return false;
        wire_end(out, start);
    }
    if (parcel->encoder.too_large || out->size > MAX_MESSAGE_SIZE - TICKET_ROOM)
        return fault_set(fault, NETOBJ_LIMIT, "the %s is over the limit of %d MiB",
                         kind == FRAME_CALL ? "call" : "reply", MAX_MESSAGE_SIZE >> 20);
    if (out->failed || ((parcel->handles.count || extra_pin) && !pin(parcel, route, extra_pin)))
        return fault_no_memory(fault);

    /* From here on a failure breaks the route, and the pins go by way of gc_route_broken. */
    route_send(route, kind, order_key, out);
    return true;
}
