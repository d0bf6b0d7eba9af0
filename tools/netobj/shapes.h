/* The type tables that generated code would have, made from IDL that a space has given, and their values as
 * JSON. docs/inspecting.md has the mapping. */
#ifndef TOOLS_NETOBJ_SHAPES_H
#define TOOLS_NETOBJ_SHAPES_H

#include "base/layout.h"
#include "tools/netobj/command.h"

/* A table, and what JSON needs beyond it. The tables in it are those of shapes too, unless it is an `any`. */
struct shape {
    netobj_type table;
    const struct idl_decl *names; /* the enum or bitmask that it is, or NULL */
    bool is_any;
};

struct shapes {
    struct session *session;
    const struct idl_unit *unit;
    struct shape **by_serial;
    ARRAY(struct late_element) late;
    ARRAY(netobj_object *) printed; /* the references that to_json has met, borrowed */
    unsigned anys;                  /* that it is inside */
};

static inline const struct shape *shape_at(const netobj_type *table) {
    return (const struct shape *)table;
}

/* A map from strings is an object in JSON, and any other a list of entries. */
static inline bool is_keyed_by_text(const netobj_type *type) {
    return type_is_map(type) && type->element->members[0].type->kind == NETOBJ_KIND_STRING;
}

/* ---- shapes.c */

struct shapes *shapes_new(struct session *session, const struct idl_unit *unit);
const netobj_type *table_for(struct shapes *shapes, const struct idl_type *type);

/* For what an `any` holds. NULL if the IDL has no such type. */
const netobj_type *table_named(struct shapes *shapes, const char *name);

/* Makes a struct or a union large enough for one more member, and returns its offset. */
size_t take_room(netobj_type *whole, size_t size);

/* What a table has as a `default_value`. NULL gives NULL. */
const void *default_for(struct shapes *shapes, const netobj_type *type, const struct idl_value *value);

void store_real(const netobj_type *type, void *value, long double real);

/* The number in the text, rounded to the type. */
long double read_real(const netobj_type *type, const char *text);

/* From malloc, of text that is UTF-8. */
wchar_t *widen(struct session *session, const char *text);

/* ---- json_text.c. NULL is JSON's null. */

json_object *parse_json(struct session *session, const char *text);

/* ---- from_json.c. It fails the command, naming the place and what belongs there. */

/* Fills a zeroed struct, which is fit to clear at every step. */
void arguments_from_json(struct shapes *shapes, const netobj_type *type, json_object *json, void *value);

/* ---- to_json.c */

/* Puts it in an object under the key or, if that is NULL, at the end of an array. */
void add_as_json(struct shapes *shapes, json_object *parent, const char *key, const netobj_type *type,
                 const void *value);

#endif
