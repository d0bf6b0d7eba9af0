/* A plug-in with its own copy of the older stubs. */
#include "post.netobj.h"

static netobj_error *forward(void *self, const netobj_any *value, netobj_any *result, netobj_call *call) {
    (void)self, (void)call;
    return netobj_any_copy(value, result);
}

static netobj_error *keep(void *self, post_Rate *rate, netobj_call *call) {
    (void)self, (void)rate, (void)call;
    return NULL;
}

NETOBJ_API netobj_object *plug_in_office(netobj_space *space) {
    static const post_Office_methods methods = {.forward = forward, .keep = keep};
    return post_Office_new(space, &methods, NULL);
}

NETOBJ_API netobj_error *plug_in_refusal(void) {
    return post_Refused_raise(NULL);
}
