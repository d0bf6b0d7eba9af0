/* A scope lists the futures that were started with one netobj_call, and may outlive it. They can be in any
 * space, so a scope has a lock of its own, which is taken last, and it is cancelled under no space's lock. */
#include "runtime/calls/client/future.h"

#include <stdlib.h>

struct scope {
    pthread_mutex_t lock;
    atomic_size_t ref_count;
    struct list futures;
    netobj_code ending; /* these two are under the lock of the call's space */
    struct list node;
};

void scope_unref(struct scope *scope) {
    if (!scope || --scope->ref_count)
        return;
    pthread_mutex_destroy(&scope->lock);
    free(scope);
}

static struct scope *scope_of(netobj_call *call) {
    struct scope *known = call->scope, *made = known ? NULL : malloc(sizeof *made);
    if (!made)
        return known;
    *made = (struct scope){.lock = PTHREAD_MUTEX_INITIALIZER, .ref_count = 1};
    list_init(&made->futures);
    if (atomic_compare_exchange_strong(&call->scope, &known, made))
        return made; // NOLINT(clang-analyzer-unix.Malloc): the call has it
    free(made);
    return known;
}

bool scope_join(netobj_call *parent, netobj_future *future) {
    struct scope *scope = future->parent.scope = scope_of(parent);
    if (!scope)
        return false;
    scope->ref_count++;
    pthread_mutex_lock(&scope->lock);
    list_append(&scope->futures, &future->parent.node);
    pthread_mutex_unlock(&scope->lock);
    return true;
}

void scope_leave(netobj_future *future) {
    struct scope *scope = future->parent.scope;
    if (!scope)
        return;
    pthread_mutex_lock(&scope->lock);
    list_remove(&future->parent.node);
    pthread_mutex_unlock(&scope->lock);
    future->parent.scope = NULL;
    scope_unref(scope);
}

static void cancel_futures(struct scope *scope, netobj_code ending) {
    for (;;) {
        pthread_mutex_lock(&scope->lock);
        netobj_future *future = LIST_FIRST_ITEM(&scope->futures, netobj_future, parent.node);
        if (future)
            list_remove(&future_ref(future)->parent.node);
        pthread_mutex_unlock(&scope->lock);
        if (!future)
            return;
        netobj_space *space = future->space;
        if (space_is_inherited(space))
            continue;
        space_lock(space);
        future_cancel(future, ending);
        future_unref(future);
        space_unlock(space);
    }
}

/* A future joins before it looks at the ending, and this sets the ending first, so one of them sees the
 * other. */
static struct scope *end(netobj_call *call, netobj_code ending) {
    int none = NETOBJ_OK;
    return atomic_compare_exchange_strong(&call->ending, &none, (int)ending) ? call->scope : NULL;
}

void netobj_call_cancel(netobj_call *call) {
    struct scope *scope = call ? end(call, NETOBJ_CANCELLED) : NULL;
    if (!scope)
        return;
    scope->ref_count++; /* the first future to end may lead to the call being freed */
    cancel_futures(scope, NETOBJ_CANCELLED);
    scope_unref(scope);
}

void call_cancel_soon(netobj_space *space, netobj_call *call, netobj_code ending) {
    struct scope *scope = end(call, ending);
    if (!scope || space->state == SPACE_CLOSED)
        return;
    scope->ref_count++;
    scope->ending = ending;
    list_append(&space->cancelled_scopes, &scope->node);
    collector_wake(space);
}

void scopes_tend(netobj_space *space) {
    for (struct scope *scope; (scope = LIST_FIRST_ITEM(&space->cancelled_scopes, struct scope, node));) {
        list_remove(&scope->node); // NOLINT(clang-analyzer-unix.Malloc): a freed scope has left the list
        space_unlock(space);
        cancel_futures(scope, scope->ending);
        scope_unref(scope);
        space_lock(space);
    }
}
