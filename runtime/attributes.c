/* Attributes that a concrete object stores itself. Every reference in a stored value is a link. */
#include "runtime/calls/method.h"
#include "runtime/errors.h"

#include <stdlib.h>
#include <string.h>

/* An attribute that has been set. */
struct stored {
    struct stored *next;
    const netobj_operation *getter;
    max_align_t value[];
};

struct linking {
    struct concrete *holder;
    size_t count; /* links made; or links still to drop */
    bool failed;
};

static const netobj_type *type_of(const netobj_operation *getter) {
    return getter->parameters[0].type;
}

static struct stored **find(struct concrete *object, const netobj_operation *getter) {
    struct stored **link = &object->stored;
    while (*link && (*link)->getter != getter)
        link = &(*link)->next;
    return link;
}

static void link_to(void *context, void *reference) {
    struct linking *linking = context;
    struct handle *holder = &linking->holder->handle, *target = reference;
    if (linking->failed)
        return;
    space_lock(holder->space);
    linking->failed = !gc_link(&holder->space->gc, &holder->gc, &target->gc, GC_LINK_STORED);
    space_unlock(holder->space);
    linking->count += !linking->failed;
}

static void unlink_from(void *context, void *reference) {
    struct linking *linking = context;
    struct handle *holder = &linking->holder->handle, *target = reference;
    if (!linking->count)
        return;
    linking->count--;
    space_lock(holder->space);
    gc_unlink(&holder->space->gc, &holder->gc, &target->gc, GC_LINK_STORED);
    space_unlock(holder->space);
}

/* Drops the links for its first `links` references, and frees it. */
static void discard(struct concrete *object, struct stored *stored, size_t links) {
    value_each_reference(type_of(stored->getter), stored->value, unlink_from,
                         &(struct linking){object, links, false});
    value_clear(type_of(stored->getter), stored->value);
    free(stored);
}

netobj_error *attribute_load(struct concrete *object, const netobj_operation *getter, void *value) {
    netobj_space *space = object->handle.space;
    pthread_mutex_lock(&space->attribute_lock);
    const struct stored *stored = *find(object, getter);
    bool ok = stored ? value_copy_rooted(type_of(getter), stored->value, value)
                     : value_set_defaults(type_of(getter), value);
    pthread_mutex_unlock(&space->attribute_lock);
    return ok ? NULL : error_no_memory();
}

netobj_error *attribute_store(struct concrete *object, const netobj_operation *getter,
                              const void *checked_value) {
    const netobj_type *type = type_of(getter);
    struct stored *fresh = malloc(sizeof *fresh + type->size);
    if (!fresh || !value_copy(type, checked_value, fresh->value)) {
        free(fresh);
        return error_no_memory();
    }
    fresh->getter = getter;
    struct linking linking = {.holder = object};
    value_each_reference(type, fresh->value, link_to, &linking);
    if (linking.failed) {
        discard(object, fresh, linking.count);
        return error_no_memory();
    }

    netobj_space *space = object->handle.space;
    pthread_mutex_lock(&space->attribute_lock);
    struct stored **place = find(object, getter);
    struct stored *old = *place;
    fresh->next = old ? old->next : NULL;
    *place = fresh;
    pthread_mutex_unlock(&space->attribute_lock);
    if (old)
        discard(object, old, SIZE_MAX);
    return NULL;
}

/* No call can reach a finalized object, and the collector drops its links. */
void attributes_free(struct concrete *object) {
    while (object->stored) {
        struct stored *stored = object->stored;
        object->stored = stored->next;
        value_clear(type_of(stored->getter), stored->value);
        free(stored);
    }
}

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
        !value_check(type_of(method->operation), value, &inspection.check))
        return false;
    space_lock(handle->space);
    bool is_taken = (handle->space->state < SPACE_LEAVING && gc_is_alive(&handle->space->gc, &handle->gc)) ||
                    method_check_target(method->target, fault); /* a revoked object may still store */
    if (is_taken)
        gc_hold(&handle->gc);
    space_unlock(handle->space);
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
        space_lock(space);
        gc_unhold(&space->gc, &method.target->handle.gc);
        space_unlock(space);
    } else {
        error = error_from(&fault);
    }
    return error_within(error, "storing %s.%s", interface->name,
                        interface->operations[getter].name + strlen("_get_"));
}
