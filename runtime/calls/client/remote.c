/* The caller's end of a call to another space. */
#include "gc/tree/indirect.h"
#include "runtime/calls/client/future.h"

#include <string.h>

/* ---- Sending */

/* If it is being sent again and calls have named its first answer, later ones must not get ahead by naming
 * this one. */
static wire_Call header_for(netobj_future *future) {
    struct promise *promise = future->target ? promise_of(future->target) : NULL;
    bool is_oneway = future_is_oneway(future);
    int64_t left = is_oneway ? -1 : netobj_call_remaining_ms(&future->call);
    wire_Call header = {.id = is_oneway ? 0 : ++future->space->last_call,
                        .declarer = (char *)future->call.interface,
                        .operation = (char *)future->name,
                        .timeout_ms = left < 0 ? 0 : (uint64_t)left + 1,
                        .metadata = {future->call.metadata.bytes, future->call.metadata.size},
                        .chain = {future->chain.bytes, future->chain.size},
                        .thread = future->thread,
                        .is_followed = future->is_followed,
                        .number = future->hold.number,
                        .keeps_answer = future->token && !future->first_sent.was_named &&
                                        operation_reference_result(future->operation),
                        .answer = promise ? promise->future->sent.id : 0};
    if (future->target && !promise) {
        header.index = future->target->gc.index;
        header.tag = future->target->gc.tag;
    }
    return header;
}

/* A call that names an answer follows the call that gives it, and may be for any object. No reply keeps the
 * caller's root on the target of a one-way call, so that is pinned like the arguments. */
static struct envelope envelope_for(netobj_future *future, const struct connection *connection,
                                    const wire_Call *header) {
    return (struct envelope){.kind = FRAME_CALL,
                             .order_key = future->unsettled ? ORDER_AMONG_ALL : header->index,
                             .header_type = &wire_Call_type,
                             .header = header,
                             .extra_pin = header->id ? NULL : future->target,
                             .recall = header->id ? &future->recall : NULL,
                             .keeps_values = header->answer != 0,
                             .may_wait = header->id && header->is_followed && connection->pending.count};
}

static void note_place(netobj_future *future, const struct peer *peer) {
    const char *name = peer_name(peer);
    size_t length = strnlen(name, sizeof future->where - 1);
    memcpy(future->where, name, length);
    future->where[length] = '\0';
}

/* Other calls may name its answer from now on, since it can no longer be taken back. */
static void on_writing(struct recall *recall) {
    netobj_future *future = CONTAINER_OF(recall, netobj_future, recall);
    if (future->promise)
        promise_on_sent(future->promise);
}

void client_send_by(netobj_future *future, struct connection *connection) {
    if (connection->state != CONNECTION_READY) {
        future_fail(future, &connection->fault);
        return;
    }
    if (future->declarer)
        note_place(future, connection->peer);
    if (future_is_oneway(future) && !outbox_has_room_for_oneway(&connection->mux.outbox)) {
        future_hold(future, &connection->awaiting_credit);
        return;
    }
    if (future->target)
        gc_note_call(&future->space->gc, &future->target->gc);
    future->recall.on_writing = on_writing;
    wire_Call header = header_for(future);
    struct envelope envelope = envelope_for(future, connection, &header);
    struct fault fault;
    uint64_t key = header.id ? header.id : future->hold.number;
    if (map_put(&connection->pending, key, future)
            ? !outgoing_send(&future->outgoing, connection, envelope, &fault)
            : !fault_no_memory(&fault)) {
        map_remove(&connection->pending, key);
        future_fail(future, &fault);
        return;
    }
    connection->users++;
    connection->handover.has_calls = true;
    future->sent = (struct sending){connection, key, envelope.order_key, header.keeps_answer, false};
    future->state = FUTURE_SENT;
    future->may_have_run = true;
    dependencies_note_named(future);
    gate_leave(future->space, &future->hold);
    if (future->promise)
        promise_on_sent(future->promise);
    if (!header.id && !future->unsettled)
        future_end(future);
}

void client_send(netobj_future *future) {
    struct connection *named_by = future->unsettled ? dependencies_connection(future) : NULL;
    struct peer *owner = promise_of(future->target) ? NULL : peer_of(future->target->gc.owner);
    struct fault fault = {0};
    struct connection *connection = named_by;
    if (owner) {
        connection = handle_check_alive(future->target, &fault)
                         ? dialer_find_connection(owner, &future->patience, &fault)
                         : NULL;
        if (!connection)
            note_place(future, owner);
    }
    if (fault.code)
        future_fail(future, &fault);
    else if (!connection)
        future_hold(future, owner ? &future->space->awaiting_connections : NULL);
    else if (future->unsettled && connection != named_by)
        future_hold(future, NULL);
    else
        client_send_by(future, connection);
}

/* ---- Notices */

static void notify(const struct sending *sent, wire_News news, struct handle *result) {
    bool follows_all = sent->was_named && news >= wire_News_FORGOTTEN;
    notice_send(sent->connection, (wire_Notice){.id = sent->id, .news = news},
                follows_all ? ORDER_AMONG_ALL : sent->order_key, result);
}

static void hold_again(netobj_future *future) {
    map_remove(&future->sent.connection->pending, future->sent.id);
    future->sent = (struct sending){0};
    future->state = FUTURE_HELD;
    future->may_have_run = false;
}

/* False if the owner has had some of the call, or may have. */
static bool drop_if_unwritten(netobj_future *future) {
    struct connection *connection = future->sent.connection;
    if (!future->recall.message || connection->state != CONNECTION_READY)
        return false;
    hold_again(future);
    connection_take_back(connection, &future->recall, future->outgoing.ticket);
    connection_unref(connection);
    return true;
}

void client_cancel(netobj_future *future, netobj_code ending) {
    if (!future_is_oneway(future) && !drop_if_unwritten(future))
        notify(&future->sent, ending == NETOBJ_TIMEOUT ? wire_News_TIMED_OUT : wire_News_CANCELLED, NULL);
}

void client_take_back(netobj_future *future) {
    if (!drop_if_unwritten(future)) {
        recall_give_up(&future->recall);
        future->first_sent = future->sent;
        hold_again(future);
    }
    *future->where = '\0';
}

void client_end(netobj_future *future, bool has_succeeded, struct handle *result) {
    struct sending *sent = &future->sent, *first = &future->first_sent;
    recall_give_up(&future->recall);
    if (sent->connection) {
        map_remove(&sent->connection->pending, sent->id);
        if (sent->keeps_answer)
            notify(sent, wire_News_FORGOTTEN, NULL);
        connection_unref(sent->connection);
    }
    if (first->connection) {
        bool is_awaited = has_succeeded && first->was_named;
        if (first->keeps_answer)
            notify(first, is_awaited ? wire_News_SETTLED : wire_News_FORGOTTEN, is_awaited ? result : NULL);
        connection_unref(first->connection);
    }
    sent->connection = first->connection = NULL;
    if (!future->has_reply)
        incoming_close(&future->incoming, future->space);
}

/* ---- Replies */

void client_take_reply(netobj_future *future) {
    if (incoming_is_pending(&future->incoming))
        return;
    future->has_reply = !future->incoming.fault.code;
    if (!future->has_reply)
        future->fault = future->incoming.fault;
    future_end(future);
}

/* The call that it claims to answer, which incoming_open has yet to check. */
static netobj_future *find_caller(struct connection *connection, struct span message) {
    struct span header;
    struct wire_field id = {0};
    bool has_id = wire_find_bytes(message, FIELD_HEADER, &header);
    for (struct wire_field field; has_id && wire_take_field(&header, &field);)
        if (field.id == wire_Reply_type.members[0].id)
            id = field;
    netobj_future *future = map_get(&connection->pending, id.number);
    return future && !future_is_oneway(future) ? future : NULL;
}

/* A reply may come after its caller has stopped waiting. */
static void decline_reply(struct connection *connection, struct message_in message) {
    netobj_space *space = connection->space;
    struct incoming incoming = {0};
    wire_Reply reply;
    struct fault fault;
    if (incoming_open(&incoming, space, message, &wire_Reply_type, &reply, &fault) &&
        ((reply.id && reply.id <= space->last_call) ||
         fault_set(&fault, NETOBJ_PROTOCOL, "malformed message: a reply answers no call")))
        incoming_decline(&incoming, space, connection->peer);
    else
        connection_reject(connection, &fault);
    incoming_close(&incoming, space);
}

void client_on_reply(struct connection *connection, struct message_in message) {
    netobj_future *future = find_caller(connection, message.bytes);
    struct fault fault;
    if (!future) {
        decline_reply(connection, message);
    } else if (!incoming_open(&future->incoming, connection->space, message, &wire_Reply_type, &future->reply,
                              &fault)) {
        future->reply = (wire_Reply){0};
        connection_reject(connection, &fault);
    } else {
        future->reply.text = future->reply.text ? future->reply.text : (char *)"";
        map_remove(&connection->pending, future->sent.id);
        dependencies_close(future);
        future->state = FUTURE_ARRIVING;
        incoming_start(&future->incoming, connection->space, connection, NULL, &future->hold.deferred);
        client_take_reply(future);
    }
}

void client_fail_all(struct connection *connection) {
    struct map pending = connection->pending;
    connection->pending = (struct map){0};
    size_t cursor = 0;
    for (netobj_future *future; (future = map_next(&pending, &cursor));) {
        future->fault = connection->fault;
        future->may_have_run &= !future->recall.message;
        deferred_post(connection->space, &future->hold.deferred);
    }
    map_free(&pending);
    deferred_post_all(connection->space, &connection->awaiting_credit);
}
