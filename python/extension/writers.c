/* The writing end of a stream, or a topic. */
#include "gil.h"
#include "pending.h"
#include "streams.h"

typedef struct {
    PyObject_HEAD struct items items;
    netobj_writer *writer; /* It is NULL once the Writer is closed and has no write under way. */
    size_t write_count;    /* So many writes are under way. */
    bool is_closed;
    netobj_error *ending; /* The readers get this when the last of those writes has ended. */
    uint64_t dropped;     /* This was the count when the writer was freed. */
} Writer;

static netobj_call *impatient; /* A write with this call fails with NETOBJ_TIMEOUT instead of waiting. */

static bool check_open(const Writer *self) {
    return !self->is_closed || PyErr_Format(PyExc_ValueError, "the writer is closed");
}

static void end_if_idle(Writer *self) {
    if (!self->is_closed || self->write_count || !self->writer)
        return;
    netobj_writer *writer = self->writer;
    self->dropped = netobj_writer_dropped(writer);
    self->writer = NULL;
    netobj_writer_close(writer, self->ending);
}

/* Takes over the error. */
static void close_with(Writer *self, netobj_error *ending) {
    if (self->is_closed) {
        netobj_error_free(ending);
        return;
    }
    self->is_closed = true;
    self->ending = ending;
    end_if_idle(self);
}

/* ---- Writing */

/* Returns whether the item was written. */
static PyObject *write_value(Writer *self, const void *item, bool may_wait) {
    netobj_error *error = netobj_writer_write(self->writer, item, impatient);
    if (netobj_error_code(error) == NETOBJ_TIMEOUT) {
        netobj_error_free(error);
        error = NULL;
        if (!may_wait)
            Py_RETURN_FALSE;
        WAIT_WITH_CALL(error, netobj_writer_write(self->writer, item, ambient.call));
    }
    return error || PyErr_Occurred() ? raise_error(error) : Py_NewRef(Py_True);
}

static PyObject *write_item(Writer *self, PyObject *arguments) {
    const struct items *items = &self->items;
    PyObject *object;
    int may_wait;
    if (!PyArg_ParseTuple(arguments, "Op", &object, &may_wait) || !check_open(self))
        return NULL;
    void *item = PyMem_Calloc(1, items->type->size);
    if (!item)
        return PyErr_NoMemory();
    self->write_count++;
    PyObject *result = from_python(&(struct context){.idl = items->idl, .space = items->space},
                                   &(struct place){.name = "item"}, items->type, object, item)
                           ? write_value(self, item, may_wait)
                           : NULL;
    self->write_count--;
    end_if_idle(self);
    netobj_stub_clear(items->type, item);
    PyMem_Free(item);
    return result;
}

static PyObject *is_ready(Writer *self, PyObject *unused) {
    (void)unused;
    return PyBool_FromLong(netobj_writer_is_ready(self->writer));
}

/* Returns None if the next write would not wait. */
static PyObject *start_wait(Writer *self, PyObject *unused) {
    (void)unused;
    if (self->is_closed || netobj_writer_is_ready(self->writer))
        Py_RETURN_NONE;
    Pending *pending =
        pending_new(scope_for_one_call(false), self->items.space, Py_None, pending_finish_wait);
    return pending ? pending_started(pending, netobj_writer_wait_start(self->writer, &pending->future,
                                                                       pending->scope->call))
                   : NULL;
}

/* ---- Making streams */

static bool parse_options(PyObject *tuple, netobj_stream_options *options) {
    Py_ssize_t depth, max_bytes;
    int overflow;
    if (!PyArg_ParseTuple(tuple, "nni", &depth, &max_bytes, &overflow))
        return false;
    *options = (netobj_stream_options){(size_t)depth, (size_t)max_bytes, (netobj_overflow)overflow};
    return (depth >= 0 && max_bytes >= 0) ||
           PyErr_Format(PyExc_ValueError, "a stream's limits can't be negative");
}

static PyObject *give_stream(const Writer *self, netobj_object *handle, netobj_error *error) {
    PyObject *stream = error ? raise_error(error) : stream_to_python(self->items, handle);
    netobj_release(handle);
    return stream;
}

static PyObject *subscribe(Writer *self, PyObject *arguments) {
    netobj_stream_options options;
    netobj_object *handle = NULL;
    if (!parse_options(arguments, &options) || !check_open(self))
        return NULL;
    netobj_error *error = netobj_topic_subscribe(self->writer, &options, &handle);
    return give_stream(self, handle, error);
}

/* Given options, it returns a stream and its writer. Otherwise it returns a topic. */
static PyObject *make(PyTypeObject *class, PyObject *arguments) {
    Space *space;
    Type *type;
    PyObject *given = NULL;
    netobj_stream_options options;
    netobj_object *handle = NULL;
    if (!PyArg_ParseTuple(arguments, "O!O!|O!", &SpaceType, &space, &TypeType, &type, &PyTuple_Type,
                          &given) ||
        (given && !parse_options(given, &options)) || !space_check_open(space))
        return NULL;
    if (!impatient) {
        if (!(impatient = netobj_call_new()))
            return PyErr_NoMemory();
        netobj_call_set_timeout_ms(impatient, 0);
    }
    Writer *self = (Writer *)class->tp_alloc(class, 0);
    if (!self)
        return NULL;
    self->items = (struct items){type->idl, (Space *)Py_NewRef(space), type->type};
    netobj_error *error = given
                              ? netobj_stream_new(space->space, type->type, &options, &handle, &self->writer)
                              : netobj_topic_new(space->space, type->type, &self->writer);
    if (!given && !error)
        return (PyObject *)self;
    PyObject *stream = give_stream(self, handle, error);
    PyObject *pair = stream ? Py_BuildValue("NO", stream, self) : NULL;
    Py_DECREF(self);
    return pair;
}

/* ---- The class */

/* It takes the code and the message of an error, or nothing for a clean end. */
static PyObject *end(Writer *self, PyObject *arguments) {
    int code = 0;
    const char *message = NULL;
    if (!PyArg_ParseTuple(arguments, "|iy", &code, &message))
        return NULL;
    close_with(self, message ? netobj_error_new((netobj_code)code, "%s", message) : NULL);
    Py_RETURN_NONE;
}

static PyObject *cancel(Writer *self, PyObject *unused) {
    (void)unused;
    if (self->writer)
        netobj_writer_cancel(self->writer);
    Py_RETURN_NONE;
}

/* A clean end would tell the readers that they have got everything. */
static void deallocate(Writer *self) {
    if (self->writer)
        close_with(
            self, netobj_error_new(NETOBJ_CANCELLED, "the stream's writer was dropped before it was closed"));
    Py_DECREF(self->items.space);
    Py_TYPE(self)->tp_free(self);
}

static PyObject *get_stream_count(Writer *self, void *unused) {
    (void)unused;
    return PyLong_FromSize_t(netobj_writer_stream_count(self->writer));
}

static PyObject *get_dropped(Writer *self, void *unused) {
    (void)unused;
    return PyLong_FromUnsignedLongLong(self->writer ? netobj_writer_dropped(self->writer) : self->dropped);
}

static PyMethodDef methods[] = {{"cancel", AS_METHOD(cancel), METH_NOARGS,
                                 "cancel($self)\n--\n\nDiscards the unsent items, and fails the readers and "
                                 "all writes with netobj.Cancelled."},
                                {"_end", AS_METHOD(end), METH_VARARGS, NULL},
                                {"_is_ready", AS_METHOD(is_ready), METH_NOARGS, NULL},
                                {"_make", AS_METHOD(make), METH_VARARGS | METH_CLASS, NULL},
                                {"_start_wait", AS_METHOD(start_wait), METH_NOARGS, NULL},
                                {"_subscribe", AS_METHOD(subscribe), METH_VARARGS, NULL},
                                {"_write", AS_METHOD(write_item), METH_VARARGS, NULL},
                                {0}};

static PyGetSetDef getters[] = {
    {"dropped", (getter)get_dropped, NULL, "How many items were dropped because a stream was full.", NULL},
    {"stream_count", (getter)get_stream_count, NULL, "How many streams still take the items.", NULL},
    {0}};

PyTypeObject WriterType = {
    .ob_base = {PyObject_HEAD_INIT(NULL) 0},
    .tp_name = "netobj._native.Writer",
    .tp_basicsize = sizeof(Writer),
    .tp_flags = Py_TPFLAGS_DEFAULT | Py_TPFLAGS_BASETYPE,
    .tp_dealloc = (destructor)deallocate,
    .tp_methods = methods,
    .tp_getset = getters,
};
