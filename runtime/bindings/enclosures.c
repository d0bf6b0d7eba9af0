/* Gives a binding the enclosures of gc/enclosures.h. */
#include "gc/enclosures.h"

#include "runtime/heap/heap.h"

#include <netobj/bindings.h>

static const netobj_interface enclosure_interface = {.name = NETOBJ_ENCLOSURE_TYPE,
                                                     .lineage = NETOBJ_ENCLOSURE_TYPE};

/* Returns NULL, and takes no lock, in the child of a fork. */
static struct gc *lock_collector(const struct handle *handle) {
    if (space_is_inherited(handle->space))
        return NULL;
    heap_lock(handle->space);
    return gc_of(handle->space);
}

bool netobj_collects_cycles(const netobj_space *space) {
    return space->cycles != CYCLES_OFF;
}

netobj_object *netobj_enclosure_new(netobj_space *space) {
    if (space_is_inherited(space))
        return NULL;
    heap_lock(space);
    struct concrete *object = concrete_new(space, &enclosure_interface, NULL, NULL, true);
    if (object) {
        gc_retain(gc_of(space), &object->handle.gc);
        handle_take_root(&object->handle);
        gc_enclosure_init(&object->handle.gc);
    }
    heap_unlock(space);
    return object;
}

bool netobj_enclosure_add(netobj_object *enclosure, netobj_object *handle) {
    struct handle *holder = enclosure, *target = handle;
    struct gc *gc = holder->space == target->space ? lock_collector(holder) : NULL;
    if (!gc)
        return false;
    bool is_added = gc_enclosure_add(gc, &holder->gc, &target->gc);
    if (is_added)
        handle_take_root(target);
    heap_unlock(space_of(gc));
    return is_added;
}

void netobj_enclosure_take(netobj_object *enclosure, netobj_object *handle) {
    struct handle *holder = enclosure, *target = handle;
    struct gc *gc = lock_collector(holder);
    if (!gc)
        return;
    gc_enclosure_take(gc, &holder->gc, &target->gc);
    handle_give_root(target);
    heap_unlock(space_of(gc));
}

static void apply(struct handle *enclosure, void (*change)(struct gc *, struct gc_object *)) {
    struct gc *gc = lock_collector(enclosure);
    if (!gc)
        return;
    change(gc, &enclosure->gc);
    heap_unlock(space_of(gc));
}

void netobj_enclosure_open(netobj_object *enclosure) {
    apply(enclosure, gc_enclosure_open);
}

bool netobj_enclosure_close(netobj_object *enclosure) {
    struct handle *handle = enclosure;
    struct gc *gc = lock_collector(handle);
    if (!gc)
        return false;
    bool is_closed = gc_enclosure_close(gc, &handle->gc);
    heap_unlock(space_of(gc));
    return is_closed;
}

void netobj_enclosure_free(netobj_object *enclosure) {
    if (enclosure)
        apply(enclosure, gc_enclosure_free);
}
