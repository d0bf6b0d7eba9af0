/* This file sets up a space's network, and answers its transports. */
#include "runtime/connections/connections.h"

#include <stdlib.h>
#include <sys/resource.h>

static const uint64_t cycle_features[] = {0, FEATURE_TRACING, FEATURE_PROBING, FEATURE_REPORTING};

/* A transport's context is its poller. */
static void on_accept(void *context, struct transport *transport, struct pipe *pipe) {
    struct poller *poller = context;
    (void)transport;
    heap_lock(poller->space);
    struct connection *connection = connection_accept(poller, poller);
    heap_unlock(poller->space);
    connection_attach(connection, pipe);
}

static bool make_room(void *context) {
    netobj_space *space = ((struct poller *)context)->space;
    struct rlimit limit = {0};
    getrlimit(RLIMIT_NOFILE, &limit);
    heap_lock(space);
    bool has_made_room = connections_make_room(space);
    if (rate_limit_take(&space->network->shortage_lines, 1))
        LOG(space, WARNING,
            "cannot accept a connection, for lack of descriptors. The process may have %llu: see "
            "`ulimit -n`, or LimitNOFILE in its unit",
            (unsigned long long)limit.rlim_cur);
    heap_unlock(space);
    return has_made_room;
}

/* Ends the connections whose certificates have expired or been revoked. */
static void review_certificates(struct task *task) {
    struct network *network = CONTAINER_OF(task, struct network, review_certificates);
    netobj_space *space = network->space;
    struct fault fault;
    bool is_refreshed = security_refresh_revocations(network->endpoint.security, &fault);
    heap_lock(space);
    if (!is_refreshed)
        LOG(space, WARNING, "keeps its earlier revocation lists: %s", fault.text);
    LIST_EACH (struct connection, connection, &network->connections, node) {
        bool is_open = connection->state < CONNECTION_PARTING && connection->mux.state != AWAITING_PIPE;
        const char *lapse =
            is_open ? security_lapse(network->endpoint.security, &connection->mux.binding.validity) : NULL;
        if (lapse) {
            fault_set(&fault, NETOBJ_UNREACHABLE, "the other side's certificate no longer holds: %s", lapse);
            connection_expel(connection, &fault);
        }
    }
    timer_start(space, &network->review_timer, monotonic_ms() + CERTIFICATE_REVIEW_MS);
    heap_unlock(space);
}

static void on_review_timer(netobj_space *space, struct deferred *deferred) {
    (void)deferred;
    task_post(&space->network->review_certificates);
}

bool network_init(netobj_space *space, const struct options *options, const struct network_events *events,
                  struct fault *fault) {
    struct network *network = space->network;
    *network = (struct network){.space = space,
                                .events = events,
                                .endpoint = {.trusted_features = cycle_features[options->cycles] |
                                                                 (options->lends ? FEATURE_LENDING : 0),
                                             .events = &connection_events,
                                             .limits = &space->limits,
                                             .shortest_lease_ms = options->lease_ms},
                                .dial_rules = options->dial_rules,
                                .relays = options->relays,
                                .review_timer.deferred.run = on_review_timer,
                                .review_certificates = {.run = review_certificates, .owner = &space->memory}};
    list_init(&network->connections);
    list_init(&network->sessions);
    list_init(&network->handshakes);
    list_init(&network->awaiting_connections);
    list_init(&network->queued_searches);
    if (!identity_create(&network->endpoint.identity, fault) ||
        !(network->endpoint.security = security_open(&options->security, fault)))
        return false;
    space->scheduler->transport_user = (struct transport_user){.accept = on_accept,
                                                               .policy = options->policy,
                                                               .limits = options->limits,
                                                               .dial_rules = &network->dial_rules,
                                                               .security = network->endpoint.security,
                                                               .spin_mode = spin_choose_mode(options->spins),
                                                               .make_room = make_room};
    return true;
}

/* The I/O locks keep connections waiting until the space knows its own addresses. */
bool network_start(netobj_space *space, struct options *options, struct fault *fault) {
    struct poller *pollers = space->scheduler->pollers;
    lock_acquire(&pollers[GRPC_POLLER].io_lock);
    lock_acquire_in_any_order(&pollers[HANDSHAKE_POLLER].io_lock);
    bool ok = connections_listen(space, options, fault);
    heap_lock(space);
    if (!ok)
        space->state = SPACE_LEAVING;
    else if (security_uses_certificates(space->network->endpoint.security))
        timer_start(space, &space->network->review_timer, monotonic_ms() + CERTIFICATE_REVIEW_MS);
    heap_unlock(space);
    lock_release(&pollers[HANDSHAKE_POLLER].io_lock);
    lock_release(&pollers[GRPC_POLLER].io_lock);
    return ok;
}

void network_free(netobj_space *space) {
    struct network *network = space->network;
    identity_wipe(&network->endpoint.identity);
    security_unref(network->endpoint.security);
    free(network->listen_address);
    free(network->address);
    free(network->addresses);
}
