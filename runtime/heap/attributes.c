/* A concrete object can store its attributes itself. Every reference in a stored value is a link. */
#include "runtime/heap/heap.h"

#include <stdlib.h>

struct linking {
    struct concrete *holder;
    size_t count; /* link_to counts the links that it has made, and unlink_from those left to drop. */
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
    heap_lock(holder->space);
    linking->failed = !gc_link(gc_of(holder->space), &holder->gc, &target->gc, GC_LINK_STORED);
    heap_unlock(holder->space);
    linking->count += !linking->failed;
}

static void unlink_from(void *context, void *reference) {
    struct linking *linking = context;
    struct handle *holder = &linking->holder->handle, *target = reference;
    if (!linking->count)
        return;
    linking->count--;
    heap_lock(holder->space);
    gc_unlink(gc_of(holder->space), &holder->gc, &target->gc, GC_LINK_STORED);
    heap_unlock(holder->space);
}

/* Drops the links for the value's first `links` references, and frees the value. */
static void discard(struct concrete *object, struct stored *stored, size_t links) {
    value_each_reference(attribute_type(stored->getter), stored->value, unlink_from,
                         &(struct linking){object, links, false});
    value_clear(attribute_type(stored->getter), stored->value);
    free(stored);
}

netobj_error *attribute_load(struct concrete *object, const netobj_operation *getter, void *value) {
    netobj_space *space = object->handle.space;
    pthread_mutex_lock(&space->heap->attribute_lock);
    const struct stored *stored = *find(object, getter);
    bool ok = stored ? value_copy_rooted(attribute_type(getter), stored->value, value)
                     : value_set_defaults(attribute_type(getter), value);
    pthread_mutex_unlock(&space->heap->attribute_lock);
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

/* Stores `fresh`, and adds the value that it replaces to `unwanted`. */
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
    pthread_mutex_lock(&space->heap->attribute_lock);
    uint64_t current = attributes_version(object);
    bool is_in_time = !version || *version == current;
    struct stored *unwanted = is_in_time ? NULL : list;
    for (struct stored *next; is_in_time && list; list = next) {
        next = list->next;
        list->version = current + 1;
        put(object, list, &unwanted);
    }
    pthread_mutex_unlock(&space->heap->attribute_lock);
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

/* The collector drops the links. No call can reach a finalized object, but a fetch that began at another
 * object may still read it while the space closes. */
void attributes_free(struct concrete *object) {
    struct stored *rest = object->stored;
    if (!rest)
        return;
    pthread_mutex_lock(&object->handle.space->heap->attribute_lock);
    object->stored = NULL;
    pthread_mutex_unlock(&object->handle.space->heap->attribute_lock);
    while (rest) {
        struct stored *stored = rest;
        rest = stored->next;
        value_clear(attribute_type(stored->getter), stored->value);
        free(stored);
    }
}
