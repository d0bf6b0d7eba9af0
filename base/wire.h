/* The Protocol Buffers wire format: varints, and fields with a number and a wire type. */
#ifndef RPC_WIRE_H
#define RPC_WIRE_H

#include "base/buffer.h"

enum wire_type { WIRE_VARINT = 0, WIRE_FIXED64 = 1, WIRE_BYTES = 2, WIRE_FIXED32 = 5 };

struct wire_field {
    uint32_t id;
    enum wire_type type;
    uint64_t number;   /* of the three numeric types */
    struct span bytes; /* of WIRE_BYTES */
};

void wire_put_number(struct buffer *out, enum wire_type type, uint64_t number);
void wire_put_key(struct buffer *out, uint32_t id, enum wire_type type);
void wire_put_varint(struct buffer *out, uint32_t id, uint64_t number);
void wire_put_text(struct buffer *out, uint32_t id, const char *text);
void wire_put_bytes(struct buffer *out, uint32_t id, const void *bytes, size_t size);

/* A WIRE_BYTES field whose size is not known yet: begin, write its content, and end with what begin returned.
 */
size_t wire_begin(struct buffer *out, uint32_t id);
void wire_end(struct buffer *out, size_t start);

/* These take from the front of `in`, and return false if it is malformed. */
bool wire_take_number(struct span *in, enum wire_type type, uint64_t *number);
bool wire_take_field(struct span *in, struct wire_field *field);

/* The last WIRE_BYTES field with that number, which is empty if there is none. False if `in` is malformed. */
bool wire_find_bytes(struct span in, uint32_t id, struct span *bytes);

#endif
