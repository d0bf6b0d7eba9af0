/* This file opens a space, and frees what is left of a closed one. */
#include "runtime/gateway/gateway.h"
#include "runtime/imports/imports.h"
#include "runtime/inspect/inspect.h"
#include "runtime/names/names.h"
#include "runtime/parts.h"
#include "runtime/service/client.h"
#include "runtime/streams/streams.h"
#include "runtime/watches/watches.h"

#include <stdlib.h>

/* A space and its parts share one allocation. */
struct whole_space {
    struct scheduler scheduler;
    netobj_space space;
    struct log log;
    struct heap heap;
    struct network network;
    struct calls calls;
    struct server server;
    struct client client;
    struct names names;
    struct watches watches;
    struct streams streams;
    struct gateway gateway;
    struct imports imports;
    struct inspector_state inspector_state;
    struct stop_event stop_event;
};

static void free_parts(netobj_space *space) {
    order_free(&space->imports->left_behind);
    client_free(space);
    server_free(space);
    call_memory_free(space);
    network_free(space);
    scheduler_free(space);
    free(CONTAINER_OF(space, struct whole_space, space));
}

static void destroy(struct task *task) {
    netobj_space *space = CONTAINER_OF(task, netobj_space, memory.destroy);
    space_ref(space); /* The count must not fall to 0 again. */
    heap_lock(space);
    service_client_free(space);
    heap_free(space);
    heap_unlock(space);
    free_parts(space);
}

static netobj_space *allocate(const struct options *options) {
    struct whole_space *whole = aligned_alloc(CACHE_LINE, sizeof *whole);
    if (!whole)
        return NULL;
    memset(whole, 0, sizeof *whole);
    whole->space = (netobj_space){.limits = options->limits,
                                  .lease_ms = options->lease_ms,
                                  .grace_ms = options->grace_ms,
                                  .cycles = options->cycles,
                                  .debugs = options->debugs,
                                  .process = forks_watch(),
                                  .scheduler = &whole->scheduler,
                                  .log = &whole->log,
                                  .heap = &whole->heap,
                                  .network = &whole->network,
                                  .calls = &whole->calls,
                                  .server = &whole->server,
                                  .client = &whole->client,
                                  .names = &whole->names,
                                  .watches = &whole->watches,
                                  .streams = &whole->streams,
                                  .gateway = &whole->gateway,
                                  .imports = &whole->imports,
                                  .inspector_state = &whole->inspector_state,
                                  .stop_event = &whole->stop_event};
    ref_init(&whole->space.memory, destroy);
    return &whole->space;
}

static netobj_space *new_space(const struct options *options, struct fault *fault) {
    netobj_space *space = allocate(options);
    *fault = out_of_memory;
    if (!space)
        return NULL;
    if (!scheduler_init(space, options->workers) || !server_init(space, &server_events) ||
        !client_init(space, &client_events) || !network_init(space, options, &network_events, fault)) {
        free_parts(space);
        return NULL;
    }
    heap_init(space, options, &space->network->endpoint.identity, &collector_host, &heap_events);
    space->log->level = options->debugs && !options->log_level ? NETOBJ_LEVEL_ERROR : options->log_level;
    space->scheduler->on_stuck = local_refuse_held;
    space->scheduler->transport_user.on_request = gateway_on_request;
    space->scheduler->transport_user.on_event = gateway_on_event;
    space->names->new_inspector = inspector_new;
    gateway_init(space->gateway);
    imports_init(space);
    list_init(&space->watches->all);
    list_init(&space->streams->draining);
    list_init(&space->inspector_state->inspectors);
    list_init(&space->inspector_state->keeps);
    list_init(&space->inspector_state->collections);
    return space;
}

static bool start_collector(netobj_space *space, const struct options *options) {
    heap_lock(space);
    struct gc *gc = gc_of(space);
    bool ok = (options->cycles != CYCLES_TRACE || gc_use_tracing(gc)) &&
              (options->cycles != CYCLES_PROBE || gc_use_probing(gc)) &&
              (!options->service.count || service_client_open(space, &options->service)) &&
              (options->cycles != CYCLES_SERVICE || gc_use_service(gc, GC_USUAL_PIECE_SIZE));
    collector_wake_by(space, 0);
    heap_unlock(space);
    return ok;
}

static bool start(netobj_space *space, struct options *options, struct fault *fault) {
    return stop_event_open(space->stop_event, fault) &&
           (start_collector(space, options) || fault_no_memory(fault)) &&
           ((timers_begin(space) && finalizers_start(space)) ||
            fault_set(fault, NETOBJ_LIMIT, "cannot start a thread")) &&
           network_start(space, options, fault) &&
           (options->cycles != CYCLES_SERVICE || reporter_start(space) ||
            fault_set(fault, NETOBJ_LIMIT, "cannot start a thread"));
}

netobj_error *netobj_open(int *argc, char **argv, const char *defaults, netobj_space **result) {
    if (!result)
        return netobj_error_new(NETOBJ_INVALID, "netobj_open: the place for the space is NULL");
    *result = NULL;
    struct options options;
    struct fault fault;
    bool has_flags = argc && argv;
    netobj_space *space = NULL;
    if (!options_read(&options, has_flags ? *argc : 0, argv, defaults, &fault) ||
        !(space = new_space(&options, &fault)))
        return error_from(&fault);

    signals_block(&space->signal_mask); /* gRPC's own threads inherit this mask. */
    bool started = start(space, &options, &fault);
    signals_restore(&space->signal_mask);
    if (!started) {
        space->state = SPACE_LEAVING;
        netobj_close(space);
        return error_from(&fault);
    }
    if (has_flags)
        options_remove_flags(argc, argv);
    *result = space;
    return NULL;
}

const char *netobj_version(void) {
    return NETOBJ_VERSION;
}

const char *netobj_address(const netobj_space *space) {
    return space ? space->network->address : NULL;
}

const char *netobj_listen_address(const netobj_space *space) {
    return space ? space->network->listen_address : NULL;
}

const char *netobj_id(const netobj_space *space) {
    return space ? space->id : NULL;
}
