/* This file makes concrete objects and surrogates, checks their types, and keeps the program's links. */
#include "runtime/heap/heap.h"

#include <stdlib.h>
#include <string.h>

static struct lineage *find_or_add_lineage(netobj_space *space, const char *text) {
    size_t size = strlen(text) + 1;
    struct lineage *lineage = dict_get(&space->heap->lineages, text, size);
    if (!lineage) {
        lineage = calloc(1, sizeof *lineage + size);
        if (!lineage || !dict_put(&space->heap->lineages, text, size, lineage)) {
            free(lineage);
            return NULL;
        }
        memcpy(lineage->text, text, size);
    }
    return lineage;
}

/* The latest lineage stays in use, so references that come and go one at a time don't each allocate it. */
const char *lineage_share(netobj_space *space, const char *text) {
    if (!space->heap->latest_lineage || strcmp(space->heap->latest_lineage, text) != 0) {
        struct lineage *lineage = find_or_add_lineage(space, text);
        if (!lineage)
            return NULL;
        lineage->uses++;
        if (space->heap->latest_lineage)
            lineage_unref(space, space->heap->latest_lineage);
        space->heap->latest_lineage = lineage->text;
    }
    CONTAINER_OF(space->heap->latest_lineage, struct lineage, text)->uses++;
    return space->heap->latest_lineage;
}

void lineage_unref(netobj_space *space, const char *shared) {
    struct lineage *lineage = CONTAINER_OF(shared, struct lineage, text);
    if (--lineage->uses == 0)
        free(dict_remove(&space->heap->lineages, lineage->text, strlen(lineage->text) + 1));
}

static void count_handle(netobj_space *space) {
    if (!space->heap->handle_count++)
        space_ref(space);
}

struct handle *surrogate_new(netobj_space *space, const char *shared_lineage) {
    struct handle *handle = malloc(sizeof *handle); /* calloc would bypass the thread's cache. */
    if (!handle)
        return NULL;
    CONTAINER_OF(shared_lineage, struct lineage, text)->uses++;
    CONTAINER_OF(shared_lineage, struct lineage, text)->surrogates++;
    *handle = (struct handle){.space = space, .lineage = shared_lineage};
    count_handle(space);
    return handle;
}

uint64_t surrogates_of(const netobj_space *space, const char *lineage) {
    const struct lineage *shared = dict_get(&space->heap->lineages, lineage, strlen(lineage) + 1);
    return shared ? shared->surrogates : 0;
}

void handle_uncount(struct handle *handle) {
    if (handle->gc.owner)
        CONTAINER_OF(handle->lineage, struct lineage, text)->surrogates--;
    if (!--handle->space->heap->handle_count)
        space_unref(handle->space);
}

void handle_free(struct handle *handle) {
    if (handle->gc.owner)
        lineage_unref(handle->space, handle->lineage);
    free(handle);
}

bool handle_create(struct handle *handle) {
    netobj_space *space = handle->space;
    struct bits128 tag = identity_tag(space->heap->identity, gc_of(space)->last_index + 1);
    handle_give_root(handle);
    if (gc_of(space)->shut_down || !gc_create(gc_of(space), &handle->gc, (gc_Tag){tag.high, tag.low}))
        return false;
    handle->gc.is_private = promise_of(handle) != NULL;
    count_handle(space);
    return true;
}

bool concrete_count(struct concrete *object) {
    netobj_space *space = object->handle.space;
    uint32_t interfaces_before = space->heap->interfaces.count;
    if (!object->is_hidden && !set_count_up(&space->heap->interfaces, (void *)object->interface))
        return false;
    if (space->heap->interfaces.count != interfaces_before)
        space->heap->events->interfaces_changed(space);
    return true;
}

void concrete_uncount(struct concrete *object) {
    netobj_space *space = object->handle.space;
    uint32_t interfaces_before = space->heap->interfaces.count;
    if (!object->is_hidden)
        set_count_down(&space->heap->interfaces, object->interface);
    if (space->heap->interfaces.count != interfaces_before)
        space->heap->events->interfaces_changed(space);
}

struct concrete *concrete_new(netobj_space *space, const netobj_interface *interface, const void *methods,
                              void *state, bool is_hidden) {
    struct concrete *object = malloc(sizeof *object);
    if (!object)
        return NULL;
    *object = (struct concrete){.handle = {.space = space, .lineage = interface->lineage},
                                .interface = interface,
                                .methods = methods,
                                .state = state,
                                .is_hidden = is_hidden};
    if (concrete_count(object)) {
        if (handle_create(&object->handle)) {
            space->heap->hidden_object_count += object->is_hidden;
            return object;
        }
        concrete_uncount(object);
    }
    free(object);
    return NULL;
}

netobj_object *netobj_stub_new(netobj_space *space, const netobj_interface *interface, const void *methods,
                               void *state) {
    if (!space || space_is_inherited(space))
        return NULL;
    heap_lock(space);
    finalizer_backlog_await_room(space);
    netobj_object *object = concrete_new(space, interface, methods, state, false);
    heap_unlock(space);
    origin_note(object);
    return object;
}

void concrete_finalize(struct concrete *object) {
    void (*finalize)(void *self) = NULL;
    if (object->methods)
        memcpy(&finalize, (const char *)object->methods + object->interface->finalize_offset,
               sizeof finalize);
    if (finalize)
        finalize(object->state);
    attributes_free(object);
}

bool handle_check_type(const struct handle *handle, const char *interface, struct fault *fault) {
    if (!interface)
        return true;
    size_t wanted = strlen(interface);
    for (const char *name = handle->lineage; *name;) {
        size_t length = strcspn(name, " ");
        if (length == wanted && memcmp(name, interface, length) == 0)
            return true;
        name += length + (name[length] == ' ');
    }
    return fault_set(fault, NETOBJ_WRONG_TYPE, "the object is a %.*s, not a %s",
                     (int)lineage_name_length(handle->lineage), handle->lineage, interface);
}

bool handle_check_alive(const struct handle *handle, struct fault *fault) {
    const struct gc *gc = gc_of(handle->space);
    if (handle->gc.loss == GC_REVOKED)
        return fault_set(fault, NETOBJ_GONE, "the object is gone: its owner revoked it");
    return (!handle->gc.loss && gc_is_alive(&handle->gc)) ||
           fault_set(fault, NETOBJ_GONE,
                     gc->shut_down && !handle->gc.owner ? "its space is closed" : "the object is gone");
}

netobj_error *netobj_link(netobj_object *holder, netobj_object *target) {
    struct handle *from = holder, *to = target;
    if (!from || !concrete_of(from))
        return netobj_error_new(NETOBJ_INVALID, "netobj_link: the holder is %s, not a concrete object",
                                !from                      ? "NULL"
                                : handle_is_replica(from)  ? "a replica"
                                : handle_is_follower(from) ? "a handle that follows a name"
                                : promise_of(from)         ? "a pipelined handle"
                                                           : "a surrogate");
    if (!to)
        return NULL;
    netobj_space *space = from->space;
    if (to->space != space)
        return netobj_error_new(NETOBJ_INVALID, "netobj_link: the two handles belong to different spaces");
    struct fault fault;
    if (!handle_check_use(from, "netobj_link", &fault) || !handle_check_use(to, "netobj_link", &fault))
        return error_within(error_from(&fault), "netobj_link");
    heap_lock(space);
    bool is_alive = gc_is_alive(&from->gc);
    bool linked = is_alive && gc_link(gc_of(space), &from->gc, &to->gc, GC_LINK_DECLARED);
    heap_unlock(space);
    if (!is_alive)
        return netobj_error_new(NETOBJ_GONE, "netobj_link: the holder is gone");
    return linked ? NULL : error_no_memory();
}

void netobj_unlink(netobj_object *holder, netobj_object *target) {
    struct handle *from = holder, *to = target;
    struct fault fault;
    if (!from || !to || !handle_check_use(from, "netobj_unlink", &fault))
        return;
    netobj_space *space = from->space;
    heap_lock(space);
    gc_unlink(gc_of(space), &from->gc, &to->gc, GC_LINK_DECLARED);
    heap_unlock(space);
}
