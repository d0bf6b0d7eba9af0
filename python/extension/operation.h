/* An operation as Python sees it, and the arguments of one call of it. */
#ifndef PYTHON_EXTENSION_OPERATION_H
#define PYTHON_EXTENSION_OPERATION_H

#include "values.h"

/* In the class of a proxy, an Operation is a method. At an owner, it says which method to call. */
typedef struct {
    PyObject_HEAD vectorcallfunc vectorcall;
    PyObject *dict; /* It has the docstring and the signature. */
    Idl *idl;
    const netobj_interface *declarer;
    size_t position;
    const netobj_operation *table;
    PyObject *name;        /* This is the name in Python of the method, or of the attribute. */
    PyObject *label;       /* Errors start with this: "bank::Account.withdraw". */
    PyObject *input_names; /* This tuple has the names in Python of the `in` and `inout` parameters. */
    size_t output_count;
    size_t values_size; /* The values of all the parameters take so many bytes, each aligned for any type. */
} Operation;

extern PyTypeObject OperationType;

static inline struct context operation_context(const Operation *operation, Space *space) {
    return (struct context){operation->idl, space, .label = operation->label};
}

/* Raises an error of a call, as the exception that the operation declares if it is one. It frees the error.
 */
PyObject *operation_raise(const Operation *operation, Space *space, netobj_error *error);

/* ---- arguments.c */

enum { ARGUMENTS_ROOM = 512, MOST_LENT = 2 };

/* The values of one call at the caller. It must not move while it is open. */
struct arguments {
    const Operation *operation;
    void **values; /* These are what netobj_stub_call takes. */
    struct {
        Py_buffer view;
        void *sequence;
    } lent[MOST_LENT]; /* These inputs lie in Python's memory, and were not copied. */
    size_t lent_count;
    _Alignas(max_align_t) char room[ARGUMENTS_ROOM];
};

/* Rounds a size up, so that a value of any type can follow. It raises nothing. */
size_t padded_size(size_t size);

/* Gives every parameter a zeroed value. After a success, arguments_close must follow. */
bool arguments_open(struct arguments *arguments, const Operation *operation);
void arguments_close(struct arguments *arguments);

/* Sets the inputs from the arguments of a vectorcall, without the proxy. */
bool arguments_from_python(struct arguments *arguments, Space *space, PyObject *const *given, size_t count,
                           PyObject *keywords);

/* Returns the result and then the other outputs: None if there are none, and a tuple if there are several. It
 * may take parts out of the values. */
PyObject *outputs_to_python(const Operation *operation, Space *space, void *const *values);

/* Sets the outputs from what a method has returned, which has that same form. */
bool outputs_from_python(const Operation *operation, Space *space, PyObject *returned, void *const *values);

#endif
