/* The servers. Once gRPC 1.51 has failed to accept a connection, as for lack of descriptors, it never accepts
 * another. So a server that has gone deaf is replaced. It keeps the calls that it has, and drops its idle
 * connections, which may be what used the descriptors up. */
#include "rpc/frame.h"
#include "rpc/grpc/internal.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { STREAMS_PER_CONNECTION = 1024, IDLE_CONNECTION_MS = 300000 };

struct server {
    struct grpc_transport *transport;
    grpc_server *core;
    struct list node;
    struct arrival arrival;
    struct completion accepted, stopped;
    size_t uses; /* its request for a call, and its life until it has stopped */
    bool is_retired;
    struct port_keys keys[];
};

static void unuse(struct server *server) {
    if (--server->uses)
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
        server->uses++;
    }
}

/* The user counts the visits that have a request. This also bounds those that have none yet, or stay open. */
static void accept_call(struct grpc_transport *transport, const struct arrival *arrival) {
    bool is_space = grpc_slice_str_cmp(arrival->details.method, CONNECT_METHOD) == 0;
    bool is_full = !is_space && transport->visits >=
                                    transport->base.user.limits.calls + (size_t)2 * STREAMS_PER_CONNECTION;
    if (!transport->stopping && !is_full &&
        (is_space ? stream_accept(transport, arrival->call) : visit_accept(transport, arrival)))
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
    unuse(server);
}

/* ---- Ports */

/* gRPC tells why it cannot bind only to its log. So we try first, and return the system's reason, or NULL. */
static const char *try_binding(const struct address *address) {
    struct candidates found;
    host_look_up(address, &found);
    if (found.problem)
        return found.problem;
    bool any = false;
    int error = 0;
    for (const union socket_address *each = found.items;
         each < found.items + found.count && error != EADDRINUSE; each++) {
        int probe = socket(each->any.sa_family, SOCK_STREAM | SOCK_CLOEXEC, 0);
        if (probe >= 0 && setsockopt(probe, SOL_SOCKET, SO_REUSEADDR, &(int){1}, sizeof(int)) == 0 &&
            bind(probe, &each->any, sizeof *each) == 0)
            any = true;
        else
            error = errno;
        if (probe >= 0)
            close(probe);
    }
    return any && error != EADDRINUSE ? NULL : strerror(error);
}

static bool bind_address(grpc_server *server, struct address *address, struct port_keys *keys,
                         struct fault *fault) {
    const char *problem = try_binding(address);
    int port = 0;
    if (!problem) {
        char target[ADDRESS_SIZE];
        snprintf(target, sizeof target, "%s:%u", address->host, address->port);
        grpc_server_credentials *credentials = credentials_for_listening(keys);
        port = grpc_server_add_http2_port(server, target, credentials);
        grpc_server_credentials_release(credentials);
    }
    if (port <= 0)
        return fault_set(fault, NETOBJ_FAILED, "cannot listen on %s: %s", address->text,
                         problem ? problem : "gRPC refused the address");
    address->port = (unsigned)port;
    address_update(address);
    return true;
}

/* ---- A server's life */

static void on_stopped(struct completion *completion, bool ok) {
    (void)ok;
    unuse(CONTAINER_OF(completion, struct server, stopped));
}

static void retire(struct server *server) {
    if (server->is_retired)
        return;
    server->is_retired = true;
    server->transport->batches++;
    grpc_server_shutdown_and_notify(server->core, server->transport->queue, &server->stopped);
}

static grpc_server *new_core(const struct grpc_transport *transport) {
    const struct limits *limits = &transport->base.user.limits;
    /* A little over our own limit, whose error names the option. */
    int largest = (int)limits->message_size + 4 * MAX_FRAME_SIZE;
    grpc_arg arguments[] = {integer_argument(GRPC_ARG_ALLOW_REUSEPORT, 0),
                            integer_argument(GRPC_ARG_ENABLE_CHANNELZ, 0),
                            integer_argument(GRPC_ARG_MAX_RECEIVE_MESSAGE_LENGTH, largest),
                            integer_argument(GRPC_ARG_MAX_CONCURRENT_STREAMS, STREAMS_PER_CONNECTION),
                            integer_argument(GRPC_ARG_MAX_CONNECTION_IDLE_MS, IDLE_CONNECTION_MS),
                            integer_argument(GRPC_ARG_SERVER_HANDSHAKE_TIMEOUT_MS, (int)limits->handshake_ms),
                            no_compression(),
                            quota_argument(transport)};
    grpc_server *core = grpc_server_create(&(grpc_channel_args){LENGTH_OF(arguments), arguments}, NULL);
    grpc_server_register_completion_queue(core, transport->queue, NULL);
    return core;
}

static bool start_server(struct grpc_transport *transport, struct fault *fault) {
    size_t count = transport->address_count;
    struct server *server = calloc(1, sizeof *server + count * sizeof *server->keys);
    if (!server)
        return fault_no_memory(fault);
    *server =
        (struct server){transport, new_core(transport), .accepted = {on_accepted}, {on_stopped}, .uses = 1};
    list_append(&transport->servers, &server->node);
    bool ok = true;
    for (size_t i = 0; ok && i < count; i++) {
        server->keys[i].security = transport->base.user.security;
        ok = bind_address(server->core, &transport->addresses[i], &server->keys[i], fault);
    }
    grpc_server_start(server->core); /* even after a failure: only a shutdown frees the ports */
    if (ok)
        await_call(server);
    else
        retire(server);
    return ok;
}

static void on_deaf(struct completion *completion, bool ok) {
    struct grpc_transport *transport = CONTAINER_OF(completion, struct grpc_transport, deaf);
    (void)ok;
    if (transport->stopping)
        return;
    LIST_EACH (struct server, server, &transport->servers, node)
        retire(server);
    bool listens = start_server(transport, &(struct fault){0});
    watchdog_resume(transport, listens);
}

bool listening_start(struct transport *base, struct address *const *addresses, size_t count,
                     struct fault *fault) {
    struct grpc_transport *transport = transport_of(base);
    if (!(transport->addresses = calloc(count, sizeof *transport->addresses)))
        return fault_no_memory(fault);
    for (; transport->address_count < count; transport->address_count++)
        transport->addresses[transport->address_count] = *addresses[transport->address_count];
    if (!start_server(transport, fault))
        return false;
    for (size_t i = 0; i < count; i++)
        *addresses[i] = transport->addresses[i];
    transport->deaf.done = on_deaf;
    return watchdog_start(transport, fault);
}

void listening_stop(struct grpc_transport *transport) {
    watchdog_stop(transport);
    LIST_EACH (struct server, server, &transport->servers, node) {
        retire(server);
        grpc_server_cancel_all_calls(server->core);
    }
}
