/* Sends each request of a plain gRPC client to its service. The standard ones are answered on the transport's
 * thread, so they work while every worker is busy. */
#include "base/wire.h"
#include "runtime/space.h"

#include <stdlib.h>
#include <string.h>

static void end_watches(netobj_space *space);

void gateway_init(struct gateway *gateway) {
    list_init(&gateway->idle_leases);
    list_init(&gateway->calls);
    list_init(&gateway->health_watches);
}

void gateway_close(netobj_space *space) {
    operations_fail_all(space);
    leases_end_all(space);
    end_watches(space);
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

void gateway_fail(struct visit *visit, const struct fault *fault) {
    visit_fail(visit, gateway_status_for(fault->code), fault->text, NULL);
}

/* ---- Health. A service is served while the space is open and has an object that needs its IDL file. */

enum serving_status { SERVING = 1, NOT_SERVING, SERVICE_UNKNOWN };

struct health_watch {
    struct list node;
    struct visit *visit;
    enum serving_status last_sent;
    size_t service_size;
    uint8_t service[];
};

/* For a service that the space does not know, the fault says so. False for any other fault. */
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

static void on_check(netobj_space *space, struct visit *visit, struct span request) {
    struct span service;
    struct fault fault;
    enum serving_status status;
    if (!read_service(request, &service, &fault) || !find_status(space, service, &status, &fault)) {
        gateway_fail(visit, &fault);
    } else if (status == SERVICE_UNKNOWN) {
        visit_fail(visit, STATUS_NOT_FOUND, fault.text, NULL);
    } else {
        struct buffer answer = {0};
        wire_put_varint(&answer, 1, status);
        visit_answer(visit, &answer, THEN_END);
    }
}

static void end_watch(struct health_watch *watch, enum status status, const char *text) {
    watch->visit->on_cancel = NULL;
    visit_fail(watch->visit, status, text, NULL);
    list_remove(&watch->node);
    free(watch);
}

static void on_watch_cancelled(void *watch) {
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
        visit_update(watch->visit, buffer_span(&update));
    }
}

static void on_watch(netobj_space *space, struct visit *visit, struct span request) {
    enum { LONGEST_SERVICE = 16 << 10 }; /* as for the name of an interface */
    struct span service;
    struct fault fault = out_of_memory;
    bool ok = read_service(request, &service, &fault) &&
              (service.size <= LONGEST_SERVICE ||
               fault_set(&fault, NETOBJ_INVALID, "the name of the service is over 16 KiB"));
    struct health_watch *watch = ok ? malloc(sizeof *watch + service.size) : NULL;
    if (!watch) {
        gateway_fail(visit, &fault);
        return;
    }
    *watch = (struct health_watch){.visit = visit, .service_size = service.size};
    if (service.size)
        memcpy(watch->service, service.bytes, service.size);
    visit->on_cancel = on_watch_cancelled;
    visit->user = watch;
    list_append(&space->gateway.health_watches, &watch->node);
    update_watch(space, watch);
}

static void update_watches(netobj_space *space, struct step *step) {
    (void)step;
    LIST_EACH (struct health_watch, watch, &space->gateway.health_watches, node)
        update_watch(space, watch);
}

void health_note_change(netobj_space *space) {
    struct gateway *gateway = &space->gateway;
    gateway->health_update.run = update_watches;
    if (!list_is_empty(&gateway->health_watches))
        step_post(space, &gateway->health_update);
}

static void end_watches(netobj_space *space) {
    LIST_EACH (struct health_watch, watch, &space->gateway.health_watches, node)
        end_watch(watch, STATUS_UNAVAILABLE, "the space has closed");
}

/* ---- Routing */

void gateway_on_request(void *context, struct visit *visit, struct span request) {
    static const struct {
        const char *method;
        void (*serve)(netobj_space *space, struct visit *visit, struct span request);
    } standard[] = {
        {"/netobj.Leases/Renew", leases_on_renew},
        {"/netobj.Leases/Release", leases_on_release},
        {"/grpc.health.v1.Health/Check", on_check},
        {"/grpc.health.v1.Health/Watch", on_watch},
        {"/grpc.reflection.v1.ServerReflection/ServerReflectionInfo", reflection_on_request},
        {"/grpc.reflection.v1alpha.ServerReflection/ServerReflectionInfo", reflection_on_request}};
    netobj_space *space = context;
    for (size_t i = 0; i < LENGTH_OF(standard); i++) {
        if (strcmp(visit->method, standard[i].method) == 0) {
            standard[i].serve(space, visit, request);
            return;
        }
    }
    const char *service = visit->method + (*visit->method == '/'), *slash = strchr(service, '/');
    if (space->state != SPACE_OPEN)
        visit_fail(visit, STATUS_UNAVAILABLE, "the space is closing", NULL);
    else if (!slash)
        visit_fail(visit, STATUS_UNIMPLEMENTED, "a method's name reads /SERVICE/METHOD", NULL);
    else
        operations_start(space, visit, (struct span){(const uint8_t *)service, (size_t)(slash - service)},
                         slash + 1, request);
}
