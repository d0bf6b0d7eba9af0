/* Jobs run the program's code: methods, callbacks, and the finalizers of a domain. A job runs on a worker of
 * its poller, and a poller gets another worker whenever none is free. The jobs of a domain run one at a time.
 *
 * A thread that has made a one-way call, or started a future, can make a second call before the first has
 * started. So such a call holds a turn, and later calls wait for that in an ordering queue:
 *
 * - A one-way call holds up all calls from its space to its object, until its method returns or has run for
 *   100 ms.
 * - A future's call holds up its own thread's calls to its object, until its method has started.
 *
 * Nothing tells the library when a method's first statement has run, so a method keeps its turn for as long
 * as that costs little: until it returns, waits for a call, or has run for 50 ms. An operation whose last run
 * took over a millisecond passes the turn on as its method is called, and the next method gives it a head
 * start.
 *
 * A call keeps its turn through the owner's before-hooks, however long those take. So a language binding that
 * takes its interpreter's lock there starts its methods in order. */
#ifndef RUNTIME_SCHEDULING_JOBS_H
#define RUNTIME_SCHEDULING_JOBS_H

#include "runtime/scheduling/order.h"
#include "runtime/scheduling/threads.h"
#include "runtime/scheduling/timers.h"

#define NO_WORKER "no worker came free in time: the option `workers` sets how many there are"
#define NO_STACK "calls are nested too deeply: the thread's stack is nearly full"

enum job_place {
    JOB_NEW,
    JOB_AWAITING_TURN,
    JOB_AWAITING_INPUTS,
    JOB_READY,
    JOB_IN_DOMAIN,
    JOB_BRIEF,
    JOB_STARTED
};

enum job_order { HOLDS_NO_TURN, HOLDS_UNTIL_STARTED, HOLDS_UNTIL_FINISHED };

static inline enum job_order job_order_for(bool is_oneway, bool is_followed) {
    return is_oneway ? HOLDS_UNTIL_FINISHED : is_followed ? HOLDS_UNTIL_STARTED : HOLDS_NO_TURN;
}

/* What turns.c knows of a job. */
struct job_turns {
    struct turn among_space, among_thread;
    bool is_past_space;      /* The job has been first among the calls of its space. */
    bool is_slow;            /* The last run of its operation was slow. */
    bool gives_head_start;   /* The method before it may only just have been called. */
    bool has_queued;         /* Its method has made a call that waits for it. */
    atomic_bool has_entered; /* Its method has been called. */
    unsigned ticks;          /* The poller's timer has seen it so often since then. */
};

struct job {
    /* These are called with the heap's lock, or for a light job at least with its poller's. Only `run` may
     * release the lock, and it does so for the program's code. */
    void (*run)(netobj_space *space, struct job *job);
    void (*finish)(netobj_space *space, struct job *job); /* The job has run, or was withdrawn. */
    void (*refuse)(struct job *job,
                   const char *why); /* It withdraws a job that can't start. It may be NULL. */
    struct poller *poller;
    netobj_domain *domain; /* The job's maker keeps this alive. It may be NULL. */
    bool is_light;
    bool needs_no_worker; /* It runs none of the program's code and never waits, so a task runs it. */

    /* These are zero for a job that is no call. */
    const netobj_operation *operation;
    struct order_key sender;
    struct chain chain;
    enum job_order order;
    bool lacks_inputs; /* The job waits for turns_note_inputs. */
    struct job_turns turns;

    enum job_place place;
    uint64_t number;       /* This is its position among the arrivals at its domain. */
    struct thread *thread; /* This thread runs the job, once it has started. */
    struct call_context call_context;
    struct list node;
};

enum { SLOW_OPERATION_SLOTS = 16 };

/* A poller's jobs and workers. */
struct run_queue {
    struct list ready;
    size_t ready_count, started_count, unfinished;

    struct list brief; /* These jobs need no worker. */
    struct task run_brief;

    struct list sleepers; /* These workers are idle. The next to be woken is last. */
    size_t awake_count;   /* So many workers will look for a job before they sleep. */
    atomic_size_t to_start;
    struct task start_workers;
    struct timer starvation;
    uint64_t starved_since_ms; /* Jobs have lacked a worker since then, and none has started. It may be 0. */
    bool is_stopped;

    struct order order;
    uint64_t arrivals;
    struct list awaiting_turn, given_turn, holding_turn;
    struct timer turn_timer;
    const netobj_operation *slow_operations[SLOW_OPERATION_SLOTS]; /* These are only compared. */
    atomic_size_t entering;      /* So many methods are about to be called. */
    _Atomic uint64_t entered_ns; /* The latest of those was called then. */
};

/* ---- jobs.c. All with the poller's lock, and with the heap's too for a job that is not light. */

void run_queue_init(struct poller *poller);

/* Sends a new job, or one whose turn has come, to its domain, to the workers or to a task. */
void job_post(struct job *job);

/* Runs the job on this thread. `is_called` is as for call_context_enter. */
void job_perform(struct job *job, bool is_called);

/* Finishes a job that has not started, or has been performed. */
void job_withdraw(struct job *job);

/* Performs and finishes the job. */
void job_run(struct job *job, bool is_called);

/* Takes the job out of the list that it is in, and notes its new place. */
void job_move(struct job *job, enum job_place place);

/* Refuses those jobs in a list that can be refused, for lack of a worker. */
void jobs_refuse(struct list *jobs);

/* ---- workers.c. All with the poller's lock. */

void workers_init(struct poller *poller);
void workers_dispatch(struct job *job);

/* Finds a worker for each job that is ready, as far as it can. Says whether it had to find any. */
bool workers_spread(struct poller *poller);

/* Any lock or none. A worker's job is timed, to learn whether jobs are quick. The time ends at the first call
 * of this, since what follows is not the program's doing. */
void workers_stop_timing(void);

/* With the heap's lock, which it releases meanwhile. Joins the workers, but for those that are stuck in a
 * job. Any later job gets a worker that nobody joins. */
void workers_stop(netobj_space *space);

/* ---- turns.c. All with the poller's lock, but where it says otherwise. */

void turns_init(struct poller *poller);

/* Posts the job once the calls before it have passed their turns on. */
void turns_submit(struct job *job);

/* The job no longer lacks inputs. */
void turns_note_inputs(struct job *job);

/* Says whether this thread may run a call from that sender now, without a turn. */
bool turns_are_clear(struct poller *poller, struct order_key sender);

/* The job is about to be performed. */
void turns_note_start(struct job *job);

/* Unlocked. The job's method is about to be called. A job that never says so keeps its turn to its end. */
void turns_note_entry(struct job *job);

/* Unlocked. This thread is about to wait for a call, which shows that its own method has started. */
void turns_note_wait(void);

/* Notes how long a run of the job's operation has taken. */
void turns_note_duration(const struct job *job, uint64_t ns);

/* Passes on whatever turn the job holds or waits for. */
void turns_release(struct job *job);

#endif
