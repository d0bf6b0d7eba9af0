/* Checks, copies and clears values in memory, as the type tables describe them. The stack that this needs
 * does not grow with a value's depth. A reference is just a pointer here, so a caller that counts references
 * must visit them. Attachments are counted here. */
#ifndef RPC_VALUE_H
#define RPC_VALUE_H

#include "base/fault.h"
#include "base/layout.h"
#include "rpc/attachments.h"
#include "rpc/limits.h"

#define TOO_DEEP "the value nests more than %zu deep: see the option `max-depth`"

/* A visitor returns false to stop the walk. It never sees a NULL reference. */
typedef bool reference_visitor(void *context, const netobj_type *type, void *reference, struct fault *fault);

struct value_check {
    reference_visitor *visit; /* The visitor may be NULL. */
    void *context;
    struct fault *fault;
    bool saw_null_string;
    const void *place; /* This is the address of the reference that is being visited. */
    size_t max_depth;  /* This limits nested structs, unions, sequences and arrays. 0 means DEEPEST_VALUE. */
};

/* Checks a program's value against the bounds and the depth limit, and visits its references. */
bool value_check(const netobj_type *type, const void *value, struct value_check *check);

/* Applies value_check to each member of a message. The message itself is not a level of nesting. */
bool value_check_members(const netobj_type *type, const void *value, struct value_check *check);

/* Calls `act` on each reference that is not NULL. */
void value_each_reference(const netobj_type *type, const void *value,
                          void (*act)(void *context, void *reference), void *context);

/* Copies a checked value, and makes NULL strings empty. If memory runs out, it zeroes `copy` and fails. */
bool value_copy(const netobj_type *type, const void *value, void *copy);

/* Replaces the NULL strings of a checked value with empty ones. Returns false if memory ran out. */
bool value_fill_strings(const netobj_type *type, void *value);

/* Gives the members of a zeroed value their defaults. Returns false if memory ran out. */
bool value_set_defaults(const netobj_type *type, void *value);

/* Gives one zeroed member of `whole` its default. Returns false if memory ran out. */
bool value_set_member_default(const netobj_member *member, void *whole);

/* Frees the memory that the value owns, and zeroes the value. It does not release references. */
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

/* Returns whether the type holds no pointer, and none of its values needs a check. */
bool type_is_plain(const netobj_type *type);

/* Returns whether some bit patterns are not valid values of this numeric type. */
static inline bool type_has_gaps(const netobj_type *number) {
    return number->length || (number->kind == NETOBJ_KIND_CHAR && number->size > 1);
}

/* Returns whether the type is a number that needs no check. */
static inline bool type_is_any_bits(const netobj_type *type) {
    return type_is_number(type) && !type_has_gaps(type);
}

/* Checks that a number fits its bitfield, and that a wide character is a valid code point. */
bool value_check_number(const netobj_type *type, const void *value, struct fault *fault);

/* Returns a string's length in characters, but counts no further than `most`. A NULL string is empty. */
size_t value_text_length(const netobj_type *type, const void *value, size_t most);

/* Returns whether an optional member is present in `whole`. */
bool value_has_member(const netobj_member *member, const void *whole);

#endif
