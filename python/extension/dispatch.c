#include "dispatch.h"

#include "gil.h"

enum { FEW_INPUTS = 8 };

/* ---- Exceptions */

/* Returns NULL, perhaps with a new exception, unless the exception is of that type and can be sent. */
static netobj_error *as_declared(const struct context *context, const netobj_type *type,
                                 PyObject *exception) {
    const struct shape *shape = shape_of(context->idl, type);
    if (!shape || !shape_fits(shape, exception))
        return NULL;
    void *fields = PyMem_Calloc(1, type->size);
    if (!fields)
        PyErr_NoMemory();
    netobj_error *error =
        fields && from_python(context, &(struct place){.name = type->name}, type, exception, fields)
            ? netobj_stub_raise(type, fields)
            : NULL;
    netobj_stub_clear(type, fields);
    PyMem_Free(fields);
    return error;
}

static netobj_error *as_undeclared(const Operation *operation, PyObject *exception, const netobj_call *call) {
    int code;
    const char *message;
    PyObject *verdict = PyObject_CallMethod(hooks, "report_failure", "OOi", operation->label, exception,
                                            (int)netobj_caller_is_trusted(call));
    netobj_error *error = verdict && PyArg_ParseTuple(verdict, "iy", &code, &message)
                              ? netobj_error_new((netobj_code)code, "%s", message)
                              : netobj_error_new(NETOBJ_FAILED, "the method raised an exception");
    if (PyErr_Occurred())
        PyErr_WriteUnraisable(operation->label);
    Py_XDECREF(verdict);
    return error;
}

netobj_error *dispatch_failure(const Operation *operation, Space *space, const netobj_call *call) {
    struct context context = operation_context(operation, space);
    PyObject *exception = take_exception();
    netobj_error *error = NULL;
    for (size_t i = 0; !error && !PyErr_Occurred() && i < operation->table->raise_count; i++)
        error = as_declared(&context, operation->table->raises[i], exception);
    if (PyErr_Occurred()) {
        PyObject *cause = exception;
        PyException_SetContext(exception = take_exception(), cause);
    }
    if (!error)
        error = as_undeclared(operation, exception, call);
    Py_DECREF(exception);
    return error;
}

/* ---- Methods */

/* `given` has the object and then the inputs. */
static PyObject *invoke(const Operation *operation, PyObject *const *given, size_t count) {
    switch (operation->table->role) {
    case NETOBJ_ROLE_GETTER: return PyObject_GetAttr(given[0], operation->name);
    case NETOBJ_ROLE_SETTER:
        return PyObject_SetAttr(given[0], operation->name, given[1]) < 0 ? NULL : Py_NewRef(Py_None);
    default: return PyObject_VectorcallMethod(operation->name, given, count, NULL);
    }
}

/* Returns a coroutine, so that the method is called in its event loop whatever it has been replaced with. */
static PyObject *invoke_later(const Operation *operation, PyObject *const *given, size_t count) {
    PyObject *tuple = PyTuple_New((Py_ssize_t)count);
    for (size_t i = 0; tuple && i < count; i++)
        PyTuple_SET_ITEM(tuple, (Py_ssize_t)i, Py_NewRef(given[i]));
    return PyObject_CallMethod(hooks, "invoke", "ON", operation->name, tuple);
}

/* `call` is NULL for a method that is invoked later, whose inputs are all its own. */
static PyObject *call_method(const Operation *operation, struct export *export, void *const *values,
                             const netobj_call *call) {
    struct context context = operation_context(operation, export->space);
    size_t wanted = 1 + (size_t)PyTuple_GET_SIZE(operation->input_names), count = 1;
    PyObject *few[1 + FEW_INPUTS] = {0},
                      **given = wanted <= 1 + FEW_INPUTS ? few : PyMem_Calloc(wanted, sizeof *given);
    if (!given)
        return PyErr_NoMemory();
    given[0] = Py_NewRef(export_come_home(export));
    for (size_t i = 0; count < wanted; i++) {
        const netobj_parameter *parameter = &operation->table->parameters[i];
        if (!(parameter->direction & NETOBJ_IN))
            continue;
        context.may_take =
            parameter->type->kind > NETOBJ_KIND_REFERENCE && (!call || netobj_call_owns_input(call, i));
        if (!(given[count] = to_python(&context, parameter->type, values[i])))
            break;
        count++;
    }
    PyObject *returned = count == wanted ? (call ? invoke : invoke_later)(operation, given, count) : NULL;
    while (count > 0)
        Py_DECREF(given[--count]);
    if (given != few)
        PyMem_Free(given);
    return returned;
}

static netobj_error *dispatch(void *state, size_t position, void *const *values, netobj_call *call) {
    struct export *export = state;
    PyGILState_STATE gil;
    struct served served;
    if (!gil_enter(&gil))
        return netobj_error_new(NETOBJ_GONE, "the owner's interpreter is exiting");
    const Operation *operation =
        (Operation *)PyTuple_GET_ITEM(export->methods->operations, (Py_ssize_t)position);
    served_begin(&served, call);
    PyObject *returned = call_method(operation, export, values, call);
    bool is_coroutine = returned && PyCoro_CheckExact(returned);
    if (is_coroutine)
        netobj_call_defer(call);
    bool ok = returned && (is_coroutine ? answer_later(operation, export->space, &served, returned, values)
                                        : outputs_from_python(operation, export->space, returned, values));
    served_end(&served);
    netobj_error *error = ok ? NULL : dispatch_failure(operation, export->space, call);
    Py_XDECREF(returned);
    PyGILState_Release(gil);
    return error;
}

netobj_error *dispatch_as_task(const Operation *operation, struct export *export, void *const *values,
                               netobj_call *call) {
    struct served served = {.call = call};
    PyObject *coroutine = call_method(operation, export, values, NULL);
    bool ok = coroutine && answer_later(operation, export->space, &served, coroutine, values);
    netobj_error *error = ok ? NULL : dispatch_failure(operation, export->space, call);
    Py_XDECREF(served.scope);
    Py_XDECREF(coroutine);
    return error;
}

/* ---- Tables of methods */

Methods *methods_of(PyObject *object) {
    PyObject *methods = PyObject_GetAttr((PyObject *)Py_TYPE(object), names.methods);
    bool is_table = methods && Py_IS_TYPE(methods, &MethodsType);
    if (!methods)
        PyErr_Clear();
    Py_XDECREF(methods);
    return is_table ? (Methods *)methods : NULL;
}

static bool fill_table(Methods *self, PyObject *coroutines) {
    const netobj_interface *interface = self->interface;
    size_t count = interface->finalize_offset / sizeof(netobj_method), place = 0;
    if ((size_t)PyTuple_GET_SIZE(self->operations) != count)
        return PyErr_Format(PyExc_ValueError, "%s has %zu operations", interface->name, count);
    if (!(self->table = PyMem_Calloc(count + 1, sizeof *self->table)))
        return PyErr_NoMemory();
    for (const netobj_part *part = interface->parts; part < interface->parts + interface->part_count;
         part++) {
        for (size_t i = 0; i < part->interface->operation_count; i++, place++) {
            PyObject *operation = PyTuple_GET_ITEM(self->operations, (Py_ssize_t)place);
            if (operation == Py_None)
                self->stores_attributes = true;
            else if (Py_IS_TYPE(operation, &OperationType) &&
                     ((Operation *)operation)->table == &part->interface->operations[i])
                self->table[place] =
                    (netobj_method)(PySet_Contains(coroutines, ((Operation *)operation)->name) == 1
                                        ? dispatch_later
                                        : dispatch);
            else
                return PyErr_Format(PyExc_ValueError, "the operations of %s are out of order",
                                    interface->name);
        }
    }
    self->table[count] = (netobj_method)reaper_take;
    PyObject *updated = PyNumber_InPlaceOr(names.of_coroutines, coroutines);
    Py_XDECREF(updated);
    return updated != NULL;
}

static PyObject *methods_new(PyTypeObject *class, PyObject *arguments, PyObject *keywords) {
    Idl *idl;
    const char *name;
    PyObject *operations, *coroutines;
    (void)keywords;
    if (!PyArg_ParseTuple(arguments, "O!sO!O!", &IdlType, &idl, &name, &PyTuple_Type, &operations,
                          &PyFrozenSet_Type, &coroutines))
        return NULL;
    const netobj_declaration *declaration = idl_interface(idl, name);
    Methods *self = declaration ? (Methods *)class->tp_alloc(class, 0) : NULL;
    if (!self)
        return NULL;
    self->interface = declaration->interface;
    self->operations = operations;
    if (!fill_table(self, coroutines)) {
        PyMem_Free(self->table);
        Py_DECREF(self);
        return NULL;
    }
    Py_INCREF(operations);
    Py_INCREF(self); /* This reference is never dropped. */
    return (PyObject *)self;
}

PyTypeObject MethodsType = {
    .ob_base = {PyObject_HEAD_INIT(NULL) 0},
    .tp_name = "netobj._native.Methods",
    .tp_basicsize = sizeof(Methods),
    .tp_flags = Py_TPFLAGS_DEFAULT,
    .tp_new = methods_new,
};
