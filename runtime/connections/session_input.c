/* This file takes a session's frames from its connections, and hands each message on exactly once. */
#include "rpc/encoding.h"
#include "runtime/connections/connections.h"

/* Two spaces may differ about their epochs for a moment. A new connection settles that. */
static bool take_resumption(struct connection *connection, struct span body, struct fault *fault) {
    const struct session *session = connection->session;
    rpc_Resumption resumption;
    if (!decode_members(&(struct decoder){.fault = fault}, &rpc_Resumption_type, body, &resumption))
        return false;
    connection->has_resumed = true;
    connection->input_position = resumption.position;
    if (resumption.from_epoch == session->their_epoch && resumption.to_epoch == session->epoch)
        return true;
    heap_lock(connection->space);
    connection_close(connection, &(struct fault){NETOBJ_UNREACHABLE, "the other side is in another session"});
    heap_unlock(connection->space);
    return true;
}

static bool take_acknowledgement(struct session *session, struct span body, struct fault *fault) {
    struct sender *sender = &session->sender;
    uint64_t position;
    poller_lock(session->poller);
    bool was_full = sender_unacknowledged(sender) >= sender->window;
    bool ok =
        wire_take_varint(&body, &position) && (!session->is_open || sender_acknowledge(sender, position));
    if (was_full)
        session_flush(session);
    poller_unlock(session->poller);
    return ok || frame_malformed(fault, "it acknowledges what was not sent");
}

static bool take_credit(struct session *session, struct span body, struct fault *fault) {
    struct outbox *outbox = &session->sender.outbox;
    uint64_t credit;
    if (!wire_take_varint(&body, &credit) || credit > CREDIT_WINDOW - outbox->credit)
        return frame_malformed(fault, "it returns credit that was not spent");
    outbox->credit += (size_t)credit;
    session_note_progress(session);
    if (outbox->queued)
        session_flush(session);
    return true;
}

/* With the poller's lock. The message is handled even if its connection has closed meanwhile, since the
 * receiver would skip it if it came again. */
static bool dispatch(struct connection *connection, uint8_t kind, struct message_in message,
                     struct fault *fault) {
    struct session *session = connection->session;
    const struct network_events *events = session->space->network->events;
    if (kind == FRAME_NOTICE)
        poller_escalate(session->poller);
    if (!session->is_open)
        return true;
    switch (kind) {
    case FRAME_CREDIT: return take_credit(session, message.bytes, fault);
    case FRAME_RETURN: return lender_take_return(session, message.bytes, fault);
    case FRAME_OPERATION: return operation_table_add(&session->operations, message.bytes, fault);
    case FRAME_CALL: events->call(connection, message); break;
    case FRAME_REPLY: events->reply(connection, message); break;
    default: events->notice(connection, message);
    }
    return true;
}

/* A long message that must be copied is copied here, since its handler would do that under a lock. */
static bool deliver(struct connection *connection, uint8_t kind, struct message_in message,
                    struct fault *fault) {
    struct reader *self = &this_thread()->reader;
    struct poller *poller = connection->session->poller;
    struct buffer copy = {0};
    if (message.bytes.size > SHORT_MESSAGE_SIZE && !message_fills_home(message)) {
        buffer_append(&copy, message.bytes.bytes, message.bytes.size);
        message = copy.failed ? message : (struct message_in){buffer_span(&copy), &copy, message.segments};
    }
    poller_lock(poller);
    bool ok = dispatch(connection, kind, message, fault);
    self->messages++;
    self->heap_work += heap_is_locked(connection->space);
    poller_unlock(poller);
    buffer_free(&copy);
    return ok;
}

/* The session ends before another connection can go on past a frame that was refused. */
static void refuse(struct connection *connection, const struct fault *fault) {
    heap_lock(connection->space);
    connection_reject(connection, fault);
    heap_unlock(connection->space);
}

static void take_from_stream(struct connection *connection, const struct frame *frame, struct buffer *home,
                             struct fault *fault) {
    struct session *session = connection->session;
    struct message_in message = {.home = home};
    struct assembly joined = {0};
    lock_acquire(&session->input_lock);
    enum receipt receipt =
        receiver_take(&session->receiver, &connection->input_position, frame, &message, &joined, fault);
    if (receipt == RECEIPT_REFUSED ||
        (receipt == RECEIPT_WHOLE && !deliver(connection, frame->kind, message, fault)))
        refuse(connection, fault);

    bool must_acknowledge = session->receiver.position - session->acknowledged >= PROMPT_ACKNOWLEDGEMENT_SIZE;
    lock_release(&session->input_lock);
    assembly_free(&joined);
    if (must_acknowledge) {
        poller_lock(session->poller);
        session_flush(session);
        poller_unlock(session->poller);
    }
}

struct landing session_place_frame(struct connection *connection, const struct frame *frame) {
    struct session *session = connection->session;
    if (!session || !connection->has_resumed)
        return (struct landing){0};
    lock_acquire(&session->input_lock);
    struct landing landing = receiver_place(&session->receiver, connection->input_position, frame);
    lock_release(&session->input_lock);
    return landing;
}

bool session_take_frame(struct connection *connection, const struct frame *frame, struct buffer *home,
                        struct fault *fault) {
    if (!connection->session)
        return fault_set(fault, NETOBJ_PROTOCOL, NO_PACKET_YET);
    if (frame->kind == FRAME_RESUMPTION)
        return take_resumption(connection, frame->body, fault);
    if (!connection->has_resumed)
        return frame_malformed(fault, "a resumption must come before any call");
    if (frame->kind == FRAME_HANDOVER)
        return borrower_take_handover(connection, frame->body, fault);
    if (frame->kind == FRAME_ACKNOWLEDGEMENT)
        return take_acknowledgement(connection->session, frame->body, fault);
    take_from_stream(connection, frame, home, fault);
    return true;
}
