/* Converts values to and from the Protocol Buffers encoding, by walking their type tables.
 * docs/internals/protocol.md gives the mapping. The caller decides how a reference travels, which is usually
 * as its slot in a table that goes with the message. */
#ifndef RPC_ENCODING_H
#define RPC_ENCODING_H

#include "base/wire.h"
#include "rpc/segments.h"
#include "rpc/value.h"

/* How a segment comes by the items of a large sequence. */
enum item_source {
    ITEMS_COPIED,
    ITEMS_BORROWED, /* The caller has the segments stop borrowing before the value changes. */
    ITEMS_TAKEN     /* The value is the library's own, and its large sequences are left empty. */
};

struct encoder {
    struct buffer *out;
    /* Writes the fields for a reference that is not NULL. Types with no references do not need it. */
    void (*put_reference)(struct encoder *encoder, void *reference);
    void *context;
    size_t max_size;           /* 0 means LARGEST_MESSAGE. */
    bool sends_blocks;         /* The reader is a space, so long lists may go as blocks (blocks.h). */
    struct segments *segments; /* If this is set too, large lists are added to it and left out of `out`. */
    enum item_source item_source;
    bool too_large; /* The output has passed `max_size`, and is incomplete. */

    /* Descriptors, shared memory and long buffers go into this list, and only their positions into `out`. If
     * it is NULL, buffers are written as `bytes`. */
    struct attachments *attachments;
    struct buffer *marks; /* This gets the offset of each Buffer's position, as a varint. It may be NULL. */
    bool has_left_something; /* A descriptor or a box has found no list, so the output is of no use. */
};

/* ---- Encoding. Values must have passed value_check. Check `too_large` and `out->failed` afterwards. */
void encode_field(struct encoder *encoder, uint32_t id, const netobj_type *type, const void *value);
void encode_defaulted(struct encoder *encoder, uint32_t id, const netobj_type *type, bool has_default,
                      const void *value);
void encode_members(struct encoder *encoder, const netobj_type *type, const void *value);

/* Serves as a `put_reference`. The context is a struct set, which gets the references in slot order. */
void encode_slot(struct encoder *encoder, void *reference);

struct decoder {
    /* Reads the fields for a reference, which may be NULL. Types with no references do not need it. */
    bool (*take_reference)(struct decoder *decoder, const netobj_type *type, struct span in,
                           void **reference);
    void *context;
    struct fault *fault;
    size_t allocated;
    bool went_deep, has_taken_segment;
    bool saw_map; /* The value has a map with more than one entry. */
    /* Strings and bytes stay in the input, which is changed to terminate each string. The type must be a
     * struct of numbers, strings and bytes. The value needs no clearing, and a missing string is NULL. */
    bool borrows;
    bool takes_blocks;               /* The writer is a space, so a list may come as a block (blocks.h). */
    const struct segments *segments; /* These came with the message. It may be NULL. */
    bool takes_segments;        /* The message is decoded only once, so the value may take their bytes. */
    bool has_no_text;           /* The type has no strings, so no walk need fill in the missing ones. */
    size_t max_size, max_depth; /* These limit a message, as in struct limits. 0 means the default. */
    const struct attachments *attachments; /* They have come with the input. It may be NULL. */
    size_t attachments_counted;
    uint64_t
        unnamed_size; /* The attachments that were counted have so many more bytes than the value names. */
};

/* Reads a struct or a union from untrusted bytes. Unknown fields are skipped, and missing ones are zero,
 * empty or their default. A map keeps the last entry for each key. On failure the value is zeroed. */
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

/* Stores a number from the wire. Returns false if it is out of range for its C type. */
static inline bool number_from_wire(const netobj_type *type, uint64_t number, void *value) {
    uint64_t bits = type->kind == NETOBJ_KIND_SIGNED ? wire_unzigzag(number)
                    : type->kind == NETOBJ_KIND_BOOL ? number != 0
                                                     : number;
    value_store_number(type, value, bits);
    return value_load_number(type, value) == bits;
}

#endif
