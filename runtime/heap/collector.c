/* This file sets up the heap and hosts the collector, whose slices run from a timer. */
#include "runtime/heap/heap.h"

#include <stdlib.h>

void collector_wake_by(netobj_space *space, uint64_t when_ms) {
    timer_start_by(space, &space->heap->collector, when_ms);
}

void collector_on_wake(struct gc *gc) {
    collector_wake_by(space_of(gc), 0);
}

void collector_on_finalizer_wanted(struct gc *gc) {
    condition_signal(&space_of(gc)->heap->finalizer_wanted);
}

struct gc_object *collector_new_surrogate(struct gc *gc, void *shared_lineage) {
    struct handle *handle = surrogate_new(space_of(gc), shared_lineage);
    return handle ? &handle->gc : NULL;
}

void collector_free_object(struct gc *gc, struct gc_object *object) {
    (void)gc;
    handle_retire(handle_of(object));
}

static void run_slice(netobj_space *space, struct deferred *deferred) {
    uint64_t start_ns = monotonic_ns(), now_ms = start_ns / 1000000;
    gc_ms wait_ms = gc_run(gc_of(space), now_ms, GC_USUAL_BUDGET);
    (void)deferred;
    space->heap->collector_ns += monotonic_ns() - start_ns;
    if (wait_ms != GC_NEVER)
        collector_wake_by(space, now_ms + wait_ms);
}

void heap_init(netobj_space *space, const struct options *options, const struct identity *identity,
               const struct gc_host *host, const struct heap_events *events) {
    struct heap *heap = space->heap;
    *heap = (struct heap){.collector.deferred.run = run_slice,
                          .space = space,
                          .events = events,
                          .identity = identity,
                          .attribute_lock = PTHREAD_MUTEX_INITIALIZER};
    list_init(&heap->brief_jobs);
    list_init(&heap->freed);
    gc_init(&heap->gc, host, (gc_SpaceId){identity->id.high, identity->id.low}, options->lease_ms,
            monotonic_ms());
    id_write(heap->gc.id, space->id);
    heap->gc.lends = options->lends;
    heap->gc.max_held = options->limits.held;
    heap->gc.max_backlog = options->limits.backlog / sizeof(gc_Message);
    identity_random(&heap->gc.salt, sizeof heap->gc.salt);
}

void heap_free(netobj_space *space) {
    gc_destroy(gc_of(space));
    handles_forget_freed(space);
    origins_free(space);
    dict_free(&space->heap->lineages, free);
    pthread_mutex_destroy(&space->heap->attribute_lock);
}
