/* This folder is what bindings for other languages stand on. It builds from IDL the tables that generated
 * code has, tells what a handle is, and lets every object tell its IDL. It may call idl/ and the caller's end
 * of calls. Building takes no lock, and all that it makes lies in the arena of one netobj_idl. */
#ifndef RUNTIME_BINDINGS_BUILDER_H
#define RUNTIME_BINDINGS_BUILDER_H

#include "idl/tree.h"

#include <netobj/idl.h>

/* A type's table, with what laying out another type around it needs. */
struct layout {
    const netobj_type *table;
    size_t alignment;
    unsigned depth; /* So many structs, unions and arrays lie within each other in a value. */
};

/* What has been built for one declaration of the tree. */
struct built {
    struct layout layout;
    struct declaration *declaration;
    netobj_interface *interface;
};

/* The public declaration comes first, so that a pointer to it leads back to the tree. */
struct declaration {
    netobj_declaration public;
    const struct idl_decl *decl;
};

struct netobj_idl {
    struct idl_arena arena;
    const struct idl_unit *unit;
    ARRAY(const netobj_declaration *) definitions;
    const netobj_declaration **by_name; /* These are the definitions, sorted by their scoped names. */
    ARRAY(const char *) warnings;
};

struct builder {
    netobj_idl *idl;
    struct idl_arena *arena;
    const char *untrusted_text; /* It is NULL for the program's own IDL. */
    size_t largest_value;
    struct built *built;                /* These go by the serials of the declarations. */
    ARRAY(struct late_element) waiting; /* These sequences and pointers have yet to get their elements. */
    unsigned nesting;
    struct idl_place place; /* Errors point here. */
    bool is_over_limit;     /* The error that ended the work is NETOBJ_LIMIT. */
};

static inline struct built *built_for(struct builder *builder, const struct idl_decl *decl) {
    return &builder->built[decl->serial];
}

/* ---- types.c */

/* Returns the table for a type. A typedef gives the table of what it stands for. */
const netobj_type *type_table(struct builder *builder, const struct idl_type *type);

/* Returns a value of the type in the arena, or NULL if `value` is NULL. */
const void *constant_value(struct builder *builder, const netobj_type *type, const struct idl_value *value);

/* Ends the work if a value of that size is over the limit. */
void check_value_size(struct builder *builder, uint64_t size);

/* Returns `wish` with as many underscores after it as make it differ from the names of `taken`. */
const char *unused_name(struct builder *builder, const idl_decls *taken, const char *wish);

/* ---- interfaces.c */

/* Returns the table of an interface that is defined. */
netobj_interface *interface_table(struct builder *builder, const struct idl_decl *decl);

/* ---- declarations.c */

/* Builds all the unit's declarations, with their tables. */
void declarations_build(struct builder *builder);

/* ---- files.c */

/* Gives the tables their netobj_file, from which objects describe themselves. */
void files_build(struct builder *builder);

#endif
