/* Methods run as jobs on a pool of workers, which grows whenever none is free: a method that waits for a
 * callback never keeps that callback from running.
 *
 * Order. Only after a one-way call can a thread make a second call before the first has started. So a one-way
 * job holds a lane, for its object and its sender, and later jobs queue there. The lane passes on when the
 * method returns, or has run for so long that it has surely started: it may be waiting for one of them. */
#ifndef RUNTIME_JOBS_H
#define RUNTIME_JOBS_H

#include "base/list.h"
#include "base/map.h"

#include <netobj/stubs.h>
#include <pthread.h>

#define NO_WORKER "the space has no worker to run the call"

struct job {
    /* Called on a worker with the lock held, which it drops for the method. NULL: see lanes_wait_for_turn. */
    void (*run)(netobj_space *space, struct job *job);
    /* Ends the job, with the lock held. If it has not run, the space is closing or out of workers. */
    void (*finish)(netobj_space *space, struct job *job, bool has_run);
    /* May be NULL. A one-way job is never refused, so it is told when it has waited in vain for a worker. */
    void (*is_stuck)(struct job *job);
    bool oneway;
    bool is_refused;
    struct lane *lane; /* the one that it holds */
    struct list node;
};

struct jobs {
    struct list ready, workers, retired;
    size_t unfinished; /* and calls that their own threads run */
    size_t ready_count, worker_count, idle_count;
    uint64_t last_started_at;
    pthread_cond_t has_ready;

    struct map local_lanes; /* for calls on concrete objects; each peer has its own */
    struct list contended_lanes;
    pthread_cond_t lane_passed;
};

/* ---- workers.c */

void workers_init(struct jobs *jobs);
void workers_dispatch(netobj_space *space, struct job *job);

/* Returns when it should next be called, by monotonic_ms. */
uint64_t workers_tend(netobj_space *space, uint64_t now);

/* Drops the jobs that have not started, and joins the workers, but for those that are stuck in a method. */
void workers_stop(netobj_space *space);

/* ---- lanes.c */

/* Runs the job after the one-way jobs that are before it in `lanes` under the same object's index. False if
 * memory ran out. */
bool lanes_submit(netobj_space *space, struct map *lanes, uint64_t index, struct job *job);

/* The same for a call that its own thread runs. False if it is refused. */
bool lanes_wait_for_turn(netobj_space *space, struct map *lanes, uint64_t index);

/* The job's method is about to be called. */
void lanes_note_start(struct job *job);
void lanes_finish(netobj_space *space, struct job *job, bool has_run);

/* No job has started for long. The running methods may be waiting for the calls in the lanes, so those fail.
 */
void lanes_refuse_waiting(netobj_space *space);

/* Like workers_tend. At the time UINT64_MAX, every lane passes on. */
uint64_t lanes_tend(netobj_space *space, uint64_t now);

#endif
