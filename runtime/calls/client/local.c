/* The caller's end of a call on a concrete object. Its server call lies within its future. */
#include "runtime/calls/client/future.h"

#include <stdlib.h>

static netobj_future *future_of(struct server_call *server_call) {
    return CONTAINER_OF(server_call, netobj_future, local.server_call);
}

/* ---- The backlog of one-way calls */

static void leave_backlog(struct server_call *server_call) {
    netobj_space *space = server_call->space;
    if (!future_of(server_call)->local.is_in_backlog)
        return;
    future_of(server_call)->local.is_in_backlog = false;
    if (--space->client->backlog <= space->limits.calls / 2)
        deferred_post_all(space, &space->client->awaiting_backlog);
}

static void refuse_for_backlog(netobj_future *future) {
    struct fault fault;
    fault_set(&fault, NETOBJ_LIMIT, "%zu one-way calls wait to start, which is the option `calls`",
              future->space->limits.calls);
    future_fail(future, &fault);
}

void local_refuse_held(netobj_space *space) {
    while (!list_is_empty(&space->client->awaiting_backlog))
        refuse_for_backlog(CONTAINER_OF(space->client->awaiting_backlog.next, netobj_future, resume.node));
}

/* ---- The server call's origin */

static bool on_turn(struct server_call *server_call, struct fault *fault) {
    (void)fault;
    leave_backlog(server_call);
    return true;
}

static netobj_error *decode_inputs(netobj_future *future) {
    struct arguments *arguments = &future->local.server_call.arguments;
    struct encoded_values values = {.slots = {future->local.references.items, future->local.references.count},
                                    .segments = &future->inputs.outgoing.segments};
    struct fault fault;
    if (future->inputs.outgoing.encoder.too_large)
        return netobj_error_new(NETOBJ_LIMIT, TOO_LARGE, "call", future->inputs.outgoing.encoder.max_size,
                                "the");
    if (future->inputs.outgoing.bytes.failed || !arguments_open(arguments, future->operation))
        return error_no_memory();
    wire_find_bytes(buffer_span(&future->inputs.outgoing.bytes), FIELD_VALUES, &values.bytes);
    values.attachments = &future->inputs.outgoing.attachments;
    netobj_type inputs = arguments_as_struct(arguments, NETOBJ_IN);
    return values_decode(future->space, values, &inputs, arguments->storage, &fault) ? NULL
                                                                                     : error_from(&fault);
}

static netobj_error *take_inputs(struct server_call *server_call) {
    netobj_future *future = future_of(server_call);
    if (future->inputs.is_encoded)
        return decode_inputs(future);
    return !future->inputs.given ||
                   arguments_take(&server_call->arguments, future->operation, future->inputs.given, false)
               ? NULL
               : error_no_memory();
}

static void answer(struct server_call *server_call, netobj_error *error) {
    netobj_future *future = future_of(server_call);
    netobj_space *space = server_call->space;
    heap_lock(space);
    struct unconfirmed *result = server_call->unconfirmed;
    server_call->unconfirmed = NULL;
    if (result && result->is_withdrawn && future->state == FUTURE_RUNNING) {
        struct fault fault;
        ending_fault(&fault, call_ending(&server_call->call));
        future->may_have_run = false;
        future_fail(future, &fault);
    }
    bool is_wanted = future->state == FUTURE_RUNNING;
    if (is_wanted) {
        future->local.error = error;
        future->receipt.unconfirmed = result;
        future_end(future);
    } else if (result) {
        result->end(result, FATE_RETURNED);
    }
    heap_unlock(space);
    if (!is_wanted) {
        netobj_error_free(error);
        arguments_close(&server_call->arguments);
    }
}

static void refuse(struct server_call *server_call, const struct fault *fault) {
    netobj_future *future = future_of(server_call);
    leave_backlog(server_call);
    arguments_close_locked(&server_call->arguments);
    if (future->state != FUTURE_RUNNING)
        return;
    future->may_have_run = false;
    future_fail(future, fault);
}

static void drop_references(netobj_future *future) {
    for (size_t i = 0; i < future->local.references.count; i++)
        if (future->local.references.items[i])
            gc_release(gc_of(future->space), &future->local.references.items[i]->gc);
    free(future->local.references.items);
}

static void let_go(struct server_call *server_call) {
    gc_release(gc_of(server_call->space), &server_call->method.target->handle.gc);
    drop_references(future_of(server_call));
    future_unref(future_of(server_call));
}

const struct origin local_origin = {on_turn, take_inputs, answer, refuse, let_go, NULL};

/* ---- Starting */

bool local_may_run_inline(netobj_future *future) {
    netobj_domain *domain = domain_of(concrete_of(future->target));
    struct order_key sender = local_sender(future->space, future->maker.thread, future->target);
    return !future_first_held(future) && turns_are_clear(future->poller, sender) &&
           (!domain || domain_is_open_to_caller(domain, sender));
}

/* The future's own roots may go before the method starts. */
static bool keep_references(netobj_future *future) {
    uint32_t count = future->inputs.outgoing.handles.count;
    if (count && !ARRAY_RESERVE(&future->local.references, count))
        return false;
    for (uint32_t i = 0; i < count; i++) {
        struct handle *handle = *outgoing_slot(&future->inputs.outgoing, i);
        future->local.references.items[future->local.references.count++] = handle;
        if (handle)
            gc_retain(gc_of(future->space), &handle->gc);
    }
    return true;
}

static bool open_server_call(netobj_future *future, struct fault *fault) {
    struct server_call *server_call = &future->local.server_call;
    server_call->origin = &local_origin;
    server_call->space = future->space;
    server_call->is_oneway = future_is_oneway(future);
    server_call->job.chain = chain_in(buffer_span(&future->maker.chain));
    server_call->job.poller = general_poller(future->space);
    server_call->job.sender = local_sender(future->space, future->maker.thread, future->target);
    server_call->job.order = job_order_for(server_call->is_oneway, future->maker.is_followed);
    if (!call_derive(&server_call->call, &future->call) || !keep_references(future))
        return fault_no_memory(fault);
    server_call->call.caller = (struct caller){NULL, future->maker.gateway_client};
    if (server_call->is_oneway)
        server_call->call.deadline_ms = UINT64_MAX;
    size_t position = (size_t)(future->operation - future->declarer->operations);
    if (method_for(concrete_of(future->target), future->declarer, position, &server_call->method, fault) &&
        server_call_open(server_call, fault)) {
        gc_retain(gc_of(future->space), &future->target->gc);
        return true;
    }
    drop_references(future);
    return false;
}

static void run_inline(netobj_future *future) {
    future_ref(future);
    job_run(&future->local.server_call.job, true);
    future->local.runs_inline = false;
    if (future->ending)
        future_heed_ending(future);
    future_unref(future);
}

/* The backlog may consist of calls that only the sender's thread can run. A future that is in no queue is
 * new, and so still on that thread. */
static void await_backlog(netobj_future *future) {
    if (!future->maker.is_followed && !future->turn.is_queued && domains_need_this_thread(future->space))
        refuse_for_backlog(future);
    else
        future_hold(future, &future->space->client->awaiting_backlog);
}

void local_send(netobj_future *future) {
    netobj_space *space = future->space;
    struct fault fault;
    bool is_oneway = future_is_oneway(future);
    if (future->pipeline.unsettled) {
        future_hold(future, NULL);
    } else if (is_oneway && space->client->backlog >= space->limits.calls) {
        await_backlog(future);
    } else if (!open_server_call(future, &fault)) {
        future_fail(future, &fault);
    } else {
        future_ref(future)->state = FUTURE_RUNNING;
        future->may_have_run = true;
        future->local.is_in_backlog = is_oneway;
        space->client->backlog += is_oneway;
        future_leave_queue(future);
        if (future->local.runs_inline) {
            run_inline(future);
            return;
        }
        future_ref(future);
        turns_submit(&future->local.server_call.job);
        if (is_oneway && future->state == FUTURE_RUNNING)
            future_end(future);
        future_unref(future);
    }
}
