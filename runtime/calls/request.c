/* Runs a call from another space, and replies. */
#include "runtime/calls/request.h"

#include "runtime/errors.h"
#include "runtime/names.h"

#include <stdlib.h>

static struct request *request_of(struct activation *activation) {
    return CONTAINER_OF(activation, struct request, activation);
}

/* ---- Replies */

static bool send_parcel(struct route *route, struct parcel *parcel, wire_Reply reply, struct fault *fault) {
    struct envelope envelope = {.kind = FRAME_REPLY,
                                .header_type = &wire_Reply_type,
                                .header = &reply,
                                .may_wait = this_thread()->worker && route->space->jobs.unfinished > 1};
    return !reply.id || route->state != ROUTE_READY || parcel_send(parcel, route, envelope, fault);
}

static void note_outcome(struct request *request, netobj_code code, const char *text, bool may_have_run) {
    netobj_space *space = request->route->space;
    const wire_Call *header = &request->header;
    if (request->arrived_ns)
        stats_note_call(space, request->arrived_ns, code != NETOBJ_OK);
    request->arrived_ns = 0;
    if (code && !may_have_run && code != NETOBJ_CANCELLED && code != NETOBJ_TIMEOUT)
        LOG(space, WARNING, "refused %.120s%s%.80s from " PEER_FORMAT ": %s", header->declarer,
            *header->declarer ? "." : "the import of ", header->operation, PEER_ARGUMENTS(request->peer),
            text);
}

static void send_failure(struct request *request, const struct fault *cause, bool may_have_run) {
    note_outcome(request, cause->code, cause->text, may_have_run);
    wire_Reply reply = {request->header.id, cause->code, (char *)cause->text, may_have_run};
    struct parcel parcel;
    struct fault fault;
    parcel_open(&parcel, request->route->space);
    parcel_end_values(&parcel);
    if (!send_parcel(request->route, &parcel, reply, &fault))
        route_close_soon(request->route, &fault); /* the only way left to end the caller's wait */
    parcel_close(&parcel);
}

static bool send_reply(struct request *request, struct parcel *parcel, wire_Reply reply) {
    struct fault fault;
    reply.id = request->header.id;
    bool is_sent = route_has_room_for_reply(request->route, &fault) &&
                   send_parcel(request->route, parcel, reply, &fault);
    if (!is_sent)
        send_failure(request, &fault, true);
    return is_sent;
}

/* Unlocked. The reply borrows from the error, and the parcel from it and from the arguments. */
static wire_Reply encode_outcome(struct parcel *parcel, struct arguments *arguments,
                                 const netobj_error *error) {
    wire_Reply reply = {.code = netobj_error_code(error), .may_have_run = error && error->may_have_run};
    if (!error) {
        netobj_type outputs = arguments_as_struct(arguments, NETOBJ_OUT);
        encode_members(&parcel->encoder, &outputs, arguments->storage);
    } else if (error->exception) {
        encode_members(&parcel->encoder, error->exception, error->value);
        reply.text = (char *)error->exception->name;
    } else {
        reply.text = error->message;
    }
    parcel_end_values(parcel);
    return reply;
}

void request_answer_with(struct request *request, struct handle *found) {
    const netobj_parameter *result = lookup_operation.parameters;
    struct parcel parcel;
    parcel_open(&parcel, request->route->space);
    encode_field(&parcel.encoder, result->id, result->type, &found);
    parcel_end_values(&parcel);
    send_reply(request, &parcel, (wire_Reply){0});
    parcel_close(&parcel);
}

/* ---- Ending */

void request_return_credit(struct request *request) {
    if (request->owes_credit)
        route_grant(request->route, request->size);
    request->owes_credit = false;
}

/* With the reply at the latest, since the caller may then make its next call. */
static void stop_counting(struct request *request) {
    if (!request->is_counted)
        return;
    request->is_counted = false;
    map_remove(&request->route->requests, request->header.id);
    request->peer->load.calls--;
    request->peer->load.bytes -= request_weight(request);
}

void request_drop(struct request *request) {
    struct route *route = request->route;
    netobj_space *space = route->space;
    request_return_credit(request);
    stop_counting(request);
    list_remove(&request->hold.step.node);
    gate_leave(space, &request->hold);
    list_remove(&request->arrived.node);
    if (!request->has_started) {
        route->handover.unstarted--;
        delivery_decline(&request->delivery, space, request->peer);
    }
    delivery_close(&request->delivery, space);
    answer_let_go(space, request->target_answer);
    for (size_t i = 0; i < request->named.count; i++)
        answer_let_go(space, request->named.items[i]);
    free(request->named.items);
    call_clear(&request->activation.call);
    route_unuse(route);
    gc_peer_unuse(&request->peer->gc);
    call_memory_give_back(space, &space->spare_requests, request, sizeof *request);
}

void request_fail(struct request *request, const struct fault *fault) {
    send_failure(request, fault, false);
    request_drop(request);
}

/* ---- The activation's origin */

static bool on_turn(struct activation *activation, struct fault *fault) {
    struct request *request = request_of(activation);
    request_return_credit(request);
    if (request->delivery.fault.code)
        *fault = request->delivery.fault;
    return !request->delivery.fault.code;
}

static netobj_error *take_inputs(struct activation *activation) {
    struct arguments *arguments = &activation->arguments;
    struct fault fault;
    if (!arguments_open(arguments, activation->method.operation))
        return error_no_memory();
    const struct delivery *delivery = &request_of(activation)->delivery;
    arguments_lend(arguments, delivery->values);
    netobj_type inputs = arguments_as_struct(arguments, NETOBJ_IN);
    if (!delivery_decode(delivery, &inputs, arguments->storage, &fault))
        return error_from(&fault);
    if (arguments->lent) /* the decoder has zeroed them */
        arguments_lend(arguments, delivery->values);
    return NULL;
}

static void answer(struct activation *activation, netobj_error *error) {
    struct request *request = request_of(activation);
    struct parcel parcel;
    parcel_open(&parcel, activation->space);
    wire_Reply reply = encode_outcome(&parcel, &activation->arguments, error);
    space_lock(activation->space);
    workers_stop_timing(activation->space);
    stop_counting(request);
    if (send_reply(request, &parcel, reply) && !error && request->header.keeps_answer)
        answer_give(request->route, request->header.id, arguments_result(&activation->arguments));
    note_outcome(request, netobj_error_code(error), netobj_error_message(error),
                 netobj_error_may_have_run(error));
    space_unlock(activation->space);
    parcel_close(&parcel);
    netobj_error_free(error);
    arguments_close(&activation->arguments);
}

static void refuse(struct activation *activation, const struct fault *fault) {
    send_failure(request_of(activation), fault, false);
}

static void let_go(struct activation *activation) {
    request_drop(request_of(activation));
}

static const struct origin another_space = {on_turn, take_inputs, answer, refuse, let_go};

/* ---- Starting */

static void on_arrived(netobj_space *space, struct step *step) {
    lanes_inputs_arrived(space, &CONTAINER_OF(step, struct request, arrived)->activation.job);
}

static bool open_activation(struct request *request, struct fault *fault) {
    struct activation *activation = &request->activation;
    const wire_Call *header = &request->header;
    activation->origin = &another_space;
    activation->space = request->route->space;
    activation->call.caller = (struct caller){request->route->peer_id, &request->route->connection.party};
    activation->is_oneway = !header->id;
    activation->job.chain = chain_in((struct span){header->chain.items, header->chain.count});
    activation->job.sender.thread = header->thread;
    activation->job.order = job_order_for(activation->is_oneway, header->is_followed);
    activation->job.lacks_inputs = delivery_is_pending(&request->delivery);
    struct concrete *target = delivery_target(&request->delivery);
    if (concrete_is_inspector(target))
        request->arrived_ns = 0; /* looking does not move the counters */
    return method_named(target, header->declarer, header->operation, &activation->method, fault) &&
           activation_open(activation, fault);
}

void request_start(struct request *request, struct gc_slot target) {
    struct delivery *delivery = &request->delivery;
    gate_leave(request->route->space, &request->hold);
    request->has_started = true;
    request->route->handover.unstarted--;
    request->arrived.run = on_arrived;
    delivery_start(delivery, request->route->space, request->route, &target, &request->arrived);
    struct fault fault;
    if (delivery->fault.code) {
        request_fail(request, &delivery->fault);
        return;
    }
    for (size_t i = 0; i < request->named.count; i++)
        if (request->named.items[i])
            delivery->handles[i] = request->named.items[i]->result;
    if (open_activation(request, &fault))
        activation_submit(&request->activation, &request->peer->lanes);
    else
        request_fail(request, &fault);
}
