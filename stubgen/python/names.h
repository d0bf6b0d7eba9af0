/* How IDL's names and types are spelled in a .pyi file. */
#ifndef STUBGEN_PYTHON_NAMES_H
#define STUBGEN_PYTHON_NAMES_H

#include "idl/tree.h"

/* What the file has for one definition, operation or attribute. */
struct python_entry {
    const char *name;
    idl_decls definitions;        /* those that are nested in it */
    struct idl_comments comments; /* A module's or an interface's are from where it is opened. */
    bool is_listed;               /* It is among its parent's definitions. */
};

struct python_names {
    struct idl_arena *arena;
    struct python_entry *entries; /* by serial */
    struct python_entry top;
    struct idl_index *top_names, *inner_names; /* These sets have the names that may hide another. */
};

/* Lists the definitions of all the unit's files, and names them. */
struct python_names *python_names_new(struct idl_arena *arena, const struct idl_unit *unit);

/* Returns the names of the members of a struct or the like, or of an enum or a bitmask, in their order. */
const char **python_member_names(struct python_names *names, const struct idl_decl *decl);

/* Returns the name of a union's discriminator. */
const char *python_discriminator(struct python_names *names, const struct idl_decl *decl);

/* Returns the names of these parameters, in their order. */
const char **python_parameter_names(struct python_names *names, const idl_decls *inputs);

/* Returns another name for a top-level definition if some class hides its own, or else NULL. */
const char *python_alias(struct python_names *names, const struct idl_decl *decl);

/* These return what refers to a definition, or to one of Python's built-in names, from any class. */
const char *python_path(struct python_names *names, const struct idl_decl *decl);
const char *python_builtin(struct python_names *names, const char *name);

/* Returns the class of a type's values, such as "list[int]". */
const char *python_class(struct python_names *names, const struct idl_type *type);

/* Returns the annotation for a type's values, such as "bank.Account | None". */
const char *python_annotation(struct python_names *names, const struct idl_type *type, bool is_optional);

#endif
