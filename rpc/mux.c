#include "rpc/mux.h"

#include "base/thread.h"
#include "rpc/encoding.h"

#include <assert.h>

/* A peer that reads nothing gets no more packets than this queued for it. The collector sends them again. */
enum { MAX_CONTROL_BACKLOG = 1 << 20 };

/* An idle connection keeps a buffer for its next run only up to this size. */
enum { KEPT_RUN_SIZE = 8 << 10 };

/* A write that takes this long has waited for the other side to take bytes. A quicker one may only have
 * filled a buffer, which a stopped process has too. */
enum { SLOW_WRITE_MS = 50 };

static const struct mux_events *events_of(const struct mux *mux) {
    return mux->endpoint->events;
}

static bool is_open(const struct mux *mux) {
    return mux->state == MUX_OPEN && mux->ending == MUX_RUNNING;
}

/* ---- Queueing */

void mux_send_control(struct mux *mux, enum frame_kind kind, struct buffer *body) {
    assert(lock_is_held(mux->output_lock));
    outbox_add_control(&mux->outbox, kind, buffer_span(body));
    if (body->failed)
        mux->outbox.run.failed = true;
    buffer_free(body);
}

void mux_send_packet(struct mux *mux, struct span packet) {
    assert(lock_is_held(mux->output_lock));
    if (is_open(mux) && mux->outbox.run.size < MAX_CONTROL_BACKLOG)
        outbox_add_control(&mux->outbox, FRAME_PACKET, packet);
}

void mux_send_relayed(struct mux *mux, uint64_t leg, struct buffer *message) {
    assert(lock_is_held(mux->output_lock));
    if (is_open(mux) &&
        (message->failed || !outbox_add_message(&mux->outbox, FRAME_RELAY, leg, message, NULL, NULL)))
        mux->outbox.run.failed = true;
}

void mux_pass_descriptor(struct mux *mux, struct passed_descriptor passed) {
    assert(!mux->passed.owner);
    ref_take(passed.owner);
    mux->passed = passed;
}

bool mux_has_output(const struct mux *mux) {
    assert(lock_is_held(mux->output_lock));
    return mux->is_writing || mux->outbox.queued || mux->outbox.run.size;
}

bool mux_part(struct mux *mux, const struct fault *reason) {
    if (mux->state == AWAITING_PIPE || mux->ending != MUX_RUNNING)
        return mux->ending == MUX_PARTING;
    struct buffer body = {0};
    encode_members(&(struct encoder){.out = &body}, &rpc_Goodbye_type,
                   &(rpc_Goodbye){!reason, reason ? (char *)reason->text : NULL,
                                  reason && reason->code == NETOBJ_LIMIT, reason && mux->ends_session,
                                  reason && reason->code == NETOBJ_UNREACHABLE});
    mux_send_control(mux, FRAME_GOODBYE, &body);
    mux->ending = MUX_PARTING;
    return true;
}

void mux_stop(struct mux *mux) {
    assert(lock_is_held(mux->output_lock));
    mux->ending = MUX_STOPPED;
}

/* ---- Writing */

/* Returns the size for the next chunks. Small calls on a socket need no look at the clock. */
static size_t update_pace(struct mux *mux, size_t written) {
    if (mux->is_paced)
        return pace_messages(&mux->pace, written, monotonic_ms(), mux->endpoint->shortest_lease_ms);
    if (written > SHORT_MESSAGE_SIZE || mux->pace.bytes || mux->pace.earlier_bytes)
        return pace_socket(&mux->pace, written > SHORT_MESSAGE_SIZE ? written : 0, monotonic_ms());
    return CHUNK_SIZE;
}

/* Moves the next frames from the outbox to `run` and `tail`, and says whether more could follow. */
static bool take_run(struct mux *mux, struct tail *tail) {
    struct outbox *outbox = &mux->outbox;
    lock_acquire(mux->output_lock);
    outbox->chunk_size = update_pace(mux, 0);
    mux->relays_go_first = outbox->queued && !mux->relays_go_first;
    bool has_sequel = false;
    if (is_open(mux)) {
        has_sequel = mux->relays_go_first && outbox_fill_run(outbox, tail);
        has_sequel |= events_of(mux)->fill(mux, outbox->chunk_size, &outbox->run, tail);
        has_sequel |= outbox->queued && outbox_fill_run(outbox, tail);
    }
    struct buffer empty = mux->run;
    mux->run = outbox->run;
    outbox->run = empty;
    outbox->run.failed = mux->run.failed; /* Nothing may follow a frame that was lost. */
    atomic_store_explicit(&mux->is_writing, mux->run.size > 0, memory_order_relaxed);
    lock_release(mux->output_lock);
    return has_sequel;
}

/* Returns false if the tail's bytes were lost for lack of memory. */
static bool write_run(struct mux *mux, bool has_sequel) {
    struct tail *tail = &mux->tail;
    const uint8_t *bytes = tail->segment ? segment_open(tail->segment) : NULL;
    size_t left_over = 0;
    bool is_lost = tail->segment && !bytes;
    struct run run = {{buffer_span(&mux->run), {bytes ? bytes + tail->offset : NULL, tail->size}},
                      has_sequel,
                      .left_over = &left_over,
                      .passed = mux->passed};
    if (bytes && !tail->segment->is_borrowed && !tail->segment->keeper)
        run.keeper = &tail->segment->ref;
    bool is_done = is_lost || mux->pipe->transport->write(mux->pipe, &run);
    if (tail->segment)
        segment_close(tail->segment);
    atomic_store_explicit(&mux->is_writing, !is_done, memory_order_relaxed);
    mux->backed_up_ms = has_sequel ? monotonic_ms() : 0;
    update_pace(mux, mux->run.size + tail->size - left_over);
    tail->offset += tail->size - left_over;
    tail->size = left_over;
    return !is_lost;
}

/* Frames may have been queued while a tail was left over, so `written` must follow that tail. */
void mux_flush(struct mux *mux) {
    if (mux->is_writing || !mux->pipe || mux->state == AWAITING_PIPE || mux->ending == MUX_STOPPED)
        return;
    bool has_sequel = mux->tail.segment || take_run(mux, &mux->tail);
    assert(!locks_are_held_from(LOCK_HEAP));
    if (mux->run.failed)
        events_of(mux)->failed(mux, &out_of_memory, ENDS_CONNECTION);
    else if ((mux->run.size || mux->tail.segment) && !write_run(mux, has_sequel))
        events_of(mux)->failed(mux, &out_of_memory, ENDS_SESSION);
    if (!mux->tail.size)
        tail_release(&mux->tail);
    if (mux->passed.owner)
        ref_drop(mux->passed.owner);
    mux->passed.owner = NULL;
    if (mux->run.capacity > KEPT_RUN_SIZE && !has_sequel)
        buffer_free(&mux->run);
    mux->run.size = 0;
}

/* ---- Reading */

int mux_take_descriptor(struct mux *mux) {
    return mux->pipe && mux->pipe->passes_descriptors ? mux->pipe->transport->take_descriptor(mux->pipe) : -1;
}

static bool take_goodbye(struct mux *mux, struct span body, struct fault *fault) {
    rpc_Goodbye goodbye;
    if (!decode_members(&(struct decoder){.fault = fault}, &rpc_Goodbye_type, body, &goodbye))
        return false;
    enum reach reach = goodbye.leaving ? ENDS_SPACE : goodbye.ends_session ? ENDS_SESSION : ENDS_CONNECTION;
    if (goodbye.leaving)
        fault_set(fault, NETOBJ_GONE, "the space has closed");
    else
        fault_set(fault,
                  goodbye.over_limit                                   ? NETOBJ_LIMIT
                  : goodbye.is_refusal || mux->state == AWAITING_HELLO ? NETOBJ_UNREACHABLE
                                                                       : NETOBJ_PROTOCOL,
                  "the other side dropped the connection: %s", goodbye.reason);
    value_clear(&rpc_Goodbye_type, &goodbye);
    events_of(mux)->failed(mux, fault, reach);
    return true;
}

static bool take_frame(struct mux *mux, const struct frame *frame, struct buffer *home, struct fault *fault) {
    if (frame->kind == FRAME_GOODBYE)
        return take_goodbye(mux, frame->body, fault);
    if (mux->state == AWAITING_HELLO && frame->kind == FRAME_HELLO)
        return handshake_take_hello(mux, frame->body, fault);
    if (mux->state == AWAITING_PROOF && frame->kind == FRAME_PROOF)
        return handshake_take_proof(mux, frame->body, fault);
    if (mux->state != MUX_OPEN)
        return frame_malformed(fault, "the handshake must come first");
    switch (frame->kind) {

    case FRAME_PACKET:
        handshake_hide_user(mux);
        events_of(mux)->packet(mux, frame->body);
        return true;
    case FRAME_RELAY: events_of(mux)->relayed(mux, frame->body); return true;
    case FRAME_RESUMPTION:
    case FRAME_ACKNOWLEDGEMENT:
    case FRAME_HANDOVER:
    case FRAME_RETURN:
    case FRAME_CREDIT:
    case FRAME_CALL:
    case FRAME_REPLY:
    case FRAME_NOTICE:
    case FRAME_OPERATION: return events_of(mux)->frame(mux, frame, home, fault);
    default: return frame_malformed(fault, "its kind is unknown or out of place");
    }
}

/* Messages take turns, so the progress of the whole connection counts. A mere trickle is no progress. */
static void note_progress(struct mux *mux, size_t received) {
    bool is_within =
        is_open(mux) && (mux->pipe->is_within_frame || (mux->receiver && mux->receiver->open_streams));
    atomic_store_explicit(&mux->is_within_message, is_within, memory_order_relaxed);
    mux->progress += received;
    if (mux->progress >= CHUNK_SIZE || !is_within)
        mux->progress = mux->ticks = 0;
}

/* The session's message may be making its progress by another connection. */
bool mux_tick(struct mux *mux, struct fault *fault) {
    fault->code = NETOBJ_OK;
    uint64_t position = mux->receiver ? mux->receiver->position : 0;
    if (mux->pipe)
        note_progress(mux, position - mux->ticked_position >= CHUNK_SIZE ? CHUNK_SIZE : 0);
    mux->ticked_position = position;
    if (!(mux->is_ticking = mux->is_within_message && is_open(mux)))
        return false;
    return ++mux->ticks <= TICKS_PER_LIMIT ||
           fault_set(fault, NETOBJ_LIMIT,
                     "a message was left half sent for %u ms, which is the option `frame-timeout`",
                     (unsigned)mux->endpoint->limits->frame_ms);
}

/* ---- The pipe's events */

static void turn_away(struct mux *mux, const struct fault *fault) {
    lock_acquire(mux->output_lock);
    mux_part(mux, fault);
    lock_release(mux->output_lock);
    mux->must_flush = true;
    events_of(mux)->parting(mux, fault);
}

static void on_opened(struct pipe *pipe) {
    struct mux *mux = pipe->user;
    struct fault fault;
    if (mux->ending == MUX_STOPPED)
        return;
    mux->principal = pipe->principal;
    mux->binding = pipe->binding;
    mux->shares_memory = pipe->shares_memory;
    mux->state = AWAITING_HELLO;
    if (pipe->refusal)
        fault_set(&fault, NETOBJ_UNREACHABLE, "%s", pipe->refusal);
    if (pipe->refusal || mux->refusal)
        turn_away(mux, pipe->refusal ? &fault : mux->refusal);
    else
        handshake_send_hello(mux);
    mux_flush(mux);
}

/* Two spaces may part at the same time, and then each waits for the other to close. */
static void look_for_goodbye(struct mux *mux, struct span frames) {
    struct fault fault;
    for (struct frame frame; mux->ending == MUX_PARTING && frame_take(&frames, &frame);)
        if (frame.kind == FRAME_GOODBYE)
            take_goodbye(mux, frame.body, &fault);
}

static bool refuse_run(const struct mux *mux, struct fault *fault) {
    return frame_malformed(fault,
                           mux->state == AWAITING_HELLO
                               ? "it is cut short or too large: do both sides speak netobj, with one scheme?"
                               : "it is cut short or too large");
}

static void finish_input(struct mux *mux, size_t received) {
    note_progress(mux, received);
    if (is_open(mux))
        events_of(mux)->heard(mux);
    if (!mux->is_ticking && mux->is_within_message) {
        mux->is_ticking = true;
        mux->ticked_position = mux->receiver ? mux->receiver->position : 0;
        events_of(mux)->unfinished(mux);
    }
    if (mux->must_flush)
        mux_flush(mux);
}

static void on_received(struct pipe *pipe, struct span frames, struct buffer *home) {
    struct mux *mux = pipe->user;
    size_t received = frames.size;
    mux->must_flush = false;
    while (frames.size && mux->ending == MUX_RUNNING) {
        struct frame frame;
        struct fault fault;
        if (frame_take(&frames, &frame) ? take_frame(mux, &frame, frames.size ? NULL : home, &fault)
                                        : refuse_run(mux, &fault))
            continue;
        turn_away(mux, &fault);
    }
    look_for_goodbye(mux, frames);
    finish_input(mux, received);
}

static struct landing on_place(struct pipe *pipe, const struct frame *frame) {
    struct mux *mux = pipe->user;
    return is_open(mux) && frame->role == CHUNK_OF_SEGMENT ? events_of(mux)->place(mux, frame)
                                                           : (struct landing){0};
}

static void on_landed(struct pipe *pipe, const struct frame *frame) {
    struct mux *mux = pipe->user;
    struct fault fault;
    mux->must_flush = false;
    if (mux->ending == MUX_RUNNING && !take_frame(mux, frame, NULL, &fault))
        turn_away(mux, &fault);
    finish_input(mux, FRAME_HEADER_SIZE + frame->body.size);
}

static void on_written(struct pipe *pipe) {
    struct mux *mux = pipe->user;
    mux->is_writing = false;
    if (is_open(mux) && mux->backed_up_ms && monotonic_ms() - mux->backed_up_ms >= SLOW_WRITE_MS)
        events_of(mux)->heard(mux);
    mux_flush(mux);
}

static void on_closed(struct pipe *pipe, const char *reason) {
    struct mux *mux = pipe->user;
    struct fault fault;
    fault_set(&fault, NETOBJ_UNREACHABLE, "%s: %s", is_open(mux) ? "the connection broke" : "cannot connect",
              reason);
    mux->pipe = NULL;
    mux->breakage = pipe->breakage;
    if (mux->ending != MUX_STOPPED)
        events_of(mux)->failed(mux, &fault, ENDS_CONNECTION);
}

static void on_worn(struct pipe *pipe) {
    struct mux *mux = pipe->user;
    if (mux->ending == MUX_RUNNING)
        events_of(mux)->worn(mux);
}

void mux_init(struct mux *mux, const struct endpoint *endpoint, struct lock *output_lock, bool dialled) {
    *mux =
        (struct mux){.endpoint = endpoint, .dialled = dialled, .output_lock = output_lock, .user_socket = -1};
    outbox_init(&mux->outbox);
}

void mux_attach(struct mux *mux, struct pipe *pipe) {
    static const struct pipe_events events = {on_opened, on_received, on_written, on_closed,
                                              on_worn,   on_place,    on_landed};
    mux->pipe = pipe;
    pipe->events = &events;
    pipe->user = mux;
}

void mux_close(struct mux *mux) {
    assert(mux->ending == MUX_STOPPED);
    if (mux->pipe)
        mux->pipe->transport->close(mux->pipe);
    mux->pipe = NULL;
    lock_acquire(mux->output_lock);
    outbox_free(&mux->outbox);
    lock_release(mux->output_lock);
    buffer_free(&mux->run);
    tail_release(&mux->tail);
    value_clear(&rpc_Hello_type, &mux->hello);
    handshake_hide_user(mux);
}
