/* The encoder. As in proto3, a field that is zero or empty is left out, unless the reader would take
 * that for absence or for a default. */
#include "rpc/encoding.h"

#include "base/set.h"
#include "base/utf8.h"
#include "rpc/records.h"

#include <string.h>

enum { NUMBERS_AT_ONCE = 8, RECORDS_AT_ONCE = 64 };

/* Checked before each run of bytes is copied, so that a huge value is refused without taking memory
 * for it. */
static bool has_room(struct encoder *encoder, size_t size) {
    size_t most = encoder->max_size ? encoder->max_size : LARGEST_MESSAGE;
    if (size > most || encoder->out->size > most - size)
        encoder->too_large = true;
    return !encoder->too_large;
}

static void put_bytes(struct encoder *encoder, uint32_t id, const void *bytes, size_t size) {
    if (has_room(encoder, size))
        wire_put_bytes(encoder->out, id, bytes, size);
}

/* Writes the members from the first on, for as long as they are numbers that can't be absent. */
static inline uint8_t *write_numbers(uint8_t *out, const netobj_member **member, const netobj_member *end,
                                     const char *whole) {
    const netobj_member *next = *member;
    for (; next < end && type_is_number(next->type) && !next->is_optional; next++) {
        enum wire_type wire_type = wire_type_of(next->type);
        uint64_t bits = number_to_wire(next->type, whole + next->offset);
        if (bits || next->default_value)
            out = wire_write_number(wire_write_key(out, next->id, wire_type), wire_type, bits);
    }
    *member = next;
    return out;
}

/* One entry of a field, written even if it is empty. */
static void put_entry(struct encoder *encoder, uint32_t id, const netobj_type *type, const void *value) {
    struct buffer *out = encoder->out;
    if (type_is_number(type)) {
        wire_put_key(out, id, wire_type_of(type));
        wire_put_number(out, wire_type_of(type), number_to_wire(type, value));
        return;
    }
    if (type->kind == NETOBJ_KIND_STRING) {
        const char *text = value_load_pointer(value);
        put_bytes(encoder, id, text, text ? strlen(text) : 0);
        return;
    }
    if (type_is_bytes(type)) {
        put_bytes(encoder, id, value_items(type, value).items, value_items(type, value).count);
        return;
    }
    size_t start = wire_begin(out, id);
    if (type->kind == NETOBJ_KIND_WSTRING) {
        const wchar_t *text = value_load_pointer(value);
        for (; text && *text && has_room(encoder, 0); text++)
            utf8_append(out, (uint32_t)*text);
    } else if (type_is_list(type)) {
        encode_field(encoder, 1, type, value);
    } else if (type->kind != NETOBJ_KIND_REFERENCE) {
        encode_members(encoder, type, value);
    } else if (value_load_pointer(value)) {
        encoder->put_reference(encoder, value_load_pointer(value));
    }
    wire_end(out, start);
}

static void put_list(struct encoder *encoder, uint32_t id, const netobj_type *type, struct sequence list) {
    const netobj_type *element = type->element;
    char *items = list.items;
    struct record_plan plan;
    if (type_is_number(element)) {
        size_t start = wire_begin(encoder->out, id);
        for (size_t i = 0; i < list.count && has_room(encoder, 0); i++)
            wire_put_number(encoder->out, wire_type_of(element),
                            number_to_wire(element, items + i * element->size));
        wire_end(encoder->out, start);
    } else if (record_plan(element, &plan)) {
        for (size_t i = 0; i < list.count && has_room(encoder, 0); i += RECORDS_AT_ONCE) {
            size_t count = list.count - i < RECORDS_AT_ONCE ? list.count - i : RECORDS_AT_ONCE;
            records_encode(encoder->out, id, &plan, (struct sequence){items + i * element->size, count},
                           element->size);
        }
    } else {
        for (size_t i = 0; i < list.count && has_room(encoder, 0); i++)
            put_entry(encoder, id, element, items + i * element->size);
    }
}

static bool is_empty(const netobj_type *type, const void *value) {
    if (type_is_number(type))
        return !value_load_number(type, value);
    if (type_is_list(type))
        return !value_items(type, value).count;
    if (type_is_text(type))
        return !value_text_length(type, value, 1);
    return type->kind == NETOBJ_KIND_REFERENCE && !value_load_pointer(value);
}

void encode_field(struct encoder *encoder, uint32_t id, const netobj_type *type, const void *value) {
    if (is_empty(type, value))
        return;
    if (type_is_list(type) && !type_is_bytes(type))
        put_list(encoder, id, type, value_items(type, value));
    else
        put_entry(encoder, id, type, value);
}

void encode_defaulted(struct encoder *encoder, uint32_t id, const netobj_type *type, bool has_default,
                      const void *value) {
    if (has_default)
        put_entry(encoder, id, type, value);
    else
        encode_field(encoder, id, type, value);
}

void encode_slot(struct encoder *encoder, void *reference) {
    struct set *slots = encoder->context;
    struct set_entry *entry = set_add(slots, reference);
    if (!entry) {
        encoder->out->failed = true;
        return;
    }
    wire_put_varint(encoder->out, 1, (uint64_t)(entry - set_at(slots, 0)) + 1);
}

static void encode_member(struct encoder *encoder, const netobj_member *member, const void *whole) {
    if (member && !member->is_optional)
        encode_defaulted(encoder, member->id, member->type, member->default_value,
                         (const char *)whole + member->offset);
    else if (member && value_has_member(member, whole))
        put_entry(encoder, member->id, member->type, (const char *)whole + member->offset);
}

void encode_members(struct encoder *encoder, const netobj_type *type, const void *value) {
    if (type->kind == NETOBJ_KIND_UNION) {
        encode_member(encoder, &type->members[0], value);
        encode_member(encoder, value_selected(type, value), value);
        return;
    }
    struct buffer *out = encoder->out;
    const netobj_member *member = type->members,
                        *end = type->member_count ? member + type->member_count : member;
    while (member < end) {
        const netobj_member *first = member,
                            *last = end - member < NUMBERS_AT_ONCE ? end : member + NUMBERS_AT_ONCE;
        uint8_t *room = type_is_number(member->type)
                            ? buffer_reserve(out, (size_t)(last - member) * WIRE_LONGEST_FIELD)
                            : NULL;
        if (room)
            out->size = (size_t)(write_numbers(room, &member, last, value) - out->bytes);
        if (member == first)
            encode_member(encoder, member++, value);
    }
}
