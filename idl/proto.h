/* An IDL file as plain gRPC clients see it. docs/reference/grpc-mapping.md gives the mapping. */
#ifndef IDL_PROTO_H
#define IDL_PROTO_H

#include "base/schema.h"
#include "idl/index.h"
#include "idl/tree.h"

/* ---- proto/names.c */

/* The names for one declaration, each in full: "bank.Account". Those that it has no use for are NULL. */
struct proto_name {
    const struct idl_file *file; /* that defines it */
    const char *name;            /* of a message, an enum, an enumerator or a service */
    const char *zero;            /* of an enum's extra enumerator, if it has none that is 0 */
    struct {
        const char *request, *reply;
    } methods[2]; /* an operation; or an attribute's getter and setter */
};

struct proto_names {
    const char **packages;    /* by the serial of their file */
    struct proto_name *decls; /* by serial */
};

struct proto_names proto_choose_names(struct idl_arena *arena, const struct idl_unit *unit);

/* The wish, or if that is taken in the scope, the wish with a number after it. `is_loose`: as for fields and
 * enumerators, which must differ in more than case and underscores. */
const char *proto_claim(struct idl_arena *arena, struct idl_index *taken, const void *scope, const char *wish,
                        bool is_loose);

bool proto_names_are_alike(const char *a, const char *b);

/* ---- proto/schema.c */

struct proto {
    struct proto_names names;
    struct schema schema;
    idl_decls uses;       /* for each other file that it names something of, one such type or interface */
    idl_decls interfaces; /* its own */
};

/* Whether an operation takes a stream, and whether it gives one. */
struct proto_streams {
    bool in, out;
};

struct proto_streams proto_streams_of(const struct idl_decl *operation);

/* The files must have their names. */
const struct proto *proto_of(struct idl_arena *arena, const struct idl_unit *unit);

/* Does what proto_of does, for any file of the unit that `names` were chosen for. */
const struct proto *proto_of_file(struct idl_arena *arena, struct proto_names names,
                                  const struct idl_file *file);

#endif
