/* The module itself, and errors. */
#include "buffers.h"
#include "dispatch.h"
#include "gil.h"
#include "pending.h"
#include "proxy.h"
#include "streams.h"

PyObject *hooks;
struct names names;

/* ---- Errors */

PyObject *raise_error(netobj_error *error) {
    PyObject *exception =
        PyErr_Occurred()
            ? NULL
            : PyObject_CallMethod(hooks, "new_error", "iyi", (int)netobj_error_code(error),
                                  netobj_error_message(error), (int)netobj_error_may_have_run(error));
    netobj_error_free(error);
    if (exception)
        PyErr_SetObject((PyObject *)Py_TYPE(exception), exception);
    Py_XDECREF(exception);
    return NULL;
}

PyObject *none_or_raise(netobj_error *error) {
    return error || PyErr_Occurred() ? raise_error(error) : Py_NewRef(Py_None);
}

PyObject *take_exception(void) {
    PyObject *type, *exception, *traceback;
    PyErr_Fetch(&type, &exception, &traceback);
    PyErr_NormalizeException(&type, &exception, &traceback);
    if (traceback)
        PyException_SetTraceback(exception, traceback);
    Py_XDECREF(type);
    Py_XDECREF(traceback);
    return exception;
}

/* ---- The module */

static PyObject *set_hooks(PyObject *module, PyObject *given) {
    (void)module;
    Py_XSETREF(hooks, Py_NewRef(given));
    Py_RETURN_NONE;
}

static PyMethodDef functions[] = {{"set_hooks", set_hooks, METH_O, NULL}, {0}};

static struct PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "netobj._native", .m_size = -1};

static bool intern_names(void) {
    return (names.fields = PyUnicode_InternFromString("_netobj_fields")) &&
           (names.idl_name = PyUnicode_InternFromString("_netobj_name")) &&
           (names.methods = PyUnicode_InternFromString("_netobj_methods")) &&
           (names.on_export = PyUnicode_InternFromString("_netobj_on_export")) &&
           (names.of_coroutines = PySet_New(NULL));
}

static bool fill(PyObject *module) {
    PyTypeObject *const types[] = {&AnswerType,     &PendingType, &StreamType,  &WriterType,
                                   &BufferType,     &FdType,      &MemoryType,  &PoolType,
                                   &BufferViewType, &IdlType,     &MethodsType, &OperationType,
                                   &ProxyType,      &ScopeType,   &SpaceType,   &TypeType};
    PyMethodDef *const lists[] = {functions,       gil_functions,   export_functions, pending_functions,
                                  proxy_functions, scope_functions, walker_functions, watch_functions};
    for (size_t i = 0; i < sizeof types / sizeof *types; i++)
        if (PyModule_AddType(module, types[i]) < 0)
            return false;
    for (size_t i = 0; i < sizeof lists / sizeof *lists; i++)
        if (PyModule_AddFunctions(module, lists[i]) < 0)
            return false;
    return intern_names() && scopes_init(module) &&
           PyModule_AddStringConstant(module, "version", netobj_version()) == 0;
}

PyMODINIT_FUNC PyInit__native(void);

PyMODINIT_FUNC PyInit__native(void) {
    PyObject *module = PyModule_Create(&definition);
    if (module && !fill(module))
        Py_CLEAR(module);
    gil_init();
    handoff_init();
    reaper_init();
    return module;
}
