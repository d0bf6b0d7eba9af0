/* The caller's end of a call to another space. */
#include "gc/tree/indirect.h"
#include "runtime/calls/client/future.h"

#include <string.h>

/* ---- Sending */

/* A one-way call on a follower asks for a reply, so that it can go to the next object if this one refuses it.
 */
static bool is_tracked(const netobj_future *future) {
    return future_is_oneway(future) && future->steering && !future->pipeline.unsettled &&
           future->space->state == SPACE_OPEN;
}

/* If the call is being sent again and others have named its first answer, later calls must not get ahead by
 * naming the second. */
static wire_Call header_for(netobj_future *future, struct session *session) {
    uint32_t number = future->declarer ? operation_number(session, future->declarer, future->operation) : 0;
    struct promise *promise = future->target ? promise_of(future->target) : NULL;
    bool is_oneway = future_is_oneway(future);
    int64_t left = is_oneway ? -1 : netobj_call_remaining_ms(&future->call);
    wire_Call header = {.id = is_oneway ? 0 : ++session->last_call,
                        .operation_number = number,
                        .declarer = number ? NULL : (char *)future->call.interface,
                        .operation = number ? NULL : (char *)future->name,
                        .timeout_ms = left < 0 ? 0 : (uint64_t)left + 1,
                        .metadata = {future->call.metadata.bytes, future->call.metadata.size},
                        .chain = {future->maker.chain.bytes, future->maker.chain.size},
                        .thread = future->maker.thread,
                        .is_followed = future->maker.is_followed,
                        .number = future->maker.number,
                        .keeps_answer = future->maker.token && !future->remote.first_sent.was_named &&
                                        operation_reference_result(future->operation),
                        .answer = promise ? promise->future->remote.sent.id : 0,
                        .reply_id = is_tracked(future) ? ++session->last_call : 0};
    if (future->target && !promise) {
        header.index = future->target->gc.index;
        header.tag = future->target->gc.tag;
    }
    return header;
}

/* A call that names an answer follows the call that gives it, and may be for any object. No reply keeps the
 * caller's root on the target of a one-way call, so that is pinned like the arguments. */
static struct envelope envelope_for(netobj_future *future, const struct session *session,
                                    const wire_Call *header) {
    return (struct envelope){.kind = FRAME_CALL,
                             .order_key = future->pipeline.unsettled ? ORDER_AMONG_ALL : header->index,
                             .header_type = &wire_Call_type,
                             .header = header,
                             .extra_pin = header->id ? NULL : future->target,
                             .recall = header->id || header->reply_id ? &future->remote.recall : NULL,
                             .keeps_values = header->answer || future->steering,
                             .may_wait = header->id && header->is_followed && session->pending.count};
}

static void note_place(netobj_future *future, const char *name) {
    size_t length = strnlen(name, sizeof future->remote.where - 1);
    memcpy(future->remote.where, name, length);
    future->remote.where[length] = '\0';
}

void client_send_by(netobj_future *future, struct session *session) {
    poller_join(session->poller);
    if (!session->is_open) {
        future_fail(future, &session->fault);
        return;
    }
    if (future->declarer)
        note_place(future, future->is_light ? session->warm.peer_name : peer_name(session->peer));
    if (future_is_oneway(future) &&
        !session_has_room_for_oneway(session, &future->inputs.outgoing.attachments)) {
        future_hold(future, &session->awaiting_progress);
        return;
    }
    if (future->target && !future->is_light)
        gc_note_call(gc_of(future->space), &future->target->gc);
    wire_Call header = header_for(future, session);
    struct envelope envelope = envelope_for(future, session, &header);
    struct fault fault;
    uint64_t key = header.id ? header.id : header.reply_id ? header.reply_id : ++session->last_call;
    if (map_put(&session->pending, key, future)
            ? !outgoing_send(&future->inputs.outgoing, session, envelope, &fault)
            : !fault_no_memory(&fault)) {
        map_remove(&session->pending, key);
        session_flush(session); /* The operation may have been announced. */
        future_fail(future, &fault);
        return;
    }
    future->remote.sent =
        (struct sending){session_ref(session), key, envelope.order_key, header.keeps_answer, false};
    future->state = FUTURE_SENT;
    future->may_have_run = true;
    if (future->is_light)
        return;
    future->poller_to_read = session->poller;
    dependencies_note_named(future);
    future_leave_queue(future);
    if (future_could_be_light(future) && !future->space->client->held_futures.queue_count)
        warm_up(session, future->target);
    if (future->pipeline.promise)
        promise_on_sent(future->pipeline.promise);
    session->has_oneway_calls |= !header.id;
    if (header.reply_id)
        future_detach(future);
    else if (!header.id && !future->pipeline.unsettled)
        future_end(future);
}

void client_send(netobj_future *future) {
    struct list *waiting = NULL;
    struct session *named_by = future->pipeline.unsettled ? dependencies_session(future, &waiting) : NULL;
    struct peer *owner = promise_of(future->target) ? NULL : peer_of(future->target->gc.owner);
    struct fault fault = {0};
    struct session *session = named_by;
    if (owner) {
        session = handle_check_alive(future->target, &fault)
                      ? dialer_find_session(owner, &future->remote.patience, &fault)
                      : NULL;
        if (!session)
            note_place(future, peer_name(owner));
    }
    if (fault.code)
        future_fail(future, &fault);
    else if (!session)
        future_hold(future, owner ? &future->space->network->awaiting_connections : waiting);
    else if (future->pipeline.unsettled && session != named_by)
        future_hold(future, waiting);
    else
        client_send_by(future, session);
}

/* ---- Notices */

static void notify(const struct sending *sent, wire_News news, struct handle *result) {
    bool follows_all = sent->was_named && news >= wire_News_FORGOTTEN;
    notice_send(sent->session, (wire_Notice){.id = sent->id, .news = news},
                follows_all ? ORDER_AMONG_ALL : sent->order_key, result);
}

static void hold_again(netobj_future *future) {
    map_remove(&future->remote.sent.session->pending, future->remote.sent.id);
    future->remote.sent = (struct sending){0};
    future->state = FUTURE_HELD;
    future->may_have_run = false;
}

bool client_drop_if_unwritten(netobj_future *future) {
    struct session *session = future->remote.sent.session;
    poller_join(session->poller);
    if (!future->remote.recall.message || !session->is_open)
        return false;
    hold_again(future);
    session_take_back(session, &future->remote.recall, future->inputs.outgoing.ticket);
    outgoing_cancel_loans(&future->inputs.outgoing, session);
    session_unref(session);
    return true;
}

void client_cancel(netobj_future *future, netobj_code ending) {
    if (!future_is_oneway(future) && !client_drop_if_unwritten(future))
        notify(&future->remote.sent, ending == NETOBJ_TIMEOUT ? wire_News_TIMED_OUT : wire_News_CANCELLED,
               NULL);
}

void client_take_back(netobj_future *future) {
    if (!client_drop_if_unwritten(future)) {
        recall_give_up(&future->remote.recall);
        future->remote.first_sent = future->remote.sent;
        hold_again(future);
    }
    *future->remote.where = '\0';
}

/* A value may be on its way to a receiver that has given up. Its receipt goes now and not after the reply,
 * so that the value is back before any later call of this space reaches the port. */
static void return_in_advance(const netobj_future *future) {
    const struct client_events *events = future->space->client->events;
    const struct sending *sent = &future->remote.sent;
    if (future->ending && events->moves_value(future->declarer, future->operation) &&
        events->only_waits(future->declarer, future->operation))
        receipt_send(sent->session, sent->id, sent->order_key, FATE_RETURNED);
}

void client_end(netobj_future *future, bool has_succeeded, struct handle *result) {
    struct sending *sent = &future->remote.sent, *first = &future->remote.first_sent;
    if (sent->session) {
        poller_join(sent->session->poller);
        recall_give_up(&future->remote.recall);
        if (map_remove(&sent->session->pending, sent->id))
            return_in_advance(future);
        if (sent->keeps_answer)
            notify(sent, wire_News_FORGOTTEN, NULL);
        session_unref(sent->session);
    }
    if (first->session) {
        bool is_awaited = has_succeeded && first->was_named;
        if (first->keeps_answer)
            notify(first, is_awaited ? wire_News_SETTLED : wire_News_FORGOTTEN, is_awaited ? result : NULL);
        session_unref(first->session);
    }
    sent->session = first->session = NULL;
    if (!future->remote.has_reply)
        incoming_close(&future->remote.incoming, future->space);
}

void client_start_over(netobj_future *future) {
    if (future->state == FUTURE_SENT)
        client_cancel(future, NETOBJ_CANCELLED);
    receipt_give(future, FATE_RETURNED);
    future->remote.has_reply = false;
    client_end(future, false, NULL);
    future->remote = (struct future_remote){0};
    future->fault.code = NETOBJ_OK;
    future->state = FUTURE_HELD;
    future->may_have_run = false;
}

/* ---- Replies */

void client_take_reply(netobj_future *future) {
    if (incoming_is_pending(&future->remote.incoming))
        return;
    future->remote.has_reply = !future->remote.incoming.fault.code;
    if (!future->remote.has_reply)
        future->fault = future->remote.incoming.fault;
    future_end(future);
}

/* Returns the call that the message claims to answer, which incoming_open has yet to check, or NULL. */
static netobj_future *find_caller(struct session *session, struct span message, bool *has_references) {
    struct span header = {0};
    struct wire_field field, id = {0};
    while (message.size && wire_take_field(&message, &field)) {
        header = field.id == FIELD_HEADER && field.type == WIRE_BYTES ? field.bytes : header;
        *has_references |= field.id == FIELD_REFERENCES || field.id == FIELD_TICKET;
    }
    while (header.size && wire_take_field(&header, &field))
        id = field.id == wire_Reply_type.members[0].id ? field : id;
    netobj_future *future = map_get(&session->pending, id.number);
    return future && (!future_is_oneway(future) || future->is_detached) ? future : NULL;
}

/* A reply may come after its caller has stopped waiting. */
static void decline_reply(struct connection *connection, struct message_in message) {
    struct session *session = connection->session;
    netobj_space *space = session->space;
    struct incoming incoming = {0};
    wire_Reply reply;
    struct fault fault;
    if (incoming_open(&incoming, session, message, &wire_Reply_type, &reply, &fault) &&
        ((reply.id && reply.id <= session->last_call) ||
         fault_set(&fault, NETOBJ_PROTOCOL, "malformed message: a reply answers no call"))) {
        incoming_decline(&incoming, space, session->peer);
        if (reply.needs_receipt)
            receipt_send(session, reply.id, 0, FATE_RETURNED);
    } else {
        connection_reject(connection, &fault);
    }
    incoming_close(&incoming, space);
}

static void take_reply(struct connection *connection, netobj_future *future, struct message_in message) {
    struct session *session = connection->session;
    struct fault fault;
    if (!incoming_open(&future->remote.incoming, session, message, &wire_Reply_type, &future->remote.reply,
                       &fault)) {
        future->remote.reply = (wire_Reply){0};
        poller_escalate(session->poller);
        connection_reject(connection, &fault);
        return;
    }
    future->remote.reply.text = future->remote.reply.text ? future->remote.reply.text : (char *)"";
    map_remove(&session->pending, future->remote.sent.id);
    if (future->remote.reply.needs_receipt)
        future->receipt = (struct future_receipt){NULL, session_ref(session), future->remote.sent.id,
                                                  future->remote.sent.order_key};
    dependencies_close(future);
    future->state = FUTURE_ARRIVING;
    if (!future->is_light)
        incoming_start(&future->remote.incoming, session->space, connection, NULL, &future->resume);
    client_take_reply(future);
}

void client_on_reply(struct connection *connection, struct message_in message) {
    struct session *session = connection->session;
    bool has_references = false;
    netobj_future *future = find_caller(session, message.bytes, &has_references);
    if (!future || !future->is_light || future->warm->is_cold || has_references) {
        poller_escalate(session->poller);
        if (!session->is_open)
            return;
        if ((future = find_caller(session, message.bytes, &has_references)))
            future_join(future);
    }
    if (future)
        take_reply(connection, future, message);
    else
        decline_reply(connection, message);
}

void client_fail_all(struct session *session) {
    poller_join(session->poller);
    struct map pending = session->pending;
    session->pending = (struct map){0};
    size_t cursor = 0;
    for (netobj_future *future; (future = map_next(&pending, &cursor));) {
        future_join(future);
        future->fault = session->fault;
        future->may_have_run &= !future->remote.recall.message;
        deferred_post(session->space, &future->resume);
    }
    map_free(&pending);
    deferred_post_all(session->space, &session->awaiting_progress);
}

/* A lookup is for whoever listens at an address now, so it does not wait for the space that did. */
void client_fail_lookups(struct session *session, const struct fault *fault) {
    poller_join(session->poller);
    size_t cursor = 0;
    for (netobj_future *future; (future = map_next(&session->pending, &cursor));) {
        if (future->declarer)
            continue;
        future->fault = *fault;
        deferred_post(session->space, &future->resume);
    }
}
