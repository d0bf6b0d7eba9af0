/* This file implements netobj::Placeholder. */
#include "runtime/ports/waiters.h"

#include <netobj/ports.h>
#include <stdlib.h>

struct placeholder {
    netobj_space *space;
    struct entry *entry; /* The entry never changes once it is set. */
    struct list waiters;
};

static void hand_out(const struct placeholder *placeholder, struct list *served) {
    LIST_EACH (struct waiter, waiter, served, node) {
        waiter->entry = entry_new(&placeholder->entry->value);
        waiter->failure = waiter->entry ? NULL : error_no_memory;
    }
    waiters_complete(served);
}

static netobj_error *determine(void *self, const netobj_any *value, netobj_call *call) {
    struct placeholder *placeholder = self;
    struct entry *entry = entry_new(value);
    struct list served;
    list_init(&served);
    heap_lock(placeholder->space);
    bool is_late = placeholder->entry, is_set = !is_late && entry && entry_link(entry, call->target);
    if (is_set)
        placeholder->entry = entry;
    for (struct waiter *waiter; is_set && (waiter = waiters_first(&placeholder->waiters));)
        waiter_serve(waiter, NULL, &served);
    heap_unlock(placeholder->space);
    if (is_set) {
        hand_out(placeholder, &served);
        return NULL;
    }
    entry_discard(entry);
    return is_late ? netobj_AlreadyDetermined_raise(NULL) : error_no_memory();
}

static netobj_error *await(void *self, netobj_any *result, netobj_call *call) {
    struct placeholder *placeholder = self;
    struct waiter *waiter = waiter_new(call, NULL, result);
    if (!waiter)
        return error_no_memory();
    struct list served;
    list_init(&served);
    heap_lock(placeholder->space);
    waiter_enter(waiter, &placeholder->waiters);
    if (placeholder->entry)
        waiter_serve(waiter, NULL, &served);
    waiter_check(waiter);
    heap_unlock(placeholder->space);
    hand_out(placeholder, &served);
    return NULL;
}

static netobj_error *get_is_determined(void *self, bool *result, netobj_call *call) {
    struct placeholder *placeholder = self;
    (void)call;
    heap_lock(placeholder->space);
    *result = placeholder->entry;
    heap_unlock(placeholder->space);
    return NULL;
}

static void finalize(void *self) {
    entry_discard(((struct placeholder *)self)->entry);
    free(self);
}

netobj_Placeholder *netobj_placeholder_new(netobj_space *space) {
    static const netobj_Placeholder_methods methods = {
        .determine = determine, .await = await, .get_is_determined = get_is_determined, .finalize = finalize};
    struct placeholder *placeholder = malloc(sizeof *placeholder);
    if (!placeholder)
        return NULL;
    *placeholder = (struct placeholder){.space = space};
    list_init(&placeholder->waiters);
    netobj_Placeholder *object = netobj_Placeholder_new(space, &methods, placeholder);
    if (object)
        concrete_of((struct handle *)object)->is_built_in = true;
    else
        free(placeholder);
    return object;
}
