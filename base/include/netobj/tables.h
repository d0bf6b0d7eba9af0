/* The tables that describe IDL types and interfaces
 *
 * Generated code describes types and interfaces to the library in constant tables, and <netobj/idl.h> makes
 * the same tables at run time. A binding reads them, and programs never write them by hand.
 *
 * These layouts never change: programs hold arrays of them, and the linker copies the library's own tables
 * into a program by their size. Further facts are behind the member `more`, which may be NULL. */
#ifndef NETOBJ_TABLES_H
#define NETOBJ_TABLES_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define NETOBJ_TABLE_VERSION 2

typedef struct netobj_error netobj_error;
typedef struct netobj_call netobj_call;

typedef enum netobj_kind {
    NETOBJ_KIND_BOOL,
    NETOBJ_KIND_CHAR,     /* char or wchar_t, by `size` */
    NETOBJ_KIND_SIGNED,   /* an integer of `size` bytes */
    NETOBJ_KIND_UNSIGNED, /* an integer or a bitmask of `size` bytes */
    NETOBJ_KIND_FLOAT,    /* float or double, by `size` */
    NETOBJ_KIND_ENUM,
    NETOBJ_KIND_STRING,
    NETOBJ_KIND_WSTRING,
    NETOBJ_KIND_REFERENCE, /* a stream too, which alone has an `element`: the type of its items */
    NETOBJ_KIND_SEQUENCE,  /* a map too: its element is a struct of `key`, field 1, and `value`, field 2 */
    NETOBJ_KIND_ARRAY,
    NETOBJ_KIND_STRUCT, /* exceptions, bitsets and `any` too */
    NETOBJ_KIND_UNION,
    NETOBJ_KIND_POINTER, /* a member that points at a struct or union of its own, or is NULL */
    NETOBJ_KIND_LONG_DOUBLE,
    NETOBJ_KIND_BUFFER, /* a netobj_buffer */
    NETOBJ_KIND_FD      /* a netobj_fd */
} netobj_kind;

typedef struct netobj_type netobj_type;
typedef struct netobj_file netobj_file;

/* A member of a struct or a union. A union's first member is its discriminator. */
typedef struct netobj_member {
    const char *name;
    uint32_t id; /* the field number on the wire */
    size_t offset;
    const netobj_type *type;
    const int64_t *labels; /* in a union: the discriminator's values that select this member */
    size_t label_count;
    bool is_default; /* in a union: selected when no label matches */
    bool is_optional;
    size_t presence_offset;    /* if it is optional: of the bool that says whether it is there */
    const void *default_value; /* what it is when a message leaves it out; NULL for zero or empty */
} netobj_member;

struct netobj_type {
    uint32_t version;
    netobj_kind kind;
    const char *name; /* as in IDL: "bank::Account". NULL for a reference to any object */
    size_t size;
    const netobj_type *element; /* of a sequence, an array, a pointer or a stream */
    size_t length; /* an array's length; a string's or sequence's bound, or 0; the bits of a bitfield, or 0 */
    const netobj_member *members;
    size_t member_count;
    bool has_defaults;       /* a member of it has one, or of a struct or an array in it */
    const char *proto_name;  /* of an exception: "bank.Overdrawn" */
    const netobj_file *file; /* NULL unless an IDL file defines it */
    const void *more;        /* a netobj_type_more */
};

/* A type's `more` points at this. */
typedef struct netobj_type_more {
    bool is_map_entry;
} netobj_type_more;

typedef enum netobj_direction { NETOBJ_IN = 1, NETOBJ_OUT = 2, NETOBJ_INOUT = 3 } netobj_direction;

/* A parameter of an operation. The result, if there is one, is a last `out` parameter. */
typedef struct netobj_parameter {
    const char *name;
    uint32_t id; /* the field number on the wire */
    netobj_direction direction;
    const netobj_type *type;
    const void *default_value;
} netobj_parameter;

typedef enum netobj_role {
    NETOBJ_ROLE_CALL,
    NETOBJ_ROLE_ONEWAY,
    NETOBJ_ROLE_GETTER,
    NETOBJ_ROLE_SETTER /* directly follows its getter in the table */
} netobj_role;

/* An entry of a methods table, before it is cast back to its real type. */
typedef void (*netobj_method)(void);

typedef struct netobj_operation {
    const char *name;
    netobj_role role;
    /* Calls `method` with its real signature. arguments[i] points at the value of parameter i. */
    netobj_error *(*apply)(netobj_method method, void *self, void *const *arguments, netobj_call *call);
    const netobj_parameter *parameters;
    size_t parameter_count;
    const netobj_type *const *raises;
    size_t raise_count;
} netobj_operation;

typedef struct netobj_interface netobj_interface;

/* Where the methods for one interface's own operations start in a methods table. */
typedef struct netobj_part {
    const netobj_interface *interface;
    size_t offset;
} netobj_part;

struct netobj_interface {
    uint32_t version;
    const char *name;
    const char *lineage;                /* its name and those of all its ancestors, separated by spaces */
    const netobj_operation *operations; /* its own, not the inherited ones */
    size_t operation_count;
    const netobj_part *parts; /* for itself and each ancestor that has operations */
    size_t part_count;
    size_t finalize_offset;
    const char *service; /* its name in gRPC: "bank.Account" */
    const netobj_file *file;
    bool is_replicable;
    const void *more; /* a netobj_interface_more */
};

/* An interface's `more` points at this. */
typedef struct netobj_interface_more {
    const bool *idempotent; /* for each of its own operations; NULL if none is marked @idempotent */
} netobj_interface_more;

enum { NETOBJ_PIECE_SIZE = 48 };

/* An IDL file, as plain gRPC clients and the `netobj` command see it. What is long comes in pieces, of which
 * all but the last have NETOBJ_PIECE_SIZE bytes. */
struct netobj_file {
    uint32_t version;
    const char *const *descriptor; /* a FileDescriptorProto */
    size_t descriptor_size;
    const netobj_interface *const *interfaces;
    size_t interface_count;
    const netobj_file *const *const *uses; /* the other files that it names something of */
    size_t use_count;
    const char *const *idl; /* if it has interfaces: its definitions, and what they need of other files */
    size_t idl_size;
    const void *more;
};

/* The initializer of a type that has no members. */
#define NETOBJ_TYPE_INIT(kind, name, size, element, length) \
    { NETOBJ_TABLE_VERSION, kind, name, size, element, length, NULL, 0, false, NULL, NULL, NULL }

/* Types that have no table of their own are written in place with these, in C only. */
#define NETOBJ_IN_PLACE(...) (&(const netobj_type)NETOBJ_TYPE_INIT(__VA_ARGS__))
#define NETOBJ_BASIC(kind, name, c_type) NETOBJ_IN_PLACE(NETOBJ_KIND_##kind, name, sizeof(c_type), NULL, 0)
#define NETOBJ_STRING(bound) NETOBJ_IN_PLACE(NETOBJ_KIND_STRING, "string", sizeof(char *), NULL, bound)
#define NETOBJ_WSTRING(bound) NETOBJ_IN_PLACE(NETOBJ_KIND_WSTRING, "wstring", sizeof(wchar_t *), NULL, bound)
#define NETOBJ_BITFIELD(kind, name, c_type, bits) \
    NETOBJ_IN_PLACE(NETOBJ_KIND_##kind, name, sizeof(c_type), NULL, bits)
#define NETOBJ_REFERENCE(name) NETOBJ_IN_PLACE(NETOBJ_KIND_REFERENCE, name, sizeof(void *), NULL, 0)
#define NETOBJ_STREAM(item) NETOBJ_IN_PLACE(NETOBJ_KIND_REFERENCE, "netobj::Stream", sizeof(void *), item, 0)
#define NETOBJ_POINTER(element) NETOBJ_IN_PLACE(NETOBJ_KIND_POINTER, "pointer", sizeof(void *), element, 0)
#define NETOBJ_SEQUENCE(c_type, element, bound) \
    NETOBJ_IN_PLACE(NETOBJ_KIND_SEQUENCE, "sequence", sizeof(c_type), element, bound)
#define NETOBJ_ARRAY(c_type, element, length) \
    NETOBJ_IN_PLACE(NETOBJ_KIND_ARRAY, "array", sizeof(c_type), element, length)

#endif
