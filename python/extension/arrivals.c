/* Takes the calls of methods that are `async def` from the library's workers, without the interpreter lock.
 */
#include "dispatch.h"
#include "handoff.h"

#include <stdlib.h>

/* The values of the `in` parameters follow the addresses, each aligned for any type. */
struct arrival {
    struct handoff handoff;
    struct export *export;
    const Operation *operation;
    netobj_call *call;
    void *values[];
};

static void free_arrival(struct arrival *arrival) {
    const netobj_operation *table = arrival->operation->table;
    for (size_t i = 0; i < table->parameter_count; i++)
        if (table->parameters[i].direction == NETOBJ_IN)
            netobj_stub_clear(table->parameters[i].type, arrival->values[i]);
    free(arrival);
}

static void start_method(struct handoff *handoff, bool has_lock) {
    struct arrival *arrival = (struct arrival *)handoff;
    netobj_error *error =
        has_lock ? dispatch_as_task(arrival->operation, arrival->export, arrival->values, arrival->call)
                 : netobj_error_new(NETOBJ_GONE, "the owner's interpreter is exiting");
    if (error)
        netobj_call_complete(arrival->call, error);
    free_arrival(arrival);
}

static netobj_error *keep_input(const struct arrival *arrival, size_t i, void *value) {
    const netobj_type *type = arrival->operation->table->parameters[i].type;
    struct block block;
    if (type->kind != NETOBJ_KIND_SEQUENCE || !block_of(arrival->operation->idl, type, &block) ||
        !netobj_call_owns_input(arrival->call, i))
        return netobj_stub_copy(type, value, arrival->values[i]);
    *(struct sequence *)arrival->values[i] = *(struct sequence *)value;
    *(struct sequence *)value = (struct sequence){0};
    return NULL;
}

netobj_error *dispatch_later(void *state, size_t position, void *const *values, netobj_call *call) {
    struct export *export = state;
    const Operation *operation =
        (Operation *)((PyTupleObject *)export->methods->operations)->ob_item[position];
    const netobj_operation *table = operation->table;
    size_t offset = padded_size(sizeof(struct arrival) + table->parameter_count * sizeof(void *));
    struct arrival *arrival = calloc(1, offset + operation->values_size);
    if (!arrival)
        return netobj_error_new(NETOBJ_NO_MEMORY, "out of memory");
    *arrival = (struct arrival){{.run = start_method}, export, operation, call};
    netobj_error *error = handoff_start();
    for (size_t i = 0; i < table->parameter_count; offset += padded_size(table->parameters[i++].type->size)) {
        bool is_input = table->parameters[i].direction == NETOBJ_IN;
        arrival->values[i] = is_input ? (char *)arrival + offset : values[i];
        if (is_input && !error)
            error = keep_input(arrival, i, values[i]);
    }
    if (error) {
        free_arrival(arrival);
        return error;
    }
    netobj_call_defer(call);
    handoff_post(&arrival->handoff);
    return NULL;
}
