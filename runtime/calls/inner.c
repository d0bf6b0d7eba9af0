/* An inner call is a member of its outer call's scope, as a future is, and so hears of a cancellation. */
#include "runtime/calls/call.h"

#include <stdlib.h>

struct inner_call {
    netobj_call call;
    struct scope_member member;
    atomic_uint ref_count; /* The program has one reference, and a cancellation that is under way another. */
};

static void inner_unref(struct inner_call *inner) {
    if (--inner->ref_count)
        return;
    call_clear(&inner->call);
    free(inner);
}

static void keep(struct scope_member *member) {
    CONTAINER_OF(member, struct inner_call, member)->ref_count++;
}

static void cancel(struct scope_member *member, netobj_code ending) {
    struct inner_call *inner = CONTAINER_OF(member, struct inner_call, member);
    call_cancel(&inner->call, ending);
    inner_unref(inner);
}

netobj_call *netobj_call_new_within(netobj_call *outer, int64_t timeout_ms) {
    struct inner_call *inner = malloc(sizeof *inner);
    if (!inner)
        return NULL;
    uint64_t deadline_ms =
        call_deadline(&(netobj_call){.deadline_ms = call_deadline(outer), .timeout_ms = timeout_ms});
    *inner = (struct inner_call){.call = {.deadline_ms = deadline_ms, .timeout_ms = -1, .is_inner = true},
                                 .member = {.keep = keep, .cancel = cancel},
                                 .ref_count = 1};
    if (outer && !scope_join(outer, &inner->member)) {
        free(inner);
        return NULL;
    }
    if (outer && outer->ending)
        call_cancel(&inner->call, (netobj_code)outer->ending);
    return &inner->call;
}

void inner_call_free(netobj_call *call) {
    struct inner_call *inner = CONTAINER_OF(call, struct inner_call, call);
    scope_leave(&inner->member);
    inner_unref(inner);
}
