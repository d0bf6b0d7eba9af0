/* Moves lists of numbers whole, by the buffer protocol. */
#include "values.h"

#include <stdlib.h>

enum { SMALLEST_TAKEN = 4096 };

const struct block block_of_bytes = {.number = &netobj_uint8_type, .format = 'B', .dimensions = 1};

/* ---- Memory that Python has taken over from the library */

typedef struct {
    PyObject_HEAD void *bytes;
    Py_ssize_t size;
} Memory;

static PyObject *take_memory(struct sequence *owner, Py_ssize_t size) {
    Memory *self = PyObject_New(Memory, &MemoryType);
    if (self) {
        self->bytes = owner->items;
        self->size = size;
        *owner = (struct sequence){0};
    }
    return (PyObject *)self;
}

static void free_memory(Memory *self) {
    free(self->bytes);
    Py_TYPE(self)->tp_free(self);
}

static int view_memory(Memory *self, Py_buffer *view, int flags) {
    return PyBuffer_FillInfo(view, (PyObject *)self, self->bytes, self->size, false, flags);
}

PyTypeObject MemoryType = {
    .ob_base = {PyObject_HEAD_INIT(NULL) 0},
    .tp_name = "netobj._native.Memory",
    .tp_basicsize = sizeof(Memory),
    .tp_flags = Py_TPFLAGS_DEFAULT,
    .tp_dealloc = (destructor)free_memory,
    .tp_as_buffer = &(PyBufferProcs){.bf_getbuffer = (getbufferproc)view_memory},
};

/* ---- Blocks */

static char format_of(Idl *idl, const netobj_type *number) {
    size_t width = number->size == 1 ? 0 : number->size == 2 ? 1 : number->size == 4 ? 2 : 3;
    if (number->kind == NETOBJ_KIND_FLOAT)
        return number->size == sizeof(float) ? 'f' : 'd';
    if (number->kind == NETOBJ_KIND_SIGNED)
        return "bhiq"[width];
    bool is_plain = number->kind == NETOBJ_KIND_UNSIGNED &&
                    (number == &netobj_uint8_type || !netobj_idl_declaration_of(idl->idl, number));
    return (char)(is_plain ? "BHIQ"[width] : 0);
}

bool block_of(Idl *idl, const netobj_type *type, struct block *block) {
    if (type->kind != NETOBJ_KIND_SEQUENCE && type->kind != NETOBJ_KIND_ARRAY)
        return false;
    block->dimensions = 1;
    for (type = type->element; type->kind == NETOBJ_KIND_ARRAY && block->dimensions < MOST_DIMENSIONS;
         type = type->element)
        block->shape[block->dimensions++] = (Py_ssize_t)type->length;
    block->number = type;
    return (block->format = format_of(idl, type)) != 0;
}

PyObject *block_to_python(const struct block *block, const netobj_type *type, struct sequence items,
                          struct sequence *owner) {
    Py_ssize_t size = (Py_ssize_t)(items.count * type->element->size);
    if (block_is_bytes(block))
        return PyBytes_FromStringAndSize(items.items, size);
    PyObject *shape = PyTuple_New(block->dimensions);
    for (int i = 0; shape && i < block->dimensions; i++) {
        PyObject *length = PyLong_FromSsize_t(i ? block->shape[i] : (Py_ssize_t)items.count);
        PyTuple_SET_ITEM(shape, i, length);
        if (!length)
            Py_CLEAR(shape);
    }
    return shape ? PyObject_CallMethod(hooks, "new_array", "NCN",
                                       owner && size >= SMALLEST_TAKEN
                                           ? take_memory(owner, size)
                                           : PyByteArray_FromStringAndSize(items.items, size),
                                       block->format, shape)
                 : NULL;
}

/* Several codes may stand for one type, as `l` and `q` do. */
static bool has_numbers_of(const struct block *block, const Py_buffer *view) {
    const char *format = view->format ? view->format : "B";
    format += *format == '@' || *format == '=' || *format == (PY_LITTLE_ENDIAN ? '<' : '>');
    const char *alike = block->number->kind == NETOBJ_KIND_FLOAT    ? "fd"
                        : block->number->kind == NETOBJ_KIND_SIGNED ? "bhilqn"
                        : block->number->kind == NETOBJ_KIND_BOOL   ? "?"
                                                                    : "BHILQN";
    return format[0] && !format[1] && strchr(alike, format[0]) &&
           (size_t)view->itemsize == block->number->size;
}

static bool has_shape_of(const struct block *block, const Py_buffer *view) {
    for (int i = 1; i < block->dimensions && i < view->ndim; i++)
        if (view->shape[i] != block->shape[i])
            return false;
    return view->ndim == block->dimensions;
}

/* Octets take the bytes of any buffer, as a file does, but not the addresses in an array of Python objects.
 */
bool block_open(const struct block *block, PyObject *object, Py_buffer *view, size_t *count) {
    if (!PyObject_CheckBuffer(object))
        return false;
    if (PyObject_GetBuffer(object, view, PyBUF_RECORDS_RO) < 0) {
        PyErr_Clear();
        return false;
    }
    bool fits = block_is_bytes(block) ? !view->format || !strchr(view->format, 'O')
                                      : has_numbers_of(block, view) && has_shape_of(block, view);
    if (fits)
        *count = (size_t)(block_is_bytes(block) || !view->ndim ? view->len : view->shape[0]);
    else
        PyBuffer_Release(view);
    return fits;
}

/* ---- The base of netobj.Array. Only from Python 3.12 on could a class in Python have a buffer. */

static int get_buffer(PyObject *self, Py_buffer *buffer, int flags) {
    PyObject *view = PyObject_GetAttrString(self, "_view");
    int result = view ? PyObject_GetBuffer(view, buffer, flags) : -1;
    Py_XDECREF(view);
    return result;
}

PyTypeObject BufferViewType = {
    .ob_base = {PyObject_HEAD_INIT(NULL) 0},
    .tp_name = "netobj._native.BufferView",
    .tp_basicsize = sizeof(PyObject),
    .tp_flags = Py_TPFLAGS_DEFAULT | Py_TPFLAGS_BASETYPE,
    .tp_new = PyType_GenericNew,
    .tp_as_buffer = &(PyBufferProcs){.bf_getbuffer = get_buffer},
};
