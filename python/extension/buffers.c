/* Buffers and their pools. A view holds its Buffer, and so the bytes. The bytes must not change once they are
 * shared, and a view can't be taken back, so a Buffer is not shared while it has a writable view. */
#include "buffers.h"

enum { LOOK_FOR_SIGNALS_MS = 50 };

typedef struct {
    PyObject_HEAD netobj_buffer buffer;
    bool is_writable; /* It is from a pool, and has not been shared yet. */
    bool is_released; /* It gives no new views, and its last view lets go of the bytes. */
    size_t view_count;
} Buffer;

typedef struct {
    PyObject_HEAD netobj_pool *pool;
} Pool;

/* Takes over the buffer, or raises the error. */
static PyObject *adopt(netobj_buffer *buffer, netobj_error *error) {
    Buffer *self = (Buffer *)(error ? raise_error(error) : BufferType.tp_alloc(&BufferType, 0));
    if (self)
        self->buffer = *buffer;
    else
        netobj_buffer_clear(buffer);
    return (PyObject *)self;
}

static bool check_held(const Buffer *self) {
    return !self->is_released || PyErr_Format(PyExc_ValueError, "the buffer has been released");
}

#define STILL_WRITABLE "a writable view of the buffer still exists: delete or release that view first"

/* Makes the buffer read-only, and says whether it could. It raises nothing. */
static bool freeze(Buffer *self) {
    self->is_writable = self->is_writable && self->view_count;
    return !self->is_writable;
}

/* ---- Conversions */

PyObject *buffer_to_python(const netobj_buffer *buffer) {
    netobj_buffer copy = {0};
    return adopt(&copy, netobj_buffer_copy(buffer, &copy));
}

bool buffer_from_python(const struct context *context, const struct place *place, PyObject *object,
                        netobj_buffer *buffer) {
    if (Py_IS_TYPE(object, &BufferType)) {
        Buffer *own = (Buffer *)object;
        if (own->is_released)
            return refuse(context, place, PyExc_ValueError, "the buffer has been released");
        if (!freeze(own))
            return refuse(context, place, PyExc_BufferError, STILL_WRITABLE);
        netobj_error *error = netobj_buffer_copy(&own->buffer, buffer);
        return !error || raise_error(error);
    }
    Py_buffer view;
    size_t size;
    void *bytes;
    if (!block_open(&block_of_bytes, object, &view, &size))
        return refuse_type(context, place, "a bytes-like object", object);
    netobj_error *error = size ? netobj_buffer_new(size, buffer, &bytes) : NULL;
    bool ok =
        error ? raise_error(error) != NULL : !size || PyBuffer_ToContiguous(bytes, &view, view.len, 'C') == 0;
    PyBuffer_Release(&view);
    return ok;
}

/* ---- Views */

static int open_view(Buffer *self, Py_buffer *view, int flags) {
    void *bytes = (void *)(self->buffer.size ? self->buffer.bytes : (const uint8_t *)"");
    view->obj = NULL;
    if (!check_held(self) || PyBuffer_FillInfo(view, (PyObject *)self, bytes, (Py_ssize_t)self->buffer.size,
                                               !self->is_writable, flags) < 0)
        return -1;
    self->view_count++;
    return 0;
}

static void close_view(Buffer *self, Py_buffer *view) {
    (void)view;
    if (--self->view_count == 0 && self->is_released)
        netobj_buffer_clear(&self->buffer);
}

/* ---- The class Buffer */

static PyObject *buffer_new(PyTypeObject *class, PyObject *arguments, PyObject *keywords) {
    PyObject *object = NULL;
    netobj_buffer buffer = {0};
    (void)class;
    if (!PyArg_ParseTupleAndKeywords(arguments, keywords, "|O:Buffer", (char *[]){"", NULL}, &object))
        return NULL;
    if (!object ||
        buffer_from_python(&(struct context){0}, &(struct place){.name = "Buffer"}, object, &buffer))
        return adopt(&buffer, NULL);
    netobj_buffer_clear(&buffer);
    return NULL;
}

static void deallocate(Buffer *self) {
    netobj_buffer_clear(&self->buffer);
    Py_TYPE(self)->tp_free(self);
}

static Py_ssize_t length(Buffer *self) {
    return check_held(self) ? (Py_ssize_t)self->buffer.size : -1;
}

static PyObject *byte_at(Buffer *self, Py_ssize_t index) {
    if (!check_held(self))
        return NULL;
    return (size_t)index < self->buffer.size ? PyLong_FromLong(self->buffer.bytes[index])
                                             : PyErr_Format(PyExc_IndexError, "the index is out of range");
}

static PyObject *subscript(Buffer *self, PyObject *key) {
    Py_ssize_t start, stop, step;
    netobj_buffer slice = {0};
    if (!PySlice_Check(key)) {
        Py_ssize_t index = PyNumber_AsSsize_t(key, PyExc_IndexError);
        return PyErr_Occurred() ? NULL
                                : byte_at(self, index < 0 ? index + (Py_ssize_t)self->buffer.size : index);
    }
    if (PySlice_Unpack(key, &start, &stop, &step) < 0 || !check_held(self))
        return NULL;
    if (step != 1)
        return PyErr_Format(PyExc_ValueError, "a slice of a buffer has no step: slice a memoryview of it");
    if (!freeze(self))
        return PyErr_Format(PyExc_BufferError, STILL_WRITABLE);
    Py_ssize_t size = PySlice_AdjustIndices((Py_ssize_t)self->buffer.size, &start, &stop, 1);
    return adopt(&slice, netobj_buffer_slice(&self->buffer, (size_t)start, (size_t)size, &slice));
}

static int assign(PyObject *self, PyObject *key, PyObject *value) {
    PyObject *view = PyMemoryView_FromObject(self);
    int result = view ? PyMemoryView_Type.tp_as_mapping->mp_ass_subscript(view, key, value) : -1;
    Py_XDECREF(view);
    return result;
}

static PyObject *compare(Buffer *self, PyObject *other, int how) {
    Py_buffer view;
    if ((how != Py_EQ && how != Py_NE) || self->is_released ||
        PyObject_GetBuffer(other, &view, PyBUF_SIMPLE) < 0) {
        PyErr_Clear();
        Py_RETURN_NOTIMPLEMENTED;
    }
    bool is_equal = (size_t)view.len == self->buffer.size &&
                    (!view.len || memcmp(view.buf, self->buffer.bytes, self->buffer.size) == 0);
    PyBuffer_Release(&view);
    return PyBool_FromLong(is_equal == (how == Py_EQ));
}

static PyObject *represent(Buffer *self) {
    return self->is_released ? PyUnicode_FromString("<netobj.Buffer, released>")
                             : PyUnicode_FromFormat("<netobj.Buffer of %zu bytes>", self->buffer.size);
}

static PyObject *release(Buffer *self, PyObject *unused) {
    (void)unused;
    self->is_released = true;
    if (!self->view_count)
        netobj_buffer_clear(&self->buffer);
    Py_RETURN_NONE;
}

static PyObject *enter(Buffer *self, PyObject *unused) {
    (void)unused;
    return check_held(self) ? Py_NewRef(self) : NULL;
}

/* The copy has a hold of its own, so it outlasts a release of the original. */
static PyObject *copy(Buffer *self, PyObject *unused) {
    (void)unused;
    return PyObject_CallOneArg((PyObject *)&BufferType, (PyObject *)self);
}

static PyObject *get_is_shared(Buffer *self, void *unused) {
    (void)unused;
    return check_held(self) ? PyBool_FromLong(netobj_buffer_is_shared(&self->buffer)) : NULL;
}

static PyMethodDef methods[] = {
    {"release", AS_METHOD(release), METH_NOARGS,
     "release($self)\n--\n\nLets go of the bytes now. Views and slices keep them for as long as they last."},
    {"__enter__", AS_METHOD(enter), METH_NOARGS, NULL},
    {"__exit__", AS_METHOD(release), METH_VARARGS, NULL},
    {"__copy__", AS_METHOD(copy), METH_NOARGS, NULL},
    {"__deepcopy__", AS_METHOD(copy), METH_O, NULL},
    {0}};

static PyGetSetDef getters[] = {
    {"is_shared", (getter)get_is_shared, NULL, "Whether the bytes lie in shared memory.", NULL}, {0}};

PyTypeObject BufferType = {
    .ob_base = {PyObject_HEAD_INIT(NULL) 0},
    .tp_name = "netobj.Buffer",
    .tp_doc =
        "Buffer(data=b'', /)\n--\n\nIDL's netobj::Buffer: bytes that don't change once they are sent.\n\n"
        "It has the buffer protocol, so memoryview and numpy.frombuffer read it with no copy. "
        "A slice shares its memory.",
    .tp_basicsize = sizeof(Buffer),
    .tp_flags = Py_TPFLAGS_DEFAULT,
    .tp_new = buffer_new,
    .tp_dealloc = (destructor)deallocate,
    .tp_repr = (reprfunc)represent,
    .tp_richcompare = (richcmpfunc)compare,
    .tp_as_buffer = &(PyBufferProcs){(getbufferproc)open_view, (releasebufferproc)close_view},
    .tp_as_mapping = &(PyMappingMethods){(lenfunc)length, (binaryfunc)subscript, assign},
    .tp_as_sequence = &(PySequenceMethods){.sq_length = (lenfunc)length, .sq_item = (ssizeargfunc)byte_at},
    .tp_methods = methods,
    .tp_getset = getters,
};

/* ---- The base of netobj.Pool */

static PyObject *pool_new(PyTypeObject *class, PyObject *arguments, PyObject *keywords) {
    Py_ssize_t size, count;
    if (!PyArg_ParseTupleAndKeywords(arguments, keywords, "nn:Pool", (char *[]){"size", "count", NULL}, &size,
                                     &count))
        return NULL;
    if (size < 0 || count < 0)
        return PyErr_Format(PyExc_ValueError, "a pool's size and count can't be negative");
    Pool *self = (Pool *)class->tp_alloc(class, 0);
    netobj_error *error = self ? netobj_pool_new((size_t)size, (size_t)count, &self->pool) : NULL;
    if (error)
        Py_SETREF(self, (Pool *)raise_error(error));
    return (PyObject *)self;
}

static void deallocate_pool(Pool *self) {
    netobj_pool_free(self->pool);
    Py_TYPE(self)->tp_free(self);
}

/* Returns None if no buffer is free, or if it may wait and none has come within a moment. */
static PyObject *try_to_take(Pool *self, PyObject *may_wait) {
    netobj_buffer buffer = {0};
    void *bytes;
    netobj_error *error = netobj_pool_take(self->pool, 0, &buffer, &bytes);
    if (netobj_error_code(error) == NETOBJ_TIMEOUT && may_wait == Py_True) {
        netobj_error_free(error);
        PyThreadState *thread = PyEval_SaveThread();
        error = netobj_pool_take(self->pool, LOOK_FOR_SIGNALS_MS, &buffer, &bytes);
        PyEval_RestoreThread(thread);
    }
    if (netobj_error_code(error) == NETOBJ_TIMEOUT) {
        netobj_error_free(error);
        Py_RETURN_NONE;
    }
    Buffer *taken = (Buffer *)adopt(&buffer, error);
    if (taken)
        taken->is_writable = true;
    return (PyObject *)taken;
}

static PyObject *get_available(Pool *self, void *unused) {
    (void)unused;
    return PyLong_FromSize_t(netobj_pool_available(self->pool));
}

static PyMethodDef pool_methods[] = {{"_try_to_take", AS_METHOD(try_to_take), METH_O, NULL}, {0}};

static PyGetSetDef pool_getters[] = {
    {"available", (getter)get_available, NULL, "How many buffers could be taken now.", NULL}, {0}};

PyTypeObject PoolType = {
    .ob_base = {PyObject_HEAD_INIT(NULL) 0},
    .tp_name = "netobj._native.Pool",
    .tp_basicsize = sizeof(Pool),
    .tp_flags = Py_TPFLAGS_DEFAULT | Py_TPFLAGS_BASETYPE,
    .tp_new = pool_new,
    .tp_dealloc = (destructor)deallocate_pool,
    .tp_methods = pool_methods,
    .tp_getset = pool_getters,
};
