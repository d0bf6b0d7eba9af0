/* This file sends each request of a plain gRPC client to its service. The poller's reader answers the
 * standard services itself, so they work while every worker is busy. */
#include "runtime/gateway/gateway.h"

#include <string.h>

void gateway_init(struct gateway *gateway) {
    list_init(&gateway->idle_leases);
    list_init(&gateway->calls);
    list_init(&gateway->health_watches);
}

void gateway_close(netobj_space *space) {
    operations_fail_all(space);
    leases_end_all(space);
    health_end_watches(space);
}

enum status gateway_status_for(netobj_code code) {
    switch (code) {
    case NETOBJ_EXCEPTION: return STATUS_FAILED_PRECONDITION;
    case NETOBJ_GONE:
    case NETOBJ_NOT_FOUND: return STATUS_NOT_FOUND;
    case NETOBJ_UNREACHABLE: return STATUS_UNAVAILABLE;
    case NETOBJ_WRONG_TYPE:
    case NETOBJ_INVALID: return STATUS_INVALID_ARGUMENT;
    case NETOBJ_UNIMPLEMENTED: return STATUS_UNIMPLEMENTED;
    case NETOBJ_LIMIT:
    case NETOBJ_NO_MEMORY: return STATUS_RESOURCE_EXHAUSTED;
    case NETOBJ_TIMEOUT: return STATUS_DEADLINE_EXCEEDED;
    case NETOBJ_CANCELLED: return STATUS_CANCELLED;
    case NETOBJ_CONFLICT: return STATUS_ABORTED;
    case NETOBJ_PROTOCOL: return STATUS_INTERNAL;
    default: return STATUS_UNKNOWN;
    }
}

void gateway_fail(struct plain_call *plain_call, const struct fault *fault) {
    plain_call_fail(plain_call, gateway_status_for(fault->code), fault->text, NULL);
}

void gateway_on_request(void *context, struct plain_call *plain_call, struct span request) {
    static const struct {
        const char *method;
        void (*serve)(netobj_space *space, struct plain_call *plain_call, struct span request);
    } standard[] = {
        {"/netobj.Leases/Renew", leases_on_renew},
        {"/netobj.Leases/Release", leases_on_release},
        {"/grpc.health.v1.Health/Check", health_on_check},
        {"/grpc.health.v1.Health/Watch", health_on_watch},
        {"/grpc.reflection.v1.ServerReflection/ServerReflectionInfo", reflection_on_request},
        {"/grpc.reflection.v1alpha.ServerReflection/ServerReflectionInfo", reflection_on_request}};
    netobj_space *space = ((struct poller *)context)->space;
    for (size_t i = 0; i < LENGTH_OF(standard); i++) {
        if (strcmp(plain_call->method, standard[i].method) == 0) {
            heap_lock(space);
            if (plain_call->lacks_request)
                plain_call_fail(plain_call, STATUS_INTERNAL, NO_REQUEST, NULL);
            else
                standard[i].serve(space, plain_call, request);
            heap_unlock(space);
            return;
        }
    }
    const char *service = plain_call->method + (*plain_call->method == '/'), *slash = strchr(service, '/');
    if (!slash)
        plain_call_fail(plain_call, STATUS_UNIMPLEMENTED, "a method's name reads /SERVICE/METHOD", NULL);
    else
        operations_start(space, plain_call,
                         (struct span){(const uint8_t *)service, (size_t)(slash - service)}, slash + 1,
                         request);
}

void gateway_on_event(void *context, struct plain_call *plain_call, enum plain_event event,
                      struct buffer *request) {
    netobj_space *space = ((struct poller *)context)->space;
    heap_lock(space);
    if (plain_call->on_event)
        plain_call->on_event(plain_call->user, event, request);
    heap_unlock(space);
}
