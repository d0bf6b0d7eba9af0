/* The three cycle collectors, on the same garbage. */
#include "bench.h"

#include <stdio.h>

enum { RINGS = 21, ROUNDS = 3, FIGURES = 4 };

static double median_for_a_ring(const char *flag) {
    struct worker *a = worker_start(flag), *b = worker_start(flag), *c = worker_start(flag);
    double seconds[RINGS];
    for (uint32_t i = 0; i < scaled(RINGS); i++)
        seconds[i] = seconds_to_free_ring(a, b, c);
    workers_stop();
    return quantile(seconds, scaled(RINGS), 0.5);
}

static void drop_many(const char *flag, double figures[FIGURES][ROUNDS], uint32_t round) {
    struct worker *a = worker_start(flag), *b = worker_start(flag);
    double empty = worker_memory(a, "VmRSS") + worker_memory(b, "VmRSS");
    must(bench_Worker_pair_up(a->remote, b->remote, scaled(50000), true, NULL));
    await_rest();
    double start = now_s(), cpu = worker_cpu_s(a) + worker_cpu_s(b),
           messages = (double)total(NETOBJ_COUNT_MESSAGES);
    must(bench_Worker_drop_roots(a->remote, NULL));
    await_cells(0);
    figures[0][round] = now_s() - start;
    figures[1][round] = worker_cpu_s(a) + worker_cpu_s(b) - cpu;
    figures[2][round] = (worker_memory(a, "VmHWM") + worker_memory(b, "VmHWM") - empty) / 1e6;
    await_rest();
    figures[3][round] = (double)total(NETOBJ_COUNT_MESSAGES) - messages;
    workers_stop();
}

static void measure(const char *collector) {
    char flag[64];
    double figures[FIGURES][ROUNDS];
    snprintf(flag, sizeof flag, "--netobj-cycles=%s", collector);
    record_for(collector, "freeing a cycle through 3 processes", 1e3 * median_for_a_ring(flag), "ms",
               NO_TARGET);
    for (uint32_t round = 0; round < scaled(ROUNDS); round++)
        drop_many(flag, figures, round);
    record_for(collector, "freeing 50,000 two-process cycles", quantile(figures[0], scaled(ROUNDS), 0.5), "s",
               10);
    record_for(collector, "  the two processes' CPU", quantile(figures[1], scaled(ROUNDS), 0.5), "s",
               NO_TARGET);
    record_for(collector, "  their peak memory, with the cycles", quantile(figures[2], scaled(ROUNDS), 0.5),
               "MB", NO_TARGET);
    record_for(collector, "  messages between them, with 100,000 clean calls",
               quantile(figures[3], scaled(ROUNDS), 0.5), "", NO_TARGET);
}

void measure_collectors(void) {
    measure("trace");
    measure("probe");
    daemons_start(3, NULL);
    measure("service");
    daemons_stop();
}
