/* Reading an attribute from a replica, against asking its owner. */
#include "bench.h"

enum { ROUNDS = 5 };

static double time_reads(bench_Gauge *gauge, uint32_t count) {
    int64_t level = 0;
    double start = now_s();
    for (uint32_t i = 0; i < count; i++)
        must(bench_Gauge_get_level(gauge, &level, NULL));
    require(level == 1000, "a read gave the wrong value");
    return (now_s() - start) / count;
}

void measure_replicas(void) {
    bench_Gauge *gauge, *replica;
    double calls[ROUNDS], reads[ROUNDS];
    must(bench_Worker_make_gauge(worker_start("--netobj-listen=tcp://127.0.0.1:0")->remote, &gauge, NULL));
    must(bench_Gauge_set_level(gauge, 1000, NULL));
    must(bench_Gauge_replicate(gauge, &replica, NULL));
    for (uint32_t i = 0; i < scaled(ROUNDS); i++) {
        calls[i] = time_reads(gauge, scaled(50000));
        reads[i] = time_reads(replica, scaled(5000000));
    }
    double call = quantile(calls, scaled(ROUNDS), 0.5), read = quantile(reads, scaled(ROUNDS), 0.5);
    record("getting an attribute on tcp://", call * 1e6, "us", NO_TARGET);
    record("getting it from a replica", read * 1e6, "us", NO_TARGET);
    record("the latter against the former", 100 * read / call, "%", 1);
    netobj_release(replica);
    netobj_release(gauge);
}
