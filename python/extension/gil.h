/* The interpreter lock: how the library's threads take it, and how Python's threads wait without it. */
#ifndef PYTHON_EXTENSION_GIL_H
#define PYTHON_EXTENSION_GIL_H

#include "native.h"

void gil_init(void);
extern PyMethodDef gil_functions[];

/* Takes the lock on any thread, which need not have it. PyGILState_Release gives it back. It returns false,
 * and raises nothing, once the interpreter is exiting. A thread keeps its Python thread state until it ends.
 */
bool gil_enter(PyGILState_STATE *state);

/* One wait in the library, without the lock. */
struct wait {
    PyThreadState *thread;
    bool is_interruptible;
    struct wait *outer;
    PyObject *raised; /* A signal handler has raised this. */
};

/* Releases the lock. On the main thread, signal handlers run until wait_end, and their exceptions end waits.
 */
void wait_begin(struct wait *wait);

/* Takes the lock back. Returns false if a signal handler has raised an exception, which is raised again now.
 */
bool wait_end(struct wait *wait);

/* Evaluates an expression that waits in the library. The caller then checks PyErr_Occurred. */
#define WAIT_FOR(expression)   \
    do {                       \
        struct wait own_wait;  \
        wait_begin(&own_wait); \
        expression;            \
        wait_end(&own_wait);   \
    } while (0)

#endif
