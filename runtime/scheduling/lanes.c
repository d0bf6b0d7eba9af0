/* Keeps one sender's calls on one object in order. jobs.h explains how. */
#include "runtime/space.h"

#include <stdlib.h>

/* A holder that has been running for so long has surely started, whatever its thread looks like. */
enum { LONGEST_HOLD_MS = 100, LOOK_MS = 1, SURELY_STARTED_CPU_US = 500 };

struct lane {
    struct map *home;
    uint64_t index;
    struct job *holder;
    struct {
        struct thread *thread; /* NULL until the holder starts */
        uint64_t at, looked_at;
        uint64_t cpu_us; /* at the first look */
        bool was_asleep; /* at the last one */
        bool has_queued; /* the holder has made a call that waits here */
    } start;
    struct list queue;
    struct list node; /* in `contended_lanes` while the queue is not empty */
};

/* A domain keeps the order from there on. */
static bool needs_lane(const struct job *job) {
    return job->order != HOLDS_NO_LANE && (job->lacks_inputs || !job->domain);
}

static void give_turn(netobj_space *space, struct lane *lane, struct job *job) {
    if (lane && needs_lane(job)) {
        lane->holder = job;
        job->lane = lane;
    }
    if (job->lacks_inputs)
        job_move(space, job, JOB_AWAITING_INPUTS);
    else
        job_post(space, job);
}

void lanes_release(netobj_space *space, struct job *job) {
    struct lane *lane = job->lane;
    if (!lane)
        return;
    job->lane = NULL;
    lane->holder = NULL;
    lane->start.thread = NULL;
    while (!lane->holder && !list_is_empty(&lane->queue))
        give_turn(space, lane, CONTAINER_OF(lane->queue.next, struct job, node));
    if (list_is_empty(&lane->queue))
        list_remove(&lane->node);
    if (!lane->holder) {
        map_remove(lane->home, lane->index);
        free(lane);
    }
}

static void queue_up(netobj_space *space, struct lane *lane, struct job *job) {
    job_move(space, job, JOB_IN_LANE);
    list_append(&lane->queue, &job->node);
    if (lane->start.thread == this_thread())
        lane->start.has_queued = true;
    if (list_is_linked(&lane->node))
        return;
    list_append(&space->jobs.contended_lanes, &lane->node);
    collector_wake_by(space, monotonic_ms() + LOOK_MS);
}

/* From a hook of its, that is: nothing would pass the lane on before the method has started. */
static bool comes_from_holder(const struct lane *lane, const struct job *job) {
    return lane->holder->place == JOB_STARTED && !lane->start.thread &&
           chain_has(job->chain, lane->holder->call_context.token);
}

bool lanes_submit(netobj_space *space, struct map *lanes, uint64_t index, struct job *job) {
    struct lane *lane = map_get(lanes, index);
    if (lane && !comes_from_holder(lane, job)) {
        queue_up(space, lane, job);
        return true;
    }
    if (lane) {
        lane = NULL;
    } else if (needs_lane(job)) {
        lane = malloc(sizeof *lane);
        if (!lane || !map_put(lanes, index, lane)) {
            free(lane);
            return false;
        }
        *lane = (struct lane){.home = lanes, .index = index};
        list_init(&lane->queue);
    }
    give_turn(space, lane, job);
    return true;
}

void lanes_inputs_arrived(netobj_space *space, struct job *job) {
    job->lacks_inputs = false;
    if (job->place != JOB_AWAITING_INPUTS)
        return;
    job_post(space, job);
    if (job->domain)
        lanes_release(space, job);
}

bool lanes_are_clear(const struct map *lanes, uint64_t index) {
    const struct lane *lane = map_get(lanes, index);
    return !lane || (lane->start.thread == this_thread() && !lane->start.has_queued);
}

void lanes_note_start(struct job *job) {
    struct lane *lane = job->lane;
    if (!lane)
        return;
    lane->start.thread = this_thread();
    lane->start.at = lane->start.looked_at = monotonic_ms();
    lane->start.cpu_us = 0;
    lane->start.was_asleep = lane->start.has_queued = false;
}

void lanes_tell_stuck(netobj_space *space) {
    LIST_EACH (struct lane, lane, &space->jobs.contended_lanes, node)
        jobs_tell_stuck(space, &lane->queue);
}

/* Time alone does not show it, since the thread may be waiting for a processor just short of the method. But
 * nothing on the way there sleeps or takes long. */
static bool has_surely_started(struct lane *lane, uint64_t now) {
    if (now < lane->start.looked_at + LOOK_MS)
        return false;
    lane->start.looked_at = now;
    bool was_asleep = lane->start.was_asleep;
    lane->start.was_asleep = thread_is_asleep(lane->start.thread->id);
    uint64_t cpu_us = thread_cpu_us(lane->start.thread->id);
    if (!lane->start.cpu_us)
        lane->start.cpu_us = cpu_us;
    return (was_asleep && lane->start.was_asleep) || cpu_us >= lane->start.cpu_us + SURELY_STARTED_CPU_US;
}

uint64_t lanes_tend(netobj_space *space, uint64_t now) {
    uint64_t wait = LONGEST_HOLD_MS / 4;
    LIST_EACH (struct lane, lane, &space->jobs.contended_lanes, node) {
        bool is_brief = lane->holder->order == HOLDS_UNTIL_STARTED;
        if (is_brief)
            wait = LOOK_MS;
        if (lane->start.thread &&
            (now >= lane->start.at + LONGEST_HOLD_MS || (is_brief && has_surely_started(lane, now))))
            lanes_release(space, lane->holder);
    }
    return list_is_empty(&space->jobs.contended_lanes) ? UINT64_MAX : now + wait;
}
