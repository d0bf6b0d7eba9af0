/* Converts the inputs and the outputs of a call. */
#include "operation.h"

#include "buffers.h"

#include <stdalign.h>

enum { RESULT_ID = 1, SMALLEST_LENT = 4096 };

size_t padded_size(size_t size) {
    return (size + alignof(max_align_t) - 1) / alignof(max_align_t) * alignof(max_align_t);
}

/* ---- Opening and closing. The addresses come first in the memory, and then the values. */

bool arguments_open(struct arguments *arguments, const Operation *operation) {
    const netobj_operation *table = operation->table;
    size_t offset = padded_size(table->parameter_count * sizeof(void *)),
           size = offset + operation->values_size;
    char *memory = size <= ARGUMENTS_ROOM ? memset(arguments->room, 0, size) : PyMem_Calloc(1, size);
    if (!memory)
        return PyErr_NoMemory();
    arguments->operation = operation;
    arguments->values = (void **)memory;
    arguments->lent_count = 0;
    for (size_t i = 0; i < table->parameter_count; offset += padded_size(table->parameters[i++].type->size))
        arguments->values[i] = memory + offset;
    return true;
}

void arguments_close(struct arguments *arguments) {
    const netobj_operation *table = arguments->operation->table;
    for (size_t i = 0; i < arguments->lent_count; i++) {
        *(struct sequence *)arguments->lent[i].sequence = (struct sequence){0};
        PyBuffer_Release(&arguments->lent[i].view);
    }
    for (size_t i = 0; i < table->parameter_count; i++)
        if (table->parameters[i].type->kind > NETOBJ_KIND_ENUM)
            netobj_stub_clear(table->parameters[i].type, arguments->values[i]);
    if ((char *)arguments->values != arguments->room)
        PyMem_Free(arguments->values);
}

/* ---- Inputs */

/* Lets a long `in` sequence of numbers or netobj::Buffer stay in the object's memory, and says whether it
 * could. A netobj_buffer with no attachment is laid out as a sequence. */
static bool lend(struct arguments *arguments, size_t i, PyObject *object) {
    const netobj_parameter *parameter = &arguments->operation->table->parameters[i];
    struct block block = block_of_bytes;
    size_t count;
    bool is_buffer = parameter->type->kind == NETOBJ_KIND_BUFFER && !Py_IS_TYPE(object, &BufferType);
    if ((parameter->type->kind != NETOBJ_KIND_SEQUENCE && !is_buffer) || parameter->direction != NETOBJ_IN ||
        arguments->lent_count == MOST_LENT)
        return false;
    Py_buffer *view = &arguments->lent[arguments->lent_count].view;
    if ((!is_buffer && !block_of(arguments->operation->idl, parameter->type, &block)) ||
        !block_open(&block, object, view, &count))
        return false;
    if (view->len < SMALLEST_LENT || !PyBuffer_IsContiguous(view, 'C') ||
        (uintptr_t)view->buf % block.number->size ||
        (parameter->type->length && count > parameter->type->length)) {
        PyBuffer_Release(view);
        return false;
    }
    *(struct sequence *)arguments->values[i] = (struct sequence){view->buf, count};
    arguments->lent[arguments->lent_count++].sequence = arguments->values[i];
    return true;
}

/* Returns the position of the name in a tuple of names, or -1. */
static Py_ssize_t position_among(PyObject *tuple, PyObject *name) {
    for (Py_ssize_t i = 0; tuple && i < PyTuple_GET_SIZE(tuple); i++)
        if (PyTuple_GET_ITEM(tuple, i) == name || PyUnicode_Compare(PyTuple_GET_ITEM(tuple, i), name) == 0)
            return i;
    return -1;
}

static bool check_given(const Operation *operation, size_t count, PyObject *keywords) {
    Py_ssize_t most = PyTuple_GET_SIZE(operation->input_names);
    if ((Py_ssize_t)count > most)
        return PyErr_Format(PyExc_TypeError, "%U takes %zd argument%s, not %zu", operation->label, most,
                            most == 1 ? "" : "s", count);
    for (Py_ssize_t i = 0; keywords && i < PyTuple_GET_SIZE(keywords); i++) {
        Py_ssize_t position = position_among(operation->input_names, PyTuple_GET_ITEM(keywords, i));
        if (position < (Py_ssize_t)count)
            return PyErr_Format(PyExc_TypeError, position < 0 ? "%U has no parameter %R" : "%U got %R twice",
                                operation->label, PyTuple_GET_ITEM(keywords, i));
    }
    return true;
}

static bool take_input(struct arguments *arguments, const struct context *context, size_t i,
                       PyObject *object) {
    const netobj_parameter *parameter = &arguments->operation->table->parameters[i];
    struct place place = {.name = parameter->name};
    if (object)
        return lend(arguments, i, object) ||
               from_python(context, &place, parameter->type, object, arguments->values[i]);
    if (!parameter->default_value)
        return refuse(context, &place, PyExc_TypeError, "the argument is missing");
    netobj_error *error = netobj_stub_copy(parameter->type, parameter->default_value, arguments->values[i]);
    return !error || raise_error(error);
}

bool arguments_from_python(struct arguments *arguments, Space *space, PyObject *const *given, size_t count,
                           PyObject *keywords) {
    const Operation *operation = arguments->operation;
    struct context context = operation_context(operation, space);
    bool ok = check_given(operation, count, keywords);
    for (size_t i = 0, input = 0; ok && i < operation->table->parameter_count; i++) {
        if (!(operation->table->parameters[i].direction & NETOBJ_IN))
            continue;
        Py_ssize_t named =
            input < count
                ? -1
                : position_among(keywords, PyTuple_GET_ITEM(operation->input_names, (Py_ssize_t)input));
        ok = take_input(arguments, &context, i,
                        input < count ? given[input]
                        : named >= 0  ? given[count + (size_t)named]
                                      : NULL);
        input++;
    }
    return ok;
}

/* ---- Outputs */

/* Returns the position among the outputs in Python. The table has the result last, and Python has it first.
 */
static Py_ssize_t place_of_output(const netobj_operation *table, size_t i, size_t outputs_before) {
    bool has_result = table->parameters[table->parameter_count - 1].id == RESULT_ID;
    return table->parameters[i].id == RESULT_ID ? 0 : (Py_ssize_t)(outputs_before + has_result);
}

PyObject *outputs_to_python(const Operation *operation, Space *space, void *const *values) {
    const netobj_operation *table = operation->table;
    struct context context = operation_context(operation, space);
    context.may_take = true;
    if (!operation->output_count)
        Py_RETURN_NONE;
    PyObject *tuple = operation->output_count > 1 ? PyTuple_New((Py_ssize_t)operation->output_count) : NULL;
    if (!tuple && operation->output_count > 1)
        return NULL;
    for (size_t i = 0, seen = 0; i < table->parameter_count; i++) {
        if (!(table->parameters[i].direction & NETOBJ_OUT))
            continue;
        PyObject *output = to_python(&context, table->parameters[i].type, values[i]);
        if (!output || !tuple) {
            Py_XDECREF(tuple);
            return output;
        }
        PyTuple_SET_ITEM(tuple, place_of_output(table, i, seen++), output);
    }
    return tuple;
}

bool outputs_from_python(const Operation *operation, Space *space, PyObject *returned, void *const *values) {
    const netobj_operation *table = operation->table;
    struct context context = operation_context(operation, space);
    size_t count = operation->output_count;
    if (count > 1 && (!PyTuple_Check(returned) || (size_t)PyTuple_GET_SIZE(returned) != count))
        return PyErr_Format(PyExc_TypeError,
                            "%U: the method must return a tuple of %zu outputs, any result first",
                            operation->label, count);
    for (size_t i = 0, seen = 0; seen < count; i++) {
        const netobj_parameter *parameter = &table->parameters[i];
        if (!(parameter->direction & NETOBJ_OUT))
            continue;
        if (parameter->direction == NETOBJ_INOUT)
            netobj_stub_clear(parameter->type, values[i]);
        PyObject *output = count > 1 ? PyTuple_GET_ITEM(returned, place_of_output(table, i, seen)) : returned;
        if (!from_python(&context, &(struct place){.name = parameter->name}, parameter->type, output,
                         values[i]))
            return false;
        seen++;
    }
    return true;
}
