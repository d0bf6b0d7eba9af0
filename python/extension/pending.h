/* A future of the library's, on which the package builds what asyncio awaits. */
#ifndef PYTHON_EXTENSION_PENDING_H
#define PYTHON_EXTENSION_PENDING_H

#include "handoff.h"
#include "scope.h"
#include "space.h"

typedef struct pending Pending;

/* Consumes the future, which is ready, and returns its outcome. */
typedef PyObject *pending_finisher(const Pending *pending, netobj_future *future);

struct pending {
    PyObject_HEAD netobj_future *future; /* It is NULL while the library has it, and once it is finished. */
    pending_finisher *finish;
    Scope *scope;         /* The future is started with this call, which nothing else uses. */
    Space *space;         /* The future is of this space. */
    PyObject *subject;    /* The finisher may need this. */
    PyObject *callback;   /* It is NULL unless the library has the future. */
    netobj_future *ready; /* The library has given the future back, and the callback is due. */
    struct handoff handoff;
};

extern PyTypeObject PendingType;
extern PyMethodDef pending_functions[];

/* Takes over the scope, or fails if that is NULL. The caller then starts the future, for pending_started. */
Pending *pending_new(Scope *scope, Space *space, PyObject *subject, pending_finisher *finish);

/* Returns the Pending, or drops it and raises the error with which its start has failed. */
PyObject *pending_started(Pending *pending, netobj_error *error);

/* This is the finisher of the futures that netobj_wait_finish takes. */
PyObject *pending_finish_wait(const Pending *pending, netobj_future *future);

#endif
