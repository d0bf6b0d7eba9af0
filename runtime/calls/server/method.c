#include "runtime/calls/server/method.h"

#include "rpc/types.h"
#include "runtime/errors.h"
#include "runtime/replicas/replicas.h"

#include <string.h>

static void bind_method(struct concrete *target, const void *methods, const netobj_part *part,
                        size_t position, struct method *method) {
    *method = (struct method){target, part->interface, &part->interface->operations[position], NULL};
    if (methods)
        memcpy(&method->function, (const char *)methods + part->offset + position * sizeof(netobj_method),
               sizeof(netobj_method));
}

/* By the operation's name alone, which is unique in an interface: it may have moved to a base or from one. */
bool method_named(struct concrete *target, const char *declarer, const char *name, struct method *method,
                  struct fault *fault) {
    bool is_own = handle_check_type(&target->handle, declarer, fault);
    if (!is_own && strcmp(declarer, netobj_Replication_interface.name) != 0)
        return false;
    fault->code = NETOBJ_OK;
    const netobj_interface *interface = is_own ? target->interface : &netobj_Replication_interface;
    const void *methods = is_own ? target->methods : &replication_methods;
    for (const netobj_part *part = interface->parts; part && part < interface->parts + interface->part_count;
         part++) {
        for (size_t i = 0; i < part->interface->operation_count; i++) {
            if (strcmp(part->interface->operations[i].name, name) == 0) {
                bind_method(target, methods, part, i, method);
                return true;
            }
        }
    }
    return fault_set(fault, NETOBJ_UNIMPLEMENTED, "the owner's %s has no operation \"%.80s\"",
                     interface->name, name);
}

bool operations_match(const netobj_operation *a, const netobj_operation *b) {
    if (a->parameter_count != b->parameter_count || a->role != b->role)
        return false;
    for (size_t i = 0; i < a->parameter_count; i++) {
        const netobj_parameter *one = &a->parameters[i], *other = &b->parameters[i];
        if (one->direction != other->direction || !types_match(one->type, other->type))
            return false;
    }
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

static netobj_error *check_output(netobj_space *space, const char *name, const netobj_type *type,
                                  void *value) {
    struct fault fault;
    struct inspection inspection;
    inspection_start(&inspection, space, &fault);
    if (!value_check(type, value, &inspection.check))
        return error_within(error_from(&fault), "the method gave a bad %s", name);
    if (inspection.check.saw_null_string && !value_fill_strings(type, value))
        return error_no_memory();
    return inspection.saw_promise ? error_within(value_settle(type, value), "the method's %s", name) : NULL;
}

/* An exception that the operation does not declare could not reach another space, so it reaches nobody. */
static netobj_error *check_exception(const struct method *method, netobj_error *raised) {
    const netobj_operation *operation = method->operation;
    const netobj_type *type = raised->exception;
    netobj_error *error;
    if (operation_exception(operation, type->name))
        error = check_output(method->target->handle.space, type->name, type, raised->value);
    else
        error = netobj_error_new(NETOBJ_FAILED, "the method raised %s, which %s does not declare", type->name,
                                 operation->name);
    if (!error)
        return raised;
    netobj_error_free(raised);
    return error;
}

const netobj_type *operation_exception(const netobj_operation *operation, const char *name) {
    for (size_t i = 0; i < operation->raise_count; i++)
        if (strcmp(operation->raises[i]->name, name) == 0)
            return operation->raises[i];
    return NULL;
}

const netobj_parameter *operation_reference_result(const netobj_operation *operation) {
    const netobj_parameter *last =
        operation->parameter_count ? &operation->parameters[operation->parameter_count - 1] : NULL;
    return last && last->id == RESULT_ID && last->type->kind == NETOBJ_KIND_REFERENCE ? last : NULL;
}

netobj_error *method_apply(const struct method *method, void *const *values, netobj_call *call) {
    const netobj_operation *operation = method->operation;
    if (method->function)
        return operation->apply(method->function, method->target->state, values, call);
    if (operation->role == NETOBJ_ROLE_GETTER)
        return attribute_load(method->target, operation, values[0]);
    return attribute_store(method->target, operation - 1, values[0]);
}

netobj_error *method_check_outcome(const struct method *method, struct arguments *arguments,
                                   netobj_error *error) {
    const netobj_operation *operation = method->operation;
    for (size_t i = 0; !error && i < operation->parameter_count; i++) {
        const netobj_parameter *parameter = &operation->parameters[i];
        if (parameter->direction & NETOBJ_OUT && !type_is_any_bits(parameter->type))
            error = check_output(method->target->handle.space, parameter->name, parameter->type,
                                 arguments->values[i]);
    }
    return error && error->exception ? check_exception(method, error) : error;
}
