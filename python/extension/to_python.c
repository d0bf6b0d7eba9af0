/* Converts values to Python objects. */
#include "buffers.h"
#include "proxy.h"
#include "streams.h"
#include "values.h"

#include <wchar.h>

static PyObject *text_to_python(const netobj_type *type, const void *text) {
    if (!text)
        return PyUnicode_New(0, 0);
    return type->kind == NETOBJ_KIND_WSTRING
               ? PyUnicode_FromWideChar(text, (Py_ssize_t)wcslen(text))
               : PyUnicode_DecodeUTF8(text, (Py_ssize_t)strlen(text), "surrogateescape");
}

/* ---- Lists and maps */

static PyObject *part_to_python(const struct context *context, const netobj_member *member,
                                const char *whole) {
    return to_python(context, member->type, whole + member->offset);
}

static PyObject *dict_to_python(const struct context *context, const netobj_type *entry,
                                struct sequence items) {
    PyObject *dict = PyDict_New();
    for (size_t i = 0; dict && i < items.count; i++) {
        const char *item = (const char *)items.items + i * entry->size;
        PyObject *key = part_to_python(context, &entry->members[0], item);
        PyObject *value = key ? part_to_python(context, &entry->members[1], item) : NULL;
        if (!value || PyDict_SetItem(dict, key, value) < 0)
            Py_CLEAR(dict);
        Py_XDECREF(key);
        Py_XDECREF(value);
    }
    return dict;
}

static PyObject *pair_to_python(const struct context *context, const netobj_type *entry, const void *item) {
    PyObject *key = part_to_python(context, &entry->members[0], item);
    return key ? Py_BuildValue("NN", key, part_to_python(context, &entry->members[1], item)) : NULL;
}

static PyObject *list_to_python(const struct context *context, const netobj_type *type, const void *value) {
    struct sequence items = type->kind == NETOBJ_KIND_ARRAY ? (struct sequence){(void *)value, type->length}
                                                            : *(const struct sequence *)value;
    const netobj_type *element = type->element;
    struct block block;
    bool is_map = type_is_map(type);
    note_unpacked(context, type->kind == NETOBJ_KIND_SEQUENCE ? items.count * element->size : 0);
    if (is_map && map_is_dict(type))
        return dict_to_python(context, element, items);
    if (block_of(context->idl, type, &block) && block_arrives_whole(context->idl, type, &block))
        return block_to_python(&block, type, items,
                               context->may_take && type->kind == NETOBJ_KIND_SEQUENCE ? (void *)value
                                                                                       : NULL);
    PyObject *list = PyList_New(0); /* Python code may run meanwhile, and must find no list with gaps. */
    for (size_t i = 0; list && i < items.count; i++) {
        PyObject *item = (is_map ? pair_to_python : to_python)(context, element,
                                                               (const char *)items.items + i * element->size);
        if (!item || PyList_Append(list, item) < 0)
            Py_CLEAR(list);
        Py_XDECREF(item);
    }
    return list;
}

/* ---- Structs, exceptions and unions */

/* The object is made without its __init__, and gets every field here. */
static PyObject *members_to_python(const struct context *context, const netobj_type *type,
                                   const char *value) {
    const struct shape *shape = shape_of(context->idl, type);
    PyObject *nothing = shape ? PyTuple_New(0) : NULL;
    PyObject *object = nothing ? shape->class->tp_new(shape->class, nothing, NULL) : NULL;
    Py_XDECREF(nothing);
    bool is_union = type->kind == NETOBJ_KIND_UNION;
    const netobj_member *selected = is_union ? selected_case(type, value) : NULL;
    for (size_t i = 0; object && i < type->member_count; i++) {
        const netobj_member *member = &type->members[i];
        bool is_there =
            is_union ? !i || member == selected : !member->is_optional || value[member->presence_offset];
        PyObject *part = is_there ? part_to_python(context, member, value) : Py_NewRef(Py_None);
        if (!part || PyObject_SetAttr(object, PyTuple_GET_ITEM(shape->fields, (Py_ssize_t)i), part) < 0)
            Py_CLEAR(object);
        Py_XDECREF(part);
    }
    return object;
}

/* ---- Any value */

static PyObject *whole_to_python(const struct context *context, const netobj_type *type, const void *value) {
    if (Py_EnterRecursiveCall(" while converting a value from netobj"))
        return NULL;
    PyObject *object = type == &netobj_any_type ? any_to_python(context, value)
                       : type->element          ? list_to_python(context, type, value)
                                                : members_to_python(context, type, value);
    Py_LeaveRecursiveCall();
    return object;
}

PyObject *to_python(const struct context *context, const netobj_type *type, const void *value) {
    switch (type->kind) {
    case NETOBJ_KIND_BOOL:
    case NETOBJ_KIND_CHAR:
    case NETOBJ_KIND_SIGNED:
    case NETOBJ_KIND_UNSIGNED:
    case NETOBJ_KIND_FLOAT:
    case NETOBJ_KIND_LONG_DOUBLE:
    case NETOBJ_KIND_ENUM: return number_to_python(context, type, value);
    case NETOBJ_KIND_STRING:
    case NETOBJ_KIND_WSTRING: return text_to_python(type, *(void *const *)value);
    case NETOBJ_KIND_REFERENCE:
        return type->element ? stream_to_python((struct items){context->idl, context->space, type->element},
                                                *(void *const *)value)
                             : handle_to_python(context->space, context->idl, *(void *const *)value);
    case NETOBJ_KIND_POINTER:
        note_unpacked(context, *(void *const *)value ? type->element->size : 0);
        return *(void *const *)value ? to_python(context, type->element, *(void *const *)value)
                                     : Py_NewRef(Py_None);
    case NETOBJ_KIND_SEQUENCE:
    case NETOBJ_KIND_ARRAY:
    case NETOBJ_KIND_STRUCT:
    case NETOBJ_KIND_UNION: return whole_to_python(context, type, value);
    case NETOBJ_KIND_BUFFER: return buffer_to_python(value);
    case NETOBJ_KIND_FD: return fd_to_python(value);
    default: return PyErr_Format(PyExc_TypeError, "Python has no form for the type %s", type->name);
    }
}
