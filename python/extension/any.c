/* Converts IDL's `any`. A value whose type no IDL here has stays encoded in a capsule, and can be passed on.
 */
#include "values.h"

/* Unpacking copies each level, so an `any` that lies within so many others stays encoded. */
enum { DEEPEST_ANY = 8 };

/* A few bytes may stand for a large blank value, and the library bounds only each `any` by itself. So once
 * one message has unpacked to so much, each further `any` in it stays encoded. */
enum { MOST_UNPACKED = 256 << 20 };

#define ENCODED "netobj.encoded"

/* ---- To Python */

static void free_encoded(PyObject *capsule) {
    netobj_any *any = PyCapsule_GetPointer(capsule, ENCODED);
    netobj_any_clear(any);
    PyMem_Free(any);
}

static PyObject *keep_encoded(const netobj_any *any) {
    netobj_any *copy = PyMem_Calloc(1, sizeof *copy);
    PyObject *capsule = copy ? PyCapsule_New(copy, ENCODED, free_encoded) : PyErr_NoMemory();
    if (!capsule) {
        PyMem_Free(copy);
        return NULL;
    }
    netobj_error *error = netobj_any_copy(any, copy);
    if (!error)
        return capsule;
    Py_DECREF(capsule);
    return raise_error(error);
}

/* Gives the error instead of raising it if the bytes don't fit the type. */
static PyObject *unpack(const struct context *context, const netobj_any *any, const netobj_type *type,
                        netobj_error **error) {
    void *value = PyMem_Calloc(1, type->size);
    if (!value)
        return PyErr_NoMemory();
    PyObject *object =
        (*error = netobj_any_unpack(any, type, value)) ? NULL : to_python(context, type, value);
    netobj_stub_clear(type, value);
    PyMem_Free(value);
    return object;
}

PyObject *unpack_to_python(const struct context *context, const netobj_any *any, const netobj_type *type) {
    netobj_error *error = NULL;
    PyObject *object = unpack(context, any, type, &error);
    return error ? raise_error(error) : object;
}

static struct context inside(const struct context *context, const Type *type) {
    return (struct context){type->idl, context->space, context->label, context->any_depth + 1,
                            .any_bytes = context->any_bytes};
}

static PyObject *contents_of(const struct context *context, const netobj_any *any) {
    PyObject *found = context->any_depth < DEEPEST_ANY && context->any_bytes < MOST_UNPACKED
                          ? PyObject_CallMethod(hooks, "find_type", "Os", context->idl, any->type)
                          : Py_NewRef(Py_None);
    if (!found)
        return NULL;
    netobj_error *error = NULL;
    PyObject *object = NULL;
    if (found != Py_None) {
        struct context inner = inside(context, (Type *)found);
        object = unpack(&inner, any, ((Type *)found)->type, &error);
        ((struct context *)context)->any_bytes = inner.any_bytes + ((Type *)found)->type->size;
    }
    netobj_error_free(error);
    Py_DECREF(found);
    return object || PyErr_Occurred() ? object : keep_encoded(any);
}

PyObject *any_to_python(const struct context *context, const netobj_any *any) {
    if (!any->type || !*any->type)
        Py_RETURN_NONE;
    PyObject *contents = contents_of(context, any);
    return contents ? PyObject_CallMethod(hooks, "new_any", "sN", any->type, contents) : NULL;
}

/* ---- From Python */

static bool pack(const struct context *context, const struct place *place, const Type *type, PyObject *object,
                 netobj_any *any) {
    struct context inner = inside(context, type);
    void *value = PyMem_Calloc(1, type->type->size);
    if (!value)
        return PyErr_NoMemory();
    bool ok = from_python(&inner, place, type->type, object, value);
    netobj_error *error = ok ? netobj_any_pack(type->type, value, any) : NULL;
    netobj_stub_clear(type->type, value);
    PyMem_Free(value);
    return error ? raise_error(error) != NULL : ok;
}

bool any_from_python(const struct context *context, const struct place *place, PyObject *object,
                     netobj_any *any) {
    if (object == Py_None)
        return true;
    PyObject *parts = PyObject_CallMethod(hooks, "split_any", "OO", context->idl, object), *name, *type,
             *contents;
    bool ok = parts && PyArg_ParseTuple(parts, "OOO", &name, &type, &contents);
    if (ok && PyCapsule_IsValid(contents, ENCODED)) {
        netobj_error *error = netobj_any_copy(PyCapsule_GetPointer(contents, ENCODED), any);
        ok = !error || raise_error(error);
    } else if (ok && name == Py_None) {
        ok = refuse_type(context, place, "a value whose IDL type is plain, or a netobj.Any that names it",
                         object);
    } else if (ok && type == Py_None) {
        ok = refuse(context, place, PyExc_TypeError, "no IDL that is loaded has the type %R", name);
    } else if (ok) {
        ok = pack(context, place, (Type *)type, contents, any);
    }
    Py_XDECREF(parts);
    return ok;
}
