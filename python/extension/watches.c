/* Starts and ends watches. The library does not say when a watch has ended, so a watch's context is only a
 * number, by which the package finds it if it still exists. */
#include "gil.h"
#include "proxy.h"

/* _watches.py has the same numbers. */
enum watched { WATCH_OBJECT, WATCH_CLIENTS, WATCH_NAME };

static void report(PyObject *result) {
    if (!result)
        PyErr_WriteUnraisable(NULL);
    Py_XDECREF(result);
}

static void on_reason(void *context, netobj_reason reason) {
    PyGILState_STATE gil;
    if (!gil_enter(&gil))
        return;
    report(PyObject_CallMethod(hooks, "tell_watch", "Ni", PyLong_FromVoidPtr(context), (int)reason));
    PyGILState_Release(gil);
}

static void on_object(void *context, netobj_object *handle) {
    PyGILState_STATE gil;
    if (!gil_enter(&gil))
        return;
    PyObject *space = PyObject_CallMethod(hooks, "space_of_watch", "N", PyLong_FromVoidPtr(context));
    if (space && PyObject_TypeCheck(space, &SpaceType))
        report(PyObject_CallMethod(hooks, "tell_watch", "NN", PyLong_FromVoidPtr(context),
                                   handle_to_python((Space *)space, NULL, handle)));
    report(space);
    PyGILState_Release(gil);
}

static bool parse(PyObject *arguments, Proxy **proxy, int *kind, void **context) {
    PyObject *number;
    return PyArg_ParseTuple(arguments, "O!iO", &ProxyType, proxy, kind, &number) &&
           ((*context = PyLong_AsVoidPtr(number)) || !PyErr_Occurred());
}

static PyObject *watch(PyObject *module, PyObject *arguments) {
    Proxy *proxy;
    int kind;
    void *context;
    netobj_error *error;
    (void)module;
    if (!parse(arguments, &proxy, &kind, &context))
        return NULL;
    WAIT_FOR(error = kind == WATCH_NAME      ? netobj_watch_name(proxy->handle, NULL, on_object, context)
                     : kind == WATCH_CLIENTS ? netobj_watch_clients(proxy->handle, NULL, on_reason, context)
                                             : netobj_watch(proxy->handle, NULL, on_reason, context));
    return none_or_raise(error);
}

static PyObject *unwatch(PyObject *module, PyObject *arguments) {
    Proxy *proxy;
    int kind;
    void *context;
    (void)module;
    if (!parse(arguments, &proxy, &kind, &context))
        return NULL;
    WAIT_FOR(kind == WATCH_NAME ? netobj_unwatch_name(proxy->handle, on_object, context)
                                : netobj_unwatch(proxy->handle, on_reason, context));
    return none_or_raise(NULL);
}

PyMethodDef watch_functions[] = {
    {"unwatch", unwatch, METH_VARARGS, NULL}, {"watch", watch, METH_VARARGS, NULL}, {0}};
