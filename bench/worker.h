/* What the files of bench-worker share. An error ends the process. */
#ifndef BENCH_WORKER_H
#define BENCH_WORKER_H

#include "bench.netobj.h"

#define METHOD(name, ...)                                         \
    static netobj_error *name(void *self __attribute__((unused)), \
                              __VA_ARGS__ netobj_call *call __attribute__((unused)))

/* ---- worker.c */

extern netobj_space *space;

void must(netobj_error *error);
void *must_have(void *memory);

/* Reads CLOCK_MONOTONIC, which all processes share. */
double now_s(void);

/* Returns a new cell that links `target`, unless that is NULL. */
bench_Cell *new_cell(bench_Cell *target);

/* ---- worker_graph.c */

void add_graph_methods(bench_Worker_methods *methods);

#endif
