/* What goes with a call beyond its arguments. In C that is a parameter. In Python it is ambient: the
 * innermost `with netobj.Call(...)`, or else the deadline and the cancellation of the call that this thread
 * serves. The metadata of a served call is never handed on by itself, since it may hold the caller's
 * credentials. */
#ifndef PYTHON_EXTENSION_SCOPE_H
#define PYTHON_EXTENSION_SCOPE_H

#include "native.h"

/* A netobj_call of the program's. netobj.Call inherits from it. */
typedef struct {
    PyObject_HEAD netobj_call *call;
    bool was_told;  /* It has said that it is cancelled. */
    bool is_served; /* It stands for a served call. A task has it as its current scope. */
    bool has_ended; /* That task has answered, so the tasks that it has made are on their own. */
} Scope;

extern PyTypeObject ScopeType;
extern PyMethodDef scope_functions[];

bool scopes_init(PyObject *module);

/* Returns a scope that has the deadline and the cancellation of `outer`, which may be NULL, and no metadata.
 */
Scope *scope_within(PyTypeObject *class, netobj_call *outer, int64_t timeout_ms);

/* Returns a scope for a call that this thread starts now, with which that call alone can be cancelled. */
Scope *scope_for_one_call(bool is_oneway);

/* One run of a Python method for the library. */
struct served {
    netobj_call *call;
    struct served *outer;
    PyObject *entered_in; /* This was the thread's current Scope when the method started. It may be NULL. */
    Scope *scope;         /* This is within the call, and has no metadata. It is made on demand. */
};

/* These two go around the method, on its thread. They raise nothing. */
void served_begin(struct served *served, netobj_call *call);
void served_end(struct served *served);

/* Returns the scope of the served call, borrowed. */
Scope *served_scope(struct served *served);

/* Returns what netobj.ServedCall is made from. */
PyObject *served_facts(const netobj_call *call, Scope *scope);

/* The netobj_call for a call that this thread makes now. */
struct ambient {
    netobj_call *call; /* It may be NULL. */
    Scope *scope;      /* This keeps the call, and may be NULL. */
};

/* After a success, ambient_close must follow. A one-way call outlives the method that makes it. */
bool ambient_open(struct ambient *ambient, bool is_oneway);

static inline void ambient_close(const struct ambient *ambient) {
    Py_XDECREF(ambient->scope);
}

/* Evaluates an expression that gives a netobj_error and may wait, with `ambient.call` in scope. If it can't,
 * `error` stays as it is. The caller then checks PyErr_Occurred. */
#define WAIT_WITH_CALL(error, expression)     \
    do {                                      \
        struct ambient ambient;               \
        if (ambient_open(&ambient, false)) {  \
            WAIT_FOR((error) = (expression)); \
            ambient_close(&ambient);          \
        }                                     \
    } while (0)

#endif
