/* IDL that has been read. Its tables may be in use by any space until the process ends, so an Idl is never
 * freed. The package's class of the same name inherits from it, and makes the Python classes. */
#ifndef PYTHON_EXTENSION_IDL_H
#define PYTHON_EXTENSION_IDL_H

#include "table.h"

typedef struct {
    PyObject_HEAD netobj_idl *idl;
    bool gives_arrays;       /* Sequences of numbers arrive as netobj.Array, and not as lists. */
    struct table shapes;     /* It leads from each type that has been converted to its struct shape. */
    PyObject *proxy_classes; /* This dict has the classes of the IDL's own interfaces, by their names. */
} Idl;

/* A type's table, for Python. */
typedef struct {
    PyObject_HEAD Idl *idl;
    const netobj_type *type;
} Type;

extern PyTypeObject IdlType, TypeType;

/* How Python has the values of one type. */
struct shape {
    PyTypeObject *class; /* It is NULL unless the type is an enum, a bitmask, a struct or the like. */
    /* For a struct or the like, this is a tuple of its members' names in Python. For an enum, it is a dict of
     * its enumerators by their numbers. */
    PyObject *fields;
};

/* ---- idl.c */

/* Returns the type's shape, which lasts for ever. */
const struct shape *shape_of(Idl *idl, const netobj_type *type);

/* Says whether the object is of the shape's class, or of one that another version of the IDL has under that
 * name. It raises nothing. */
bool shape_fits(const struct shape *shape, PyObject *object);

/* Returns the definition of an interface, or fails if the IDL lacks it. */
const netobj_declaration *idl_interface(Idl *idl, const char *name);

/* ---- reflection.c */

/* Returns a Type, or None for NULL. */
PyObject *type_new(Idl *idl, const netobj_type *type);

/* Returns a dict with all that the declaration says. */
PyObject *declaration_as_dict(Idl *idl, const netobj_declaration *declaration);

#endif
