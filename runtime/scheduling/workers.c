/* The threads that run jobs. Each serves one poller. The option `workers` bounds them all together, so when
 * no more can start, workers move to the pollers that lack them. */
#include "runtime/scheduling/scheduler.h"

enum {
    IDLE_MS = 2000,  /* A worker retires when it has been idle for so long. */
    STUCK_MS = 5000, /* When no job has started for so long, the calls that wait are refused. */
    RETRY_MS = 100
};

struct worker {
    struct poller *poller;
    struct thread *thread;
    struct list sleeper_node;
    struct job *job;         /* It is NULL between jobs. */
    uint64_t timed_since_ns; /* It is 0 once `duration_ns` is known. */
    uint64_t duration_ns;
};

static bool is_short_of_workers(const struct poller *poller) {
    return poller->jobs.ready_count > poller->jobs.awake_count;
}

static void count_as_awake(struct worker *worker) {
    worker->poller->jobs.awake_count += list_is_linked(&worker->sleeper_node);
    list_remove(&worker->sleeper_node);
}

static void rouse(struct worker *worker) {
    count_as_awake(worker);
    thread_wake(worker->thread);
}

/* Says whether the poller had an idle worker. */
static bool rouse_one(struct poller *poller) {
    struct list *sleepers = &poller->jobs.sleepers;
    if (list_is_empty(sleepers))
        return false;
    rouse(CONTAINER_OF(sleepers->prev, struct worker, sleeper_node));
    return true;
}

/* ---- A worker's life */

void workers_stop_timing(void) {
    struct worker *worker = this_thread()->worker;
    if (!worker || !worker->timed_since_ns)
        return;
    worker->duration_ns = monotonic_ns() - worker->timed_since_ns;
    worker->timed_since_ns = 0;
}

/* The pollers take turns, and the worker's own comes last. */
static void move_to_starved_poller(struct worker *worker) {
    struct poller *own = worker->poller;
    struct scheduler *scheduler = own->space->scheduler;
    poller_escalate(own);
    poller_catch_up(own);
    own->jobs.awake_count--;
    bool has_found = false;
    for (size_t i = 1; i <= scheduler->poller_count && !has_found; i++) {
        worker->poller = &scheduler->pollers[(own->index + i) % scheduler->poller_count];
        poller_join(worker->poller);
        has_found = is_short_of_workers(worker->poller);
    }
    worker->poller->jobs.awake_count++;
    scheduler->is_starved = has_found;
    workers_spread(own);
}

/* A worker that reads is the last to be woken. */
static void idle(struct worker *worker, uint64_t deadline_ms) {
    struct run_queue *jobs = &worker->poller->jobs;
    list_append(poller_is_empty(worker->poller) ? jobs->sleepers.next : &jobs->sleepers,
                &worker->sleeper_node);
    jobs->awake_count--;
    poller_wait_for_job(worker->poller, deadline_ms);
    count_as_awake(worker);
}

/* Returns NULL if the worker should retire. */
static struct job *await_job(struct worker *worker) {
    for (uint64_t deadline_ms = 0;; idle(worker, deadline_ms)) {
        if (worker->poller->space->scheduler->is_starved)
            move_to_starved_poller(worker);
        struct poller *poller = worker->poller;
        struct list *ready = &poller->jobs.ready;
        poller_deescalate(poller);
        while (!list_is_empty(ready)) {
            struct job *job = CONTAINER_OF(ready->next, struct job, node);
            if (job->is_light || heap_is_locked(poller->space))
                return job;
            poller_escalate(poller);
            if (list_is_empty(ready))
                poller_deescalate(poller);
        }
        uint64_t now_ms = monotonic_ms();
        deadline_ms = deadline_ms ? deadline_ms : now_ms + IDLE_MS;
        if (poller->jobs.is_stopped || now_ms >= deadline_ms)
            return NULL;
    }
}

/* The worker counts as awake before the job finishes, since that may post the next job. */
static void do_job(struct worker *worker, struct job *job) {
    struct poller *poller = worker->poller;
    poller->jobs.starved_since_ms = 0;
    poller->jobs.awake_count--;
    worker->job = job;
    worker->timed_since_ns = monotonic_ns();
    job_perform(job, false);
    workers_stop_timing();
    poller_join(poller);
    poller_note_duration(poller, worker->duration_ns);
    if (job->operation)
        turns_note_duration(job, worker->duration_ns);
    worker->job = NULL;
    poller->jobs.awake_count++;
    job_withdraw(job);
}

static void retire(struct worker *worker) {
    struct poller *poller = worker->poller;
    netobj_space *space = poller->space;
    struct scheduler *scheduler = space->scheduler;
    poller_escalate(poller);
    poller->jobs.awake_count--;
    scheduler->worker_count--;
    poller_hand_over(poller);
    condition_signal(&scheduler->worker_retired);
    retirees_add_and_unlock(space, &scheduler->retired_workers);
    space_unref(space);
}

static void *work(void *argument) {
    struct worker worker = {.poller = argument, .thread = this_thread()};
    pthread_setname_np(pthread_self(), "netobj-worker");
    signals_restore(&worker.poller->space->signal_mask);
    worker.thread->worker = &worker;
    poller_lock(worker.poller);
    for (struct job *job; (job = await_job(&worker));)
        do_job(&worker, job);
    worker.thread->worker = NULL;
    retire(&worker);
    return NULL;
}

/* ---- Finding workers */

static void note_starved(struct poller *poller, bool may_borrow) {
    bool is_news = !atomic_exchange(&poller->space->scheduler->is_starved, true) && may_borrow;
    if (is_news || !timer_is_pending(&poller->jobs.starvation))
        timer_start_on(poller, &poller->jobs.starvation, is_news ? 0 : monotonic_ms() + RETRY_MS);
}

static void start_workers(struct task *task) {
    struct poller *poller = CONTAINER_OF(task, struct poller, jobs.start_workers);
    for (size_t count = atomic_exchange(&poller->jobs.to_start, 0); count; count--) {
        pthread_t thread;
        if (thread_start(&thread, NULL, work, poller))
            continue;
        poller_lock(poller);
        poller->jobs.awake_count--;
        poller->space->scheduler->worker_count--;
        note_starved(poller, true);
        space_unref(poller->space);
        poller_unlock(poller);
    }
}

static bool add_worker(struct poller *poller) {
    struct scheduler *scheduler = poller->space->scheduler;
    size_t count = scheduler->worker_count;
    do {
        if (count >= scheduler->max_workers)
            return false;
    } while (!atomic_compare_exchange_weak(&scheduler->worker_count, &count, count + 1));
    space_ref(poller->space);
    poller->jobs.awake_count++;
    poller->jobs.to_start++;
    task_post(&poller->jobs.start_workers);
    return true;
}

bool workers_spread(struct poller *poller) {
    bool has_found_any = false;
    while (is_short_of_workers(poller) && (rouse_one(poller) || add_worker(poller)))
        has_found_any = true;
    if (is_short_of_workers(poller))
        note_starved(poller, true);
    poller->reading.has_called_help |= has_found_any;
    return has_found_any;
}

/* A worker that posts jobs while it reads, or between two of its own, may run them all itself. */
void workers_dispatch(struct job *job) {
    struct poller *poller = job->poller;
    struct worker *own = this_thread()->worker;
    bool is_free = own && own->poller == poller && !own->job;
    job_move(job, JOB_READY);
    list_append(&poller->jobs.ready, &job->node);
    if (is_free && list_is_linked(&own->sleeper_node))
        rouse(own);
    if (!is_free || !poller_may_put_off(poller))
        workers_spread(poller);
}

static void on_starvation(netobj_space *space, struct deferred *deferred) {
    struct poller *poller = CONTAINER_OF(deferred, struct poller, jobs.starvation.deferred);
    struct run_queue *jobs = &poller->jobs;
    uint64_t now_ms = monotonic_ms();
    if (!is_short_of_workers(poller)) {
        jobs->starved_since_ms = 0;
        return;
    }
    jobs->starved_since_ms = jobs->starved_since_ms ? jobs->starved_since_ms : now_ms;
    if (now_ms >= jobs->starved_since_ms + STUCK_MS) {
        jobs_refuse(&jobs->awaiting_turn);
        jobs_refuse(&jobs->ready);
        space->scheduler->on_stuck(space);
    }
    size_t lacking = is_short_of_workers(poller) ? jobs->ready_count - jobs->awake_count : 0;
    EACH_POLLER (other, space) {
        poller_join(other);
        while (lacking && rouse_one(other))
            lacking--;
    }
    while (lacking && add_worker(poller))
        lacking--;
    note_starved(poller, false);
}

void workers_init(struct poller *poller) {
    list_init(&poller->jobs.sleepers);
    poller->jobs.start_workers = (struct task){.run = start_workers, .owner = &poller->space->memory};
    poller->jobs.starvation.deferred.run = on_starvation;
}

/* ---- Stopping */

/* Wakes the idle workers, and says whether any worker is about to retire. */
static bool dismiss_workers(netobj_space *space) {
    bool is_any_leaving = false;
    EACH_POLLER (poller, space) {
        poller_join(poller);
        poller->jobs.is_stopped = true;
        while (rouse_one(poller))
            continue;
        is_any_leaving |= poller->jobs.awake_count && !poller->jobs.ready_count;
    }
    return is_any_leaving;
}

void workers_stop(netobj_space *space) {
    struct scheduler *scheduler = space->scheduler;
    while (dismiss_workers(space))
        heap_wait(space, &scheduler->worker_retired, monotonic_ms() + RETRY_MS);
    retirees_join(space, &scheduler->retired_workers);
}
