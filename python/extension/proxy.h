/* A proxy is the Python object for a handle that is not a Python object's own: a surrogate, a handle that
 * follows a name, a replica's handle, or a concrete object of the library's, such as a port. A space has one
 * proxy for each handle. The classes that inherit from Proxy add only methods, so every proxy has this
 * layout. */
#ifndef PYTHON_EXTENSION_PROXY_H
#define PYTHON_EXTENSION_PROXY_H

#include "values.h"

typedef struct {
    PyObject_HEAD netobj_object
        *handle; /* The proxy has one root on it, from its making to its deallocation. */
    Space *space;
    PyObject *watches; /* The proxy's watches live as long as it does. It may be NULL. */
    PyObject *weak_references;
    struct tie tie; /* A walk may turn the proxy's root into a link. */
} Proxy;

extern PyTypeObject ProxyType;

static inline bool is_proxy(PyObject *object) {
    return PyObject_TypeCheck(object, &ProxyType);
}

/* Returns the Python object for a borrowed handle: None, the exported object itself, or the handle's proxy. A
 * new proxy gets its class from `idl` if that defines the interface. `idl` may be NULL. */
PyObject *handle_to_python(Space *space, Idl *idl, netobj_object *handle);

/* Ends a function of the library's that has given a root or an error, and takes over both. */
PyObject *outcome_to_python(Space *space, Idl *idl, netobj_object *handle, netobj_error *error);

/* Gives a root for a proxy or an object that implements an interface, or NULL for None. `interface` may be
 * NULL.
 */
bool handle_from_python(const struct context *context, const struct place *place, const char *interface,
                        PyObject *object, netobj_object **handle);

/* Returns a proxy with no methods that the space does not list, for the package's own use of an exported
 * object's handle. The handle is borrowed. */
PyObject *proxy_for_own_use(Space *space, netobj_object *handle);

#endif
