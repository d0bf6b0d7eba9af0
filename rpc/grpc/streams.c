/* A pipe is one bidirectional stream, and each gRPC message is a run of frames. */
#include "rpc/frame.h"
#include "rpc/grpc/internal.h"

#include <arpa/inet.h>
#include <grpc/support/alloc.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { WATCH_MS = 100 };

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

static void start(struct stream *stream, const grpc_op *operations, size_t count, struct completion *tag) {
    stream->batches +=
        batch_start(transport_of(stream->pipe.transport), stream->call, operations, count, tag);
}

void stream_close(struct pipe *pipe) {
    struct stream *stream = CONTAINER_OF(pipe, struct stream, pipe);
    stream->closed = true;
    grpc_call_cancel(stream->call, NULL);
}

static void report_closed(struct stream *stream) {
    char reason[200] = HUNG_UP;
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

/* Ends each completion. The user hears of the end only after the last message, and once the reason
 * is known. */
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
        stream->pipe.is_trusted = is_loopback(peer);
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
    struct span all;
    uint8_t room[1024]; /* even a short one may come in two slices */
    struct buffer home = BUFFER_IN(room);
    if (ok && message && !stream->closed && message_read(message, &all, &home)) {
        stream->pipe.events->received(&stream->pipe, all, home.is_borrowed ? NULL : &home);
        stream->batches++;
        transport_of(stream->pipe.transport)->to_read_on = stream;
    } else {
        stream->read_all = true;
    }
    if (home.failed)
        grpc_call_cancel(stream->call, NULL);
    buffer_free(&home);
    grpc_byte_buffer_destroy(message);
    finish_batch(stream);
}

void stream_read_on(struct grpc_transport *transport) {
    struct stream *stream = transport->to_read_on;
    if (!stream)
        return;
    transport->to_read_on = NULL;
    if (!stream->closed)
        start_reading(stream);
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

bool stream_write(struct pipe *pipe, const struct run *run) {
    struct stream *stream = CONTAINER_OF(pipe, struct stream, pipe);
    grpc_slice slice = grpc_slice_malloc(run->parts[0].size + run->parts[1].size);
    for (size_t i = 0, size = 0; i < LENGTH_OF(run->parts); size += run->parts[i++].size)
        bytes_copy(GRPC_SLICE_START_PTR(slice) + size, run->parts[i].bytes, run->parts[i].size);
    stream->outgoing = grpc_raw_byte_buffer_create(&slice, 1);
    grpc_slice_unref(slice);
    grpc_op operation = {.op = GRPC_OP_SEND_MESSAGE, .data.send_message.send_message = stream->outgoing};
    start(stream, &operation, 1, &stream->written);
    return false;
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

bool stream_accept(struct grpc_transport *transport) {
    struct stream *stream = new_stream(&transport->base);
    if (!stream)
        return false;
    stream->call = transport->incoming;
    grpc_op ending = {.op = GRPC_OP_RECV_CLOSE_ON_SERVER, .data.recv_close_on_server = {&stream->cancelled}};
    start(stream, &(grpc_op){.op = GRPC_OP_SEND_INITIAL_METADATA}, 1, &stream->opened);
    start(stream, &ending, 1, &stream->ended);
    transport->base.user.accept(transport->base.user.context, &stream->pipe);
    return true;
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

struct pipe *stream_dial(struct transport *base, const struct address *address) {
    struct stream *stream = new_stream(base);
    if (!stream)
        return NULL;
    char target[ADDRESS_SIZE + 16];
    write_target(target, sizeof target, address);

    /* A channel shares nothing with others, so each dial is a fresh attempt that no back-off holds up. */
    grpc_arg arguments[] = {integer_argument(GRPC_ARG_USE_LOCAL_SUBCHANNEL_POOL, 1),
                            integer_argument(GRPC_ARG_ENABLE_RETRIES, 0),
                            integer_argument(GRPC_ARG_MINIMAL_STACK, 1),
                            integer_argument(GRPC_ARG_MAX_RECEIVE_MESSAGE_LENGTH, 4 * MAX_FRAME_SIZE),
                            integer_argument(GRPC_ARG_ENABLE_CHANNELZ, 0),
                            integer_argument(GRPC_ARG_ENABLE_HTTP_PROXY, 0)};
    grpc_channel_credentials *credentials = grpc_insecure_credentials_create();
    stream->channel =
        grpc_channel_create(target, credentials, &(grpc_channel_args){LENGTH_OF(arguments), arguments});
    grpc_channel_credentials_release(credentials);
    stream->call =
        grpc_channel_create_call(stream->channel, NULL, GRPC_PROPAGATE_DEFAULTS, transport_of(base)->queue,
                                 grpc_slice_from_static_string(CONNECT_METHOD), NULL, never(), NULL);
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
