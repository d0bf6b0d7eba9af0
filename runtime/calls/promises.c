/* Pipelined handles, and the calls that depend on them.
 *
 * Such a call waits here, unless it can go by the route of the calls that it depends on and name their
 * answers. If its target then turns out not to be at the other end, that end drops it and we send
 * it again. */
#include "runtime/calls/future.h"
#include "runtime/errors.h"

#include <stdlib.h>

/* ---- Dependencies */

static void blame(netobj_future *future, netobj_future *cause) {
    if (!future->cause)
        future->cause = future_keep(cause->cause ? cause->cause : cause);
}

/* For a place that holds a settled promise. */
static void replace(netobj_future *future, struct handle **place) {
    struct gc *gc = &future->space->gc;
    struct promise *promise = promise_of(*place);
    if (promise->future) {
        blame(future, promise->future);
    } else if (handle_check_alive(&promise->handle, &future->fault)) {
        *place = promise->result;
        if (*place)
            gc_retain(gc, &(*place)->gc);
        gc_release(gc, &promise->handle.gc);
    }
}

bool dependencies_open(netobj_future *future) {
    uint32_t count = future->parcel.handles.count;
    for (uint32_t i = 0; i <= count; i++) {
        struct handle **place = i ? parcel_slot(&future->parcel, i - 1) : &future->target;
        struct promise *promise = *place ? promise_of(*place) : NULL;
        if (promise && promise->is_settled)
            replace(future, place);
        if (!promise || promise->is_settled)
            continue;
        if (!future->dependencies &&
            !(future->dependencies = calloc(count + 1, sizeof *future->dependencies)))
            return false;
        struct dependency *dependency = &future->dependencies[future->dependency_count++];
        *dependency = (struct dependency){future, place, {0}};
        list_append(&promise->dependents, &dependency->node);
        future->unsettled++;
    }
    return true;
}

void dependencies_close(netobj_future *future) {
    for (size_t i = 0; i < future->dependency_count; i++)
        list_remove(&future->dependencies[i].node);
    free(future->dependencies);
    future->dependencies = NULL;
    future->dependency_count = future->unsettled = 0;
}

/* NULL if that one is settled. */
static struct sending *awaited(const netobj_future *future, size_t i) {
    const struct dependency *dependency = &future->dependencies[i];
    return list_is_linked(&dependency->node) ? &promise_of(*dependency->place)->future->sent : NULL;
}

struct route *dependencies_route(const netobj_future *future) {
    struct route *route = NULL;
    for (size_t i = 0; i < future->dependency_count; i++) {
        const struct sending *sent = awaited(future, i);
        if (sent && (!sent->keeps_answer || sent->route->state != ROUTE_READY ||
                     handover_has_begun(sent->route) || (route && route != sent->route)))
            return NULL;
        route = sent ? sent->route : route;
    }
    return route;
}

void dependencies_note_named(const netobj_future *future) {
    for (size_t i = 0; i < future->dependency_count; i++)
        if (awaited(future, i))
            awaited(future, i)->was_named = true;
}

/* The move to the result's gate happens at once, so that the calls on it keep their order whenever they look
 * again. */
static void follow_target(netobj_future *future) {
    const struct route *route = future->sent.route;
    bool is_there = route && future->target && future->target->gc.owner == &route->peer->gc;
    if (future->state == FUTURE_SENT && !is_there)
        client_take_back(future);
    if (future->state == FUTURE_HELD && !gate_enter(future->space, &future->hold, future_gate(future)))
        fault_no_memory(&future->fault);
}

/* A call that has named an answer did not run if the owner failed to give that answer. */
static void on_settled(struct dependency *dependency, const netobj_future *source) {
    netobj_future *future = dependency->future;
    list_remove(&dependency->node);
    future->unsettled--;
    replace(future, dependency->place);
    if (future->cause && ((source->has_reply && source->reply.code) || !source->may_have_run))
        future->may_have_run = false;
    if (!future->cause && !future->fault.code && dependency->place == &future->target)
        follow_target(future);
    step_post(future->space, &future->hold.step);
}

/* ---- Promises */

void promise_on_sent(struct promise *promise) {
    LIST_EACH (struct dependency, dependency, &promise->dependents, node)
        step_post(promise->handle.space, &dependency->future->hold.step);
}

void promise_settle(struct promise *promise, bool has_succeeded, struct handle *result) {
    struct gc *gc = &promise->handle.space->gc;
    netobj_future *future = promise->future;
    future->promise = NULL;
    promise->is_settled = true;
    if (has_succeeded) {
        if (result)
            gc_link(gc, &promise->handle.gc, &result->gc,
                    GC_LINK_STORED); /* the first link needs no memory */
        promise->result = result;
        promise->future = NULL;
    }
    LIST_EACH (struct dependency, dependency, &promise->dependents, node)
        on_settled(dependency, future);
    if (has_succeeded)
        future_let_go(future);
    gc_release(gc, &promise->handle.gc);
    gc_unhold(gc, &promise->handle.gc);
}

static bool start_promise(struct promise *promise, netobj_future *future) {
    struct gc *gc = &future->space->gc;
    const char *type = operation_reference_result(future->operation)->type->name;
    *promise =
        (struct promise){{.space = future->space, .lineage = type ? type : "Object"}, .future = future};
    list_init(&promise->dependents);
    if (!handle_create(&promise->handle))
        return false;
    future->space->hidden_count++;
    future_keep(future)->promise = promise;
    gc_retain(gc, &promise->handle.gc);
    gc_hold(&promise->handle.gc);
    struct handle *result;
    if (future->state == FUTURE_ENDED) {
        bool has_succeeded = outcome_is_success(future, &result);
        promise_settle(promise, has_succeeded, result);
    }
    return true;
}

netobj_error *promise_make(netobj_future *future, struct handle **handle) {
    netobj_space *space = future->space;
    struct promise *made = malloc(sizeof *made);
    space_lock(space);
    bool is_closed = space->gc.shut_down;
    if (future->promise) {
        *handle = &future->promise->handle;
        gc_retain(&space->gc, &(*handle)->gc);
        handle_give_root(*handle);
    } else if (made && start_promise(made, future)) {
        *handle = &made->handle;
        made = NULL;
    }
    space_unlock(space);
    free(made);
    return *handle     ? NULL
           : is_closed ? netobj_error_new(NETOBJ_GONE, "this space is closed")
                       : error_no_memory();
}

void promise_finalize(struct promise *promise) {
    promise->handle.space->hidden_count--;
    future_let_go(promise->future);
    promise->future = NULL;
}

/* ---- Waiting for one */

/* Unlocked. The future that the promise has, kept; else NULL, with the result or a fault. The result gets its
 * root here, since closing the space drops the promise's link. */
static netobj_future *look_at(struct promise *promise, struct handle **result, struct fault *fault) {
    netobj_space *space = promise->handle.space;
    space_lock(space);
    netobj_future *future = promise->future ? future_keep(promise->future) : NULL;
    if (!future && handle_check_alive(&promise->handle, fault) && promise->result) {
        *result = promise->result;
        gc_retain(&space->gc, &promise->result->gc);
        handle_give_root(promise->result);
    }
    space_unlock(space);
    return future;
}

netobj_error *handle_settle(struct handle *handle, const char *where, struct handle **usual) {
    struct fault fault = {0};
    *usual = NULL;
    if (handle && !handle_check_use(handle, where, &fault))
        return error_from(&fault);
    struct promise *promise = handle ? promise_of(handle) : NULL;
    if (!promise)
        *usual = handle_retain(handle);
    netobj_future *future = promise ? look_at(promise, usual, &fault) : NULL;
    if (!future)
        return fault.code ? error_from(&fault) : NULL;
    future_wait(future);
    netobj_future *failed = look_at(promise, usual, &fault);
    netobj_error *error = failed ? outcome_as_cause(failed) : fault.code ? error_from(&fault) : NULL;
    netobj_space *space = future->space;
    space_lock(space);
    future_let_go(failed);
    future_let_go(future);
    space_unlock(space);
    return error;
}

netobj_error *handle_settle_to_object(struct handle *handle, const char *where, struct handle **usual) {
    netobj_error *error = handle_settle(handle, where, usual);
    return error || *usual ? error
                           : netobj_error_new(NETOBJ_INVALID, handle ? NO_RESULT : "the handle is NULL");
}

struct settling {
    struct value_check check;
    netobj_error *error;
};

static bool settle_root(void *context, const netobj_type *type, void *reference, struct fault *fault) {
    struct settling *settling = context;
    struct handle *usual;
    settling->error = handle_settle(reference, "a result", &usual);
    value_store_pointer((void *)settling->check.place, usual);
    netobj_release(reference);
    if (usual && !handle_check_type(usual, type->name, fault))
        settling->error = error_from(fault);
    return !settling->error;
}

netobj_error *value_settle(const netobj_type *type, void *value) {
    struct fault fault;
    struct settling settling = {{settle_root, &settling, .fault = &fault}, NULL};
    value_check(type, value, &settling.check);
    return settling.error;
}
