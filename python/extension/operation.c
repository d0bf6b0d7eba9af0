/* Calls an operation on a proxy. */
#include "operation.h"

#include "gil.h"
#include "proxy.h"
#include "scope.h"

#include <structmember.h>

PyObject *operation_raise(const Operation *operation, Space *space, netobj_error *error) {
    struct context context = operation_context(operation, space);
    for (size_t i = 0; i < operation->table->raise_count && !PyErr_Occurred(); i++) {
        const void *fields = netobj_stub_caught(error, operation->table->raises[i]);
        PyObject *exception = fields ? to_python(&context, operation->table->raises[i], fields) : NULL;
        if (exception)
            PyErr_SetObject((PyObject *)Py_TYPE(exception), exception);
        Py_XDECREF(exception);
    }
    return raise_error(error);
}

/* Refuses a call that would block the event loop in which its method has to run. */
static bool may_block(const Operation *self, Proxy *proxy) {
    if (self->table->role == NETOBJ_ROLE_ONEWAY || !PySet_GET_SIZE(names.of_coroutines) ||
        PySet_Contains(names.of_coroutines, self->name) != 1)
        return true;
    PyObject *result = PyObject_CallMethod(hooks, "check_blocking_call", "OO", proxy, self->name);
    Py_XDECREF(result);
    return result != NULL;
}

static PyObject *call_with(const Operation *self, Proxy *proxy, const struct arguments *arguments) {
    struct ambient ambient;
    struct wait wait;
    if (!ambient_open(&ambient, self->table->role == NETOBJ_ROLE_ONEWAY))
        return NULL;
    wait_begin(&wait);
    netobj_error *error =
        netobj_stub_call(proxy->handle, self->declarer, self->position, arguments->values, ambient.call);
    bool is_uninterrupted = wait_end(&wait);
    ambient_close(&ambient);
    return error || !is_uninterrupted ? operation_raise(self, proxy->space, error)
                                      : outputs_to_python(self, proxy->space, arguments->values);
}

static PyObject *call(PyObject *callable, PyObject *const *given, size_t flagged_count, PyObject *keywords) {
    const Operation *self = (Operation *)callable;
    size_t count = (size_t)PyVectorcall_NARGS(flagged_count);
    struct arguments arguments;
    if (!count || !is_proxy(given[0]))
        return PyErr_Format(PyExc_TypeError, "%U must be called on a proxy", self->label);
    Proxy *proxy = (Proxy *)given[0];
    if (!may_block(self, proxy) || !arguments_open(&arguments, self))
        return NULL;
    PyObject *result = arguments_from_python(&arguments, proxy->space, given + 1, count - 1, keywords)
                           ? call_with(self, proxy, &arguments)
                           : NULL;
    arguments_close(&arguments);
    return result;
}

/* For an attribute's getter: stores the value in a concrete object. */
static PyObject *store(Operation *self, PyObject *given) {
    Proxy *proxy;
    PyObject *object;
    struct arguments arguments;
    if (self->table->role != NETOBJ_ROLE_GETTER)
        return PyErr_Format(PyExc_TypeError, "%U is no getter", self->label);
    if (!PyArg_ParseTuple(given, "O!O", &ProxyType, &proxy, &object) || !arguments_open(&arguments, self))
        return NULL;
    struct context context = operation_context(self, proxy->space);
    PyObject *result = from_python(&context, &(struct place){.name = "value"},
                                   self->table->parameters[0].type, object, arguments.values[0])
                           ? none_or_raise(netobj_stub_store(proxy->handle, self->declarer, self->position,
                                                             arguments.values[0]))
                           : NULL;
    arguments_close(&arguments);
    return result;
}

/* ---- The class */

static bool measure(Operation *self) {
    Py_ssize_t input_count = 0;
    for (size_t i = 0; i < self->table->parameter_count; i++) {
        const netobj_parameter *parameter = &self->table->parameters[i];
        input_count += (parameter->direction & NETOBJ_IN) != 0;
        self->output_count += (parameter->direction & NETOBJ_OUT) != 0;
        self->values_size += padded_size(parameter->type->size);
    }
    return input_count == PyTuple_GET_SIZE(self->input_names) ||
           PyErr_Format(PyExc_ValueError, "%U has %zd inputs", self->label, input_count);
}

static PyObject *operation_new(PyTypeObject *class, PyObject *given, PyObject *keywords) {
    Idl *idl;
    const char *interface;
    Py_ssize_t position;
    PyObject *name, *input_names;
    (void)keywords;
    if (!PyArg_ParseTuple(given, "O!snUO!", &IdlType, &idl, &interface, &position, &name, &PyTuple_Type,
                          &input_names))
        return NULL;
    const netobj_declaration *declarer = idl_interface(idl, interface);
    if (declarer && (size_t)position >= declarer->interface->operation_count)
        return PyErr_Format(PyExc_IndexError, "%s has no operation %zd", interface, position);
    Operation *self = declarer ? (Operation *)class->tp_alloc(class, 0) : NULL;
    if (!self)
        return NULL;
    self->vectorcall = call;
    self->idl = idl;
    self->declarer = declarer->interface;
    self->position = (size_t)position;
    self->table = &self->declarer->operations[position];
    self->name = Py_NewRef(name);
    PyUnicode_InternInPlace(&self->name);
    self->input_names = Py_NewRef(input_names);
    if (!(self->label = PyUnicode_FromFormat("%s.%U", interface, name)) || !measure(self))
        Py_CLEAR(self);
    return (PyObject *)self;
}

static void deallocate(Operation *self) {
    Py_XDECREF(self->dict);
    Py_XDECREF(self->name);
    Py_XDECREF(self->label);
    Py_XDECREF(self->input_names);
    Py_TYPE(self)->tp_free(self);
}

static PyObject *bind(PyObject *self, PyObject *proxy, PyObject *class) {
    (void)class;
    return proxy && proxy != Py_None ? PyMethod_New(self, proxy) : Py_NewRef(self);
}

static PyMethodDef methods[] = {{"store", AS_METHOD(store), METH_VARARGS, NULL}, {0}};

static PyMemberDef members[] = {{"__name__", T_OBJECT, offsetof(Operation, name), READONLY, NULL}, {0}};

PyTypeObject OperationType = {
    .ob_base = {PyObject_HEAD_INIT(NULL) 0},
    .tp_name = "netobj._native.Operation",
    .tp_basicsize = sizeof(Operation),
    .tp_flags = Py_TPFLAGS_DEFAULT | Py_TPFLAGS_HAVE_VECTORCALL | Py_TPFLAGS_METHOD_DESCRIPTOR,
    .tp_new = operation_new,
    .tp_dealloc = (destructor)deallocate,
    .tp_call = PyVectorcall_Call,
    .tp_vectorcall_offset = offsetof(Operation, vectorcall),
    .tp_descr_get = bind,
    .tp_dictoffset = offsetof(Operation, dict),
    .tp_methods = methods,
    .tp_members = members,
};
