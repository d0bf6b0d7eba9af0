/* netobj.Fd owns a descriptor. It never takes over one of the program's, and never gives its own away. */
#include "buffers.h"

#include <fcntl.h>

typedef struct {
    PyObject_HEAD netobj_fd fd; /* It is none once the Fd is closed. */
} Fd;

/* ---- Conversions */

PyObject *fd_to_python(const netobj_fd *fd) {
    if (netobj_fd_get(fd) < 0)
        Py_RETURN_NONE;
    Fd *self = (Fd *)FdType.tp_alloc(&FdType, 0);
    if (self)
        netobj_error_free(netobj_fd_copy(fd, &self->fd));
    return (PyObject *)self;
}

bool fd_from_python(const struct context *context, const struct place *place, PyObject *object,
                    netobj_fd *fd) {
    if (object == Py_None)
        return true;
    if (PyBool_Check(object) || (!PyLong_Check(object) && !PyObject_HasAttrString(object, "fileno")))
        return refuse_type(context, place, "a descriptor or an object with fileno()", object);
    int descriptor = PyObject_AsFileDescriptor(object);
    if (descriptor < 0 && !PyErr_ExceptionMatches(PyExc_ValueError))
        return false;
    PyErr_Clear();
    if (descriptor < 0 || fcntl(descriptor, F_GETFD) < 0)
        return refuse(context, place, PyExc_ValueError, "%.100R is not an open descriptor", object);
    netobj_error *error =
        Py_IS_TYPE(object, &FdType) ? netobj_fd_copy(&((Fd *)object)->fd, fd) : netobj_fd_dup(descriptor, fd);
    return !error || raise_error(error);
}

/* ---- The class */

static PyObject *fd_new(PyTypeObject *class, PyObject *arguments, PyObject *keywords) {
    PyObject *object;
    const struct context context = {0};
    const struct place place = {.name = "Fd"};
    if (!PyArg_ParseTupleAndKeywords(arguments, keywords, "O:Fd", (char *[]){"", NULL}, &object) ||
        (object == Py_None && !refuse_type(&context, &place, "a descriptor", object)))
        return NULL;
    Fd *self = (Fd *)class->tp_alloc(class, 0);
    if (self && !fd_from_python(&context, &place, object, &self->fd))
        Py_CLEAR(self);
    return (PyObject *)self;
}

static void deallocate(Fd *self) {
    netobj_fd_clear(&self->fd);
    Py_TYPE(self)->tp_free(self);
}

static bool check_open(const Fd *self) {
    return netobj_fd_get(&self->fd) >= 0 || PyErr_Format(PyExc_ValueError, "the descriptor is closed");
}

static PyObject *get_number(Fd *self, PyObject *unused) {
    (void)unused;
    return check_open(self) ? PyLong_FromLong(netobj_fd_get(&self->fd)) : NULL;
}

static PyObject *duplicate(Fd *self, PyObject *unused) {
    (void)unused;
    if (!check_open(self))
        return NULL;
    int descriptor = fcntl(netobj_fd_get(&self->fd), F_DUPFD_CLOEXEC, 0);
    return descriptor < 0 ? PyErr_SetFromErrno(PyExc_OSError) : PyLong_FromLong(descriptor);
}

static PyObject *close_fd(Fd *self, PyObject *unused) {
    (void)unused;
    netobj_fd_clear(&self->fd);
    Py_RETURN_NONE;
}

static PyObject *enter(Fd *self, PyObject *unused) {
    (void)unused;
    return check_open(self) ? Py_NewRef(self) : NULL;
}

static PyObject *copy(Fd *self, PyObject *unused) {
    (void)unused;
    return check_open(self) ? fd_to_python(&self->fd) : NULL;
}

static PyObject *represent(Fd *self) {
    int descriptor = netobj_fd_get(&self->fd);
    return PyUnicode_FromFormat(descriptor < 0 ? "<netobj.Fd, closed>" : "<netobj.Fd %d>", descriptor);
}

static PyMethodDef methods[] = {
    {"fileno", AS_METHOD(get_number), METH_NOARGS,
     "fileno($self)\n--\n\nReturns the descriptor, which is valid while the Fd is open. Don't close it."},
    {"dup", AS_METHOD(duplicate), METH_NOARGS,
     "dup($self)\n--\n\nReturns a duplicate that the caller owns, as in open(fd.dup())."},
    {"close", AS_METHOD(close_fd), METH_NOARGS, "close($self)\n--\n\nLets go of the descriptor now."},
    {"__enter__", AS_METHOD(enter), METH_NOARGS, NULL},
    {"__exit__", AS_METHOD(close_fd), METH_VARARGS, NULL},
    {"__copy__", AS_METHOD(copy), METH_NOARGS, NULL},
    {"__deepcopy__", AS_METHOD(copy), METH_O, NULL},
    {0}};

PyTypeObject FdType = {
    .ob_base = {PyObject_HEAD_INIT(NULL) 0},
    .tp_name = "netobj.Fd",
    .tp_doc =
        "Fd(file, /)\n--\n\nIDL's netobj::Fd: a descriptor that is open until this is closed or dropped.\n\n"
        "Fd(file) has a duplicate of the file's descriptor.",
    .tp_basicsize = sizeof(Fd),
    .tp_flags = Py_TPFLAGS_DEFAULT,
    .tp_new = fd_new,
    .tp_dealloc = (destructor)deallocate,
    .tp_repr = (reprfunc)represent,
    .tp_methods = methods,
};
