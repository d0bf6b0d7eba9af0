/* The server's life, and its counters. */
#include "runtime/calls/server/server.h"

#include <stdlib.h>

bool server_init(netobj_space *space, const struct server_events *events) {
    struct server_shard *shards = shards_new(space, sizeof *shards);
    for (size_t i = 0; shards && i < space->scheduler->poller_count; i++)
        list_init(&shards[i].calls);
    *space->server = (struct server){events, shards};
    return shards;
}

void server_free(netobj_space *space) {
    for (size_t i = 0; space->server->shards && i < space->scheduler->poller_count; i++)
        pool_free(&space->server->shards[i].spare_requests);
    free(space->server->shards);
}

void server_count_call(struct poller *poller, uint64_t arrived_ns, bool has_failed) {
    struct call_counts *counts = &server_shard(poller)->counts;
    uint64_t ns = monotonic_ns() - arrived_ns;
    size_t step = ns <= 1000 ? 0 : (size_t)(64 - __builtin_clzll((ns - 1) / 1000));
    counts->latencies[step < LATENCY_STEPS ? step : LATENCY_STEPS - 1]++;
    counts->latency_sum_ns += ns;
    counts->calls++;
    counts->errors += has_failed;
}

struct call_counts server_counts(netobj_space *space) {
    struct call_counts sum = {0};
    EACH_POLLER (poller, space) {
        const struct call_counts *counts = &server_shard(poller)->counts;
        sum.calls += counts->calls;
        sum.errors += counts->errors;
        sum.latency_sum_ns += counts->latency_sum_ns;
        for (size_t i = 0; i < LATENCY_STEPS; i++)
            sum.latencies[i] += counts->latencies[i];
    }
    return sum;
}
