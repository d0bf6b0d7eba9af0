/* What a future that has ended amounts to. Calls that depend on it may read a failure at any time, so nothing
 * here changes one. */
#include "runtime/calls/client/future.h"
#include "runtime/core/errors.h"

#include <stdlib.h>

static bool find_result(netobj_future *future, const netobj_parameter *parameter, struct handle **result) {
    const struct incoming *incoming = &future->remote.incoming;
    struct span field;
    if (!wire_find_bytes(incoming->values, parameter->id, &field))
        return fault_set(&future->fault, NETOBJ_PROTOCOL, "malformed message: the result is not a reference");
    struct slots slots = {incoming->handles, incoming->references.objects.count};
    void *reference = NULL;
    bool ok = slots_take(&(struct decoder){.context = &slots, .fault = &future->fault}, parameter->type,
                         field, &reference);
    *result = reference;
    return ok;
}

bool outcome_is_success(netobj_future *future, struct handle **result) {
    const netobj_parameter *parameter = operation_reference_result(future->operation);
    *result = NULL;
    if (future->pipeline.cause || future->fault.code || future->local.error || future->remote.reply.code)
        return false;
    if (parameter && future->remote.has_reply)
        return find_result(future, parameter, result);
    if (parameter)
        *result = arguments_result(&future->local.server_call.arguments);
    return true;
}

bool outcome_is_refusal(const netobj_future *future) {
    if (!future->is_ready)
        return false;
    const netobj_error *local = future->local.error;
    const wire_Reply *reply = &future->remote.reply;
    netobj_code code = future->fault.code ? future->fault.code
                       : local            ? local->code
                                          : (netobj_code)reply->code;
    bool may_have_run = future->fault.code ? future->may_have_run
                        : local            ? local->may_have_run
                                           : reply->may_have_run;
    return code == NETOBJ_NO_MEMORY || (code == NETOBJ_LIMIT && !may_have_run);
}

static netobj_error *decode_exception(const netobj_future *future) {
    const netobj_type *type = operation_exception(future->operation, future->remote.reply.text);
    if (!type)
        return netobj_error_new(NETOBJ_FAILED, "the method raised %s, which our IDL does not declare for it",
                                future->remote.reply.text);
    struct fault fault;
    void *value = malloc(type->size);
    if (!value)
        return error_no_memory();
    if (incoming_decode(&future->remote.incoming, type, value, &fault))
        return error_of_exception(type, value);
    free(value);
    return error_within(error_from(&fault), "%s", type->name);
}

/* Returns NULL unless the future has failed of itself. */
static netobj_error *own_failure(const netobj_future *future) {
    const wire_Reply *reply = &future->remote.reply;
    if (future->fault.code)
        return error_after_running(error_from(&future->fault), future->may_have_run);
    if (future->local.error)
        return error_copy(future->local.error);
    if (reply->code == NETOBJ_EXCEPTION)
        return error_after_running(decode_exception(future), true);
    if (reply->code == NETOBJ_OK)
        return NULL;
    if (future->ending && reply->code == NETOBJ_CANCELLED) /* The owner can't tell why we gave up. */
        return error_after_running(ending_error(future->ending), reply->may_have_run);
    netobj_code code = reply->code <= NETOBJ_CONFLICT ? (netobj_code)reply->code : NETOBJ_FAILED;
    return error_after_running(netobj_error_new(code, "%s", reply->text), reply->may_have_run);
}

static netobj_error *with_place(netobj_error *error, const netobj_future *future) {
    return *future->remote.where ? error_within(error, "%s", future->remote.where) : error;
}

netobj_error *outcome_as_cause(netobj_future *future) {
    const netobj_future *cause = future->pipeline.cause ? future->pipeline.cause : future;
    netobj_error *error = with_place(own_failure(cause), cause);
    return error_after_running(error_within(error, "it depends on %s.%s", cause->declarer->name, cause->name),
                               false);
}

static netobj_error *decode_outputs(netobj_future *future, void *const *given) {
    struct arguments arguments;
    struct fault fault;
    bool ok = arguments_open(&arguments, future->operation) || fault_no_memory(&fault);
    if (ok) {
        netobj_type outputs = arguments_as_struct(&arguments, NETOBJ_OUT);
        ok = incoming_take_values(&future->remote.incoming, &outputs, arguments.storage, &fault);
    }
    if (ok)
        outputs_deliver(&arguments, given);
    arguments_close(&arguments);
    return ok ? NULL : error_after_running(error_within(error_from(&fault), "the reply"), true);
}

netobj_error *outcome_take(netobj_future *future, void *const *given) {
    if (future->pipeline.cause)
        return error_after_running(outcome_as_cause(future), future->may_have_run);
    netobj_error *error = own_failure(future);
    if (future->remote.has_reply && !error)
        error = decode_outputs(future, given);
    if (future->remote.has_reply || future->fault.code || future_is_oneway(future))
        return with_place(error, future);
    if (!error)
        outputs_deliver(&future->local.server_call.arguments, given);
    arguments_close(&future->local.server_call.arguments);
    return error;
}
