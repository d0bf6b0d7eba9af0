/* Where every stub ends up: a call on a concrete object runs here, and one on a surrogate goes to the client.
 */
#include "runtime/calls.h"
#include "runtime/errors.h"

#include <stdlib.h>

struct oneway {
    struct job job;
    struct method method;
    struct arguments arguments;
};

/* Inputs are borrowed if they can be. An `inout` is always a copy, for the method to change. */
static bool take_inputs(struct arguments *arguments, const netobj_operation *operation, void *const *given,
                        bool copy_all) {
    if (!arguments_open(arguments, operation))
        return false;
    for (size_t i = 0; i < operation->parameter_count; i++) {
        const netobj_parameter *parameter = &operation->parameters[i];
        if (parameter->direction == NETOBJ_IN && !copy_all)
            arguments->values[i] = given[i];
        else if (parameter->direction & NETOBJ_IN &&
                 !value_copy_rooted(parameter->type, given[i], arguments->values[i]))
            return false;
    }
    return true;
}

/* A `call` with no target is a plain gRPC client's own. That may have gone while the call waited for its
 * turn. */
static netobj_error *call_here(const struct method *method, void *const *given, bool copy_all,
                               const netobj_call *call) {
    struct fault fault;
    if (!method_enter(method, &fault))
        return error_from(&fault);
    if (!netobj_call_target(call) && netobj_call_is_cancelled(call)) {
        method_leave(method);
        return netobj_error_new(NETOBJ_FAILED, TOO_LATE);
    }
    struct arguments arguments;
    netobj_error *error = take_inputs(&arguments, method->operation, given, copy_all)
                              ? method_run(method, &arguments)
                              : error_no_memory();
    if (!error)
        outputs_deliver(&arguments, given);
    arguments_close(&arguments);
    method_leave(method);
    return error;
}

static void run_oneway(netobj_space *space, struct job *job) {
    struct oneway *oneway = CONTAINER_OF(job, struct oneway, job);
    lanes_note_start(job);
    space_unlock(space);
    netobj_error_free(method_run(&oneway->method, &oneway->arguments));
    arguments_close(&oneway->arguments);
    space_lock(space);
}

static void finish_oneway(netobj_space *space, struct job *job, bool has_run) {
    struct oneway *oneway = CONTAINER_OF(job, struct oneway, job);
    if (!has_run) {
        space_unlock(space);
        arguments_close(&oneway->arguments);
        space_lock(space);
    }
    method_drop_target(space, oneway->method.target);
    free(oneway);
}

static bool submit(struct oneway *oneway, struct fault *fault) {
    struct concrete *target = oneway->method.target;
    netobj_space *space = target->handle.space;
    space_lock(space);
    bool ok = method_take_target(space, target, fault);
    if (ok && !lanes_submit(space, &space->jobs.local_lanes, target->handle.gc.index, &oneway->job)) {
        method_drop_target(space, target);
        ok = fault_no_memory(fault);
    }
    space_unlock(space);
    return ok;
}

static netobj_error *start_oneway_here(const struct method *method, void *const *given) {
    struct oneway *oneway = malloc(sizeof *oneway);
    if (!oneway)
        return error_no_memory();
    oneway->job = (struct job){.run = run_oneway, .finish = finish_oneway, .oneway = true};
    oneway->method = *method;
    struct fault fault;
    if (take_inputs(&oneway->arguments, method->operation, given, true) ? submit(oneway, &fault)
                                                                        : fault_no_memory(&fault))
        return NULL;
    arguments_close(&oneway->arguments);
    free(oneway);
    return error_from(&fault);
}

static netobj_error *dispatch(struct handle *handle, const netobj_interface *interface, size_t position,
                              void *const *given, const netobj_call *call) {
    const netobj_operation *operation = &interface->operations[position];
    struct fault fault;
    bool needs_copy;
    if (!handle)
        return netobj_error_new(NETOBJ_INVALID, "the handle is NULL");
    if (!handle_check_use(handle, operation->name, &fault) ||
        !inputs_check(handle->space, operation, given, &needs_copy, &fault))
        return error_from(&fault);
    if (!concrete_of(handle)) {
        wire_Call header = {.index = handle->gc.index,
                            .tag = handle->gc.tag,
                            .declarer = (char *)interface->name,
                            .operation = (char *)operation->name};
        return client_call(handle->space, NULL, handle, header, operation, given);
    }
    struct method method;
    if (!method_for(concrete_of(handle), interface, position, &method, &fault) ||
        !method_check_implemented(&method, &fault))
        return error_from(&fault);
    if (operation->role == NETOBJ_ROLE_ONEWAY)
        return start_oneway_here(&method, given);
    method.circumstances = call ? call->circumstances : NULL;
    return call_here(&method, given, needs_copy, call);
}

netobj_error *netobj_stub_call(netobj_object *object, const netobj_interface *interface, size_t operation,
                               void *const *arguments, netobj_call *call) {
    netobj_error *error = dispatch(object, interface, operation, arguments, call);
    if (!error)
        return NULL;
    const netobj_operation *failed = &interface->operations[operation];
    outputs_zero(failed, arguments);
    return error_within(error, "%s.%s", interface->name, failed->name + (failed->role >= NETOBJ_ROLE_GETTER));
}
