/* A chain of dependent calls on an owner that is far away. */
#include "bench.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { LENGTH = 10, ROUNDS = 21, ROUND_TRIP_MS = 40 };

static void call_in_turn(bench_Cell *first) {
    bench_Cell *cell = netobj_retain(first), *next;
    for (int i = 0; i < LENGTH; i++, cell = next) {
        must(bench_Cell_spawn(cell, &next, NULL));
        netobj_release(cell);
    }
    netobj_release(cell);
}

static void call_pipelined(bench_Cell *first) {
    bench_Cell *cell = netobj_retain(first);
    netobj_future *future = NULL;
    for (int i = 0; i < LENGTH; i++) {
        netobj_future_drop(future);
        must(bench_Cell_spawn_start(cell, &future, NULL));
        netobj_release(cell);
        must(bench_Cell_spawn_pipeline(future, &cell));
    }
    netobj_release(cell);
    must(bench_Cell_spawn_finish(future, &cell));
    netobj_release(cell);
}

static double round_trips(void (*call_chain)(bench_Cell *), bench_Cell *first) {
    double figures[ROUNDS];
    for (uint32_t i = 0; i < scaled(ROUNDS); i++) {
        double start = now_s();
        call_chain(first);
        figures[i] = (now_s() - start) * 1e3 / ROUND_TRIP_MS;
    }
    return quantile(figures, scaled(ROUNDS), 0.5);
}

void measure_pipelining(void) {
    const char *port = strrchr(worker_start(NULL)->child.first_line, ':') + 1;
    char where[64];
    snprintf(where, sizeof where, "grpc://127.0.0.1:%u/worker",
             delay_start((uint16_t)strtoul(port, NULL, 10), ROUND_TRIP_MS / 2e3));
    netobj_space *far;
    bench_Worker *worker;
    bench_Cell *first;
    must(netobj_open(NULL, NULL, NULL, &far));
    must(bench_Worker_import(far, where, &worker));
    must(bench_Worker_chain(worker, 1, NULL, &first, NULL));
    record("ten dependent calls in turn, in round trips of 40 ms", round_trips(call_in_turn, first), "",
           NO_TARGET);
    record("the same, pipelined", round_trips(call_pipelined, first), "", 1.25);
    netobj_release(first);
    netobj_release(worker);
    await_cells(0);
    netobj_close(far);
    workers_stop();
    delay_await_end();
}
