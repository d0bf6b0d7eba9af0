/* The short way to a concrete object: a blocking call with no netobj_call, hook or domain, that has nothing
 * to wait for. It is an activation, so closing the space sees it, but it is no job and no future. It only
 * lies in the memory of a future, which it becomes if the method defers its answer. */
#include "runtime/calls/future.h"
#include "runtime/errors.h"

#include <stdlib.h>

static bool is_unhindered(const struct concrete *target) {
    const netobj_space *space = target->handle.space;
    const struct gc_object *object = &target->handle.gc;
    return space->state == SPACE_OPEN && !target->placement && !object->loss &&
           gc_is_alive(&space->gc, object) && !space->gates.chains.count &&
           list_is_empty(&space->jobs.loops) &&
           (!space->jobs.local_lanes.count || lanes_are_clear(&space->jobs.local_lanes, object->index));
}

/* A spare one is zero, but for what each direct call sets. */
static netobj_future *take_spare(netobj_space *space) {
    netobj_future *future = LIST_FIRST_ITEM(&space->spare_directs, netobj_future, node);
    if (future)
        list_remove(&future->node);
    return future ? future : pool_take(&space->spare_futures, sizeof *future);
}

void directs_free(netobj_space *space) {
    LIST_EACH (netobj_future, future, &space->spare_directs, node)
        free(future);
}

/* NULL if the call must go the usual way. */
static netobj_future *enter(const struct method *method) {
    netobj_space *space = method->target->handle.space;
    const struct strand *strand = this_thread()->strand;
    space_lock(space);
    bool has_room = strand->chain.count < sizeof((netobj_future *)NULL)->chain_room / sizeof(uint64_t);
    netobj_future *future = has_room && is_unhindered(method->target) ? take_spare(space) : NULL;
    if (future) {
        struct activation *activation = &future->activation;
        activation->origin = &local_origin;
        activation->space = space;
        activation->method = *method;
        activation->call.deadline_ms = UINT64_MAX;
        activation->call.timeout_ms = -1;
        activation->job.strand =
            (struct strand){.token = strand->token, .chain = {future->chain_room, strand->chain.count}};
        if (strand->chain.count)
            memcpy(future->chain_room, strand->chain.bytes, strand->chain.count * sizeof(uint64_t));
        gc_retain(&space->gc, &method->target->handle.gc);
        activation_enlist(activation);
    }
    pthread_mutex_unlock(&space->lock);
    return future;
}

static void leave(netobj_future *future) {
    struct activation *activation = &future->activation;
    netobj_space *space = activation->space;
    netobj_call *call = &activation->call;
    struct gc_object *target = &activation->method.target->handle.gc;
    space_lock(space);
    list_remove(&activation->node);
    if (call->scope || call->ending || call->was_told || call->metadata.bytes || call->metadata.failed ||
        activation->is_deferred) {
        call_clear(call);
        pool_give(&space->spare_futures, future, sizeof *future);
    } else {
        list_append(&space->spare_directs, &future->node);
    }
    gc_release(&space->gc, target);
    gc_unhold(&space->gc, target);
    space_unlock(space);
}

/* The method has deferred its answer. From here on all is as if it had been started the usual way. */
static netobj_error *await_answer(netobj_future *future, void *const *given) {
    struct activation *activation = &future->activation;
    netobj_space *space = activation->space;
    space_lock(space);
    future_adopt(future);
    activation->keepers = 1;
    if (activation->call.ending)
        future_abandon(future, (netobj_code)activation->call.ending);
    space_unlock(space);
    activation_end_half(activation);
    return future_finish(future, given);
}

static bool can_borrow_inputs(netobj_space *space, const netobj_operation *operation, void *const *given) {
    struct findings findings;
    struct fault fault;
    return inputs_check(space, operation, given, &findings, &fault) && !findings.needs_copy &&
           !findings.has_promises;
}

static netobj_error *perform(netobj_future *future, bool has_only_numbers, void *const *given) {
    struct activation *activation = &future->activation;
    struct arguments *arguments = &activation->arguments;
    const struct method *method = &activation->method;
    if (has_only_numbers)
        arguments_take_numbers(arguments, method->operation, given);
    bool has_run = has_only_numbers || arguments_take(arguments, method->operation, given, false);
    netobj_error *error =
        has_run ? method_apply(method, arguments->values, &activation->call) : error_no_memory();
    if (!error && activation->is_deferred)
        return await_answer(future, given);
    if (error || !has_only_numbers || activation->call.was_told)
        error = activation_judge(activation, error, has_run);
    if (error) {
        error = error_in_operation(error, method->declarer, method->operation);
        outputs_zero(method->operation, given);
    } else {
        outputs_deliver(arguments, given);
    }
    if (!has_only_numbers)
        arguments_close(arguments);
    leave(future);
    return error;
}

bool direct_call(struct concrete *target, const netobj_interface *declarer, size_t position,
                 void *const *given, netobj_error **result) {
    netobj_space *space = target->handle.space;
    const netobj_operation *operation = &declarer->operations[position];
    if (space->debugs || space->hooks[NETOBJ_SIDE_CALLER].count || space->hooks[NETOBJ_SIDE_OWNER].count ||
        operation->role == NETOBJ_ROLE_ONEWAY || target->is_built_in)
        return false;
    struct method method;
    struct fault fault;
    bool has_only_numbers = operation_takes_only_numbers(operation, given);
    bool is_fit = (has_only_numbers || can_borrow_inputs(space, operation, given)) &&
                  method_for(target, declarer, position, &method, &fault) && method.function;
    netobj_future *future = is_fit ? enter(&method) : NULL;
    if (future)
        *result = perform(future, has_only_numbers, given);
    return future != NULL;
}
