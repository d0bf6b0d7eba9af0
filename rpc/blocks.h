/* A block is a list whose items travel as they lie in the sender's memory, after a description of their
 * layout. A receiver whose own layout has the same description copies them at once, or uses them where they
 * are. Any other converts them, member by member. Only spaces exchange blocks, and docs/internals/protocol.md
 * gives the bytes. */
#ifndef RPC_BLOCKS_H
#define RPC_BLOCKS_H

#include "base/wire.h"
#include "rpc/segments.h"
#include "rpc/value.h"

enum {
    SMALLEST_BLOCK = 128, /* A shorter list gains nothing from being a block. */
    LONGEST_LAYOUT = 512,
    LONGEST_MASK = 1024
};

/* What it takes to copy items of one type to or from a block. */
struct block_plan {
    const netobj_type *element;
    uint8_t layout[LONGEST_LAYOUT];
    size_t layout_size;
    /* Padding must not leave the process, and a boolean must be 0 or 1. So such items are copied through a
     * mask. */
    bool needs_mask;
};

/* Fills in the plan. Returns false unless the type is a number, or an array or a struct of only such types.
 */
bool block_plan(const netobj_type *element, struct block_plan *plan);

/* Writes the list as the field `id`, with its items aligned within the buffer. */
void block_encode(struct buffer *out, uint32_t id, const struct block_plan *plan, struct sequence list);

/* Writes the field `id` for items that are in the message's segment of that number. */
void block_encode_segment(struct buffer *out, uint32_t id, const struct block_plan *plan, size_t number);

/* Copies `size` bytes of items, through the mask if they need one. */
void block_copy_items(const struct block_plan *plan, uint8_t *restrict to, const uint8_t *restrict from,
                      size_t size);

/* A block that has come, and has been checked. It borrows from the message. */
struct block {
    struct span layout;
    const uint8_t *items;
    size_t count, item_size;
    struct segment *segment; /* The items are all of this. It is NULL if they are in the message itself. */
};

/* Reads the content of a block's field. Returns false if it is malformed, or names a segment that is not
 * among `segments`, which may be NULL. */
bool block_open(struct span field, const struct segments *segments, struct block *block);

/* Says whether the items are values of that type just as they lie in the message. */
bool block_can_be_lent(const struct block *block, const netobj_type *element);

/* Says whether block_decode sets every byte of the items. Otherwise they must be zeroed first. */
bool block_matches(const struct block *block, const netobj_type *element);

/* Stores the block's items at `items`. After an error they are still fit for value_clear. */
bool block_decode(const struct block *block, const netobj_type *element, char *items, struct fault *fault);

#endif
