/* Who made a call. */
#include "runtime/calls/server/server_call.h"

#include <unistd.h>

static bool is_being_answered(const netobj_call *call) {
    return call && call->server_call;
}

const char *netobj_caller_space(const netobj_call *call) {
    if (!is_being_answered(call))
        return NULL;
    return call->caller.principal ? call->caller.space : call->server_call->space->id;
}

const char *netobj_caller_certificate(const netobj_call *call) {
    const struct principal *principal = is_being_answered(call) ? call->caller.principal : NULL;
    return principal && *principal->name ? principal->name : NULL;
}

const char *netobj_caller_address(const netobj_call *call) {
    const struct principal *principal = is_being_answered(call) ? call->caller.principal : NULL;
    return principal && *principal->address ? principal->address : NULL;
}

int64_t netobj_caller_user(const netobj_call *call) {
    if (!is_being_answered(call))
        return -1;
    const struct principal *principal = call->caller.principal;
    return !principal ? (int64_t)geteuid() : principal->has_user ? (int64_t)principal->user : -1;
}

bool netobj_caller_is_trusted(const netobj_call *call) {
    return is_being_answered(call) && (!call->caller.principal || call->caller.principal->is_trusted);
}
