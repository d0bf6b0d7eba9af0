#include "runtime/calls/server/method.h"

#include "runtime/calls/server/barrier.h"
#include "runtime/calls/server/server.h"
#include "runtime/core/errors.h"

#include <string.h>

static void bind_method(struct concrete *target, const void *methods, const netobj_part *part,
                        size_t position, struct method *method) {
    *method = (struct method){target, part->interface, &part->interface->operations[position], NULL, false};
    if (methods)
        memcpy(&method->function, (const char *)methods + part->offset + position * sizeof(netobj_method),
               sizeof(netobj_method));
}

static const struct common_interface *find_common(const netobj_space *space, const char *name) {
    const struct server_events *events = space->server->events;
    for (size_t i = 0; i < LENGTH_OF(events->common_interfaces); i++)
        if (strcmp(name, events->common_interfaces[i].interface->name) == 0)
            return &events->common_interfaces[i];
    return NULL;
}

/* By the operation's name alone, which is unique in an interface: it may have moved to a base or from one. */
bool method_named(struct concrete *target, const char *declarer, const char *name, struct method *method,
                  struct fault *fault) {
    bool is_own = handle_check_type(&target->handle, declarer, fault);
    const struct common_interface *common = is_own ? NULL : find_common(target->handle.space, declarer);
    if (!is_own && !common)
        return false;
    fault->code = NETOBJ_OK;
    const netobj_interface *interface = common ? common->interface : target->interface;
    const void *methods = common ? common->methods : target->methods;
    for (size_t p = 0; p < interface->part_count; p++) {
        const netobj_part *part = &interface->parts[p];
        for (size_t i = 0; i < part->interface->operation_count; i++) {
            if (strcmp(part->interface->operations[i].name, name) == 0) {
                bind_method(target, methods, part, i, method);
                method->is_unseen = common && common->is_unseen;
                return true;
            }
        }
    }
    fault_set(fault, NETOBJ_UNIMPLEMENTED, "the owner's %s has no operation \"%.80s\"", interface->name,
              name);
    return false;
}

bool method_numbered(struct concrete *target, struct named_operation *named, struct method *method,
                     struct fault *fault) {
    const netobj_interface *interface = target->interface;
    if (named->part < interface->part_count) {
        const netobj_part *part = &interface->parts[named->part];
        if (named->position < part->interface->operation_count &&
            strcmp(part->interface->operations[named->position].name, named->name) == 0 &&
            strcmp(part->interface->name, named->declarer) == 0) {
            bind_method(target, target->methods, part, named->position, method);
            return true;
        }
    }
    if (!method_named(target, named->declarer, named->name, method, fault))
        return false;
    named->position = (size_t)(method->operation - method->declarer->operations);
    for (named->part = 0;
         named->part < interface->part_count && interface->parts[named->part].interface != method->declarer;)
        named->part++;
    return true;
}

bool method_for(struct concrete *target, const netobj_interface *declarer, size_t position,
                struct method *method, struct fault *fault) {
    const netobj_interface *interface = target->interface;
    for (size_t i = 0; i < interface->part_count; i++) {
        if (interface->parts[i].interface == declarer) {
            bind_method(target, target->methods, &interface->parts[i], position, method);
            return true;
        }
    }

    /* The object has another type, or was made with another copy of the stubs, in a plug-in say. */
    const netobj_operation *wanted = &declarer->operations[position];
    return method_named(target, declarer->name, wanted->name, method, fault) &&
           (operations_match(wanted, method->operation) ||
            fault_set(fault, NETOBJ_WRONG_TYPE, "the object was made from another version of %s",
                      declarer->name));
}

bool method_check_implemented(const struct method *method, struct fault *fault) {
    return method->function || method->operation->role >= NETOBJ_ROLE_GETTER ||
           fault_set(fault, NETOBJ_UNIMPLEMENTED, "the object has no method for it");
}

bool method_check_target(const struct concrete *target, struct fault *fault) {
    return target->handle.space->state >= SPACE_LEAVING ? fault_set(fault, NETOBJ_GONE, "its space is closed")
                                                        : handle_check_alive(&target->handle, fault);
}

static netobj_error *check_output(netobj_space *space, const char *name, const netobj_type *type, void *value,
                                  netobj_call *call) {
    struct fault fault;
    struct inspection inspection;
    inspection_start(&inspection, space, &fault);
    if (!value_check(type, value, &inspection.check))
        return error_within(error_from(&fault), "the method gave a bad %s", name);
    if (inspection.check.saw_null_string && !value_fill_strings(type, value))
        return error_no_memory();
    return inspection.saw_promise
               ? error_within(space->server->events->settle(type, value, call), "the method's %s", name)
               : NULL;
}

/* An exception that the operation does not declare could not reach another space, so it reaches nobody. */
static netobj_error *check_exception(const struct method *method, netobj_error *raised, netobj_call *call) {
    const netobj_operation *operation = method->operation;
    const netobj_type *type = raised->exception;
    netobj_error *error;
    if (operation_exception(operation, type->name))
        error = check_output(method->target->handle.space, type->name, type, raised->value, call);
    else
        error = netobj_error_new(NETOBJ_FAILED, "the method raised %s, which %s does not declare", type->name,
                                 operation->name);
    if (!error)
        return raised;
    netobj_error_free(raised);
    return error;
}

netobj_error *method_apply(const struct method *method, void *const *values, netobj_call *call) {
    const netobj_operation *operation = method->operation;
    if (method->function)
        return barrier_apply(operation, method->function, method->target->state, values, call);
    if (operation->role == NETOBJ_ROLE_GETTER)
        return attribute_load(method->target, operation, values[0]);
    return attribute_store(method->target, operation - 1, values[0]);
}

netobj_error *method_check_outcome(const struct method *method, struct arguments *arguments,
                                   netobj_error *error, netobj_call *call) {
    const netobj_operation *operation = method->operation;
    for (size_t i = 0; !error && i < operation->parameter_count; i++) {
        const netobj_parameter *parameter = &operation->parameters[i];
        if (parameter->direction & NETOBJ_OUT && !type_is_any_bits(parameter->type))
            error = check_output(method->target->handle.space, parameter->name, parameter->type,
                                 arguments->values[i], call);
    }
    return error && error->exception ? check_exception(method, error, call) : error;
}

/* ---- Storing an attribute without a call */

static bool check_store(struct handle *handle, const netobj_interface *interface, size_t getter,
                        const void *value, struct method *method, struct fault *fault) {
    if (!handle || !concrete_of(handle) || !value) {
        fault_set(fault, NETOBJ_INVALID,
                  value ? "only a concrete object stores attributes" : "the value is NULL");
        return false;
    }
    struct inspection inspection;
    inspection_start(&inspection, handle->space, fault);
    if (!handle_check_use(handle, "storing an attribute", fault) ||
        !method_for(concrete_of(handle), interface, getter, method, fault) ||
        !value_check(attribute_type(method->operation), value, &inspection.check))
        return false;
    heap_lock(handle->space);
    bool is_taken = (handle->space->state < SPACE_LEAVING && gc_is_alive(&handle->gc)) ||
                    method_check_target(method->target, fault); /* a revoked object may still store */
    if (is_taken)
        gc_hold(&handle->gc);
    heap_unlock(handle->space);
    return is_taken;
}

netobj_error *netobj_stub_store(netobj_object *object, const netobj_interface *interface, size_t getter,
                                const void *value) {
    struct method method = {0};
    struct fault fault;
    netobj_error *error;
    if (check_store(object, interface, getter, value, &method, &fault)) {
        netobj_space *space = method.target->handle.space;
        error = attribute_store(method.target, method.operation, value);
        heap_lock(space);
        gc_unhold(gc_of(space), &method.target->handle.gc);
        heap_unlock(space);
    } else {
        error = error_from(&fault);
    }
    return error_within(error, "storing %s.%s", interface->name,
                        attribute_name(&interface->operations[getter]));
}
