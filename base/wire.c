#include "base/wire.h"

/* Until a field ends, the last byte of its size is 1 if that has five bytes, and otherwise 0. */
enum { LONG_SIZE_BYTES = 5, LONG_SIZE_MARK = 1 << 7 * (LONG_SIZE_BYTES - 1) };

void wire_put_number(struct buffer *out, enum wire_type type, uint64_t number) {
    uint8_t *room = buffer_reserve(out, WIRE_LONGEST_NUMBER);
    if (room)
        out->size = (size_t)(wire_write_number(room, type, number) - out->bytes);
}

void wire_put_key(struct buffer *out, uint32_t id, enum wire_type type) {
    wire_put_number(out, WIRE_VARINT, id << 3 | type);
}

static void put_key_and_varint(struct buffer *out, uint32_t id, enum wire_type type, uint64_t number) {
    uint8_t *room = buffer_reserve(out, WIRE_LONGEST_FIELD);
    if (room)
        out->size =
            (size_t)(wire_write_number(wire_write_key(room, id, type), WIRE_VARINT, number) - out->bytes);
}

void wire_put_varint(struct buffer *out, uint32_t id, uint64_t number) {
    put_key_and_varint(out, id, WIRE_VARINT, number);
}

void wire_put_bytes(struct buffer *out, uint32_t id, const void *bytes, size_t size) {
    put_key_and_varint(out, id, WIRE_BYTES, size);
    buffer_append(out, bytes, size);
}

void wire_put_text(struct buffer *out, uint32_t id, const char *text) {
    wire_put_bytes(out, id, text, strlen(text));
}

size_t wire_begin(struct buffer *out, uint32_t id) {
    put_key_and_varint(out, id, WIRE_BYTES, 0);
    return out->size;
}

static bool is_long(const struct buffer *out, size_t start) {
    return out->bytes[start - 1];
}

void wire_end(struct buffer *out, size_t start) {
    size_t size = out->size - start;
    if (out->failed)
        return;
    if (is_long(out, start)) {
        for (size_t i = 0; i < LONG_SIZE_BYTES; i++, size >>= 7)
            out->bytes[start - LONG_SIZE_BYTES + i] =
                (uint8_t)((size & 0x7f) | (i + 1 < LONG_SIZE_BYTES ? 0x80 : 0));
        return;
    }
    if (size < 0x80) {
        out->bytes[start - 1] = (uint8_t)size;
        return;
    }
    uint8_t prefix[WIRE_LONGEST_NUMBER];
    size_t length = (size_t)(wire_write_number(prefix, WIRE_VARINT, size) - prefix);
    if (!buffer_extend(out, length - 1))
        return;
    memmove(out->bytes + start + length - 1, out->bytes + start, size);
    memcpy(out->bytes + start - 1, prefix, length);
}

size_t wire_begin_long(struct buffer *out, uint32_t id, enum wire_type type) {
    put_key_and_varint(out, id, type, LONG_SIZE_MARK);
    return out->size;
}

size_t wire_widen(struct buffer *out, size_t start) {
    size_t size = out->size - start, added = LONG_SIZE_BYTES - 1;
    if (out->failed || is_long(out, start) || !buffer_extend(out, added))
        return 0;
    memmove(out->bytes + start + added, out->bytes + start, size);
    out->bytes[start + added - 1] = 1;
    return added;
}

bool wire_take_long_varint(struct span *in, uint64_t *number) {
    uint64_t bytes = 0, bits = 0;
    size_t i = 0;
    if (in->size >= 8)
        memcpy(&bytes, in->bytes, 8);
    if ((bytes & WIRE_CONTINUED) == WIRE_CONTINUED) {
        bits = le64toh(bytes);
        bits = (bits & 0x007f007f007f007f) | (bits & 0x7f007f007f007f00) >> 1;
        bits = (bits & 0x00003fff00003fff) | (bits & 0x3fff00003fff0000) >> 2;
        bits = (bits & 0xfffffff) | (bits & 0x0fffffff00000000) >> 4;
        i = 8;
    }
    for (; i < in->size && i < WIRE_LONGEST_NUMBER; i++) {
        bits |= (uint64_t)(in->bytes[i] & 0x7f) << 7 * i;
        if (in->bytes[i] < 0x80) {
            *in = span_after(*in, i + 1);
            *number = bits;
            return true;
        }
    }
    return false;
}

static bool find(struct span in, uint32_t id, bool must_be_bytes, struct wire_field *found) {
    for (struct wire_field field; in.size;) {
        if (!wire_take_field(&in, &field) || (must_be_bytes && field.id == id && field.type != WIRE_BYTES))
            return false;
        if (field.id == id)
            *found = field;
    }
    return true;
}

bool wire_find(struct span in, uint32_t id, struct wire_field *found) {
    found->id = 0;
    return find(in, id, false, found);
}

bool wire_find_bytes(struct span in, uint32_t id, struct span *bytes) {
    struct wire_field field = {.bytes = {(const uint8_t *)"", 0}};
    bool ok = find(in, id, true, &field);
    *bytes = field.bytes;
    return ok;
}
