/* A stream is opened by its first read, so until then it can be passed on. */
#include "streams.h"

#include "gil.h"
#include "pending.h"

typedef struct {
    PyObject_HEAD struct items items;
    netobj_object *handle; /* It has a root, and is NULL once the stream is closed. */
    netobj_reader *reader; /* It is NULL before the first read, and after closing. */
    bool is_being_read; /* A thread is in a read, and frees the reader if the stream is closed meanwhile. */
    uint64_t dropped;
    PyObject *weak_references;
} Stream;

/* ---- Conversions */

PyObject *stream_to_python(struct items items, netobj_object *handle) {
    if (!handle)
        Py_RETURN_NONE;
    PyTypeObject *class = (PyTypeObject *)PyObject_GetAttrString(hooks, "Stream");
    Stream *self = class ? (Stream *)class->tp_alloc(class, 0) : NULL;
    Py_XDECREF(class);
    if (self) {
        self->items = items;
        Py_INCREF(items.space);
        self->handle = netobj_retain(handle);
    }
    return (PyObject *)self;
}

/* Two versions of an IDL may have different members in a type of one name. */
static bool are_alike(const netobj_type *a, const netobj_type *b) {
    if (a->kind != b->kind || (a->kind <= NETOBJ_KIND_FLOAT && a->size != b->size))
        return false;
    if (a->element || b->element)
        return a->element && b->element && are_alike(a->element, b->element);
    return a->kind == NETOBJ_KIND_REFERENCE || (a->name && b->name && strcmp(a->name, b->name) == 0);
}

static bool pass_on(const struct context *context, const struct place *place, const netobj_type *item_type,
                    const Stream *stream, netobj_object **handle) {
    if (!stream->handle)
        return refuse(context, place, PyExc_ValueError, "the stream is closed");
    if (!are_alike(stream->items.type, item_type))
        return refuse(context, place, PyExc_TypeError, "expected a stream of %V, not of %V", NULL,
                      item_type->name ? item_type->name : "Object", NULL,
                      stream->items.type->name ? stream->items.type->name : "Object");
    *handle = netobj_retain(stream->handle);
    return true;
}

bool stream_from_python(const struct context *context, const struct place *place,
                        const netobj_type *item_type, PyObject *object, netobj_object **handle) {
    if (object == Py_None)
        return true;
    Stream *stream = PyObject_TypeCheck(object, &StreamType) ? (Stream *)object : NULL;
    if (stream && (!stream->handle || (!stream->reader && stream->items.space == context->space)))
        return pass_on(context, place, item_type, stream, handle);
    PyObject *made =
        PyObject_CallMethod(hooks, "stream_from", "ONOO", context->space, type_new(context->idl, item_type),
                            object, context->label ? context->label : Py_None);
    bool ok =
        made && (made == Py_None ? refuse_type(context, place, "an iterable of the stream's items", object)
                                 : pass_on(context, place, item_type, (Stream *)made, handle));
    Py_XDECREF(made);
    return ok;
}

/* ---- Reading */

/* Returns false with no exception if the stream is closed. */
static bool prepare(Stream *self) {
    if (self->is_being_read)
        return PyErr_Format(PyExc_ValueError, "another thread is reading the stream");
    netobj_error *error = self->handle && !self->reader
                              ? netobj_stream_open(self->handle, self->items.type, &self->reader)
                              : NULL;
    return error ? raise_error(error) != NULL : self->handle != NULL;
}

static void free_reader(Stream *self) {
    netobj_reader_free(self->reader);
    self->reader = NULL;
}

/* Giving up the interpreter lock for an item that is here would cost a turn of every other thread. */
static netobj_error *read_item(Stream *self, void *item, bool *has_item, netobj_call *call) {
    netobj_error *error;
    self->is_being_read = true;
    if (netobj_reader_is_ready(self->reader))
        error = netobj_reader_read(self->reader, item, has_item, call);
    else
        WAIT_FOR(error = netobj_reader_read(self->reader, item, has_item, call));
    self->is_being_read = false;
    self->dropped = netobj_reader_dropped(self->reader);
    if (!self->handle)
        free_reader(self);
    return error;
}

static PyObject *next(Stream *self) {
    struct ambient ambient;
    if (!ambient_open(&ambient, false))
        return NULL;
    const struct items *items = &self->items;
    void *item = prepare(self) ? PyMem_Calloc(1, items->type->size) : NULL;
    bool has_item = false;
    netobj_error *error = item ? read_item(self, item, &has_item, ambient.call) : NULL;
    PyObject *object = NULL;
    if (error)
        raise_error(error);
    else if (has_item && !PyErr_Occurred())
        object = to_python(&(struct context){items->idl, items->space, .may_take = true}, items->type, item);
    else if (!item && self->handle && !PyErr_Occurred())
        PyErr_NoMemory();
    netobj_stub_clear(items->type, item);
    PyMem_Free(item);
    ambient_close(&ambient);
    return object;
}

/* Returns None if the next read would not wait. */
static PyObject *start_wait(Stream *self, PyObject *unused) {
    (void)unused;
    if (!prepare(self) || netobj_reader_is_ready(self->reader))
        return PyErr_Occurred() ? NULL : Py_NewRef(Py_None);
    Pending *pending =
        pending_new(scope_for_one_call(false), self->items.space, Py_None, pending_finish_wait);
    return pending ? pending_started(pending, netobj_reader_wait_start(self->reader, &pending->future,
                                                                       pending->scope->call))
                   : NULL;
}

/* ---- The class */

/* Only a reader can cancel a stream, and one that is unread may have been passed on. So that is only dropped.
 */
static PyObject *close_stream(Stream *self, PyObject *unused) {
    (void)unused;
    netobj_release(self->handle);
    self->handle = NULL;
    if (self->reader)
        netobj_reader_cancel(self->reader);
    if (!self->is_being_read)
        free_reader(self);
    Py_RETURN_NONE;
}

static void deallocate(Stream *self) {
    if (self->weak_references)
        PyObject_ClearWeakRefs((PyObject *)self);
    netobj_release(self->handle);
    free_reader(self);
    Py_DECREF(self->items.space);
    Py_TYPE(self)->tp_free(self);
}

static PyObject *get_dropped(Stream *self, void *unused) {
    (void)unused;
    return PyLong_FromUnsignedLongLong(self->dropped);
}

static PyMethodDef methods[] = {{"close", AS_METHOD(close_stream), METH_NOARGS,
                                 "close($self)\n--\n\nLets go of the stream, and cancels it if it has been "
                                 "read. Any thread may call this."},
                                {"_start_wait", AS_METHOD(start_wait), METH_NOARGS, NULL},
                                {0}};

static PyGetSetDef getters[] = {{"dropped", (getter)get_dropped, NULL,
                                 "How many items the writer has dropped before the one that was read last.",
                                 NULL},
                                {0}};

PyTypeObject StreamType = {
    .ob_base = {PyObject_HEAD_INIT(NULL) 0},
    .tp_name = "netobj._native.Stream",
    .tp_basicsize = sizeof(Stream),
    .tp_flags = Py_TPFLAGS_DEFAULT | Py_TPFLAGS_BASETYPE,
    .tp_dealloc = (destructor)deallocate,
    .tp_iter = PyObject_SelfIter,
    .tp_iternext = (iternextfunc)next,
    .tp_weaklistoffset = offsetof(Stream, weak_references),
    .tp_methods = methods,
    .tp_getset = getters,
};
