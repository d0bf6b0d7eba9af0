/* A session's stream of frames, into the framer and the receiver. The same messages must come out, or the
 * same refusal, whether the frames come whole or by two connections that break, overlap and cut them
 * anywhere. An input is a message. Its fields with bytes are the frames, and those with numbers are steps. */
#include "fuzz.h"

#include "base/list.h"
#include "rpc/framer.h"
#include "rpc/receiver.h"

/* The fields of a frame. So many bytes of padding follow the body. */
enum { KIND = 1, MORE, STREAM, ROLE, BODY, PADDING };

/* A step's field is one of these, plus 0 or 1 for the connection. */
enum { CARRY = 2, RESUME = 4 };

enum { MOST_FIELDS = 32, MOST_PADDING = 48 << 10, MAX_MESSAGE = 128 << 10 };

static struct buffer stream, outcome;
static struct receiver receiver;
static bool is_refused;

static struct connection {
    struct pipe pipe;
    struct framer framer;
    uint64_t position;
    size_t carried; /* It has carried the stream up to here. */
} connections[2];

static void take_frame(struct pipe *pipe, const struct frame *frame) {
    struct message_in message = {0};
    struct assembly joined = {0};
    struct fault fault = {0};
    enum receipt receipt = receiver_take(&receiver, &CONTAINER_OF(pipe, struct connection, pipe)->position,
                                         frame, &message, &joined, &fault);
    if (receipt == RECEIPT_REFUSED) {
        REQUIRE(fault.code);
        wire_put_text(&outcome, 1, fault.text);
        pipe->is_closed = is_refused = true;
    } else if (receipt == RECEIPT_WHOLE) {
        REQUIRE(message_size(message) <= MAX_MESSAGE);
        wire_put_bytes(&outcome, 2, message.bytes.bytes, message.bytes.size);
        for (size_t i = 0; message.segments && i < message.segments->count; i++)
            wire_put_bytes(&outcome, 3, message.segments->items[i]->bytes, message.segments->items[i]->size);
    }
    assembly_free(&joined);
}

static void on_received(struct pipe *pipe, struct span frames, struct buffer *home) {
    (void)home;
    for (struct frame frame; frames.size && !is_refused; take_frame(pipe, &frame))
        REQUIRE(frame_take(&frames, &frame));
}

static struct landing place(struct pipe *pipe, const struct frame *frame) {
    return receiver_place(&receiver, CONTAINER_OF(pipe, struct connection, pipe)->position, frame);
}

/* Replaces the connection with one that starts at a frame that has come, or at the next. */
static void resume(struct connection *connection, uint64_t frames_skipped) {
    static const struct pipe_events events = {.received = on_received, .place = place, .landed = take_frame};
    size_t start = 0;
    for (; frames_skipped && start < receiver.position; frames_skipped--)
        start += frame_size(stream.bytes + start);
    framer_free(&connection->framer);
    *connection = (struct connection){.pipe.events = &events, .position = start, .carried = start};
}

static void carry(struct connection *connection, uint64_t size) {
    size_t left = stream.size - connection->carried;
    struct span bytes = {left ? stream.bytes + connection->carried : NULL, size < left ? (size_t)size : left};
    connection->carried += bytes.size;
    if (!is_refused)
        framer_take(&connection->framer, &connection->pipe, bytes, NULL);
}

/* Plays the steps, lets the first connection carry the rest, and returns all that has come out. */
static struct buffer play(struct span steps) {
    receiver = (struct receiver){.max_message = MAX_MESSAGE};
    outcome = (struct buffer){0};
    is_refused = false;
    resume(&connections[0], 0);
    resume(&connections[1], 0);
    struct wire_field field;
    for (size_t i = 0; i < MOST_FIELDS && wire_take_field(&steps, &field); i++)
        if (field.type != WIRE_BYTES)
            (field.id & RESUME ? resume : carry)(&connections[field.id % 2], field.number);
    carry(&connections[0], UINT64_MAX);
    framer_free(&connections[0].framer);
    framer_free(&connections[1].framer);
    receiver_free(&receiver);
    return outcome;
}

/* The padding differs from frame to frame and along each, so that a misplaced byte shows. */
static void add_frame(struct span fields) {
    static uint8_t noise[MOST_PADDING + 256];
    for (size_t i = noise[1] ? sizeof noise : 0; i < sizeof noise; i++)
        noise[i] = (uint8_t)(i % 251);
    uint64_t numbers[PADDING + 1] = {0};
    struct span body = {0};
    for (struct wire_field field; wire_take_field(&fields, &field);) {
        if (field.type == WIRE_BYTES)
            body = field.bytes;
        else if (field.id <= PADDING)
            numbers[field.id] = field.number;
    }
    size_t padding = numbers[PADDING] % MOST_PADDING, offset = stream.size % 256;
    frame_put_header(&stream, (struct frame){(uint8_t)numbers[KIND],
                                             numbers[MORE] != 0,
                                             (uint32_t)numbers[STREAM],
                                             {NULL, body.size + padding},
                                             numbers[ROLE] % 3});
    buffer_append(&stream, body.bytes, body.size);
    buffer_append(&stream, noise + offset, padding);
}

void fuzz_one(struct span input) {
    struct span rest = input;
    struct wire_field field;
    for (size_t i = 0; i < MOST_FIELDS && wire_take_field(&rest, &field); i++)
        if (field.type == WIRE_BYTES)
            add_frame(field.bytes);
    struct buffer whole = play((struct span){0}), cut = play(input);
    REQUIRE(whole.size == cut.size && (!whole.size || memcmp(whole.bytes, cut.bytes, whole.size) == 0));
    buffer_free(&whole);
    buffer_free(&cut);
    buffer_free(&stream);
}

static void put_chunk(struct buffer *input, enum chunk_role role, bool more, const char *body,
                      size_t padding) {
    size_t start = wire_begin(input, 1);
    wire_put_varint(input, KIND, FRAME_CALL);
    wire_put_varint(input, MORE, more);
    wire_put_varint(input, STREAM, 1);
    wire_put_varint(input, ROLE, role);
    wire_put_text(input, BODY, body);
    wire_put_varint(input, PADDING, padding);
    wire_end(input, start);
}

/* One connection stops within a segment's chunk, which the other then brings. */
void fuzz_make_seeds(void) {
    for (size_t cut = 100; cut < SMALLEST_SEGMENT; cut += SMALLEST_SEGMENT / 2) {
        struct buffer input = {0};
        put_chunk(&input, CHUNK_OF_MESSAGE, true, "call", 0);
        put_chunk(&input, CHUNK_WITH_SIZE, true, "\x80\x80\x02", 0);
        put_chunk(&input, CHUNK_OF_SEGMENT, true, "", SMALLEST_SEGMENT / 2);
        put_chunk(&input, CHUNK_OF_SEGMENT, false, "", SMALLEST_SEGMENT / 2);
        put_chunk(&input, CHUNK_OF_MESSAGE, false, "next", 0);
        wire_put_varint(&input, CARRY, cut);
        wire_put_varint(&input, RESUME + 1, 2);
        wire_put_varint(&input, CARRY + 1, 20000);
        seed(&input);
    }
}
