/* CosNaming::BindingIterator, over a snapshot. A client may forget to destroy it, or die: it is freed with
 * the last reference. */
#include "naming.h"

#include <pthread.h>
#include <stdlib.h>

struct iterator {
    pthread_mutex_t lock; /* for all below */
    CosNaming_BindingList bindings;
    size_t position;
    bool is_destroyed;
};

static netobj_error *destroyed(void) {
    return netobj_error_new(NETOBJ_GONE, "the iterator was destroyed");
}

static netobj_error *next_n(void *self, uint32_t how_many, CosNaming_BindingList *batch, bool *result,
                            netobj_call *call) {
    (void)call;
    struct iterator *iterator = self;
    if (how_many == 0)
        return netobj_error_new(NETOBJ_INVALID, "ask for at least one binding");
    pthread_mutex_lock(&iterator->lock);
    netobj_error *error = iterator->is_destroyed ? destroyed() : NULL;
    size_t left = iterator->bindings.count - iterator->position;
    if (!error && left > 0) {
        CosNaming_BindingList next = {iterator->bindings.items + iterator->position,
                                      how_many < left ? how_many : left};
        error = CosNaming_BindingList_copy(&next, batch);
        iterator->position += batch->count;
    }
    pthread_mutex_unlock(&iterator->lock);
    *result = batch->count > 0;
    return error;
}

static netobj_error *next_one(void *self, CosNaming_Binding *binding, bool *result, netobj_call *call) {
    CosNaming_BindingList batch = {0};
    netobj_error *error = next_n(self, 1, &batch, result, call);
    if (batch.count > 0)
        *binding = batch.items[0];
    free(batch.items);
    return error;
}

static netobj_error *destroy(void *self, netobj_call *call) {
    (void)call;
    struct iterator *iterator = self;
    pthread_mutex_lock(&iterator->lock);
    netobj_error *error = iterator->is_destroyed ? destroyed() : NULL;
    iterator->is_destroyed = true;
    pthread_mutex_unlock(&iterator->lock);
    return error;
}

static void finalize(void *self) {
    struct iterator *iterator = self;
    CosNaming_BindingList_clear(&iterator->bindings);
    pthread_mutex_destroy(&iterator->lock);
    free(iterator);
}

static const CosNaming_BindingIterator_methods methods = {
    .next_one = next_one, .next_n = next_n, .destroy = destroy, .finalize = finalize};

netobj_error *iterator_new(netobj_space *space, const CosNaming_BindingList *bindings,
                           CosNaming_BindingIterator **result) {
    struct iterator *iterator = malloc(sizeof *iterator);
    if (!iterator)
        return out_of_memory();
    *iterator = (struct iterator){.lock = PTHREAD_MUTEX_INITIALIZER};
    netobj_error *error = CosNaming_BindingList_copy(bindings, &iterator->bindings);
    *result = error ? NULL : CosNaming_BindingIterator_new(space, &methods, iterator);
    if (*result)
        return NULL;
    finalize(iterator);
    return error ? error : out_of_memory();
}
