#include "gc/revival.h"
#include "runtime/names/names.h"
#include "runtime/ports/waiters.h"
#include "runtime/service/client.h"

netobj_error *netobj_revoke(netobj_object *object) {
    struct handle *handle = object;
    struct fault fault = {NETOBJ_INVALID, "only a concrete object can be revoked"};
    if (!handle || !concrete_of(handle) || !handle_check_use(handle, "netobj_revoke", &fault))
        return error_within(error_from(&fault), "netobj_revoke");
    netobj_space *space = handle->space;
    heap_lock(space);
    if (gc_is_alive(&handle->gc) || gc_is_revivable(gc_of(space), &handle->gc)) {
        gc_hold(&handle->gc);
        gc_revoke(gc_of(space), &handle->gc);
        claims_withdraw(handle);
        names_withdraw(handle);
        if (concrete_of(handle)->is_built_in)
            waiters_dismiss_all(space, concrete_of(handle));
        gc_unhold(gc_of(space), &handle->gc);
    }
    heap_unlock(space);
    return NULL;
}
