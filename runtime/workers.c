/* The pool of threads that run methods. */
#include "runtime/space.h"

#include <stdlib.h>

enum {
    MAX_WORKERS = 1024,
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

void workers_init(struct jobs *jobs) {
    *jobs = (struct jobs){.has_ready = PTHREAD_COND_INITIALIZER, .lane_passed = PTHREAD_COND_INITIALIZER};
    list_init(&jobs->ready);
    list_init(&jobs->workers);
    list_init(&jobs->retired);
    list_init(&jobs->contended_lanes);
}

static struct job *take(struct jobs *jobs, struct job *job) {
    list_remove(&job->node);
    jobs->ready_count--;
    return job;
}

/* NULL if the worker should retire. */
static struct job *await_job(netobj_space *space) {
    struct jobs *jobs = &space->jobs;
    uint64_t deadline = monotonic_ms() + IDLE_MS;
    while (list_is_empty(&jobs->ready)) {
        if (space->state == SPACE_CLOSED || monotonic_ms() >= deadline)
            return NULL;
        condition_wait_until(&jobs->has_ready, &space->lock, deadline);
    }
    jobs->last_started_at = monotonic_ms();
    return take(jobs, CONTAINER_OF(jobs->ready.next, struct job, node));
}

static void *work(void *argument) {
    struct worker *worker = argument;
    netobj_space *space = worker->space;
    struct jobs *jobs = &space->jobs;
    space_lock(space);
    for (struct job *job; (job = await_job(space));) {
        jobs->idle_count--;
        worker->is_busy = true;
        job->run(space, job);
        worker->is_busy = false;
        jobs->idle_count++;
        lanes_finish(space, job, true);
    }
    jobs->idle_count--;
    jobs->worker_count--;
    if (worker->is_detached)
        free(worker);
    else if (space->state != SPACE_CLOSED)
        list_append(&jobs->retired, &worker->node);
    collector_wake(space);
    space->users--;
    space_unlock(space);
    return NULL;
}

static bool add_worker(netobj_space *space) {
    struct jobs *jobs = &space->jobs;
    struct worker *worker = jobs->worker_count < MAX_WORKERS ? calloc(1, sizeof *worker) : NULL;
    if (!worker)
        return false;
    worker->space = space;
    if (!thread_start(&worker->thread, "netobj-worker", work, worker)) {
        free(worker);
        return false;
    }
    list_append(&jobs->workers, &worker->node);
    jobs->worker_count++;
    jobs->idle_count++;
    space->users++;
    return true;
}

void workers_dispatch(netobj_space *space, struct job *job) {
    struct jobs *jobs = &space->jobs;
    if (!jobs->ready_count)
        jobs->last_started_at = monotonic_ms();
    list_append(&jobs->ready, &job->node);
    if (++jobs->ready_count <= jobs->idle_count)
        pthread_cond_signal(&jobs->has_ready);
    else if (space->state != SPACE_CLOSED && !add_worker(space))
        collector_wake(space);
}

static void join(netobj_space *space, struct list *workers) {
    while (!list_is_empty(workers)) {
        struct worker *worker = CONTAINER_OF(workers->next, struct worker, node);
        list_remove(&worker->node);
        pthread_mutex_unlock(&space->lock);
        pthread_join(worker->thread, NULL);
        free(worker);
        space_lock(space);
    }
}

static void refuse_waiting(netobj_space *space) {
    LIST_EACH (struct job, job, &space->jobs.ready, node) {
        if (!job->oneway)
            lanes_finish(space, take(&space->jobs, job), false);
        else if (job->is_stuck)
            job->is_stuck(job);
    }
    lanes_refuse_waiting(space);
}

uint64_t workers_tend(netobj_space *space, uint64_t now) {
    struct jobs *jobs = &space->jobs;
    join(space, &jobs->retired);
    while (jobs->ready_count > jobs->idle_count)
        if (!add_worker(space))
            break;
    if (jobs->ready_count <= jobs->idle_count)
        return UINT64_MAX;
    if (now >= jobs->last_started_at + STUCK_MS)
        refuse_waiting(space);
    return now + TEND_MS;
}

void workers_stop(netobj_space *space) {
    struct jobs *jobs = &space->jobs;
    do {
        while (!list_is_empty(&jobs->ready))
            lanes_finish(space, take(jobs, CONTAINER_OF(jobs->ready.next, struct job, node)), false);
        lanes_tend(space, UINT64_MAX);
    } while (!list_is_empty(&jobs->ready));
    LIST_EACH (struct worker, worker, &jobs->workers, node) {
        if (worker->is_busy) {
            list_remove(&worker->node);
            worker->is_detached = true;
            pthread_detach(worker->thread);
        }
    }
    pthread_cond_broadcast(&jobs->has_ready);
    join(space, &jobs->workers);
    join(space, &jobs->retired);
}
