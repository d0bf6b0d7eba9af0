#include "runtime/heap/heap.h"

#include <stdlib.h>

static bool check_placeable(struct handle *handle, struct fault *fault) {
    if (!gc_is_alive(&handle->gc))
        return fault_set(fault, NETOBJ_GONE, "the object is gone");
    if (concrete_of(handle)->placement)
        return fault_set(fault, NETOBJ_INVALID, "the object is in a domain already");
    return !handle->gc.holds || fault_set(fault, NETOBJ_INVALID, "the object is being called already");
}

netobj_error *netobj_domain_add(netobj_domain *domain, netobj_object *object) {
    struct handle *handle = object;
    struct fault fault = {NETOBJ_INVALID, "it takes a domain, and a concrete object of the same space"};
    if (!domain || !handle || handle->space != domain_space(domain) || !concrete_of(handle) ||
        !handle_check_use(handle, "netobj_domain_add", &fault))
        return error_within(error_from(&fault), "netobj_domain_add");
    struct placement *placement = calloc(1, sizeof *placement);
    if (!placement)
        return error_no_memory();
    heap_lock(handle->space);
    handle->space->heap->events->evict_from_caches(handle);
    deferred_run(handle->space);
    bool ok = check_placeable(handle, &fault);
    if (ok) {
        placement->domain = domain_ref(domain);
        placement->object = concrete_of(handle);
        placement->object->placement = placement;
    }
    heap_unlock(handle->space);
    if (ok)
        return NULL;
    free(placement);
    return error_within(error_from(&fault), "netobj_domain_add");
}

netobj_domain *netobj_domain_of(netobj_object *object) {
    struct handle *handle = object;
    if (!handle || !concrete_of(handle) || space_is_inherited(handle->space))
        return NULL;
    heap_lock(handle->space);
    netobj_domain *domain = domain_of(concrete_of(handle));
    heap_unlock(handle->space);
    return domain;
}
