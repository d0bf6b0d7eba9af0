/* A job's life, wherever it waits and runs. */
#include "runtime/scheduling/domains.h"

void jobs_init(struct jobs *jobs, size_t max_workers) {
    *jobs = (struct jobs){.max_workers = max_workers};
    list_init(&jobs->sleepers);
    list_init(&jobs->ready);
    list_init(&jobs->workers);
    list_init(&jobs->retired);
    list_init(&jobs->contended_lanes);
    list_init(&jobs->loops);
}

void job_move(netobj_space *space, struct job *job, enum job_place place) {
    struct jobs *jobs = &space->jobs;
    list_remove(&job->node);
    jobs->unfinished += job->place == JOB_NEW;
    jobs->unfinished -= place == JOB_NEW;
    jobs->ready_count += place == JOB_READY;
    jobs->ready_count -= job->place == JOB_READY;
    job->place = place;
}

void job_post(netobj_space *space, struct job *job) {
    if (job->domain)
        domain_queue(job->domain, job);
    else
        workers_dispatch(space, job);
}

void job_withdraw(netobj_space *space, struct job *job) {
    job_move(space, job, JOB_NEW);
    lanes_release(space, job);
    job->finish(space, job);
}

void job_perform(netobj_space *space, struct job *job, bool is_called) {
    netobj_domain *domain = job->domain;
    struct stay outer;
    job_move(space, job, JOB_STARTED);
    job->thread = this_thread();
    call_context_enter(&job->call_context, job->chain, is_called);
    if (domain)
        domain_enter(domain, job, &outer);
    job->run(space, job);
    if (domain)
        domain_leave(domain, &outer);
    call_context_leave(&job->call_context);
}

void job_run(netobj_space *space, struct job *job, bool is_called) {
    job_perform(space, job, is_called);
    job_withdraw(space, job);
}

void jobs_tell_stuck(netobj_space *space, struct list *jobs) {
    LIST_EACH (struct job, job, jobs, node)
        if (job->is_stuck)
            job->is_stuck(space, job);
}
