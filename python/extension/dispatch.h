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

/* Starts the task of a method whose call is deferred, and may take parts out of the inputs. If it returns an
 * error, the caller answers with that. It raises nothing. */
netobj_error *dispatch_as_task(const Operation *operation, struct export *export, void *const *values,
                               netobj_call *call);

/* ---- arrivals.c */

/* This is the library's method for each one that is `async def`. It needs no interpreter lock. */
netobj_dynamic_method dispatch_later;

/* ---- answers.c */

extern PyTypeObject AnswerType;

/* Has a method's coroutine run as a task, which answers the served call. That call has been deferred. */
bool answer_later(const Operation *operation, Space *space, struct served *served, PyObject *coroutine,
                  void *const *values);

#endif
