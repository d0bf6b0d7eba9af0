#include "scope.h"

#include <pthread.h>

static PyObject *current_scope; /* This context variable holds the innermost netobj.Call, or None. */
static _Thread_local struct served *innermost;

/* A child that a method has forked does not serve that method's call. */
static void start_child(void) {
    innermost = NULL;
}

bool scopes_init(PyObject *module) {
    pthread_atfork(NULL, NULL, start_child);
    return (current_scope = PyContextVar_New("netobj.call", Py_None)) &&
           PyModule_AddObjectRef(module, "current_scope", current_scope) == 0;
}

Scope *scope_within(PyTypeObject *class, netobj_call *outer, int64_t timeout_ms) {
    Scope *scope = (Scope *)class->tp_alloc(class, 0);
    if (scope && !(scope->call = netobj_call_new_within(outer, timeout_ms))) {
        Py_CLEAR(scope);
        PyErr_NoMemory();
    }
    return scope;
}

/* ---- Served calls */

void served_begin(struct served *served, netobj_call *call) {
    *served = (struct served){call, innermost, NULL, NULL};
    PyContextVar_Get(current_scope, NULL, &served->entered_in);
    innermost = served;
}

/* A method that has learnt of a cancellation may have stopped short, and the library then fails its call. */
void served_end(struct served *served) {
    if (served->scope && served->scope->was_told)
        netobj_call_is_cancelled(served->call);
    innermost = served->outer;
    Py_XDECREF(served->entered_in);
    Py_XDECREF(served->scope);
}

Scope *served_scope(struct served *served) {
    if (!served->scope && (served->scope = scope_within(&ScopeType, served->call, -1)))
        served->scope->is_served = true;
    return served->scope;
}

/* Returns the innermost netobj.Call that this thread's method has entered, or NULL. It raises nothing. */
static Scope *entered_scope(void) {
    PyObject *scope = NULL;
    PyContextVar_Get(current_scope, NULL, &scope);
    if (scope && (!PyObject_TypeCheck(scope, &ScopeType) || (innermost && scope == innermost->entered_in)))
        Py_CLEAR(scope);
    return (Scope *)scope;
}

bool ambient_open(struct ambient *ambient, bool is_oneway) {
    const char *key, *value;
    *ambient = (struct ambient){.scope = entered_scope()};
    if (ambient->scope && ambient->scope->is_served && (is_oneway || ambient->scope->has_ended))
        Py_CLEAR(ambient->scope);
    if (!ambient->scope && innermost && !is_oneway) {
        if (!netobj_call_next_metadata(innermost->call, &(size_t){0}, &key, &value))
            ambient->call = innermost->call;
        else if (!(ambient->scope = (Scope *)Py_XNewRef((PyObject *)served_scope(innermost))))
            return false;
    }
    if (ambient->scope)
        ambient->call = ambient->scope->call;
    return true;
}

static PyObject *metadata_of(const netobj_call *call) {
    PyObject *dict = PyDict_New();
    const char *key, *value;
    for (size_t cursor = 0; dict && netobj_call_next_metadata(call, &cursor, &key, &value);) {
        PyObject *text = PyUnicode_DecodeUTF8(value, (Py_ssize_t)strlen(value), "surrogateescape");
        if (!text || (!PyDict_GetItemString(dict, key) && PyDict_SetItemString(dict, key, text) < 0))
            Py_CLEAR(dict);
        Py_XDECREF(text);
    }
    return dict;
}

PyObject *served_facts(const netobj_call *call, Scope *scope) {
    return Py_BuildValue("ssNzzzLNO", netobj_call_interface(call), netobj_call_operation(call),
                         metadata_of(call), netobj_caller_space(call), netobj_caller_certificate(call),
                         netobj_caller_address(call), (long long)netobj_caller_user(call),
                         PyBool_FromLong(netobj_caller_is_trusted(call)), scope);
}

/* Returns None outside a method. */
static PyObject *served_call(PyObject *module, PyObject *unused) {
    (void)module, (void)unused;
    return innermost ? served_facts(innermost->call, served_scope(innermost)) : Py_NewRef(Py_None);
}

PyMethodDef scope_functions[] = {{"served_call", served_call, METH_NOARGS, NULL}, {0}};

/* ---- The class */

static bool copy_metadata(netobj_call *to, const netobj_call *from) {
    const char *key, *value;
    netobj_error *error = NULL;
    for (size_t cursor = 0; !error && netobj_call_next_metadata(from, &cursor, &key, &value);)
        error = netobj_call_set_metadata(to, key, value);
    return !error || raise_error(error);
}

static bool add_metadata(netobj_call *call, PyObject *dict) {
    PyObject *key, *value;
    for (Py_ssize_t cursor = 0; PyDict_Next(dict, &cursor, &key, &value);) {
        const char *key_text, *value_text;
        if (!PyArg_Parse(key, "s;a key of metadata is a str", &key_text) ||
            !PyArg_Parse(value, "z;a value of metadata is a str or None", &value_text))
            return false;
        netobj_error *error = netobj_call_set_metadata(call, key_text, value_text);
        if (error)
            return raise_error(error);
    }
    return true;
}

Scope *scope_for_one_call(bool is_oneway) {
    struct ambient outer;
    if (!ambient_open(&outer, is_oneway))
        return NULL;
    Scope *scope = scope_within(&ScopeType, outer.call, -1);
    if (scope && outer.call && !copy_metadata(scope->call, outer.call))
        Py_CLEAR(scope);
    ambient_close(&outer);
    return scope;
}

/* A scope never changes once it is made, so any number of threads may make calls with it. */
static PyObject *scope_new(PyTypeObject *class, PyObject *arguments, PyObject *keywords) {
    long long timeout_ms;
    PyObject *metadata;
    int is_detached;
    struct ambient outer = {0};
    (void)keywords;
    if (!PyArg_ParseTuple(arguments, "LO!p", &timeout_ms, &PyDict_Type, &metadata, &is_detached) ||
        (!is_detached && !ambient_open(&outer, false)))
        return NULL;
    Scope *scope = scope_within(class, outer.call, timeout_ms);
    if (scope &&
        ((outer.call && !copy_metadata(scope->call, outer.call)) || !add_metadata(scope->call, metadata)))
        Py_CLEAR(scope);
    ambient_close(&outer);
    return (PyObject *)scope;
}

static void deallocate(Scope *self) {
    netobj_call_free(self->call);
    Py_TYPE(self)->tp_free(self);
}

static PyObject *cancel(Scope *self, PyObject *unused) {
    (void)unused;
    netobj_call_cancel(self->call);
    Py_RETURN_NONE;
}

static PyObject *get_is_cancelled(Scope *self, void *unused) {
    (void)unused;
    return PyBool_FromLong(self->was_told = netobj_call_is_cancelled(self->call));
}

static PyObject *get_remaining(Scope *self, void *unused) {
    int64_t ms = netobj_call_remaining_ms(self->call);
    (void)unused;
    return ms < 0 ? Py_NewRef(Py_None) : PyFloat_FromDouble((double)ms / 1000);
}

static PyMethodDef methods[] = {{"cancel", AS_METHOD(cancel), METH_NOARGS,
                                 "cancel($self)\n--\n\nFails the calls that are under way, and all later "
                                 "ones. Any thread may call this."},
                                {0}};

static PyGetSetDef getters[] = {{"is_cancelled", (getter)get_is_cancelled, NULL,
                                 "Whether it was cancelled or has run out of time.", NULL},
                                {"remaining", (getter)get_remaining, NULL,
                                 "The seconds that are left, or None if there is no limit.", NULL},
                                {0}};

PyTypeObject ScopeType = {
    .ob_base = {PyObject_HEAD_INIT(NULL) 0},
    .tp_name = "netobj._native.Scope",
    .tp_basicsize = sizeof(Scope),
    .tp_flags = Py_TPFLAGS_DEFAULT | Py_TPFLAGS_BASETYPE,
    .tp_new = scope_new,
    .tp_dealloc = (destructor)deallocate,
    .tp_methods = methods,
    .tp_getset = getters,
};
