/* The pool of threads that run jobs. */
#include "runtime/calls/client/future.h"

#include <stdlib.h>

enum {
    IDLE_MS = 2000,  /* then a worker retires */
    STUCK_MS = 5000, /* with no job started for this long, the calls that wait are refused */
    TEND_MS = 100
};

struct worker {
    struct list node, sleeper_node;
    netobj_space *space;
    pthread_t thread;
    struct thread *self;
    bool is_busy;
    bool is_detached;        /* the space has closed without it, and it frees itself */
    uint64_t timed_since_ns; /* or 0 */
};

/* ---- A worker's life */

void workers_stop_timing(netobj_space *space) {
    struct worker *worker = this_thread()->worker;
    if (!worker || worker->space != space || !worker->timed_since_ns)
        return;
    readers_note_duration(space, monotonic_ns() - worker->timed_since_ns);
    worker->timed_since_ns = 0;
}

void workers_resume_timing(void) {
    struct worker *worker = this_thread()->worker;
    if (worker)
        worker->timed_since_ns = monotonic_ns();
}

static void count_as_awake(struct worker *worker) {
    worker->space->jobs.awake_count += list_is_linked(&worker->sleeper_node);
    list_remove(&worker->sleeper_node);
}

/* One that reads is the last to be woken. */
static void idle(struct worker *worker, uint64_t deadline_ms) {
    netobj_space *space = worker->space;
    struct jobs *jobs = &space->jobs;
    struct poller *poller = readers_empty_poller(space);
    list_append(poller ? jobs->sleepers.next : &jobs->sleepers, &worker->sleeper_node);
    jobs->awake_count--;
    readers_wait(space, poller, NULL, deadline_ms);
    count_as_awake(worker);
}

/* NULL if the worker should retire. */
static struct job *await_job(struct worker *worker) {
    struct jobs *jobs = &worker->space->jobs;
    deferred_run(worker->space);
    for (uint64_t deadline = 0; list_is_empty(&jobs->ready); idle(worker, deadline)) {
        uint64_t now = monotonic_ms();
        deadline = deadline ? deadline : now + IDLE_MS;
        if (jobs->is_stopped || now >= deadline)
            return NULL;
    }
    if (jobs->is_stopped && !worker->is_detached) /* it is being joined */
        return NULL;
    jobs->starved_since = 0;
    return CONTAINER_OF(jobs->ready.next, struct job, node);
}

/* It counts as awake before the job finishes, since that may post the next. */
static void do_job(struct worker *worker, struct job *job) {
    netobj_space *space = worker->space;
    space->jobs.awake_count--;
    worker->is_busy = true;
    workers_resume_timing();
    job_perform(space, job, false);
    workers_stop_timing(space);
    worker->is_busy = false;
    space->jobs.awake_count++;
    job_withdraw(space, job);
}

static void *work(void *argument) {
    struct worker *worker = argument;
    netobj_space *space = worker->space;
    struct jobs *jobs = &space->jobs;
    signals_restore(&space->signal_mask);
    space_lock(space);
    worker->self = this_thread();
    worker->self->worker = worker;
    for (struct job *job; (job = await_job(worker));)
        do_job(worker, job);
    worker->self->worker = NULL;
    jobs->awake_count--;
    jobs->worker_count--;
    if (worker->is_detached)
        free(worker);
    else if (jobs->is_stopped)
        jobs->being_joined--;
    else
        list_append(&jobs->retired, &worker->node);
    connections_uncork(space);
    collector_wake(space);
    space->users--;
    space_unlock(space);
    return NULL;
}

/* ---- The pool */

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
    jobs->awake_count++;
    space->users++;
    this_thread()->has_called_help = true;
    return true; // NOLINT(clang-analyzer-unix.Malloc): its thread has it
}

static void rouse(struct worker *worker) {
    count_as_awake(worker);
    thread_wake(worker->self);
}

static bool is_short_of_workers(const struct jobs *jobs) {
    return jobs->ready_count > jobs->awake_count - jobs->being_joined;
}

/* False if there is none to be had. */
static bool find_worker(netobj_space *space) {
    struct list *sleepers = &space->jobs.sleepers;
    if (list_is_empty(sleepers))
        return add_worker(space);
    rouse(CONTAINER_OF(sleepers->prev, struct worker, sleeper_node));
    return true;
}

static bool find_workers(netobj_space *space) {
    bool has_found_any = false;
    while (is_short_of_workers(&space->jobs) && find_worker(space))
        has_found_any = true;
    return has_found_any;
}

bool workers_spread(netobj_space *space) {
    bool has_found_any = find_workers(space);
    if (is_short_of_workers(&space->jobs))
        collector_wake_by(space, monotonic_ms() + TEND_MS);
    return has_found_any;
}

/* A worker that posts jobs while it reads, or between two of its own, may run them all itself. */
void workers_dispatch(netobj_space *space, struct job *job) {
    struct worker *own = this_thread()->worker;
    bool is_free = own && own->space == space && !own->is_busy;
    job_move(space, job, JOB_READY);
    list_append(&space->jobs.ready, &job->node);
    if (is_free && list_is_linked(&own->sleeper_node))
        rouse(own);
    if (!is_free || !readers_may_put_off(space))
        workers_spread(space);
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
    find_workers(space);
    if (!is_short_of_workers(jobs)) {
        jobs->starved_since = 0;
        return UINT64_MAX;
    }
    if (!jobs->starved_since)
        jobs->starved_since = now;
    if (now >= jobs->starved_since + STUCK_MS) {
        lanes_tell_stuck(space);
        jobs_tell_stuck(space, &jobs->ready);
        local_refuse_held(space);
    }
    return now + TEND_MS;
}

void workers_stop(netobj_space *space) {
    struct jobs *jobs = &space->jobs;
    jobs->is_stopped = true;
    LIST_EACH (struct worker, worker, &jobs->workers, node) {
        if (list_is_linked(&worker->sleeper_node))
            rouse(worker);
        if (worker->is_busy || jobs->ready_count)
            detach(worker);
        else
            jobs->being_joined++;
    }
    join(space, &jobs->workers);
    join(space, &jobs->retired);
}
