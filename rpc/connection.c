#include "rpc/connection.h"

#include "base/thread.h"
#include "rpc/encoding.h"

/* A peer that reads nothing gets no more packets than this queued for it. The collector sends them again. */
enum { MAX_CONTROL_BACKLOG = 1 << 20 };

/* A longer message is written from where it is, at once. */
enum { SHORT_MESSAGE_SIZE = 4 << 10 };

/* A write that takes this long has waited for the other side to take bytes. A quicker one may only have
 * filled a buffer, which a stopped process has too. */
enum { SLOW_WRITE_MS = 50 };

static const struct connection_events *events_of(const struct connection *connection) {
    return connection->endpoint->events;
}

/* ---- Writing */

void connection_send_control(struct connection *connection, enum frame_kind kind, struct buffer *body) {
    outbox_add_control(&connection->outbox, kind, buffer_span(body));
    if (body->failed)
        connection->outbox.run.failed = true;
    buffer_free(body);
}

void connection_send_packet(struct connection *connection, struct span packet) {
    if (connection->state == CONNECTION_OPEN && connection->outbox.run.size < MAX_CONTROL_BACKLOG)
        outbox_add_control(&connection->outbox, FRAME_PACKET, packet);
}

static void keep_pace(struct connection *connection, size_t written) {
    if (connection->is_paced)
        connection->outbox.chunk_size =
            pace_update(&connection->pace, written, monotonic_ms(), connection->endpoint->shortest_lease_ms);
}

static void write_run(struct connection *connection, struct span last, bool has_sequel) {
    struct outbox *outbox = &connection->outbox;
    if (outbox->run.failed)
        return;
    struct run run = {{buffer_span(&outbox->run), last}, has_sequel};
    connection->writing = !connection->pipe->transport->write(connection->pipe, &run);
    connection->backed_up_ms = has_sequel ? monotonic_ms() : 0;
    keep_pace(connection, outbox->run.size + last.size);
    outbox_clear_run(outbox);
}

void connection_send(struct connection *connection, enum frame_kind kind, uint64_t order_key,
                     struct buffer *message, struct recall *recall) {
    struct outbox *outbox = &connection->outbox;
    bool is_short = message->size <= SHORT_MESSAGE_SIZE;
    if (connection->state != CONNECTION_OPEN)
        return;
    if (!is_short)
        keep_pace(connection, 0);
    if (message->failed)
        outbox->run.failed = true;
    else if ((!is_short && connection->writing) || !outbox_let_through(outbox, kind, message->size))
        outbox->run.failed |= !outbox_add_message(outbox, kind, order_key, message, recall);
    else if (is_short)
        buffer_append(&outbox->run, message->bytes, message->size);
    else
        write_run(connection, buffer_span(message), false);
}

bool connection_flush(struct connection *connection) {
    if (connection->writing || connection->state == AWAITING_PIPE || connection->state == CLOSED)
        return true;
    bool has_sequel = outbox_fill_run(&connection->outbox);
    if (connection->outbox.run.size)
        write_run(connection, (struct span){0}, has_sequel);
    return !connection->outbox.run.failed;
}

bool connection_grant(struct connection *connection, size_t call_size) {
    connection->credit_to_return += credit_for(call_size);
    if (connection->credit_to_return < CREDIT_WINDOW / 16 || connection->state != CONNECTION_OPEN)
        return false;
    uint8_t room[WIRE_LONGEST_FIELD];
    struct buffer body = BUFFER_IN(room);
    wire_put_number(&body, WIRE_VARINT, connection->credit_to_return);
    connection_send_control(connection, FRAME_CREDIT, &body);
    connection->credit_taken -= connection->credit_to_return;
    connection->credit_to_return = 0;
    return true;
}

void connection_part(struct connection *connection, const struct fault *reason) {
    if (connection->state == AWAITING_PIPE || connection->state >= PARTING)
        return;
    struct buffer body = {0};
    encode_members(&(struct encoder){.out = &body}, &rpc_Goodbye_type,
                   &(rpc_Goodbye){!reason, reason ? (char *)reason->text : NULL,
                                  reason && reason->code == NETOBJ_LIMIT});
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
        fault_set(fault,
                  goodbye.over_limit                    ? NETOBJ_LIMIT
                  : connection->state == AWAITING_HELLO ? NETOBJ_UNREACHABLE
                                                        : NETOBJ_PROTOCOL,
                  "the other side dropped the connection: %s", goodbye.reason);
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

static bool check_size(const struct connection *connection, size_t size, struct fault *fault) {
    size_t most = connection->endpoint->limits->message_size;
    return size <= most || fault_set(fault, NETOBJ_LIMIT,
                                     "a message is over %zu bytes, which is the option `max-message`", most);
}

static bool deliver(struct connection *connection, uint8_t kind, struct message_in message,
                    struct fault *fault) {
    if (kind != FRAME_RELAY && !check_size(connection, message.bytes.size, fault))
        return false;
    if (kind == FRAME_CALL)
        connection->credit_taken += credit_for(message.bytes.size);
    if (connection->credit_taken > CREDIT_WINDOW)
        return malformed(fault, "a call without credit");
    events_of(connection)->message(connection, (enum frame_kind)kind, message);
    return true;
}

static struct chunks *find_stream(struct connection *connection, uint32_t id) {
    for (size_t i = 0; i < MAX_OPEN_STREAMS; i++)
        if (connection->streams[i].id == id)
            return &connection->streams[i];
    return NULL;
}

static bool take_chunk(struct connection *connection, const struct frame *frame, struct fault *fault) {
    struct chunks *stream = frame->stream ? find_stream(connection, frame->stream) : NULL;
    if (!stream && frame->stream && (stream = find_stream(connection, 0))) {
        *stream = (struct chunks){.id = frame->stream, .kind = frame->kind};
        connection->open_streams++;
    }
    if (!stream || stream->kind != frame->kind)
        return malformed(fault, "a chunk fits no stream");
    if (!check_size(connection, stream->bytes.size + frame->body.size, fault))
        return false;
    buffer_append(&stream->bytes, frame->body.bytes, frame->body.size);
    if (stream->bytes.failed)
        return fault_no_memory(fault);
    if (frame->more)
        return true;
    struct buffer whole = stream->bytes;
    *stream = (struct chunks){0};
    connection->open_streams--;
    bool ok = deliver(connection, frame->kind, (struct message_in){buffer_span(&whole), &whole}, fault);
    buffer_free(&whole);
    return ok;
}

static bool take_frame(struct connection *connection, const struct frame *frame, struct buffer *home,
                       struct fault *fault) {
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
    case FRAME_PACKET:
        handshake_hide_user(connection);
        events_of(connection)->packet(connection, frame->body);
        return true;
    case FRAME_CALL:
    case FRAME_REPLY:
    case FRAME_NOTICE:
        return frame->stream || frame->more
                   ? take_chunk(connection, frame, fault)
                   : deliver(connection, frame->kind, (struct message_in){frame->body, home}, fault);
    case FRAME_RELAY: return deliver(connection, frame->kind, (struct message_in){frame->body, NULL}, fault);
    default: return malformed(fault, "its kind is unknown or out of place");
    }
}

/* Messages take turns, so the progress of the whole connection counts. A mere trickle is no progress. */
static void note_progress(struct connection *connection, size_t received) {
    connection->progress += received;
    if (connection->progress >= CHUNK_SIZE || !connection_is_within_message(connection))
        connection->progress = connection->ticks = 0;
}

bool connection_tick(struct connection *connection, struct fault *fault) {
    fault->code = NETOBJ_OK;
    if (!(connection->is_ticking = connection_is_within_message(connection)))
        return false;
    return ++connection->ticks <= TICKS_PER_LIMIT ||
           fault_set(fault, NETOBJ_LIMIT,
                     "a message was left half sent for %u ms, which is the option `frame-timeout`",
                     (unsigned)connection->endpoint->limits->frame_ms);
}

/* ---- The pipe's events */

static void turn_away(struct connection *connection, const struct fault *fault) {
    connection_part(connection, fault);
    events_of(connection)->parting(connection, fault);
}

static void flush_or_fail(struct connection *connection) {
    struct fault fault;
    if (!connection_flush(connection)) {
        fault_no_memory(&fault);
        events_of(connection)->failed(connection, &fault, false);
    }
}

static void on_opened(struct pipe *pipe) {
    struct connection *connection = pipe->user;
    struct fault fault;
    connection->party = pipe->party;
    connection->state = AWAITING_HELLO;
    if (pipe->refusal)
        fault_set(&fault, NETOBJ_UNREACHABLE, "%s", pipe->refusal);
    if (pipe->refusal || connection->refusal)
        turn_away(connection, pipe->refusal ? &fault : connection->refusal);
    else
        handshake_send_hello(connection);
    flush_or_fail(connection);
}

/* Two spaces may part at the same time, and then each waits for the other to close. */
static void look_for_goodbye(struct connection *connection, struct span frames) {
    struct fault fault;
    for (struct frame frame; connection->state == PARTING && frame_take(&frames, &frame);)
        if (frame.kind == FRAME_GOODBYE)
            take_goodbye(connection, frame.body, &fault);
}

static bool refuse_run(const struct connection *connection, struct fault *fault) {
    return malformed(fault, connection->state == AWAITING_HELLO
                                ? "it is cut short or too large: do both sides speak netobj, with one scheme?"
                                : "it is cut short or too large");
}

static void on_received(struct pipe *pipe, struct span frames, struct buffer *home) {
    struct connection *connection = pipe->user;
    size_t received = frames.size;
    while (frames.size && connection->state < PARTING) {
        struct frame frame;
        struct fault fault;
        if (frame_take(&frames, &frame) ? take_frame(connection, &frame, frames.size ? NULL : home, &fault)
                                        : refuse_run(connection, &fault))
            continue;
        turn_away(connection, &fault);
    }
    note_progress(connection, received);
    if (connection->state == CONNECTION_OPEN)
        events_of(connection)->heard(connection);
    if (!connection->is_ticking && connection_is_within_message(connection)) {
        connection->is_ticking = true;
        events_of(connection)->unfinished(connection);
    }
    look_for_goodbye(connection, frames);
    flush_or_fail(connection);
}

static void on_written(struct pipe *pipe) {
    struct connection *connection = pipe->user;
    connection->writing = false;
    if (connection->state == CONNECTION_OPEN && connection->backed_up_ms &&
        monotonic_ms() - connection->backed_up_ms >= SLOW_WRITE_MS)
        events_of(connection)->heard(connection);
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
    *connection =
        (struct connection){.endpoint = endpoint, .pipe = pipe, .dialled = dialled, .user_socket = -1};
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
    handshake_hide_user(connection);
}
