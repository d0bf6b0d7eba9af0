/* Runs finalizers: on a thread of their own, or as a job of the object's domain. */
#include "runtime/scheduling/domains.h"
#include "runtime/watches.h"

#include <stdlib.h>

static void finalize_unlocked(netobj_space *space, struct concrete *object) {
    bool is_inspector = concrete_is_inspector(object);
    if (!is_inspector)
        collections_note_freed(space, object);
    space_unlock(space);
    this_thread()->finalizers_running++;
    concrete_finalize(object);
    this_thread()->finalizers_running--;
    space_lock(space);
    space->hidden_object_count -= is_inspector;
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
    gc_finalized(&space->gc, &object->handle.gc);
    finalizer_backlog_note_finished(space);
    if (space->state == SPACE_CLOSED)
        pthread_cond_signal(&space->finalizer_wanted);
}

static void finalize(netobj_space *space, struct handle *handle) {
    struct concrete *object = concrete_of(handle);
    if (!object) {
        promise_finalize(promise_of(handle));
        gc_finalized(&space->gc, &handle->gc);
        return;
    }
    watches_end(handle);
    concrete_uncount(object);
    if (object->placement) {
        object->placement->finalizer =
            (struct job){.run = run_in_domain, .finish = finish_in_domain, .domain = domain_of(object)};
        domain_queue_finalizer(domain_of(object), &object->placement->finalizer);
        finalizer_backlog_note_queued(space);
        return;
    }
    struct call_context call_context;
    call_context_enter(&call_context, (struct chain){0}, false);
    finalize_unlocked(space, object);
    call_context_leave(&call_context);
    gc_finalized(&space->gc, &handle->gc);
    finalizer_backlog_note_finished(space);
}

void finalizers_post(netobj_space *space, struct job *job) {
    job_move(space, job, JOB_BRIEF);
    list_append(&space->brief_jobs, &job->node);
    pthread_cond_signal(&space->finalizer_wanted);
}

/* It outlives the closing of the space if a method or a finalizer does. */
void *finalizers_run(void *argument) {
    netobj_space *space = argument;
    signals_restore(&space->signal_mask);
    space_lock(space);
    while (space->state != SPACE_CLOSED || space->gc.counts.objects) {
        struct job *job = LIST_FIRST_ITEM(&space->brief_jobs, struct job, node);
        struct gc_object *object = job ? NULL : gc_next_to_finalize(&space->gc);
        if (job)
            job_run(space, job, false);
        else if (object)
            finalize(space, handle_of(object));
        else
            space_wait(space, &space->finalizer_wanted, UINT64_MAX);
    }
    space->users--;
    space_unlock(space);
    return NULL;
}
