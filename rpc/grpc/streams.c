/* A pipe is one bidirectional stream. Each gRPC message is a run of frames, or of TLS records that hold them.
 * An empty message is a keepalive, which the user never sees. */
#include "rpc/grpc/internal.h"

#include <stdlib.h>

static void start(struct stream *stream, const grpc_op *operations, size_t count, struct completion *tag) {
    stream->batches +=
        batch_start(transport_of(stream->pipe.transport), stream->call, operations, count, tag);
}

void stream_close(struct pipe *pipe) {
    struct stream *stream = CONTAINER_OF(pipe, struct stream, pipe);
    stream->pipe.is_closed = true;
    list_remove(&stream->node);
    wear_stop(stream);
    if (stream->call)
        grpc_call_cancel(stream->call, NULL);
}

static void report_closed(struct stream *stream) {
    char reason[REASON_SIZE] = HUNG_UP;
    if (stream->channel)
        ending_explain(stream, reason);
    stream_close(&stream->pipe);
    stream->pipe.events->closed(&stream->pipe, reason);
}

static void finish_batch(struct stream *stream);

static void on_watched(struct completion *completion, bool ok) {
    (void)ok;
    finish_batch(CONTAINER_OF(completion, struct stream, watched));
}

/* gRPC 1.51 leaks a connection that comes up after its channel was destroyed, so a channel outlasts its
 * attempt, and even its space. */
static bool watch_if_connecting(struct stream *stream) {
    struct grpc_transport *transport = transport_of(stream->pipe.transport);
    if (!stream->channel ||
        grpc_channel_check_connectivity_state(stream->channel, 0) != GRPC_CHANNEL_CONNECTING)
        return false;
    stream->watched.done = on_watched;
    stream->batches++;
    transport->batches++;
    grpc_channel_watch_connectivity_state(stream->channel, GRPC_CHANNEL_CONNECTING, never(), transport->queue,
                                          &stream->watched);
    return true;
}

/* Every completion ends here. The user hears of the end only after the last message, with the reason. */
static void finish_batch(struct stream *stream) {
    if (!stream->pipe.is_closed && (stream->batches == 1 || (stream->read_all && !stream->channel)))
        report_closed(stream);
    if (--stream->batches || watch_if_connecting(stream))
        return;
    grpc_call_unref(stream->call);
    if (stream->channel)
        grpc_channel_destroy(stream->channel);
    grpc_metadata_array_destroy(&stream->leading);
    grpc_metadata_array_destroy(&stream->trailing);
    grpc_slice_unref(stream->status_text);
    grpc_byte_buffer_destroy(stream->waiting);
    framer_free(&stream->framer);
    free(stream);
}

static void on_worn(struct completion *completion, bool ok) {
    struct stream *stream = CONTAINER_OF(completion, struct stream, worn);
    (void)ok;
    if (!stream->pipe.is_closed && stream->pipe.events->worn)
        stream->pipe.events->worn(&stream->pipe);
    finish_batch(stream);
}

void stream_report_wear(struct stream *stream) {
    struct grpc_transport *transport = transport_of(stream->pipe.transport);
    if (stream->wear.is_worn)
        return;
    stream->wear.is_worn = true;
    stream->worn.done = on_worn;
    stream->batches++;
    transport->batches++;
    transport_ring(transport, &stream->worn);
}

struct span stream_header(const struct stream *stream, const char *name) {
    for (size_t i = 0; i < stream->leading.count; i++)
        if (grpc_slice_str_cmp(stream->leading.metadata[i].key, name) == 0)
            return span_of(&stream->leading.metadata[i].value);
    return (struct span){(const uint8_t *)"", 0};
}

/* ---- Writing */

/* This takes the slice over. */
static grpc_byte_buffer *message_of(grpc_slice slice) {
    grpc_byte_buffer *message = grpc_raw_byte_buffer_create(&slice, 1);
    grpc_slice_unref(slice);
    return message;
}

/* gRPC takes one message at a time. */
static void send_next(struct stream *stream) {
    if (stream->outgoing || !(stream->waiting || stream->owes_keepalive))
        return;
    if (!wear_admits(stream, stream->waiting ? grpc_byte_buffer_length(stream->waiting) : 0))
        return;
    stream->is_sending_keepalive = !stream->waiting;
    stream->owes_keepalive &= !stream->is_sending_keepalive;
    stream->outgoing = stream->waiting ? stream->waiting : message_of(grpc_empty_slice());
    stream->waiting = NULL;
    grpc_op operation = {.op = GRPC_OP_SEND_MESSAGE, .data.send_message.send_message = stream->outgoing};
    start(stream, &operation, 1, &stream->written);
}

/* A failed write is not reported: the reads end too. */
static void on_written(struct completion *completion, bool ok) {
    struct stream *stream = CONTAINER_OF(completion, struct stream, written);
    bool was_users = !stream->is_sending_keepalive;
    grpc_byte_buffer_destroy(stream->outgoing);
    stream->outgoing = NULL;
    if (ok && !stream->pipe.is_closed)
        send_next(stream);
    if (ok && !stream->pipe.is_closed && was_users)
        stream->pipe.events->written(&stream->pipe);
    finish_batch(stream);
}

/* One of gRPC's threads may drop a keeper. ThreadSanitizer can't see gRPC's locks, so this shows it the
 * order. */
static atomic_uint keepers_given;

static void drop_keeper(void *keeper) {
    (void)atomic_load(&keepers_given);
    ref_drop(keeper);
}

static grpc_slice slice_joining(struct span first, struct span second) {
    grpc_slice slice = grpc_slice_malloc(first.size + second.size);
    bytes_copy(GRPC_SLICE_START_PTR(slice), first.bytes, first.size);
    bytes_copy(GRPC_SLICE_START_PTR(slice) + first.size, second.bytes, second.size);
    return slice;
}

bool stream_write(struct pipe *pipe, const struct run *run) {
    struct stream *stream = CONTAINER_OF(pipe, struct stream, pipe);
    stream->waiting =
        message_of(slice_joining(run->parts[0], run->keeper ? (struct span){0} : run->parts[1]));
    if (run->keeper) {
        ref_take(run->keeper);
        keepers_given++;
        grpc_slice_buffer_add(&stream->waiting->data.raw.slice_buffer,
                              grpc_slice_new_with_user_data((void *)run->parts[1].bytes, run->parts[1].size,
                                                            drop_keeper, run->keeper));
    }
    send_next(stream);
    return false;
}

void stream_send_keepalive(struct stream *stream) {
    stream->owes_keepalive = true;
    send_next(stream);
}

/* ---- Reading */

static void start_reading(struct stream *stream) {
    grpc_op operation = {.op = GRPC_OP_RECV_MESSAGE, .data.recv_message.recv_message = &stream->incoming};
    start(stream, &operation, 1, &stream->read);
}

static void on_opened(struct completion *completion, bool ok) {
    struct stream *stream = CONTAINER_OF(completion, struct stream, opened);
    stream->read_all = !ok;
    if (ok && !stream->pipe.is_closed) {
        struct pipe *pipe = &stream->pipe;
        credentials_locate_stream(stream);
        if (stream->channel)
            wear_start(stream);
        keepalives_start(stream);
        start_reading(stream);
        pipe->events->opened(pipe);
    }
    finish_batch(stream);
}

/* Even a short message may come in two slices. Joining those here spares the framer an allocation. */
static bool take_slices(struct stream *stream, grpc_byte_buffer *message) {
    uint8_t room[1024];
    if (grpc_byte_buffer_length(message) < sizeof room) {
        struct span all;
        bool is_read = message_read(message, &all, &BUFFER_IN(room));
        if (is_read)
            framer_take(&stream->framer, &stream->pipe, all, NULL);
        return is_read;
    }
    grpc_byte_buffer_reader reader;
    if (!grpc_byte_buffer_reader_init(&reader, message))
        return false;
    for (grpc_slice *slice; !stream->pipe.is_closed && grpc_byte_buffer_reader_peek(&reader, &slice);)
        framer_take(&stream->framer, &stream->pipe, span_of(slice), NULL);
    grpc_byte_buffer_reader_destroy(&reader);
    return true;
}

/* Returns false if memory ran out. A frame that the message cuts short goes to the user, who refuses it. */
static bool take_message(struct stream *stream, grpc_byte_buffer *message) {
    struct pipe *pipe = &stream->pipe;
    if (!take_slices(stream, message) || stream->framer.partial.failed)
        return false;
    if (!pipe->is_closed && framer_is_within_frame(&stream->framer))
        pipe->events->received(pipe, buffer_span(&stream->framer.partial), NULL);
    framer_free(&stream->framer);
    return true;
}

static void on_read(struct completion *completion, bool ok) {
    struct stream *stream = CONTAINER_OF(completion, struct stream, read);
    grpc_byte_buffer *message = stream->incoming;
    stream->incoming = NULL;
    stream->read_all = !ok || !message || stream->pipe.is_closed;
    if (!stream->read_all) {
        stream->has_heard = true;
        keepalives_note_message(stream, grpc_byte_buffer_length(message));
        if ((stream->read_all = !take_message(stream, message)))
            grpc_call_cancel(stream->call, NULL);
    }
    if (!stream->read_all) {
        stream->batches++;
        transport_of(stream->pipe.transport)->to_read_on = stream;
    }
    grpc_byte_buffer_destroy(message);
    finish_batch(stream);
}

void stream_read_on(struct grpc_transport *transport) {
    struct stream *stream = transport->to_read_on;
    if (!stream)
        return;
    transport->to_read_on = NULL;
    if (!stream->pipe.is_closed)
        start_reading(stream);
    finish_batch(stream);
}

/* ---- Starting */

static void on_ended(struct completion *completion, bool ok) {
    (void)ok;
    finish_batch(CONTAINER_OF(completion, struct stream, ended));
}

struct stream *stream_new(struct transport *transport) {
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

bool stream_accept(struct grpc_transport *transport, grpc_call *call) {
    struct stream *stream = stream_new(&transport->base);
    if (!stream)
        return false;
    stream->call = call;
    grpc_op ending = {.op = GRPC_OP_RECV_CLOSE_ON_SERVER, .data.recv_close_on_server = {&stream->cancelled}};
    grpc_op opening = {.op = GRPC_OP_SEND_INITIAL_METADATA,
                       .data.send_initial_metadata = {.count = 1, .metadata = &transport->keepalives.header}};
    start(stream, &opening, 1, &stream->opened);
    start(stream, &ending, 1, &stream->ended);
    struct pipe *pipe = tls_wrap_if_secured(&stream->pipe, (struct tls_role){0});
    if (pipe)
        transport->base.user.accept(transport->base.user.context, &transport->base, pipe);
    return true;
}

void stream_open(struct stream *stream, grpc_channel *channel) {
    struct transport *base = stream->pipe.transport;
    stream->channel = channel;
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
}
