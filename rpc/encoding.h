/* Values to and from the Protocol Buffers encoding, by walking their type tables. docs/protocol.md gives the
 * mapping. How a reference travels is up to the user, which mostly is as its slot in a table that goes with
 * the message. */
#ifndef RPC_ENCODING_H
#define RPC_ENCODING_H

#include "base/wire.h"
#include "rpc/value.h"

struct encoder {
    struct buffer *out;
    /* Writes the fields for a reference that is not NULL. Unused if the types have no references. */
    void (*put_reference)(struct encoder *encoder, void *reference);
    void *context;
    size_t max_size; /* 0 is LARGEST_MESSAGE */
    bool too_large;  /* the output has passed that, and is incomplete */
};

/* These take values that have passed value_check. Look at `too_large` and `out->failed` afterwards. */
void encode_field(struct encoder *encoder, uint32_t id, const netobj_type *type, const void *value);
void encode_defaulted(struct encoder *encoder, uint32_t id, const netobj_type *type, bool has_default,
                      const void *value);
void encode_members(struct encoder *encoder, const netobj_type *type, const void *value);

/* A `put_reference` whose context is a struct set, which gets the references in the order of their slots. */
void encode_slot(struct encoder *encoder, void *reference);

struct decoder {
    /* Reads the fields for a reference, which may be NULL. Unused if the types have no references. */
    bool (*take_reference)(struct decoder *decoder, const netobj_type *type, struct span in,
                           void **reference);
    void *context;
    struct fault *fault;
    size_t allocated;
    bool went_deep;
    bool saw_map; /* with more than one entry */
    /* For a struct of numbers, strings and runs of bytes: these stay in the input, which is changed to end
     * each string. The value needs no clearing, and a string that is missing is NULL. */
    bool borrows;
    bool has_no_text;           /* the type has no strings, which saves a walk to fill in the missing ones */
    size_t max_size, max_depth; /* of a message, as in struct limits; 0 is the usual */
};

/* Reads a struct or a union from bytes that nobody has checked. Unknown fields are skipped, and missing ones
 * are zero, empty or their default. A map keeps the last entry for each key. On failure the value is zeroed.
 */
bool decode_members(struct decoder *decoder, const netobj_type *type, struct span in, void *value);

/* Reads what encode_slot wrote: a slot from 1 to `count`, or 0 for NULL. */
bool decode_slot(struct decoder *decoder, struct span in, size_t count, size_t *slot);

static inline enum wire_type wire_type_of(const netobj_type *number) {
    if (number->kind != NETOBJ_KIND_FLOAT)
        return WIRE_VARINT;
    return number->size == 4 ? WIRE_FIXED32 : WIRE_FIXED64;
}

static inline uint64_t number_to_wire(const netobj_type *type, const void *value) {
    uint64_t bits = value_load_number(type, value);
    return type->kind == NETOBJ_KIND_SIGNED ? wire_zigzag(bits) : bits;
}

/* False if it is out of range for its C type. */
static inline bool number_from_wire(const netobj_type *type, uint64_t number, void *value) {
    uint64_t bits = type->kind == NETOBJ_KIND_SIGNED ? wire_unzigzag(number)
                    : type->kind == NETOBJ_KIND_BOOL ? number != 0
                                                     : number;
    value_store_number(type, value, bits);
    return value_load_number(type, value) == bits;
}

#endif
