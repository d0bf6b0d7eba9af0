/* Waiting to know which object a pipelined handle stands for. */
#include "runtime/calls/client/future.h"
#include "runtime/core/errors.h"

/* Unlocked. Returns the promise's future with a reference, or else NULL with the result or an error. The
 * result gets its root here, since closing the space drops the promise's link. */
static netobj_future *look_at(struct promise *promise, struct handle **result, struct fault *fault) {
    netobj_space *space = promise->handle.space;
    heap_lock(space);
    netobj_future *future = promise->future ? future_ref(promise->future) : NULL;
    if (!future && handle_check_alive(&promise->handle, fault) && promise->result) {
        *result = promise->result;
        handle_retain_locked(promise->result);
    }
    heap_unlock(space);
    return future;
}

/* Returns why the call ended before the future did, or NETOBJ_OK. */
static netobj_code await(netobj_future *future, netobj_call *call) {
    netobj_call attempt = call_attempt(call, call_deadline(call));
    if (future_wait(future, call ? &attempt : NULL))
        return NETOBJ_OK;
    netobj_code ending = call_ending(&attempt);
    return ending ? ending : NETOBJ_CANCELLED; /* The wait was interrupted. */
}

static netobj_error *settle(struct handle *handle, const char *where, netobj_call *call,
                            struct handle **plain) {
    struct fault fault = {0};
    *plain = NULL;
    if (handle && !handle_check_use(handle, where, &fault))
        return error_from(&fault);
    struct promise *promise = handle ? promise_of(handle) : NULL;
    if (promise && promise->is_follower)
        return handle->space->client->events->await_object(handle, call, plain);
    if (!promise)
        *plain = handle_retain(handle);
    netobj_future *future = promise ? look_at(promise, plain, &fault) : NULL;
    if (!future)
        return fault.code ? error_from(&fault) : NULL;
    netobj_code ending = await(future, call);
    if (ending)
        ending_fault(&fault, ending);
    netobj_future *failed = ending ? NULL : look_at(promise, plain, &fault);
    netobj_error *error = failed ? outcome_as_cause(failed) : fault.code ? error_from(&fault) : NULL;
    netobj_space *space = future->space;
    heap_lock(space);
    future_unref(failed);
    future_unref(future);
    heap_unlock(space);
    return error;
}

netobj_error *handle_settle(struct handle *handle, const char *where, struct handle **plain) {
    return settle(handle, where, NULL, plain);
}

netobj_error *handle_settle_to_object(struct handle *handle, const char *where, netobj_call *call,
                                      struct handle **plain) {
    netobj_error *error = settle(handle, where, call, plain);
    return error || *plain ? error
                           : netobj_error_new(NETOBJ_INVALID, handle ? NO_RESULT : "the handle is NULL");
}

struct settling {
    struct value_check check;
    netobj_call *call;
    netobj_error *error;
};

static bool settle_root(void *context, const netobj_type *type, void *reference, struct fault *fault) {
    struct settling *settling = context;
    struct handle *plain;
    settling->error = settle(reference, "a result", settling->call, &plain);
    value_store_pointer((void *)settling->check.place, plain);
    netobj_release(reference);
    if (plain && !handle_check_type(plain, type->name, fault))
        settling->error = error_from(fault);
    return !settling->error;
}

netobj_error *value_settle(const netobj_type *type, void *value, netobj_call *call) {
    struct fault fault;
    struct settling settling = {{settle_root, &settling, .fault = &fault}, call, NULL};
    value_check(type, value, &settling.check);
    return settling.error;
}

/* ---- Functions of the program that need the object itself */

/* A follower that was made for the interface needs no object to show that it has it. */
netobj_error *netobj_stub_narrow(netobj_object *object, const netobj_interface *interface, void *result) {
    struct handle *plain;
    struct fault fault;
    bool is_follower = handle_is_follower(object);
    netobj_error *error = NULL;
    if (is_follower && handle_check_type(object, interface->name, &fault))
        plain = NULL;
    else
        error = handle_settle(object, "a narrow", &plain);
    if (plain && !handle_check_type(plain, interface->name, &fault))
        error = error_from(&fault);
    if (!error && (is_follower || handle_is_replica(object))) {
        netobj_release(plain);
        plain = handle_retain(object);
    }
    if (result)
        value_store_pointer(result, error ? NULL : plain);
    if (error || !result)
        netobj_release(plain);
    else
        origin_note(plain);
    return error;
}

/* Finds the name of the object that the handle stands for. Returns false for a pipelined handle whose call
 * has failed, and for a follower that has no object. */
static bool find_name(struct handle *handle, struct object_name *name) {
    const struct promise *promise = handle ? promise_of(handle) : NULL;
    struct handle *plain = NULL;
    if (promise && promise->is_follower) {
        if (space_is_inherited(handle->space))
            return false;
        heap_lock(handle->space);
        *name = object_name_of(promise->result);
        heap_unlock(handle->space);
        return name->index != 0;
    }
    if (promise)
        netobj_error_free(handle_settle(handle, "netobj_same", &plain));
    netobj_release(plain);
    *name = promise ? promise->result_name : object_name_of(handle);
    return !promise || promise->has_succeeded;
}

bool netobj_same(const netobj_object *a, const netobj_object *b) {
    struct object_name one, other;
    return a == b || (find_name((struct handle *)a, &one) && find_name((struct handle *)b, &other) &&
                      one.index == other.index && same_tag(one.tag, other.tag));
}
