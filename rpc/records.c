#include "rpc/records.h"

/* Each common numeric type has a fast path. The others are converted by their type tables. */
enum form { FORM_BOOL, FORM_INT32, FORM_UINT32, FORM_UINT64, FORM_FLOAT, FORM_DOUBLE, FORM_OTHER };

static enum form form_of(const netobj_type *type) {
    switch (type->kind) {
    case NETOBJ_KIND_BOOL: return FORM_BOOL;
    case NETOBJ_KIND_SIGNED: return type->size == 4 ? FORM_INT32 : FORM_OTHER;
    case NETOBJ_KIND_UNSIGNED:
        return type->size == 4 ? FORM_UINT32 : type->size == 8 ? FORM_UINT64 : FORM_OTHER;
    case NETOBJ_KIND_FLOAT: return type->size == 4 ? FORM_FLOAT : FORM_DOUBLE;
    default: return FORM_OTHER;
    }
}

bool record_plan(const netobj_type *type, struct record_plan *plan) {
    plan->count = type->member_count;
    if (type->kind != NETOBJ_KIND_STRUCT || type->has_defaults || plan->count > MOST_RECORD_FIELDS)
        return false;
    for (size_t i = 0; i < plan->count; i++) {
        const netobj_member *member = &type->members[i];
        if (!type_is_any_bits(member->type) || member->is_optional || member->id > HIGHEST_RECORD_ID)
            return false;
        plan->fields[i] = (struct record_field){member->type, (uint16_t)member->offset,
                                                (uint8_t)(member->id << 3 | wire_type_of(member->type)),
                                                (uint8_t)form_of(member->type)};
    }
    return true;
}

/* ---- Encoding */

static inline uint8_t *write_field(uint8_t *out, uint8_t key, enum wire_type type, uint64_t bits) {
    if (!bits)
        return out;
    *out = key;
    return wire_write_number(out + 1, type, bits);
}

static inline uint8_t *write_record(uint8_t *out, const struct record_plan *plan, const char *record) {
    for (const struct record_field *field = plan->fields, *end = field + plan->count; field < end; field++) {
        const char *value = record + field->offset;
        switch ((enum form)field->form) {
        case FORM_BOOL: out = write_field(out, field->key, WIRE_VARINT, VALUE_LOAD(uint8_t, value)); break;
        case FORM_INT32:
            out =
                write_field(out, field->key, WIRE_VARINT, wire_zigzag((uint64_t)VALUE_LOAD(int32_t, value)));
            break;
        case FORM_UINT32: out = write_field(out, field->key, WIRE_VARINT, VALUE_LOAD(uint32_t, value)); break;
        case FORM_UINT64: out = write_field(out, field->key, WIRE_VARINT, VALUE_LOAD(uint64_t, value)); break;
        case FORM_FLOAT: out = write_field(out, field->key, WIRE_FIXED32, VALUE_LOAD(uint32_t, value)); break;
        case FORM_DOUBLE:
            out = write_field(out, field->key, WIRE_FIXED64, VALUE_LOAD(uint64_t, value));
            break;
        case FORM_OTHER:
            out = write_field(out, field->key, WIRE_VARINT, number_to_wire(field->type, value));
            break;
        }
    }
    return out;
}

void records_encode(struct buffer *out, uint32_t id, const struct record_plan *plan, struct sequence list,
                    size_t size) {
    uint8_t *next =
        buffer_reserve(out, list.count * (WIRE_LONGEST_FIELD + plan->count * (1 + WIRE_LONGEST_NUMBER)));
    if (!next)
        return;
    for (const char *record = list.items; list.count; list.count--, record += size) {
        uint8_t *start = wire_write_key(next, id, WIRE_BYTES) + 1;
        next = write_record(start, plan, record);
        start[-1] = (uint8_t)(next - start);
    }
    out->size = (size_t)(next - out->bytes);
}

/* ---- Decoding */

static inline bool read_field(const struct record_field *field, struct span *in, char *value) {
    uint64_t bits;
    if (!wire_take_number(in, (enum wire_type)(field->key & 7), &bits))
        return false;
    switch ((enum form)field->form) {
    case FORM_BOOL: *value = (char)(bits != 0); return true;
    case FORM_INT32: memcpy(value, &(uint32_t){(uint32_t)wire_unzigzag(bits)}, 4); return bits <= UINT32_MAX;
    case FORM_UINT32:
    case FORM_FLOAT: memcpy(value, &(uint32_t){(uint32_t)bits}, 4); return bits <= UINT32_MAX;
    case FORM_UINT64:
    case FORM_DOUBLE: memcpy(value, &bits, 8); return true;
    default: return number_from_wire(field->type, bits, value);
    }
}

bool record_decode(const struct record_plan *plan, struct span in, char *record) {
    for (const struct record_field *field = plan->fields, *end = field + plan->count; field < end && in.size;
         field++) {
        if (in.bytes[0] != field->key)
            continue;
        in = span_after(in, 1);
        if (!read_field(field, &in, record + field->offset))
            return false;
    }
    return !in.size;
}
