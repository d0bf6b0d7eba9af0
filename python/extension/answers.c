/* An Answer is a served call whose method is a coroutine. The package runs that as a task, and then answers.
 */
#include "dispatch.h"
#include "pending.h"

typedef struct {
    PyObject_VAR_HEAD netobj_call *call; /* It is NULL once the call is being answered. */
    const Operation *operation;
    Space *space;
    Scope *scope;   /* The task's own calls are made with this. */
    void *values[]; /* Only those of the outputs are valid. */
} Answer;

/* Takes the call, for complete. */
static netobj_call *claim(Answer *self) {
    netobj_call *call = self->call;
    self->call = NULL;
    self->scope->has_ended = true;
    return call;
}

/* A method that has learnt of a cancellation may have stopped short, and the library then fails its call. */
static void complete(const Answer *self, netobj_call *call, netobj_error *error) {
    if (self->scope->was_told)
        netobj_call_is_cancelled(call);
    netobj_call_complete(call, error);
}

bool answer_later(const Operation *operation, Space *space, struct served *served, PyObject *coroutine,
                  void *const *values) {
    size_t count = operation->table->parameter_count;
    Scope *scope = served_scope(served);
    Answer *self = scope ? PyObject_NewVar(Answer, &AnswerType, (Py_ssize_t)count) : NULL;
    if (!self)
        return false;
    self->call = served->call;
    self->operation = operation;
    self->space = (Space *)Py_NewRef(space);
    self->scope = (Scope *)Py_NewRef(scope);
    for (size_t i = 0; i < count; i++)
        self->values[i] = values[i];
    PyObject *result = PyObject_CallMethod(hooks, "run_method", "OOOO", space, self, scope, coroutine);
    if (!result && !claim(self)) /* The task has answered already. */
        PyErr_WriteUnraisable(coroutine);
    Py_XDECREF(result);
    Py_DECREF(self);
    return !PyErr_Occurred();
}

static PyObject *succeed(Answer *self, PyObject *returned) {
    netobj_call *call = claim(self);
    if (call)
        complete(self, call,
                 outputs_from_python(self->operation, self->space, returned, self->values)
                     ? NULL
                     : dispatch_failure(self->operation, self->space, call));
    Py_RETURN_NONE;
}

static PyObject *fail(Answer *self, PyObject *exception) {
    netobj_call *call = claim(self);
    if (call) {
        PyErr_SetObject((PyObject *)Py_TYPE(exception), exception);
        complete(self, call, dispatch_failure(self->operation, self->space, call));
    }
    Py_RETURN_NONE;
}

/* Returns a Pending that is ready when nobody waits for the answer any more, or None after the answer. */
static PyObject *start_watch(Answer *self, PyObject *unused) {
    (void)unused;
    if (!self->call)
        Py_RETURN_NONE;
    Pending *pending = pending_new(scope_within(&ScopeType, self->scope->call, -1), self->space, Py_None,
                                   pending_finish_wait);
    return pending ? pending_started(pending, netobj_call_wait_start(self->space->space, &pending->future,
                                                                     pending->scope->call))
                   : NULL;
}

static PyObject *get_facts(Answer *self, PyObject *unused) {
    (void)unused;
    return self->call ? served_facts(self->call, self->scope) : Py_NewRef(Py_None);
}

static void deallocate(Answer *self) {
    netobj_call *call = claim(self);
    if (call)
        complete(self, call, netobj_error_new(NETOBJ_CANCELLED, "the method's event loop has closed"));
    Py_DECREF(self->scope);
    Py_DECREF(self->space);
    Py_TYPE(self)->tp_free(self);
}

static PyMethodDef methods[] = {{"facts", AS_METHOD(get_facts), METH_NOARGS, NULL},
                                {"fail", AS_METHOD(fail), METH_O, NULL},
                                {"start_watch", AS_METHOD(start_watch), METH_NOARGS, NULL},
                                {"succeed", AS_METHOD(succeed), METH_O, NULL},
                                {0}};

PyTypeObject AnswerType = {
    .ob_base = {PyObject_HEAD_INIT(NULL) 0},
    .tp_name = "netobj._native.Answer",
    .tp_basicsize = sizeof(Answer),
    .tp_itemsize = sizeof(void *),
    .tp_flags = Py_TPFLAGS_DEFAULT,
    .tp_dealloc = (destructor)deallocate,
    .tp_methods = methods,
};
