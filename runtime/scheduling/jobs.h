/* Jobs run the program's code: methods, callbacks, and the finalizers of a domain. They run on a pool of
 * workers, which grows whenever none is free, or one at a time in their domain.
 *
 * Order. A thread that has made a one-way call, or started a future, can make a second call before the first
 * has started. So such a job holds a lane, for its object and its sender, and later jobs queue there. The
 * lane passes on when the method returns or has surely started: it may be waiting for one of them. */
#ifndef RUNTIME_SCHEDULING_JOBS_H
#define RUNTIME_SCHEDULING_JOBS_H

#include "base/list.h"
#include "base/map.h"
#include "runtime/scheduling/threads.h"

#include <netobj/call.h>

enum job_place {
    JOB_NEW,
    JOB_IN_LANE,
    JOB_AWAITING_INPUTS,
    JOB_READY,
    JOB_IN_DOMAIN,
    JOB_BRIEF,
    JOB_STARTED
};

enum job_order {
    HOLDS_NO_LANE,
    HOLDS_UNTIL_STARTED,
    HOLDS_UNTIL_FINISHED /* within reason */
};

static inline enum job_order job_order_for(bool is_oneway, bool is_followed) {
    return is_oneway ? HOLDS_UNTIL_FINISHED : is_followed ? HOLDS_UNTIL_STARTED : HOLDS_NO_LANE;
}

/* Calls with the same one start in order. Zeroed for a job that is no call. */
struct sender {
    uint64_t thread;
    const void *target;
};

struct job {
    /* These are called with the lock held. Only `run` may drop it, and it does so for the program's code. */
    void (*run)(netobj_space *space, struct job *job);
    void (*finish)(netobj_space *space, struct job *job); /* after it has run, or was withdrawn */
    void (*is_stuck)(netobj_space *space,
                     struct job *job); /* it has waited in vain for a worker; may be NULL */

    netobj_domain *domain;   /* which its maker keeps alive; may be NULL */
    const netobj_call *call; /* if it runs a method; else NULL */
    enum job_order order;
    bool lacks_inputs; /* until lanes_inputs_arrived */
    struct chain chain;
    struct sender sender;

    enum job_place place;
    struct lane *lane;     /* the one that it holds */
    uint64_t number;       /* among the arrivals at its domain */
    struct thread *thread; /* that runs it, once it has started */
    struct call_context call_context;
    struct list node;
};

struct jobs {
    struct list ready, workers, retired;
    struct list sleepers; /* idle workers, the next to be woken last */
    size_t unfinished;
    size_t ready_count, worker_count, being_joined, max_workers;
    size_t awake_count;     /* of the workers that will look for a job before they sleep */
    uint64_t starved_since; /* when jobs first lacked a worker since one was last started, or 0 */
    bool is_stopped;

    struct map local_lanes; /* for calls on concrete objects; each peer has its own */
    struct list contended_lanes;
    struct list loops; /* the domains that the program runs */
};

/* ---- jobs.c */

void jobs_init(struct jobs *jobs, size_t max_workers);

/* Sends a new job, or one from a lane, to its domain or to the workers. */
void job_post(netobj_space *space, struct job *job);

/* Runs and finishes it on this thread. `is_called` is as for call_context_enter. */
void job_run(netobj_space *space, struct job *job, bool is_called);

/* The first half of that. */
void job_perform(netobj_space *space, struct job *job, bool is_called);

/* Finishes a job that has not started, or has been performed. */
void job_withdraw(netobj_space *space, struct job *job);

/* Takes it out of the list that it is in. */
void job_move(netobj_space *space, struct job *job, enum job_place place);

/* Tells the jobs in a list that they are stuck. */
void jobs_tell_stuck(netobj_space *space, struct list *jobs);

/* ---- workers.c */

void workers_dispatch(netobj_space *space, struct job *job);

/* Finds a worker for each job that is ready, as far as it can. Says whether it had to find any. */
bool workers_spread(netobj_space *space);

/* A worker's job is timed, to learn whether jobs are quick. These leave out what is not the
 * program's doing. */
void workers_stop_timing(netobj_space *space);
void workers_resume_timing(void);

/* Returns when it should next be called, by monotonic_ms. */
uint64_t workers_tend(netobj_space *space, uint64_t now);

/* Joins the workers, but for those that are stuck in a job. Any later job gets a worker that nobody joins. */
void workers_stop(netobj_space *space);

/* ---- lanes.c */

/* Posts the job after those that are before it in `lanes` under the same object's index. False if memory ran
 * out. */
bool lanes_submit(netobj_space *space, struct map *lanes, uint64_t index, struct job *job);
void lanes_inputs_arrived(netobj_space *space, struct job *job);

/* Whether this thread may run a call on the object now, without a turn. */
bool lanes_are_clear(const struct map *lanes, uint64_t index);

/* The job's method is about to be called. */
void lanes_note_start(struct job *job);
void lanes_release(netobj_space *space, struct job *job);
void lanes_tell_stuck(netobj_space *space);

/* Like workers_tend. */
uint64_t lanes_tend(netobj_space *space, uint64_t now);

#endif
