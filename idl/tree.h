/* The checked tree of an IDL file and the files that it includes. Every name in it is resolved, every
 * constant is evaluated, and what has no mapping is left out. It lives in the arena that it was read with. */
#ifndef IDL_TREE_H
#define IDL_TREE_H

#include "idl/arena.h"

/* What input may not exceed. Code that walks the tree may recurse on modules and on unnamed types. */
enum {
    IDL_MAX_DEPTH = 64, /* of scopes, types and expressions together; of includes; of macros */
    IDL_MAX_ANCESTORS = 64,
    IDL_MAX_ANNOTATIONS = 64,          /* in a row */
    IDL_MAX_NAME_LENGTH = 1024,        /* of a scoped name */
    IDL_MAX_EXPANSION = 65536,         /* tokens from one use of a macro */
    IDL_MAX_ALL_EXPANSIONS = 16 << 20, /* tokens from all uses */
    IDL_MAX_MACRO_PARAMETERS = 127,
    IDL_MAX_INCLUSIONS = 10000,
    IDL_MAX_FILE_MIB = 64,  /* of a file with all that it includes */
    IDL_MAX_VALUE_MIB = 256 /* of a struct, union or array, without its strings and sequences */
};

/* Protocol Buffers' field numbers. The last one is what @id(0) stands for. */
enum { IDL_FIRST_RESERVED_ID = 19000, IDL_LAST_RESERVED_ID = 19999, IDL_LAST_ID = 536870911 };

enum idl_type_kind {
    IDL_BOOLEAN,
    IDL_CHAR,
    IDL_WCHAR,
    IDL_INTEGER, /* octet too */
    IDL_FLOAT,   /* double and long double too */
    IDL_STRING,
    IDL_WSTRING,
    IDL_OBJECT,
    IDL_ANY,
    IDL_BUFFER, /* netobj::Buffer */
    IDL_FD,     /* netobj::Fd */
    IDL_SEQUENCE,
    IDL_MAP,
    IDL_ARRAY, /* one dimension: the element holds the next */
    IDL_NAMED,
    IDL_STREAM /* a sequence with @stream. Only an operation's result or parameter is one */
};

struct idl_type {
    enum idl_type_kind kind;
    const char *name;               /* "int32" in either spelling, "sequence", "bank::Account" */
    uint64_t size;                  /* in bytes; for other than numbers, a rough figure */
    bool is_signed;                 /* INTEGER */
    bool is_recursive;              /* MAP: its values are a struct or union that is completed later */
    uint32_t length;                /* ARRAY; the bound of a STRING, WSTRING, SEQUENCE or MAP, or 0 */
    const struct idl_type *element; /* SEQUENCE, ARRAY, STREAM; the values of a MAP */
    const struct idl_type *key;     /* MAP */
    struct idl_decl *decl;          /* NAMED */
};

struct idl_value {
    long double real;                  /* FLOAT */
    uint64_t magnitude;                /* BOOLEAN, CHAR, WCHAR, INTEGER, NAMED */
    const char *text;                  /* STRING; WSTRING, in UTF-8 */
    const struct idl_decl *enumerator; /* NAMED */
    enum idl_type_kind kind;           /* NAMED for an enumerator; INTEGER for a bitmask and its flags */
    bool is_negative;                  /* INTEGER, NAMED; never set for zero */
    bool is_long;                      /* FLOAT: it has a long double's precision, and not a double's */
};

/* In two's complement, for all but a FLOAT or a text. */
static inline uint64_t idl_value_bits(const struct idl_value *value) {
    return value->is_negative ? 0 - value->magnitude : value->magnitude;
}

/* Comments without their markers. Lines are separated by '\n'. Either may be NULL. */
struct idl_comments {
    const char *leading;  /* above the declaration */
    const char *trailing; /* after it, on the same line */
};

enum idl_decl_kind {
    IDL_MODULE,
    IDL_CONSTANT,
    IDL_TYPEDEF,
    IDL_ENUM,
    IDL_BITMASK,
    IDL_ENUMERATOR, /* a flag of a bitmask too */
    IDL_BITSET,
    IDL_STRUCT,
    IDL_UNION,
    IDL_EXCEPTION,
    IDL_INTERFACE,
    IDL_MEMBER,
    IDL_OPERATION,
    IDL_ATTRIBUTE,
    IDL_PARAMETER,
    IDL_UNMAPPED /* a valuetype or the like. Only the parser meets one */
};

enum idl_direction { IDL_IN, IDL_OUT, IDL_INOUT };

typedef ARRAY(struct idl_decl *) idl_decls;

struct idl_decl {
    enum idl_decl_kind kind;
    size_t serial;           /* from 0 to the unit's decl_count - 1, for tables kept beside the tree */
    const char *name;        /* without the underscore that escapes it */
    const char *scoped_name; /* "bank::Account::withdraw" */
    struct idl_decl *parent; /* NULL at the top level. An enumerator's is its enum or bitmask */
    struct idl_place place;
    struct idl_comments comments;

    /* What a typedef stands for; a bitmask's unsigned integer; a union's discriminator; an operation's
     * result, or NULL; the type of a constant, member, attribute or parameter. */
    const struct idl_type *type;

    /* An enum's enumerators; a bitmask's flags; the own members of a struct, union, exception or bitset; an
     * interface's own operations and attributes; an operation's parameters. */
    idl_decls children;

    /* All the members of a struct, union, exception or bitset, the inherited ones first. */
    idl_decls fields;

    struct idl_type as_type;        /* a declaration of a type: what its name denotes */
    const struct idl_decl *origin;  /* TYPEDEF: the last of a chain of typedefs, which may be itself */
    struct idl_value value;         /* CONSTANT, ENUMERATOR */
    ARRAY(struct idl_value) labels; /* MEMBER of a union */
    idl_decls ancestors;            /* INTERFACE, STRUCT, BITSET: each once, and after its own ancestors */
    idl_decls raises;               /* OPERATION; an ATTRIBUTE's getter */
    idl_decls set_raises;           /* an ATTRIBUTE's setter */
    const struct idl_value *default_value; /* MEMBER, PARAMETER, TYPEDEF; or NULL */

    const char *omission;     /* if it is left out: which construct has no mapping, and what to use instead */
    const char *missing_name; /* if it is left out for another declaration's sake: the name of that one */

    uint32_t id;                  /* MEMBER, PARAMETER: the field number on the wire */
    uint32_t next_id;             /* their parent: the number for a further one */
    unsigned bit_width;           /* MEMBER of a bitset; BITSET: of all its bitfields, named or not */
    enum idl_direction direction; /* PARAMETER */

    bool is_complete;   /* STRUCT, UNION, INTERFACE: the body has been read */
    bool has_defaults;  /* STRUCT, EXCEPTION, BITSET, TYPEDEF: see idl_has_defaults */
    bool is_repeatable; /* TYPEDEF: like ROS 2's double__9, it may be in the outlines of many files */
    bool is_default;    /* MEMBER of a union */
    bool is_optional;   /* MEMBER, but not of a union */
    bool is_pointer;    /* MEMBER: its type was not complete yet, so C holds it by a pointer */
    bool hashes_ids;    /* MODULE, STRUCT, UNION: @autoid(HASH) is in force */
    bool is_replicable; /* INTERFACE: it or an ancestor is marked so */
    bool is_oneway;     /* OPERATION */
    bool is_idempotent; /* OPERATION, ATTRIBUTE */
    bool is_readonly;   /* ATTRIBUTE */
};

/* A step in a file's outline, which is flat: whatever a step needs comes before it. So a nested type is
 * defined before the type around it.
 *
 * A step that is no definition only introduces a name: it opens a module or an interface, or declares a type
 * forward. A struct or union that holds a sequence of itself is always introduced. */
struct idl_step {
    const struct idl_decl *decl;
    bool is_definition;
    uint32_t order;               /* grows through the text */
    struct idl_comments comments; /* of an introduction */
};

typedef ARRAY(struct idl_file *) idl_files;

/* A file that is included within a definition is not one of these: its text belongs to the file around it. */
struct idl_file {
    const char *path;
    const char *name;               /* of its outputs: "bank", or "pkg/msg/Point" below a root */
    size_t serial;                  /* below the number of files in the unit */
    struct idl_place included_at;   /* first; the file itself if it is the main one */
    idl_files includes;             /* the direct ones, each once */
    ARRAY(uint32_t) include_orders; /* for each of those, the least order of a step that follows it */
    ARRAY(struct idl_step) outline;
    bool has_only_macros; /* and so have those that it includes. It needs no header */
};

struct idl_unit {
    struct idl_file *main;
    idl_files files;               /* each after those that it includes, so the main one is last */
    ARRAY(const char *) fragments; /* the paths of the files included within definitions */
    size_t decl_count;
};

/* The type itself, or what it stands for if it is a typedef's name. */
const struct idl_type *idl_resolve(const struct idl_type *type);

/* Whether the type, through any typedefs, is the name of a declaration of this kind. */
bool idl_type_is(const struct idl_type *type, enum idl_decl_kind kind);

/* Whether the type is a struct in which a member has a default, or an array of such, at any depth of structs
 * and arrays. */
bool idl_has_defaults(const struct idl_type *type);

/* Whether the type, through any typedefs, is `long double`. */
bool idl_is_long_double(const struct idl_type *type);

/* Whether C gives the member a flag that says if it is there. A pointer needs none. */
bool idl_has_presence_flag(const struct idl_decl *member);

/* Whether the type, through any typedefs, is a string or a wstring. */
bool idl_is_text(const struct idl_type *type);

/* Whether the type, which may be NULL, is a stream. */
static inline bool idl_is_stream(const struct idl_type *type) {
    return type && type->kind == IDL_STREAM;
}

/* For `i` from 0 to the number of ancestors: each of those, and then the interface itself. */
const struct idl_decl *idl_lineage_at(const struct idl_decl *interface, size_t i);

/* Returns the interface's name and then those of its ancestors, with spaces between them. It fails if that is
 * longer than a C string may be. */
const char *idl_lineage(struct idl_arena *arena, const struct idl_decl *interface);

/* Visits each declaration that this one names in its type, raises or inherits from. It does not go on to the
 * children. */
typedef void idl_visitor(void *context, const struct idl_decl *used);
void idl_each_use(const struct idl_decl *decl, idl_visitor *visit, void *context);

bool idl_decls_contain(const idl_decls *decls, const struct idl_decl *decl);

#endif
