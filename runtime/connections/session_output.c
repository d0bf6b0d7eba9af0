/* This file queues a session's messages, and feeds them to its carrier. A write costs far more than the bytes
 * in it, so several messages may share one. */
#include "gc/tree/indirect.h"
#include "rpc/encoding.h"
#include "runtime/connections/connections.h"

enum {
    RIDE_INTERVAL_MS = 4,
    /* An honest peer may leave so much unacknowledged, so it does not count against the peer. */
    SMALLEST_WINDOW = 2 * PROMPT_ACKNOWLEDGEMENT_SIZE,
    LARGEST_WINDOW = 16 << 20
};

static void flush_cork(struct cork *cork) {
    session_flush(CONTAINER_OF(cork, struct session, cork));
}

static void post_waiters(struct task *task) {
    struct session *session = CONTAINER_OF(task, struct session, progress);
    heap_lock(session->space);
    deferred_post_all(session->space, &session->awaiting_progress);
    heap_unlock(session->space);
}

void session_init_output(struct session *session) {
    size_t window = SMALLEST_WINDOW + session->space->limits.backlog / 4;
    sender_init(&session->sender, window < LARGEST_WINDOW ? window : LARGEST_WINDOW);
    session->cork.flush = flush_cork;
    session->progress = (struct task){.run = post_waiters, .owner = &session->memory};
}

/* ---- Limits. A peer that reads nothing first gets errors in place of replies. The errors take memory too,
 * so in the end its session is aborted. Our own calls don't count here, since they are limited as they start.
 */

static size_t backlog_of(const struct session *session) {
    const struct outbox *outbox = &session->sender.outbox;
    poller_join(session->poller);
    size_t kept = sender_unacknowledged(&session->sender);
    return outbox->queued - outbox->queued_calls + outbox->run.size +
           (kept > SMALLEST_WINDOW ? kept - SMALLEST_WINDOW : 0);
}

bool session_has_room_for_reply(struct session *session, struct fault *fault) {
    return backlog_of(session) / 2 <= session->space->limits.backlog ||
           fault_set(fault, NETOBJ_LIMIT,
                     "too many replies wait for us to read them: see the owner's option `max-backlog`");
}

static bool await_progress_unless(struct session *session, bool is_satisfied) {
    session->is_progress_awaited |= !is_satisfied;
    return is_satisfied;
}

bool session_has_begun(struct session *session, const struct recall *recall) {
    poller_join(session->poller);
    return await_progress_unless(session, !recall->message);
}

void session_watch_departure(struct session *session, struct departure *departure) {
    poller_join(session->poller);
    *departure = (struct departure){.recall.lasts_to_end = true, .position = session->sender.end};
}

/* A short message may wait in the outbox's run, where it has no recall. */
bool session_has_departed(struct session *session, const struct departure *departure) {
    poller_join(session->poller);
    return !departure->recall.message && session->sender.end > departure->position;
}

bool session_has_room_for_oneway(struct session *session, const struct attachments *attachments) {
    poller_join(session->poller);
    return await_progress_unless(session, outbox_has_room_for_oneway(&session->sender.outbox) &&
                                              lender_has_room_for_oneway(session, attachments));
}

void session_note_progress(struct session *session) {
    if (session->is_progress_awaited)
        task_post(&session->progress);
    session->is_progress_awaited = false;
}

/* ---- Queueing */

void session_flush(struct session *session) {
    poller_join(session->poller);
    list_remove(&session->cork.node);
    if (session->carrier)
        connection_request_io(session->carrier, IO_FLUSH);
}

/* Unless it is due, the collector's packet rides along only now and then: each one may wake the other side's
 * finalizer thread. */
void session_offer_ride(struct session *session) {
    struct gc *gc = gc_of(session->space);
    struct gc_peer *peer = &session->peer->gc;
    if (gc_exchanges_stamps(gc, peer))
        gc_refresh_stamp(gc, peer, monotonic_ms());
    if (peer->channel.flush_at == GC_NEVER)
        return;
    gc_ms now = gc_time(gc, monotonic_ms());
    if (now < peer->sent_at + RIDE_INTERVAL_MS && peer->channel.flush_at > now)
        return;
    gc_flush(gc, peer);
}

void session_send(struct session *session, enum frame_kind kind, uint64_t order_key, struct buffer *message,
                  const struct segments *segments, struct recall *recall, bool may_wait) {
    struct outbox *outbox = &session->sender.outbox;
    poller_join(session->poller);
    assert(session->is_open);
    if (heap_is_locked(session->space)) {
        session_offer_ride(session);
        if (!session->carrier)
            dialer_if_needed(session->peer);
    }
    if (message->failed || !outbox_add_message(outbox, kind, order_key, message, segments, recall))
        outbox->run.failed = true;
    if (outbox->run.failed)
        session_abort_soon(session, &out_of_memory);
    else if (is_hopeless_backlog(session->space, backlog_of(session)))
        session_abort_soon(session, &too_much_unread);
    poller_write(session->poller, &session->cork, may_wait);
}

void session_take_back(struct session *session, struct recall *recall, gc_Ticket ticket) {
    poller_join(session->poller);
    outbox_take_back(&session->sender.outbox, recall);
    if (ticket.number)
        gc_stay(gc_of(session->space), &session->peer->gc, ticket);
    deferred_post_all(session->space, &session->awaiting_progress);
    session_flush(session);
}

static void put_number(struct buffer *run, enum frame_kind kind, uint64_t number) {
    uint8_t body[WIRE_LONGEST_NUMBER];
    size_t size = (size_t)(wire_write_number(body, WIRE_VARINT, number) - body);
    frame_put(run, (struct frame){.kind = (uint8_t)kind, .body = {body, size}});
}

void session_grant(struct session *session, size_t call_size) {
    poller_join(session->poller);
    session->credit_to_return += credit_for(call_size);
    if (session->credit_to_return < CREDIT_WINDOW / 16 || !session->is_open)
        return;
    put_number(&session->sender.outbox.run, FRAME_CREDIT, session->credit_to_return);
    session->receiver.credit_returned += session->credit_to_return;
    session->credit_to_return = 0;
    session_flush(session);
}

/* ---- Writing */

void session_put_frame(struct buffer *run, enum frame_kind kind, const netobj_type *type, const void *body) {
    uint8_t room[8 * WIRE_LONGEST_FIELD];
    struct buffer bytes = BUFFER_IN(room);
    encode_members(&(struct encoder){.out = &bytes}, type, body);
    frame_put(run, (struct frame){.kind = (uint8_t)kind, .body = buffer_span(&bytes)});
    run->failed |= bytes.failed;
    buffer_free(&bytes);
}

static void put_resumption(struct session *session, struct buffer *run) {
    session_put_frame(run, FRAME_RESUMPTION, &rpc_Resumption_type,
                      &(rpc_Resumption){session->epoch, session->their_epoch, session->sender.next.position});
    session->sender.has_jumped = false;
}

bool session_fill_run(struct session *session, size_t chunk_size, struct buffer *run, struct tail *tail) {
    struct sender *sender = &session->sender;
    uint64_t received = session->receiver.position, untold = received - session->acknowledged;
    bool acknowledges = untold >= LAZY_ACKNOWLEDGEMENT_SIZE ||
                        (received && session->must_acknowledge && (untold || sender->has_jumped));
    if (tail->segment)
        return sender->has_jumped || acknowledges || sender_has_output(sender) ||
               session->borrower.must_acknowledge || !list_is_empty(&session->lender.unsent);
    if (sender->has_jumped)
        put_resumption(session, run);
    if (acknowledges) {
        put_number(run, FRAME_ACKNOWLEDGEMENT, received);
        atomic_store_explicit(&session->acknowledged, received, memory_order_relaxed);
    }
    session->must_acknowledge = false;
    sender->outbox.chunk_size = chunk_size;
    if (session->borrower.must_acknowledge)
        borrower_acknowledge(&session->borrower, run);
    bool has_sequel = !list_is_empty(&session->lender.unsent) && lender_fill_run(session, chunk_size, run);
    if (lender_holds_stream_back(&session->lender))
        return has_sequel;
    has_sequel = sender_fill_run(sender, run, tail);
    if (sender->outbox.has_begun_call)
        session_note_progress(session);
    sender->outbox.has_begun_call = false;
    if (!sender_has_failed(sender))
        return has_sequel;
    session_abort_soon(session, &out_of_memory);
    return false;
}
