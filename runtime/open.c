/* Opening a space, asking about it, and freeing what is left of it at the very end. */
#include "runtime/calls/future.h"
#include "runtime/errors.h"
#include "runtime/objects.h"
#include "runtime/options.h"
#include "runtime/routes/routes.h"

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
    origins_free(space);
    dict_free(&space->lineages, free);
    map_free(&space->jobs.local_lanes);
    dict_free(&space->gates, NULL);
    directs_free(space);
    pool_free(&space->spare_futures);
    pool_free(&space->spare_requests);
    free(space->alarms.items);
    identity_wipe(&space->endpoint.identity);
    security_let_go(space->endpoint.security);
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
        .log.level = options->debugs && !options->log_level ? NETOBJ_LEVEL_ERROR : options->log_level,
        .limits = options->limits,
        .dial_rules = options->dial_rules,
        .relays = options->relays,
        .grace_ms = options->grace_ms,
        .endpoint = {.trusted_features =
                         (options->traces ? FEATURE_TRACING : 0) | (options->lends ? FEATURE_LENDING : 0),
                     .events = &route_events,
                     .limits = &space->limits},
        .readers.user = {&space->lock, space, routes_accept, gateway_on_request, options->policy,
                         options->limits, &space->dial_rules, .make_room = routes_make_room},
        .log.changed = PTHREAD_COND_INITIALIZER,
        .routes_changed = PTHREAD_COND_INITIALIZER,
        .collector_wanted = PTHREAD_COND_INITIALIZER,
        .finalizer_wanted = PTHREAD_COND_INITIALIZER,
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
                            &space->watches,
                            &space->insight.inspectors,
                            &space->insight.keeps,
                            &space->insight.collections};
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

/* Refuses an address that would be open to the network by mistake, and notes whom it lets in. */
static bool check_exposure(struct endpoint *endpoint, const struct address *address, bool is_insecure,
                           struct fault *fault) {
    const struct security *security = endpoint->security;
    *(address->scheme == SCHEME_UNIX ? &endpoint->listens_on_unix : &endpoint->listens_on_network) = true;
    if (address->scheme == SCHEME_UNIX)
        return true;
    if (security_is_on(security)) {
        endpoint->admits_anyone = security_client_check(security) != REQUIRE_CLIENTS;
        return security_can_listen(security) ||
               fault_set(fault, NETOBJ_INVALID,
                         "%.100s needs the options `tls-cert` and `tls-key`, since `tls-ca` is set",
                         address->text);
    }
    struct candidates found;
    host_look_up(address, &found);
    if (found.problem)
        return fault_set(fault, NETOBJ_FAILED, "cannot listen on %.200s: %s", address->text, found.problem);
    for (size_t i = 0; i < found.count; i++)
        endpoint->admits_anyone |= !socket_address_is_loopback(&found.items[i]);
    return !endpoint->admits_anyone || is_insecure ||
           fault_set(fault, NETOBJ_INVALID,
                     "anyone who reaches %.80s could call in, and read the traffic. Set the option "
                     "`secret-file`, or "
                     "`tls-cert` and `tls-key`; or listen on 127.0.0.1; or set `insecure`",
                     address->text);
}

static bool start_listening(netobj_space *space, struct options *options, struct fault *fault) {
    struct address_list *listen = &options->listen;
    for (size_t i = 0; i < listen->count; i++)
        if (!check_exposure(&space->endpoint, &listen->items[i], options->is_insecure, fault))
            return fault_within(fault, "the option `listen`");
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

const char *netobj_id(const netobj_space *space) {
    return space ? space->id : NULL;
}
