/* Attributes that a concrete object stores itself. Every reference in a stored value is a link. */
#include "runtime/calls/server/method.h"
#include "runtime/errors.h"

#include <stdlib.h>

struct linking {
    struct concrete *holder;
    size_t count; /* links made; or links still to drop */
    bool failed;
};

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
    value_each_reference(attribute_type(stored->getter), stored->value, unlink_from,
                         &(struct linking){object, links, false});
    value_clear(attribute_type(stored->getter), stored->value);
    free(stored);
}

netobj_error *attribute_load(struct concrete *object, const netobj_operation *getter, void *value) {
    netobj_space *space = object->handle.space;
    pthread_mutex_lock(&space->attribute_lock);
    const struct stored *stored = *find(object, getter);
    bool ok = stored ? value_copy_rooted(attribute_type(getter), stored->value, value)
                     : value_set_defaults(attribute_type(getter), value);
    pthread_mutex_unlock(&space->attribute_lock);
    return ok ? NULL : error_no_memory();
}

uint64_t attributes_version(const struct concrete *object) {
    uint64_t version = 0;
    for (const struct stored *stored = object->stored; stored; stored = stored->next)
        version = stored->version > version ? stored->version : version;
    return version;
}

bool attributes_prepare(struct concrete *object, const netobj_operation *getter, const void *checked_value,
                        struct stored **list) {
    const netobj_type *type = attribute_type(getter);
    struct stored *fresh = malloc(sizeof *fresh + type->size);
    if (!fresh || !value_copy(type, checked_value, fresh->value)) {
        free(fresh);
        return false;
    }
    fresh->getter = getter;
    fresh->next = *list;
    struct linking linking = {.holder = object};
    value_each_reference(type, fresh->value, link_to, &linking);
    if (linking.failed)
        discard(object, fresh, linking.count);
    else
        *list = fresh;
    return !linking.failed;
}

void attributes_abandon(struct concrete *object, struct stored *list) {
    for (struct stored *next; list; list = next) {
        next = list->next;
        discard(object, list, SIZE_MAX);
    }
}

/* What it replaces is added to `unwanted`. */
static void put(struct concrete *object, struct stored *fresh, struct stored **unwanted) {
    struct stored **place = find(object, fresh->getter), *old = *place;
    fresh->next = old ? old->next : NULL;
    *place = fresh;
    if (old) {
        old->next = *unwanted;
        *unwanted = old;
    }
}

uint64_t attributes_commit(struct concrete *object, struct stored *list, const uint64_t *version) {
    netobj_space *space = object->handle.space;
    pthread_mutex_lock(&space->attribute_lock);
    uint64_t current = attributes_version(object);
    bool is_in_time = !version || *version == current;
    struct stored *unwanted = is_in_time ? NULL : list;
    for (struct stored *next; is_in_time && list; list = next) {
        next = list->next;
        list->version = current + 1;
        put(object, list, &unwanted);
    }
    pthread_mutex_unlock(&space->attribute_lock);
    attributes_abandon(object, unwanted);
    return is_in_time ? current + 1 : 0;
}

netobj_error *attribute_store(struct concrete *object, const netobj_operation *getter,
                              const void *checked_value) {
    struct stored *list = NULL;
    if (!attributes_prepare(object, getter, checked_value, &list))
        return error_no_memory();
    attributes_commit(object, list, NULL);
    return NULL;
}

/* The collector drops its links. No call can reach a finalized object, but a fetch that began at another may
 * still read it while the space closes. */
void attributes_free(struct concrete *object) {
    struct stored *rest = object->stored;
    if (!rest)
        return;
    pthread_mutex_lock(&object->handle.space->attribute_lock);
    object->stored = NULL;
    pthread_mutex_unlock(&object->handle.space->attribute_lock);
    while (rest) {
        struct stored *stored = rest;
        rest = stored->next;
        value_clear(attribute_type(stored->getter), stored->value);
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
        !value_check(attribute_type(method->operation), value, &inspection.check))
        return false;
    space_lock(handle->space);
    bool is_taken = (handle->space->state < SPACE_LEAVING && gc_is_alive(&handle->gc)) ||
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
                        attribute_name(&interface->operations[getter]));
}
