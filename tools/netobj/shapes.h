/* Builds the type tables that generated code would have from the IDL that a space has sent, and converts
 * their values to and from JSON. docs/inspecting.md has the mapping. */
#ifndef TOOLS_NETOBJ_SHAPES_H
#define TOOLS_NETOBJ_SHAPES_H

#include "base/layout.h"
#include "tools/netobj/command.h"

/* A type table, with the extra facts that JSON needs. Every table that it points to is also part of a shape,
 * except in the shape of an `any`. */
struct shape {
    netobj_type table;
    /* For an enum or a bitmask, this is its declaration. Otherwise it is NULL. */
    const struct idl_decl *names;
    bool is_any;
};

/* The shapes that have been built from one unit of IDL. */
struct shapes {
    struct session *session;
    const struct idl_unit *unit;
    struct shape **by_serial;
    ARRAY(struct deferred_element) deferred; /* These elements still need their shapes. */
    /* These are the references that add_as_json has written. They are borrowed. */
    ARRAY(netobj_object *) printed;
    unsigned any_depth; /* This counts the `any` values that enclose the value being written. */
};

static inline const struct shape *shape_at(const netobj_type *table) {
    return (const struct shape *)table;
}

/* A map with string keys is an object in JSON. Any other map is a list of entries. */
static inline bool has_string_keys(const netobj_type *type) {
    return type_is_map(type) && type->element->members[0].type->kind == NETOBJ_KIND_STRING;
}

/* ---- shapes.c */

struct shapes *shapes_new(struct session *session, const struct idl_unit *unit);
const netobj_type *table_for(struct shapes *shapes, const struct idl_type *type);

/* Returns the table for the type that an `any` names, or NULL if the IDL has no such type. */
const netobj_type *table_named(struct shapes *shapes, const char *name);

/* Makes a struct or a union large enough for one more member, and returns the member's offset. */
size_t reserve_member(netobj_type *aggregate, size_t size);

/* Converts an IDL value to the form of a table's `default_value`. Returns NULL if `value` is NULL. */
const void *default_for(struct shapes *shapes, const netobj_type *type, const struct idl_value *value);

void store_real(const netobj_type *type, void *value, long double real);

/* Returns the number in the text, rounded to the precision of the type. */
long double read_real(const netobj_type *type, const char *text);

/* Converts UTF-8 to a wide string, which the caller frees. */
wchar_t *widen(struct session *session, const char *text);

/* ---- json_text.c */

/* Parses the text, or fails. The arena owns the result, and NULL stands for JSON's null. */
json_object *parse_json(struct session *session, const char *text);

/* ---- from_json.c */

/* Fills a zeroed struct from JSON. On a mismatch it fails the command, and names the place and the type that
 * belongs there. The struct can safely be cleared at any point. */
void arguments_from_json(struct shapes *shapes, const netobj_type *type, json_object *json, void *value);

/* ---- to_json.c */

/* Adds a value to the object `parent` under `key`. If `key` is NULL, `parent` is an array, and the value is
 * appended to it. */
void add_as_json(struct shapes *shapes, json_object *parent, const char *key, const netobj_type *type,
                 const void *value);

#endif
