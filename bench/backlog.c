/* Whether a collector keeps up with a steady flow of two-process cycles, and how the service drains a
 * backlog. */
#include "cluster.h"

#include <stdio.h>

enum { CYCLES_PER_S = 10000, BATCH = 100, LOAD_S = 20 };

static void make_pairs(const struct cluster *cluster, uint32_t count, bool keeps) {
    must(bench_Worker_pair_up(cluster->workers[0]->remote, cluster->workers[1]->remote, count, keeps, NULL));
}

/* A collector keeps up if it is at most two seconds behind at the end, and has not slowed the program. */
static void measure_steady_load(enum collector collector) {
    const char *name = collector_name(collector);
    struct cluster cluster;
    cluster_start(&cluster, collector, 2);
    uint32_t batches = scaled_or(LOAD_S * CYCLES_PER_S / BATCH, 5), made = 0;
    double start = now_s();
    for (; made < batches && now_s() < start + LOAD_S + time_limit_s(); made++) {
        sleep_s(start + (double)(made + 1) * BATCH / CYCLES_PER_S - now_s());
        make_pairs(&cluster, BATCH, false);
    }
    double end = now_s(), left = (double)total(NETOBJ_COUNT_OBJECTS) / 2;
    double drain_s = cluster_await_empty(&cluster) ? now_s() - end : DID_NOT_FINISH;
    cluster_stop(&cluster);
    record_for(name, "dropping 20 s of cycles at 10,000 a second",
               made == batches ? end - start : DID_NOT_FINISH, "s", 1.05 * LOAD_S);
    record_for(name, "  cycles that are left at the end", left, "", 2 * CYCLES_PER_S);
    record_for(name, "  freeing those", drain_s, "s", 2);
}

static double measure_drain(uint32_t cycles) {
    struct cluster cluster;
    double seconds = DID_NOT_FINISH;
    cluster_start(&cluster, SERVICE, 2);
    make_pairs(&cluster, cycles, true);
    if (cluster_await_rest(&cluster)) {
        require(total(NETOBJ_COUNT_OBJECTS) == 2 * (uint64_t)cycles, "a live cycle was freed");
        double start = now_s();
        must(bench_Worker_drop_roots(cluster.workers[0]->remote, NULL));
        if (cluster_await_empty(&cluster))
            seconds = now_s() - start;
    }
    cluster_stop(&cluster);
    char what[100];
    snprintf(what, sizeof what, "freeing a backlog of %u cycles", cycles);
    record_for(collector_name(SERVICE), what, seconds, "s", NO_TARGET);
    return seconds;
}

/* The benchmarks `cycles` and `probes` drain backlogs of these sizes under the other two collectors. */
void measure_backlog(enum collector collector) {
    measure_steady_load(collector);
    if (collector != SERVICE)
        return;
    uint32_t cycles = scaled_or(50000, 50);
    double few = measure_drain(cycles), many = measure_drain(10 * cycles);
    record_for(collector_name(SERVICE), "  against a tenth of the cycles", many / few, "times", 13);
}
