/* Converts values between Python and the layout of their type tables. docs/reference/python-mapping.md
 * has the mapping. */
#ifndef PYTHON_EXTENSION_VALUES_H
#define PYTHON_EXTENSION_VALUES_H

#include "idl.h"
#include "space.h"

#include <string.h>

/* What a whole conversion shares. */
struct context {
    Idl *idl;           /* The types are from this IDL. */
    Space *space;       /* The references belong to this space. It is NULL if there can be none. */
    PyObject *label;    /* Errors start with this, such as "bank::Account.withdraw". It may be NULL. */
    unsigned any_depth; /* So many `any` values enclose the one that is being converted. */
    size_t any_bytes;   /* The values that have been unpacked from an `any` so far took so much memory. */
    bool may_take;      /* The value is about to be cleared, so Python may take over its long sequences. */
};

/* Counts memory that a value has taken, if it comes from an `any`. No context is really constant. */
static inline void note_unpacked(const struct context *context, size_t size) {
    ((struct context *)context)->any_bytes += context->any_depth ? size : 0;
}

/* Where a part of a value is, for errors. A parameter has no parent. */
struct place {
    const struct place *parent;
    const char *name; /* It is NULL for an item of a list or a map. */
    Py_ssize_t index;
    PyObject *key; /* It is NULL but in a map. */
};

/* The layout of every sequence. */
struct sequence {
    void *items;
    size_t count;
};

static inline bool type_is_map(const netobj_type *type) {
    const netobj_type_more *more = type->kind == NETOBJ_KIND_SEQUENCE ? type->element->more : NULL;
    return more && more->is_map_entry;
}

/* A map whose keys Python can't hash is a list of pairs. */
static inline bool map_is_dict(const netobj_type *type) {
    netobj_kind kind = type->element->members[0].type->kind;
    return kind < NETOBJ_KIND_REFERENCE || kind == NETOBJ_KIND_LONG_DOUBLE;
}

/* ---- numbers.c */

/* These two take a bool, a character, an integer or an enum. Loading extends the sign. They raise nothing. */
uint64_t load_integer(const netobj_type *type, const void *value);
void store_integer(const netobj_type *type, void *value, uint64_t bits);

/* Returns a plain int. */
PyObject *integer_to_python(const netobj_type *type, const void *value);

/* These two convert a bool, a character, an integer, a real number, an enum or a bitmask. */
PyObject *number_to_python(const struct context *context, const netobj_type *type, const void *value);
bool number_from_python(const struct context *context, const struct place *place, const netobj_type *type,
                        PyObject *object, void *value);

/* Returns the member that a union's discriminator selects, or NULL. It raises nothing. */
const netobj_member *selected_case(const netobj_type *type, const void *value);

/* ---- to_python.c */

/* Converts a value, which it only borrows unless the context says `may_take`. */
PyObject *to_python(const struct context *context, const netobj_type *type, const void *value);

/* ---- from_python.c */

/* Fills a zeroed value, with a root for each reference. The caller clears it, after a failure too. */
bool from_python(const struct context *context, const struct place *place, const netobj_type *type,
                 PyObject *object, void *value);

/* Raises an exception of that class, whose message names the place. The format is PyUnicode_FromFormat's. It
 * returns false. */
bool refuse(const struct context *context, const struct place *place, PyObject *class, const char *format,
            ...);

/* Raises a TypeError that says what was expected in place of the object. */
bool refuse_type(const struct context *context, const struct place *place, const char *expected,
                 PyObject *object);

/* Checks the length of a string, a sequence or an array. */
bool check_length(const struct context *context, const struct place *place, const netobj_type *type,
                  size_t length);

/* ---- any.c */

PyObject *any_to_python(const struct context *context, const netobj_any *any);
bool any_from_python(const struct context *context, const struct place *place, PyObject *object,
                     netobj_any *any);

/* Converts the value in an `any` that holds that type. */
PyObject *unpack_to_python(const struct context *context, const netobj_any *any, const netobj_type *type);

/* ---- blocks.c */

enum { MOST_DIMENSIONS = 16 };

/* A block is a sequence or an array of numbers, or of arrays of them, so its memory is that of a Python
 * buffer.
 */
struct block {
    const netobj_type *number;
    char format; /* This is the numbers' code in the module struct. */
    int dimensions;
    Py_ssize_t shape[MOST_DIMENSIONS]; /* The first is left out, since it depends on the value. */
};

/* This is the base of netobj.Array, and gives it the buffer of a memoryview. */
extern PyTypeObject BufferViewType;

/* This owns the items of a sequence that Python has taken over. */
extern PyTypeObject MemoryType;

/* This block takes the bytes of any buffer. */
extern const struct block block_of_bytes;

/* Says whether the type is a block. It raises nothing. */
bool block_of(Idl *idl, const netobj_type *type, struct block *block);

static inline bool block_is_bytes(const struct block *block) {
    return block->format == 'B' && block->dimensions == 1;
}

/* Says whether Python gets the block as bytes or a netobj.Array, and not as a list. */
static inline bool block_arrives_whole(const Idl *idl, const netobj_type *type, const struct block *block) {
    return block_is_bytes(block) || type->kind == NETOBJ_KIND_ARRAY || idl->gives_arrays;
}

/* Unless `owner` is NULL, it is the sequence itself, which may be left empty so that the items need no copy.
 */
PyObject *block_to_python(const struct block *block, const netobj_type *type, struct sequence items,
                          struct sequence *owner);

/* Opens the object's buffer if it has the block's numbers and shape, and gives the number of its outermost
 * items. Otherwise it returns false, and raises nothing. */
bool block_open(const struct block *block, PyObject *object, Py_buffer *view, size_t *count);

#endif
