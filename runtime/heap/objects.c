/* Concrete objects and surrogates: making them, their types, and the program's links. */
#include "runtime/heap/heap.h"

#include "runtime/errors.h"

#include <stdlib.h>
#include <string.h>

static struct lineage *find_or_add_lineage(netobj_space *space, const char *text) {
    size_t size = strlen(text) + 1;
    struct lineage *lineage = dict_get(&space->lineages, text, size);
    if (!lineage) {
        lineage = calloc(1, sizeof *lineage + size);
        if (!lineage || !dict_put(&space->lineages, text, size, lineage)) {
            free(lineage);
            return NULL;
        }
        memcpy(lineage->text, text, size);
    }
    return lineage;
}

/* The space keeps the latest in use, so that references that come and go one at a time do not each make it
 * anew. */
const char *lineage_share(netobj_space *space, const char *text) {
    if (!space->latest_lineage || strcmp(space->latest_lineage, text) != 0) {
        struct lineage *lineage = find_or_add_lineage(space, text);
        if (!lineage)
            return NULL;
        lineage->uses++;
        if (space->latest_lineage)
            lineage_unref(space, space->latest_lineage);
        space->latest_lineage = lineage->text;
    }
    CONTAINER_OF(space->latest_lineage, struct lineage, text)->uses++;
    return space->latest_lineage;
}

void lineage_unref(netobj_space *space, const char *shared) {
    struct lineage *lineage = CONTAINER_OF(shared, struct lineage, text);
    if (--lineage->uses == 0)
        free(dict_remove(&space->lineages, lineage->text, strlen(lineage->text) + 1));
}

struct handle *surrogate_new(netobj_space *space, const char *shared_lineage) {
    struct handle *handle = malloc(sizeof *handle); /* calloc would pass by the thread's cache */
    if (!handle)
        return NULL;
    CONTAINER_OF(shared_lineage, struct lineage, text)->uses++;
    CONTAINER_OF(shared_lineage, struct lineage, text)->surrogates++;
    *handle = (struct handle){.space = space, .lineage = shared_lineage};
    return handle;
}

uint64_t surrogates_of(const netobj_space *space, const char *lineage) {
    const struct lineage *shared = dict_get(&space->lineages, lineage, strlen(lineage) + 1);
    return shared ? shared->surrogates : 0;
}

void handle_uncount(struct handle *handle) {
    if (handle->gc.owner)
        CONTAINER_OF(handle->lineage, struct lineage, text)->surrogates--;
}

void handle_free(struct handle *handle) {
    if (handle->gc.owner)
        lineage_unref(handle->space, handle->lineage);
    free(handle);
}

bool handle_create(struct handle *handle) {
    netobj_space *space = handle->space;
    struct bits128 tag = identity_tag(&space->endpoint.identity, space->gc.last_index + 1);
    handle_give_root(handle);
    return !space->gc.shut_down && gc_create(&space->gc, &handle->gc, (gc_Tag){tag.high, tag.low});
}

void concrete_uncount(struct concrete *object) {
    netobj_space *space = object->handle.space;
    uint32_t interfaces_before = space->interfaces.count;
    if (!concrete_is_inspector(object))
        set_count_down(&space->interfaces, object->interface);
    if (space->interfaces.count != interfaces_before)
        health_note_change(space);
}

struct concrete *concrete_new(netobj_space *space, const netobj_interface *interface, const void *methods,
                              void *state) {
    struct concrete *object = malloc(sizeof *object);
    if (!object)
        return NULL;
    *object = (struct concrete){.handle = {.space = space, .lineage = interface->lineage},
                                .interface = interface,
                                .methods = methods,
                                .state = state};
    uint32_t interfaces_before = space->interfaces.count;
    if (concrete_is_inspector(object) || set_count_up(&space->interfaces, (void *)interface)) {
        if (handle_create(&object->handle)) {
            space->hidden_object_count += concrete_is_inspector(object);
            if (space->interfaces.count != interfaces_before)
                health_note_change(space);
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
    space_lock(space);
    finalizer_backlog_await_room(space);
    netobj_object *object = concrete_new(space, interface, methods, state);
    space_unlock(space);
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
    const struct gc *gc = &handle->space->gc;
    if (handle->gc.loss == GC_REVOKED)
        return fault_set(fault, NETOBJ_GONE, "the object is gone: its owner revoked it");
    return (!handle->gc.loss && gc_is_alive(&handle->gc)) ||
           fault_set(fault, NETOBJ_GONE,
                     gc->shut_down && !handle->gc.owner ? "its space is closed" : "the object is gone");
}

netobj_error *netobj_stub_narrow(netobj_object *object, const netobj_interface *interface, void *result) {
    struct handle *usual;
    struct fault fault;
    netobj_error *error = handle_settle(object, "a narrow", &usual);
    if (usual && !handle_check_type(usual, interface->name, &fault))
        error = error_from(&fault);
    if (!error && handle_is_replica(object)) {
        netobj_release(usual);
        usual = handle_retain(object);
    }
    if (result)
        value_store_pointer(result, error ? NULL : usual);
    if (error || !result)
        netobj_release(usual);
    else
        origin_note(usual);
    return error;
}

netobj_error *netobj_link(netobj_object *holder, netobj_object *target) {
    struct handle *from = holder, *to = target;
    if (!from || !concrete_of(from))
        return netobj_error_new(NETOBJ_INVALID, "netobj_link: the holder is %s, not a concrete object",
                                !from                     ? "NULL"
                                : handle_is_replica(from) ? "a replica"
                                : promise_of(from)        ? "a pipelined handle"
                                                          : "a surrogate");
    if (!to)
        return NULL;
    netobj_space *space = from->space;
    if (to->space != space)
        return netobj_error_new(NETOBJ_INVALID, "netobj_link: the two handles belong to different spaces");
    struct fault fault;
    if (!handle_check_use(from, "netobj_link", &fault) || !handle_check_use(to, "netobj_link", &fault))
        return error_within(error_from(&fault), "netobj_link");
    space_lock(space);
    bool is_alive = gc_is_alive(&from->gc);
    bool linked = is_alive && gc_link(&space->gc, &from->gc, &to->gc, GC_LINK_DECLARED);
    space_unlock(space);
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
    space_lock(space);
    gc_unlink(&space->gc, &from->gc, &to->gc, GC_LINK_DECLARED);
    space_unlock(space);
}

/* That of the object which it stands for. False for a pipelined handle whose call has failed. */
static bool find_name(struct handle *handle, struct object_name *name) {
    const struct promise *promise = handle ? promise_of(handle) : NULL;
    struct handle *usual = NULL;
    if (promise)
        netobj_error_free(handle_settle(handle, "netobj_same", &usual));
    netobj_release(usual);
    *name = promise ? promise->result_name : object_name_of(handle);
    return !promise || promise->has_succeeded;
}

bool netobj_same(const netobj_object *a, const netobj_object *b) {
    struct object_name one, other;
    return a == b || (find_name((struct handle *)a, &one) && find_name((struct handle *)b, &other) &&
                      one.index == other.index && same_tag(one.tag, other.tag));
}
