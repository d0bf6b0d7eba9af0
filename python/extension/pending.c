/* Starts calls and lookups that don't wait. An outcome stays in its future until Python asks for it, so a
 * value from a port goes back there if the task that wanted it is cancelled. */
#include "pending.h"

#include "operation.h"
#include "proxy.h"

Pending *pending_new(Scope *scope, Space *space, PyObject *subject, pending_finisher *finish) {
    Pending *self = scope ? (Pending *)PendingType.tp_alloc(&PendingType, 0) : NULL;
    if (!self) {
        Py_XDECREF(scope);
        return NULL;
    }
    self->finish = finish;
    self->scope = scope;
    self->space = (Space *)Py_NewRef(space);
    self->subject = Py_NewRef(subject);
    return self;
}

PyObject *pending_started(Pending *pending, netobj_error *error) {
    if (!error)
        return (PyObject *)pending;
    Py_DECREF(pending);
    return raise_error(error);
}

PyObject *pending_finish_wait(const Pending *pending, netobj_future *future) {
    (void)pending;
    return none_or_raise(netobj_wait_finish(future));
}

/* ---- The class */

/* A wait that nobody finishes has not failed, so it is not dropped as a call is. */
static void discard(const Pending *self, netobj_future *future) {
    if (self->finish != pending_finish_wait) {
        netobj_future_drop(future);
    } else if (future) {
        netobj_future_cancel(future);
        netobj_error_free(netobj_wait_finish(future));
    }
}

static void call_back(struct handoff *handoff, bool has_lock) {
    Pending *self = (Pending *)((char *)handoff - offsetof(Pending, handoff));
    if (!has_lock) {
        discard(self, self->ready);
        return;
    }
    PyObject *callback = self->callback;
    self->callback = NULL;
    self->future = self->ready;
    Py_DECREF(self); /* The task that is about to wake may be the last to hold it. */
    PyObject *result = PyObject_CallNoArgs(callback);
    if (!result)
        PyErr_WriteUnraisable(callback);
    Py_XDECREF(result);
    Py_DECREF(callback);
}

static void on_ready(void *context, netobj_future *future) {
    Pending *self = context;
    self->ready = future;
    self->handoff.run = call_back;
    handoff_post(&self->handoff);
}

static PyObject *call_when_ready(Pending *self, PyObject *callback) {
    if (netobj_future_is_ready(self->future))
        Py_RETURN_FALSE;
    netobj_error *error = handoff_start();
    if (!error && !self->space->wakes)
        error = netobj_domain_new(self->space->space, &self->space->wakes);
    if (!error)
        error = netobj_future_then(self->future, self->space->wakes, on_ready, self);
    if (error)
        return raise_error(error);
    self->future = NULL;
    self->callback = Py_NewRef(callback);
    Py_INCREF(self);
    Py_RETURN_TRUE;
}

static PyObject *finish(Pending *self, PyObject *unused) {
    netobj_future *future = self->future;
    (void)unused;
    if (!future || !netobj_future_is_ready(future))
        return PyErr_Format(PyExc_RuntimeError, "the future has no outcome to give");
    self->future = NULL;
    return self->finish(self, future);
}

static PyObject *cancel(Pending *self, PyObject *unused) {
    (void)unused;
    netobj_call_cancel(self->scope->call);
    Py_RETURN_NONE;
}

static void deallocate(Pending *self) {
    discard(self, self->future);
    Py_DECREF(self->scope);
    Py_DECREF(self->space);
    Py_DECREF(self->subject);
    Py_TYPE(self)->tp_free(self);
}

static PyMethodDef methods[] = {{"call_when_ready", AS_METHOD(call_when_ready), METH_O, NULL},
                                {"cancel", AS_METHOD(cancel), METH_NOARGS, NULL},
                                {"finish", AS_METHOD(finish), METH_NOARGS, NULL},
                                {0}};

PyTypeObject PendingType = {
    .ob_base = {PyObject_HEAD_INIT(NULL) 0},
    .tp_name = "netobj._native.Pending",
    .tp_basicsize = sizeof(Pending),
    .tp_flags = Py_TPFLAGS_DEFAULT,
    .tp_dealloc = (destructor)deallocate,
    .tp_methods = methods,
};

/* ---- Calls */

static PyObject *finish_call(const Pending *pending, netobj_future *future) {
    const Operation *operation = (Operation *)pending->subject;
    struct arguments arguments;
    if (!arguments_open(&arguments, operation)) {
        netobj_future_drop(future);
        return NULL;
    }
    netobj_error *error =
        netobj_stub_finish(future, operation->declarer, operation->position, arguments.values);
    PyObject *outputs = error ? operation_raise(operation, pending->space, error)
                              : outputs_to_python(operation, pending->space, arguments.values);
    arguments_close(&arguments);
    return outputs;
}

/* It takes an operation, a proxy and the operation's arguments. */
static PyObject *start_call(PyObject *module, PyObject *const *given, Py_ssize_t count, PyObject *keywords) {
    struct arguments arguments;
    (void)module;
    if (count < 2 || !Py_IS_TYPE(given[0], &OperationType) || !is_proxy(given[1]))
        return PyErr_Format(PyExc_TypeError, "expected an operation and a proxy");
    const Operation *operation = (Operation *)given[0];
    Proxy *proxy = (Proxy *)given[1];
    if (!arguments_open(&arguments, operation))
        return NULL;
    Pending *pending = arguments_from_python(&arguments, proxy->space, given + 2, (size_t)count - 2, keywords)
                           ? pending_new(scope_for_one_call(operation->table->role == NETOBJ_ROLE_ONEWAY),
                                         proxy->space, given[0], finish_call)
                           : NULL;
    netobj_error *error = pending
                              ? netobj_stub_start(proxy->handle, operation->declarer, operation->position,
                                                  arguments.values, &pending->future, pending->scope->call)
                              : NULL;
    arguments_close(&arguments);
    return pending_started(pending, error);
}

/* ---- Lookups */

static PyObject *finish_lookup(const Pending *pending, netobj_future *future) {
    netobj_object *handle = NULL;
    netobj_error *error = netobj_import_finish(future, &handle);
    Idl *idl = PyObject_TypeCheck(pending->subject, &IdlType) ? (Idl *)pending->subject : NULL;
    return outcome_to_python(pending->space, idl, handle, error);
}

static PyObject *start_lookup(PyObject *module, PyObject *arguments) {
    Space *space;
    const char *where;
    PyObject *idl;
    (void)module;
    Pending *pending =
        PyArg_ParseTuple(arguments, "O!sO", &SpaceType, &space, &where, &idl) && space_check_open(space)
            ? pending_new(scope_for_one_call(false), space, idl, finish_lookup)
            : NULL;
    return pending ? pending_started(pending, netobj_import_start(space->space, where, &pending->future,
                                                                  pending->scope->call))
                   : NULL;
}

PyMethodDef pending_functions[] = {{"start_call", AS_METHOD(start_call), METH_FASTCALL | METH_KEYWORDS, NULL},
                                   {"start_lookup", start_lookup, METH_VARARGS, NULL},
                                   {0}};
