/* The decoder trusts nothing in its input, and keeps the value fit for value_clear at every step. */
#include "rpc/encoding.h"

#include "base/schema.h"
#include "base/stack.h"
#include "base/utf8.h"
#include "rpc/blocks.h"
#include "rpc/maps.h"
#include "rpc/records.h"
#include "rpc/types.h"

#include <assert.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

/* Two bytes can stand for a large empty struct, so the size of a message does not bound that of its value. */
enum { MAX_GROWTH = 16 };

enum { MAX_EMPTY_DEPTH = 64 }; /* No likely type nests deeper than this when it is left empty. */

/* The decoder recurses. From the depth SHALLOW on, it checks that the stack has room to read one more level,
 * or to report an error. */
enum { SHALLOW = 8, STACK_MARGIN = 24 << 10 };

static bool take_entry(struct decoder *decoder, const netobj_type *type, const struct wire_field *field,
                       void *value, unsigned depth);

static bool malformed(struct decoder *decoder, const char *what) {
    fault_set(decoder->fault, NETOBJ_PROTOCOL, "malformed message: %s", what);
    return false;
}

static inline bool take_field(struct decoder *decoder, struct span *in, struct wire_field *field) {
    return (wire_take_field(in, field) && (field->type != WIRE_BLOCK || decoder->takes_blocks)) ||
           malformed(decoder, "a field is cut short or has a bad key");
}

static bool expect(struct decoder *decoder, const struct wire_field *field, enum wire_type type) {
    return field->type == type || malformed(decoder, "a field has the wrong wire type");
}

/* The lists and structs that a message leaves out are levels of its value too, but show only in the finished
 * value. So that value gets a second walk if it is deep, or if those levels alone could pass the limit. */
static bool check_depth(struct decoder *decoder, unsigned depth) {
    if (depth >= SHALLOW && !stack_has_room(STACK_MARGIN))
        return fault_set(decoder->fault, NETOBJ_LIMIT,
                         "the value nests more than %u deep, which is too deep for this thread's stack",
                         depth);
    if (depth < decoder->max_depth / 4 && depth + MAX_EMPTY_DEPTH < decoder->max_depth)
        return true;
    decoder->went_deep = true;
    return depth <= decoder->max_depth ||
           fault_set(decoder->fault, NETOBJ_LIMIT, TOO_DEEP, decoder->max_depth);
}

static bool check_length(struct decoder *decoder, const netobj_type *type, size_t length) {
    return !type->length || length <= type->length ||
           fault_set(decoder->fault, NETOBJ_INVALID, "the length is over the bound of %zu", type->length);
}

static inline bool take_number(struct decoder *decoder, const netobj_type *type, uint64_t bits, void *value) {
    if (!number_from_wire(type, bits, value))
        return fault_set(decoder->fault, NETOBJ_INVALID, "a number is out of range for %s", type->name);
    return !type_has_gaps(type) || value_check_number(type, value, decoder->fault);
}

static bool take_wide(struct decoder *decoder, const netobj_type *type, struct span in, void *value) {
    size_t length = 0;
    for (size_t i = 0; i < in.size; i++)
        length += (in.bytes[i] & 0xc0) != 0x80;
    if (!check_length(decoder, type, length))
        return false;
    wchar_t *text = calloc(length + 1, sizeof *text);
    value_store_pointer(value, text);
    for (uint32_t code; text && in.size; *text++ = (wchar_t)code)
        if (!utf8_take(&in, &code))
            return fault_set(decoder->fault, NETOBJ_INVALID, "a wstring is not UTF-8");
    return text || fault_no_memory(decoder->fault);
}

static bool take_text(struct decoder *decoder, const netobj_type *type, struct span in, void *value) {
    if (memchr(in.bytes, 0, in.size))
        return fault_set(decoder->fault, NETOBJ_INVALID, "a string has a zero byte in it");
    if (decoder->borrows) {
        /* The text moves back over its length prefix, to make room for the terminator. */
        char *text = memmove((char *)in.bytes - 1, in.bytes, in.size);
        text[in.size] = '\0';
        value_store_pointer(value, text);
        return true;
    }
    value_clear(type, value);
    if (type->kind == NETOBJ_KIND_WSTRING)
        return take_wide(decoder, type, in, value);
    if (!check_length(decoder, type, in.size))
        return false;
    value_store_pointer(value, strndup((const char *)in.bytes, in.size));
    return value_load_pointer(value) || fault_no_memory(decoder->fault);
}

bool decode_slot(struct decoder *decoder, struct span in, size_t count, size_t *slot) {
    *slot = 0;
    for (struct wire_field field; in.size;) {
        if (!take_field(decoder, &in, &field) || (field.id == 1 && !expect(decoder, &field, WIRE_VARINT)))
            return false;
        if (field.id == 1 && field.number > count)
            return malformed(decoder, "a reference is not in its table");
        if (field.id == 1)
            *slot = (size_t)field.number;
    }
    return true;
}

/* An encoder names each attachment once. A value that named one again and again could stand for far more
 * bytes than its message has. */
static bool admit_attachment(struct decoder *decoder, size_t size) {
    const struct attachments *list = decoder->attachments;
    while (decoder->unnamed_size < size && decoder->attachments_counted < list->count)
        decoder->unnamed_size += list->items[decoder->attachments_counted++].size;
    if (size > decoder->unnamed_size)
        return malformed(decoder, "an attachment is named twice");
    decoder->unnamed_size -= size;
    return true;
}

/* Finds the attachment at a position from 1, with no new reference. */
static bool find_attachment(struct decoder *decoder, uint64_t position, bool is_descriptor,
                            struct slice *slice) {
    const struct attachments *list = decoder->attachments;
    if (!list && is_descriptor)
        return fault_set(decoder->fault, NETOBJ_INVALID, "a netobj::Fd can come only from a space, on unix:");
    if (!list || !position || position > list->count)
        return malformed(decoder, "an attachment is not in its table");
    *slice = list->items[position - 1];
    if (slice_is_descriptor(*slice) != is_descriptor)
        return malformed(decoder, "an attachment is of the wrong kind");
    if (!is_descriptor && !slice->size)
        return malformed(decoder, "an attachment is empty");
    return admit_attachment(decoder, slice->size);
}

/* Reads a Buffer or an Fd. */
static bool take_attached(struct decoder *decoder, const netobj_type *type, const struct wire_field *field,
                          void *value) {
    struct slice slice = {0};
    if (type->kind == NETOBJ_KIND_BUFFER && field->type == WIRE_BYTES)
        slice = field->bytes.size ? (struct slice){field->bytes.bytes, field->bytes.size, NULL} : slice;
    else if (!expect(decoder, field, WIRE_VARINT) ||
             (field->number &&
              !find_attachment(decoder, field->number, type->kind == NETOBJ_KIND_FD, &slice)))
        return false;
    if (!slice_keep(&slice))
        return fault_no_memory(decoder->fault);
    slice_unref(slice_load(type, value));
    slice_store(type, value, slice);
    return true;
}

static bool take_reference(struct decoder *decoder, const netobj_type *type, struct span in, void *value) {
    void *reference = NULL;
    struct wire_field first;
    if (type == &any_item_type && wire_take_field(&(struct span){in.bytes, in.size}, &first) &&
        (first.id == BOXED_BUFFER_ID || first.id == BOXED_FD_ID)) {
        struct slice slice;
        if (!expect(decoder, &first, WIRE_VARINT) ||
            !find_attachment(decoder, first.number, first.id == BOXED_FD_ID, &slice))
            return false;
        value_store_pointer(value, box_new(slice));
        return value_load_pointer(value) || fault_no_memory(decoder->fault);
    }
    if (!decoder->take_reference(decoder, type, in, &reference))
        return false;
    value_store_pointer(value, reference);
    return true;
}

static bool set_defaults(struct decoder *decoder, const netobj_type *type, void *value) {
    return value_set_defaults(type, value) || fault_no_memory(decoder->fault);
}

/* ---- Sequences and arrays. An array is read as a sequence, and then moved into place. */

static size_t capacity_for(size_t count) {
    size_t capacity = count ? 1 : 0;
    while (capacity < count)
        capacity *= 2;
    return capacity;
}

/* Checks that the list and the whole value have room for more items, and counts those. */
static bool admit_items(struct decoder *decoder, const netobj_type *type, const struct sequence *list,
                        size_t more) {
    size_t cost = type_blank_size(type->element);
    if (!check_length(decoder, type, list->count + more))
        return false;
    size_t limit =
        decoder->max_size < SIZE_MAX / 2 / MAX_GROWTH ? MAX_GROWTH * decoder->max_size : SIZE_MAX / 2;
    if (more > (limit - decoder->allocated) / cost) {
        fault_set(decoder->fault, NETOBJ_LIMIT,
                  "the value would take over %zu bytes of memory, which is %d times the option `max-message`",
                  limit, MAX_GROWTH);
        return false;
    }
    decoder->allocated += more * cost;
    return true;
}

/* Adds items that are yet to be set, and returns the first. A sequence's capacity is implicit: it is the next
 * power of two, unless the sequence has taken a segment's bytes. */
static char *grow(struct decoder *decoder, const netobj_type *type, struct sequence *list, size_t more) {
    size_t size = type->element->size;
    if (!admit_items(decoder, type, list, more))
        return NULL;
    if (!list->items || decoder->has_taken_segment || capacity_for(list->count) < list->count + more) {
        // NOLINTNEXTLINE(clang-analyzer-optin.portability.UnixAPI): `more` is never 0
        void *items = realloc(list->items, capacity_for(list->count + more) * size);
        if (!items) {
            fault_no_memory(decoder->fault);
            return NULL;
        }
        list->items = items;
    }
    char *added = (char *)list->items + list->count * size;
    list->count += more;
    return added;
}

/* Adds zeroed items, and returns the first. */
static char *extend(struct decoder *decoder, const netobj_type *type, struct sequence *list, size_t more) {
    char *added = grow(decoder, type, list, more);
    return added ? memset(added, 0, more * type->element->size) : NULL;
}

static size_t count_packed(const netobj_type *element, struct span in) {
    if (wire_type_of(element) != WIRE_VARINT)
        return in.size / element->size;
    size_t count = 0;
    for (size_t i = 0; i < in.size; i++)
        count += in.bytes[i] < 0x80;
    return count;
}

static bool take_packed(struct decoder *decoder, const netobj_type *type, struct span in,
                        struct sequence *list) {
    const netobj_type *element = type->element;
    size_t count = count_packed(element, in);
    char *items = count ? extend(decoder, type, list, count) : NULL;
    if (count && !items)
        return false;
    uint64_t bits;
    for (size_t i = 0; i < count && wire_take_number(&in, wire_type_of(element), &bits); i++)
        if (!take_number(decoder, element, bits, items + i * element->size))
            return false;
    return !in.size || malformed(decoder, "a packed number is cut short");
}

static bool take_bytes(struct decoder *decoder, const netobj_type *type, struct span in, void *value) {
    if (!check_length(decoder, type, in.size))
        return false;
    if (decoder->borrows) {
        memcpy(value, &(struct sequence){(void *)in.bytes, in.size}, sizeof(struct sequence));
        return true;
    }
    value_clear(type, value);
    if (!in.size)
        return true;
    void *items = type->kind == NETOBJ_KIND_ARRAY ? value : malloc(in.size);
    if (!items)
        return fault_no_memory(decoder->fault);
    bytes_copy(items, in.bytes, in.size);
    if (items != value)
        memcpy(value, &(struct sequence){items, in.size}, sizeof(struct sequence));
    return true;
}

/* Moves a list that has been read into its sequence, or into the start of its array. */
static void store_list(const netobj_type *type, struct sequence list, void *value) {
    if (type->kind == NETOBJ_KIND_SEQUENCE) {
        memcpy(value, &list, sizeof list);
    } else if (list.items) {
        for (size_t i = 0; i < list.count; i++)
            value_clear(type->element, (char *)value + i * type->element->size);
        memcpy(value, list.items, list.count * type->element->size);
        free(list.items);
    }
}

static bool take_over_segment(struct decoder *decoder, const netobj_type *type, const struct block *block,
                              struct sequence *list) {
    if (!admit_items(decoder, type, list, block->count))
        return false;
    *list = (struct sequence){block->segment->bytes, block->count};
    block->segment->bytes = NULL;
    decoder->has_taken_segment = true;
    return true;
}

/* The levels within a block count as those that a message leaves out do. */
static bool take_block(struct decoder *decoder, const netobj_type *type, struct span in,
                       struct sequence *list, unsigned depth) {
    struct block block;
    if (!block_open(in, decoder->segments, &block))
        return malformed(decoder, "a block is damaged");
    if (!check_depth(decoder, depth))
        return false;
    if (!block.count)
        return true;
    if (block.segment && decoder->takes_segments && !list->items && block_can_be_lent(&block, type->element))
        return take_over_segment(decoder, type, &block, list);
    char *items = (block_matches(&block, type->element) ? grow : extend)(decoder, type, list, block.count);
    return items && block_decode(&block, type->element, items, decoder->fault);
}

static bool take_block_of_bytes(struct decoder *decoder, const netobj_type *type, struct span in, void *value,
                                unsigned depth) {
    struct sequence list = {0};
    value_clear(type, value);
    bool ok = take_block(decoder, type, in, &list, depth);
    store_list(type, list, value);
    return ok;
}

/* Numbers may come packed or one by one. */
static bool take_numbers(struct decoder *decoder, const netobj_type *type, uint32_t id, struct span in,
                         struct sequence *list, unsigned depth) {
    for (struct wire_field field; in.size;) {
        if (!take_field(decoder, &in, &field) || (field.id == id && !check_depth(decoder, depth)))
            return false;
        if (field.id != id)
            continue;
        if (field.type == WIRE_BLOCK) {
            if (!take_block(decoder, type, field.bytes, list, depth))
                return false;
            continue;
        }
        char *item = field.type == WIRE_BYTES ? NULL : extend(decoder, type, list, 1);
        if (field.type == WIRE_BYTES ? !take_packed(decoder, type, field.bytes, list)
                                     : !item || !take_entry(decoder, type->element, &field, item, depth + 1))
            return false;
    }
    return true;
}

/* Whoever holds an `any` looks for its references only before its first box. */
static bool check_box_order(struct decoder *decoder, const struct sequence *list, const char *item) {
    return item == list->items || box_open(value_load_pointer(item)) ||
           !box_open(value_load_pointer(item - sizeof(void *))) ||
           malformed(decoder, "a reference follows an attachment in an `any`");
}

/* The items are counted first, so that they take one allocation. */
static bool take_items(struct decoder *decoder, const netobj_type *type, uint32_t id, struct span in,
                       struct sequence *list, unsigned depth) {
    const netobj_type *element = type->element;
    struct wire_field field;
    size_t count = 0;
    for (struct span rest = in; rest.size; count += field.id == id)
        if (!take_field(decoder, &rest, &field))
            return false;
    if (count == 1 && wire_find(in, id, &field) && field.type == WIRE_BLOCK)
        return take_block(decoder, type, field.bytes, list, depth);
    char *item = count && check_depth(decoder, depth) ? extend(decoder, type, list, count) : NULL;
    struct record_plan plan;
    bool is_record = count > 1 && depth < decoder->max_depth && record_plan(element, &plan);
    while (item && wire_take_field(&in, &field)) {
        if (field.id != id)
            continue;
        if (!(is_record && field.type == WIRE_BYTES && record_decode(&plan, field.bytes, item)) &&
            (!set_defaults(decoder, element, item) || !take_entry(decoder, element, &field, item, depth + 1)))
            return false;
        if (element == &any_item_type && !check_box_order(decoder, list, item))
            return false;
        item += element->size;
    }
    return item || !count;
}

/* Reads every entry of one field of a message, into a sequence or the start of an array. */
static bool take_list(struct decoder *decoder, const netobj_type *type, uint32_t id, struct span in,
                      void *value, unsigned depth) {
    struct sequence list = {0};
    if (type->kind == NETOBJ_KIND_SEQUENCE)
        list = value_items(type, value);
    bool ok =
        (type_is_number(type->element) ? take_numbers : take_items)(decoder, type, id, in, &list, depth);
    store_list(type, list, value);
    decoder->saw_map |= list.count > 1 && type_is_map(type);
    return ok;
}

/* ---- Structs and unions */

static bool fail_in_member(struct decoder *decoder, const netobj_member *member) {
    return decoder->fault->code != NETOBJ_LIMIT && fault_within(decoder->fault, member->name);
}

/* Members usually come in order, so the search starts at the last one found. */
static inline const netobj_member *find_member(const netobj_member *members, size_t count, uint32_t id,
                                               size_t *last) {
    for (size_t tried = 0; tried < count; tried++, *last = *last + 1 < count ? *last + 1 : 0)
        if (members[*last].id == id)
            return &members[*last];
    return NULL;
}

/* An optional list is not a repeated field. It is wrapped in a message, as a list inside a list is. */
static inline bool is_repeated(const netobj_member *member) {
    return type_is_list(member->type) && !type_is_bytes(member->type) && !member->is_optional;
}

/* Lists come last, each in a pass of its own, since their entries may be spread over the message. */
static bool take_lists(struct decoder *decoder, const netobj_member *members, size_t count, struct span in,
                       char *whole, unsigned depth) {
    for (const netobj_member *member = members; member < members + count; member++)
        if (is_repeated(member) &&
            !take_list(decoder, member->type, member->id, in, whole + member->offset, depth))
            return fail_in_member(decoder, member);
    return true;
}

static bool take_fields(struct decoder *decoder, const netobj_member *members, size_t count, struct span in,
                        char *whole, unsigned depth) {
    size_t last = 0;
    bool has_lists = false;
    for (struct span rest = in; rest.size;) {
        struct wire_field field;
        if (!take_field(decoder, &rest, &field))
            return false;
        const netobj_member *member = find_member(members, count, field.id, &last);
        if (!member)
            continue;
        const netobj_type *type = member->type;
        if (member->is_optional)
            whole[member->presence_offset] = true;
        if (type_is_number(type) && field.type == wire_type_of(type)) {
            if (!take_number(decoder, type, field.number, whole + member->offset))
                return fail_in_member(decoder, member);
        } else if (is_repeated(member)) {
            has_lists = true;
        } else if (!take_entry(decoder, type, &field, whole + member->offset, depth)) {
            return fail_in_member(decoder, member);
        }
    }
    return !has_lists || take_lists(decoder, members, count, in, whole, depth);
}

/* Refuses a case that is set but not selected, or a client that forgets the discriminator would silently lose
 * its value. The default case is exempt, since an older program sends it for an unknown discriminator. */
static bool check_other_cases(struct decoder *decoder, const netobj_type *type, const netobj_member *selected,
                              struct span in) {
    size_t last = 0;
    for (struct wire_field field; in.size && wire_take_field(&in, &field);) {
        const netobj_member *member = find_member(type->members + 1, type->member_count - 1, field.id, &last);
        if (member && member != selected && !member->is_default)
            return fault_set(decoder->fault, NETOBJ_INVALID, "`%s` is set, but `%s` selects another case",
                             member->name, type->members[0].name);
    }
    return true;
}

static bool take_members(struct decoder *decoder, const netobj_type *type, struct span in, void *value,
                         unsigned depth) {
    if (!check_depth(decoder, depth))
        return false;
    if (type->kind == NETOBJ_KIND_STRUCT)
        return take_fields(decoder, type->members, type->member_count, in, value, depth + 1);
    value_clear(type, value);
    if (!take_fields(decoder, type->members, 1, in, value, depth + 1))
        return false;
    const netobj_member *selected = value_selected(type, value);
    if (!check_other_cases(decoder, type, selected, in))
        return false;
    return !selected || ((value_set_member_default(selected, value) || fault_no_memory(decoder->fault)) &&
                         take_fields(decoder, selected, 1, in, value, depth + 1));
}

/* A field that comes twice is merged into one value, as it is for a struct that is held in place. */
static bool take_pointer(struct decoder *decoder, const netobj_type *type, struct span in, void *value,
                         unsigned depth) {
    if (!value_load_pointer(value)) {
        void *target = extend(decoder, type, &(struct sequence){0}, 1);
        value_store_pointer(value, target);
        if (!target || !set_defaults(decoder, type->element, target))
            return false;
    }
    return take_members(decoder, type->element, in, value_load_pointer(value), depth);
}

/* Reads a netobj.LongDouble. The exact fields count only if they agree with the field `value`, since a plain
 * client may have changed only that field. */
static bool take_long_double(struct decoder *decoder, struct span in, void *value) {
    uint64_t fields[LONG_DOUBLE_EXPONENT + 1] = {0};
    for (struct wire_field field; in.size;) {
        if (!take_field(decoder, &in, &field))
            return false;
        if (field.id >= LENGTH_OF(fields))
            continue;
        if (!expect(decoder, &field, field.id == LONG_DOUBLE_VALUE ? WIRE_FIXED64 : WIRE_VARINT))
            return false;
        fields[field.id] = field.number;
    }
    double nearest = VALUE_LOAD(double, &fields[LONG_DOUBLE_VALUE]);
    long double real = ldexpl((long double)fields[LONG_DOUBLE_HIGH] * 0x1p-64L +
                                  (long double)fields[LONG_DOUBLE_LOW] * 0x1p-128L,
                              (int32_t)wire_unzigzag(fields[LONG_DOUBLE_EXPONENT]));
    real = signbit(nearest) ? -real : real;
    real = (double)real == nearest ? real : nearest;
    memcpy(value, &real, sizeof real);
    return true;
}

static bool take_entry(struct decoder *decoder, const netobj_type *type, const struct wire_field *field,
                       void *value, unsigned depth) {
    if (type_is_number(type))
        return expect(decoder, field, wire_type_of(type)) && take_number(decoder, type, field->number, value);
    if (field->type == WIRE_BLOCK && type_is_bytes(type))
        return take_block_of_bytes(decoder, type, field->bytes, value, depth);
    if (type_is_attached(type))
        return take_attached(decoder, type, field, value);
    if (!expect(decoder, field, WIRE_BYTES))
        return false;
    if (type_is_text(type))
        return take_text(decoder, type, field->bytes, value);
    if (type->kind == NETOBJ_KIND_REFERENCE)
        return take_reference(decoder, type, field->bytes, value);
    if (type_is_bytes(type))
        return check_depth(decoder, depth) && take_bytes(decoder, type, field->bytes, value);
    if (type_is_list(type))
        return take_list(decoder, type, 1, field->bytes, value, depth);
    if (type->kind == NETOBJ_KIND_POINTER)
        return take_pointer(decoder, type, field->bytes, value, depth);
    if (type->kind == NETOBJ_KIND_LONG_DOUBLE)
        return take_long_double(decoder, field->bytes, value);
    return take_members(decoder, type, field->bytes, value, depth);
}

/* ---- A whole message */

bool decode_members(struct decoder *decoder, const netobj_type *type, struct span in, void *value) {
    assert(!decoder->borrows || !decoder->takes_blocks); /* A block is always copied. */
    memset(value, 0, type->size);
    decoder->max_size = decoder->max_size ? decoder->max_size : USUAL_LIMITS.message_size;
    decoder->max_depth = decoder->max_depth ? decoder->max_depth : USUAL_LIMITS.depth;
    bool ok =
        set_defaults(decoder, type, value) && take_members(decoder, type, in, value, 0) &&
        (!decoder->saw_map || maps_deduplicate(type, value) || fault_no_memory(decoder->fault)) &&
        (!decoder->went_deep ||
         value_check_members(
             type, value, &(struct value_check){.fault = decoder->fault, .max_depth = decoder->max_depth})) &&
        (decoder->borrows || decoder->has_no_text || value_fill_strings(type, value) ||
         fault_no_memory(decoder->fault));
    if (!ok && !decoder->borrows)
        value_clear(type, value);
    return ok;
}
