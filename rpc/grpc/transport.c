/* The transport's thread, its listener and its end. */
#include "rpc/encoding.h"
#include "rpc/grpc/internal.h"

#include <errno.h>
#include <netdb.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* A write to a peer that has stopped reading does not end when its call is cancelled, only with its socket.
 */
enum { STOP_MS = 250 };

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

bool message_read(grpc_byte_buffer *message, grpc_slice *all) {
    grpc_byte_buffer_reader reader;
    if (!grpc_byte_buffer_reader_init(&reader, message))
        return false;
    *all = grpc_byte_buffer_reader_readall(&reader);
    grpc_byte_buffer_reader_destroy(&reader);
    return true;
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

static void accept_call(struct grpc_transport *transport) {
    bool is_space = grpc_slice_str_cmp(transport->details.method, CONNECT_METHOD) == 0;
    if (!transport->stopping && (is_space ? stream_accept(transport) : visit_accept(transport)))
        return;
    grpc_call_cancel_with_status(transport->incoming, GRPC_STATUS_UNAVAILABLE, "the space can take no call",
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
    char host[HOST_SIZE], port[16];
    bool bracketed = address->host[0] == '[';
    snprintf(host, sizeof host, "%.*s", (int)strlen(address->host) - 2 * bracketed,
             address->host + bracketed);
    snprintf(port, sizeof port, "%u", address->port);
    struct addrinfo *found;
    int error = getaddrinfo(host, port, &(struct addrinfo){.ai_socktype = SOCK_STREAM}, &found);
    if (error)
        return gai_strerror(error);
    bool any = false;
    for (const struct addrinfo *each = found; each && error != EADDRINUSE; each = each->ai_next) {
        int probe = socket(each->ai_family, SOCK_STREAM | SOCK_CLOEXEC, 0);
        if (probe >= 0 && setsockopt(probe, SOL_SOCKET, SO_REUSEADDR, &(int){1}, sizeof(int)) == 0 &&
            bind(probe, each->ai_addr, each->ai_addrlen) == 0)
            any = true;
        else
            error = errno;
        if (probe >= 0)
            close(probe);
    }
    freeaddrinfo(found);
    return any && error != EADDRINUSE ? NULL : strerror(error);
}

static bool bind_address(grpc_server *server, struct address *address, struct fault *fault) {
    const char *problem = try_binding(address);
    int port = 0;
    if (!problem) {
        char target[ADDRESS_SIZE];
        snprintf(target, sizeof target, "%s:%u", address->host, address->port);
        grpc_server_credentials *credentials = grpc_insecure_server_credentials_create();
        port = grpc_server_add_http2_port(server, target, credentials);
        grpc_server_credentials_release(credentials);
    }
    if (port <= 0)
        return fault_set(fault, NETOBJ_FAILED, "cannot listen on %s: %s", address->text,
                         problem ? problem : "gRPC refused the address");
    address_set_port(address, (unsigned)port);
    return true;
}

static bool listen_on(struct transport *base, struct address *addresses, size_t count, struct fault *fault) {
    struct grpc_transport *transport = transport_of(base);
    grpc_arg arguments[] = {integer_argument(GRPC_ARG_ALLOW_REUSEPORT, 0),
                            integer_argument(GRPC_ARG_MAX_RECEIVE_MESSAGE_LENGTH, MAX_MESSAGE_SIZE)};
    transport->server = grpc_server_create(&(grpc_channel_args){LENGTH_OF(arguments), arguments}, NULL);
    grpc_server_register_completion_queue(transport->server, transport->queue, NULL);
    bool ok = true;
    for (size_t i = 0; ok && i < count; i++)
        ok = bind_address(transport->server, &addresses[i], fault);
    grpc_server_start(transport->server); /* even after a failure: only a shutdown frees the ports */
    if (ok)
        await_call(transport);
    return ok;
}

/* ---- The transport's life */

/* An abandoned transport ends at no set time, maybe as the process exits. That must not find gRPC half shut
 * down, so such a transport leaves it running. */
static void destroy(struct grpc_transport *transport) {
    bool is_abandoned = transport->is_abandoned;
    grpc_completion_queue_destroy(transport->queue);
    pthread_cond_destroy(&transport->idle);
    pthread_mutex_destroy(&transport->guard);
    free(transport);
    if (!is_abandoned)
        grpc_shutdown_blocking();
}

static void end_queue(struct grpc_transport *transport) {
    if (transport->server)
        grpc_server_destroy(transport->server);
    grpc_completion_queue_shutdown(transport->queue);
}

static void complete(struct grpc_transport *transport, struct completion *completion, bool ok) {
    pthread_mutex_lock(&transport->guard);
    if (!transport->stopping)
        pthread_mutex_lock(transport->lock);
    completion->done(completion, ok);
    if (!transport->stopping && transport->base.after_events)
        transport->base.after_events(transport->context);
    bool is_idle = --transport->batches == 0;
    if (!transport->stopping)
        pthread_mutex_unlock(transport->lock);
    if (is_idle && transport->is_abandoned)
        end_queue(transport);
    else if (transport->stopping)
        pthread_cond_signal(&transport->idle);
    pthread_mutex_unlock(&transport->guard);
}

static void *take_completions(void *argument) {
    struct grpc_transport *transport = argument;
    for (grpc_event event;
         (event = grpc_completion_queue_next(transport->queue, never(), NULL)).type != GRPC_QUEUE_SHUTDOWN;)
        if (event.type == GRPC_OP_COMPLETE)
            complete(transport, event.tag, event.success);
    if (transport->is_abandoned)
        destroy(transport);
    return NULL;
}

static void wait_until_none(struct grpc_transport *transport, const size_t *count) {
    for (uint64_t deadline = monotonic_ms() + STOP_MS; *count && monotonic_ms() < deadline;)
        condition_wait_until(&transport->idle, &transport->guard, deadline);
}

static void stop(struct transport *base) {
    struct grpc_transport *transport = transport_of(base);
    pthread_mutex_lock(&transport->guard);
    transport->stopping = true;
    wait_until_none(transport, &transport->answers);
    if (transport->server) {
        transport->batches++;
        grpc_server_shutdown_and_notify(transport->server, transport->queue, &transport->server_stopped);
        grpc_server_cancel_all_calls(transport->server);
    }
    wait_until_none(transport, &transport->batches);
    if (transport->batches) {
        transport->is_abandoned = true;
        pthread_detach(transport->thread);
        pthread_mutex_unlock(&transport->guard);
        return;
    }
    pthread_mutex_unlock(&transport->guard);
    end_queue(transport);
    pthread_join(transport->thread, NULL);
    destroy(transport);
}

struct transport *grpc_transport_start(pthread_mutex_t *lock, pipe_acceptor *accept, void *context,
                                       struct fault *fault) {
    struct grpc_transport *transport = malloc(sizeof *transport);
    if (!transport) {
        fault_no_memory(fault);
        return NULL;
    }
    grpc_init();
    *transport = (struct grpc_transport){
        .base = {listen_on, stream_dial, stream_write, stream_close, stop, NULL, NULL},
        .guard = PTHREAD_MUTEX_INITIALIZER,
        .lock = lock,
        .accept = accept,
        .context = context,
        .queue = grpc_completion_queue_create_for_next(NULL),
        .accepted.done = on_accepted,
        .server_stopped.done = on_server_stopped,
        .idle = PTHREAD_COND_INITIALIZER};
    if (thread_start(&transport->thread, "netobj-grpc", take_completions, transport))
        return &transport->base;
    fault_set(fault, NETOBJ_LIMIT, "cannot start a thread");
    destroy(transport);
    return NULL;
}
