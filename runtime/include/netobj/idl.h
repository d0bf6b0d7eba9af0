/* Types and interfaces from IDL that is read at run time
 *
 * Reading IDL gives the tables of <netobj/tables.h>, with the layouts that generated code has. The functions
 * of <netobj/stubs.h> make calls and objects by those tables, and a value may be used through a generated C
 * type too.
 *
 * A netobj_idl never changes, so any number of threads may use one. Only netobj_describe and netobj_idl_read
 * block. */
#ifndef NETOBJ_IDL_H
#define NETOBJ_IDL_H

#include <netobj/types.h>

#ifdef __cplusplus
extern "C" {
#endif

/* A netobj_idl holds an IDL file with all that it includes. It owns every declaration and table that comes
 * from it. */
typedef struct netobj_idl netobj_idl;

/* ---- Reading */

/* Reads the IDL file at `path`, and gives a netobj_idl that the caller frees with netobj_idl_free. If `text`
 * is not NULL, it stands for the file's contents. `include_dirs` and `defines` are like the flags `-I` and
 * `-D` of netobj-stubgen. Each is a list that ends with NULL, or is NULL.
 *
 * A mistake in the IDL fails with NETOBJ_INVALID, and the message gives the first mistake with its place. The
 * function blocks while it reads files. */
NETOBJ_API netobj_error *netobj_idl_read(const char *path, const char *text, const char *const *include_dirs,
                                         const char *const *defines, netobj_idl **idl);

/* Reads IDL that another space has sent, and gives a netobj_idl that the caller frees with netobj_idl_free.
 * The text may have no directive, so the function opens no file. Plain gRPC clients cannot call the objects
 * that are made from its tables.
 *
 * A mistake in the IDL fails with NETOBJ_INVALID. The function fails with NETOBJ_LIMIT if the text is over
 * 1 MiB, if reading would take over 192 MiB or as many steps, or if a value or the parameters of one
 * operation are over 64 MiB. */
NETOBJ_API netobj_error *netobj_idl_read_untrusted(const char *text, netobj_idl **idl);

/* Asks the object's owner for the name of the object's interface, and for IDL that defines the interface and
 * stands alone. The caller frees both strings with `free`. Whoever holds a reference may ask, and no hook
 * sees the question.
 *
 * The function blocks until the owner has answered, and fails as a call does. `call` bounds the wait, and may
 * be NULL. */
NETOBJ_API netobj_error *netobj_describe(netobj_object *object, char **type, char **text, netobj_call *call);

/* Returns what reading has warned of, such as definitions that were left out. The list ends with NULL, and is
 * borrowed from `idl`. */
NETOBJ_API const char *const *netobj_idl_warnings(const netobj_idl *idl);

/* Returns about how many bytes of memory `idl` takes. With it, a program can bound what peers make it
 * keep. */
NETOBJ_API size_t netobj_idl_size(const netobj_idl *idl);

/* Frees `idl` with its declarations and tables. No handle, future, error or value that was made by those
 * tables may be left, and the spaces that had objects of its interfaces must be closed. NULL is allowed. */
NETOBJ_API void netobj_idl_free(netobj_idl *idl);

/* ---- Declarations */

/* The kind says what a declaration declares. A later version may have more kinds. */
typedef enum netobj_declaration_kind {
    NETOBJ_DECLARED_MODULE,
    NETOBJ_DECLARED_CONSTANT,
    NETOBJ_DECLARED_TYPEDEF,
    NETOBJ_DECLARED_ENUM,
    NETOBJ_DECLARED_BITMASK,
    NETOBJ_DECLARED_ENUMERATOR, /* a flag of a bitmask too */
    NETOBJ_DECLARED_BITSET,
    NETOBJ_DECLARED_STRUCT,
    NETOBJ_DECLARED_UNION,
    NETOBJ_DECLARED_EXCEPTION,
    NETOBJ_DECLARED_INTERFACE,
    NETOBJ_DECLARED_MEMBER,
    NETOBJ_DECLARED_OPERATION,
    NETOBJ_DECLARED_ATTRIBUTE,
    NETOBJ_DECLARED_PARAMETER
} netobj_declaration_kind;

/* A declaration holds what the IDL says of one name. A member that does not apply is zero. A later version
 * may add members at the end. */
typedef struct netobj_declaration netobj_declaration;
struct netobj_declaration {
    netobj_declaration_kind kind;
    const char *name;                 /* "withdraw" */
    const char *scoped_name;          /* "bank::Account::withdraw" */
    const char *comment;              /* in UTF-8 and without its markers, or NULL */
    const netobj_declaration *parent; /* NULL at the top level */
    /* The enumerators of an enum or a bitmask; all the members of a struct or the like, in the order of its
     * table, but for a discriminator; an interface's own operations and attributes; or the parameters of an
     * operation, but for its result. */
    const netobj_declaration *const *children;
    size_t child_count;
    /* All that an interface, a struct or a bitset inherits from, each after its own ancestors. */
    const netobj_declaration *const *ancestors;
    size_t ancestor_count;
    /* The type that it defines or has, or an operation's result. An interface's is a reference to it. */
    const netobj_type *type;
    const netobj_type *aliased;        /* what a typedef stands for, through any other typedefs */
    const void *value;                 /* of a constant or an enumerator: the address of a value of `type` */
    const netobj_interface *interface; /* NULL for an interface that is declared and not defined */
    size_t operation; /* the position of an operation, or of an attribute's getter, in its parent's table */
};

/* Returns all the modules, constants, types and interfaces, each after its parent, and sets `*count` to their
 * number. The array is borrowed from `idl`. */
NETOBJ_API const netobj_declaration *const *netobj_idl_definitions(const netobj_idl *idl, size_t *count);

/* Returns the module, constant, type or interface that has the scoped name, such as "bank::Account", or NULL
 * if there is none. The declaration is borrowed from `idl`. */
NETOBJ_API const netobj_declaration *netobj_idl_find(const netobj_idl *idl, const char *scoped_name);

/* Returns the declaration of an enum, a bitmask, an interface, a struct or the like, given its table or the
 * table of a typedef of it. The result is NULL for any other type. The declaration is borrowed from `idl`. */
NETOBJ_API const netobj_declaration *netobj_idl_declaration_of(const netobj_idl *idl,
                                                               const netobj_type *type);

/* Returns the constant table of the built-in type that an `any` calls `name`, such as "int32", or NULL if
 * there is none. */
NETOBJ_API const netobj_type *netobj_idl_basic_type(const char *name);

/* Writes IDL that has the definition and all that the definition needs. The caller frees the text with
 * `free`. The function fails with NETOBJ_INVALID unless `definition` is a constant, a type or an interface of
 * `idl`. */
NETOBJ_API netobj_error *netobj_idl_write(const netobj_idl *idl, const netobj_declaration *definition,
                                          char **text);

/* ---- Objects */

/* A method of an interface that was read at run time has this type. netobj_stub_new takes an array of
 * netobj_method. That array has a method or NULL for each operation of each of the interface's `parts` in
 * turn, and then the finalizer.
 *
 * `position` is the method's place in that array, so one function can serve all operations. `arguments[i]`
 * points at the value of parameter i, or at the place for it. */
typedef netobj_error *netobj_dynamic_method(void *self, size_t position, void *const *arguments,
                                            netobj_call *call);

#ifdef NETOBJ_CHECKS_HANDLES
#define netobj_describe(object, ...) netobj_describe(NETOBJ_HANDLE(object), __VA_ARGS__)
#endif

#ifdef __cplusplus
}
#endif

#endif
