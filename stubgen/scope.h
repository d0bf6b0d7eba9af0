/* Hands out C names so that no two things get the same one.
 *
 * A file's names must come out the same whether it is generated or only included. So a name gives way, by
 * taking an underscore, only to names from its own file and from those that it includes. Any other clash
 * would be one between two headers that are already written, and is an error.
 *
 * Claim in this order: all IDL names at file scope, then helpers file by file, then names in inner scopes. */
#ifndef STUBGEN_SCOPE_H
#define STUBGEN_SCOPE_H

#include "idl/index.h"
#include "idl/tree.h"

/* What a name stands for, which decides the names that it gets in the way of. */
enum name_kind { NAME_OF_TYPE, NAME_OF_MACRO, NAME_OF_OTHER };

struct file_scope {
    struct idl_arena *arena;
    const struct idl_file *file; /* whose names are being claimed */
    struct idl_index *reserved;
    struct idl_index *claims;       /* by name */
    struct idl_index *inner_claims; /* by kind of scope and name */
    size_t inner_count;
    size_t file_count;
    const uint8_t **sights; /* by serial: the files that each one sees, once that has been asked */
    ARRAY(const struct idl_file *) pending; /* in the search for those */
};

enum inner_kind { OF_MEMBERS, OF_METHODS, OF_PARAMETERS };

/* The members of one struct or methods table, or the parameters of one function. */
struct inner_scope {
    struct file_scope *outer;
    enum inner_kind kind;
    size_t serial;
};

struct file_scope *file_scope_new(struct idl_arena *arena, size_t file_count);

/* This ends the last scope of the same kind. */
struct inner_scope inner_scope_begin(struct file_scope *outer, enum inner_kind kind);

/* Each returns `wish`, with any underscores that it needs. `decl` is what the name is for, or what the helper
 * helps. */
const char *claim_idl_name(struct file_scope *names, const char *wish, enum name_kind kind,
                           const struct idl_decl *decl);
const char *claim_helper(struct file_scope *names, const char *wish, enum name_kind kind,
                         const struct idl_decl *decl);

/* For a helper that every header defines when it needs it: the same wish gets the same name. */
const char *claim_shared_helper(struct file_scope *names, const char *wish, enum name_kind kind,
                                const struct idl_decl *user);

const char *claim_inner_idl_name(struct inner_scope *scope, const struct idl_decl *decl);
const char *claim_inner_helper(struct inner_scope *scope, const char *wish, const struct idl_decl *decl);

/* Whether any file of the unit has a #define of this name. */
bool is_macro(struct file_scope *names, const char *name);

/* A name that hides none at file scope, for use in a function that has no IDL names of its own. */
const char *local_name(struct file_scope *names, const char *wish);

#endif
