/* This file makes pipelined handles, and gives them their results. */
#include "runtime/calls/client/future.h"

#include <stdlib.h>

void promise_on_sent(struct promise *promise) {
    LIST_EACH (struct dependency, dependency, &promise->dependents, node)
        deferred_post(promise->handle.space, &dependency->future->resume);
}

/* Where there is no memory for a link, a root has to do. */
static void keep_result(struct promise *promise, struct handle *result) {
    struct gc *gc = gc_of(promise->handle.space);
    promise->has_succeeded = true;
    promise->result = result;
    promise->result_name = object_name_of(result);
    promise->has_root = result && !gc_link(gc, &promise->handle.gc, &result->gc, GC_LINK_STORED);
    if (promise->has_root)
        gc_retain(gc, &result->gc);
}

void promise_settle(struct promise *promise, bool has_succeeded, struct handle *result) {
    struct gc *gc = gc_of(promise->handle.space);
    netobj_future *future = promise->future;
    future->pipeline.promise = NULL;
    promise->is_settled = true;
    if (has_succeeded) {
        keep_result(promise, result);
        promise->future = NULL;
    }
    LIST_EACH (struct dependency, dependency, &promise->dependents, node)
        dependency_on_settled(dependency, future);
    if (has_succeeded)
        future_unref(future);
    gc_release(gc, &promise->handle.gc);
    gc_unhold(gc, &promise->handle.gc);
}

static bool start_promise(struct promise *promise, netobj_future *future) {
    struct gc *gc = gc_of(future->space);
    const char *type = operation_reference_result(future->operation)->type->name;
    *promise = (struct promise){{.space = future->space, .lineage = type ? type : "Object"},
                                .future = future,
                                .answer = &future->remote.sent.id};
    list_init(&promise->dependents);
    if (!handle_create(&promise->handle))
        return false;
    future->space->heap->hidden_object_count++;
    future_ref(future)->pipeline.promise = promise;
    gc_retain(gc, &promise->handle.gc);
    gc_hold(&promise->handle.gc);
    struct handle *result;
    if (future->state == FUTURE_ENDED) {
        bool has_succeeded = outcome_is_success(future, &result);
        promise_settle(promise, has_succeeded, result);
    }
    return true;
}

static netobj_error *why_not_made(bool is_closed) {
    return is_closed ? netobj_error_new(NETOBJ_GONE, "this space is closed") : error_no_memory();
}

netobj_error *promise_make(netobj_future *future, struct handle **handle) {
    netobj_space *space = future->space;
    struct promise *made = malloc(sizeof *made);
    heap_lock(space);
    bool is_closed = gc_of(space)->shut_down;
    if (future->pipeline.promise) {
        *handle = &future->pipeline.promise->handle;
        handle_retain_locked(*handle);
    } else if (made && start_promise(made, future)) {
        *handle = &made->handle;
        made = NULL;
    }
    heap_unlock(space);
    free(made);
    return *handle ? NULL : why_not_made(is_closed);
}

netobj_error *promise_for_replica(struct handle *surrogate, const netobj_interface *interface,
                                  struct handle **handle) {
    netobj_space *space = surrogate->space;
    struct promise *made = malloc(sizeof *made);
    if (!made)
        return error_no_memory();
    *made = (struct promise){
        {.space = space, .lineage = interface->name}, .is_settled = true, .is_replica = true};
    heap_lock(space);
    bool is_closed = gc_of(space)->shut_down, is_made = handle_create(&made->handle);
    if (is_made) {
        space->heap->hidden_object_count++;
        keep_result(made, surrogate);
        *handle = &made->handle;
    }
    heap_unlock(space);
    if (is_made)
        return NULL;
    free(made);
    return why_not_made(is_closed);
}

void promise_finalize(struct promise *promise) {
    promise->handle.space->heap->hidden_object_count--;
    if (promise->has_root)
        gc_release(gc_of(promise->handle.space), &promise->result->gc);
    future_unref(promise->future);
    promise->future = NULL;
}
