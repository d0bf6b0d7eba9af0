/* Opening a space, asking about it, and freeing what is left of it at the very end. */
#include "runtime/calls/future.h"
#include "runtime/errors.h"
#include "runtime/objects.h"
#include "runtime/options.h"
#include "runtime/routes.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <unistd.h>

enum { WARM_BLOCK_SIZE = 1 << 20 };

static void destroy(netobj_space *space) {
    gc_destroy(&space->gc);
    routes_tend(space, 0);
    handles_forget_freed(space);
    dict_free(&space->lineages, free);
    map_free(&space->jobs.local_lanes);
    dict_free(&space->gates, NULL);
    directs_free(space);
    pool_free(&space->spare_futures);
    pool_free(&space->spare_requests);
    free(space->alarms.items);
    identity_wipe(&space->endpoint.identity);
    pthread_mutex_destroy(&space->lock);
    pthread_mutex_destroy(&space->attribute_lock);
    free(space->address);
    free(space->addresses);
    free(space);
}

void space_unlock(netobj_space *space) {
    steps_run(space);
    if (!space->users && space->stop_event >= 0) {
        close(space->stop_event);
        space->stop_event = -1;
    }
    bool is_unused = !space->users && !space->keepers && !space->gc.counts.allocated;
    pthread_mutex_unlock(&space->lock);
    if (is_unused)
        destroy(space);
}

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
        .debugs = options->debugs,
        .max_calls = options->calls,
        .grace_ms = options->grace_ms,
        .endpoint = {.trusted_features = options->traces ? FEATURE_TRACING : 0, .events = &route_events},
        .readers.user = {&space->lock, space, routes_accept, gateway_on_request, options->policy},
        .routes_changed = PTHREAD_COND_INITIALIZER,
        .collector_wanted = PTHREAD_COND_INITIALIZER,
        .finalizer_wanted = PTHREAD_COND_INITIALIZER,
        .stop_event = -1};
    if (!identity_create(&space->endpoint.identity, fault)) {
        free(space);
        return NULL;
    }
    struct bits128 id = space->endpoint.identity.id;
    gc_init(&space->gc, &collector_host, (gc_SpaceId){id.high, id.low}, options->lease_ms, monotonic_ms());
    struct list *lists[] = {&space->steps,
                            &space->freed,
                            &space->routes,
                            &space->unsettled_routes,
                            &space->closed_routes,
                            &space->corked_routes,
                            &space->peers_to_dial,
                            &space->awaiting_routes,
                            &space->futures,
                            &space->spare_directs,
                            &space->activations,
                            &space->awaiting_backlog,
                            &space->cancelled_scopes,
                            &space->brief_jobs,
                            &space->watches};
    for (size_t i = 0; i < LENGTH_OF(lists); i++)
        list_init(lists[i]);
    jobs_init(&space->jobs, options->workers);
    gateway_init(&space->gateway);
    return space;
}

/* The port that was bound first, under the same scheme if there is one. */
static unsigned first_port(const struct address_list *bound, enum scheme scheme) {
    unsigned port = 0;
    for (size_t i = 0; i < bound->count; i++) {
        if (bound->items[i].scheme == scheme)
            return bound->items[i].port;
        port = port ? port : bound->items[i].port;
    }
    return port;
}

static char *addresses_to_advertise(struct options *options) {
    struct address_list *list = options->advertise.count ? &options->advertise : &options->listen;
    struct buffer text = {0};
    for (size_t i = 0; i < list->count; i++) {
        struct address address = list->items[i];
        if (!address.port)
            address.port = first_port(&options->listen, address.scheme);
        address_update(&address);
        address_make_dialable(&address);
        buffer_printf(&text, "%s%s", i ? "," : "", address.text);
    }
    return buffer_take_text(&text);
}

static bool listen_by(netobj_space *space, bool is_grpc, struct address_list *list, struct fault *fault) {
    struct address *addresses[MAX_ADDRESSES];
    size_t count = 0;
    for (size_t i = 0; i < list->count; i++)
        if ((list->items[i].scheme == SCHEME_GRPC) == is_grpc)
            addresses[count++] = &list->items[i];
    struct seat *seat = count ? readers_seat_for(space, addresses[0]->scheme, fault) : NULL;
    return !count || (seat && seat->transport->listen(seat->transport, addresses, count, fault));
}

static bool start_listening(netobj_space *space, struct options *options, struct fault *fault) {
    struct address_list *listen = &options->listen;
    if (!listen_by(space, false, listen, fault) || !listen_by(space, true, listen, fault))
        return fault_within(fault, "the option `listen`");
    space->address = listen->count ? strdup(listen->items[0].text) : NULL;
    space->endpoint.addresses = space->addresses = addresses_to_advertise(options);
    return (space->addresses && (space->address || !listen->count)) || fault_no_memory(fault);
}

static bool start(netobj_space *space, struct options *options, struct fault *fault) {
    space->stop_event = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
    if (space->stop_event < 0)
        return fault_set(fault, NETOBJ_LIMIT, "cannot make a descriptor: %s", strerror(errno));
    if (options->traces && !gc_use_tracing(&space->gc, GC_USUAL_LIMITS))
        return fault_no_memory(fault);
    if (!collector_start(space))
        return fault_set(fault, NETOBJ_LIMIT, "cannot start a thread");
    return start_listening(space, options, fault);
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
    sigset_t signals;
    signals_block(&signals); /* gRPC starts threads of its own */
    space_lock(space);
    bool started = start(space, &options, &fault);
    if (!started)
        space->state = SPACE_LEAVING;
    pthread_mutex_unlock(&space->lock);
    signals_restore(&signals);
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

static uint64_t read_counter(const netobj_space *space, netobj_counter counter) {
    const struct gc_counts *counts = &space->gc.counts;
    switch (counter) {
    case NETOBJ_COUNT_OBJECTS: return counts->objects - space->promise_count;
    case NETOBJ_COUNT_SURROGATES: return counts->surrogates;
    case NETOBJ_COUNT_PINS: return counts->pins;
    case NETOBJ_COUNT_PEERS: return counts->peers;
    case NETOBJ_COUNT_TRACES: return counts->traces;
    case NETOBJ_COUNT_SWEPT: return counts->swept;
    case NETOBJ_COUNT_MESSAGES: return counts->messages;
    case NETOBJ_COUNT_PACKETS: return counts->packets;
    }
    return 0;
}

uint64_t netobj_count(netobj_space *space, netobj_counter counter) {
    if (!space)
        return 0;
    space_lock(space);
    uint64_t count = read_counter(space, counter);
    space_unlock(space);
    return count;
}
