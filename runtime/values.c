/* Values whose references are roots: the program's side of rpc/value.h. */
#include "runtime/errors.h"
#include "runtime/objects.h"

#include <string.h>

bool check_reference(void *context, const netobj_type *type, void *reference, struct fault *fault) {
    struct handle *handle = reference;
    if (handle->space != context)
        return fault_set(fault, NETOBJ_INVALID, "the handle belongs to another space of this process");
    return handle_check_use(handle, "an argument or a result", fault) &&
           handle_check_type(handle, type->name, fault);
}

static void retain(void *context, void *reference) {
    (void)context;
    netobj_retain(reference);
}

static void release(void *operation, void *reference) {
    handle_release(reference, operation);
}

void value_retain(const netobj_type *type, const void *value) {
    value_each_reference(type, value, retain, NULL);
}

bool value_copy_rooted(const netobj_type *type, const void *value, void *copy) {
    if (!value_copy(type, value, copy))
        return false;
    value_retain(type, copy);
    return true;
}

void value_discard(const netobj_type *type, void *value, const char *operation) {
    value_each_reference(type, value, release, (void *)operation);
    value_clear(type, value);
}

void netobj_stub_clear(const netobj_type *type, void *value) {
    if (value)
        value_discard(type, value, NULL);
}

netobj_error *netobj_stub_copy(const netobj_type *type, const void *value, void *copy) {
    struct fault fault;
    if (value && copy && value_check(type, value, &(struct value_check){.fault = &fault}))
        return value_copy_rooted(type, value, copy) ? NULL : error_no_memory();
    if (!value || !copy)
        fault_set(&fault, NETOBJ_INVALID, "cannot copy a %s from or to NULL", type->name);
    if (copy)
        memset(copy, 0, type->size);
    return error_from(&fault);
}
