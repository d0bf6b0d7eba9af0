/* Converts Python objects to values, and says exactly where one does not fit. */
#include "buffers.h"
#include "proxy.h"
#include "streams.h"
#include "values.h"

#include <stdlib.h>

/* ---- Errors */

static PyObject *path_of(const struct place *place) {
    if (!place->parent)
        return PyUnicode_FromString(place->name);
    PyObject *path = path_of(place->parent);
    if (path)
        Py_SETREF(path, place->name  ? PyUnicode_FromFormat("%U.%s", path, place->name)
                        : place->key ? PyUnicode_FromFormat("%U[%.60R]", path, place->key)
                                     : PyUnicode_FromFormat("%U[%zd]", path, place->index));
    return path;
}

bool refuse(const struct context *context, const struct place *place, PyObject *class, const char *format,
            ...) {
    va_list arguments;
    va_start(arguments, format);
    PyObject *problem = PyUnicode_FromFormatV(format, arguments);
    va_end(arguments);
    PyObject *path = problem ? path_of(place) : NULL;
    if (path)
        PyErr_Format(class, "%V%s%U: %U", context->label, "", context->label ? ": " : "", path, problem);
    Py_XDECREF(problem);
    Py_XDECREF(path);
    return false;
}

bool refuse_type(const struct context *context, const struct place *place, const char *expected,
                 PyObject *object) {
    if (PyType_Check(object))
        return refuse(context, place, PyExc_TypeError, "expected %s, not the class %.100s", expected,
                      ((PyTypeObject *)object)->tp_name);
    return refuse(context, place, PyExc_TypeError, "expected %s, not %.100s", expected,
                  object == Py_None ? "None" : Py_TYPE(object)->tp_name);
}

bool check_length(const struct context *context, const struct place *place, const netobj_type *type,
                  size_t length) {
    if (type->kind == NETOBJ_KIND_ARRAY)
        return length == type->length ||
               refuse(context, place, PyExc_ValueError, "expected %zu items, not %zu", type->length, length);
    return !type->length || length <= type->length ||
           refuse(context, place, PyExc_ValueError, "the length %zu is over the bound of %zu", length,
                  type->length);
}

/* The library frees a value's memory, so that comes from malloc. */
static void *allocate(size_t count, size_t size) {
    void *memory = calloc(count, size);
    if (!memory)
        PyErr_NoMemory();
    return memory;
}

/* ---- Text */

static bool text_from_python(const struct context *context, const struct place *place,
                             const netobj_type *type, PyObject *object, void **value) {
    if (!PyUnicode_Check(object))
        return refuse_type(context, place, "a str", object);
    Py_ssize_t size;
    const char *text = PyUnicode_AsUTF8AndSize(object, &size);
    if (!text && !PyErr_ExceptionMatches(PyExc_UnicodeError))
        return false;
    PyErr_Clear();
    if (!text || strlen(text) != (size_t)size)
        return refuse(context, place, PyExc_ValueError, "a string can't hold %s",
                      text ? "the character 0" : "a lone surrogate");
    bool is_wide = type->kind == NETOBJ_KIND_WSTRING;
    Py_ssize_t length = is_wide ? PyUnicode_GET_LENGTH(object) : size;
    if (!check_length(context, place, type, (size_t)length) ||
        !(*value = allocate((size_t)length + 1, is_wide ? sizeof(wchar_t) : 1)))
        return false;
    if (is_wide)
        return PyUnicode_AsWideChar(object, *value, length) >= 0;
    memcpy(*value, text, (size_t)size);
    return true;
}

/* ---- Lists and maps */

/* Gives the place for so many items, which is NULL for none. */
static bool make_items(const struct context *context, const struct place *place, const netobj_type *type,
                       size_t count, void *value, char **items) {
    *items = type->kind == NETOBJ_KIND_ARRAY ? value : NULL;
    if (!check_length(context, place, type, count))
        return false;
    if (*items || !count)
        return true;
    if (!(*items = allocate(count, type->element->size)))
        return false;
    *(struct sequence *)value = (struct sequence){*items, count};
    return true;
}

static bool pair_from_python(const struct context *context, const struct place *place,
                             const netobj_type *entry, PyObject *pair, void *item) {
    if (!PyTuple_Check(pair) || PyTuple_GET_SIZE(pair) != 2)
        return refuse_type(context, place, "a pair of a key and a value", pair);
    PyObject *key = PyTuple_GET_ITEM(pair, 0);
    return from_python(context, &(struct place){place->parent, .name = "keys()"}, entry->members[0].type, key,
                       item) &&
           from_python(context, &(struct place){place->parent, .key = key}, entry->members[1].type,
                       PyTuple_GET_ITEM(pair, 1), (char *)item + entry->members[1].offset);
}

/* Returns a tuple of the object's items, which Python code can't change while they are converted. */
static PyObject *items_of(const struct context *context, const struct place *place, const netobj_type *type,
                          PyObject *object) {
    bool is_mapping = PyType_HasFeature(Py_TYPE(object), Py_TPFLAGS_MAPPING);
    if (is_mapping && type_is_map(type)) {
        PyObject *pairs = PyMapping_Items(object);
        if (pairs)
            Py_SETREF(pairs, PyList_AsTuple(pairs));
        return pairs;
    }
    if (!is_mapping && !PyUnicode_Check(object) && (Py_TYPE(object)->tp_iter || PySequence_Check(object)))
        return PySequence_Tuple(object);
    refuse_type(context, place,
                type_is_map(type)                     ? "a dict"
                : type->element == &netobj_uint8_type ? "bytes"
                                                      : "a list",
                object);
    return NULL;
}

static bool list_from_python(const struct context *context, const struct place *place,
                             const netobj_type *type, PyObject *object, void *value) {
    struct block block;
    Py_buffer view;
    size_t count;
    char *items;
    if (block_of(context->idl, type, &block) && block_open(&block, object, &view, &count)) {
        bool ok = make_items(context, place, type, count, value, &items) &&
                  (!count || PyBuffer_ToContiguous(items, &view, view.len, 'C') == 0);
        PyBuffer_Release(&view);
        return ok;
    }
    PyObject *tuple = items_of(context, place, type, object);
    bool ok = tuple && make_items(context, place, type, (size_t)PyTuple_GET_SIZE(tuple), value, &items);
    for (Py_ssize_t i = 0; ok && i < PyTuple_GET_SIZE(tuple); i++)
        ok = (type_is_map(type) ? pair_from_python : from_python)(context, &(struct place){place, .index = i},
                                                                  type->element, PyTuple_GET_ITEM(tuple, i),
                                                                  items + (size_t)i * type->element->size);
    Py_XDECREF(tuple);
    return ok;
}

/* ---- Structs, exceptions and unions */

static bool member_from_python(const struct context *context, const struct place *place,
                               const netobj_type *type, const netobj_member *member, PyObject *part,
                               char *value) {
    if (type->kind == NETOBJ_KIND_UNION && member != type->members && member != selected_case(type, value))
        return part == Py_None ||
               refuse(context, place, PyExc_ValueError, "it is not None, but `%s` selects another case",
                      type->members[0].name);
    if (member->is_optional && !(*(bool *)(value + member->presence_offset) = part != Py_None))
        return true;
    return from_python(context, place, member->type, part, value + member->offset);
}

static bool members_from_python(const struct context *context, const struct place *place,
                                const netobj_type *type, PyObject *object, char *value) {
    const struct shape *shape = shape_of(context->idl, type);
    bool ok = shape && (shape_fits(shape, object) || refuse_type(context, place, type->name, object));
    for (size_t i = 0; ok && i < type->member_count; i++) {
        const netobj_member *member = &type->members[i];
        struct place inside = {place, .name = member->name};
        PyObject *part = PyObject_GetAttr(object, PyTuple_GET_ITEM(shape->fields, (Py_ssize_t)i));
        if (!part && PyErr_ExceptionMatches(PyExc_AttributeError)) {
            PyErr_Clear();
            return refuse(context, &inside, PyExc_TypeError, "the %.100s lacks it", Py_TYPE(object)->tp_name);
        }
        ok = part && member_from_python(context, &inside, type, member, part, value);
        Py_XDECREF(part);
    }
    return ok;
}

/* ---- Any value */

static bool whole_from_python(const struct context *context, const struct place *place,
                              const netobj_type *type, PyObject *object, void *value) {
    if (Py_EnterRecursiveCall(" while converting a value for netobj"))
        return false;
    bool ok = type == &netobj_any_type ? any_from_python(context, place, object, value)
              : type->element          ? list_from_python(context, place, type, object, value)
                                       : members_from_python(context, place, type, object, value);
    Py_LeaveRecursiveCall();
    return ok;
}

bool from_python(const struct context *context, const struct place *place, const netobj_type *type,
                 PyObject *object, void *value) {
    switch (type->kind) {
    case NETOBJ_KIND_BOOL:
    case NETOBJ_KIND_CHAR:
    case NETOBJ_KIND_SIGNED:
    case NETOBJ_KIND_UNSIGNED:
    case NETOBJ_KIND_FLOAT:
    case NETOBJ_KIND_LONG_DOUBLE:
    case NETOBJ_KIND_ENUM: return number_from_python(context, place, type, object, value);
    case NETOBJ_KIND_STRING:
    case NETOBJ_KIND_WSTRING: return text_from_python(context, place, type, object, value);
    case NETOBJ_KIND_REFERENCE:
        return type->element ? stream_from_python(context, place, type->element, object, value)
                             : handle_from_python(context, place, type->name, object, value);
    case NETOBJ_KIND_POINTER:
        return object == Py_None || ((*(void **)value = allocate(1, type->element->size)) &&
                                     from_python(context, place, type->element, object, *(void **)value));
    case NETOBJ_KIND_SEQUENCE:
    case NETOBJ_KIND_ARRAY:
    case NETOBJ_KIND_STRUCT:
    case NETOBJ_KIND_UNION: return whole_from_python(context, place, type, object, value);
    case NETOBJ_KIND_BUFFER: return buffer_from_python(context, place, object, value);
    case NETOBJ_KIND_FD: return fd_from_python(context, place, object, value);
    default: return refuse(context, place, PyExc_TypeError, "Python has no form for the type %s", type->name);
    }
}
