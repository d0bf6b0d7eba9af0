/* How soon garbage goes. */
#include "bench.h"

#include <signal.h>

enum { ROUNDS = 50 };

static double seconds_to_free(bench_Cell *cell) {
    sleep_s(scaled(200) / 1e3);
    double start = now_s();
    netobj_release(cell);
    await_cells(0);
    return now_s() - start;
}

double seconds_to_free_ring(struct worker *a, struct worker *b, struct worker *c) {
    bench_Cell *last = worker_chain(a, 1, NULL);
    bench_Cell *first = worker_chain(c, 1, worker_chain(b, 1, netobj_retain(last)));
    must(bench_Worker_tie(a->remote, last, first, NULL));
    netobj_release(last);
    return seconds_to_free(first);
}

void measure_release(void) {
    struct worker *a = worker_start(NULL), *b = worker_start(NULL), *c = worker_start(NULL);
    double single[ROUNDS], cycle[ROUNDS];
    for (uint32_t i = 0; i < scaled(ROUNDS); i++) {
        single[i] = seconds_to_free(worker_chain(a, 1, NULL));
        cycle[i] = seconds_to_free_ring(a, b, c);
    }
    record("from the last release to the finalizer, worst of 50", 1e3 * quantile(single, scaled(ROUNDS), 1),
           "ms", 100);
    record("the same for a cycle through 3 processes", 1e3 * quantile(cycle, scaled(ROUNDS), 1), "ms", 2000);
}

void measure_crash(void) {
    struct worker *owner = worker_start("--netobj-lease=2s"), *client = worker_start(NULL);
    must(bench_Worker_fetch(client->remote, owner->remote, scaled(200000), NULL, NULL));
    double start = now_s();
    child_stop(&client->child, SIGKILL);
    await_cells(0);
    record("from a client's death to the end of its 200,000 objects", (now_s() - start) / 2, "lease", 1.25);
}
