/* This is grpc.health.v1.Health. A service is up while the space is open and an object needs its IDL file. */
#include "base/wire.h"
#include "runtime/gateway/gateway.h"

#include <stdlib.h>
#include <string.h>

enum serving_status { SERVING = 1, NOT_SERVING, SERVICE_UNKNOWN };

struct health_watch {
    struct list node;
    struct plain_call *plain_call;
    enum serving_status last_sent;
    size_t service_size;
    uint8_t service[];
};

/* An unknown service sets the error and still returns true. Any other error returns false. */
static bool find_status(netobj_space *space, struct span service, enum serving_status *status,
                        struct fault *fault) {
    bool is_known = !service.size || span_is(service, "netobj.Leases") ||
                    span_is(service, "grpc.health.v1.Health") || catalogue_find(space, service, fault);
    *status = !is_known ? SERVICE_UNKNOWN : space->state == SPACE_OPEN ? SERVING : NOT_SERVING;
    return is_known || fault->code == NETOBJ_UNIMPLEMENTED;
}

static bool read_service(struct span request, struct span *service, struct fault *fault) {
    return wire_find_bytes(request, 1, service) ||
           fault_set(fault, NETOBJ_PROTOCOL, "malformed message: it is not a HealthCheckRequest");
}

void health_on_check(netobj_space *space, struct plain_call *plain_call, struct span request) {
    struct span service;
    struct fault fault;
    enum serving_status status;
    if (!read_service(request, &service, &fault) || !find_status(space, service, &status, &fault)) {
        gateway_fail(plain_call, &fault);
    } else if (status == SERVICE_UNKNOWN) {
        plain_call_fail(plain_call, STATUS_NOT_FOUND, fault.text, NULL);
    } else {
        struct buffer answer = {0};
        wire_put_varint(&answer, 1, status);
        plain_call_answer(plain_call, &answer, THEN_END);
    }
}

static void end_watch(struct health_watch *watch, enum status status, const char *text) {
    watch->plain_call->on_event = NULL;
    plain_call_fail(watch->plain_call, status, text, NULL);
    list_remove(&watch->node);
    free(watch);
}

/* A watch asks for no other event. */
static void on_watch_cancelled(void *watch, enum plain_event event, struct buffer *request) {
    (void)event;
    (void)request;
    end_watch(watch, STATUS_CANCELLED, "");
}

static void update_watch(netobj_space *space, struct health_watch *watch) {
    struct fault fault;
    enum serving_status status;
    if (!find_status(space, (struct span){watch->service, watch->service_size}, &status, &fault)) {
        end_watch(watch, gateway_status_for(fault.code), fault.text);
    } else if (status != watch->last_sent) {
        uint8_t room[2 * WIRE_LONGEST_FIELD];
        struct buffer update = BUFFER_IN(room);
        wire_put_varint(&update, 1, watch->last_sent = status);
        plain_call_update(watch->plain_call, buffer_span(&update));
    }
}

void health_on_watch(netobj_space *space, struct plain_call *plain_call, struct span request) {
    enum { LONGEST_SERVICE = 16 << 10 }; /* An interface's name has the same limit. */
    struct span service;
    struct fault fault = out_of_memory;
    bool ok = read_service(request, &service, &fault) &&
              (service.size <= LONGEST_SERVICE ||
               fault_set(&fault, NETOBJ_INVALID, "the name of the service is over 16 KiB"));
    struct health_watch *watch = ok ? malloc(sizeof *watch + service.size) : NULL;
    if (watch && space->state == SPACE_CLOSED) {
        free(watch);
        plain_call_fail(plain_call, STATUS_UNAVAILABLE, "the space has closed", NULL);
        return;
    }
    if (!watch) {
        gateway_fail(plain_call, &fault);
        return;
    }
    *watch = (struct health_watch){.plain_call = plain_call, .service_size = service.size};
    if (service.size)
        memcpy(watch->service, service.bytes, service.size);
    plain_call->on_event = on_watch_cancelled;
    plain_call->user = watch;
    list_append(&space->gateway->health_watches, &watch->node);
    update_watch(space, watch);
}

static void update_watches(netobj_space *space, struct deferred *deferred) {
    (void)deferred;
    LIST_EACH (struct health_watch, watch, &space->gateway->health_watches, node)
        update_watch(space, watch);
}

void health_note_change(netobj_space *space) {
    struct gateway *gateway = space->gateway;
    gateway->health_update.run = update_watches;
    if (!list_is_empty(&gateway->health_watches))
        deferred_post(space, &gateway->health_update);
}

void health_end_watches(netobj_space *space) {
    LIST_EACH (struct health_watch, watch, &space->gateway->health_watches, node)
        end_watch(watch, STATUS_UNAVAILABLE, "the space has closed");
}
