/* This file encodes and decodes the table of the references in a message or a text. */
#include "runtime/calls/messages.h"

#include <stdlib.h>
#include <string.h>

/* These are the field numbers of wire_References. */
enum { FIELD_OWNERS = 1, FIELD_LINEAGES = 2, FIELD_OBJECTS = 3 };

/* ---- Encoding */

/* Adds `key` to a list if it is new, and returns its position, or -1 if memory ran out. */
static int64_t position_in(struct set *seen, const void *key) {
    struct set_entry *entry = set_add(seen, (void *)key);
    return entry ? entry - set_at(seen, 0) : -1;
}

static wire_Owner describe_owner(netobj_space *space, struct gc_peer *owner) {
    if (!owner)
        return (wire_Owner){.id = gc_of(space)->id, .addresses = space->network->addresses};
    const struct peer *peer = peer_of(owner);
    return (wire_Owner){owner->id, peer->addresses, peer->told_by == BY_A_REMOTE_PEER,
                        peer->dialer.relays[WORKING_RELAY]};
}

/* The three lists are written interleaved, as the entries of repeated fields may be. */
void references_encode(netobj_space *space, struct set *handles, const gc_Offer *offers, struct buffer *out) {
    struct encoder encoder = {.out = out};
    struct set owners = {0}, lineages = {0};
    for (uint32_t i = 0; !out->failed && i < handles->count; i++) {
        struct handle *handle = set_at(handles, i)->key;
        if (!handle || promise_of(handle)) {
            encode_field(&encoder, FIELD_OBJECTS, &wire_WireRep_type,
                         &(wire_WireRep){.answer = handle ? *promise_of(handle)->answer : 0});
            continue;
        }
        uint32_t known_owners = owners.count, known_lineages = lineages.count;
        int64_t owner = position_in(&owners, handle->gc.owner);
        int64_t lineage = position_in(&lineages, handle->lineage);
        if (owner == known_owners) {
            wire_Owner entry = describe_owner(space, handle->gc.owner);
            encode_field(&encoder, FIELD_OWNERS, &wire_Owner_type, &entry);
        }
        if (lineage == known_lineages)
            wire_put_bytes(out, FIELD_LINEAGES, handle->lineage, strlen(handle->lineage));
        encode_field(&encoder, FIELD_OBJECTS, &wire_WireRep_type,
                     &(wire_WireRep){(uint32_t)owner, handle->gc.index, handle->gc.tag, (uint32_t)lineage,
                                     .offer = offers ? *offers++ : (gc_Offer){0}});
        out->failed |= owner < 0 || lineage < 0;
    }
    set_free(&owners);
    set_free(&lineages);
}

/* ---- Decoding. A table takes one allocation, which has its three lists and then a copy of its bytes. The
 * strings stay in that copy. */

static bool damaged(struct fault *fault) {
    fault_set(fault, NETOBJ_PROTOCOL, "malformed message: its table of references is damaged");
    return false;
}

static bool count_entries(struct span bytes, size_t counts[FIELD_OBJECTS + 1], struct fault *fault) {
    for (struct wire_field field; bytes.size;) {
        if (!wire_take_field(&bytes, &field))
            return damaged(fault);
        if (field.id <= FIELD_OBJECTS)
            counts[field.id]++;
    }
    return true;
}

/* The string moves back over the last byte of its size, to make room for its terminator. */
static bool take_lineage(struct span bytes, char **lineage, struct fault *fault) {
    if (memchr(bytes.bytes, 0, bytes.size))
        return fault_set(fault, NETOBJ_INVALID, "lineages: a string has a zero byte in it");
    *lineage = memmove((char *)bytes.bytes - 1, bytes.bytes, bytes.size);
    (*lineage)[bytes.size] = '\0';
    return true;
}

static bool take_owner(struct decoder *decoder, struct span bytes, wire_Owner *owner) {
    if (!decode_members(decoder, &wire_Owner_type, bytes, owner))
        return false;
    if (!owner->addresses)
        owner->addresses = (char *)"";
    return true;
}

static bool take_entries(struct span bytes, wire_References *table, struct fault *fault) {
    struct decoder decoder = {.fault = fault, .borrows = true};
    bool ok = true;
    for (struct wire_field field; ok && bytes.size && wire_take_field(&bytes, &field);)
        if (field.type != WIRE_BYTES)
            ok = field.id > FIELD_OBJECTS || damaged(fault);
        else if (field.id == FIELD_OWNERS)
            ok = take_owner(&decoder, field.bytes, &table->owners.items[table->owners.count++]);
        else if (field.id == FIELD_LINEAGES)
            ok = take_lineage(field.bytes, &table->lineages.items[table->lineages.count++], fault);
        else if (field.id == FIELD_OBJECTS)
            ok = decode_members(&decoder, &wire_WireRep_type, field.bytes,
                                &table->objects.items[table->objects.count++]);
    return ok;
}

size_t references_decode(struct span bytes, size_t most, wire_References *table, struct fault *fault) {
    size_t counts[FIELD_OBJECTS + 1] = {0};
    *table = (wire_References){0};
    if (!bytes.size)
        return damaged(fault);
    if (!count_entries(bytes, counts, fault))
        return 0;
    if (counts[FIELD_OWNERS] > most || counts[FIELD_LINEAGES] > most || counts[FIELD_OBJECTS] > most)
        return fault_set(fault, NETOBJ_LIMIT, TOO_MANY_REFERENCES, most, "the receiver's");
    size_t size = counts[FIELD_OBJECTS] * sizeof(wire_WireRep) + counts[FIELD_OWNERS] * sizeof(wire_Owner) +
                  counts[FIELD_LINEAGES] * sizeof(char *) + bytes.size;
    if (!(table->objects.items = malloc(size)))
        return fault_no_memory(fault);
    table->owners.items = (wire_Owner *)(table->objects.items + counts[FIELD_OBJECTS]);
    table->lineages.items = (char **)(table->owners.items + counts[FIELD_OWNERS]);
    bytes.bytes = memcpy(table->lineages.items + counts[FIELD_LINEAGES], bytes.bytes, bytes.size);
    if (take_entries(bytes, table, fault))
        return size;
    references_free(table);
    return 0;
}

void references_free(wire_References *table) {
    free(table->objects.items);
    *table = (wire_References){0};
}
