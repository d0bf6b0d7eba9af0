#include "rpc/mux.h"

#include "base/thread.h"
#include "rpc/encoding.h"

/* A peer that reads nothing gets no more packets than this queued for it. The collector sends them again. */
enum { MAX_CONTROL_BACKLOG = 1 << 20 };

/* A longer message is written from where it is, at once. */
enum { SHORT_MESSAGE_SIZE = 4 << 10 };

/* A write that takes this long has waited for the other side to take bytes. A quicker one may only have
 * filled a buffer, which a stopped process has too. */
enum { SLOW_WRITE_MS = 50 };

static const struct mux_events *events_of(const struct mux *mux) {
    return mux->endpoint->events;
}

/* ---- Writing */

void mux_send_control(struct mux *mux, enum frame_kind kind, struct buffer *body) {
    outbox_add_control(&mux->outbox, kind, buffer_span(body));
    if (body->failed)
        mux->outbox.run.failed = true;
    buffer_free(body);
}

void mux_send_packet(struct mux *mux, struct span packet) {
    if (mux->state == MUX_OPEN && mux->outbox.run.size < MAX_CONTROL_BACKLOG)
        outbox_add_control(&mux->outbox, FRAME_PACKET, packet);
}

static void keep_pace(struct mux *mux, size_t written) {
    if (mux->is_paced)
        mux->outbox.chunk_size =
            pace_update(&mux->pace, written, monotonic_ms(), mux->endpoint->shortest_lease_ms);
}

static void write_run(struct mux *mux, struct span last, bool has_sequel) {
    struct outbox *outbox = &mux->outbox;
    if (outbox->run.failed)
        return;
    struct run run = {{buffer_span(&outbox->run), last}, has_sequel};
    mux->writing = !mux->pipe->transport->write(mux->pipe, &run);
    mux->backed_up_ms = has_sequel ? monotonic_ms() : 0;
    keep_pace(mux, outbox->run.size + last.size);
    outbox_clear_run(outbox);
}

void mux_send(struct mux *mux, enum frame_kind kind, uint64_t order_key, struct buffer *message,
              struct recall *recall) {
    struct outbox *outbox = &mux->outbox;
    bool is_short = message->size <= SHORT_MESSAGE_SIZE;
    if (mux->state != MUX_OPEN)
        return;
    if (!is_short)
        keep_pace(mux, 0);
    if (message->failed)
        outbox->run.failed = true;
    else if ((!is_short && mux->writing) || !outbox_let_through(outbox, kind, message->size))
        outbox->run.failed |= !outbox_add_message(outbox, kind, order_key, message, recall);
    else if (is_short)
        buffer_append(&outbox->run, message->bytes, message->size);
    else
        write_run(mux, buffer_span(message), false);
}

bool mux_flush(struct mux *mux) {
    if (mux->writing || mux->state == AWAITING_PIPE || mux->state == CLOSED)
        return true;
    bool has_sequel = outbox_fill_run(&mux->outbox);
    if (mux->outbox.run.size)
        write_run(mux, (struct span){0}, has_sequel);
    return !mux->outbox.run.failed;
}

bool mux_grant(struct mux *mux, size_t call_size) {
    mux->credit_to_return += credit_for(call_size);
    if (mux->credit_to_return < CREDIT_WINDOW / 16 || mux->state != MUX_OPEN)
        return false;
    uint8_t room[WIRE_LONGEST_FIELD];
    struct buffer body = BUFFER_IN(room);
    wire_put_number(&body, WIRE_VARINT, mux->credit_to_return);
    mux_send_control(mux, FRAME_CREDIT, &body);
    mux->credit_taken -= mux->credit_to_return;
    mux->credit_to_return = 0;
    return true;
}

void mux_part(struct mux *mux, const struct fault *reason) {
    if (mux->state == AWAITING_PIPE || mux->state >= PARTING)
        return;
    struct buffer body = {0};
    encode_members(&(struct encoder){.out = &body}, &rpc_Goodbye_type,
                   &(rpc_Goodbye){!reason, reason ? (char *)reason->text : NULL,
                                  reason && reason->code == NETOBJ_LIMIT});
    mux_send_control(mux, FRAME_GOODBYE, &body);
    mux->state = PARTING;
}

/* ---- Reading */

static bool malformed(struct fault *fault, const char *what) {
    return fault_set(fault, NETOBJ_PROTOCOL, "malformed frame: %s", what);
}

static bool take_goodbye(struct mux *mux, struct span body, struct fault *fault) {
    rpc_Goodbye goodbye;
    if (!decode_members(&(struct decoder){.fault = fault}, &rpc_Goodbye_type, body, &goodbye))
        return false;
    bool leaving = goodbye.leaving;
    if (leaving)
        fault_set(fault, NETOBJ_GONE, "the space has closed");
    else
        fault_set(fault,
                  goodbye.over_limit             ? NETOBJ_LIMIT
                  : mux->state == AWAITING_HELLO ? NETOBJ_UNREACHABLE
                                                 : NETOBJ_PROTOCOL,
                  "the other side dropped the connection: %s", goodbye.reason);
    value_clear(&rpc_Goodbye_type, &goodbye);
    events_of(mux)->failed(mux, fault, leaving);
    return true;
}

static bool take_credit(struct mux *mux, struct span body, struct fault *fault) {
    uint64_t credit;
    if (!wire_take_number(&body, WIRE_VARINT, &credit) || credit > CREDIT_WINDOW - mux->outbox.credit)
        return malformed(fault, "it returns credit that was not spent");
    mux->outbox.credit += (size_t)credit;
    events_of(mux)->credited(mux);
    return true;
}

static bool check_size(const struct mux *mux, size_t size, struct fault *fault) {
    size_t most = mux->endpoint->limits->message_size;
    return size <= most || fault_set(fault, NETOBJ_LIMIT,
                                     "a message is over %zu bytes, which is the option `max-message`", most);
}

static bool deliver(struct mux *mux, uint8_t kind, struct message_in message, struct fault *fault) {
    if (kind != FRAME_RELAY && !check_size(mux, message.bytes.size, fault))
        return false;
    if (kind == FRAME_CALL)
        mux->credit_taken += credit_for(message.bytes.size);
    if (mux->credit_taken > CREDIT_WINDOW)
        return malformed(fault, "a call without credit");
    events_of(mux)->message(mux, (enum frame_kind)kind, message);
    return true;
}

static struct chunks *find_stream(struct mux *mux, uint32_t id) {
    for (size_t i = 0; i < MAX_OPEN_STREAMS; i++)
        if (mux->streams[i].id == id)
            return &mux->streams[i];
    return NULL;
}

static bool take_chunk(struct mux *mux, const struct frame *frame, struct fault *fault) {
    struct chunks *stream = frame->stream ? find_stream(mux, frame->stream) : NULL;
    if (!stream && frame->stream && (stream = find_stream(mux, 0))) {
        *stream = (struct chunks){.id = frame->stream, .kind = frame->kind};
        mux->open_streams++;
    }
    if (!stream || stream->kind != frame->kind)
        return malformed(fault, "a chunk fits no stream");
    if (!check_size(mux, stream->bytes.size + frame->body.size, fault))
        return false;
    buffer_append(&stream->bytes, frame->body.bytes, frame->body.size);
    if (stream->bytes.failed)
        return fault_no_memory(fault);
    if (frame->more)
        return true;
    struct buffer whole = stream->bytes;
    *stream = (struct chunks){0};
    mux->open_streams--;
    bool ok = deliver(mux, frame->kind, (struct message_in){buffer_span(&whole), &whole}, fault);
    buffer_free(&whole);
    return ok;
}

static bool take_frame(struct mux *mux, const struct frame *frame, struct buffer *home, struct fault *fault) {
    if (frame->kind == FRAME_GOODBYE)
        return take_goodbye(mux, frame->body, fault);
    if (mux->state == AWAITING_HELLO && frame->kind == FRAME_HELLO)
        return handshake_take_hello(mux, frame->body, fault);
    if (mux->state == AWAITING_PROOF && frame->kind == FRAME_PROOF)
        return handshake_take_proof(mux, frame->body, fault);
    if (mux->state != MUX_OPEN)
        return malformed(fault, "the handshake must come first");
    switch (frame->kind) {
    case FRAME_CREDIT: return take_credit(mux, frame->body, fault);
    case FRAME_PACKET:
        handshake_hide_user(mux);
        events_of(mux)->packet(mux, frame->body);
        return true;
    case FRAME_CALL:
    case FRAME_REPLY:
    case FRAME_NOTICE:
        return frame->stream || frame->more
                   ? take_chunk(mux, frame, fault)
                   : deliver(mux, frame->kind, (struct message_in){frame->body, home}, fault);
    case FRAME_RELAY: return deliver(mux, frame->kind, (struct message_in){frame->body, NULL}, fault);
    default: return malformed(fault, "its kind is unknown or out of place");
    }
}

/* Messages take turns, so the progress of the whole connection counts. A mere trickle is no progress. */
static void note_progress(struct mux *mux, size_t received) {
    mux->progress += received;
    if (mux->progress >= CHUNK_SIZE || !mux_is_within_message(mux))
        mux->progress = mux->ticks = 0;
}

bool mux_tick(struct mux *mux, struct fault *fault) {
    fault->code = NETOBJ_OK;
    if (!(mux->is_ticking = mux_is_within_message(mux)))
        return false;
    return ++mux->ticks <= TICKS_PER_LIMIT ||
           fault_set(fault, NETOBJ_LIMIT,
                     "a message was left half sent for %u ms, which is the option `frame-timeout`",
                     (unsigned)mux->endpoint->limits->frame_ms);
}

/* ---- The pipe's events */

static void turn_away(struct mux *mux, const struct fault *fault) {
    mux_part(mux, fault);
    events_of(mux)->parting(mux, fault);
}

static void flush_or_fail(struct mux *mux) {
    struct fault fault;
    if (!mux_flush(mux)) {
        fault_no_memory(&fault);
        events_of(mux)->failed(mux, &fault, false);
    }
}

static void on_opened(struct pipe *pipe) {
    struct mux *mux = pipe->user;
    struct fault fault;
    mux->principal = pipe->principal;
    mux->state = AWAITING_HELLO;
    if (pipe->refusal)
        fault_set(&fault, NETOBJ_UNREACHABLE, "%s", pipe->refusal);
    if (pipe->refusal || mux->refusal)
        turn_away(mux, pipe->refusal ? &fault : mux->refusal);
    else
        handshake_send_hello(mux);
    flush_or_fail(mux);
}

/* Two spaces may part at the same time, and then each waits for the other to close. */
static void look_for_goodbye(struct mux *mux, struct span frames) {
    struct fault fault;
    for (struct frame frame; mux->state == PARTING && frame_take(&frames, &frame);)
        if (frame.kind == FRAME_GOODBYE)
            take_goodbye(mux, frame.body, &fault);
}

static bool refuse_run(const struct mux *mux, struct fault *fault) {
    return malformed(fault, mux->state == AWAITING_HELLO
                                ? "it is cut short or too large: do both sides speak netobj, with one scheme?"
                                : "it is cut short or too large");
}

static void on_received(struct pipe *pipe, struct span frames, struct buffer *home) {
    struct mux *mux = pipe->user;
    size_t received = frames.size;
    while (frames.size && mux->state < PARTING) {
        struct frame frame;
        struct fault fault;
        if (frame_take(&frames, &frame) ? take_frame(mux, &frame, frames.size ? NULL : home, &fault)
                                        : refuse_run(mux, &fault))
            continue;
        turn_away(mux, &fault);
    }
    note_progress(mux, received);
    if (mux->state == MUX_OPEN)
        events_of(mux)->heard(mux);
    if (!mux->is_ticking && mux_is_within_message(mux)) {
        mux->is_ticking = true;
        events_of(mux)->unfinished(mux);
    }
    look_for_goodbye(mux, frames);
    flush_or_fail(mux);
}

static void on_written(struct pipe *pipe) {
    struct mux *mux = pipe->user;
    mux->writing = false;
    if (mux->state == MUX_OPEN && mux->backed_up_ms && monotonic_ms() - mux->backed_up_ms >= SLOW_WRITE_MS)
        events_of(mux)->heard(mux);
    flush_or_fail(mux);
}

static void on_closed(struct pipe *pipe, const char *reason) {
    struct mux *mux = pipe->user;
    struct fault fault;
    fault_set(&fault, NETOBJ_UNREACHABLE, "%s: %s",
              mux->state == MUX_OPEN ? "the connection broke" : "cannot connect", reason);
    mux->pipe = NULL;
    events_of(mux)->failed(mux, &fault, false);
}

void mux_start(struct mux *mux, const struct endpoint *endpoint, struct pipe *pipe, bool dialled) {
    static const struct pipe_events events = {on_opened, on_received, on_written, on_closed};
    *mux = (struct mux){.endpoint = endpoint, .pipe = pipe, .dialled = dialled, .user_socket = -1};
    outbox_init(&mux->outbox);
    pipe->events = &events;
    pipe->user = mux;
}

void mux_close(struct mux *mux) {
    if (mux->pipe)
        mux->pipe->transport->close(mux->pipe);
    mux->pipe = NULL;
    mux->state = CLOSED;
    outbox_free(&mux->outbox);
    for (size_t i = 0; i < MAX_OPEN_STREAMS; i++)
        buffer_free(&mux->streams[i].bytes);
    value_clear(&rpc_Hello_type, &mux->hello);
    handshake_hide_user(mux);
}
