/* The transport on gRPC core. A pipe is one bidirectional stream, and each gRPC message is a run of frames.
 * One thread takes every completion. No other file sees a gRPC header. */
#include "base/array.h"
#include "base/list.h"
#include "base/thread.h"
#include "rpc/transport.h"

#include <arpa/inet.h>
#include <errno.h>
#include <grpc/byte_buffer.h>
#include <grpc/byte_buffer_reader.h>
#include <grpc/grpc.h>
#include <grpc/grpc_security.h>
#include <grpc/support/alloc.h>
#include <netdb.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define METHOD "/netobj.Space/Connect"

/* A write to a peer that has stopped reading does not end when its call is cancelled, only with its socket.
 */
enum { STOP_MS = 500 };

enum { WATCH_MS = 100 };

/* The tag of a batch of operations. */
struct completion {
    void (*done)(struct completion *completion, bool ok);
};

struct grpc_transport {
    struct transport base;
    pthread_mutex_t guard; /* taken first, and all that is needed once it is stopping */
    pthread_mutex_t *lock; /* the user's */
    pipe_acceptor *accept;
    void *context;
    grpc_completion_queue *queue;
    pthread_t thread;
    grpc_server *server;
    grpc_call *incoming;
    grpc_call_details details;
    grpc_metadata_array metadata;
    struct completion accepted, server_stopped;
    size_t batches; /* started and not yet completed */
    bool stopping;
    bool is_abandoned; /* `stop` has returned, and the thread frees the rest */
    pthread_cond_t idle;
};

struct stream {
    struct pipe pipe;
    grpc_channel *channel; /* NULL on the side that was dialled */
    grpc_call *call;
    struct completion opened, read, written, ended, watched;
    size_t batches;
    bool closed; /* the user has let go; it is freed with its last batch */
    bool read_all;
    grpc_byte_buffer *incoming, *outgoing;
    grpc_metadata_array leading, trailing;
    grpc_status_code status;
    grpc_slice status_text;
    int cancelled;
};

static struct grpc_transport *transport_of(struct transport *base) {
    return CONTAINER_OF(base, struct grpc_transport, base);
}

static gpr_timespec never(void) {
    return gpr_inf_future(GPR_CLOCK_MONOTONIC);
}

static grpc_arg integer_argument(const char *key, int value) {
    return (grpc_arg){.type = GRPC_ARG_INTEGER, .key = (char *)key, .value.integer = value};
}

/* ---- Streams */

static void start(struct stream *stream, const grpc_op *operations, size_t count, struct completion *tag) {
    if (grpc_call_start_batch(stream->call, operations, count, tag, NULL) != GRPC_CALL_OK) {
        grpc_call_cancel(stream->call, NULL);
        return;
    }
    stream->batches++;
    transport_of(stream->pipe.transport)->batches++;
}

static void stream_close(struct pipe *pipe) {
    struct stream *stream = CONTAINER_OF(pipe, struct stream, pipe);
    stream->closed = true;
    grpc_call_cancel(stream->call, NULL);
}

static void report_closed(struct stream *stream) {
    char reason[200] = "the other side closed the connection";
    if (stream->channel && stream->status != GRPC_STATUS_OK && stream->status != GRPC_STATUS_CANCELLED) {
        char *text = grpc_slice_to_c_string(stream->status_text);
        const char *cause = strrchr(text, ':'); /* gRPC puts the system's own words last */
        snprintf(reason, sizeof reason, "%s", cause && cause[1] == ' ' ? cause + 2 : text);
        gpr_free(text);
    }
    if (stream->channel && stream->status == GRPC_STATUS_UNIMPLEMENTED)
        snprintf(reason, sizeof reason, "it is a gRPC server, but not a netobj space");
    stream_close(&stream->pipe);
    stream->pipe.events->closed(&stream->pipe, reason);
}

static void finish_batch(struct stream *stream);

static void on_watched(struct completion *completion, bool ok) {
    (void)ok;
    finish_batch(CONTAINER_OF(completion, struct stream, watched));
}

/* gRPC 1.51 leaks a connection that comes up after its channel was destroyed, so a channel outlasts its
 * attempt. A watch can't be cancelled, so each is short. */
static bool watch_if_connecting(struct stream *stream) {
    struct grpc_transport *transport = transport_of(stream->pipe.transport);
    if (!stream->channel || transport->stopping ||
        grpc_channel_check_connectivity_state(stream->channel, 0) != GRPC_CHANNEL_CONNECTING)
        return false;
    gpr_timespec deadline =
        gpr_time_add(gpr_now(GPR_CLOCK_MONOTONIC), gpr_time_from_millis(WATCH_MS, GPR_TIMESPAN));
    stream->watched.done = on_watched;
    stream->batches++;
    transport->batches++;
    grpc_channel_watch_connectivity_state(stream->channel, GRPC_CHANNEL_CONNECTING, deadline,
                                          transport->queue, &stream->watched);
    return true;
}

/* Ends each completion. The user hears of the end only after the last message, and once the reason is known.
 */
static void finish_batch(struct stream *stream) {
    if (!stream->closed && (stream->batches == 1 || (stream->read_all && !stream->channel)))
        report_closed(stream);
    if (--stream->batches || watch_if_connecting(stream))
        return;
    grpc_call_unref(stream->call);
    if (stream->channel)
        grpc_channel_destroy(stream->channel);
    grpc_metadata_array_destroy(&stream->leading);
    grpc_metadata_array_destroy(&stream->trailing);
    grpc_slice_unref(stream->status_text);
    free(stream);
}

static void start_reading(struct stream *stream) {
    grpc_op operation = {.op = GRPC_OP_RECV_MESSAGE, .data.recv_message.recv_message = &stream->incoming};
    start(stream, &operation, 1, &stream->read);
}

static bool is_loopback(const char *peer) {
    static const char *const prefixes[] = {"ipv4:127.", "ipv6:[::1]", "ipv6:%5B::1%5D"};
    for (size_t i = 0; i < LENGTH_OF(prefixes); i++)
        if (strncmp(peer, prefixes[i], strlen(prefixes[i])) == 0)
            return true;
    return false;
}

static void on_opened(struct completion *completion, bool ok) {
    struct stream *stream = CONTAINER_OF(completion, struct stream, opened);
    stream->read_all = !ok;
    if (ok && !stream->closed) {
        char *peer = grpc_call_get_peer(stream->call);
        stream->pipe.is_loopback = is_loopback(peer);
        gpr_free(peer);
        start_reading(stream);
        stream->pipe.events->opened(&stream->pipe);
    }
    finish_batch(stream);
}

static void on_read(struct completion *completion, bool ok) {
    struct stream *stream = CONTAINER_OF(completion, struct stream, read);
    grpc_byte_buffer *message = stream->incoming;
    stream->incoming = NULL;
    grpc_byte_buffer_reader reader;
    if (ok && message && !stream->closed && grpc_byte_buffer_reader_init(&reader, message)) {
        grpc_slice all = grpc_byte_buffer_reader_readall(&reader);
        grpc_byte_buffer_reader_destroy(&reader);
        stream->pipe.events->received(&stream->pipe,
                                      (struct span){GRPC_SLICE_START_PTR(all), GRPC_SLICE_LENGTH(all)});
        grpc_slice_unref(all);
        if (!stream->closed)
            start_reading(stream);
    } else {
        stream->read_all = true;
    }
    grpc_byte_buffer_destroy(message);
    finish_batch(stream);
}

/* A failed write is not reported: the reads end too. */
static void on_written(struct completion *completion, bool ok) {
    struct stream *stream = CONTAINER_OF(completion, struct stream, written);
    grpc_byte_buffer_destroy(stream->outgoing);
    if (ok && !stream->closed)
        stream->pipe.events->written(&stream->pipe);
    finish_batch(stream);
}

static void on_ended(struct completion *completion, bool ok) {
    (void)ok;
    finish_batch(CONTAINER_OF(completion, struct stream, ended));
}

static void stream_write(struct pipe *pipe, struct buffer *frames) {
    struct stream *stream = CONTAINER_OF(pipe, struct stream, pipe);
    grpc_slice slice = grpc_slice_new(frames->bytes, frames->size, free);
    *frames = (struct buffer){0};
    stream->outgoing = grpc_raw_byte_buffer_create(&slice, 1);
    grpc_slice_unref(slice);
    grpc_op operation = {.op = GRPC_OP_SEND_MESSAGE, .data.send_message.send_message = stream->outgoing};
    start(stream, &operation, 1, &stream->written);
}

static struct stream *new_stream(struct transport *transport) {
    struct stream *stream = malloc(sizeof *stream);
    if (stream)
        *stream = (struct stream){.pipe.transport = transport,
                                  .opened.done = on_opened,
                                  .read.done = on_read,
                                  .written.done = on_written,
                                  .ended.done = on_ended,
                                  .status_text = grpc_empty_slice()};
    return stream;
}

/* ---- Dialling */

/* gRPC's resolver, c-ares 1.18, leaks a little each time that it looks up "localhost". */
static void write_target(char *target, size_t size, const struct address *address) {
    const char *host = address->host;
    bool is_ipv4 = inet_pton(AF_INET, host, &(struct in_addr){0}) == 1;
    if (strcmp(host, "localhost") == 0)
        snprintf(target, size, "ipv6:[::ffff:127.0.0.1]:%u,[::1]:%u", address->port, address->port);
    else
        snprintf(target, size, "%s%s:%u",
                 is_ipv4          ? "ipv4:"
                 : host[0] == '[' ? "ipv6:"
                                  : "dns:///",
                 host, address->port);
}

static struct pipe *dial(struct transport *base, const struct address *address) {
    struct stream *stream = new_stream(base);
    if (!stream)
        return NULL;
    char target[ADDRESS_SIZE + 16];
    write_target(target, sizeof target, address);

    /* A channel shares nothing with others, so each dial is a fresh attempt that no back-off holds up. */
    grpc_arg arguments[] = {integer_argument(GRPC_ARG_USE_LOCAL_SUBCHANNEL_POOL, 1),
                            integer_argument(GRPC_ARG_ENABLE_RETRIES, 0),
                            integer_argument(GRPC_ARG_ENABLE_HTTP_PROXY, 0)};
    grpc_channel_credentials *credentials = grpc_insecure_credentials_create();
    stream->channel =
        grpc_channel_create(target, credentials, &(grpc_channel_args){LENGTH_OF(arguments), arguments});
    grpc_channel_credentials_release(credentials);
    stream->call =
        grpc_channel_create_call(stream->channel, NULL, GRPC_PROPAGATE_DEFAULTS, transport_of(base)->queue,
                                 grpc_slice_from_static_string(METHOD), NULL, never(), NULL);
    grpc_op opening[] = {
        {.op = GRPC_OP_SEND_INITIAL_METADATA},
        {.op = GRPC_OP_RECV_INITIAL_METADATA, .data.recv_initial_metadata = {&stream->leading}}};
    grpc_op ending = {.op = GRPC_OP_RECV_STATUS_ON_CLIENT,
                      .data.recv_status_on_client = {.trailing_metadata = &stream->trailing,
                                                     .status = &stream->status,
                                                     .status_details = &stream->status_text}};
    start(stream, opening, LENGTH_OF(opening), &stream->opened);
    start(stream, &ending, 1, &stream->ended);
    return &stream->pipe;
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

static void accept_call(struct grpc_transport *transport, grpc_call *call) {
    bool is_ours = grpc_slice_str_cmp(transport->details.method, METHOD) == 0;
    struct stream *stream = is_ours && !transport->stopping ? new_stream(&transport->base) : NULL;
    if (!stream) {
        grpc_call_cancel_with_status(call, is_ours ? GRPC_STATUS_UNAVAILABLE : GRPC_STATUS_UNIMPLEMENTED,
                                     is_ours ? "the space can take no connection" : "no such method", NULL);
        grpc_call_unref(call);
        return;
    }
    stream->call = call;
    grpc_op ending = {.op = GRPC_OP_RECV_CLOSE_ON_SERVER, .data.recv_close_on_server = {&stream->cancelled}};
    start(stream, &(grpc_op){.op = GRPC_OP_SEND_INITIAL_METADATA}, 1, &stream->opened);
    start(stream, &ending, 1, &stream->ended);
    transport->accept(transport->context, &stream->pipe);
}

static void on_accepted(struct completion *completion, bool ok) {
    struct grpc_transport *transport = CONTAINER_OF(completion, struct grpc_transport, accepted);
    if (ok)
        accept_call(transport, transport->incoming);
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
    grpc_arg exclusive = integer_argument(GRPC_ARG_ALLOW_REUSEPORT, 0);
    transport->server = grpc_server_create(&(grpc_channel_args){1, &exclusive}, NULL);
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

static void destroy(struct grpc_transport *transport) {
    grpc_completion_queue_destroy(transport->queue);
    pthread_cond_destroy(&transport->idle);
    pthread_mutex_destroy(&transport->guard);
    free(transport);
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
    bool is_idle = --transport->batches == 0;
    if (!transport->stopping)
        pthread_mutex_unlock(transport->lock);
    if (is_idle && transport->is_abandoned)
        end_queue(transport);
    else if (is_idle)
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

static void stop(struct transport *base) {
    struct grpc_transport *transport = transport_of(base);
    pthread_mutex_lock(&transport->guard);
    transport->stopping = true;
    if (transport->server) {
        transport->batches++;
        grpc_server_shutdown_and_notify(transport->server, transport->queue, &transport->server_stopped);
        grpc_server_cancel_all_calls(transport->server);
    }
    for (uint64_t deadline = monotonic_ms() + STOP_MS; transport->batches && monotonic_ms() < deadline;)
        condition_wait_until(&transport->idle, &transport->guard, deadline);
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
    *transport = (struct grpc_transport){.base = {listen_on, dial, stream_write, stream_close, stop},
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
