#include "base/wire.h"

#include <string.h>

enum { LONGEST_VARINT = 10, HIGHEST_ID = (1 << 29) - 1 };

static size_t write_varint(uint8_t *out, uint64_t number) {
    size_t size = 0;
    for (; number >= 0x80; number >>= 7)
        out[size++] = (uint8_t)(number | 0x80);
    out[size++] = (uint8_t)number;
    return size;
}

static size_t fixed_size(enum wire_type type) {
    return type == WIRE_FIXED32 ? 4 : 8;
}

void wire_put_number(struct buffer *out, enum wire_type type, uint64_t number) {
    uint8_t bytes[LONGEST_VARINT];
    size_t size = 0;
    if (type == WIRE_VARINT)
        size = write_varint(bytes, number);
    else
        for (; size < fixed_size(type); size++)
            bytes[size] = (uint8_t)(number >> 8 * size);
    buffer_append(out, bytes, size);
}

void wire_put_key(struct buffer *out, uint32_t id, enum wire_type type) {
    wire_put_number(out, WIRE_VARINT, (uint64_t)id << 3 | type);
}

void wire_put_bytes(struct buffer *out, uint32_t id, const void *bytes, size_t size) {
    wire_put_key(out, id, WIRE_BYTES);
    wire_put_number(out, WIRE_VARINT, size);
    buffer_append(out, bytes, size);
}

/* One byte is kept for the size. Content of 128 bytes or more is moved up at the end. */
void wire_put_varint(struct buffer *out, uint32_t id, uint64_t number) {
    wire_put_key(out, id, WIRE_VARINT);
    wire_put_number(out, WIRE_VARINT, number);
}

void wire_put_text(struct buffer *out, uint32_t id, const char *text) {
    wire_put_bytes(out, id, text, strlen(text));
}

size_t wire_begin(struct buffer *out, uint32_t id) {
    wire_put_key(out, id, WIRE_BYTES);
    buffer_extend(out, 1);
    return out->size;
}

void wire_end(struct buffer *out, size_t start) {
    uint8_t prefix[LONGEST_VARINT];
    size_t size = out->size - start;
    size_t length = write_varint(prefix, size);
    if (!buffer_extend(out, length - 1))
        return;
    if (length > 1)
        memmove(out->bytes + start + length - 1, out->bytes + start, size);
    memcpy(out->bytes + start - 1, prefix, length);
}

static bool take_varint(struct span *in, uint64_t *number) {
    *number = 0;
    for (size_t i = 0; i < LONGEST_VARINT && i < in->size; i++) {
        *number |= (uint64_t)(in->bytes[i] & 0x7f) << 7 * i;
        if (in->bytes[i] < 0x80) {
            *in = span_after(*in, i + 1);
            return true;
        }
    }
    return false;
}

bool wire_take_number(struct span *in, enum wire_type type, uint64_t *number) {
    if (type == WIRE_VARINT)
        return take_varint(in, number);
    if ((type != WIRE_FIXED32 && type != WIRE_FIXED64) || in->size < fixed_size(type))
        return false;
    *number = 0;
    for (size_t i = 0; i < fixed_size(type); i++)
        *number |= (uint64_t)in->bytes[i] << 8 * i;
    *in = span_after(*in, fixed_size(type));
    return true;
}

bool wire_take_field(struct span *in, struct wire_field *field) {
    uint64_t key;
    if (!take_varint(in, &key) || key >> 3 == 0 || key >> 3 > HIGHEST_ID)
        return false;
    *field = (struct wire_field){.id = (uint32_t)(key >> 3), .type = (enum wire_type)(key & 7)};
    if (field->type != WIRE_BYTES)
        return wire_take_number(in, field->type, &field->number);
    uint64_t size;
    if (!take_varint(in, &size) || size > in->size)
        return false;
    field->bytes = (struct span){in->bytes, (size_t)size};
    *in = span_after(*in, (size_t)size);
    return true;
}

bool wire_find_bytes(struct span in, uint32_t id, struct span *bytes) {
    *bytes = (struct span){(const uint8_t *)"", 0};
    for (struct wire_field field; in.size;) {
        if (!wire_take_field(&in, &field) || (field.id == id && field.type != WIRE_BYTES))
            return false;
        if (field.id == id)
            *bytes = field.bytes;
    }
    return true;
}
