/* How soon garbage goes, and how long a call waits meanwhile. */
#include "bench.h"

#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>

enum { ROUNDS = 50, PAUSE_ROUNDS = 7, MAX_CALLS = 1 << 20 };

static double seconds_to_free(bench_Cell *cell) {
    sleep_s(scaled(200) / 1e3);
    double start = now_s();
    netobj_release(cell);
    await_cells(0);
    return now_s() - start;
}

void measure_release(void) {
    struct worker *a = worker_start(NULL), *b = worker_start(NULL), *c = worker_start(NULL);
    double single[ROUNDS], cycle[ROUNDS];
    for (uint32_t i = 0; i < scaled(ROUNDS); i++) {
        single[i] = seconds_to_free(worker_chain(a, 1, NULL));
        bench_Cell *last = worker_chain(a, 1, NULL);
        bench_Cell *first = worker_chain(c, 1, worker_chain(b, 1, netobj_retain(last)));
        must(bench_Worker_tie(a->remote, last, first, NULL));
        netobj_release(last);
        cycle[i] = seconds_to_free(first);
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

/* ---- Pauses */

struct caller {
    bench_Cell *cell;
    atomic_bool should_stop;
    size_t count;
    double times[MAX_CALLS];
};

static void *keep_calling(void *argument) {
    struct caller *caller = argument;
    do {
        double start = now_s();
        must(bench_Cell_poke(caller->cell, NULL));
        caller->times[caller->count++] = now_s() - start;
        sleep_s(200e-6);
    } while (!caller->should_stop && caller->count < MAX_CALLS);
    return NULL;
}

/* Times calls to `owner`, while `partner` may make and drop 10,000 cycles with it. The cycles link into the
 * live objects, and the time lasts until a trace has been through all of those. */
static struct caller *time_calls(bool drops_cycles) {
    static struct caller caller;
    struct worker *owner = worker_start(NULL), *partner = worker_start(NULL);
    must(bench_Worker_plant_tree(owner->remote, scaled(1000000), NULL));
    caller.cell = worker_chain(owner, 1, NULL);
    caller.count = 0;
    caller.should_stop = false;
    if (!drops_cycles)
        await_rest();
    uint64_t live = total(NETOBJ_COUNT_OBJECTS);
    pthread_t thread;
    if (pthread_create(&thread, NULL, keep_calling, &caller) != 0)
        must(netobj_error_new(NETOBJ_LIMIT, "cannot start a thread"));
    double start = now_s();
    for (uint32_t round = 1; round <= scaled(100); round++) {
        must(bench_Worker_pair_up(partner->remote, owner->remote, drops_cycles ? 100 : 0, false, NULL));
        sleep_s(start + round * 0.01 - now_s());
    }
    await_cells(live);
    await_rest();
    caller.should_stop = true;
    pthread_join(thread, NULL);
    netobj_release(caller.cell);
    workers_stop();
    return &caller;
}

/* The collector does the same work in each round, and the machine stalls in only some. */
void measure_pauses(void) {
    double slowest[2][PAUSE_ROUNDS];
    uint32_t rounds = scaled(PAUSE_ROUNDS);
    for (uint32_t i = 0; i < 2 * rounds; i++) {
        struct caller *caller = time_calls(i % 2);
        slowest[i % 2][i / 2] = 1e3 * quantile(caller->times, caller->count, 1);
    }
    record("slowest call beside 1,000,000 live objects, in the best round", quantile(slowest[1], rounds, 0),
           "ms", 5);
    record("  in the worst round", quantile(slowest[1], rounds, 1), "ms", NO_TARGET);
    record("  with an idle collector, in the best round", quantile(slowest[0], rounds, 0), "ms", NO_TARGET);
    record("  with an idle collector, in the worst round", quantile(slowest[0], rounds, 1), "ms", NO_TARGET);
}
