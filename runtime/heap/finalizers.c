/* Finalizers run on a thread of their own, or as jobs of their objects' domains. */
#include "runtime/heap/heap.h"

#include <stdlib.h>

static void finalize_unlocked(netobj_space *space, struct concrete *object) {
    if (!object->is_hidden)
        space->heap->events->finalizing(object);
    heap_unlock(space);
    this_thread()->finalizers_running++;
    concrete_finalize(object);
    this_thread()->finalizers_running--;
    heap_lock(space);
    space->heap->hidden_object_count -= object->is_hidden;
}

static void run_in_domain(netobj_space *space, struct job *job) {
    finalize_unlocked(space, CONTAINER_OF(job, struct placement, finalizer)->object);
}

static void finish_in_domain(netobj_space *space, struct job *job) {
    struct placement *placement = CONTAINER_OF(job, struct placement, finalizer);
    struct concrete *object = placement->object;
    object->placement = NULL;
    domain_note_finalized(placement->domain);
    domain_unref(placement->domain);
    free(placement);
    gc_finalized(gc_of(space), &object->handle.gc);
    finalizer_backlog_note_finished(space);
    if (space->state == SPACE_CLOSED)
        condition_signal(&space->heap->finalizer_wanted);
}

static void finalize(netobj_space *space, struct handle *handle) {
    struct concrete *object = concrete_of(handle);
    if (!object) {
        space->heap->events->finalize_promise(promise_of(handle));
        gc_finalized(gc_of(space), &handle->gc);
        return;
    }
    space->heap->events->handle_ending(handle);
    concrete_uncount(object);
    object->is_finalized = true;
    if (object->placement) {
        object->placement->finalizer = (struct job){.run = run_in_domain,
                                                    .finish = finish_in_domain,
                                                    .poller = general_poller(space),
                                                    .domain = domain_of(object)};
        domain_queue_finalizer(domain_of(object), &object->placement->finalizer);
        finalizer_backlog_note_queued(space);
        return;
    }
    struct call_context call_context;
    call_context_enter(&call_context, (struct chain){0}, false);
    finalize_unlocked(space, object);
    call_context_leave(&call_context);
    gc_finalized(gc_of(space), &handle->gc);
    finalizer_backlog_note_finished(space);
}

void finalizers_post(netobj_space *space, struct job *job) {
    job->poller = general_poller(space);
    job_move(job, JOB_BRIEF);
    list_append(&space->heap->brief_jobs, &job->node);
    condition_signal(&space->heap->finalizer_wanted);
}

/* This thread outlives the closing of the space if a method or a finalizer does. */
static void *run(void *argument) {
    netobj_space *space = argument;
    signals_restore(&space->signal_mask);
    heap_lock(space);
    while (space->state != SPACE_CLOSED || gc_of(space)->counts.objects) {
        struct job *job = LIST_FIRST_ITEM(&space->heap->brief_jobs, struct job, node);
        struct gc_object *object = job ? NULL : gc_next_to_finalize(gc_of(space));
        if (job)
            job_run(job, false);
        else if (object)
            finalize(space, handle_of(object));
        else
            heap_wait(space, &space->heap->finalizer_wanted, UINT64_MAX);
    }
    space_unref(space);
    heap_unlock(space);
    return NULL;
}

bool finalizers_start(netobj_space *space) {
    space_ref(space);
    if (!(space->heap->has_finalizer = thread_start(&space->heap->finalizer, "netobj-finalize", run, space)))
        space_unref(space);
    return space->heap->has_finalizer;
}

void finalizers_stop(netobj_space *space) {
    struct heap *heap = space->heap;
    heap_lock(space);
    bool is_stuck = heap->gc.counts.objects > 0;
    condition_signal(&heap->finalizer_wanted);
    heap_unlock(space);
    if (heap->has_finalizer && is_stuck)
        pthread_detach(heap->finalizer);
    else if (heap->has_finalizer)
        pthread_join(heap->finalizer, NULL);
}
