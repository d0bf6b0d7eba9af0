/* This file extends rpc/value.h to the program's values, whose references are roots. */
#include "runtime/heap/heap.h"

#include <string.h>

/* The type of a pipelined handle is checked when it is known. */
static bool inspect(void *context, const netobj_type *type, void *reference, struct fault *fault) {
    struct inspection *inspection = context;
    struct handle *handle = reference;
    if (handle->space != inspection->space)
        return fault_set(fault, NETOBJ_INVALID, "the handle belongs to another space of this process");
    if (!handle_check_use(handle, "an argument or a result", fault))
        return false;
    const struct promise *promise = promise_of(handle);
    inspection->saw_promise |= promise != NULL;
    inspection->saw_unsettled |= promise && !promise->is_settled;
    return promise || handle_check_type(handle, type->name, fault);
}

void inspection_start(struct inspection *inspection, netobj_space *space, struct fault *fault) {
    *inspection =
        (struct inspection){{inspect, inspection, fault, .max_depth = space->limits.depth}, .space = space};
}

static void retain(void *context, void *reference) {
    (void)context;
    handle_retain(reference);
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

static void take_root(void *context, void *reference) {
    (void)context;
    handle_take_root(reference);
}

void value_discard_locked(const netobj_type *type, void *value) {
    value_each_reference(type, value, take_root, NULL);
    value_clear(type, value);
}

void netobj_stub_clear(const netobj_type *type, void *value) {
    if (value)
        value_discard(type, value, NULL);
}

netobj_error *netobj_stub_copy(const netobj_type *type, const void *value, void *copy) {
    struct fault fault;
    if (value && copy && value_check(type, value, &(struct value_check){.fault = &fault})) {
        if (!value_copy_rooted(type, value, copy))
            return error_no_memory();
        origins_note(type, copy);
        return NULL;
    }
    if (!value || !copy)
        fault_set(&fault, NETOBJ_INVALID, "cannot copy a %s from or to NULL", type->name);
    if (copy)
        memset(copy, 0, type->size);
    return error_from(&fault);
}

bool slots_take(struct decoder *decoder, const netobj_type *type, struct span in, void **reference) {
    const struct slots *slots = decoder->context;
    size_t slot;
    if (!decode_slot(decoder, in, slots->count, &slot))
        return false;
    *reference = slot ? slots->handles[slot - 1] : NULL;
    return !*reference || promise_of(*reference) || handle_check_type(*reference, type->name, decoder->fault);
}

void error_free_locked(netobj_error *error) {
    if (error && error->exception)
        value_discard_locked(error->exception, error->value);
    netobj_error_free(error);
}
