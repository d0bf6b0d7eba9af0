/* The encoder. As in proto3, a field that is zero or empty is left out, unless the reader would take that for
 * absence or for a default.
 *
 * The encoder does not recurse, so a value of any depth can be sent from a small stack. The `put_` functions
 * write what is flat at once, and leave the rest as an open level for finish_levels. */
#include "rpc/encoding.h"

#include "base/schema.h"
#include "base/set.h"
#include "base/utf8.h"
#include "rpc/blocks.h"
#include "rpc/records.h"

#include <math.h>
#include <string.h>

enum { NUMBERS_AT_ONCE = 8, RECORDS_AT_ONCE = 64, LARGE_SIZE = 16 << 10, SHORT_BUFFER_SIZE = 4 << 10 };

/* The members of a message, or the entries of a repeated field, that are still to be written. */
struct level {
    const char *base;                  /* This is the struct or union, or the list's next item. */
    const netobj_member *member, *end; /* In a message, these members are left. */
    const netobj_type *element;        /* This is a list's element type, or NULL in a message. */
    size_t count;                      /* In a list, this many items are left. */
    uint32_t id;                       /* In a list, this is the id of the repeated field. */
    size_t start;                      /* This is the argument for wire_end, or NO_FIELD. */
};

#define NO_FIELD SIZE_MAX

struct levels {
    struct buffer open; /* This is a stack of struct level, with the innermost last. */
    size_t wide_count;  /* The fields of so many levels, from the outermost on, have room for any size. */
    struct level room[12];
};

static inline void start_levels(struct levels *levels) {
    levels->open = (struct buffer){(uint8_t *)levels->room, 0, sizeof levels->room, .is_borrowed = true};
    levels->wide_count = 0;
}

static inline void open_level(struct levels *levels, struct level level) {
    struct level *top = (struct level *)buffer_extend(&levels->open, sizeof level);
    if (top)
        *top = level;
}

static inline void end_field(struct encoder *encoder, size_t start) {
    if (start != NO_FIELD)
        wire_end(encoder->out, start);
}

/* The encoder checks this before it copies bytes, so that it refuses a huge value without allocating it. */
static bool has_room(struct encoder *encoder, size_t size) {
    size_t limit = encoder->max_size ? encoder->max_size : LARGEST_MESSAGE;
    size_t used = encoder->out->size + (encoder->segments ? encoder->segments->size : 0);
    if (size > limit || used > limit - size)
        encoder->too_large = true;
    return !encoder->too_large;
}

static void put_bytes(struct encoder *encoder, uint32_t id, const void *bytes, size_t size) {
    if (has_room(encoder, size))
        wire_put_bytes(encoder->out, id, bytes, size);
}

/* Writes members from `*member` on, for as long as they are numbers that can't be absent. */
static inline uint8_t *write_numbers(uint8_t *out, const netobj_member **member, const netobj_member *end,
                                     const char *whole) {
    const netobj_member *next = *member;
    for (; next < end && type_is_number(next->type) && !next->is_optional; next++) {
        enum wire_type wire_type = wire_type_of(next->type);
        uint64_t bits = number_to_wire(next->type, whole + next->offset);
        if (bits || next->default_value)
            out = wire_write_number(wire_write_key(out, next->id, wire_type), wire_type, bits);
    }
    *member = next;
    return out;
}

/* Writes the fields of a netobj.LongDouble. */
static void put_long_double(struct buffer *out, long double real) {
    double nearest = (double)real;
    wire_put_key(out, LONG_DOUBLE_VALUE, WIRE_FIXED64);
    wire_put_number(out, WIRE_FIXED64, VALUE_LOAD(uint64_t, &nearest));
    if (nearest == real || !isfinite(real))
        return;
    int exponent;
    long double significand = frexpl(real < 0 ? -real : real, &exponent) * 0x1p64L;
    uint64_t high = (uint64_t)significand;
    wire_put_varint(out, LONG_DOUBLE_HIGH, high);
    wire_put_varint(out, LONG_DOUBLE_LOW, (uint64_t)((significand - (long double)high) * 0x1p64L));
    wire_put_varint(out, LONG_DOUBLE_EXPONENT, wire_zigzag((uint64_t)(int64_t)exponent));
}

/* Writes the content of the field for a wide string, a long double or a reference. */
static void put_content(struct encoder *encoder, const netobj_type *type, const void *value) {
    if (type->kind == NETOBJ_KIND_WSTRING) {
        for (const wchar_t *text = value_load_pointer(value); text && *text && has_room(encoder, 0); text++)
            utf8_append(encoder->out, (uint32_t)*text);
    } else if (type->kind == NETOBJ_KIND_LONG_DOUBLE) {
        put_long_double(encoder->out, VALUE_LOAD(long double, value));
    } else if (value_load_pointer(value)) {
        encoder->put_reference(encoder, value_load_pointer(value));
    }
}

/* A field's content moves when its size turns out to need more bytes. So before a large piece is written, the
 * fields around it get all the bytes that they could need.  */
static void widen_all_levels(struct encoder *encoder, struct levels *levels) {
    struct level *first = (struct level *)levels->open.bytes,
                 *end = first + levels->open.size / sizeof *first;
    size_t moved = 0;
    for (struct level *level = first + levels->wide_count; level < end; level++) {
        if (level->start == NO_FIELD)
            continue;
        size_t start = level->start + moved, added = wire_widen(encoder->out, start);
        level->start = start + added;
        moved += added;
    }
    levels->wide_count = (size_t)(end - first);
}

static void widen_levels(struct encoder *encoder, struct levels *levels, size_t size) {
    if (encoder->sends_blocks && size >= LARGE_SIZE)
        widen_all_levels(encoder, levels);
}

/* ---- Attachments */

static void put_position(struct encoder *encoder, uint32_t id, struct slice slice) {
    if (!slice_keep(&slice) || !attachments_add(encoder->attachments, slice))
        encoder->out->failed = true;
    wire_put_varint(encoder->out, id, encoder->attachments->count);
}

/* With no list, a descriptor goes as its number, which tells the keys of a map apart. */
static void put_fd(struct encoder *encoder, uint32_t id, struct slice slice) {
    if (slice.attachment && encoder->attachments) {
        put_position(encoder, id, slice);
        return;
    }
    encoder->has_left_something |= slice.attachment != NULL;
    wire_put_key(encoder->out, id, WIRE_VARINT);
    wire_put_number(encoder->out, WIRE_VARINT,
                    slice.attachment ? (uint64_t)slice.attachment->descriptor + 1 : 0);
}

static void put_buffer(struct encoder *encoder, struct levels *levels, uint32_t id, struct slice slice) {
    if (!encoder->attachments || !slice.size ||
        (slice.size <= SHORT_BUFFER_SIZE && !(slice.attachment && slice.attachment->region))) {
        widen_levels(encoder, levels, slice.size);
        put_bytes(encoder, id, slice.bytes, slice.size);
        return;
    }
    if (encoder->marks) {
        widen_all_levels(encoder, levels);
        wire_put_number(encoder->marks, WIRE_VARINT, encoder->out->size);
    }
    put_position(encoder, id, slice);
}

static void put_box(struct encoder *encoder, uint32_t id, struct slice slice) {
    uint32_t inner_id = slice_is_descriptor(slice) ? BOXED_FD_ID : BOXED_BUFFER_ID;
    size_t start = wire_begin(encoder->out, id);
    encoder->has_left_something |= !encoder->attachments;
    if (encoder->attachments)
        put_position(encoder, inner_id, slice);
    else if (inner_id == BOXED_FD_ID)
        put_fd(encoder, inner_id, slice);
    else
        put_bytes(encoder, inner_id, slice.bytes, slice.size);
    wire_end(encoder->out, start);
}

/* ---- Lists and members */

static void put_segment(struct encoder *encoder, uint32_t id, const struct block_plan *plan,
                        struct segment *segment) {
    block_encode_segment(encoder->out, id, plan, encoder->segments->count);
    if (!segments_add(encoder->segments, segment))
        encoder->out->failed = true;
}

/* Returns a segment with the list's items, or NULL if memory ran out. */
static struct segment *segment_for(const struct encoder *encoder, const struct block_plan *plan,
                                   const netobj_type *type, const void *value) {
    struct sequence list = value_items(type, value);
    size_t size = list.count * type->element->size;
    if (!plan->needs_mask && encoder->item_source == ITEMS_BORROWED)
        return segment_borrowing((struct span){list.items, size});
    bool is_taken =
        !plan->needs_mask && encoder->item_source == ITEMS_TAKEN && type->kind != NETOBJ_KIND_ARRAY;
    struct segment *segment = is_taken ? segment_adopting(list.items, size) : segment_new(size);
    if (segment && is_taken)
        memset((void *)value, 0, sizeof list);
    else if (segment)
        block_copy_items(plan, segment->bytes, list.items, size);
    return segment;
}

/* Says whether it has written the list. Bytes gain from being a block only if that is a segment. */
static bool put_as_block(struct encoder *encoder, struct levels *levels, uint32_t id, const netobj_type *type,
                         const void *value, size_t start) {
    struct block_plan plan;
    struct sequence list = value_items(type, value);
    size_t size = list.count <= SIZE_MAX / type->element->size ? list.count * type->element->size : SIZE_MAX;
    bool is_segment = encoder->segments && size >= SMALLEST_SEGMENT;
    if (!encoder->sends_blocks || size < SMALLEST_BLOCK || (type_is_bytes(type) && !is_segment) ||
        !block_plan(type->element, &plan))
        return false;
    if (!has_room(encoder, size))
        return true;
    open_level(levels, (struct level){.start = start});
    if (is_segment) {
        put_segment(encoder, id, &plan, segment_for(encoder, &plan, type, value));
        return true;
    }
    widen_levels(encoder, levels, size);
    block_encode(encoder->out, id, &plan, list);
    return true;
}

/* `start` is the start of the field that wraps the list, or NO_FIELD. */
static void put_list(struct encoder *encoder, struct levels *levels, uint32_t id, const netobj_type *type,
                     const void *value, size_t start) {
    if (put_as_block(encoder, levels, id, type, value, start))
        return;
    const netobj_type *element = type->element;
    struct sequence list = value_items(type, value);
    char *items = list.items;
    struct record_plan plan;
    if (list.count && type_is_number(element)) {
        size_t packed = wire_begin(encoder->out, id);
        for (size_t i = 0; i < list.count && has_room(encoder, 0); i++)
            wire_put_number(encoder->out, wire_type_of(element),
                            number_to_wire(element, items + i * element->size));
        wire_end(encoder->out, packed);
    } else if (record_plan(element, &plan)) {
        for (size_t i = 0; i < list.count && has_room(encoder, 0); i += RECORDS_AT_ONCE) {
            size_t count = list.count - i < RECORDS_AT_ONCE ? list.count - i : RECORDS_AT_ONCE;
            records_encode(encoder->out, id, &plan, (struct sequence){items + i * element->size, count},
                           element->size);
        }
    } else {
        open_level(levels,
                   (struct level){items, .element = element, .count = list.count, .id = id, .start = start});
        return;
    }
    end_field(encoder, start);
}

/* `start` is the start of the field that holds the message, or NO_FIELD. */
static inline void put_members(struct levels *levels, const netobj_type *type, const void *value,
                               size_t start) {
    const netobj_member *first = type->members,
                        *end = type->member_count ? first + type->member_count : first;
    if (type->kind == NETOBJ_KIND_UNION) {
        /* The level that is opened last is written first. */
        const netobj_member *selected = value_selected(type, value);
        open_level(levels, (struct level){value, selected, selected ? selected + 1 : NULL, .start = start});
        end = first + 1;
        start = NO_FIELD;
    }
    open_level(levels, (struct level){value, first, end, .start = start});
}

/* Writes one entry of a field, even if the entry is empty. */
static void put_entry(struct encoder *encoder, struct levels *levels, uint32_t id, const netobj_type *type,
                      const void *value) {
    struct buffer *out = encoder->out;
    if (type_is_number(type)) {
        wire_put_key(out, id, wire_type_of(type));
        wire_put_number(out, wire_type_of(type), number_to_wire(type, value));
    } else if (type->kind == NETOBJ_KIND_STRING) {
        const char *text = value_load_pointer(value);
        put_bytes(encoder, id, text, text ? strlen(text) : 0);
    } else if (type_is_bytes(type)) {
        if (put_as_block(encoder, levels, id, type, value, NO_FIELD))
            return;
        widen_levels(encoder, levels, value_items(type, value).count);
        put_bytes(encoder, id, value_items(type, value).items, value_items(type, value).count);
    } else if (type_is_list(type)) {
        put_list(encoder, levels, 1, type, value, wire_begin(out, id));
    } else if (type->kind == NETOBJ_KIND_POINTER) {
        put_members(levels, type->element, value_load_pointer(value), wire_begin(out, id));
    } else if (type_has_parts(type)) {
        put_members(levels, type, value, wire_begin(out, id));
    } else if (type->kind == NETOBJ_KIND_BUFFER) {
        put_buffer(encoder, levels, id, slice_load(type, value));
    } else if (type->kind == NETOBJ_KIND_FD) {
        put_fd(encoder, id, slice_load(type, value));
    } else if (type == &any_item_type && box_open(value_load_pointer(value))) {
        put_box(encoder, id, *box_open(value_load_pointer(value)));
    } else {
        size_t start = wire_begin(out, id);
        put_content(encoder, type, value);
        wire_end(out, start);
    }
}

static bool is_empty(const netobj_type *type, const void *value) {
    if (type_is_number(type))
        return !value_load_number(type, value);
    if (type_is_list(type))
        return !value_items(type, value).count;
    if (type_is_text(type))
        return !value_text_length(type, value, 1);
    if (type->kind == NETOBJ_KIND_BUFFER)
        return !slice_load(type, value).size;
    return (type->kind == NETOBJ_KIND_REFERENCE || type->kind == NETOBJ_KIND_POINTER ||
            type->kind == NETOBJ_KIND_FD) &&
           !value_load_pointer(value);
}

/* A field that has a default is written even if it is empty. */
static inline void put_field(struct encoder *encoder, struct levels *levels, uint32_t id,
                             const netobj_type *type, bool has_default, const void *value) {
    if (!has_default && is_empty(type, value))
        return;
    if (type_is_list(type) && !type_is_bytes(type))
        put_list(encoder, levels, id, type, value, NO_FIELD);
    else
        put_entry(encoder, levels, id, type, value);
}

/* Writes a few numbers, or else one member. `level` may have moved afterwards. */
static inline void put_next_members(struct encoder *encoder, struct levels *levels, struct level *level) {
    struct buffer *out = encoder->out;
    const netobj_member *member = level->member;
    if (type_is_number(member->type) && !member->is_optional) {
        const netobj_member *last =
            level->end - member < NUMBERS_AT_ONCE ? level->end : member + NUMBERS_AT_ONCE;
        uint8_t *room = buffer_reserve(out, (size_t)(last - member) * WIRE_LONGEST_FIELD);
        if (room)
            out->size = (size_t)(write_numbers(room, &level->member, last, level->base) - out->bytes);
        else
            level->member = level->end;
        return;
    }
    level->member++;
    const char *value = level->base + member->offset;
    if (!member->is_optional)
        put_field(encoder, levels, member->id, member->type, member->default_value, value);
    else if (value_has_member(member, level->base))
        put_entry(encoder, levels, member->id, member->type, value);
}

static void finish_levels(struct encoder *encoder, struct levels *levels) {
    while (levels->open.size && !levels->open.failed) {
        struct level *level = (struct level *)(levels->open.bytes + levels->open.size) - 1;
        if (level->member != level->end) {
            put_next_members(encoder, levels, level);
        } else if (level->count && has_room(encoder, 0)) {
            const char *item = level->base;
            level->base += level->element->size;
            level->count--;
            put_entry(encoder, levels, level->id, level->element, item);
        } else {
            end_field(encoder, level->start);
            levels->open.size -= sizeof *level;
            levels->wide_count -= levels->wide_count * sizeof *level > levels->open.size;
        }
    }
    if (levels->open.failed)
        encoder->out->failed = true;
    if (!levels->open.is_borrowed)
        buffer_free(&levels->open);
}

void encode_defaulted(struct encoder *encoder, uint32_t id, const netobj_type *type, bool has_default,
                      const void *value) {
    struct levels levels;
    start_levels(&levels);
    put_field(encoder, &levels, id, type, has_default, value);
    finish_levels(encoder, &levels);
}

void encode_field(struct encoder *encoder, uint32_t id, const netobj_type *type, const void *value) {
    encode_defaulted(encoder, id, type, false, value);
}

void encode_members(struct encoder *encoder, const netobj_type *type, const void *value) {
    struct levels levels;
    start_levels(&levels);
    put_members(&levels, type, value, NO_FIELD);
    finish_levels(encoder, &levels);
}

void encode_slot(struct encoder *encoder, void *reference) {
    struct set *slots = encoder->context;
    struct set_entry *entry = set_add(slots, reference);
    if (!entry) {
        encoder->out->failed = true;
        return;
    }
    wire_put_varint(encoder->out, 1, (uint64_t)(entry - set_at(slots, 0)) + 1);
}
