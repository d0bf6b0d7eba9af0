/* Much garbage: many cycles, many spaces, deep graphs, and a long time. */
#include "bench.h"

#include <stdio.h>

enum { ROUNDS = 5, MOST_SPACES = 50 };

struct cost {
    double seconds, bytes;
};

static struct cost drop_cycles(uint32_t count, const char *flag) {
    struct worker *a = worker_start(flag), *b = worker_start(flag);
    double before = worker_memory(a, "VmRSS") + worker_memory(b, "VmRSS");
    must(bench_Worker_pair_up(a->remote, b->remote, count, true, NULL));
    await_rest();
    double start = now_s();
    must(bench_Worker_drop_roots(a->remote, NULL));
    await_cells(0);
    struct cost cost = {now_s() - start, worker_memory(a, "VmHWM") + worker_memory(b, "VmHWM") - before};
    workers_stop();
    return cost;
}

static struct cost median_cost(uint32_t count, const char *flag) {
    double seconds[ROUNDS], bytes[ROUNDS];
    for (uint32_t i = 0; i < scaled(ROUNDS); i++) {
        struct cost cost = drop_cycles(count, flag);
        seconds[i] = cost.seconds;
        bytes[i] = cost.bytes;
    }
    return (struct cost){quantile(seconds, scaled(ROUNDS), 0.5), quantile(bytes, scaled(ROUNDS), 0.5)};
}

static void measure_cycles_with(const char *flag, double most_seconds) {
    struct cost few = median_cost(scaled(50000), flag), many = median_cost(scaled(500000), flag);
    record("freeing 50,000 two-process cycles", few.seconds, "s", most_seconds);
    record("ten times as many: the time", many.seconds / few.seconds, "times", 12);
    record("ten times as many: the peak memory", many.bytes / few.bytes, "times", 12);
}

void measure_cycles(void) {
    measure_cycles_with("--netobj-cycles=trace", 5);
}

void measure_probes(void) {
    measure_cycles_with("--netobj-cycles=probe", 10);
}

/* ---- Rings and chains */

/* The head of a chain with `segments` pieces, which take turns among the workers. */
static bench_Cell *build(struct worker **workers, uint32_t count, uint32_t segments, uint32_t length,
                         bool is_ring) {
    bench_Cell *last = worker_chain(workers[0], 1, NULL);
    bench_Cell *head = worker_chain(workers[0], length - 1, netobj_retain(last));
    for (uint32_t i = 1; i < segments; i++)
        head = worker_chain(workers[i % count], length, head);
    if (is_ring)
        must(bench_Worker_tie(workers[0]->remote, last, head, NULL));
    netobj_release(last);
    return head;
}

/* A ring that has not rested is full of suspects, and several of its spaces may start traces at once. */
static double messages_per_space(struct worker **workers, uint32_t count, bool rests) {
    double counts[ROUNDS];
    for (uint32_t i = 0; i < scaled(ROUNDS); i++) {
        uint64_t before = total(NETOBJ_COUNT_MESSAGES);
        bench_Cell *ring = build(workers, count, count, 1, true);
        if (rests) {
            await_rest();
            before = total(NETOBJ_COUNT_MESSAGES);
        }
        netobj_release(ring);
        sleep_s(scaled(1000) / 1e3);
        await_cells(0);
        counts[i] = (double)(total(NETOBJ_COUNT_MESSAGES) - before) / count;
    }
    return quantile(counts, scaled(ROUNDS), 0.5);
}

void measure_spaces(void) {
    struct worker *workers[MOST_SPACES];
    uint32_t count = scaled(MOST_SPACES - 5) + 5;
    for (uint32_t i = 0; i < count; i++)
        workers[i] = worker_start(NULL);
    double few = messages_per_space(workers, 5, true);
    record("messages per space to free a ring through 5 spaces", few, "", NO_TARGET);
    record("the same through 50 spaces", messages_per_space(workers, count, true), "", 1.25 * few);
    record("  to build it and free it at once", messages_per_space(workers, count, false), "", NO_TARGET);
}

static void time_depth(const char *what, uint32_t segments, uint32_t length, bool is_ring) {
    struct worker *workers[] = {worker_start(NULL), worker_start(NULL)};
    bench_Cell *head = build(workers, 2, segments, length, is_ring);
    double start = now_s();
    netobj_release(head);
    await_cells(0);
    record(what, now_s() - start, "s", NO_TARGET);
    workers_stop();
}

void measure_depth(void) {
    time_depth("freeing a ring of 1,000,000 that changes process 1,000 times", scaled(1000), 1000, true);
    time_depth("the same for a chain", scaled(1000), 1000, false);
    time_depth("a ring of 20,000 that changes process at every link", scaled(20000), 1, true);
    time_depth("the same for a chain", scaled(20000), 1, false);
}

/* ---- Churn */

void measure_churn(void) {
    struct worker *a = worker_start(NULL), *b = worker_start(NULL);
    double start = now_s(), halfway = 0;
    for (uint32_t round = 1, rounds = scaled(scaled(60000)); round <= rounds; round++) {
        must(bench_Worker_pair_up(a->remote, b->remote, 100, false, NULL));
        sleep_s(start + round * 0.01 - now_s());
        if (round == rounds / 2)
            halfway = worker_memory(a, "VmRSS") + worker_memory(b, "VmRSS");
    }
    double end = worker_memory(a, "VmRSS") + worker_memory(b, "VmRSS");
    await_cells(0);
    record("memory of two processes after 10 minutes of 10,000 cycles a second", end / 1e6, "MB", NO_TARGET);
    record("  its growth in the last 5 minutes", 100 * (end - halfway) / halfway, "%", 5);
}
