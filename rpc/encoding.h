/* Values to and from the Protocol Buffers encoding, by walking their type tables. docs/protocol.md gives the
 * mapping. A reference travels as its slot in a table that goes with the message. */
#ifndef RPC_ENCODING_H
#define RPC_ENCODING_H

#include "rpc/value.h"
#include "rpc/wire.h"

enum { MAX_MESSAGE_SIZE = 64 << 20 };

struct encoder {
    struct buffer *out;
    uint32_t (*slot_of)(void *context, void *reference); /* from 1; unused if the types have no references */
    void *context;
    bool too_large; /* the output has passed MAX_MESSAGE_SIZE, and is incomplete */
};

/* These take values that have passed value_check. Look at `too_large` and `out->failed` afterwards. */
void encode_field(struct encoder *encoder, uint32_t id, const netobj_type *type, const void *value);
void encode_members(struct encoder *encoder, const netobj_type *type, const void *value);

struct decoder {
    /* The reference in a slot, or NULL with a fault. Unused if the types have no references. */
    void *(*reference_in)(void *context, const netobj_type *type, uint64_t slot, struct fault *fault);
    void *context;
    struct fault *fault;
    size_t allocated;
};

/* Reads a struct or a union from bytes that nobody has checked. Unknown fields are skipped, and missing ones
 * are zero or empty. On failure the value is zeroed. */
bool decode_members(struct decoder *decoder, const netobj_type *type, struct span in, void *value);

static inline enum wire_type wire_type_of(const netobj_type *number) {
    if (number->kind != NETOBJ_KIND_FLOAT)
        return WIRE_VARINT;
    return number->size == 4 ? WIRE_FIXED32 : WIRE_FIXED64;
}

#endif
