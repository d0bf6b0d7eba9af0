/* The Protocol Buffers wire format: varints, and fields with a number and a wire type. What runs once for
 * each field is inline. */
#ifndef BASE_WIRE_H
#define BASE_WIRE_H

#include "base/buffer.h"

#include <endian.h>
#include <string.h>

/* WIRE_BLOCK is netobj's own. It has a size and bytes, as WIRE_BYTES has. */
enum wire_type { WIRE_VARINT = 0, WIRE_FIXED64 = 1, WIRE_BYTES = 2, WIRE_FIXED32 = 5, WIRE_BLOCK = 7 };

enum {
    WIRE_LONGEST_NUMBER = 10,
    WIRE_LONGEST_FIELD = 15 /* a key and a number */,
    WIRE_HIGHEST_ID = (1 << 29) - 1
};

/* These bits say of eight bytes of a varint that another byte follows each. */
#define WIRE_CONTINUED UINT64_C(0x8080808080808080)

struct wire_field {
    uint32_t id;
    enum wire_type type;
    uint64_t number;   /* of the three numeric types */
    struct span bytes; /* of WIRE_BYTES */
};

static inline uint64_t wire_zigzag(uint64_t signed_bits) {
    return signed_bits << 1 ^ (0 - (signed_bits >> 63));
}

static inline uint64_t wire_unzigzag(uint64_t number) {
    return number >> 1 ^ (0 - (number & 1));
}

/* ---- Writing to room for the longest case. These return the end of what they wrote. */

static inline uint8_t *wire_write_number(uint8_t *out, enum wire_type type, uint64_t number) {
    if (type != WIRE_VARINT) {
        memcpy(out, &(uint64_t){htole64(number)}, 8);
        return out + (type == WIRE_FIXED32 ? 4 : 8);
    }
    if (number >> 56) { /* Tags and tokens are this long, so their first eight bytes are made at once. */
        uint64_t bytes = (number & 0xfffffff) | (number << 4 & 0x0fffffff00000000);
        bytes = (bytes & 0x00003fff00003fff) | (bytes << 2 & 0x3fff00003fff0000);
        bytes = (bytes & 0x007f007f007f007f) | (bytes << 1 & 0x7f007f007f007f00);
        memcpy(out, &(uint64_t){htole64(bytes | WIRE_CONTINUED)}, 8);
        out += 8;
        number >>= 56;
    }
    for (; number >= 0x80; number >>= 7)
        *out++ = (uint8_t)(number | 0x80);
    *out = (uint8_t)number;
    return out + 1;
}

static inline uint8_t *wire_write_key(uint8_t *out, uint32_t id, enum wire_type type) {
    return wire_write_number(out, WIRE_VARINT, id << 3 | type);
}

/* ---- Writing to a buffer */

void wire_put_number(struct buffer *out, enum wire_type type, uint64_t number);
void wire_put_key(struct buffer *out, uint32_t id, enum wire_type type);
void wire_put_varint(struct buffer *out, uint32_t id, uint64_t number);
void wire_put_text(struct buffer *out, uint32_t id, const char *text);
void wire_put_bytes(struct buffer *out, uint32_t id, const void *bytes, size_t size);

/* A WIRE_BYTES field whose size is not known yet: begin, write its content, and end with what begin returned.
 * Content of 128 bytes or more is moved up at the end. */
size_t wire_begin(struct buffer *out, uint32_t id);
void wire_end(struct buffer *out, size_t start);

/* Begins such a field with five bytes for its size, so that wire_end moves nothing. */
size_t wire_begin_long(struct buffer *out, uint32_t id, enum wire_type type);

/* Gives five bytes to the size of a field that has begun, unless it has them. Returns how far its content,
 * and so its start, has moved. */
size_t wire_widen(struct buffer *out, size_t start);

/* ---- Reading. These take from the front of `in`, and return false if it is malformed. */

/* This is the slow half of wire_take_varint. Nearly all keys and sizes take one byte. */
bool wire_take_long_varint(struct span *in, uint64_t *number);

static inline bool wire_take_varint(struct span *in, uint64_t *number) {
    if (!in->size || in->bytes[0] >= 0x80)
        return wire_take_long_varint(in, number);
    *number = in->bytes[0];
    *in = span_after(*in, 1);
    return true;
}

static inline bool wire_take_number(struct span *in, enum wire_type type, uint64_t *number) {
    uint64_t bits = 0;
    if (type == WIRE_VARINT)
        return wire_take_varint(in, number);
    if (type == WIRE_FIXED64 && in->size >= 8)
        memcpy(&bits, in->bytes, 8);
    else if (type == WIRE_FIXED32 && in->size >= 4)
        memcpy(&bits, in->bytes, 4);
    else
        return false;
    *in = span_after(*in, type == WIRE_FIXED32 ? 4 : 8);
    *number = le64toh(bits);
    return true;
}

static inline bool wire_take_field(struct span *in, struct wire_field *field) {
    uint64_t key, size;
    if (!wire_take_varint(in, &key) || key >> 3 == 0 || key >> 3 > WIRE_HIGHEST_ID)
        return false;
    *field = (struct wire_field){.id = (uint32_t)(key >> 3), .type = (enum wire_type)(key & 7)};
    if (field->type != WIRE_BYTES && field->type != WIRE_BLOCK)
        return wire_take_number(in, field->type, &field->number);
    if (!wire_take_varint(in, &size) || size > in->size)
        return false;
    field->bytes = (struct span){in->bytes, (size_t)size};
    *in = span_after(*in, (size_t)size);
    return true;
}

/* Finds the last field with that number, whose id is 0 if there is none. False if `in` is malformed. */
bool wire_find(struct span in, uint32_t id, struct wire_field *found);

/* Finds the bytes of the last field with that number, which are empty if there is none. False if `in` is
 * malformed, or has a field of that number with another wire type. */
bool wire_find_bytes(struct span in, uint32_t id, struct span *bytes);

#endif
