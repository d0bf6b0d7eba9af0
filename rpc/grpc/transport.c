/* The transport's poll, its listener and its end. */
#include "rpc/frame.h"
#include "rpc/grpc/internal.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* A write to a peer that has stopped reading does not end when its call is cancelled, only with
 * its socket. */
enum { STOP_MS = 250 };

enum { STREAMS_PER_CONNECTION = 1024, IDLE_CONNECTION_MS = 300000 };

bool batch_start(struct grpc_transport *transport, grpc_call *call, const grpc_op *operations, size_t count,
                 struct completion *tag) {
    bool started = grpc_call_start_batch(call, operations, count, tag, NULL) == GRPC_CALL_OK;
    if (!started)
        grpc_call_cancel(call, NULL);
    transport->batches += started;
    return started;
}

grpc_byte_buffer *message_from(struct buffer *bytes) {
    grpc_slice slice = grpc_slice_new(bytes->bytes, bytes->size, free);
    *bytes = (struct buffer){0};
    grpc_byte_buffer *message = grpc_raw_byte_buffer_create(&slice, 1);
    grpc_slice_unref(slice);
    return message;
}

bool message_read(grpc_byte_buffer *message, struct span *all, struct buffer *home) {
    grpc_byte_buffer_reader reader;
    size_t size = grpc_byte_buffer_length(message);
    *all = (struct span){(const uint8_t *)"", 0};
    if (!grpc_byte_buffer_reader_init(&reader, message))
        return false;
    for (grpc_slice *slice; size && grpc_byte_buffer_reader_peek(&reader, &slice);) {
        *all = span_of(slice);
        if (all->size == size || !buffer_reserve(home, size - home->size))
            break;
        buffer_append(home, all->bytes, all->size);
        *all = buffer_span(home);
    }
    grpc_byte_buffer_reader_destroy(&reader);
    return !home->failed;
}

/* ---- Listening */

static void await_call(struct grpc_transport *transport) {
    grpc_call_details_init(&transport->details);
    grpc_metadata_array_init(&transport->metadata);
    if (grpc_server_request_call(transport->server, &transport->incoming, &transport->details,
                                 &transport->metadata, transport->queue, transport->queue,
                                 &transport->accepted) == GRPC_CALL_OK)
        transport->batches++;
}

/* The user counts the visits that have a request. This also bounds those that have none yet, or stay open. */
static void accept_call(struct grpc_transport *transport) {
    bool is_space = grpc_slice_str_cmp(transport->details.method, CONNECT_METHOD) == 0;
    bool is_full =
        !is_space && transport->visits >= transport->base.user.limits.calls + 2 * STREAMS_PER_CONNECTION;
    if (!transport->stopping && !is_full && (is_space ? stream_accept(transport) : visit_accept(transport)))
        return;
    grpc_call_cancel_with_status(transport->incoming,
                                 is_full ? GRPC_STATUS_RESOURCE_EXHAUSTED : GRPC_STATUS_UNAVAILABLE,
                                 is_full ? "the space has too many calls under way: see its option `calls`"
                                         : "the space can take no call",
                                 NULL);
    grpc_call_unref(transport->incoming);
}

static void on_accepted(struct completion *completion, bool ok) {
    struct grpc_transport *transport = CONTAINER_OF(completion, struct grpc_transport, accepted);
    if (ok)
        accept_call(transport);
    grpc_call_details_destroy(&transport->details);
    grpc_metadata_array_destroy(&transport->metadata);
    if (!transport->stopping)
        await_call(transport);
}

static void on_server_stopped(struct completion *completion, bool ok) {
    (void)completion;
    (void)ok;
}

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

static bool listen_on(struct transport *base, struct address *const *addresses, size_t count,
                      struct fault *fault) {
    struct grpc_transport *transport = transport_of(base);
    const struct limits *limits = &base->user.limits;
    if (!(transport->port_keys = calloc(count, sizeof *transport->port_keys)))
        return fault_no_memory(fault);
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
    transport->server = grpc_server_create(&(grpc_channel_args){LENGTH_OF(arguments), arguments}, NULL);
    grpc_server_register_completion_queue(transport->server, transport->queue, NULL);
    bool ok = true;
    for (size_t i = 0; ok && i < count; i++) {
        transport->port_keys[i].security = base->user.security;
        ok = bind_address(transport->server, addresses[i], &transport->port_keys[i], fault);
    }
    grpc_server_start(transport->server); /* even after a failure: only a shutdown frees the ports */
    if (ok)
        await_call(transport);
    return ok;
}

/* ---- Polling */

/* A batch with nothing in it completes at once. */
static void interrupt(struct transport *base) {
    struct grpc_transport *transport = transport_of(base);
    if (!atomic_exchange(&transport->is_ringing, true))
        grpc_call_start_batch(transport->bell, NULL, 0, &transport->is_ringing, NULL);
}

static void complete(struct grpc_transport *transport, grpc_event event) {
    struct completion *completion = event.tag;
    if (event.type != GRPC_OP_COMPLETE)
        return;
    if (event.tag == &transport->is_ringing) {
        transport->is_ringing = false;
        return;
    }
    completion->done(completion, event.success);
    transport->batches--;
}

static grpc_event next_event(struct grpc_transport *transport, uint64_t deadline_ms) {
    int timeout_ms = timeout_until(deadline_ms);
    gpr_timespec deadline = never();
    if (timeout_ms >= 0)
        deadline = gpr_time_add(gpr_now(GPR_CLOCK_MONOTONIC), gpr_time_from_millis(timeout_ms, GPR_TIMESPAN));
    return grpc_completion_queue_next(transport->queue, deadline, NULL);
}

struct look {
    struct grpc_transport *transport;
    grpc_event event;
};

static bool look(void *context, uint64_t now_ns) {
    struct look *look = context;
    (void)now_ns;
    look->event = grpc_completion_queue_next(look->transport->queue, gpr_inf_past(GPR_CLOCK_MONOTONIC), NULL);
    return look->event.type != GRPC_QUEUE_TIMEOUT;
}

static void poll_once(struct transport *base, uint64_t deadline_ms) {
    struct look found = {.transport = transport_of(base)};
    stream_read_on(found.transport);
    pthread_mutex_unlock(base->user.lock);
    if (!spin_until(&found.transport->spin, look, &found))
        found.event = next_event(found.transport, deadline_ms);
    pthread_mutex_lock(base->user.lock);
    complete(found.transport, found.event);
}

/* ---- The transport's life */

static void drain(struct grpc_transport *transport, const size_t *count, uint64_t deadline_ms) {
    while (*count && monotonic_ms() < deadline_ms)
        complete(transport, next_event(transport, deadline_ms));
}

static void *destroy_when_idle(void *argument) {
    struct grpc_transport *transport = argument;
    drain(transport, &transport->batches, UINT64_MAX);
    if (transport->server)
        grpc_server_destroy(transport->server);
    grpc_call_unref(transport->bell);
    grpc_channel_destroy(transport->bell_channel);
    grpc_completion_queue_shutdown(transport->queue);
    while (next_event(transport, UINT64_MAX).type != GRPC_QUEUE_SHUTDOWN)
        continue;
    grpc_completion_queue_destroy(transport->queue);
    grpc_resource_quota_unref(transport->quota);
    security_let_go(transport->base.user.security);
    free(transport->port_keys);
    free(transport);
    return NULL;
}

static void stop(struct transport *base) {
    struct grpc_transport *transport = transport_of(base);
    transport->stopping = true;
    stream_read_on(transport);
    drain(transport, &transport->answers, monotonic_ms() + STOP_MS);
    if (transport->server) {
        transport->batches++;
        grpc_server_shutdown_and_notify(transport->server, transport->queue, &transport->server_stopped);
        grpc_server_cancel_all_calls(transport->server);
    }
    drain(transport, &transport->batches, monotonic_ms() + STOP_MS);
    pthread_t thread;
    if (!transport->batches)
        destroy_when_idle(transport);
    else if (thread_start(&thread, "netobj-grpc", destroy_when_idle, transport))
        pthread_detach(thread);
}

/* gRPC is never shut down. It would put that off until its last channel had gone, which we can't wait for,
 * and then do it on a thread of its own, maybe as the process exits. */
struct transport *grpc_transport_start(const struct transport_user *user, struct fault *fault) {
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    struct grpc_transport *transport = malloc(sizeof *transport);
    if (!transport) {
        fault_no_memory(fault);
        return NULL;
    }
    pthread_once(&once, grpc_init);
    *transport = (struct grpc_transport){
        .base = {listen_on, stream_dial, stream_write, stream_close, poll_once, interrupt, stop, *user},
        .queue = grpc_completion_queue_create_for_next(NULL),
        .bell_channel = grpc_lame_client_channel_create("bell", GRPC_STATUS_UNAVAILABLE, ""),
        .quota = grpc_resource_quota_create(NULL),
        .accepted.done = on_accepted,
        .server_stopped.done = on_server_stopped};
    security_keep(user->security);
    grpc_resource_quota_resize(transport->quota,
                               user->limits.backlog > SIZE_MAX / 4 ? SIZE_MAX : 4 * user->limits.backlog);
    transport->bell =
        grpc_channel_create_call(transport->bell_channel, NULL, GRPC_PROPAGATE_DEFAULTS, transport->queue,
                                 grpc_slice_from_static_string(CONNECT_METHOD), NULL, never(), NULL);
    return &transport->base;
}
