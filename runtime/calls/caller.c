/* Who made a call. */
#include "runtime/calls/activation.h"

#include <unistd.h>

static bool is_being_answered(const netobj_call *call) {
    return call && call->activation;
}

const char *netobj_caller_space(const netobj_call *call) {
    if (!is_being_answered(call))
        return NULL;
    return call->caller.party ? call->caller.space : call->activation->space->id;
}

const char *netobj_caller_certificate(const netobj_call *call) {
    const struct party *party = is_being_answered(call) ? call->caller.party : NULL;
    return party && *party->name ? party->name : NULL;
}

int64_t netobj_caller_user(const netobj_call *call) {
    if (!is_being_answered(call))
        return -1;
    const struct party *party = call->caller.party;
    return !party ? (int64_t)geteuid() : party->has_user ? (int64_t)party->user : -1;
}

bool netobj_caller_is_trusted(const netobj_call *call) {
    return is_being_answered(call) && (!call->caller.party || call->caller.party->is_trusted);
}
