/* Opening a space, and asking about it. */
#include "runtime/calls/client/future.h"
#include "runtime/connections/connections.h"
#include "runtime/errors.h"
#include "runtime/heap/heap.h"
#include "runtime/options.h"
#include "runtime/service/client.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>

enum { WARM_BLOCK_SIZE = 1 << 20 };

static const uint64_t cycle_features[] = {0, FEATURE_TRACING, FEATURE_PROBING, FEATURE_REPORTING};

static netobj_space *new_space(const struct options *options, struct fault *fault) {
    netobj_space *space = malloc(sizeof *space);
    if (!space) {
        fault_no_memory(fault);
        return NULL;
    }
    *space = (netobj_space){
        .lock = PTHREAD_MUTEX_INITIALIZER,
        .attribute_lock = PTHREAD_MUTEX_INITIALIZER,
        .users = 1,
        .process = forks_watch(),
        .debugs = options->debugs,
        .log.level = options->debugs && !options->log_level ? NETOBJ_LEVEL_ERROR : options->log_level,
        .limits = options->limits,
        .dial_rules = options->dial_rules,
        .relays = options->relays,
        .cycles = options->cycles,
        .grace_ms = options->grace_ms,
        .endpoint = {.trusted_features =
                         cycle_features[options->cycles] | (options->lends ? FEATURE_LENDING : 0),
                     .events = &connection_events,
                     .limits = &space->limits,
                     .shortest_lease_ms = options->lease_ms},
        .readers.user = {&space->lock, space, connections_accept, gateway_on_request, options->policy,
                         options->limits, &space->dial_rules, .make_room = connections_make_room,
                         .spin_mode = spin_choose_mode(options->spins)},
        .log.changed = PTHREAD_COND_INITIALIZER,
        .connections_changed = PTHREAD_COND_INITIALIZER,
        .collector_wanted = PTHREAD_COND_INITIALIZER,
        .finalizer_wanted = PTHREAD_COND_INITIALIZER,
        .finalizer_backlog.changed = PTHREAD_COND_INITIALIZER,
        .stop_event = -1};
    if (!identity_create(&space->endpoint.identity, fault) ||
        !(space->endpoint.security = space->readers.user.security =
              security_open(&options->security, fault))) {
        identity_wipe(&space->endpoint.identity);
        free(space);
        return NULL;
    }
    struct bits128 id = space->endpoint.identity.id;
    gc_init(&space->gc, &collector_host, (gc_SpaceId){id.high, id.low}, options->lease_ms, monotonic_ms());
    id_write(space->gc.id, space->id);
    space->gc.lends = options->lends;
    space->gc.max_held = options->limits.held;
    space->gc.max_backlog = options->limits.backlog / sizeof(gc_Message);
    identity_random(&space->gc.salt, sizeof space->gc.salt);
    struct list *lists[] = {&space->deferred,
                            &space->freed,
                            &space->unconsumed_futures,
                            &space->connections,
                            &space->unsettled_connections,
                            &space->closed_connections,
                            &space->corked_connections,
                            &space->peers_to_dial,
                            &space->awaiting_connections,
                            &space->futures,
                            &space->spare_directs,
                            &space->server_calls,
                            &space->awaiting_backlog,
                            &space->cancelled_scopes,
                            &space->brief_jobs,
                            &space->watches,
                            &space->inspector_state.inspectors,
                            &space->inspector_state.keeps,
                            &space->inspector_state.collections};
    for (size_t i = 0; i < LENGTH_OF(lists); i++)
        list_init(lists[i]);
    jobs_init(&space->jobs, options->workers);
    gateway_init(&space->gateway);
    return space;
}

static bool start(netobj_space *space, struct options *options, struct fault *fault) {
    space->stop_event = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
    if (space->stop_event < 0)
        return fault_set(fault, NETOBJ_LIMIT, "cannot make a descriptor: %s", strerror(errno));
    if ((options->cycles == CYCLES_TRACE && !gc_use_tracing(&space->gc)) ||
        (options->cycles == CYCLES_PROBE && !gc_use_probing(&space->gc)) ||
        (options->service.count && !service_client_open(space, &options->service)) ||
        (options->cycles == CYCLES_SERVICE && !gc_use_service(&space->gc, GC_USUAL_PIECE_SIZE)))
        return fault_no_memory(fault);
    if (!collector_start(space))
        return fault_set(fault, NETOBJ_LIMIT, "cannot start a thread");
    return connections_listen(space, options, fault) &&
           (options->cycles != CYCLES_SERVICE || courier_start(space) ||
            fault_set(fault, NETOBJ_LIMIT, "cannot start a thread"));
}

/* glibc hands free memory back to the system from 128 KiB up, so each call of 64 KiB would fault its buffers
 * in anew, which triples its time. Freeing one larger block raises that limit, unless the program has
 * set it. */
static void keep_heap_warm(void) {
    void *volatile block = malloc(WARM_BLOCK_SIZE);
    free(block);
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

    keep_heap_warm();
    signals_block(&space->signal_mask); /* gRPC starts threads of its own */
    space_lock(space);
    bool started = start(space, &options, &fault);
    if (!started)
        space->state = SPACE_LEAVING;
    pthread_mutex_unlock(&space->lock);
    signals_restore(&space->signal_mask);
    if (!started) {
        netobj_close(space);
        return error_from(&fault);
    }
    if (has_flags)
        options_remove_flags(argc, argv);
    *result = space;
    return NULL;
}

const char *netobj_address(const netobj_space *space) {
    return space ? space->address : NULL;
}

const char *netobj_listen_address(const netobj_space *space) {
    return space ? space->listen_address : NULL;
}

const char *netobj_id(const netobj_space *space) {
    return space ? space->id : NULL;
}
