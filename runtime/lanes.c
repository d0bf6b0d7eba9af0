/* Keeps one sender's calls on one object in order. jobs.h explains how. */
#include "runtime/space.h"

#include <stdlib.h>

enum { SURELY_STARTED_MS = 100 };

struct lane {
    struct map *home;
    uint64_t index;
    struct job *holder;
    bool has_started;
    uint64_t started_at;
    pthread_t thread; /* that runs the holder, once it has started */
    struct list queue;
    struct list node; /* in `contended_lanes` while the queue is not empty */
};

static void let_through(netobj_space *space, struct job *job) {
    if (job->run)
        workers_dispatch(space, job);
    else
        pthread_cond_broadcast(&space->jobs.lane_passed);
}

static void take_lane(netobj_space *space, struct lane *lane, struct job *job) {
    lane->holder = job;
    lane->has_started = false;
    job->lane = lane;
    workers_dispatch(space, job);
}

static void pass_on(netobj_space *space, struct lane *lane) {
    lane->holder->lane = NULL;
    lane->holder = NULL;
    while (!lane->holder && !list_is_empty(&lane->queue)) {
        struct job *job = CONTAINER_OF(lane->queue.next, struct job, node);
        list_remove(&job->node);
        if (job->oneway)
            take_lane(space, lane, job);
        else
            let_through(space, job);
    }
    if (list_is_empty(&lane->queue))
        list_remove(&lane->node);
    if (!lane->holder) {
        map_remove(lane->home, lane->index);
        free(lane);
    }
}

static void queue_up(netobj_space *space, struct lane *lane, struct job *job) {
    list_append(&lane->queue, &job->node);
    if (list_is_empty(&space->jobs.contended_lanes))
        collector_wake(space);
    if (!list_is_linked(&lane->node))
        list_append(&space->jobs.contended_lanes, &lane->node);
}

bool lanes_submit(netobj_space *space, struct map *lanes, uint64_t index, struct job *job) {
    struct lane *lane = map_get(lanes, index);
    if (lane) {
        queue_up(space, lane, job);
    } else if (!job->oneway) {
        workers_dispatch(space, job);
    } else {
        lane = malloc(sizeof *lane);
        if (!lane || !map_put(lanes, index, lane)) {
            free(lane);
            return false;
        }
        *lane = (struct lane){.home = lanes, .index = index};
        list_init(&lane->queue);
        take_lane(space, lane, job);
    }
    space->jobs.unfinished++;
    return true;
}

bool lanes_wait_for_turn(netobj_space *space, struct map *lanes, uint64_t index) {
    struct lane *lane = map_get(lanes, index);
    if (!lane || (lane->has_started && pthread_equal(lane->thread, pthread_self())))
        return true;
    struct job turn = {0};
    queue_up(space, lane, &turn);
    while (list_is_linked(&turn.node))
        pthread_cond_wait(&space->jobs.lane_passed, &space->lock);
    return !turn.is_refused;
}

void lanes_note_start(struct job *job) {
    if (!job->lane)
        return;
    job->lane->has_started = true;
    job->lane->started_at = monotonic_ms();
    job->lane->thread = pthread_self();
}

void lanes_finish(netobj_space *space, struct job *job, bool has_run) {
    if (job->lane)
        pass_on(space, job->lane);
    space->jobs.unfinished--;
    job->finish(space, job, has_run);
}

static void refuse(netobj_space *space, struct job *job) {
    list_remove(&job->node);
    job->is_refused = true;
    if (job->run)
        lanes_finish(space, job, false);
    else
        pthread_cond_broadcast(&space->jobs.lane_passed);
}

void lanes_refuse_waiting(netobj_space *space) {
    LIST_EACH (struct lane, lane, &space->jobs.contended_lanes, node) {
        LIST_EACH (struct job, job, &lane->queue, node) {
            if (!job->oneway)
                refuse(space, job);
            else if (job->is_stuck)
                job->is_stuck(job);
        }
    }
}

uint64_t lanes_tend(netobj_space *space, uint64_t now) {
    LIST_EACH (struct lane, lane, &space->jobs.contended_lanes, node)
        if (now == UINT64_MAX || (lane->has_started && now >= lane->started_at + SURELY_STARTED_MS))
            pass_on(space, lane);
    return list_is_empty(&space->jobs.contended_lanes) ? UINT64_MAX : now + SURELY_STARTED_MS / 4;
}
