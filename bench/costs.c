/* What the collector costs when there is no garbage. */
#include "bench.h"

enum { ROUNDS = 400, CALLS = 250, PAIRS = 5 };

/* The cell has links and no root, so each call gives it a young root. */
static bench_Cell *cell_to_call(const char *flag) {
    return worker_chain(worker_start(flag), 3, NULL);
}

static double time_calls(bench_Cell *cell) {
    double start = now_s();
    for (int i = 0; i < CALLS; i++)
        must(bench_Cell_poke(cell, NULL));
    return now_s() - start;
}

/* Short turns, since the machine's speed drifts, and several pairs, since processes differ by luck. */
void measure_calls(void) {
    double seconds[2] = {0};
    for (uint32_t pair = 0; pair < scaled(PAIRS); pair++) {
        bench_Cell *cells[] = {cell_to_call("--netobj-cycles=off"), cell_to_call(NULL)};
        for (uint32_t turn = 0; turn < scaled(ROUNDS); turn++)
            seconds[turn % 2] += time_calls(cells[turn % 2]);
        netobj_release(cells[0]);
        netobj_release(cells[1]);
        workers_stop();
    }
    double calls = scaled(PAIRS) * scaled(ROUNDS) * (CALLS / 2.0);
    record("a call with no arguments, with cycles=off", 1e6 * seconds[0] / calls, "us", NO_TARGET);
    record("the call rate with cycles=trace is lower by", 100 * (1 - seconds[0] / seconds[1]), "%", 3);
}

/* Each object links back to its client's process, so a trace from it has somewhere to go. */
void measure_idling(void) {
    struct worker *owner = worker_start(NULL), *client = worker_start(NULL);
    bench_Cell *target = worker_chain(client, 2, NULL);
    must(bench_Worker_fetch(client->remote, owner->remote, scaled(100000), target, NULL));
    netobj_release(target);
    sleep_s(scaled(2000) / 1e3);
    double start = now_s(), before = worker_cpu_s(owner) + worker_cpu_s(client);
    sleep_s(scaled(20000) / 1e3);
    double used = worker_cpu_s(owner) + worker_cpu_s(client) - before;
    record("CPU of two idle processes, with 100,000 objects held remotely", 100 * used / (now_s() - start),
           "%", 1);
}

/* The client's figure leaves out the benchmark's own pointer to each surrogate. */
void measure_memory(void) {
    struct worker *owner = worker_start(NULL), *client = worker_start(NULL);
    uint32_t count = scaled(1000000);
    must(bench_Worker_fetch(client->remote, owner->remote, scaled(20000), NULL, NULL));
    double owner_before = worker_memory(owner, "VmRSS"), client_before = worker_memory(client, "VmRSS");
    must(bench_Worker_fetch(client->remote, owner->remote, count, NULL, NULL));
    await_rest();
    record("an object with one client", (worker_memory(owner, "VmRSS") - owner_before) / count, "bytes", 256);
    record("a surrogate", (worker_memory(client, "VmRSS") - client_before) / count - (double)sizeof(void *),
           "bytes", 192);
}

static double packets_per_second(uint32_t objects) {
    struct worker *owner = worker_start("--netobj-lease=1s"), *client = worker_start("--netobj-lease=1s");
    must(bench_Worker_fetch(client->remote, owner->remote, objects, NULL, NULL));
    await_rest();
    double start = now_s();
    uint64_t before = total(NETOBJ_COUNT_PACKETS);
    sleep_s(scaled(10000) / 1e3);
    double rate = (double)(total(NETOBJ_COUNT_PACKETS) - before) / (now_s() - start);
    workers_stop();
    return rate;
}

void measure_pings(void) {
    double one = packets_per_second(1);
    record("packets of two idle processes that share 1 object, lease=1s", one, "/s", NO_TARGET);
    record("the same with 100,000 objects", packets_per_second(scaled(100000)), "/s", 1.25 * one);
}
