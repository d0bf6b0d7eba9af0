/* An `any` holds its value encoded as field 1 of a message, with references as positions in its own list. */
#include "rpc/encoding.h"
#include "runtime/heap/heap.h"

#include <stdlib.h>
#include <string.h>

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
                                        .type = NETOBJ_SEQUENCE(struct sequence, &netobj_Object_type, 0)}},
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

static bool assemble(const netobj_type *type, struct buffer *bytes, struct set *handles, netobj_any *any) {
    netobj_any made = {strdup(name_of(type)), {bytes->bytes, bytes->size}, {NULL, handles->count}};
    if (handles->count)
        made.references.items = malloc(handles->count * sizeof(void *));
    if (bytes->failed || !made.type || (handles->count && !made.references.items)) {
        free(made.references.items);
        free(made.type);
        return false;
    }
    for (uint32_t i = 0; i < handles->count; i++)
        made.references.items[i] = netobj_retain(set_at(handles, i)->key);
    *bytes = (struct buffer){0};
    *any = made;
    return true;
}

netobj_error *netobj_any_pack(const netobj_type *type, const void *value, netobj_any *any) {
    struct fault fault = {NETOBJ_INVALID, "an argument is NULL"};
    struct buffer bytes = {0};
    struct set handles = {0};
    struct encoder encoder = {.out = &bytes, .put_reference = encode_slot, .context = &handles};
    bool ok = type && value && any && value_check(type, value, &(struct value_check){.fault = &fault});
    if (ok)
        encode_field(&encoder, 1, type, value);
    if (encoder.too_large)
        ok = fault_set(&fault, NETOBJ_LIMIT, "the value is over the limit of %d MiB", LARGEST_MESSAGE >> 20);
    ok = ok && (assemble(type, &bytes, &handles, any) || fault_no_memory(&fault));
    buffer_free(&bytes);
    set_free(&handles);
    if (!ok && any)
        *any = (netobj_any){0};
    return ok ? NULL : error_within(error_from(&fault), "netobj_any_pack");
}

/* ---- Unpacking */

bool any_decode(const netobj_any *any, const netobj_type *type, void *value, const struct limits *limits,
                size_t *allocated, struct fault *fault) {
    netobj_type message = {NETOBJ_TABLE_VERSION,
                           NETOBJ_KIND_STRUCT,
                           type->name,
                           type->size,
                           .members = &(netobj_member){"value", 1, .type = type},
                           .member_count = 1,
                           .has_defaults = type->has_defaults};
    struct slots slots = {(struct handle *const *)any->references.items, any->references.count};
    struct decoder decoder = {slots_take, &slots, .fault = fault, .max_depth = DEEPEST_VALUE,
                              .max_size =
                                  any->encoded.count > USUAL_LIMITS.message_size ? any->encoded.count : 0};
    if (limits) {
        decoder.max_size = limits->message_size;
        decoder.max_depth = limits->depth;
    }
    decoder.allocated = *allocated;
    bool ok =
        decode_members(&decoder, &message, (struct span){any->encoded.items, any->encoded.count}, value);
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
