#include "runtime/method.h"

#include "rpc/types.h"
#include "runtime/errors.h"

#include <string.h>

static void bind_method(struct concrete *target, const netobj_part *part, size_t position,
                        struct method *method) {
    *method = (struct method){target, &part->interface->operations[position], NULL, NULL};
    if (target->methods)
        memcpy(&method->function,
               (const char *)target->methods + part->offset + position * sizeof(netobj_method),
               sizeof(netobj_method));
}

/* By the operation's name alone, which is unique in an interface: it may have moved to a base or from one. */
bool method_named(struct concrete *target, const char *declarer, const char *name, struct method *method,
                  struct fault *fault) {
    if (!handle_check_type(&target->handle, declarer, fault))
        return false;
    const netobj_interface *interface = target->interface;
    for (const netobj_part *part = interface->parts; part && part < interface->parts + interface->part_count;
         part++) {
        for (size_t i = 0; i < part->interface->operation_count; i++) {
            if (strcmp(part->interface->operations[i].name, name) == 0) {
                bind_method(target, part, i, method);
                return true;
            }
        }
    }
    return fault_set(fault, NETOBJ_UNIMPLEMENTED, "the owner's %s has no operation \"%.80s\"",
                     interface->name, name);
}

static bool have_same_shape(const netobj_operation *a, const netobj_operation *b) {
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
            bind_method(target, &interface->parts[i], position, method);
            return true;
        }
    }

    /* The object has another type, or was made with another copy of the stubs, in a plug-in say. */
    const netobj_operation *wanted = &declarer->operations[position];
    return method_named(target, declarer->name, wanted->name, method, fault) &&
           (have_same_shape(wanted, method->operation) ||
            fault_set(fault, NETOBJ_WRONG_TYPE, "the object was made from another version of %s",
                      declarer->name));
}

bool method_check_implemented(const struct method *method, struct fault *fault) {
    return method->function || method->operation->role >= NETOBJ_ROLE_GETTER ||
           fault_set(fault, NETOBJ_UNIMPLEMENTED, "the object has no method for it");
}

bool method_take_target(netobj_space *space, struct concrete *target, struct fault *fault) {
    if (space->state >= SPACE_LEAVING || !gc_is_alive(&space->gc, &target->handle.gc))
        return fault_set(fault, NETOBJ_GONE,
                         space->gc.shut_down ? "its space is closed" : "the object is gone");
    gc_retain(&space->gc, &target->handle.gc);
    gc_hold(&target->handle.gc);
    return true;
}

void method_drop_target(netobj_space *space, struct concrete *target) {
    gc_release(&space->gc, &target->handle.gc);
    gc_unhold(&space->gc, &target->handle.gc);
}

bool method_enter(const struct method *method, struct fault *fault) {
    netobj_space *space = method->target->handle.space;
    space_lock(space);
    bool entered = method_take_target(space, method->target, fault);
    space->jobs.unfinished += entered;
    bool is_refused =
        entered && !lanes_wait_for_turn(space, &space->jobs.local_lanes, method->target->handle.gc.index);
    space_unlock(space);
    if (!is_refused)
        return entered;
    method_leave(method);
    return fault_set(fault, NETOBJ_LIMIT, NO_WORKER);
}

void method_leave(const struct method *method) {
    netobj_space *space = method->target->handle.space;
    space_lock(space);
    space->jobs.unfinished--;
    method_drop_target(space, method->target);
    space_unlock(space);
}

static netobj_error *check_output(netobj_space *space, const char *name, const netobj_type *type,
                                  void *value) {
    struct fault fault;
    struct value_check check = {check_reference, space, &fault, false};
    if (!value_check(type, value, &check))
        return error_within(error_from(&fault), "the method gave a bad %s", name);
    return !check.saw_null_string || value_fill_strings(type, value) ? NULL : error_no_memory();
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

static netobj_error *apply(const struct method *method, void *const *values) {
    const netobj_operation *operation = method->operation;
    if (method->function)
        return operation->apply(method->function, method->target->state, values,
                                &(netobj_call){method->target, method->circumstances});
    if (operation->role == NETOBJ_ROLE_GETTER)
        return attribute_load(method->target, operation, values[0]);
    return attribute_store(method->target, operation - 1, values[0]);
}

netobj_error *method_run(const struct method *method, struct arguments *arguments) {
    const netobj_operation *operation = method->operation;
    netobj_error *error = apply(method, arguments->values);
    if (error && error->exception)
        error = check_exception(method, error);
    for (size_t i = 0; !error && i < operation->parameter_count; i++) {
        const netobj_parameter *parameter = &operation->parameters[i];
        if (parameter->direction & NETOBJ_OUT)
            error = check_output(method->target->handle.space, parameter->name, parameter->type,
                                 arguments->values[i]);
    }
    return error_after_running(error, true);
}
