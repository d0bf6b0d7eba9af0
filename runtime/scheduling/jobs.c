/* A job's life, wherever it waits and runs. */
#include "runtime/scheduling/domains.h"

static void run_brief_jobs(struct task *task) {
    struct poller *poller = CONTAINER_OF(task, struct poller, jobs.run_brief);
    heap_lock(poller->space);
    poller_join(poller);
    for (struct job *job; (job = LIST_FIRST_ITEM(&poller->jobs.brief, struct job, node)); poller_join(poller))
        job_run(job, false);
    heap_unlock(poller->space);
}

void run_queue_init(struct poller *poller) {
    poller->jobs.run_brief = (struct task){.run = run_brief_jobs, .owner = &poller->space->memory};
    list_init(&poller->jobs.brief);
    list_init(&poller->jobs.ready);
    workers_init(poller);
    turns_init(poller);
}

void job_move(struct job *job, enum job_place place) {
    struct run_queue *jobs = &job->poller->jobs;
    poller_join(job->poller);
    list_remove(&job->node);
    jobs->unfinished += job->place == JOB_NEW;
    jobs->unfinished -= place == JOB_NEW;
    jobs->ready_count += place == JOB_READY;
    jobs->ready_count -= job->place == JOB_READY;
    jobs->started_count += place == JOB_STARTED;
    jobs->started_count -= job->place == JOB_STARTED;
    job->place = place;
}

void job_post(struct job *job) {
    if (job->domain) {
        domain_queue(job->domain, job);
    } else if (job->needs_no_worker) {
        job_move(job, JOB_BRIEF);
        list_append(&job->poller->jobs.brief, &job->node);
        task_post(&job->poller->jobs.run_brief);
    } else {
        workers_dispatch(job);
    }
}

void job_withdraw(struct job *job) {
    job_move(job, JOB_NEW);
    turns_release(job);
    job->finish(job->poller->space, job);
}

void job_perform(struct job *job, bool is_called) {
    netobj_domain *domain = job->domain;
    struct thread *self = this_thread();
    struct job *outer_job = self->job_with_turn;
    struct stay outer;
    assert(job->is_light || heap_is_locked(job->poller->space));
    job_move(job, JOB_STARTED);
    job->thread = self;
    turns_note_start(job);
    call_context_enter(&job->call_context, job->chain, is_called);
    if (domain)
        domain_enter(domain, job, &outer);
    job->run(job->poller->space, job);
    if (domain)
        domain_leave(domain, &outer);
    call_context_leave(&job->call_context);
    self->job_with_turn = self->job_with_turn == job ? outer_job : self->job_with_turn;
}

void job_run(struct job *job, bool is_called) {
    job_perform(job, is_called);
    job_withdraw(job);
}

void jobs_refuse(struct list *jobs) {
    LIST_EACH (struct job, job, jobs, node)
        if (job->refuse)
            job->refuse(job, NO_WORKER);
}
