/* Runs a call from another space, and replies. */
#include "runtime/calls/server/request.h"

#include <stdlib.h>
#include <string.h>

static struct request *request_of(struct server_call *server_call) {
    return CONTAINER_OF(server_call, struct request, server_call);
}

/* ---- Replies */

/* Returns 0 if the call wants no reply. */
static uint64_t reply_id(const struct request *request) {
    return request->header.id ? request->header.id : request->header.reply_id;
}

static bool send_outgoing(struct session *session, struct outgoing *outgoing, wire_Reply reply,
                          struct recall *recall, struct fault *fault) {
    poller_join(session->poller);
    struct envelope envelope = {.kind = FRAME_REPLY,
                                .header_type = &wire_Reply_type,
                                .header = &reply,
                                .recall = recall,
                                .may_wait = this_thread()->worker && session->poller->jobs.unfinished > 1};
    return !reply.id || !session->is_open || outgoing_send(outgoing, session, envelope, fault);
}

static void count(struct request *request, bool has_failed) {
    const struct method *method = &request->server_call.method;
    call_table_count(&server_shard(request->session->poller)->served,
                     &(struct call_record){method->declarer, method->operation,
                                           monotonic_ns() - request->arrived_ns, request->reply_size,
                                           incoming_values_size(&request->incoming), has_failed});
}

static void note_outcome(struct request *request, netobj_code code, const char *text, bool may_have_run) {
    netobj_space *space = request->session->space;
    const wire_Call *header = &request->header;
    if (request->arrived_ns && !request->server_call.method.is_unseen)
        count(request, code != NETOBJ_OK);
    request->arrived_ns = 0;
    /* Every reader has calls waiting when a writer's space closes, and those only tell it of the end. */
    bool ends_a_stream = code == NETOBJ_GONE && strcmp(header->declarer, "netobj::Stream") == 0;
    if (code && !may_have_run && code != NETOBJ_CANCELLED && code != NETOBJ_TIMEOUT && !ends_a_stream)
        LOG(space, WARNING, "refused %.120s%s%.80s from " PEER_FORMAT ": %s", header->declarer,
            *header->declarer ? "." : "the import of ", header->operation, PEER_ARGUMENTS(request->peer),
            text);
}

static void send_failure(struct request *request, const struct fault *cause, bool may_have_run) {
    note_outcome(request, cause->code, cause->text, may_have_run);
    wire_Reply reply = {reply_id(request), cause->code, (char *)cause->text, may_have_run, false};
    struct outgoing outgoing;
    struct fault fault;
    outgoing_open(&outgoing, request->session->space);
    outgoing_end_values(&outgoing);
    if (!send_outgoing(request->session, &outgoing, reply, NULL, &fault))
        session_abort_soon(request->session, &fault); /* Nothing else can end the caller's wait. */
    outgoing_close(&outgoing);
}

/* `kept` is the result if the session keeps that until its receipt, and else NULL. */
static bool send_reply(struct request *request, struct outgoing *outgoing, wire_Reply reply,
                       struct unconfirmed *kept) {
    struct fault fault;
    reply.id = reply_id(request);
    reply.needs_receipt = kept;
    if (session_has_room_for_reply(request->session, &fault) &&
        send_outgoing(request->session, outgoing, reply, kept ? &kept->reply.recall : NULL, &fault)) {
        request->reply_size = reply.id ? outgoing->values_size : 0;
        return true;
    }
    if (kept)
        unconfirmed_end(request->session, reply.id, fate_after(fault.code));
    send_failure(request, &fault, true);
    return false;
}

/* Unlocked. The reply borrows from the error. The outgoing message borrows the references of both, and
 * takes the arguments' large sequences over. */
static wire_Reply encode_outcome(struct outgoing *outgoing, struct arguments *arguments,
                                 const netobj_error *error) {
    wire_Reply reply = {.code = netobj_error_code(error), .may_have_run = error && error->may_have_run};
    if (!error) {
        netobj_type outputs = arguments_as_struct(arguments, NETOBJ_OUT);
        outgoing->encoder.item_source = ITEMS_TAKEN;
        encode_members(&outgoing->encoder, &outputs, arguments->storage);
    } else if (error->exception) {
        encode_members(&outgoing->encoder, error->exception, error->value);
        reply.text = (char *)error->exception->name;
    } else {
        reply.text = error->message;
    }
    outgoing_end_values(outgoing);
    return reply;
}

void request_answer_with(struct request *request, struct handle *found) {
    const netobj_parameter *result = lookup_operation.parameters;
    struct outgoing outgoing;
    outgoing_open(&outgoing, request->session->space);
    encode_field(&outgoing.encoder, result->id, result->type, &found);
    outgoing_end_values(&outgoing);
    send_reply(request, &outgoing, (wire_Reply){0}, NULL);
    outgoing_close(&outgoing);
}

/* ---- Ending */

void request_return_credit(struct request *request) {
    if (request->owes_credit)
        session_grant(request->session, request->size);
    request->owes_credit = false;
}

/* This happens with the reply at the latest, since the caller may then make its next call. */
static void stop_counting(struct request *request) {
    if (!request->is_counted)
        return;
    request->is_counted = false;
    map_remove(&request->session->requests, request->header.id);
    request->peer->load.calls--;
    request->peer->load.bytes -= request_weight(request);
}

static void leave_queue(struct request *request) {
    struct turn *next = order_leave(&request->session->poller->jobs.order, &request->turn);
    if (next)
        deferred_post(request->session->space, &CONTAINER_OF(next, struct request, turn)->resume);
}

void request_drop(struct request *request) {
    struct connection *connection = request->connection;
    struct session *session = request->session;
    netobj_space *space = session->space;
    poller_join(session->poller);
    request_return_credit(request);
    stop_counting(request);
    list_remove(&request->resume.node);
    leave_queue(request);
    list_remove(&request->arrived.node);
    if (request->peer && !request->has_started) {
        incoming_decline(&request->incoming, space, request->peer);
    }
    incoming_close(&request->incoming, space);
    answer_unref(space, request->target_answer);
    for (size_t i = 0; i < request->named.count; i++)
        answer_unref(space, request->named.items[i]);
    free(request->named.items);
    call_clear(&request->server_call.call);
    if (request->peer && !request->server_call.warm)
        gc_peer_unuse(&request->peer->gc);
    call_memory_give_back(space, &server_shard(session->poller)->spare_requests, request, sizeof *request);
    session->request_count--;
    connection_unref(connection);
}

void request_fail(struct request *request, const struct fault *fault) {
    send_failure(request, fault, false);
    request_drop(request);
}

/* ---- The server call's origin */

static bool on_turn(struct server_call *server_call, struct fault *fault) {
    struct request *request = request_of(server_call);
    request_return_credit(request);
    if (request->incoming.fault.code)
        *fault = request->incoming.fault;
    return !request->incoming.fault.code;
}

static netobj_error *take_inputs(struct server_call *server_call) {
    struct arguments *arguments = &server_call->arguments;
    struct fault fault;
    if (!arguments_open(arguments, server_call->method.operation))
        return error_no_memory();
    struct incoming *incoming = &request_of(server_call)->incoming;
    arguments_lend(arguments, incoming->values);
    netobj_type inputs = arguments_as_struct(arguments, NETOBJ_IN);
    if (!incoming_take_values(incoming, &inputs, arguments->storage, &fault))
        return error_from(&fault);
    if (arguments->lent) /* The decoder has zeroed the lent values. */
        arguments_lend(arguments, incoming->values);
    request_of(server_call)->has_attachments = incoming->attachments.count > 0;
    incoming_drop_attachments(incoming);
    return NULL;
}

/* Sends the reply, and says whether that had the method's outcome. */
static bool send_outcome(struct request *request, struct outgoing *outgoing, wire_Reply reply) {
    struct unconfirmed *result = request->server_call.unconfirmed;
    struct fault fault;
    request->server_call.unconfirmed = NULL;
    if (result && reply.code) {
        result->end(result, FATE_RETURNED);
        result = NULL;
    }
    if (!result || unconfirmed_keep(request->session, request->header.id, result, &fault))
        return send_reply(request, outgoing, reply, result);
    send_failure(request, &fault, false);
    return false;
}

static void answer(struct server_call *server_call, netobj_error *error) {
    struct request *request = request_of(server_call);
    struct outgoing outgoing;
    outgoing_open(&outgoing, server_call->space);
    wire_Reply reply = encode_outcome(&outgoing, &server_call->arguments, error);
    if (request->has_attachments) /* The caller then has its buffers back when it gets the reply. */
        arguments_clear_inputs(&server_call->arguments);
    workers_stop_timing();
    server_call_lock(server_call);
    if (error || outgoing.handles.count)
        poller_escalate(server_call->job.poller);
    stop_counting(request);
    if (send_outcome(request, &outgoing, reply) && !error && request->header.keeps_answer)
        answer_give(request->session, request->header.id, arguments_result(&server_call->arguments));
    note_outcome(request, netobj_error_code(error), netobj_error_message(error),
                 netobj_error_may_have_run(error));
    poller_unlock(server_call->job.poller);
    outgoing_close(&outgoing);
    netobj_error_free(error);
    arguments_close(&server_call->arguments);
}

static void refuse(struct server_call *server_call, const struct fault *fault) {
    send_failure(request_of(server_call), fault, false);
}

static void let_go(struct server_call *server_call) {
    request_drop(request_of(server_call));
}

static bool is_cut_off(struct server_call *server_call) {
    return !request_of(server_call)->session->carrier;
}

static const struct origin another_space = {on_turn, take_inputs, answer, refuse, let_go, is_cut_off};

/* ---- Starting */

static void on_arrived(netobj_space *space, struct deferred *deferred) {
    (void)space;
    turns_note_inputs(&CONTAINER_OF(deferred, struct request, arrived)->server_call.job);
}

bool request_find_method(struct request *request, struct concrete *target, struct fault *fault) {
    const wire_Call *header = &request->header;
    struct named_operation *named =
        operation_numbered(&request->session->operations, header->operation_number);
    struct method *method = &request->server_call.method;
    return (named ? method_numbered(target, named, method, fault)
                  : method_named(target, header->declarer, header->operation, method, fault)) &&
           method_check_implemented(method, fault);
}

static bool submit(struct request *request, struct fault *fault) {
    struct server_call *server_call = &request->server_call;
    const wire_Call *header = &request->header;
    server_call->origin = &another_space;
    server_call->space = request->session->space;
    server_call->call.caller =
        (struct caller){request->session->peer_id, &request->connection->mux.principal};
    server_call->is_oneway = !header->id;
    server_call->job.poller = request->session->poller;
    server_call->job.chain = chain_in((struct span){header->chain.items, header->chain.count});
    server_call->job.sender =
        (struct order_key){.sender = (uintptr_t)request->peer, .thread = header->thread};
    server_call->job.order = job_order_for(server_call->is_oneway, header->is_followed);
    server_call->job.lacks_inputs = incoming_is_pending(&request->incoming);
    if (!server_call_open(server_call, fault))
        return false;
    turns_submit(&server_call->job);
    return true;
}

void request_start_light(struct request *request, struct warm_target *target) {
    request->has_started = true;
    request->server_call.warm = warm_use(target);
    submit(request, NULL);
}

static bool could_be_light(const struct request *request) {
    return request->header.id && !request->header.keeps_answer && !request->incoming.references.objects.count;
}

void request_start(struct request *request, struct gc_slot target) {
    struct session *session = request->session;
    struct incoming *incoming = &request->incoming;
    leave_queue(request);
    request->has_started = true;
    request->arrived.run = on_arrived;
    incoming_start(incoming, session->space, request->connection, &target, &request->arrived);
    if (incoming->fault.code) {
        request_fail(request, &incoming->fault);
        return;
    }
    for (size_t i = 0; i < request->named.count; i++)
        if (request->named.items[i])
            incoming->handles[i] = request->named.items[i]->result;
    struct concrete *object = incoming_target(incoming);
    if (object->is_hidden)
        request->arrived_ns = 0; /* Looking does not move the counters. */
    if (could_be_light(request) && !incoming_is_pending(incoming))
        warm_up(session, &object->handle);
    struct fault fault;
    if (!request_find_method(request, object, &fault) || !submit(request, &fault))
        request_fail(request, &fault);
}
