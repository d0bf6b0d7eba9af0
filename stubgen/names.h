/* The C name of everything that is generated for a unit, the included files too. */
#ifndef STUBGEN_NAMES_H
#define STUBGEN_NAMES_H

#include "stubgen/scope.h"

enum role { ROLE_CALL, ROLE_ONEWAY, ROLE_GETTER, ROLE_SETTER };

/* A declared parameter, a setter's value, or a result. */
struct parameter {
    const char *table_name, *name;
    size_t id;
    enum idl_direction direction;
    const struct idl_type *type;
    const struct idl_value *default_value;
};

/* An entry of one interface's methods table: an operation or an attribute's accessor, perhaps inherited. */
struct method {
    const struct idl_decl *decl; /* its parent is the interface that declares it */
    enum role role;
    size_t position; /* among that interface's own methods */
    const char *stub, *member;
    const char *store; /* of a getter */
    const char *start, *finish;
    const char *pipeline; /* if the result is a reference */
    ARRAY(struct parameter) parameters;
    const char *handle, *self, *call, *future; /* the parameters around those */
};

static inline const idl_decls *raises_of(const struct method *method) {
    return method->role == ROLE_SETTER ? &method->decl->set_raises : &method->decl->raises;
}

/* What goes with the handle of a stream. */
struct stream_names {
    const char *writer, *reader; /* the types */
    const char *item_type, *create, *create_topic, *subscribe, *write, *open, *read;
};

/* A sequence, map or stream that has no name in IDL. */
struct sequence_names {
    const struct idl_type *type;
    const char *name, *clear;
    const char *entry;                 /* of a map */
    const struct stream_names *stream; /* NULL unless it is a stream */
};

/* A member of one struct. An inherited member may be spelled differently in each. */
struct field_names {
    const char *name;
    const char *presence; /* if it is optional */
};

struct interface_names {
    const char *table, *methods_type, *create, *import, *narrow;
    const char *import_start, *import_finish, *follow;
    const char *replicate;        /* NULL unless it is replicable */
    const char *finalize;         /* the member */
    ARRAY(const char *) upcasts;  /* one for each ancestor */
    ARRAY(struct method) methods; /* the inherited ones first */
    size_t inherited_count;
};

/* The names for one declaration. Those that it has no use for are NULL. */
struct decl_names {
    const char *name;
    const char *table;          /* of an enum, a bitmask, or a composite type other than `any` */
    const char *clear, *copy;   /* of a composite type */
    const char *defaults;       /* the initializer of a struct that has any */
    struct field_names *fields; /* one for each of the declaration's */
    const char *entry;          /* of a typedef that defines a map */
    const char *raise, *caught;
    const char *extra_member; /* a union's discriminator, or what fills an empty struct */
    struct interface_names *interface;
    ARRAY(struct sequence_names *) sequences; /* those that it uses, each after its element */
};

struct names {
    struct idl_arena *arena;
    struct file_scope *file_scope;
    struct decl_names *decls;    /* by serial */
    struct idl_index *sequences; /* a type, or the name of a map -> sequence_names */
};

struct names *names_choose(struct idl_arena *arena, const struct idl_unit *unit);

static inline struct decl_names *names_of(const struct names *names, const struct idl_decl *decl) {
    return &names->decls[decl->serial];
}

static inline const char *declaring_table(const struct names *names, const struct method *method) {
    return names_of(names, method->decl->parent)->interface->table;
}

/* container_names.c. The first is a step of names_choose. */
void name_containers(struct names *names, const struct idl_decl *decl);
const struct sequence_names *names_of_sequence(const struct names *names, const struct idl_type *sequence);

/* Whether values of the type are C structs, which are passed by address. */
bool is_composite(const struct idl_type *type);

bool is_reference(const struct idl_type *type);

/* Says whether the type is an `any`, a buffer or a descriptor, whose C type and table the library has. */
bool is_library_value(const struct idl_type *type);

#endif
