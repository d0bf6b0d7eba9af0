/* The caller's end of a call to another space. The calling thread encodes, waits, and decodes. */
#include "runtime/calls.h"
#include "runtime/errors.h"

#include <stdio.h>
#include <stdlib.h>

/* A one-way call waits while its connection has this much unwritten. */
enum { MAX_QUEUED = 1 << 20 };

/* A call that waits for its reply. It is in its route's `pending` until `is_done`. */
struct pending {
    bool is_done;
    pthread_cond_t done;
    struct fault fault; /* why no reply came */
    wire_Reply reply;
    struct delivery delivery;
};

void client_on_reply(struct route *route, struct buffer *message) {
    netobj_space *space = route->space;
    struct delivery delivery;
    wire_Reply reply = {0};
    struct fault fault;
    delivery_init(&delivery);
    bool is_sound = delivery_open(&delivery, message, &wire_Reply_type, &reply, &fault);
    struct pending *pending = is_sound ? map_remove(&route->pending, reply.id) : NULL;
    if (!pending) {
        if (is_sound)
            fault_set(&fault, NETOBJ_PROTOCOL, "malformed message: a reply answers no call");
        value_clear(&wire_Reply_type, &reply);
        delivery_close(&delivery, space);
        route_reject(route, &fault);
        return;
    }
    pending->reply = reply;
    pending->delivery = delivery;
    pending->is_done = true;
    delivery_start(&pending->delivery, space, route->peer, NULL);
    pthread_cond_signal(&pending->done);
}

void client_fail_all(struct route *route, const struct fault *fault) {
    size_t cursor = 0;
    for (struct pending *pending; (pending = map_next(&route->pending, &cursor));) {
        pending->fault = *fault;
        pending->is_done = true;
        pthread_cond_signal(&pending->done);
    }
    map_free(&route->pending);
}

static netobj_error *decode_exception(struct pending *pending, const netobj_operation *operation) {
    const netobj_type *type = operation_exception(operation, pending->reply.text);
    if (!type)
        return netobj_error_new(NETOBJ_FAILED, "the method raised %s, which our IDL does not declare for it",
                                pending->reply.text);
    struct fault fault;
    void *value = malloc(type->size);
    if (!value)
        return error_no_memory();
    if (delivery_decode(&pending->delivery, type, value, &fault))
        return error_of_exception(type, value);
    free(value);
    return error_within(error_from(&fault), "%s", type->name);
}

static netobj_error *decode_outputs(struct pending *pending, const netobj_operation *operation,
                                    void *const *given) {
    struct arguments arguments;
    struct fault fault;
    bool ok = arguments_open(&arguments, operation) || fault_no_memory(&fault);
    if (ok) {
        netobj_type outputs = arguments_as_struct(&arguments, NETOBJ_OUT);
        ok = delivery_decode(&pending->delivery, &outputs, arguments.storage, &fault);
    }
    if (ok)
        outputs_deliver(&arguments, given);
    arguments_close(&arguments);
    return ok ? NULL : error_within(error_from(&fault), "the reply");
}

static netobj_error *read_reply(struct pending *pending, const netobj_operation *operation,
                                void *const *given) {
    const wire_Reply *reply = &pending->reply;
    if (reply->code == NETOBJ_OK)
        return error_after_running(decode_outputs(pending, operation, given), true);
    if (reply->code == NETOBJ_EXCEPTION)
        return error_after_running(decode_exception(pending, operation), true);
    netobj_code code = reply->code <= NETOBJ_PROTOCOL ? (netobj_code)reply->code : NETOBJ_FAILED;
    return error_after_running(netobj_error_new(code, "%s", reply->text), reply->may_have_run);
}

static netobj_error *exchange(struct route *route, struct parcel *parcel, wire_Call *header,
                              const netobj_operation *operation, void *const *given) {
    netobj_space *space = route->space;
    struct pending pending = {.done = PTHREAD_COND_INITIALIZER};
    delivery_init(&pending.delivery);
    header->id = ++space->last_call;
    if (!map_put(&route->pending, header->id, &pending))
        return error_no_memory();
    if (!parcel_send(parcel, route, FRAME_CALL, header->index, &wire_Call_type, header, NULL,
                     &pending.fault)) {
        map_remove(&route->pending, header->id);
        return error_from(&pending.fault);
    }
    while (!pending.is_done)
        pthread_cond_wait(&pending.done, &space->lock);

    netobj_error *error;
    if (pending.fault.code || !delivery_wait(&pending.delivery, space, &pending.fault)) {
        error = error_after_running(error_from(&pending.fault), true);
    } else {
        space_unlock(space);
        error = read_reply(&pending, operation, given);
        space_lock(space);
    }
    value_clear(&wire_Reply_type, &pending.reply);
    delivery_close(&pending.delivery, space);
    pthread_cond_destroy(&pending.done);
    return error;
}

/* No reply keeps the caller's root on the target, so the target is pinned like the arguments. */
static netobj_error *send_oneway(struct route *route, struct parcel *parcel, const wire_Call *header,
                                 struct handle *target) {
    netobj_space *space = route->space;
    while (route->state == ROUTE_READY && route->connection.outbox.queued > MAX_QUEUED) {
        route->has_blocked_sender = true;
        pthread_cond_wait(&space->routes_changed, &space->lock);
    }
    struct fault fault;
    if (route->state != ROUTE_READY)
        return error_from(&route->fault);
    if (!parcel_send(parcel, route, FRAME_CALL, header->index, &wire_Call_type, header, target, &fault))
        return error_from(&fault);
    return NULL;
}

static netobj_error *call_by(struct route *route, struct parcel *parcel, struct handle *target,
                             wire_Call *header, const netobj_operation *operation, void *const *given) {
    if (route->state != ROUTE_READY)
        return error_from(&route->fault);
    route->users++;
    netobj_error *error = operation->role == NETOBJ_ROLE_ONEWAY
                              ? send_oneway(route, parcel, header, target)
                              : exchange(route, parcel, header, operation, given);
    route_unuse(route);
    return error;
}

netobj_error *client_call(netobj_space *space, struct route *route, struct handle *target, wire_Call header,
                          const netobj_operation *operation, void *const *given) {
    struct parcel parcel;
    parcel_open(&parcel);
    for (size_t i = 0; i < operation->parameter_count; i++) {
        const netobj_parameter *parameter = &operation->parameters[i];
        if (parameter->direction & NETOBJ_IN)
            encode_defaulted(&parcel.encoder, parameter->id, parameter->type, parameter->default_value,
                             given[i]);
    }
    parcel_end_values(&parcel);

    struct fault fault;
    space_lock(space);
    space->users++;
    if (target) {
        gc_retain(&space->gc, &target->gc);
        route = peer_await_route(peer_of(target->gc.owner), &fault);
    }
    netobj_error *error =
        route ? call_by(route, &parcel, target, &header, operation, given) : error_from(&fault);
    if (target) {
        error = error_within(error, "%s", peer_name(peer_of(target->gc.owner)));
        gc_release(&space->gc, &target->gc);
    }
    space->users--;
    space_unlock(space);
    parcel_close(&parcel);
    return error;
}
