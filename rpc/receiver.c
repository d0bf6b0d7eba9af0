#include "rpc/receiver.h"

static bool check_size(const struct receiver *receiver, size_t size, struct fault *fault) {
    return size <= receiver->max_message ||
           fault_set(fault, NETOBJ_LIMIT, "a message is over %zu bytes, which is the option `max-message`",
                     receiver->max_message);
}

static struct chunks *find_stream(struct receiver *receiver, uint32_t id) {
    for (size_t i = 0; i < MAX_OPEN_STREAMS; i++)
        if (receiver->streams[i].id == id)
            return &receiver->streams[i];
    return NULL;
}

/* The last chunk moves the message to `joined`. */
static bool take_chunk(struct receiver *receiver, const struct frame *frame, struct buffer *joined,
                       struct fault *fault) {
    struct chunks *stream = frame->stream ? find_stream(receiver, frame->stream) : NULL;
    if (!stream && frame->stream && (stream = find_stream(receiver, 0))) {
        *stream = (struct chunks){.id = frame->stream, .kind = frame->kind};
        receiver->open_streams++;
    }
    if (!stream || stream->kind != frame->kind)
        return frame_malformed(fault, "a chunk fits no stream");
    if (!check_size(receiver, stream->bytes.size + frame->body.size, fault))
        return false;
    buffer_append(&stream->bytes, frame->body.bytes, frame->body.size);
    if (stream->bytes.failed)
        return fault_no_memory(fault);
    if (!frame->more) {
        *joined = stream->bytes;
        *stream = (struct chunks){0};
        receiver->open_streams--;
    }
    return true;
}

static bool check_message(struct receiver *receiver, uint8_t kind, size_t size, struct fault *fault) {
    if (kind == FRAME_CALL)
        receiver->credit_taken += credit_for(size);
    return check_size(receiver, size, fault) &&
           (receiver->credit_taken - receiver->credit_returned <= CREDIT_WINDOW ||
            frame_malformed(fault, "a call without credit"));
}

enum receipt receiver_take(struct receiver *receiver, uint64_t *position, const struct frame *frame,
                           struct message_in *message, struct buffer *joined, struct fault *fault) {
    uint64_t start = *position, expected = atomic_load_explicit(&receiver->position, memory_order_relaxed);
    *position += FRAME_HEADER_SIZE + frame->body.size;
    if (start < expected && *position <= expected)
        return RECEIPT_INCOMPLETE;
    if (start != expected) {
        frame_malformed(fault, "it is not where the session's stream goes on");
        return RECEIPT_REFUSED;
    }
    atomic_store_explicit(&receiver->position, *position, memory_order_relaxed);
    bool is_chunk =
        (frame->stream || frame->more) && frame->kind >= FRAME_CALL && frame->kind <= FRAME_NOTICE;
    if (is_chunk && !take_chunk(receiver, frame, joined, fault))
        return RECEIPT_REFUSED;
    if (is_chunk && frame->more)
        return RECEIPT_INCOMPLETE;
    *message = is_chunk ? (struct message_in){buffer_span(joined), joined}
                        : (struct message_in){frame->body, message->home};
    return check_message(receiver, frame->kind, message->bytes.size, fault) ? RECEIPT_WHOLE : RECEIPT_REFUSED;
}

void receiver_free(struct receiver *receiver) {
    for (size_t i = 0; i < MAX_OPEN_STREAMS; i++)
        buffer_free(&receiver->streams[i].bytes);
}
