/* The short way to a concrete object: a blocking call with no netobj_call, hook or domain, that has nothing
 * to wait for. It is a server call, so closing the space sees it, but it is no job and no future. It only
 * lies in the memory of a future, which it becomes if the method defers its answer. */
#include "base/stack.h"
#include "runtime/calls/client/future.h"
#include "runtime/calls/server/barrier.h"
#include "runtime/core/errors.h"

#include <stdlib.h>

enum { MOST_NUMBERS = 16 };

static bool is_unhindered(const struct concrete *target) {
    const netobj_space *space = target->handle.space;
    const struct gc_object *object = &target->handle.gc;
    return space->state == SPACE_OPEN && !target->placement && !object->loss && gc_is_alive(object) &&
           !space->client->held_futures.queue_count && list_is_empty(&space->scheduler->loops) &&
           (!general_poller(space)->jobs.order.queue_count ||
            turns_are_clear(general_poller(space),
                            local_sender(space, this_thread()->call_context->thread, &target->handle)));
}

/* Returns a spare future, which stays in the list. Only the members that direct calls use are set. */
static netobj_future *find_spare(netobj_space *space) {
    netobj_future *future = LIST_FIRST_ITEM(&space->client->spare_directs, netobj_future, node);
    if (future || !(future = pool_take(&client_shard(general_poller(space))->spare_futures, sizeof *future)))
        return future;
    struct server_call *server_call = &future->local.server_call;
    server_call->origin = &local_origin;
    server_call->space = space;
    server_call->job.poller = general_poller(space);
    server_call->call.deadline_ms = UINT64_MAX;
    server_call->call.timeout_ms = -1;
    server_call->job.call_context.chain.bytes = future->maker.chain_room;
    list_append(&space->client->spare_directs, &future->node);
    return future;
}

/* Returns NULL if the call must go the usual way. */
static netobj_future *enter(struct concrete *target, const netobj_interface *declarer, size_t position) {
    netobj_space *space = target->handle.space;
    const struct call_context *call_context = this_thread()->call_context;
    struct fault fault;
    heap_lock(space);
    bool has_room =
        call_context->chain.count < sizeof((netobj_future *)NULL)->maker.chain_room / sizeof(uint64_t);
    netobj_future *future = has_room && is_unhindered(target) ? find_spare(space) : NULL;
    struct server_call *server_call = future ? &future->local.server_call : NULL;
    if (future && method_for(target, declarer, position, &server_call->method, &fault) &&
        server_call->method.function) {
        list_remove(&future->node);
        server_call->job.call_context.token = call_context->token;
        server_call->job.call_context.chain.count = call_context->chain.count;
        if (call_context->chain.count)
            memcpy(future->maker.chain_room, call_context->chain.bytes,
                   call_context->chain.count * sizeof(uint64_t));
        gc_retain(gc_of(space), &target->handle.gc);
        server_call_enlist(server_call);
    } else {
        future = NULL;
    }
    heap_unlock(space);
    return future;
}

static void leave(netobj_future *future) {
    struct server_call *server_call = &future->local.server_call;
    netobj_space *space = server_call->space;
    netobj_call *call = &server_call->call;
    struct gc_object *target = &server_call->method.target->handle.gc;
    heap_lock(space);
    list_remove(&server_call->node);
    if (call->scope || call->ending || call->was_told || call->metadata.bytes || call->metadata.failed ||
        call->timeout_ms >= 0 || server_call->is_deferred) {
        call_clear(call);
        pool_give(&client_shard(general_poller(space))->spare_futures, future, sizeof *future);
    } else {
        list_append(&space->client->spare_directs, &future->node);
    }
    gc_release(gc_of(space), target);
    gc_unhold(gc_of(space), target);
    heap_unlock(space);
}

/* The method has deferred its answer. From here on all is as if it had been started the usual way. */
static netobj_error *await_answer(netobj_future *future, void *const *given) {
    struct server_call *server_call = &future->local.server_call;
    netobj_space *space = server_call->space;
    heap_lock(space);
    future_adopt(future);
    server_call->ref_count = 1;
    if (server_call->call.ending)
        future_abandon(future, (netobj_code)server_call->call.ending);
    heap_unlock(space);
    server_call_end_half(server_call);
    return future_finish(future, given);
}

/* Stands in for inputs_check and arguments_take, if all are plain numbers. Then there is nothing to check in
 * the outputs, or to close. */
static bool take_numbers(struct arguments *arguments, const netobj_operation *operation, void *const *given) {
    void **values = (void *)(arguments->room + MOST_NUMBERS);
    size_t count = operation->parameter_count;
    if (count > MOST_NUMBERS)
        return false;
    for (size_t i = 0; i < count; i++) {
        const netobj_parameter *parameter = &operation->parameters[i];
        if (!type_is_any_bits(parameter->type) || !given[i] || parameter->direction == NETOBJ_INOUT)
            return false;
        values[i] =
            parameter->direction == NETOBJ_IN ? given[i] : memset(&arguments->room[i], 0, sizeof(uint64_t));
    }
    arguments->operation = operation;
    arguments->values = values;
    return true;
}

static void deliver_numbers(const struct arguments *arguments, void *const *given) {
    const netobj_parameter *parameters = arguments->operation->parameters;
    void *const *values = arguments->values;
    for (size_t i = 0, count = arguments->operation->parameter_count; i < count; i++) {
        if (values[i] == given[i])
            continue;
        if (parameters[i].type->size == 4)
            memcpy(given[i], values[i], 4);
        else
            memcpy(given[i], values[i], parameters[i].type->size);
    }
}

static bool can_borrow_inputs(netobj_space *space, const netobj_operation *operation, void *const *given) {
    struct findings findings;
    struct fault fault;
    return inputs_check(space, operation, given, &findings, &fault) && !findings.needs_copy &&
           !findings.has_promises;
}

static netobj_error *conclude(struct server_call *server_call, netobj_error *error, bool has_run,
                              void *const *given) {
    const struct method *method = &server_call->method;
    error = error_in_operation(server_call_judge(server_call, error, has_run), method->declarer,
                               method->operation);
    if (error)
        outputs_zero(method->operation, given);
    else
        outputs_deliver(&server_call->arguments, given);
    arguments_close(&server_call->arguments);
    return error;
}

/* Returns false if the inputs need the usual way. */
static bool perform(netobj_future *future, void *const *given, netobj_error **result) {
    struct server_call *server_call = &future->local.server_call;
    struct arguments *arguments = &server_call->arguments;
    const struct method *method = &server_call->method;
    const netobj_operation *operation = method->operation;
    bool has_only_numbers = take_numbers(arguments, operation, given);
    bool is_fit = has_only_numbers || can_borrow_inputs(server_call->space, operation, given);
    if (is_fit) {
        bool has_run = has_only_numbers || arguments_take(arguments, operation, given, false);
        *result = has_run ? barrier_apply(operation, method->function, method->target->state,
                                          arguments->values, &server_call->call)
                          : error_no_memory();
        if (!*result && server_call->is_deferred) {
            *result = await_answer(future, given);
            return true;
        }
        if (!*result && has_only_numbers && !server_call->call.was_told)
            deliver_numbers(arguments, given);
        else
            *result = conclude(server_call, *result, has_run, given);
    }
    leave(future);
    return is_fit;
}

bool direct_call(struct concrete *target, const netobj_interface *declarer, size_t position,
                 void *const *given, netobj_error **result) {
    netobj_space *space = target->handle.space;
    const netobj_operation *operation = &declarer->operations[position];
    if (space->debugs || space->calls->hooks[NETOBJ_SIDE_CALLER].count ||
        space->calls->hooks[NETOBJ_SIDE_OWNER].count || operation->role == NETOBJ_ROLE_ONEWAY ||
        target->is_built_in || space_is_inherited(space) || stack_is_nearly_full())
        return false;
    netobj_future *future = enter(target, declarer, position);
    return future && perform(future, given, result);
}
