#include "rpc/connection.h"

#include "rpc/encoding.h"

/* A peer that reads nothing gets no more packets than this queued for it. The collector sends them again. */
enum { MAX_CONTROL_BACKLOG = 1 << 20 };

static const struct connection_events *events_of(const struct connection *connection) {
    return connection->endpoint->events;
}

/* ---- Writing */

void connection_send_control(struct connection *connection, enum frame_kind kind, struct buffer *body) {
    outbox_add_control(&connection->outbox, kind, buffer_span(body));
    if (body->failed)
        connection->outbox.control.failed = true;
    buffer_free(body);
}

void connection_send_packet(struct connection *connection, struct span packet) {
    if (connection->state == CONNECTION_OPEN && connection->outbox.control.size < MAX_CONTROL_BACKLOG)
        outbox_add_control(&connection->outbox, FRAME_PACKET, packet);
}

void connection_send(struct connection *connection, enum frame_kind kind, uint64_t order_key,
                     struct buffer *message) {
    if (connection->state != CONNECTION_OPEN)
        return;
    if (message->failed || !outbox_add_message(&connection->outbox, kind, order_key, message))
        connection->outbox.control.failed = true;
}

bool connection_flush(struct connection *connection) {
    if (connection->writing || connection->state == AWAITING_PIPE || connection->state == CLOSED)
        return true;
    struct buffer frames = outbox_take(&connection->outbox);
    bool lost = frames.failed;
    if (frames.size && !lost) {
        connection->writing = true;
        connection->pipe->transport->write(connection->pipe, &frames);
    }
    buffer_free(&frames);
    connection->outbox.control.failed = lost;
    return !lost;
}

void connection_grant(struct connection *connection, size_t call_size) {
    connection->credit_to_return += credit_for(call_size);
    if (connection->credit_to_return < CREDIT_WINDOW / 16 || connection->state != CONNECTION_OPEN)
        return;
    struct buffer body = {0};
    wire_put_number(&body, WIRE_VARINT, connection->credit_to_return);
    connection_send_control(connection, FRAME_CREDIT, &body);
    connection->credit_taken -= connection->credit_to_return;
    connection->credit_to_return = 0;
}

void connection_part(struct connection *connection, const char *reason) {
    if (connection->state == AWAITING_PIPE || connection->state >= PARTING)
        return;
    struct buffer body = {0};
    encode_members(&(struct encoder){.out = &body}, &rpc_Goodbye_type,
                   &(rpc_Goodbye){.leaving = !reason, .reason = (char *)reason});
    connection_send_control(connection, FRAME_GOODBYE, &body);
    connection->state = PARTING;
}

/* ---- Reading */

static bool malformed(struct fault *fault, const char *what) {
    return fault_set(fault, NETOBJ_PROTOCOL, "malformed frame: %s", what);
}

static bool take_goodbye(struct connection *connection, struct span body, struct fault *fault) {
    rpc_Goodbye goodbye;
    if (!decode_members(&(struct decoder){.fault = fault}, &rpc_Goodbye_type, body, &goodbye))
        return false;
    bool leaving = goodbye.leaving;
    if (leaving)
        fault_set(fault, NETOBJ_GONE, "the space has closed");
    else
        fault_set(fault, NETOBJ_PROTOCOL, "the other side dropped the connection: %s", goodbye.reason);
    value_clear(&rpc_Goodbye_type, &goodbye);
    events_of(connection)->failed(connection, fault, leaving);
    return true;
}

static bool take_credit(struct connection *connection, struct span body, struct fault *fault) {
    uint64_t credit;
    if (!wire_take_number(&body, WIRE_VARINT, &credit) || credit > CREDIT_WINDOW - connection->outbox.credit)
        return malformed(fault, "it returns credit that was not spent");
    connection->outbox.credit += (size_t)credit;
    events_of(connection)->credited(connection);
    return true;
}

static bool deliver(struct connection *connection, uint8_t kind, struct buffer message, struct fault *fault) {
    if (kind == FRAME_CALL)
        connection->credit_taken += credit_for(message.size);
    bool ok = message.failed
                  ? fault_no_memory(fault)
                  : connection->credit_taken <= CREDIT_WINDOW || malformed(fault, "a call without credit");
    if (ok)
        events_of(connection)->message(connection, (enum frame_kind)kind, &message);
    buffer_free(&message);
    return ok;
}

static struct chunks *find_stream(struct connection *connection, uint32_t id) {
    for (size_t i = 0; i < MAX_OPEN_STREAMS; i++)
        if (connection->streams[i].id == id)
            return &connection->streams[i];
    return NULL;
}

static bool take_chunk(struct connection *connection, const struct frame *frame, struct fault *fault) {
    struct chunks whole = {.kind = frame->kind};
    struct chunks *stream = frame->stream ? find_stream(connection, frame->stream) : &whole;
    if (!stream && (stream = find_stream(connection, 0)))
        *stream = (struct chunks){.id = frame->stream, .kind = frame->kind};
    if (!stream || stream->kind != frame->kind || (frame->more && !frame->stream))
        return malformed(fault, "a chunk fits no stream");
    if (frame->body.size > MAX_MESSAGE_SIZE - stream->bytes.size)
        return fault_set(fault, NETOBJ_LIMIT, "a message is over the limit of %d MiB",
                         MAX_MESSAGE_SIZE >> 20);
    buffer_append(&stream->bytes, frame->body.bytes, frame->body.size);
    if (frame->more)
        return !stream->bytes.failed || fault_no_memory(fault);
    struct buffer message = stream->bytes;
    *stream = (struct chunks){0};
    return deliver(connection, frame->kind, message, fault);
}

static bool take_frame(struct connection *connection, const struct frame *frame, struct fault *fault) {
    if (frame->kind == FRAME_GOODBYE)
        return take_goodbye(connection, frame->body, fault);
    if (connection->state == AWAITING_HELLO && frame->kind == FRAME_HELLO)
        return handshake_take_hello(connection, frame->body, fault);
    if (connection->state == AWAITING_PROOF && frame->kind == FRAME_PROOF)
        return handshake_take_proof(connection, frame->body, fault);
    if (connection->state != CONNECTION_OPEN)
        return malformed(fault, "the handshake must come first");
    switch (frame->kind) {
    case FRAME_CREDIT: return take_credit(connection, frame->body, fault);
    case FRAME_PACKET: events_of(connection)->packet(connection, frame->body); return true;
    case FRAME_CALL:
    case FRAME_REPLY:
    case FRAME_NOTICE: return take_chunk(connection, frame, fault);
    default: return malformed(fault, "its kind is unknown or out of place");
    }
}

/* ---- The pipe's events */

static void flush_or_fail(struct connection *connection) {
    struct fault fault;
    if (!connection_flush(connection)) {
        fault_no_memory(&fault);
        events_of(connection)->failed(connection, &fault, false);
    }
}

static void on_opened(struct pipe *pipe) {
    handshake_send_hello(pipe->user);
    flush_or_fail(pipe->user);
}

/* Two spaces may part at the same time, and then each waits for the other to close. */
static void look_for_goodbye(struct connection *connection, struct span frames) {
    struct fault fault;
    for (struct frame frame; connection->state == PARTING && frame_take(&frames, &frame);)
        if (frame.kind == FRAME_GOODBYE)
            take_goodbye(connection, frame.body, &fault);
}

static void on_received(struct pipe *pipe, struct span frames) {
    struct connection *connection = pipe->user;
    while (frames.size && connection->state < PARTING) {
        struct frame frame;
        struct fault fault;
        if (frame_take(&frames, &frame) ? take_frame(connection, &frame, &fault)
                                        : malformed(&fault, "it is cut short"))
            continue;
        connection_part(connection, fault.text);
        events_of(connection)->parting(connection, &fault);
    }
    look_for_goodbye(connection, frames);
    flush_or_fail(connection);
}

static void on_written(struct pipe *pipe) {
    struct connection *connection = pipe->user;
    connection->writing = false;
    flush_or_fail(connection);
}

static void on_closed(struct pipe *pipe, const char *reason) {
    struct connection *connection = pipe->user;
    struct fault fault;
    fault_set(&fault, NETOBJ_UNREACHABLE, "%s: %s",
              connection->state == CONNECTION_OPEN ? "the connection broke" : "cannot connect", reason);
    connection->pipe = NULL;
    events_of(connection)->failed(connection, &fault, false);
}

void connection_start(struct connection *connection, const struct endpoint *endpoint, struct pipe *pipe,
                      bool dialled) {
    static const struct pipe_events events = {on_opened, on_received, on_written, on_closed};
    *connection = (struct connection){.endpoint = endpoint, .pipe = pipe, .dialled = dialled};
    outbox_init(&connection->outbox);
    pipe->events = &events;
    pipe->user = connection;
}

void connection_close(struct connection *connection) {
    if (connection->pipe)
        connection->pipe->transport->close(connection->pipe);
    connection->pipe = NULL;
    connection->state = CLOSED;
    outbox_free(&connection->outbox);
    for (size_t i = 0; i < MAX_OPEN_STREAMS; i++)
        buffer_free(&connection->streams[i].bytes);
    value_clear(&rpc_Hello_type, &connection->hello);
}
