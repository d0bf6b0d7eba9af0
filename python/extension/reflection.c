/* Shows declarations and type tables to Python, which makes classes from them. _native.pyi has the dicts'
 * keys. */
#include "values.h"

/* Returns a list of `count` items, each of which `make` gives. */
static PyObject *list_of(Idl *idl, const void *whole, size_t count,
                         PyObject *(*make)(Idl *idl, const void *whole, size_t i)) {
    PyObject *list = PyList_New((Py_ssize_t)count);
    for (size_t i = 0; list && i < count; i++) {
        PyObject *item = make(idl, whole, i);
        PyList_SET_ITEM(list, (Py_ssize_t)i, item);
        if (!item)
            Py_CLEAR(list);
    }
    return list;
}

/* An enumerator or a flag is given as a number, since its class may be in the making. */
static PyObject *constant(Idl *idl, const netobj_type *type, const void *value) {
    if (!value)
        Py_RETURN_NONE;
    if (type->kind == NETOBJ_KIND_ENUM || type->kind == NETOBJ_KIND_UNSIGNED)
        return integer_to_python(type, value);
    return to_python(&(struct context){.idl = idl}, type, value);
}

/* ---- Types */

PyObject *type_new(Idl *idl, const netobj_type *type) {
    if (!type)
        Py_RETURN_NONE;
    Type *self = PyObject_New(Type, &TypeType);
    if (self) {
        self->idl = idl;
        self->type = type;
    }
    return (PyObject *)self;
}

static const char *kind_name(const netobj_type *type) {
    static const char *const kinds[] = {[NETOBJ_KIND_BOOL] = "bool",
                                        [NETOBJ_KIND_CHAR] = "char",
                                        [NETOBJ_KIND_SIGNED] = "integer",
                                        [NETOBJ_KIND_UNSIGNED] = "integer",
                                        [NETOBJ_KIND_FLOAT] = "float",
                                        [NETOBJ_KIND_LONG_DOUBLE] = "float",
                                        [NETOBJ_KIND_ENUM] = "enum",
                                        [NETOBJ_KIND_STRING] = "string",
                                        [NETOBJ_KIND_WSTRING] = "string",
                                        [NETOBJ_KIND_REFERENCE] = "reference",
                                        [NETOBJ_KIND_SEQUENCE] = "list",
                                        [NETOBJ_KIND_ARRAY] = "list",
                                        [NETOBJ_KIND_STRUCT] = "struct",
                                        [NETOBJ_KIND_UNION] = "union",
                                        [NETOBJ_KIND_POINTER] = "pointer",
                                        [NETOBJ_KIND_BUFFER] = "buffer",
                                        [NETOBJ_KIND_FD] = "fd"};
    if (type == &netobj_any_type)
        return "any";
    if (type->kind == NETOBJ_KIND_REFERENCE && type->element)
        return "stream";
    return (size_t)type->kind < sizeof kinds / sizeof *kinds ? kinds[type->kind] : "unknown";
}

static const char *form_of(Idl *idl, const netobj_type *type) {
    struct block block;
    if (type_is_map(type))
        return map_is_dict(type) ? "dict" : "pairs";
    if (!block_of(idl, type, &block) || !block_arrives_whole(idl, type, &block))
        return kind_name(type);
    return block_is_bytes(&block) ? "bytes" : "array";
}

static PyObject *label_at(Idl *idl, const void *member, size_t i) {
    (void)idl;
    return PyLong_FromLongLong(((const netobj_member *)member)->labels[i]);
}

static PyObject *member_at(Idl *idl, const void *type, size_t i) {
    const netobj_member *member = &((const netobj_type *)type)->members[i];
    return Py_BuildValue("{ss sN sN sN sN sN}", "name", member->name, "type", type_new(idl, member->type),
                         "default", constant(idl, member->type, member->default_value), "is_optional",
                         PyBool_FromLong(member->is_optional), "labels",
                         list_of(idl, member, member->label_count, label_at), "is_default",
                         PyBool_FromLong(member->is_default));
}

static PyObject *describe(Type *self, PyObject *unused) {
    const netobj_type *type = self->type;
    const netobj_declaration *declaration = netobj_idl_declaration_of(self->idl->idl, type);
    (void)unused;
    return Py_BuildValue("{ss sz sz sn sN}", "form", form_of(self->idl, type), "name", type->name, "declared",
                         declaration ? declaration->scoped_name : NULL, "size", (Py_ssize_t)type->size,
                         "element", type_new(self->idl, type->element));
}

static PyObject *members(Type *self, PyObject *unused) {
    (void)unused;
    return list_of(self->idl, self->type, self->type->member_count, member_at);
}

/* Unpacking no bytes gives the defaults at every depth. */
static PyObject *blank(Type *self, PyObject *unused) {
    const netobj_type *type = self->type;
    (void)unused;
    if (type->kind == NETOBJ_KIND_REFERENCE || type->kind == NETOBJ_KIND_POINTER)
        Py_RETURN_NONE;
    return unpack_to_python(&(struct context){.idl = self->idl}, &(netobj_any){.type = (char *)type->name},
                            type);
}

static PyObject *from_label(Type *self, PyObject *label) {
    uint64_t value = 0, bits = PyLong_AsUnsignedLongLongMask(label);
    if (PyErr_Occurred())
        return NULL;
    if (self->type->kind > NETOBJ_KIND_ENUM)
        return PyErr_Format(PyExc_TypeError, "%s is no discriminator", self->type->name);
    store_integer(self->type, &value, bits);
    return to_python(&(struct context){.idl = self->idl}, self->type, &value);
}

static PyMethodDef methods[] = {{"blank", AS_METHOD(blank), METH_NOARGS, NULL},
                                {"describe", AS_METHOD(describe), METH_NOARGS, NULL},
                                {"from_label", AS_METHOD(from_label), METH_O, NULL},
                                {"members", AS_METHOD(members), METH_NOARGS, NULL},
                                {0}};

PyTypeObject TypeType = {
    .ob_base = {PyObject_HEAD_INIT(NULL) 0},
    .tp_name = "netobj._native.Type",
    .tp_basicsize = sizeof(Type),
    .tp_flags = Py_TPFLAGS_DEFAULT,
    .tp_methods = methods,
};

/* ---- Operations */

static PyObject *parameter_at(Idl *idl, const void *operation, size_t i) {
    const netobj_parameter *parameter = &((const netobj_operation *)operation)->parameters[i];
    return Py_BuildValue("{ss sN sN sN sN}", "name", parameter->name, "type", type_new(idl, parameter->type),
                         "default", constant(idl, parameter->type, parameter->default_value), "is_input",
                         PyBool_FromLong(parameter->direction & NETOBJ_IN), "is_output",
                         PyBool_FromLong(parameter->direction & NETOBJ_OUT));
}

static PyObject *raised_at(Idl *idl, const void *operation, size_t i) {
    (void)idl;
    return PyUnicode_FromString(((const netobj_operation *)operation)->raises[i]->name);
}

static PyObject *operation_at(Idl *idl, const void *whole, size_t i) {
    const netobj_declaration *declaration = whole;
    size_t position = declaration->operation + i;
    const netobj_operation *operation = &declaration->parent->interface->operations[position];
    return Py_BuildValue("{sn sN sN}", "position", (Py_ssize_t)position, "parameters",
                         list_of(idl, operation, operation->parameter_count, parameter_at), "raises",
                         list_of(idl, operation, operation->raise_count, raised_at));
}

/* An attribute has its getter, and perhaps a setter. */
static size_t count_operations(const netobj_declaration *declaration) {
    if (declaration->kind != NETOBJ_DECLARED_ATTRIBUTE)
        return declaration->kind == NETOBJ_DECLARED_OPERATION;
    const netobj_interface *interface = declaration->parent->interface;
    size_t next = declaration->operation + 1;
    return next < interface->operation_count && interface->operations[next].role == NETOBJ_ROLE_SETTER ? 2
                                                                                                       : 1;
}

/* ---- Declarations */

static PyObject *child_at(Idl *idl, const void *parent, size_t i) {
    return declaration_as_dict(idl, ((const netobj_declaration *)parent)->children[i]);
}

static PyObject *ancestor_at(Idl *idl, const void *heir, size_t i) {
    (void)idl;
    return PyUnicode_FromString(((const netobj_declaration *)heir)->ancestors[i]->scoped_name);
}

PyObject *declaration_as_dict(Idl *idl, const netobj_declaration *declaration) {
    static const char *const kinds[] = {"module",     "constant", "typedef",   "enum",      "bitmask",
                                        "enumerator", "struct",   "struct",    "union",     "exception",
                                        "interface",  "member",   "operation", "attribute", "parameter"};
    const netobj_interface *interface = declaration->interface;
    return Py_BuildValue(
        "{ss ss ss sz sN sN sN sN sN sN}", "kind",
        (size_t)declaration->kind < sizeof kinds / sizeof *kinds ? kinds[declaration->kind] : "unknown",
        "name", declaration->name, "scoped_name", declaration->scoped_name, "comment", declaration->comment,
        "children", list_of(idl, declaration, declaration->child_count, child_at), "ancestors",
        list_of(idl, declaration, declaration->ancestor_count, ancestor_at), "type",
        type_new(idl, declaration->aliased ? declaration->aliased : declaration->type), "value",
        constant(idl, declaration->type, declaration->value), "operations",
        list_of(idl, declaration, count_operations(declaration), operation_at), "is_replicable",
        PyBool_FromLong(interface && interface->is_replicable));
}
