/* Reads IDL, and finds the classes of its types. */
#include "idl.h"

/* ---- Shapes */

static bool fill_shape(Idl *idl, const netobj_type *type, struct shape *shape) {
    const netobj_declaration *declaration = netobj_idl_declaration_of(idl->idl, type);
    if (!declaration)
        return true;
    shape->class =
        (PyTypeObject *)PyObject_CallMethod((PyObject *)idl, "value_of", "s", declaration->scoped_name);
    return shape->class && (shape->fields = PyObject_GetAttr((PyObject *)shape->class, names.fields));
}

/* Another thread may make the same shape meanwhile, and then both are kept. */
const struct shape *shape_of(Idl *idl, const netobj_type *type) {
    struct shape *shape = table_get(&idl->shapes, type);
    if (shape)
        return shape;
    if (!(shape = PyMem_Calloc(1, sizeof *shape))) {
        PyErr_NoMemory();
        return NULL;
    }
    if (fill_shape(idl, type, shape) && table_put(&idl->shapes, type, shape))
        return shape;
    Py_XDECREF(shape->class);
    Py_XDECREF(shape->fields);
    PyMem_Free(shape);
    return NULL;
}

bool shape_fits(const struct shape *shape, PyObject *object) {
    if (PyObject_TypeCheck(object, shape->class))
        return true;
    PyObject *its_name = PyObject_GetAttr((PyObject *)Py_TYPE(object), names.idl_name);
    PyObject *our_name = its_name ? PyObject_GetAttr((PyObject *)shape->class, names.idl_name) : NULL;
    bool fits = our_name && PyObject_RichCompareBool(its_name, our_name, Py_EQ) == 1;
    Py_XDECREF(its_name);
    Py_XDECREF(our_name);
    PyErr_Clear();
    return fits;
}

const netobj_declaration *idl_interface(Idl *idl, const char *name) {
    const netobj_declaration *found = netobj_idl_find(idl->idl, name);
    if (found && found->interface)
        return found;
    PyErr_Format(PyExc_LookupError, "the IDL does not define the interface %s", name);
    return NULL;
}

/* ---- Reading */

/* Returns the items of a tuple of bytes as a list that ends with NULL, for PyMem_Free. */
static const char **strings_in(PyObject *tuple) {
    const char **strings = PyMem_Calloc((size_t)PyTuple_GET_SIZE(tuple) + 1, sizeof *strings);
    if (!strings)
        PyErr_NoMemory();
    for (Py_ssize_t i = 0; strings && i < PyTuple_GET_SIZE(tuple); i++) {
        if (PyBytes_AsStringAndSize(PyTuple_GET_ITEM(tuple, i), (char **)&strings[i], NULL) < 0) {
            PyMem_Free(strings);
            return NULL;
        }
    }
    return strings;
}

/* With no path, the text is untrusted. */
static netobj_idl *read_idl(PyObject *path, const char *text, PyObject *include_dirs, PyObject *defines) {
    const char **folders = strings_in(include_dirs), **macros = folders ? strings_in(defines) : NULL;
    char *file = NULL;
    netobj_idl *idl = NULL;
    if (macros && (path == Py_None || PyBytes_AsStringAndSize(path, &file, NULL) == 0)) {
        PyThreadState *thread = PyEval_SaveThread();
        netobj_error *error =
            file ? netobj_idl_read(file, text, folders, macros, &idl) : netobj_idl_read_untrusted(text, &idl);
        PyEval_RestoreThread(thread);
        if (error)
            raise_error(error);
    }
    PyMem_Free(folders);
    PyMem_Free(macros);
    return idl;
}

static PyObject *idl_new(PyTypeObject *class, PyObject *arguments, PyObject *keywords) {
    PyObject *path, *include_dirs, *defines;
    const char *text;
    int gives_arrays;
    (void)keywords;
    if (!PyArg_ParseTuple(arguments, "OzO!O!p", &path, &text, &PyTuple_Type, &include_dirs, &PyTuple_Type,
                          &defines, &gives_arrays))
        return NULL;
    netobj_idl *tables = read_idl(path, text, include_dirs, defines);
    Idl *self = tables ? (Idl *)class->tp_alloc(class, 0) : NULL;
    if (!self || !(self->proxy_classes = PyDict_New())) {
        netobj_idl_free(tables);
        Py_XDECREF(self);
        return NULL;
    }
    self->idl = tables;
    self->gives_arrays = gives_arrays;
    Py_INCREF(self); /* This reference is never dropped. */
    return (PyObject *)self;
}

/* ---- Methods */

static PyObject *definitions(Idl *self, PyObject *unused) {
    size_t count;
    const netobj_declaration *const *all = netobj_idl_definitions(self->idl, &count);
    PyObject *list = PyList_New((Py_ssize_t)count);
    (void)unused;
    for (size_t i = 0; list && i < count; i++) {
        PyObject *name = PyUnicode_FromString(all[i]->scoped_name);
        PyList_SET_ITEM(list, (Py_ssize_t)i, name);
        if (!name)
            Py_CLEAR(list);
    }
    return list;
}

static PyObject *find(Idl *self, PyObject *name) {
    const char *text = PyUnicode_AsUTF8(name);
    const netobj_declaration *found = text ? netobj_idl_find(self->idl, text) : NULL;
    return found ? declaration_as_dict(self, found) : text ? Py_NewRef(Py_None) : NULL;
}

static PyObject *defines_interface(Idl *self, PyObject *name) {
    const char *text = PyUnicode_AsUTF8(name);
    const netobj_declaration *found = text ? netobj_idl_find(self->idl, text) : NULL;
    return text ? PyBool_FromLong(found && found->interface) : NULL;
}

static PyObject *type_named(Idl *self, PyObject *name) {
    const char *text = PyUnicode_AsUTF8(name);
    if (!text)
        return NULL;
    const netobj_type *basic = netobj_idl_basic_type(text);
    const netobj_declaration *found = netobj_idl_find(self->idl, text);
    return type_new(self, basic || !found || found->kind == NETOBJ_DECLARED_CONSTANT ? basic : found->type);
}

static PyObject *warnings(Idl *self, PyObject *unused) {
    PyObject *list = PyList_New(0);
    (void)unused;
    for (const char *const *each = netobj_idl_warnings(self->idl); list && *each; each++) {
        PyObject *text = PyUnicode_DecodeFSDefault(*each);
        if (!text || PyList_Append(list, text) < 0)
            Py_CLEAR(list);
        Py_XDECREF(text);
    }
    return list;
}

static PyObject *size(Idl *self, PyObject *unused) {
    (void)unused;
    return PyLong_FromSize_t(netobj_idl_size(self->idl));
}

static PyMethodDef methods[] = {{"definitions", AS_METHOD(definitions), METH_NOARGS, NULL},
                                {"defines_interface", AS_METHOD(defines_interface), METH_O, NULL},
                                {"find", AS_METHOD(find), METH_O, NULL},
                                {"size", AS_METHOD(size), METH_NOARGS, NULL},
                                {"type_named", AS_METHOD(type_named), METH_O, NULL},
                                {"warnings", AS_METHOD(warnings), METH_NOARGS, NULL},
                                {0}};

PyTypeObject IdlType = {
    .ob_base = {PyObject_HEAD_INIT(NULL) 0},
    .tp_name = "netobj._native.Idl",
    .tp_basicsize = sizeof(Idl),
    .tp_flags = Py_TPFLAGS_DEFAULT | Py_TPFLAGS_BASETYPE,
    .tp_new = idl_new,
    .tp_methods = methods,
};
