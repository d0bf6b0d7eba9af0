/* The caller's end of a call on a concrete object. Its activation lies within its future. */
#include "runtime/calls/future.h"
#include "runtime/errors.h"
#include "runtime/threads/domains.h"

#include <stdlib.h>

static netobj_future *future_of(struct activation *activation) {
    return CONTAINER_OF(activation, netobj_future, activation);
}

/* ---- The backlog of one-way calls */

static void leave_backlog(struct activation *activation) {
    netobj_space *space = activation->space;
    if (!future_of(activation)->is_in_backlog)
        return;
    future_of(activation)->is_in_backlog = false;
    if (--space->backlog <= space->limits.calls / 2)
        steps_post_all(space, &space->awaiting_backlog);
}

static void refuse_for_backlog(netobj_future *future) {
    struct fault fault;
    fault_set(&fault, NETOBJ_LIMIT, "%zu one-way calls wait to start, which is the option `calls`",
              future->space->limits.calls);
    future_fail(future, &fault);
}

void local_refuse_held(netobj_space *space) {
    while (!list_is_empty(&space->awaiting_backlog))
        refuse_for_backlog(CONTAINER_OF(space->awaiting_backlog.next, netobj_future, hold.step.node));
}

/* ---- The activation's origin */

static bool on_turn(struct activation *activation, struct fault *fault) {
    (void)fault;
    leave_backlog(activation);
    return true;
}

static netobj_error *decode_inputs(netobj_future *future) {
    struct arguments *arguments = &future->activation.arguments;
    struct span values;
    struct fault fault;
    if (future->parcel.encoder.too_large)
        return netobj_error_new(NETOBJ_LIMIT, TOO_LARGE, "call", future->parcel.encoder.max_size, "the");
    if (future->parcel.bytes.failed || !arguments_open(arguments, future->operation))
        return error_no_memory();
    wire_find_bytes(buffer_span(&future->parcel.bytes), FIELD_VALUES, &values);
    netobj_type inputs = arguments_as_struct(arguments, NETOBJ_IN);
    return slots_decode(future->space, values, future->references.items, future->references.count, &inputs,
                        arguments->storage, &fault)
               ? NULL
               : error_from(&fault);
}

static netobj_error *take_inputs(struct activation *activation) {
    netobj_future *future = future_of(activation);
    if (future->is_encoded)
        return decode_inputs(future);
    return !future->given || arguments_take(&activation->arguments, future->operation, future->given, false)
               ? NULL
               : error_no_memory();
}

static void answer(struct activation *activation, netobj_error *error) {
    netobj_future *future = future_of(activation);
    netobj_space *space = activation->space;
    space_lock(space);
    bool is_wanted = future->state == FUTURE_RUNNING;
    if (is_wanted) {
        future->error = error;
        future_end(future);
    }
    space_unlock(space);
    if (!is_wanted) {
        netobj_error_free(error);
        arguments_close(&activation->arguments);
    }
}

static void refuse(struct activation *activation, const struct fault *fault) {
    netobj_future *future = future_of(activation);
    leave_backlog(activation);
    arguments_close_locked(&activation->arguments);
    if (future->state != FUTURE_RUNNING)
        return;
    future->may_have_run = false;
    future_fail(future, fault);
}

static void drop_references(netobj_future *future) {
    for (size_t i = 0; i < future->references.count; i++)
        if (future->references.items[i])
            gc_release(&future->space->gc, &future->references.items[i]->gc);
    free(future->references.items);
}

static void let_go(struct activation *activation) {
    gc_release(&activation->space->gc, &activation->method.target->handle.gc);
    drop_references(future_of(activation));
    future_let_go(future_of(activation));
}

const struct origin local_origin = {on_turn, take_inputs, answer, refuse, let_go};

/* ---- Starting */

bool local_may_run_inline(netobj_future *future) {
    netobj_space *space = future->space;
    netobj_domain *domain = domain_of(concrete_of(future->target));
    return !gate_is_shut(space, future_gate(future)) &&
           lanes_are_clear(&space->jobs.local_lanes, future->target->gc.index) &&
           (!domain || domain_is_open_to_caller(domain, (struct sender){future->thread, future->target}));
}

/* The future's own roots may go before the method starts. */
static bool keep_references(netobj_future *future) {
    uint32_t count = future->parcel.handles.count;
    if (count && !ARRAY_RESERVE(&future->references, count))
        return false;
    for (uint32_t i = 0; i < count; i++) {
        struct handle *handle = *parcel_slot(&future->parcel, i);
        future->references.items[future->references.count++] = handle;
        if (handle)
            gc_retain(&future->space->gc, &handle->gc);
    }
    return true;
}

static bool open_activation(netobj_future *future, struct fault *fault) {
    struct activation *activation = &future->activation;
    activation->origin = &local_origin;
    activation->space = future->space;
    activation->is_oneway = future_is_oneway(future);
    activation->job.chain = chain_in(buffer_span(&future->chain));
    activation->job.sender.thread = future->thread;
    activation->job.order = job_order_for(activation->is_oneway, future->is_followed);
    if (!call_derive(&activation->call, &future->call) || !keep_references(future))
        return fault_no_memory(fault);
    activation->call.caller = (struct caller){NULL, future->visitor};
    if (activation->is_oneway)
        activation->call.deadline_ms = UINT64_MAX;
    size_t position = (size_t)(future->operation - future->declarer->operations);
    if (method_for(concrete_of(future->target), future->declarer, position, &activation->method, fault) &&
        activation_open(activation, fault)) {
        gc_retain(&future->space->gc, &future->target->gc);
        return true;
    }
    drop_references(future);
    return false;
}

static void run_inline(netobj_future *future) {
    future_keep(future);
    activation_run_here(&future->activation);
    future->runs_inline = false;
    if (future->ending)
        future_heed_ending(future);
    future_let_go(future);
}

/* The backlog may consist of calls that only the sender's thread can run. A future that has no gate is new,
 * and so still on that thread. */
static void await_backlog(netobj_future *future) {
    if (!future->is_followed && !future->hold.gate && domains_need_this_thread(future->space))
        refuse_for_backlog(future);
    else
        future_hold(future, &future->space->awaiting_backlog);
}

void local_send(netobj_future *future) {
    netobj_space *space = future->space;
    struct fault fault;
    bool is_oneway = future_is_oneway(future);
    if (future->unsettled) {
        future_hold(future, NULL);
    } else if (is_oneway && space->backlog >= space->limits.calls) {
        await_backlog(future);
    } else if (!open_activation(future, &fault)) {
        future_fail(future, &fault);
    } else {
        future_keep(future)->state = FUTURE_RUNNING;
        future->may_have_run = true;
        future->is_in_backlog = is_oneway;
        space->backlog += is_oneway;
        gate_leave(space, &future->hold);
        if (future->runs_inline) {
            run_inline(future);
            return;
        }
        future_keep(future);
        activation_submit(&future->activation, &space->jobs.local_lanes);
        if (is_oneway && future->state == FUTURE_RUNNING)
            future_end(future);
        future_let_go(future);
    }
}
