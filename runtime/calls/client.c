/* The caller's end of a call to another space. */
#include "gc/tree/indirect.h"
#include "runtime/calls/future.h"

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
static struct envelope envelope_for(netobj_future *future, const struct route *route,
                                    const wire_Call *header) {
    return (struct envelope){.kind = FRAME_CALL,
                             .order_key = future->unsettled ? ORDER_AMONG_ALL : header->index,
                             .header_type = &wire_Call_type,
                             .header = header,
                             .extra_pin = header->id ? NULL : future->target,
                             .recall = header->id ? &future->recall : NULL,
                             .keeps_values = header->answer != 0,
                             .may_wait = header->id && header->is_followed && route->pending.count};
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

void client_send_by(netobj_future *future, struct route *route) {
    if (route->state != ROUTE_READY) {
        future_fail(future, &route->fault);
        return;
    }
    if (future->declarer)
        note_place(future, route->peer);
    if (future_is_oneway(future) && !outbox_has_room_for_oneway(&route->connection.outbox)) {
        future_hold(future, &route->awaiting_credit);
        return;
    }
    if (future->target)
        gc_note_call(&future->space->gc, &future->target->gc);
    future->recall.on_writing = on_writing;
    wire_Call header = header_for(future);
    struct envelope envelope = envelope_for(future, route, &header);
    struct fault fault;
    uint64_t key = header.id ? header.id : future->hold.number;
    if (map_put(&route->pending, key, future) ? !parcel_send(&future->parcel, route, envelope, &fault)
                                              : !fault_no_memory(&fault)) {
        map_remove(&route->pending, key);
        future_fail(future, &fault);
        return;
    }
    route->users++;
    route->handover.has_calls = true;
    future->sent = (struct sending){route, key, envelope.order_key, header.keeps_answer, false};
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
    struct route *named_by = future->unsettled ? dependencies_route(future) : NULL;
    struct peer *owner = promise_of(future->target) ? NULL : peer_of(future->target->gc.owner);
    struct fault fault = {0};
    struct route *route = named_by;
    if (owner) {
        route = handle_check_alive(future->target, &fault) ? search_route(owner, &future->patience, &fault)
                                                           : NULL;
        if (!route)
            note_place(future, owner);
    }
    if (fault.code)
        future_fail(future, &fault);
    else if (!route)
        future_hold(future, owner ? &future->space->awaiting_routes : NULL);
    else if (future->unsettled && route != named_by)
        future_hold(future, NULL);
    else
        client_send_by(future, route);
}

/* ---- Notices */

static void notify(const struct sending *sent, wire_News news, struct handle *result) {
    bool follows_all = sent->was_named && news >= wire_News_FORGOTTEN;
    notice_send(sent->route, (wire_Notice){.id = sent->id, .news = news},
                follows_all ? ORDER_AMONG_ALL : sent->order_key, result);
}

static void hold_again(netobj_future *future) {
    map_remove(&future->sent.route->pending, future->sent.id);
    future->sent = (struct sending){0};
    future->state = FUTURE_HELD;
    future->may_have_run = false;
}

/* False if the owner has had some of the call, or may have. */
static bool drop_if_unwritten(netobj_future *future) {
    struct route *route = future->sent.route;
    if (!future->recall.message || route->state != ROUTE_READY)
        return false;
    hold_again(future);
    route_take_back(route, &future->recall, future->parcel.ticket);
    route_unuse(route);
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
    if (sent->route) {
        map_remove(&sent->route->pending, sent->id);
        if (sent->keeps_answer)
            notify(sent, wire_News_FORGOTTEN, NULL);
        route_unuse(sent->route);
    }
    if (first->route) {
        bool is_awaited = has_succeeded && first->was_named;
        if (first->keeps_answer)
            notify(first, is_awaited ? wire_News_SETTLED : wire_News_FORGOTTEN, is_awaited ? result : NULL);
        route_unuse(first->route);
    }
    sent->route = first->route = NULL;
    if (!future->has_reply)
        delivery_close(&future->delivery, future->space);
}

/* ---- Replies */

void client_take_reply(netobj_future *future) {
    if (delivery_is_pending(&future->delivery))
        return;
    future->has_reply = !future->delivery.fault.code;
    if (!future->has_reply)
        future->fault = future->delivery.fault;
    future_end(future);
}

/* The call that it claims to answer, which delivery_open has yet to check. */
static netobj_future *find_caller(struct route *route, struct span message) {
    struct span header;
    struct wire_field id = {0};
    bool has_id = wire_find_bytes(message, FIELD_HEADER, &header);
    for (struct wire_field field; has_id && wire_take_field(&header, &field);)
        if (field.id == wire_Reply_type.members[0].id)
            id = field;
    netobj_future *future = map_get(&route->pending, id.number);
    return future && !future_is_oneway(future) ? future : NULL;
}

/* A reply may come after its caller has stopped waiting. */
static void decline_reply(struct route *route, struct message_in message) {
    netobj_space *space = route->space;
    struct delivery delivery = {0};
    wire_Reply reply;
    struct fault fault;
    if (delivery_open(&delivery, space, message, &wire_Reply_type, &reply, &fault) &&
        ((reply.id && reply.id <= space->last_call) ||
         fault_set(&fault, NETOBJ_PROTOCOL, "malformed message: a reply answers no call")))
        delivery_decline(&delivery, space, route->peer);
    else
        route_reject(route, &fault);
    delivery_close(&delivery, space);
}

void client_on_reply(struct route *route, struct message_in message) {
    netobj_future *future = find_caller(route, message.bytes);
    struct fault fault;
    if (!future) {
        decline_reply(route, message);
    } else if (!delivery_open(&future->delivery, route->space, message, &wire_Reply_type, &future->reply,
                              &fault)) {
        future->reply = (wire_Reply){0};
        route_reject(route, &fault);
    } else {
        future->reply.text = future->reply.text ? future->reply.text : (char *)"";
        map_remove(&route->pending, future->sent.id);
        dependencies_close(future);
        future->state = FUTURE_ARRIVING;
        delivery_start(&future->delivery, route->space, route, NULL, &future->hold.step);
        client_take_reply(future);
    }
}

void client_fail_all(struct route *route) {
    struct map pending = route->pending;
    route->pending = (struct map){0};
    size_t cursor = 0;
    for (netobj_future *future; (future = map_next(&pending, &cursor));) {
        future->fault = route->fault;
        future->may_have_run &= !future->recall.message;
        step_post(route->space, &future->hold.step);
    }
    map_free(&pending);
    steps_post_all(route->space, &route->awaiting_credit);
}
