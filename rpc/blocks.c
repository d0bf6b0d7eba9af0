#include "rpc/blocks.h"

/* A layout is a tree of nodes. A node starts with three varints: its shape, its size, and a count of its
 * items or members. An array's node is followed by that of its element. A struct's is followed, for each
 * member, by an id, an offset and a node. */
enum shape { SHAPE_UNSIGNED, SHAPE_SIGNED, SHAPE_FLOAT, SHAPE_BOOLEAN, SHAPE_ARRAY, SHAPE_STRUCT };

enum { DEEPEST_LAYOUT = 8, BLOCK_ALIGNMENT = 8, IS_BIG_ENDIAN = __BYTE_ORDER == __BIG_ENDIAN };

/* In place of the size of a gap, this says that the number of a segment follows. */
enum { IN_SEGMENT = 255 };

static enum shape shape_of(const netobj_type *type) {
    switch (type->kind) {
    case NETOBJ_KIND_SIGNED:
    case NETOBJ_KIND_ENUM: return SHAPE_SIGNED;
    case NETOBJ_KIND_FLOAT: return SHAPE_FLOAT;
    case NETOBJ_KIND_BOOL: return SHAPE_BOOLEAN;
    case NETOBJ_KIND_ARRAY: return SHAPE_ARRAY;
    case NETOBJ_KIND_STRUCT: return SHAPE_STRUCT;
    default: return SHAPE_UNSIGNED;
    }
}

/* ---- Our own layouts */

static void put_number(struct block_plan *plan, uint64_t number) {
    plan->layout_size =
        (size_t)(wire_write_number(plan->layout + plan->layout_size, WIRE_VARINT, number) - plan->layout);
}

/* A node's numbers, with the id and the offset that may follow them, take no more than this. */
enum { NODE_ROOM = 5 * WIRE_LONGEST_NUMBER };

static bool describe(struct block_plan *plan, const netobj_type *type, unsigned depth) {
    bool is_array = type->kind == NETOBJ_KIND_ARRAY, is_struct = type->kind == NETOBJ_KIND_STRUCT;
    if (depth == DEEPEST_LAYOUT || plan->layout_size > LONGEST_LAYOUT - NODE_ROOM ||
        !(is_array || (is_struct && type->member_count) || type_is_any_bits(type)))
        return false;
    put_number(plan, shape_of(type));
    put_number(plan, type->size);
    put_number(plan, is_array ? type->length : is_struct ? type->member_count : 0);
    plan->needs_mask |= type->kind == NETOBJ_KIND_BOOL;
    if (!is_struct)
        return !is_array || describe(plan, type->element, depth + 1);
    size_t end = 0;
    for (const netobj_member *member = type->members; member < type->members + type->member_count; member++) {
        if (member->is_optional || member->offset < end || plan->layout_size > LONGEST_LAYOUT - NODE_ROOM)
            return false;
        plan->needs_mask |= member->offset > end;
        end = member->offset + member->type->size;
        put_number(plan, member->id);
        put_number(plan, member->offset);
        if (!describe(plan, member->type, depth + 1))
            return false;
    }
    plan->needs_mask |= end < type->size;
    return true;
}

bool block_plan(const netobj_type *element, struct block_plan *plan) {
    plan->element = element;
    plan->layout_size = 0;
    plan->needs_mask = false;
    put_number(plan, IS_BIG_ENDIAN);
    return describe(plan, element, 0) && (!plan->needs_mask || element->size <= LONGEST_MASK);
}

/* Sets the bits that may be set in a value, in a mask that was zeroed. */
static void fill_mask(const netobj_type *type, uint8_t *mask) {
    if (type_is_number(type))
        memset(mask, type->kind == NETOBJ_KIND_BOOL ? 1 : UINT8_MAX, type->size);
    for (size_t i = 0; type->kind == NETOBJ_KIND_ARRAY && i < type->length; i++)
        fill_mask(type->element, mask + i * type->element->size);
    for (size_t i = 0; type->kind == NETOBJ_KIND_STRUCT && i < type->member_count; i++)
        fill_mask(type->members[i].type, mask + type->members[i].offset);
}

/* The mask covers as many items as fit, so that the inner loop is long enough for vector instructions. */
void block_copy_items(const struct block_plan *plan, uint8_t *restrict to, const uint8_t *restrict from,
                      size_t size) {
    if (!plan->needs_mask) {
        bytes_copy(to, from, size);
        return;
    }
    uint8_t mask[LONGEST_MASK] = {0};
    size_t item_size = plan->element->size, mask_size = item_size;
    fill_mask(plan->element, mask);
    for (; mask_size < size && 2 * mask_size <= LONGEST_MASK; mask_size *= 2)
        memcpy(mask + mask_size, mask, mask_size);
    for (size_t start = 0; start < size; start += mask_size)
        for (size_t i = 0, count = size - start < mask_size ? size - start : mask_size; i < count; i++)
            to[start + i] = from[start + i] & mask[i];
}

/* ---- Encoding */

/* Returns the argument for wire_end. */
static size_t begin_block(struct buffer *out, uint32_t id, const struct block_plan *plan) {
    size_t start = wire_begin_long(out, id, WIRE_BLOCK);
    wire_put_number(out, WIRE_VARINT, plan->layout_size);
    buffer_append(out, plan->layout, plan->layout_size);
    return start;
}

void block_encode_segment(struct buffer *out, uint32_t id, const struct block_plan *plan, size_t number) {
    size_t start = begin_block(out, id, plan);
    buffer_append(out, &(uint8_t){IN_SEGMENT}, 1);
    wire_put_number(out, WIRE_VARINT, number);
    wire_end(out, start);
}

void block_encode(struct buffer *out, uint32_t id, const struct block_plan *plan, struct sequence list) {
    size_t size = list.count * plan->element->size, start = begin_block(out, id, plan);
    uint8_t gap[BLOCK_ALIGNMENT] = {(uint8_t)(BLOCK_ALIGNMENT - 1 - out->size % BLOCK_ALIGNMENT)};
    buffer_append(out, gap, 1 + (size_t)gap[0]);
    uint8_t *items = buffer_extend(out, size);
    if (items)
        block_copy_items(plan, items, list.items, size);
    wire_end(out, start);
}

/* ---- A peer's layouts */

struct node {
    uint64_t shape, size, count;
};

static bool take_node(struct span *layout, struct node *node) {
    return wire_take_varint(layout, &node->shape) && wire_take_varint(layout, &node->size) &&
           wire_take_varint(layout, &node->count);
}

/* Takes a whole tree, and returns its size, or 0 if it is malformed. Members may not overlap, so that
 * converting an item takes time in proportion to its size. */
static uint64_t take_tree(struct span *layout, unsigned depth) {
    struct node node;
    if (depth == DEEPEST_LAYOUT || !take_node(layout, &node) || node.size > LARGEST_MESSAGE ||
        node.count > node.size)
        return 0;
    if (node.shape < SHAPE_ARRAY)
        return node.size == 8 || node.size == 4 || (node.shape != SHAPE_FLOAT && node.size <= 2) ? node.size
                                                                                                 : 0;
    if (node.shape == SHAPE_ARRAY)
        return take_tree(layout, depth + 1) * node.count == node.size ? node.size : 0;
    for (uint64_t end = 0, id, offset, size; node.count; node.count--, end = offset + size)
        if (!wire_take_varint(layout, &id) || !wire_take_varint(layout, &offset) || offset < end ||
            offset > node.size || !(size = take_tree(layout, depth + 1)) || size > node.size - offset)
            return 0;
    return node.shape == SHAPE_STRUCT ? node.size : 0;
}

static bool find_items(struct span rest, size_t gap, const struct segments *segments, struct block *block,
                       struct span *items) {
    uint64_t number;
    block->segment = NULL;
    if (gap != IN_SEGMENT) {
        *items = gap <= rest.size ? span_after(rest, gap) : rest;
        return gap <= rest.size;
    }
    if (!wire_take_varint(&rest, &number) || !segments || number >= segments->count)
        return false;
    block->segment = segments->items[number];
    *items = (struct span){block->segment->bytes, block->segment->size};
    return items->bytes != NULL;
}

bool block_open(struct span field, const struct segments *segments, struct block *block) {
    uint64_t size;
    if (!wire_take_varint(&field, &size) || !size || size > LONGEST_LAYOUT || size >= field.size)
        return false;
    block->layout = (struct span){field.bytes, (size_t)size};
    struct span tree = span_after(block->layout, 1), items;
    block->item_size = (size_t)take_tree(&tree, 0);
    if (block->layout.bytes[0] > 1 || !block->item_size || tree.size ||
        !find_items(span_after(field, (size_t)size + 1), field.bytes[size], segments, block, &items))
        return false;
    block->items = items.bytes;
    block->count = items.size / block->item_size;
    return items.size % block->item_size == 0;
}

static bool plan_if_same(const struct block *block, const netobj_type *element, struct block_plan *plan) {
    return block_plan(element, plan) && plan->layout_size == block->layout.size &&
           memcmp(plan->layout, block->layout.bytes, plan->layout_size) == 0;
}

bool block_matches(const struct block *block, const netobj_type *element) {
    struct block_plan plan;
    return plan_if_same(block, element, &plan);
}

bool block_can_be_lent(const struct block *block, const netobj_type *element) {
    struct block_plan plan;
    return (uintptr_t)block->items % BLOCK_ALIGNMENT == 0 && plan_if_same(block, element, &plan) &&
           !plan.needs_mask;
}

/* ---- Converting. block_open has checked the layout. */

struct conversion {
    bool is_big_endian;
    struct fault *fault;
};

static bool convert_number(const struct conversion *conversion, struct node node, const uint8_t *from,
                           const netobj_type *type, void *value) {
    uint64_t bits = 0, sign = node.shape == SHAPE_SIGNED ? (uint64_t)1 << (8 * node.size - 1) : 0;
    for (size_t i = 0; i < node.size; i++)
        bits = bits << 8 | from[conversion->is_big_endian ? i : node.size - 1 - i];
    bits = node.shape == SHAPE_BOOLEAN ? bits & 1 : (bits ^ sign) - sign;
    value_store_number(type, value, bits);
    if (value_load_number(type, value) != bits)
        return fault_set(conversion->fault, NETOBJ_INVALID, "a number is out of range for %s", type->name);
    return !type_has_gaps(type) || value_check_number(type, value, conversion->fault);
}

static const netobj_member *member_with_id(const netobj_type *type, uint64_t id) {
    for (size_t i = 0; i < type->member_count; i++)
        if (type->members[i].id == id)
            return &type->members[i];
    return NULL;
}

static bool can_convert(struct node node, const netobj_type *type) {
    if (node.shape != shape_of(type))
        return false;
    return node.shape == SHAPE_ARRAY   ? node.count <= type->length
           : node.shape == SHAPE_FLOAT ? node.size == type->size
                                       : node.shape == SHAPE_STRUCT || type_is_number(type);
}

/* Takes the item's tree from `layout`. A member that we lack is skipped, and one that it lacks keeps its
 * default. */
static bool convert(const struct conversion *conversion, struct span *layout, const uint8_t *from,
                    const netobj_type *type, char *value) {
    struct node node = {0};
    take_node(layout, &node);
    if (!can_convert(node, type))
        return fault_set(conversion->fault, NETOBJ_PROTOCOL,
                         "malformed message: a block's items have the wrong type");
    if (node.shape < SHAPE_ARRAY)
        return convert_number(conversion, node, from, type, value);
    const struct span parts = *layout;
    for (size_t i = 0; node.shape == SHAPE_ARRAY && i < node.count; i++) {
        *layout = parts;
        if (!convert(conversion, layout, from + i * (node.size / node.count), type->element,
                     value + i * type->element->size))
            return false;
    }
    for (uint64_t i = 0, id = 0, offset = 0; node.shape == SHAPE_STRUCT && i < node.count; i++) {
        wire_take_varint(layout, &id);
        wire_take_varint(layout, &offset);
        const netobj_member *member = member_with_id(type, id);
        if (!member)
            take_tree(layout, 0);
        else if (!convert(conversion, layout, from + offset, member->type, value + member->offset))
            return fault_within(conversion->fault, member->name);
        else if (member->is_optional)
            value[member->presence_offset] = true;
    }
    return true;
}

bool block_decode(const struct block *block, const netobj_type *element, char *items, struct fault *fault) {
    struct block_plan plan;
    if (plan_if_same(block, element, &plan)) {
        block_copy_items(&plan, (uint8_t *)items, block->items, block->count * element->size);
        return true;
    }
    struct conversion conversion = {block->layout.bytes[0], fault};
    for (size_t i = 0; i < block->count; i++, items += element->size) {
        struct span layout = span_after(block->layout, 1);
        if (!value_set_defaults(element, items))
            return fault_no_memory(fault);
        if (!convert(&conversion, &layout, block->items + i * block->item_size, element, items))
            return false;
    }
    return true;
}
