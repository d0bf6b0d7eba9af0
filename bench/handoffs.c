/* What it costs to be handed a third party's reference, between real processes. */
#include "bench.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { DELAY_MS = 20, HAND_OFFS = 100, CELLS = 1000, TURN = 100, TURNS = 200, JOB_US = 100 };

struct scene {
    struct worker *owner, *broker;
    netobj_space *taker;
    bench_Worker *to_owner, *to_broker;
};

/* The broker holds the owner's cells. The taker has a connection to each, and that to the owner may be a long
 * one. */
static struct scene set_up(const char *refs, bool is_far) {
    char flag[40], where[sizeof((struct child *)0)->first_line];
    snprintf(flag, sizeof flag, "--netobj-refs=%s", refs);
    struct scene scene = {worker_start(flag), .broker = worker_start(flag)};
    must(bench_Worker_fetch(scene.broker->remote, scene.owner->remote, CELLS, NULL, NULL));
    const char *address = scene.owner->child.first_line;
    if (is_far)
        snprintf(where, sizeof where, "grpc://127.0.0.1:%u/worker",
                 delay_start((uint16_t)strtoul(strrchr(address, ':') + 1, NULL, 10), DELAY_MS / 1e3));
    must(netobj_open(NULL, NULL, flag + strlen("--netobj-"), &scene.taker));
    must(bench_Worker_import(scene.taker, is_far ? where : address, &scene.to_owner));
    must(bench_Worker_import(scene.taker, scene.broker->child.first_line, &scene.to_broker));
    await_rest();
    return scene;
}

static void tear_down(struct scene *scene) {
    must(bench_Worker_drop_roots(scene->to_broker, NULL));
    await_cells(0);
    netobj_release(scene->to_owner);
    netobj_release(scene->to_broker);
    netobj_close(scene->taker);
    workers_stop();
}

static uint64_t messages_in(const struct scene *scene) {
    return total(NETOBJ_COUNT_MESSAGES) + netobj_count(scene->taker, NETOBJ_COUNT_MESSAGES);
}

static void time_hand_offs(const char *refs, double most_messages) {
    struct scene scene = set_up(refs, true);
    double times[HAND_OFFS];
    uint32_t count = scaled(HAND_OFFS);
    uint64_t before = messages_in(&scene);
    for (uint32_t i = 0; i < count; i++) {
        bench_Cell *cell;
        double start = now_s();
        must(bench_Worker_hand_over(scene.to_broker, i, &cell, NULL));
        times[i] = now_s() - start;
        netobj_release(cell);
    }
    await_rest();
    char what[80];
    snprintf(what, sizeof what, "refs=%s: a hand-off, with the owner 20 ms away", refs);
    record(what, 1e3 * quantile(times, count, 0.5), "ms", NO_TARGET);
    record("  the collectors' messages for each", (double)(messages_in(&scene) - before) / count, "",
           most_messages);
    tear_down(&scene);
    delay_await_end();
}

/* ---- The time that collection adds */

static double time_turn(const struct scene *scene, uint32_t turn, bool has_references, double job_s) {
    double start = now_s();
    for (uint32_t i = 0; i < TURN; i++) {
        bench_Cell *cell = NULL;
        if (has_references)
            must(bench_Worker_hand_over(scene->to_broker, (turn * TURN + i) % CELLS, &cell, NULL));
        else
            must(bench_Worker_hand_over_bytes(scene->to_broker, i, NULL, NULL));
        for (double end = now_s() + job_s; now_s() < end;)
            continue;
        netobj_release(cell);
    }
    return now_s() - start;
}

static double percent_added(const struct scene *scene, double job_s) {
    static double ratios[TURNS];
    uint32_t turns = scaled(TURNS);
    for (uint32_t turn = 0; turn < turns; turn++)
        ratios[turn] = time_turn(scene, turn, true, job_s) / time_turn(scene, turn, false, job_s);
    return 100 * (quantile(ratios, turns, 0.5) - 1);
}

static void time_jobs(const char *refs, double most) {
    struct scene scene = set_up(refs, false);
    char what[80];
    snprintf(what, sizeof what, "refs=%s: time added to jobs of 100 us, with a near owner", refs);
    record(what, percent_added(&scene, JOB_US / 1e6), "%", most);
    record("  to jobs that do nothing", percent_added(&scene, 0), "%", NO_TARGET);
    tear_down(&scene);
}

void measure_handoffs(void) {
    time_hand_offs("listing", NO_TARGET);
    time_hand_offs("indirect", 1);
    time_jobs("listing", NO_TARGET);
    time_jobs("indirect", 5);
}
