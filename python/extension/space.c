/* Opens and closes spaces, and has the library's functions that take one. */
#include "dispatch.h"
#include "gil.h"
#include "proxy.h"

/* ---- Opening and closing */

static void log_line(void *context, netobj_level level, const char *line) {
    PyGILState_STATE gil;
    (void)context;
    if (!gil_enter(&gil))
        return;
    PyObject *result = PyObject_CallMethod(hooks, "log", "iy", (int)level, line);
    if (!result)
        PyErr_WriteUnraisable(NULL);
    Py_XDECREF(result);
    PyGILState_Release(gil);
}

/* A weak reference keeps its space's memory. An inspector is an object that no counter shows. */
static netobj_error *open_space(Space *self, int count, char **flags) {
    netobj_Inspector *inspector = NULL;
    netobj_error *error = netobj_open(&count, flags, NULL, &self->space);
    if (!error)
        error = netobj_inspect(self->space, &inspector);
    if (!error)
        error = netobj_weak_new(inspector, &self->keeper);
    netobj_release(inspector);
    if (error)
        netobj_close(self->space);
    else
        netobj_log_to(self->space, log_line, NULL);
    return error;
}

/* It takes a tuple of the flags of netobj_open, as bytes. */
static PyObject *space_new(PyTypeObject *class, PyObject *arguments, PyObject *keywords) {
    PyObject *given;
    (void)keywords;
    if (!PyArg_ParseTuple(arguments, "O!", &PyTuple_Type, &given))
        return NULL;
    Py_ssize_t count = PyTuple_GET_SIZE(given);
    char **flags = PyMem_Calloc((size_t)count + 2, sizeof *flags);
    if (!flags)
        return PyErr_NoMemory();
    flags[0] = (char *)"python";
    bool ok = true;
    for (Py_ssize_t i = 0; ok && i < count; i++)
        ok = PyBytes_AsStringAndSize(PyTuple_GET_ITEM(given, i), &flags[i + 1], NULL) == 0;
    Space *self = ok ? (Space *)class->tp_alloc(class, 0) : NULL;
    if (self) {
        PyThreadState *thread = PyEval_SaveThread();
        netobj_error *error = open_space(self, (int)count + 1, flags);
        PyEval_RestoreThread(thread);
        if (error)
            Py_SETREF(self, (Space *)raise_error(error));
    }
    PyMem_Free(flags);
    return (PyObject *)self;
}

/* Appends the export's object, unless that is gone or the cycle collector is deciding about it. */
static bool append_if_alive(PyObject *list, struct export *export) {
    if (reaper_try_retain(export) != NETOBJ_RETAINED)
        return true;
    bool ok = PyList_Append(list, export_come_home(export)) == 0;
    netobj_release(export->handle);
    return ok;
}

static PyObject *objects_with_stored_attributes(Space *self, PyObject *unused) {
    (void)unused;
    PyObject *list = PyList_New(0);
    struct export_cursor cursor = {0};
    for (struct export *each; list && !self->is_closed && (each = exports_next(&cursor));)
        if (each->space == self && each->methods->stores_attributes && !append_if_alive(list, each))
            Py_CLEAR(list);
    return list;
}

/* Every stage of closing has a time limit, and none may be cut short. */
static PyObject *close_space(Space *self, PyObject *unused) {
    (void)unused;
    if (self->is_closed)
        Py_RETURN_NONE;
    self->is_closed = true;
    pins_drop(self);
    PyThreadState *thread = PyEval_SaveThread();
    netobj_close(self->space);
    PyEval_RestoreThread(thread);
    reaper_catch_up();
    dormant_free_all(self);
    walker_stop(&self->walker);
    Py_RETURN_NONE;
}

/* The package keeps a space until it is closed. */
static void deallocate(Space *self) {
    walker_stop(&self->walker);
    table_free(&self->proxies);
    table_free(&self->dormant_by_object);
    netobj_domain_free(self->wakes);
    netobj_weak_free(self->keeper);
    Py_TYPE(self)->tp_free(self);
}

bool space_check_open(const Space *self) {
    return !self->is_closed || raise_error(netobj_error_new(NETOBJ_GONE, "the space is closed"));
}

/* ---- Names */

static PyObject *give_name(Space *self, PyObject *arguments, bool is_at_service) {
    const char *name;
    PyObject *object;
    netobj_object *handle = NULL;
    netobj_error *error = NULL;
    if (!PyArg_ParseTuple(arguments, "sO", &name, &object) || !space_check_open(self) ||
        !handle_from_python(&(struct context){.space = self}, &(struct place){.name = "object"}, NULL, object,
                            &handle))
        return NULL;
    WAIT_WITH_CALL(error, is_at_service ? netobj_publish(self->space, name, handle, ambient.call)
                                        : netobj_export(self->space, name, handle));
    netobj_release(handle);
    return none_or_raise(error);
}

static PyObject *export_name(Space *self, PyObject *arguments) {
    return give_name(self, arguments, false);
}

static PyObject *publish_name(Space *self, PyObject *arguments) {
    return give_name(self, arguments, true);
}

/* Only an import that is a future keeps to a deadline, and can be interrupted at every step. */
static netobj_error *import(netobj_space *space, const char *where, netobj_object **handle,
                            netobj_call *call) {
    netobj_future *future;
    netobj_error *error = netobj_import_start(space, where, &future, call);
    return error ? error : netobj_import_finish(future, handle);
}

static PyObject *look_up(Space *self, PyObject *arguments) {
    const char *where;
    PyObject *idl;
    netobj_object *handle = NULL;
    netobj_error *error = NULL;
    if (!PyArg_ParseTuple(arguments, "sO", &where, &idl) || !space_check_open(self))
        return NULL;
    WAIT_WITH_CALL(error, import(self->space, where, &handle, ambient.call));
    return outcome_to_python(self, PyObject_TypeCheck(idl, &IdlType) ? (Idl *)idl : NULL, handle, error);
}

static PyObject *follow(Space *self, PyObject *arguments) {
    const char *where, *name = NULL;
    Idl *idl = NULL;
    const netobj_declaration *interface = NULL;
    netobj_object *handle = NULL;
    if (!PyArg_ParseTuple(arguments, "s|O!s", &where, &IdlType, &idl, &name) || !space_check_open(self) ||
        (name && !(interface = idl_interface(idl, name))))
        return NULL;
    netobj_error *error =
        netobj_stub_follow(self->space, interface ? interface->interface : NULL, where, &handle);
    return outcome_to_python(self, idl, handle, error);
}

/* ---- The rest */

static PyObject *adopt(Space *self, netobj_object *handle) {
    return handle ? outcome_to_python(self, NULL, handle, NULL) : PyErr_NoMemory();
}

static PyObject *new_port(Space *self, PyObject *given) {
    unsigned long capacity = PyLong_AsUnsignedLong(given);
    if (!PyErr_Occurred() && capacity != (uint32_t)capacity)
        PyErr_SetString(PyExc_OverflowError, "the capacity is too large");
    return !PyErr_Occurred() && space_check_open(self)
               ? adopt(self, netobj_port_new(self->space, (uint32_t)capacity))
               : NULL;
}

static PyObject *new_placeholder(Space *self, PyObject *unused) {
    (void)unused;
    return space_check_open(self) ? adopt(self, netobj_placeholder_new(self->space)) : NULL;
}

static PyObject *collect(Space *self, PyObject *unused) {
    netobj_error *error;
    (void)unused;
    if (!space_check_open(self))
        return NULL;
    pins_sweep(SIZE_MAX);
    WAIT_FOR(error = netobj_collect(self->space));
    if (!PyErr_Occurred())
        reaper_catch_up();
    return none_or_raise(error);
}

static PyObject *count(Space *self, PyObject *given) {
    long counter = PyLong_AsLong(given);
    return PyErr_Occurred() || !space_check_open(self)
               ? NULL
               : PyLong_FromUnsignedLongLong(netobj_count(self->space, (netobj_counter)counter));
}

static PyObject *say_ready(Space *self, PyObject *unused) {
    (void)unused;
    return space_check_open(self) ? none_or_raise(netobj_ready(self->space)) : NULL;
}

static PyObject *identify(Space *self, PyObject *unused) {
    (void)unused;
    return space_check_open(self) ? Py_BuildValue("szz", netobj_id(self->space), netobj_address(self->space),
                                                  netobj_listen_address(self->space))
                                  : NULL;
}

static PyMethodDef methods[] = {
    {"_close", AS_METHOD(close_space), METH_NOARGS, NULL},
    {"_collect", AS_METHOD(collect), METH_NOARGS, NULL},
    {"_count", AS_METHOD(count), METH_O, NULL},
    {"_export", AS_METHOD(export_name), METH_VARARGS, NULL},
    {"_follow", AS_METHOD(follow), METH_VARARGS, NULL},
    {"_identify", AS_METHOD(identify), METH_NOARGS, NULL},
    {"_look_up", AS_METHOD(look_up), METH_VARARGS, NULL},
    {"_new_placeholder", AS_METHOD(new_placeholder), METH_NOARGS, NULL},
    {"_new_port", AS_METHOD(new_port), METH_O, NULL},
    {"_objects_with_stored_attributes", AS_METHOD(objects_with_stored_attributes), METH_NOARGS, NULL},
    {"_publish", AS_METHOD(publish_name), METH_VARARGS, NULL},
    {"_say_ready", AS_METHOD(say_ready), METH_NOARGS, NULL},
    {0}};

PyTypeObject SpaceType = {
    .ob_base = {PyObject_HEAD_INIT(NULL) 0},
    .tp_name = "netobj._native.Space",
    .tp_basicsize = sizeof(Space),
    .tp_flags = Py_TPFLAGS_DEFAULT | Py_TPFLAGS_BASETYPE,
    .tp_new = space_new,
    .tp_dealloc = (destructor)deallocate,
    .tp_methods = methods,
};
