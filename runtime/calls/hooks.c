#include "runtime/calls/call.h"

netobj_error *netobj_add_hooks(netobj_space *space, netobj_side side, netobj_before_hook *before,
                               netobj_after_hook *after, void *context) {
    if (!space || (side != NETOBJ_SIDE_CALLER && side != NETOBJ_SIDE_OWNER))
        return netobj_error_new(NETOBJ_INVALID,
                                "netobj_add_hooks: it takes a space and one of the two sides");
    if (space_is_inherited(space))
        return space_inherited_error(space, "netobj_add_hooks");
    struct hooks *hooks = &space->calls->hooks[side];
    heap_lock(space);
    size_t count = hooks->count;
    if (count < MAX_HOOKS) {
        hooks->items[count].before = before;
        hooks->items[count].after = after;
        hooks->items[count].context = context;
        hooks->count++;
    }
    heap_unlock(space);
    return count < MAX_HOOKS
               ? NULL
               : netobj_error_new(NETOBJ_LIMIT, "netobj_add_hooks: that side has %d pairs already",
                                  MAX_HOOKS);
}

netobj_error *hooks_run_before(const struct hooks *hooks, netobj_call *call) {
    for (size_t i; (i = call->hooks_passed) < hooks->count; call->hooks_passed++) {
        netobj_error *error = hooks->items[i].before
                                  ? hooks->items[i].before(hooks->items[i].context, call, &call->notes[i])
                                  : NULL;
        if (error)
            return error_after_running(error, false);
    }
    return NULL;
}

void hooks_run_after(const struct hooks *hooks, netobj_call *call, const netobj_error *error) {
    while (call->hooks_passed) {
        size_t i = --call->hooks_passed;
        if (hooks->items[i].after)
            hooks->items[i].after(hooks->items[i].context, call, error, call->notes[i]);
    }
}
