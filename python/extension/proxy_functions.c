/* The library's functions that take a handle. They are no methods, so that a proxy has only the names of its
 * IDL.
 */
#include "gil.h"
#include "proxy.h"
#include "scope.h"

#include <stdlib.h>

#define WEAK "netobj.weak"

static Proxy *as_proxy(PyObject *object) {
    if (!is_proxy(object))
        PyErr_Format(PyExc_TypeError, "expected a proxy, not %.100s", Py_TYPE(object)->tp_name);
    return is_proxy(object) ? (Proxy *)object : NULL;
}

/* Defines a function of one proxy that returns None, from an expression that may use `proxy` and `ambient`.
 */
#define PROCEDURE(name, expression)                            \
    static PyObject *name(PyObject *module, PyObject *given) { \
        Proxy *proxy = as_proxy(given);                        \
        netobj_error *error = NULL;                            \
        (void)module;                                          \
        if (proxy)                                             \
            WAIT_WITH_CALL(error, expression);                 \
        return none_or_raise(error);                           \
    }

PROCEDURE(discard, netobj_discard(proxy->handle))
PROCEDURE(propagate, netobj_propagate(proxy->handle, ambient.call))
PROCEDURE(refresh, netobj_refresh(proxy->handle, ambient.call))
PROCEDURE(revert, netobj_revert(proxy->handle))
PROCEDURE(revoke_object, netobj_revoke(proxy->handle))

/* ---- References */

static PyObject *describe(PyObject *module, PyObject *given) {
    Proxy *proxy = as_proxy(given);
    char *type = NULL, *text = NULL;
    netobj_error *error = NULL;
    (void)module;
    if (proxy)
        WAIT_WITH_CALL(error, netobj_describe(proxy->handle, &type, &text, ambient.call));
    PyObject *result = error || PyErr_Occurred() ? raise_error(error) : Py_BuildValue("ss", type, text);
    free(type);
    free(text);
    return result;
}

static PyObject *to_text(PyObject *module, PyObject *given) {
    Proxy *proxy = as_proxy(given);
    char *text = NULL;
    netobj_error *error = NULL;
    (void)module;
    if (proxy)
        WAIT_FOR(error = netobj_to_text(proxy->handle, &text));
    PyObject *result = error || PyErr_Occurred() ? raise_error(error) : PyUnicode_FromString(text);
    free(text);
    return result;
}

static PyObject *is_gone(PyObject *module, PyObject *given) {
    (void)module;
    return as_proxy(given) ? PyBool_FromLong(netobj_is_gone(((Proxy *)given)->handle)) : NULL;
}

static PyObject *current(PyObject *module, PyObject *given) {
    Proxy *proxy = as_proxy(given);
    netobj_object *handle = NULL;
    netobj_error *error = NULL;
    (void)module;
    if (!proxy)
        return NULL;
    WAIT_WITH_CALL(error, netobj_current(proxy->handle, &handle, ambient.call));
    return outcome_to_python(proxy->space, NULL, handle, error);
}

/* ---- Weak references */

static void free_weak(PyObject *capsule) {
    netobj_weak_free(PyCapsule_GetPointer(capsule, WEAK));
}

static PyObject *weak_new(PyObject *module, PyObject *given) {
    Proxy *proxy = as_proxy(given);
    netobj_weak *weak = NULL;
    netobj_error *error = NULL;
    (void)module;
    if (proxy)
        WAIT_FOR(error = netobj_weak_new(proxy->handle, &weak));
    PyObject *capsule = error || PyErr_Occurred() ? raise_error(error) : PyCapsule_New(weak, WEAK, free_weak);
    if (!capsule)
        netobj_weak_free(weak);
    return capsule;
}

static PyObject *weak_get(PyObject *module, PyObject *arguments) {
    Space *space;
    PyObject *capsule;
    const netobj_weak *weak;
    netobj_object *handle = NULL;
    netobj_error *error = NULL;
    (void)module;
    if (!PyArg_ParseTuple(arguments, "O!O", &SpaceType, &space, &capsule) ||
        !(weak = PyCapsule_GetPointer(capsule, WEAK)))
        return NULL;
    WAIT_WITH_CALL(error, netobj_weak_get(weak, &handle, ambient.call));
    return outcome_to_python(space, NULL, handle, error);
}

/* ---- Replicas */

static PyObject *replicate(PyObject *module, PyObject *arguments) {
    Proxy *proxy;
    Idl *idl;
    const char *name;
    const netobj_declaration *interface;
    netobj_object *handle = NULL;
    netobj_error *error = NULL;
    (void)module;
    if (!PyArg_ParseTuple(arguments, "O!O!s", &ProxyType, &proxy, &IdlType, &idl, &name) ||
        !(interface = idl_interface(idl, name)))
        return NULL;
    WAIT_WITH_CALL(error, netobj_stub_replicate(proxy->handle, interface->interface, &handle, ambient.call));
    return outcome_to_python(proxy->space, idl, handle, error);
}

static PyObject *fetch(PyObject *module, PyObject *arguments) {
    Proxy *proxy, *source = NULL;
    unsigned depth;
    netobj_error *error = NULL;
    (void)module;
    if (!PyArg_ParseTuple(arguments, "O!I|O!", &ProxyType, &proxy, &depth, &ProxyType, &source))
        return NULL;
    WAIT_WITH_CALL(error, netobj_fetch(proxy->handle, depth, source ? source->handle : NULL, ambient.call));
    return none_or_raise(error);
}

static PyObject *is_replica(PyObject *module, PyObject *given) {
    (void)module;
    return PyBool_FromLong(is_proxy(given) && netobj_is_replica(((Proxy *)given)->handle));
}

PyMethodDef proxy_functions[] = {{"current", current, METH_O, NULL},
                                 {"describe", describe, METH_O, NULL},
                                 {"discard", discard, METH_O, NULL},
                                 {"fetch", fetch, METH_VARARGS, NULL},
                                 {"is_gone", is_gone, METH_O, NULL},
                                 {"is_replica", is_replica, METH_O, NULL},
                                 {"propagate", propagate, METH_O, NULL},
                                 {"refresh", refresh, METH_O, NULL},
                                 {"replicate", replicate, METH_VARARGS, NULL},
                                 {"revert", revert, METH_O, NULL},
                                 {"revoke", revoke_object, METH_O, NULL},
                                 {"to_text", to_text, METH_O, NULL},
                                 {"weak_get", weak_get, METH_VARARGS, NULL},
                                 {"weak_new", weak_new, METH_O, NULL},
                                 {0}};
