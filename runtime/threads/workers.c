/* The pool of threads that run jobs. */
#include "runtime/calls/future.h"

#include <stdlib.h>

enum {
    IDLE_MS = 2000,  /* then a worker retires */
    STUCK_MS = 5000, /* with no job started for this long, the calls that wait are refused */
    TEND_MS = 100
};

struct worker {
    struct list node;
    netobj_space *space;
    pthread_t thread;
    bool is_busy;
    bool is_detached; /* the space has closed without it, and it frees itself */
};

/* NULL if the worker should retire. */
static struct job *await_job(netobj_space *space, const struct worker *worker) {
    struct jobs *jobs = &space->jobs;
    uint64_t deadline = monotonic_ms() + IDLE_MS;
    while (list_is_empty(&jobs->ready)) {
        if (jobs->is_stopped || monotonic_ms() >= deadline)
            return NULL;
        space_wait(space, &jobs->has_ready, deadline);
    }
    if (jobs->is_stopped && !worker->is_detached) /* it is being joined */
        return NULL;
    jobs->last_started_at = monotonic_ms();
    return CONTAINER_OF(jobs->ready.next, struct job, node);
}

static void *work(void *argument) {
    struct worker *worker = argument;
    netobj_space *space = worker->space;
    struct jobs *jobs = &space->jobs;
    space_lock(space);
    for (struct job *job; (job = await_job(space, worker));) {
        jobs->idle_count--;
        worker->is_busy = true;
        job_run(space, job, false);
        worker->is_busy = false;
        jobs->idle_count++;
    }
    jobs->idle_count--;
    jobs->worker_count--;
    if (worker->is_detached)
        free(worker);
    else if (!jobs->is_stopped)
        list_append(&jobs->retired, &worker->node);
    collector_wake(space);
    space->users--;
    space_unlock(space);
    return NULL;
}

static void detach(struct worker *worker) {
    list_remove(&worker->node);
    worker->is_detached = true;
    pthread_detach(worker->thread);
}

static bool add_worker(netobj_space *space) {
    struct jobs *jobs = &space->jobs;
    struct worker *worker =
        jobs->worker_count < jobs->max_workers + jobs->being_joined ? calloc(1, sizeof *worker) : NULL;
    if (!worker)
        return false;
    worker->space = space;
    if (!thread_start(&worker->thread, "netobj-worker", work, worker)) {
        free(worker);
        return false;
    }
    list_append(&jobs->workers, &worker->node);
    if (jobs->is_stopped)
        detach(worker);
    jobs->worker_count++;
    jobs->idle_count++;
    space->users++;
    return true; // NOLINT(clang-analyzer-unix.Malloc): its thread has it
}

void workers_dispatch(netobj_space *space, struct job *job) {
    struct jobs *jobs = &space->jobs;
    uint64_t now = monotonic_ms();
    if (!jobs->ready_count)
        jobs->last_started_at = now;
    job_move(space, job, JOB_READY);
    list_append(&jobs->ready, &job->node);
    if (jobs->ready_count <= jobs->idle_count && !jobs->is_stopped)
        pthread_cond_signal(&jobs->has_ready);
    else if (!add_worker(space))
        collector_wake_by(space, now + TEND_MS);
}

static void join(netobj_space *space, struct list *workers) {
    while (!list_is_empty(workers)) {
        struct worker *worker = CONTAINER_OF(workers->next, struct worker, node);
        list_remove(&worker->node);
        space_unlock(space);
        pthread_join(worker->thread, NULL);
        free(worker);
        space_lock(space);
    }
}

uint64_t workers_tend(netobj_space *space, uint64_t now) {
    struct jobs *jobs = &space->jobs;
    join(space, &jobs->retired);
    while (jobs->ready_count > jobs->idle_count)
        if (!add_worker(space))
            break;
    if (jobs->ready_count <= jobs->idle_count)
        return UINT64_MAX;
    if (now >= jobs->last_started_at + STUCK_MS) {
        lanes_tell_stuck(space);
        jobs_tell_stuck(space, &jobs->ready);
        local_refuse_held(space);
    }
    return now + TEND_MS;
}

void workers_stop(netobj_space *space) {
    struct jobs *jobs = &space->jobs;
    jobs->is_stopped = true;
    LIST_EACH (struct worker, worker, &jobs->workers, node)
        if (worker->is_busy || jobs->ready_count)
            detach(worker);
    pthread_cond_broadcast(&jobs->has_ready);
    jobs->being_joined = jobs->idle_count;
    join(space, &jobs->workers);
    jobs->being_joined = 0;
    join(space, &jobs->retired);
}
