/* Tells a binding what a handle is. */
#include "gc/ids.h"
#include "runtime/heap/heap.h"

#include <netobj/bindings.h>
#include <string.h>

netobj_handle_kind netobj_handle_kind_of(const netobj_object *object) {
    struct handle *handle = (struct handle *)object;
    return handle->gc.owner             ? NETOBJ_HANDLE_SURROGATE
           : concrete_of(handle)        ? NETOBJ_HANDLE_CONCRETE
           : handle_is_replica(handle)  ? NETOBJ_HANDLE_REPLICA
           : handle_is_follower(handle) ? NETOBJ_HANDLE_FOLLOWER
                                        : NETOBJ_HANDLE_PIPELINED;
}

const char *netobj_lineage(const netobj_object *object) {
    return ((const struct handle *)object)->lineage;
}

/* A surrogate keeps its owner's record, whose id never changes. */
void netobj_owner_id(const netobj_object *object, char id[ID_TEXT_SIZE]) {
    const struct handle *handle = object;
    if (handle->gc.owner)
        id_write(handle->gc.owner->id, id);
    else
        memcpy(id, handle->space->id, ID_TEXT_SIZE);
}

bool netobj_is_gone(const netobj_object *object) {
    const struct handle *handle = object;
    netobj_space *space = handle->space;
    struct fault fault;
    if (space_is_inherited(space))
        return true;
    heap_lock(space);
    bool is_gone = space->state >= SPACE_LEAVING || !handle_check_alive(handle, &fault) ||
                   (handle->gc.owner && handle->gc.owner->left);
    heap_unlock(space);
    return is_gone;
}

bool netobj_concrete(const netobj_object *handle, const netobj_interface **interface, const void **methods,
                     void **state) {
    const struct concrete *object = concrete_of((struct handle *)handle);
    if (interface)
        *interface = object ? object->interface : NULL;
    if (methods)
        *methods = object ? object->methods : NULL;
    if (state)
        *state = object ? object->state : NULL;
    return object != NULL;
}
