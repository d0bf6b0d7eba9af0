/* Where every stub ends up. */
#include "base/stack.h"
#include "runtime/calls/client/future.h"

#include <stdlib.h>
#include <string.h>

/* Who waits for the call. */
enum manner { BLOCKING, STARTED, FOR_GATEWAY };

struct invocation {
    struct handle *target;
    const netobj_interface *declarer;
    const netobj_operation *operation;
    void *const *given;
    netobj_call *parent;
    enum manner manner;
};

netobj_error *error_in_operation(netobj_error *error, const netobj_interface *declarer,
                                 const netobj_operation *operation) {
    if (!error || !declarer)
        return error;
    return error_within(error, "%s.%s", declarer->name,
                        operation->name + (operation->role >= NETOBJ_ROLE_GETTER));
}

static bool is_local_to_replica(struct handle *target, const netobj_operation *operation) {
    return operation->role >= NETOBJ_ROLE_GETTER && handle_is_replica(target);
}

/* ---- Starting */

static void encode_inputs(netobj_future *future, void *const *given, enum item_source source) {
    const netobj_operation *operation = future->operation;
    outgoing_open(&future->inputs.outgoing, future->space);
    future->inputs.outgoing.encoder.item_source = source;
    for (size_t i = 0; i < operation->parameter_count; i++) {
        const netobj_parameter *parameter = &operation->parameters[i];
        if (parameter->direction & NETOBJ_IN)
            encode_defaulted(&future->inputs.outgoing.encoder, parameter->id, parameter->type,
                             parameter->default_value, given[i]);
    }
    outgoing_end_values(&future->inputs.outgoing);
    future->inputs.is_encoded = true;
}

/* A caller with a timeout of its own must be able to leave while the method runs on. */
static bool start_inline(netobj_future *future, const struct invocation *invocation) {
    if (future->maker.is_followed || future_is_oneway(future) || future->call.timeout_ms >= 0)
        return false;
    heap_lock(future->space);
    bool is_inline = future->local.runs_inline = local_may_run_inline(future);
    if (is_inline)
        future_start(future, invocation->parent);
    heap_unlock(future->space);
    return is_inline;
}

/* The caller must wait for the call's end, and the inputs must go only to another space. */
static bool may_borrow_inputs(const struct invocation *invocation) {
    return invocation->manner == BLOCKING && invocation->operation->role != NETOBJ_ROLE_ONEWAY &&
           invocation->target->gc.owner;
}

static netobj_error *launch(netobj_future *future, const struct invocation *invocation,
                            struct findings findings) {
    struct arguments *arguments = &future->local.server_call.arguments;
    if (!concrete_of(invocation->target) || findings.has_promises) {
        encode_inputs(future, invocation->given,
                      may_borrow_inputs(invocation) ? ITEMS_BORROWED : ITEMS_COPIED);
    } else {
        future->inputs.given = findings.needs_copy ? NULL : invocation->given;
        if (findings.needs_copy && !arguments_take(arguments, future->operation, invocation->given, true))
            return error_no_memory();
        if (start_inline(future, invocation))
            return NULL;
        future->inputs.given = NULL;
        if (!findings.needs_copy && !arguments_take(arguments, future->operation, invocation->given, true))
            return error_no_memory();
    }
    future_launch(future, invocation->parent);
    return NULL;
}

/* The target stays valid for the after-hooks. */
static netobj_error *run_before_hooks(netobj_future *future, const netobj_call *parent) {
    if (parent && parent->is_for_library)
        return NULL;
    netobj_error *error = hooks_run_before(&future->space->calls->hooks[NETOBJ_SIDE_CALLER], &future->call);
    if (future->call.hooks_passed)
        handle_retain(future->call.target);
    return error;
}

static void run_after_hooks(netobj_future *future, const netobj_error *error) {
    if (!future->call.hooks_passed)
        return;
    hooks_run_after(&future->space->calls->hooks[NETOBJ_SIDE_CALLER], &future->call, error);
    netobj_release(future->call.target);
}

/* The client's identity is copied, since the method may outlast the plain call. */
static netobj_error *note_gateway_client(netobj_future *future, const netobj_call *call) {
    if (!(future->maker.gateway_client = malloc(sizeof *future->maker.gateway_client)))
        return error_no_memory();
    *future->maker.gateway_client = *call->caller.principal;
    return NULL;
}

static netobj_error *start(const struct invocation *invocation, netobj_future **result) {
    struct handle *target = invocation->target;
    struct fault fault;
    struct findings findings;
    if (!target)
        return netobj_error_new(NETOBJ_INVALID, "the handle is NULL");
    if (is_local_to_replica(target, invocation->operation))
        return netobj_error_new(NETOBJ_INVALID,
                                "a replica's attributes are local, so there is no call to start");
    if (stack_is_nearly_full())
        return netobj_error_new(NETOBJ_LIMIT, NO_STACK);
    if (!handle_check_use(target, invocation->operation->name, &fault) ||
        !inputs_check(target->space, invocation->operation, invocation->given, &findings, &fault))
        return error_from(&fault);
    bool is_left_behind = invocation->operation->role == NETOBJ_ROLE_ONEWAY &&
                          (findings.has_unsettled || (promise_of(target) && !promise_of(target)->is_settled));
    struct poller *poller = target->gc.owner ? peer_of(target->gc.owner)->poller : NULL;
    netobj_future *future = future_new(poller ? poller : general_poller(target->space), invocation->operation,
                                       invocation->parent, invocation->manner == STARTED || is_left_behind);
    if (!future)
        return error_no_memory();
    future->declarer = invocation->declarer;
    future->call.interface = invocation->declarer->name;
    future->call.target = future->target = target;
    netobj_error *error = invocation->manner == FOR_GATEWAY ? note_gateway_client(future, invocation->parent)
                                                            : run_before_hooks(future, invocation->parent);
    if (!error)
        error = launch(future, invocation, findings);
    if (error) {
        run_after_hooks(future, error);
        future_discard(future);
        return error;
    }
    *result = future;
    return NULL;
}

netobj_error *netobj_stub_start(netobj_object *object, const netobj_interface *interface, size_t operation,
                                void *const *arguments, netobj_future **future, netobj_call *call) {
    struct invocation invocation = {object,    interface, &interface->operations[operation],
                                    arguments, call,      STARTED};
    if (future)
        *future = NULL;
    netobj_error *error = future ? start(&invocation, future)
                                 : netobj_error_new(NETOBJ_INVALID, "the place for the future is NULL");
    if (future && *future)
        future_note_given(*future);
    return error_in_operation(error, interface, invocation.operation);
}

netobj_error *stub_start_for_gateway(struct handle *target, const netobj_interface *declarer, size_t position,
                                     void *const *given, netobj_call *call, netobj_future **future) {
    struct invocation invocation = {target, declarer, &declarer->operations[position],
                                    given,  call,     FOR_GATEWAY};
    return error_in_operation(start(&invocation, future), declarer, invocation.operation);
}

/* ---- Finishing */

static void note_outputs(const netobj_operation *operation, void *const *given, const netobj_error *error) {
    if (error && error->exception)
        origins_note(error->exception, error->value);
    for (size_t i = 0; !error && i < operation->parameter_count; i++)
        if (operation->parameters[i].direction & NETOBJ_OUT && given[i])
            origins_note(operation->parameters[i].type, given[i]);
}

static netobj_error *take_outcome(netobj_future *future, void *const *given) {
    netobj_space *space = future->space;
    if (future->inputs.outgoing.encoder.item_source == ITEMS_BORROWED)
        outgoing_stop_borrowing(&future->inputs.outgoing);
    netobj_error *error =
        error_in_operation(outcome_take(future, given), future->declarer, future->operation);
    if (error)
        outputs_zero(future->operation, given);
    if (space->debugs && given && future->declarer && !future->maker.gateway_client)
        note_outputs(future->operation, given, error);
    if (future_owes_receipt(future) && !future->maker.gateway_client) {
        heap_lock(space);
        receipt_give(future, given ? fate_after(netobj_error_code(error)) : FATE_RETURNED);
        heap_unlock(space);
    }
    return error;
}

netobj_error *future_finish(netobj_future *future, void *const *given) {
    future_wait_to_end(future);
    netobj_error *error = future->is_detached ? NULL : take_outcome(future, given);
    run_after_hooks(future, error);
    future_release(future);
    return error;
}

/* A one-way call does not wait for the result that a pipelined handle stands for. */
netobj_error *netobj_stub_call(netobj_object *object, const netobj_interface *interface, size_t operation,
                               void *const *arguments, netobj_call *call) {
    netobj_error *error;
    if (object && !call && concrete_of(object) &&
        direct_call(object, interface, operation, arguments, &error))
        return error;
    struct invocation invocation = {object,    interface, &interface->operations[operation],
                                    arguments, call,      BLOCKING};
    if (is_local_to_replica(object, invocation.operation))
        return error_in_operation(invocation.target->space->client->events->access_replica(
                                      object, interface, invocation.operation, arguments),
                                  interface, invocation.operation);
    netobj_future *future = NULL;
    error = error_in_operation(start(&invocation, &future), interface, invocation.operation);
    if (!future)
        outputs_zero(invocation.operation, arguments);
    else if (future->maker.is_followed && !future->is_ready)
        future_drop(future);
    else
        error = future_finish(future, arguments);
    return error;
}

static bool check_not_null(const netobj_future *future, struct fault *fault) {
    if (!future)
        fault_set(fault, NETOBJ_INVALID, "the future is NULL");
    return future != NULL;
}

static bool check_operation(const netobj_future *future, const netobj_operation *operation,
                            struct fault *fault) {
    return future->operation == operation ||
           (strcmp(future->name, operation->name) == 0 && operations_match(future->operation, operation)) ||
           fault_set(fault, NETOBJ_INVALID, "the future belongs to %s.%s", future->declarer->name,
                     future->name);
}

netobj_error *netobj_stub_finish(netobj_future *future, const netobj_interface *interface, size_t operation,
                                 void *const *arguments) {
    const netobj_operation *wanted = &interface->operations[operation];
    struct fault fault;
    if (check_not_null(future, &fault) && future_consume(future, wanted->name, &fault)) {
        if (check_operation(future, wanted, &fault))
            return future_finish(future, arguments);
        future_drop(future);
    }
    outputs_zero(wanted, arguments);
    return error_after_running(error_in_operation(error_from(&fault), interface, wanted), future != NULL);
}

netobj_error *netobj_stub_pipeline(netobj_future *future, const netobj_interface *interface, size_t operation,
                                   void *result) {
    const netobj_operation *wanted = &interface->operations[operation];
    struct handle *handle = NULL;
    struct fault fault;
    bool is_fit = check_not_null(future, &fault) && future_check_use(future, wanted->name, &fault) &&
                  check_operation(future, wanted, &fault);
    netobj_error *error = is_fit ? NULL : error_in_operation(error_from(&fault), interface, wanted);
    if (!error)
        error =
            error_in_operation(result ? promise_make(future, &handle)
                                      : netobj_error_new(NETOBJ_INVALID, "the place for the handle is NULL"),
                               interface, future->operation);
    if (result)
        value_store_pointer(result, handle);
    origin_note(handle);
    return error;
}

/* ---- Names */

netobj_error *stub_look_up(struct session *session, const char *name, void **object, netobj_call *call) {
    netobj_future *future = future_new(session->poller, &lookup_operation, call, false);
    if (!future)
        return error_no_memory();
    future->name = name;
    outgoing_open(&future->inputs.outgoing, future->space);
    outgoing_end_values(&future->inputs.outgoing);
    future->inputs.is_encoded = true;
    heap_lock(session->space);
    future_start(future, call);
    if (future->state != FUTURE_ENDED)
        client_send_by(future, session);
    heap_unlock(session->space);
    return future_finish(future, (void *[]){object});
}
