/* Converts values to and from JSON, by the IDL that a space has sent. docs/reference/command.md has the
 * mapping. */
#ifndef TOOLS_NETOBJ_VALUES_H
#define TOOLS_NETOBJ_VALUES_H

#include "base/layout.h"
#include "tools/netobj/command.h"

struct converter {
    struct session *session;
    const netobj_idl *idl;
    /* These are the references that add_as_json has written. They are borrowed. */
    ARRAY(netobj_object *) printed;
    unsigned any_depth; /* This counts the `any` values that enclose the value being written. */
};

/* A map with string keys is an object in JSON. Any other map is a list of entries. */
static inline bool has_string_keys(const netobj_type *type) {
    return type_is_map(type) && type->element->members[0].type->kind == NETOBJ_KIND_STRING;
}

/* ---- values.c */

/* Returns the declaration of an enum or a bitmask, or NULL for any other type. */
const netobj_declaration *names_for(const struct converter *converter, const netobj_type *type);

/* Returns the table for the type that an `any` names, or NULL if the IDL has no such type. */
const netobj_type *table_named(const struct converter *converter, const char *name);

/* Returns the number in the text, rounded to the precision of the type. */
long double read_real(const netobj_type *type, const char *text);

/* ---- json_text.c */

/* Parses the text, or fails. The arena owns the result, and NULL stands for JSON's null. */
json_object *parse_json(struct session *session, const char *text);

/* ---- from_json.c */

/* Fills a zeroed struct from JSON. On a mismatch it fails the command, and names the place and the type that
 * belongs there. The struct can safely be cleared at any point. */
void arguments_from_json(struct converter *converter, const netobj_type *type, json_object *json,
                         void *value);

/* ---- to_json.c */

/* Adds a value to the object `parent` under `key`. If `key` is NULL, `parent` is an array, and the value is
 * appended to it. */
void add_as_json(struct converter *converter, json_object *parent, const char *key, const netobj_type *type,
                 const void *value);

#endif
