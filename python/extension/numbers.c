/* Converts numbers, characters, enums and bitmasks. */
#include "values.h"

#include <math.h>

static bool is_signed(const netobj_type *type) {
    return type->kind == NETOBJ_KIND_SIGNED || type->kind == NETOBJ_KIND_ENUM;
}

uint64_t load_integer(const netobj_type *type, const void *value) {
    if (type->size == 8)
        return *(const uint64_t *)value;
    uint64_t bits = type->size == 4   ? *(const uint32_t *)value
                    : type->size == 2 ? *(const uint16_t *)value
                                      : *(const uint8_t *)value;
    uint64_t sign = is_signed(type) ? (uint64_t)1 << (8 * type->size - 1) : 0;
    return (bits ^ sign) - sign;
}

void store_integer(const netobj_type *type, void *value, uint64_t bits) {
    switch (type->size) {
    case 1: *(uint8_t *)value = (uint8_t)bits; break;
    case 2: *(uint16_t *)value = (uint16_t)bits; break;
    case 4: *(uint32_t *)value = (uint32_t)bits; break;
    default: *(uint64_t *)value = bits;
    }
}

const netobj_member *selected_case(const netobj_type *type, const void *value) {
    int64_t label = (int64_t)load_integer(type->members[0].type, value);
    const netobj_member *fallback = NULL;
    for (const netobj_member *member = type->members + 1; member < type->members + type->member_count;
         member++) {
        for (size_t i = 0; i < member->label_count; i++)
            if (member->labels[i] == label)
                return member;
        fallback = member->is_default ? member : fallback;
    }
    return fallback;
}

/* ---- To Python */

PyObject *integer_to_python(const netobj_type *type, const void *value) {
    uint64_t bits = load_integer(type, value);
    return is_signed(type) ? PyLong_FromLongLong((int64_t)bits) : PyLong_FromUnsignedLongLong(bits);
}

/* A number that the enum does not name, such as one from a newer program, stays an int. */
static PyObject *named_to_python(const struct context *context, const netobj_type *type, const void *value) {
    const struct shape *shape = shape_of(context->idl, type);
    PyObject *number = shape ? integer_to_python(type, value) : NULL;
    if (!number || !shape->class)
        return number;
    if (type->kind == NETOBJ_KIND_ENUM) {
        PyObject *enumerator = PyDict_GetItem(shape->fields, number);
        if (enumerator)
            Py_SETREF(number, Py_NewRef(enumerator));
    } else {
        Py_SETREF(number, PyObject_CallOneArg((PyObject *)shape->class, number));
    }
    return number;
}

PyObject *number_to_python(const struct context *context, const netobj_type *type, const void *value) {
    switch (type->kind) {
    case NETOBJ_KIND_BOOL: return PyBool_FromLong(*(const bool *)value);
    case NETOBJ_KIND_CHAR: return PyUnicode_FromOrdinal((int)load_integer(type, value));
    case NETOBJ_KIND_SIGNED: return integer_to_python(type, value);
    case NETOBJ_KIND_LONG_DOUBLE: return PyFloat_FromDouble((double)*(const long double *)value);
    case NETOBJ_KIND_FLOAT:
        return PyFloat_FromDouble(type->size == sizeof(float) ? *(const float *)value
                                                              : *(const double *)value);
    default: return named_to_python(context, type, value);
    }
}

/* ---- From Python */

/* NumPy's bool is no int, but is a buffer of one C bool. */
static bool bool_from_python(const struct context *context, const struct place *place, PyObject *object,
                             bool *value) {
    Py_buffer view;
    if (PyBool_Check(object)) {
        *value = object == Py_True;
        return true;
    }
    if (!block_open(&(struct block){.number = &netobj_boolean_type, .format = '?'}, object, &view,
                    &(size_t){0}))
        return refuse_type(context, place, "a bool", object);
    *value = *(const char *)view.buf != 0;
    PyBuffer_Release(&view);
    return true;
}

static bool character_from_python(const struct context *context, const struct place *place,
                                  const netobj_type *type, PyObject *object, void *value) {
    if (!PyUnicode_Check(object))
        return refuse_type(context, place, "a str of one character", object);
    if (PyUnicode_GetLength(object) != 1)
        return refuse(context, place, PyExc_ValueError, "expected one character, not %zd",
                      PyUnicode_GetLength(object));
    Py_UCS4 code = PyUnicode_ReadChar(object, 0);
    if (type->size == 1 ? code > 0xff : Py_UNICODE_IS_SURROGATE(code))
        return refuse(context, place, PyExc_ValueError, "%R is out of range for %s", object, type->name);
    store_integer(type, value, code);
    return true;
}

/* Says whether the int fits the type, and raises nothing. */
static bool read_integer(PyObject *number, const netobj_type *type, uint64_t most, uint64_t *bits) {
    if (is_signed(type)) {
        int overflow;
        long long value = PyLong_AsLongLongAndOverflow(number, &overflow);
        *bits = (uint64_t)value;
        return !overflow && value <= (long long)most && value >= -(long long)most - 1;
    }
    *bits = PyLong_AsUnsignedLongLong(number);
    if (*bits != UINT64_MAX || !PyErr_Occurred())
        return *bits <= most;
    PyErr_Clear();
    return false;
}

static bool integer_from_python(const struct context *context, const struct place *place,
                                const netobj_type *type, PyObject *object, void *value) {
    if (!PyIndex_Check(object))
        return refuse_type(context, place, type->name, object);
    PyObject *number = PyNumber_Index(object);
    if (!number) {
        if (!PyErr_ExceptionMatches(PyExc_TypeError))
            return false;
        PyErr_Clear();
        return refuse_type(context, place, type->name, object);
    }
    uint64_t most = UINT64_MAX >> (64 - (type->length ? type->length : 8 * type->size)) >> is_signed(type),
             bits;
    bool fits = read_integer(number, type, most, &bits);
    Py_DECREF(number);
    if (!fits)
        return refuse(context, place, PyExc_OverflowError, "the number is out of the range from %lld to %llu",
                      is_signed(type) ? -(long long)most - 1 : 0LL, (unsigned long long)most);
    store_integer(type, value, bits);
    return true;
}

/* An enum takes any int, but no enumerator of another enum. */
static bool enum_from_python(const struct context *context, const struct place *place,
                             const netobj_type *type, PyObject *object, void *value) {
    const struct shape *shape = shape_of(context->idl, type);
    if (!shape)
        return false;
    if (PyLong_Check(object) && !PyLong_CheckExact(object) && !shape_fits(shape, object))
        return refuse_type(context, place, type->name, object);
    return integer_from_python(context, place, type, object, value);
}

static bool real_from_python(const struct context *context, const struct place *place,
                             const netobj_type *type, PyObject *object, void *value) {
    double real = PyFloat_AsDouble(object);
    bool is_too_large = type->size == sizeof(float) && isfinite(real) && isinf((float)real);
    if (real == -1 && PyErr_Occurred()) {
        is_too_large = PyErr_ExceptionMatches(PyExc_OverflowError);
        if (!is_too_large && !PyErr_ExceptionMatches(PyExc_TypeError))
            return false;
        PyErr_Clear();
        if (!is_too_large)
            return refuse_type(context, place, type->name, object);
    }
    if (is_too_large)
        return refuse(context, place, PyExc_OverflowError, "the number is out of range for %s", type->name);
    if (type->kind == NETOBJ_KIND_LONG_DOUBLE)
        *(long double *)value = real;
    else if (type->size == sizeof(float))
        *(float *)value = (float)real;
    else
        *(double *)value = real;
    return true;
}

bool number_from_python(const struct context *context, const struct place *place, const netobj_type *type,
                        PyObject *object, void *value) {
    switch (type->kind) {
    case NETOBJ_KIND_BOOL: return bool_from_python(context, place, object, value);
    case NETOBJ_KIND_CHAR: return character_from_python(context, place, type, object, value);
    case NETOBJ_KIND_ENUM: return enum_from_python(context, place, type, object, value);
    case NETOBJ_KIND_LONG_DOUBLE:
    case NETOBJ_KIND_FLOAT: return real_from_python(context, place, type, object, value);
    default: return integer_from_python(context, place, type, object, value);
    }
}
