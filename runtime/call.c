/* What a method can learn about its call. */
#include "runtime/method.h"

netobj_object *netobj_call_target(const netobj_call *call) {
    return call ? call->target : NULL;
}

const char *netobj_call_metadata(const netobj_call *call, const char *key) {
    return call && call->circumstances && key ? metadata_find(call->circumstances->metadata, key) : NULL;
}

int64_t netobj_call_remaining_ms(const netobj_call *call) {
    if (!call || !call->circumstances || call->circumstances->deadline_ms == UINT64_MAX)
        return -1;
    uint64_t now = monotonic_ms(), deadline = call->circumstances->deadline_ms;
    return deadline > now ? (int64_t)(deadline - now) : 0;
}

bool circumstances_are_over(const struct circumstances *circumstances) {
    return !circumstances->visit || circumstances->visit->is_cancelled ||
           circumstances->deadline_ms <= monotonic_ms();
}

bool netobj_call_is_cancelled(const netobj_call *call) {
    if (!call || !call->circumstances)
        return false;
    space_lock(call->circumstances->space);
    bool is_over = circumstances_are_over(call->circumstances);
    space_unlock(call->circumstances->space);
    return is_over;
}
