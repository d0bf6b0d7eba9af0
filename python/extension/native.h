/* netobj._native, the C half of the Python package. It uses only libnetobj's installed headers.
 *
 *   idl.h        IDL that has been read, and the Python classes of its types
 *   values.h     converts values both ways
 *   buffers.h    buffers, pools and descriptors
 *   streams.h    reads and writes streams
 *   pending.h    calls and waits that don't block, for asyncio
 *   operation.h  an operation as a method of a proxy, and the arguments of one call
 *   proxy.h      the Python object for a handle
 *   export.h     the concrete object for a Python object
 *   dispatch.h   runs Python methods for the library
 *   scope.h      the deadline, cancellation and metadata of calls
 *   space.h      spaces
 *   handoff.h    the thread that takes the interpreter lock for asyncio
 *   walker.h     shows the cycle collector what Python's objects hold
 *   gil.h        takes and releases the interpreter lock
 *
 * Every function needs the interpreter lock, unless its comment says otherwise. One that returns false or
 * NULL has raised an exception, and one that returns a Python object gives a new reference. The library never
 * needs the interpreter lock while it holds a lock of its own, so its functions that don't wait may be called
 * with it.
 */
#ifndef PYTHON_EXTENSION_NATIVE_H
#define PYTHON_EXTENSION_NATIVE_H

#define PY_SSIZE_T_CLEAN
#include <Python.h>
#include <netobj/netobj.h>

/* Casts a function of any calling convention for a PyMethodDef. */
#define AS_METHOD(function) ((PyCFunction)(void (*)(void))(function))

/* This is the module netobj._hooks, whose functions do for C what is simpler in Python. */
extern PyObject *hooks;

/* These names are interned. */
extern struct names {
    PyObject *fields, *idl_name, *methods, *on_export;
    PyObject *of_coroutines; /* This set has the name of each method that is `async def` in some class. */
} names;

/* Raises the error as a netobj.Error, frees it, and returns NULL. If a signal handler has raised an
 * exception, that one stays. */
PyObject *raise_error(netobj_error *error);

/* Returns None if `error` is NULL and no signal handler has raised an exception. */
PyObject *none_or_raise(netobj_error *error);

/* Takes the current exception, with its traceback. */
PyObject *take_exception(void);

/* These are the module's functions from proxy_functions.c and watches.c. */
extern PyMethodDef proxy_functions[], watch_functions[];

#endif
