/* An `any` holds its value encoded as field 1 of a message, with references as positions in its own list. Its
 * attachments are the boxes of that list, which count from 1 too. Field 2 has the offsets in the message at
 * which the positions of buffers stand, so that their bytes can be put there with no knowledge of the type.
 */
#include "rpc/encoding.h"
#include "rpc/walk.h"
#include "runtime/heap/heap.h"

#include <stdlib.h>
#include <string.h>

enum { FIELD_MARKS = 2 };

#define BASIC(name, kind, c_type)            \
    const netobj_type netobj_##name##_type = \
        NETOBJ_TYPE_INIT(NETOBJ_KIND_##kind, #name, sizeof(c_type), NULL, 0)

BASIC(boolean, BOOL, bool);
BASIC(char, CHAR, char);
BASIC(wchar, CHAR, wchar_t);
BASIC(int8, SIGNED, int8_t);
BASIC(uint8, UNSIGNED, uint8_t);
BASIC(int16, SIGNED, int16_t);
BASIC(uint16, UNSIGNED, uint16_t);
BASIC(int32, SIGNED, int32_t);
BASIC(uint32, UNSIGNED, uint32_t);
BASIC(int64, SIGNED, int64_t);
BASIC(uint64, UNSIGNED, uint64_t);
BASIC(float, FLOAT, float);
BASIC(double, FLOAT, double);
const netobj_type netobj_long_double_type =
    NETOBJ_TYPE_INIT(NETOBJ_KIND_LONG_DOUBLE, "long double", sizeof(long double), NULL, 0);
BASIC(string, STRING, char *);
BASIC(wstring, WSTRING, wchar_t *);
const netobj_type netobj_Object_type = NETOBJ_TYPE_INIT(NETOBJ_KIND_REFERENCE, NULL, sizeof(void *), NULL, 0);

const netobj_type netobj_any_type = {
    NETOBJ_TABLE_VERSION,
    NETOBJ_KIND_STRUCT,
    "any",
    sizeof(netobj_any),
    .members = (const netobj_member[]){{"type", 1, offsetof(netobj_any, type), .type = &netobj_string_type},
                                       {"encoded", 2, offsetof(netobj_any, encoded),
                                        .type = NETOBJ_SEQUENCE(struct sequence, &netobj_uint8_type, 0)},
                                       {"references", 3, offsetof(netobj_any, references),
                                        .type = NETOBJ_SEQUENCE(struct sequence, &any_item_type, 0)}},
    .member_count = 3};

static const char *name_of(const netobj_type *type) {
    return type->kind == NETOBJ_KIND_REFERENCE ? "Object" : type->name;
}

bool netobj_any_holds(const netobj_any *any, const netobj_type *type) {
    return any && type && any->type && strcmp(any->type, name_of(type)) == 0;
}

void netobj_any_clear(netobj_any *any) {
    netobj_stub_clear(&netobj_any_type, any);
}

netobj_error *netobj_any_copy(const netobj_any *any, netobj_any *copy) {
    return netobj_stub_copy(&netobj_any_type, any, copy);
}

/* ---- Packing */

static bool assemble(const netobj_type *type, struct buffer *bytes, struct set *handles,
                     const struct attachments *attachments, netobj_any *any) {
    size_t count = handles->count + attachments->count;
    netobj_any made = {strdup(name_of(type)),
                       .references.items = count ? calloc(count, sizeof(void *)) : NULL};
    made.references.count = made.references.items ? count : 0;
    bool ok = !bytes->failed && made.type && made.references.count == count;
    for (size_t i = handles->count; ok && i < count; i++)
        ok = (made.references.items[i] = box_new(attachments->items[i - handles->count])) != NULL;
    if (!ok) {
        value_clear(&netobj_any_type, &made);
        return false;
    }
    for (uint32_t i = 0; i < made.references.count && i < handles->count; i++)
        made.references.items[i] = netobj_retain(set_at(handles, i)->key);
    made.encoded.items = bytes->bytes;
    made.encoded.count = bytes->size;
    *bytes = (struct buffer){0};
    *any = made;
    return true;
}

netobj_error *netobj_any_pack(const netobj_type *type, const void *value, netobj_any *any) {
    struct fault fault = {NETOBJ_INVALID, "an argument is NULL"};
    struct buffer bytes = {0}, marks = {0};
    struct attachments attachments = {0};
    struct set handles = {0};
    struct encoder encoder = {.out = &bytes,
                              .put_reference = encode_slot,
                              .context = &handles,
                              .attachments = &attachments,
                              .marks = &marks};
    bool ok = type && value && any && value_check(type, value, &(struct value_check){.fault = &fault});
    if (ok)
        encode_field(&encoder, 1, type, value);
    if (marks.size)
        wire_put_bytes(&bytes, FIELD_MARKS, marks.bytes, marks.size);
    bytes.failed |= marks.failed;
    if (encoder.too_large)
        ok = fault_set(&fault, NETOBJ_LIMIT, "the value is over the limit of %d MiB", LARGEST_MESSAGE >> 20);
    ok = ok && (assemble(type, &bytes, &handles, &attachments, any) || fault_no_memory(&fault));
    buffer_free(&bytes);
    buffer_free(&marks);
    set_free(&handles);
    attachments_free(&attachments);
    if (!ok && any)
        *any = (netobj_any){0};
    return ok ? NULL : error_within(error_from(&fault), "netobj_any_pack");
}

/* ---- Unpacking */

size_t any_count_references(const netobj_any *any) {
    size_t count = 0;
    while (count < any->references.count && !box_open(any->references.items[count]))
        count++;
    return count;
}

static bool list_attachments(const netobj_any *any, size_t handle_count, struct attachments *list) {
    for (size_t i = handle_count; i < any->references.count; i++) {
        const struct slice *box = box_open(any->references.items[i]);
        if (box && !attachments_add(list, slice_ref(*box)))
            return false;
    }
    return true;
}

bool any_decode(const netobj_any *any, const netobj_type *type, void *value, const struct limits *limits,
                size_t *allocated, struct fault *fault) {
    netobj_type message = {NETOBJ_TABLE_VERSION,
                           NETOBJ_KIND_STRUCT,
                           type->name,
                           type->size,
                           .members = &(netobj_member){"value", 1, .type = type},
                           .member_count = 1,
                           .has_defaults = type->has_defaults};
    struct slots slots = {(struct handle *const *)any->references.items, any_count_references(any)};
    struct attachments attachments = {0};
    struct decoder decoder = {slots_take,
                              &slots,
                              .fault = fault,
                              .max_depth = DEEPEST_VALUE,
                              .attachments = &attachments,
                              .max_size =
                                  any->encoded.count > USUAL_LIMITS.message_size ? any->encoded.count : 0};
    if (limits) {
        decoder.max_size = limits->message_size;
        decoder.max_depth = limits->depth;
    }
    decoder.allocated = *allocated;
    bool ok =
        (list_attachments(any, slots.count, &attachments) || fault_no_memory(fault)) &&
        decode_members(&decoder, &message, (struct span){any->encoded.items, any->encoded.count}, value);
    attachments_free(&attachments);
    *allocated = decoder.allocated;
    return ok;
}

static bool unpack(const netobj_any *any, const netobj_type *type, void *value, struct fault *fault) {
    if (netobj_any_holds(any, type))
        return any_decode(any, type, value, NULL, &(size_t){0}, fault);
    return fault_set(fault, NETOBJ_WRONG_TYPE, "it holds %.120s, not %s",
                     any->type && *any->type ? any->type : "nothing", name_of(type));
}

netobj_error *netobj_any_unpack(const netobj_any *any, const netobj_type *type, void *value) {
    struct fault fault = {NETOBJ_INVALID, "an argument is NULL"};
    if (type && value)
        memset(value, 0, type->size);
    if (!any || !type || !value || !unpack(any, type, value, &fault))
        return error_within(error_from(&fault), "netobj_any_unpack");
    value_retain(type, value);
    origins_note(type, value);
    return NULL;
}

/* ---- Putting buffers in their places */

struct inlining {
    const uint8_t *start; /* The message starts here. */
    struct span marks;    /* These come after `next`. */
    uint64_t next;        /* This is the next mark, or UINT64_MAX. */
    netobj_object **boxes;
    size_t box_count, done;
    struct buffer out;
};

static void take_mark(struct inlining *inlining) {
    if (!wire_take_varint(&inlining->marks, &inlining->next))
        inlining->next = UINT64_MAX;
}

/* A field that has a mark inside it can only be a message. The positions of buffers rise one by one, unless
 * the value has a descriptor or an `any` with boxes of its own. */
static bool inline_fields(struct inlining *inlining, struct span in, size_t depth) {
    for (struct wire_field field; in.size;) {
        const uint8_t *start = in.bytes;
        if (!wire_take_field(&in, &field))
            return false;
        if (inlining->next >= (uint64_t)(in.bytes - inlining->start)) {
            buffer_append(&inlining->out, start, (size_t)(in.bytes - start));
        } else if (field.type == WIRE_BYTES) {
            size_t content = wire_begin_long(&inlining->out, field.id, WIRE_BYTES);
            if (depth / 2 > DEEPEST_VALUE || !inline_fields(inlining, field.bytes, depth + 1))
                return false;
            wire_end(&inlining->out, content);
        } else {
            bool is_next = inlining->done < inlining->box_count && field.number == inlining->done + 1;
            const struct slice *box = is_next ? box_open(inlining->boxes[inlining->done++]) : NULL;
            if (!box || box->size > LARGEST_MESSAGE - inlining->out.size ||
                inlining->out.size > LARGEST_MESSAGE)
                return false;
            wire_put_bytes(&inlining->out, field.id, box->bytes, box->size);
            take_mark(inlining);
        }
    }
    return true;
}

static void inline_buffers(netobj_any *any) {
    size_t handle_count = any_count_references(any);
    if (handle_count == any->references.count)
        return;
    struct span message = {any->encoded.items, any->encoded.count}, after_value = message;
    struct inlining inlining = {message.bytes, .boxes = any->references.items + handle_count,
                                .box_count = any->references.count - handle_count};
    if (!wire_take_field(&after_value, &(struct wire_field){0}) ||
        !wire_find_bytes(message, FIELD_MARKS, &inlining.marks))
        return;
    take_mark(&inlining);
    if (!inline_fields(&inlining, (struct span){message.bytes, message.size - after_value.size}, 0) ||
        inlining.done < inlining.box_count || inlining.out.failed) {
        buffer_free(&inlining.out);
        return;
    }
    while (any->references.count > handle_count)
        box_free(any->references.items[--any->references.count]);
    free(any->encoded.items);
    any->encoded.items = inlining.out.bytes;
    any->encoded.count = inlining.out.size;
}

void value_inline_buffers(const netobj_type *type, void *value) {
    struct walk walk;
    walk_start(&walk, type, value);
    do
        if (walk.type->members == netobj_any_type.members)
            inline_buffers(walk.value);
        else if (!walk_enter(&walk))
            value_inline_buffers(walk.type, walk.value);
    while (walk_next(&walk));
}
