/* Runs the methods of exported Python objects. A peer reaches only the names that the object's own IDL
 * declares. */
#ifndef PYTHON_EXTENSION_DISPATCH_H
#define PYTHON_EXTENSION_DISPATCH_H

#include "export.h"
#include "scope.h"

extern PyTypeObject MethodsType;

/* Returns the methods of an object that implements an interface, or NULL. They last for ever. It raises
 * nothing.
 */
Methods *methods_of(PyObject *object);

/* Takes the exception that a method has raised, and returns the error for its caller. It logs one that the
 * operation does not declare. */
netobj_error *dispatch_failure(const Operation *operation, Space *space, const netobj_call *call);

/* ---- answers.c */

extern PyTypeObject AnswerType;

/* Defers the served call, and has the coroutine that its method has returned run as a task. */
bool answer_later(const Operation *operation, Space *space, struct served *served, PyObject *coroutine,
                  void *const *values);

#endif
