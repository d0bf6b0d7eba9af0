/* Values in memory, as the type tables describe them: checking, copying and clearing.
 * Here a reference is just a pointer. Whoever needs to count them visits them.
 * The stack that these functions need does not grow with the depth of a value. */
#ifndef RPC_VALUE_H
#define RPC_VALUE_H

#include "base/fault.h"
#include "base/layout.h"
#include "rpc/limits.h"

#define TOO_DEEP "the value nests more than %zu deep: see the option `max-depth`"

/* Returns false to stop the walk. It never sees a NULL reference. */
typedef bool reference_visitor(void *context, const netobj_type *type, void *reference, struct fault *fault);

struct value_check {
    reference_visitor *visit; /* may be NULL */
    void *context;
    struct fault *fault;
    bool saw_null_string;
    const void *place; /* of the reference that is being visited */
    size_t max_depth;  /* of structs, unions, sequences and arrays; 0 is DEEPEST_VALUE */
};

/* Checks a program's value against the bounds and the depth limit, and visits its references. */
bool value_check(const netobj_type *type, const void *value, struct value_check *check);

/* The same for each member of a message, which is not itself a level of nesting. */
bool value_check_members(const netobj_type *type, const void *value, struct value_check *check);

/* Calls `act` on each reference that is not NULL. */
void value_each_reference(const netobj_type *type, const void *value,
                          void (*act)(void *context, void *reference), void *context);

/* Copies a checked value; NULL strings become empty ones. False, with `copy` zeroed, if memory ran out. */
bool value_copy(const netobj_type *type, const void *value, void *copy);

/* Makes the NULL strings of a checked value empty ones. False if memory ran out. */
bool value_fill_strings(const netobj_type *type, void *value);

/* Gives the members of a zeroed value their defaults. False if memory ran out. */
bool value_set_defaults(const netobj_type *type, void *value);

/* The same for one member of `whole`. */
bool value_set_member_default(const netobj_member *member, void *whole);

/* Frees what the value points at, but for references, and zeroes it. */
void value_clear(const netobj_type *type, void *value);

/* ---- For the encoder and the decoder */

static inline bool type_is_number(const netobj_type *type) {
    return type->kind <= NETOBJ_KIND_ENUM;
}

static inline bool type_is_text(const netobj_type *type) {
    return type->kind == NETOBJ_KIND_STRING || type->kind == NETOBJ_KIND_WSTRING;
}

static inline bool type_is_list(const netobj_type *type) {
    return type->kind == NETOBJ_KIND_SEQUENCE || type->kind == NETOBJ_KIND_ARRAY;
}

static inline bool type_is_bytes(const netobj_type *type) {
    return type_is_list(type) && type->element->kind == NETOBJ_KIND_UNSIGNED && type->element->size == 1;
}

static inline bool type_has_parts(const netobj_type *type) {
    return type->kind >= NETOBJ_KIND_SEQUENCE && type->kind <= NETOBJ_KIND_POINTER;
}

/* Whether all its values are sound and hold no pointer. */
bool type_is_plain(const netobj_type *type);

/* Whether some bit patterns of a number are no values of it. */
static inline bool type_has_gaps(const netobj_type *number) {
    return number->length || (number->kind == NETOBJ_KIND_CHAR && number->size > 1);
}

/* Whether it is a number that needs no check. */
static inline bool type_is_any_bits(const netobj_type *type) {
    return type_is_number(type) && !type_has_gaps(type);
}

/* Whether a number fits its bitfield, and a wide character is one. */
bool value_check_number(const netobj_type *type, const void *value, struct fault *fault);

/* In characters, counting no further than `most`. A NULL string is empty. */
size_t value_text_length(const netobj_type *type, const void *value, size_t most);

/* For an optional member. */
bool value_has_member(const netobj_member *member, const void *whole);

#endif
