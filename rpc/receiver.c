#include "rpc/receiver.h"

#include "base/wire.h"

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

void assembly_free(struct assembly *assembly) {
    buffer_free(&assembly->bytes);
    segments_free(&assembly->segments);
}

static size_t size_so_far(const struct chunks *stream) {
    return stream->assembly.bytes.size + stream->assembly.segments.size;
}

static bool take_own_bytes(const struct receiver *receiver, struct chunks *stream, struct span body,
                           struct fault *fault) {
    if (stream->assembly.segments.count)
        return frame_malformed(fault, "a message goes on after its segments");
    if (!check_size(receiver, size_so_far(stream) + body.size, fault))
        return false;
    buffer_append(&stream->assembly.bytes, body.bytes, body.size);
    return !stream->assembly.bytes.failed || fault_no_memory(fault);
}

/* ---- Segments */

static bool begin_segment(const struct receiver *receiver, struct chunks *stream, struct span body,
                          struct fault *fault) {
    uint64_t size;
    if (stream->missing || !wire_take_varint(&body, &size) || size < SMALLEST_SEGMENT)
        return frame_malformed(fault, "a segment is too small, or begins within another");
    if (!check_size(receiver, size > receiver->max_message ? SIZE_MAX : size_so_far(stream) + size, fault))
        return false;
    stream->missing = (size_t)size;
    return segments_add(&stream->assembly.segments, segment_new((size_t)size)) || fault_no_memory(fault);
}

static struct segment **last_segment(const struct chunks *stream) {
    return &stream->assembly.segments.items[stream->assembly.segments.count - 1];
}

static uint8_t *next_place(const struct chunks *stream) {
    const struct segment *segment = *last_segment(stream);
    return segment->bytes + segment->size - stream->missing;
}

/* One connection began to read this chunk into the segment, but another has brought the chunk first. The
 * slower connection may write to the segment at any later time, so the message goes on in a copy of the
 * segment. */
static bool leave_landing(struct chunks *stream) {
    struct segment *old = *last_segment(stream), *segment = segment_new(old->size);
    if (!segment)
        return false;
    bytes_copy(segment->bytes, old->bytes, old->size - stream->missing);
    *last_segment(stream) = segment;
    ref_drop(&old->ref);
    return true;
}

static bool fill_segment(struct chunks *stream, struct span body, struct fault *fault) {
    if (!body.size || body.size > stream->missing)
        return frame_malformed(fault, "a chunk fits no segment");
    if (body.bytes != next_place(stream)) {
        if (stream->is_landing && !leave_landing(stream))
            return fault_no_memory(fault);
        bytes_copy(next_place(stream), body.bytes, body.size);
    }
    stream->is_landing = false;
    stream->missing -= body.size;
    return true;
}

struct landing receiver_place(struct receiver *receiver, uint64_t position, const struct frame *frame) {
    struct chunks *stream = frame->stream ? find_stream(receiver, frame->stream) : NULL;
    if (position != receiver->position || frame->role != CHUNK_OF_SEGMENT || !stream || stream->is_landing ||
        !stream->missing || frame->body.size > stream->missing || frame->kind != stream->kind)
        return (struct landing){0};
    stream->is_landing = true;
    ref_take(&(*last_segment(stream))->ref);
    return (struct landing){*last_segment(stream), next_place(stream)};
}

/* ---- Frames */

/* The last chunk moves the message to `joined`. */
static bool take_chunk(struct receiver *receiver, const struct frame *frame, struct assembly *joined,
                       struct fault *fault) {
    struct chunks *stream = frame->stream ? find_stream(receiver, frame->stream) : NULL;
    if (!stream && frame->stream && (stream = find_stream(receiver, 0))) {
        *stream = (struct chunks){.id = frame->stream, .kind = frame->kind};
        receiver->open_streams++;
    }
    if (!stream || stream->kind != frame->kind)
        return frame_malformed(fault, "a chunk fits no stream");
    if (!(frame->role == CHUNK_OF_MESSAGE  ? take_own_bytes(receiver, stream, frame->body, fault)
          : frame->role == CHUNK_WITH_SIZE ? begin_segment(receiver, stream, frame->body, fault)
                                           : fill_segment(stream, frame->body, fault)))
        return false;
    if (frame->more)
        return true;
    if (stream->missing)
        return frame_malformed(fault, "a message ends within a segment");
    *joined = stream->assembly;
    *stream = (struct chunks){0};
    receiver->open_streams--;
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
                           struct message_in *message, struct assembly *joined, struct fault *fault) {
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
    *message = is_chunk ? (struct message_in){buffer_span(&joined->bytes), &joined->bytes, &joined->segments}
                        : (struct message_in){frame->body, message->home, NULL};
    return check_message(receiver, frame->kind, message_size(*message), fault) ? RECEIPT_WHOLE
                                                                               : RECEIPT_REFUSED;
}

void receiver_free(struct receiver *receiver) {
    for (size_t i = 0; i < MAX_OPEN_STREAMS; i++)
        assembly_free(&receiver->streams[i].assembly);
}
