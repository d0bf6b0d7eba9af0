/* Runs the servers. Once gRPC 1.51 has failed to accept a connection, as for lack of descriptors, it never
 * accepts another. So a server that has stopped accepting is replaced. The old server keeps its calls, and
 * drops its idle connections, which may be what used the descriptors up. */
#include "rpc/grpc/internal.h"

#include <stdlib.h>

struct server {
    struct grpc_transport *transport;
    grpc_server *core;
    struct list node;
    struct arrival arrival;
    struct completion accepted, stopped;
    size_t ref_count; /* The pending request for a call holds one, and the server one until it stops. */
    bool is_retired;
    bool has_ports; /* The acceptor's server has none, and is never replaced. */
    struct port_keys keys[];
};

static void server_unref(struct server *server) {
    if (--server->ref_count)
        return;
    list_remove(&server->node);
    grpc_server_destroy(server->core);
    free(server);
}

/* ---- Calls */

static void await_call(struct server *server) {
    struct arrival *arrival = &server->arrival;
    grpc_completion_queue *queue = server->transport->queue;
    grpc_call_details_init(&arrival->details);
    grpc_metadata_array_init(&arrival->metadata);
    if (grpc_server_request_call(server->core, &arrival->call, &arrival->details, &arrival->metadata, queue,
                                 queue, &server->accepted) == GRPC_CALL_OK) {
        server->transport->batches++;
        server->ref_count++;
    }
}

static void accept_call(struct grpc_transport *transport, const struct arrival *arrival) {
    bool is_space = grpc_slice_str_cmp(arrival->details.method, CONNECT_METHOD) == 0;
    bool is_full = !is_space && transport->plain_calls >= most_plain_calls(transport);
    if (!transport->stopping && !is_full &&
        (is_space ? stream_accept(transport, arrival->call) : plain_call_accept(transport, arrival)))
        return;
    grpc_call_cancel_with_status(arrival->call,
                                 is_full ? GRPC_STATUS_RESOURCE_EXHAUSTED : GRPC_STATUS_UNAVAILABLE,
                                 is_full ? "the space has too many calls under way: see its option `calls`"
                                         : "the space can take no call",
                                 NULL);
    grpc_call_unref(arrival->call);
}

static void on_accepted(struct completion *completion, bool ok) {
    struct server *server = CONTAINER_OF(completion, struct server, accepted);
    if (ok)
        accept_call(server->transport, &server->arrival);
    grpc_call_details_destroy(&server->arrival.details);
    grpc_metadata_array_destroy(&server->arrival.metadata);
    if (!server->is_retired)
        await_call(server);
    server_unref(server);
}

/* ---- Starting and stopping */

static void on_stopped(struct completion *completion, bool ok) {
    (void)ok;
    server_unref(CONTAINER_OF(completion, struct server, stopped));
}

static void retire(struct server *server) {
    if (server->is_retired)
        return;
    server->is_retired = true;
    server->transport->batches++;
    grpc_server_shutdown_and_notify(server->core, server->transport->queue, &server->stopped);
}

/* Starts a server on the first `count` addresses. Returns NULL with a fault. */
static struct server *start_server(struct grpc_transport *transport, size_t count, struct fault *fault) {
    struct server *server = calloc(1, sizeof *server + count * sizeof *server->keys);
    if (!server) {
        fault_no_memory(fault);
        return NULL;
    }
    *server = (struct server){transport,
                              settings_new_server(transport),
                              .accepted = {on_accepted},
                              {on_stopped},
                              .ref_count = 1,
                              .has_ports = count};
    list_append(&transport->servers, &server->node);
    struct program_errors *errors = openssl_errors_set_aside();
    bool ok = true;
    for (size_t i = 0; ok && i < count; i++) {
        server->keys[i].security = transport->base.user.security;
        ok = ports_bind(server->core, &transport->addresses[i], &server->keys[i], fault);
    }
    /* It starts even after a failure, since only a shutdown frees the ports. */
    grpc_server_start(server->core);
    openssl_errors_put_back(errors);
    if (ok)
        await_call(server);
    else
        retire(server);
    return ok ? server : NULL;
}

static void on_accept_stalled(struct completion *completion, bool ok) {
    struct grpc_transport *transport = CONTAINER_OF(completion, struct grpc_transport, accept_stalled);
    (void)ok;
    if (transport->stopping)
        return;
    LIST_EACH (struct server, server, &transport->servers, node)
        if (server->has_ports)
            retire(server);
    if (transport->base.user.make_room)
        transport->base.user.make_room(transport->base.user.context);
    bool listens = start_server(transport, transport->address_count, &(struct fault){0});
    watchdog_resume(transport, listens);
}

/* Has gRPC bind the addresses that the transport has noted, and completes those in the caller's list. */
static bool start_ports(struct grpc_transport *transport, struct address *const *bound, size_t count,
                        struct fault *fault) {
    if (!start_server(transport, count, fault))
        return false;
    for (size_t i = 0; i < count; i++)
        *bound[i] = transport->addresses[i];
    transport->accept_stalled.done = on_accept_stalled;
    return watchdog_start(transport, fault);
}

static bool start_acceptor(struct grpc_transport *transport, struct fault *fault) {
    struct server *server = start_server(transport, 0, fault);
    return server && acceptor_start(transport->acceptor, server->core, fault);
}

bool listening_start(struct transport *base, struct address *const *addresses, size_t count,
                     struct fault *fault) {
    struct grpc_transport *transport = transport_of(base);
    struct address **bound = calloc(count, sizeof(struct address *));
    transport->addresses = calloc(count, sizeof *transport->addresses);
    size_t bound_count = 0;
    bool ok = (bound && transport->addresses) || fault_no_memory(fault);
    for (size_t i = 0; ok && i < count; i++) {
        bool is_inherited;
        if ((ok = acceptor_take(transport, addresses[i], &is_inherited, fault)) && !is_inherited) {
            bound[bound_count] = addresses[i];
            transport->addresses[bound_count++] = *addresses[i];
        }
    }
    transport->address_count = bound_count;
    ok = ok && (!bound_count || start_ports(transport, bound, bound_count, fault)) &&
         (!transport->acceptor || start_acceptor(transport, fault));
    free(bound);
    return ok;
}

void listening_stop(struct grpc_transport *transport) {
    acceptor_stop(transport);
    watchdog_stop(transport);
    LIST_EACH (struct server, server, &transport->servers, node) {
        retire(server);
        grpc_server_cancel_all_calls(server->core);
    }
}
