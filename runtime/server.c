/* The owner's end of a call from another space. The transport's thread starts to take the target and the
 * references in; a worker decodes, runs the method and replies. */
#include "runtime/calls.h"
#include "runtime/errors.h"

#include <stdlib.h>

struct request {
    struct job job;
    struct route *route;
    struct peer *peer; /* in use: the lanes are its, so that order outlasts a connection */
    wire_Call header;
    struct method method;
    struct delivery delivery;
    size_t size; /* of the message, until its credit has been returned */
};

static bool send_parcel(struct route *route, struct parcel *parcel, wire_Reply reply, struct fault *fault) {
    bool wanted = reply.id && route->state == ROUTE_READY;
    return !wanted || parcel_send(parcel, route, FRAME_REPLY, 0, &wire_Reply_type, &reply, NULL, fault);
}

static void send_failure(struct route *route, uint64_t id, const struct fault *cause, bool may_have_run) {
    struct parcel parcel;
    struct fault fault;
    parcel_open(&parcel);
    parcel_end_values(&parcel);
    if (!send_parcel(route, &parcel, (wire_Reply){id, cause->code, (char *)cause->text, may_have_run},
                     &fault))
        route_close(route, &fault); /* the only way left to end the caller's wait */
    parcel_close(&parcel);
}

static void send_reply(struct route *route, struct parcel *parcel, wire_Reply reply) {
    struct fault fault;
    if (!send_parcel(route, parcel, reply, &fault))
        send_failure(route, reply.id, &fault, true);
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

static void return_credit(struct request *request) {
    if (request->size)
        route_grant(request->route, request->size);
    request->size = 0;
}

/* The call that the running methods wait for may itself be waiting for credit. */
static void let_more_in(struct job *job) {
    return_credit(CONTAINER_OF(job, struct request, job));
}

static netobj_error *decode_inputs(struct request *request, struct arguments *arguments) {
    struct fault fault;
    if (!arguments_open(arguments, request->method.operation))
        return error_no_memory();
    netobj_type inputs = arguments_as_struct(arguments, NETOBJ_IN);
    return delivery_decode(&request->delivery, &inputs, arguments->storage, &fault) ? NULL
                                                                                    : error_from(&fault);
}

static bool find_method(netobj_space *space, struct request *request, struct fault *fault) {
    struct concrete *target = delivery_target(&request->delivery);
    if (!method_take_target(space, target, fault))
        return false;
    request->method.target = target;
    return method_named(target, request->header.declarer, request->header.operation, &request->method,
                        fault) &&
           method_check_implemented(&request->method, fault);
}

static void run(netobj_space *space, struct job *job) {
    struct request *request = CONTAINER_OF(job, struct request, job);
    struct fault fault;
    return_credit(request);
    if (!delivery_wait(&request->delivery, space, &fault) || !find_method(space, request, &fault)) {
        send_failure(request->route, request->header.id, &fault, false);
        return;
    }
    space_unlock(space);
    struct arguments arguments;
    netobj_error *error = decode_inputs(request, &arguments);
    if (job->oneway) {
        space_lock(space);
        lanes_note_start(job);
        space_unlock(space);
    }
    if (!error)
        error = method_run(&request->method, &arguments);

    struct parcel parcel;
    parcel_open(&parcel);
    wire_Reply reply = encode_outcome(&parcel, &arguments, error);
    reply.id = request->header.id;
    space_lock(space);
    send_reply(request->route, &parcel, reply);
    space_unlock(space);
    parcel_close(&parcel);
    netobj_error_free(error);
    arguments_close(&arguments);
    space_lock(space);
}

static void free_request(netobj_space *space, struct request *request) {
    return_credit(request);
    delivery_close(&request->delivery, space);
    if (request->method.target)
        method_drop_target(space, request->method.target);
    value_clear(&wire_Call_type, &request->header);
    route_unuse(request->route);
    gc_peer_unuse(&request->peer->gc);
    free(request);
}

static void finish(netobj_space *space, struct job *job, bool has_run) {
    struct request *request = CONTAINER_OF(job, struct request, job);
    if (!has_run)
        send_failure(request->route, request->header.id, &(struct fault){NETOBJ_LIMIT, NO_WORKER}, false);
    free_request(space, request);
}

static bool answer_lookup(netobj_space *space, struct request *request, struct fault *fault) {
    struct handle *found = names_find(space, request->header.operation, fault);
    if (!found)
        return false;
    const netobj_parameter *result = lookup_operation.parameters;
    struct parcel parcel;
    parcel_open(&parcel);
    encode_field(&parcel.encoder, result->id, result->type, &found);
    parcel_end_values(&parcel);
    send_reply(request->route, &parcel, (wire_Reply){.id = request->header.id});
    parcel_close(&parcel);
    gc_release(&space->gc, &found->gc);
    return true;
}

/* True if the request has become a job. */
static bool take_request(netobj_space *space, struct request *request) {
    struct route *route = request->route;
    struct fault fault = {NETOBJ_GONE, "the space is closing"};
    bool is_open = space->state == SPACE_OPEN;
    bool is_lookup = !request->header.index;
    if (is_open && !is_lookup) {
        delivery_start(&request->delivery, space, route->peer, &request->header);
        request->job = (struct job){
            .run = run, .finish = finish, .is_stuck = let_more_in, .oneway = !request->header.id};
        if (lanes_submit(space, &request->peer->lanes, request->header.index, &request->job))
            return true;
        fault_no_memory(&fault);
    } else {
        delivery_decline(&request->delivery, space, route->peer);
        if (is_open && is_lookup && answer_lookup(space, request, &fault))
            return false;
    }
    send_failure(route, request->header.id, &fault, false);
    return false;
}

void server_on_call(struct route *route, struct buffer *message) {
    struct fault fault;
    struct request *request = calloc(1, sizeof *request);
    if (!request) {
        fault_no_memory(&fault);
        route_close(route, &fault);
        return;
    }
    request->route = route;
    request->size = message->size;
    request->peer = route->peer;
    route->users++;
    gc_peer_use(&route->peer->gc);
    delivery_init(&request->delivery);
    if (!delivery_open(&request->delivery, message, &wire_Call_type, &request->header, &fault))
        route_reject(route, &fault);
    else if (take_request(route->space, request))
        return;
    free_request(route->space, request);
}
