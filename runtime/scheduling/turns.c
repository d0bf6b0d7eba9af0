/* Starts the calls of one sender on one object in order. jobs.h gives the rule. */
#include "base/map.h"
#include "runtime/core/forks.h"
#include "runtime/scheduling/scheduler.h"

#include <sched.h>

enum {
    TICK_MS = 10,
    TICKS_TO_START = 50 / TICK_MS,
    TICKS_TO_FINISH = 100 / TICK_MS,
    SLOW_RUN_NS = 1000000,
    HEAD_START_NS = 30000
};

/* A sender is an aligned address, so this is no thread's key. */
static struct order_key key_of_space(struct order_key sender) {
    return (struct order_key){sender.sender + 1, 0, sender.target};
}

static struct job *first_of_space(struct poller *poller, struct order_key sender) {
    struct turn *first = order_first(&poller->jobs.order, key_of_space(sender));
    return first ? CONTAINER_OF(first, struct job, turns.among_space) : NULL;
}

static struct job *first_of_thread(struct poller *poller, struct order_key sender) {
    struct turn *first = order_first(&poller->jobs.order, sender);
    return first ? CONTAINER_OF(first, struct job, turns.among_thread) : NULL;
}

static const netobj_operation **slot_for(const struct job *job) {
    return &job->poller->jobs
                .slow_operations[(hash_stir((uintptr_t)job->operation) >> 32) % SLOW_OPERATION_SLOTS];
}

/* ---- Passing turns on. A job whose turn has come waits in `given_turn`, so that nothing recurses. */

static void leave_space_queue(struct job *job) {
    struct run_queue *jobs = &job->poller->jobs;
    struct turn *next = order_leave(&jobs->order, &job->turns.among_space);
    if (next)
        list_append(&jobs->given_turn, &CONTAINER_OF(next, struct job, turns.among_space)->node);
}

static void leave_thread_queue(struct job *job) {
    struct run_queue *jobs = &job->poller->jobs;
    struct turn *next = order_leave(&jobs->order, &job->turns.among_thread);
    if (!next)
        return;
    struct job *successor = CONTAINER_OF(next, struct job, turns.among_thread);
    successor->turns.gives_head_start = job->place == JOB_STARTED && job->turns.is_slow;
    list_append(&jobs->given_turn, &successor->node);
}

/* Queues the job if it will hold the turn or another does, and says whether it must wait. */
static bool waits_for(struct job *job, struct turn *turn, struct order_key key, bool will_hold) {
    struct run_queue *jobs = &job->poller->jobs;
    if (!turn->is_queued && (will_hold || order_first(&jobs->order, key)))
        order_enter(&jobs->order, turn, key, ++jobs->arrivals);
    if (!turn_must_wait(turn))
        return false;
    job_move(job, JOB_AWAITING_TURN);
    list_append(&jobs->awaiting_turn, &job->node);
    if (!timer_is_pending(&jobs->turn_timer))
        timer_start_on(job->poller, &jobs->turn_timer, monotonic_ms() + TICK_MS);
    return true;
}

/* A domain keeps the order from here on. */
static void post(struct job *job) {
    if (job->lacks_inputs) {
        job_move(job, JOB_AWAITING_INPUTS);
        return;
    }
    job_post(job);
    if (job->domain) {
        leave_space_queue(job);
        leave_thread_queue(job);
    }
}

static void advance(struct job *job) {
    struct job_turns *turns = &job->turns;
    bool holds_space = job->order == HOLDS_UNTIL_FINISHED, holds_thread = job->order == HOLDS_UNTIL_STARTED;
    if (!turns->is_past_space && waits_for(job, &turns->among_space, key_of_space(job->sender), holds_space))
        return;
    turns->is_past_space = true;
    bool waits = waits_for(job, &turns->among_thread, job->sender, holds_thread);
    if (!holds_space)
        leave_space_queue(job);
    if (waits)
        return;
    if (!holds_thread)
        leave_thread_queue(job);
    post(job);
}

static void advance_all(struct poller *poller) {
    for (struct job *job; (job = LIST_FIRST_ITEM(&poller->jobs.given_turn, struct job, node));)
        advance(job);
}

void turns_release(struct job *job) {
    poller_join(job->poller);
    if (!job->turns.among_space.is_queued && !job->turns.among_thread.is_queued)
        return;
    list_remove(&job->node);
    leave_space_queue(job);
    leave_thread_queue(job);
    advance_all(job->poller);
}

/* ---- Arriving */

/* Says whether a before-hook of the holder has made the call, which would then wait for ever. */
static bool comes_from(const struct job *holder, const struct job *job) {
    return holder && holder->place == JOB_STARTED && !holder->turns.has_entered &&
           chain_has(job->chain, holder->call_context.token);
}

void turns_submit(struct job *job) {
    struct poller *poller = job->poller;
    poller_join(poller);
    struct job *holder = first_of_space(poller, job->sender), *earlier = first_of_thread(poller, job->sender);
    if (holder && (comes_from(holder, job) || comes_from(first_of_thread(poller, holder->sender), job))) {
        post(job);
        return;
    }
    if (holder && holder->thread == this_thread())
        holder->turns.has_queued = true;
    advance(job);
    if (earlier && earlier->turns.is_slow && earlier->turns.has_entered)
        turns_release(earlier);
    advance_all(poller);
}

void turns_note_inputs(struct job *job) {
    poller_join(job->poller);
    job->lacks_inputs = false;
    if (job->place != JOB_AWAITING_INPUTS)
        return;
    post(job);
    advance_all(job->poller);
}

bool turns_are_clear(struct poller *poller, struct order_key sender) {
    const struct job *holder = first_of_space(poller, sender);
    return !first_of_thread(poller, sender) &&
           (!holder ||
            (holder->thread == this_thread() && holder->turns.has_entered && !holder->turns.has_queued));
}

/* ---- Running */

void turns_note_start(struct job *job) {
    job->turns.is_slow = job->operation && *slot_for(job) == job->operation;
    if (job->turns.among_space.is_queued || job->turns.among_thread.is_queued)
        list_append(&job->poller->jobs.holding_turn, &job->node);
}

void turns_note_duration(const struct job *job, uint64_t ns) {
    if (ns > SLOW_RUN_NS)
        *slot_for(job) = job->operation;
    else if (job->turns.is_slow)
        *slot_for(job) = NULL;
}

/* Waking the next worker may cost this thread its processor, so that worker waits until `entering` is 0. */
static void pass_on_and_enter(struct job *job) {
    struct run_queue *jobs = &job->poller->jobs;
    jobs->entering++;
    poller_lock(job->poller);
    job->turns.has_entered = true;
    if (job->turns.among_thread.entry.child)
        turns_release(job);
    poller_unlock(job->poller);
    jobs->entered_ns = monotonic_ns();
    jobs->entering--;
}

void turns_note_entry(struct job *job) {
    const struct run_queue *jobs = &job->poller->jobs;
    while (job->turns.gives_head_start &&
           (jobs->entering || monotonic_ns() < jobs->entered_ns + HEAD_START_NS))
        sched_yield();
    if (job->order == HOLDS_NO_TURN || job->domain)
        return;
    if (job->order == HOLDS_UNTIL_STARTED)
        this_thread()->job_with_turn = job;
    if (job->order == HOLDS_UNTIL_STARTED && job->turns.is_slow)
        pass_on_and_enter(job);
    else
        atomic_store_explicit(&job->turns.has_entered, true, memory_order_release);
}

/* A child that a method has forked must keep out of its parent's poller. */
void turns_note_wait(void) {
    struct job *job = this_thread()->job_with_turn;
    if (!job || space_is_inherited(job->poller->space))
        return;
    this_thread()->job_with_turn = NULL;
    poller_lock(job->poller);
    turns_release(job);
    poller_unlock(job->poller);
}

/* Counting ticks, and not time, forgives a pause of the whole process. */
static void on_tick(netobj_space *space, struct deferred *deferred) {
    struct poller *poller = CONTAINER_OF(deferred, struct poller, jobs.turn_timer.deferred);
    (void)space;
    LIST_EACH (struct job, job, &poller->jobs.holding_turn, node) {
        unsigned most = job->order == HOLDS_UNTIL_STARTED ? TICKS_TO_START : TICKS_TO_FINISH;
        if (job->turns.has_entered && ++job->turns.ticks > most) {
            turns_note_duration(job, UINT64_MAX);
            turns_release(job);
        }
    }
    if (!list_is_empty(&poller->jobs.awaiting_turn))
        timer_start_on(poller, &poller->jobs.turn_timer, monotonic_ms() + TICK_MS + 1);
}

void turns_init(struct poller *poller) {
    list_init(&poller->jobs.awaiting_turn);
    list_init(&poller->jobs.given_turn);
    list_init(&poller->jobs.holding_turn);
    poller->jobs.turn_timer.deferred.run = on_tick;
}
