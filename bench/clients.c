/* A hub that is in a cycle with each of many client processes, which all drop their roots at once. */
#include "cluster.h"

#include <stdio.h>

/* The first worker is the hub. Each client is left with the only root on its cell. */
static void build(const struct cluster *cluster, bool has_one_object) {
    struct worker *hub = cluster->workers[0];
    bench_Cell *shared = has_one_object ? worker_chain(hub, 1, NULL) : NULL;
    for (size_t i = 1; i < cluster->count; i++) {
        bench_Cell *at_hub = shared ? netobj_retain(shared) : worker_chain(hub, 1, NULL);
        bench_Cell *at_client = worker_chain(cluster->workers[i], 1, netobj_retain(at_hub));
        must(bench_Worker_keep(cluster->workers[i]->remote, at_client, NULL));
        must(bench_Worker_tie(hub->remote, at_hub, at_client, NULL));
        netobj_release(at_client);
        netobj_release(at_hub);
    }
    netobj_release(shared);
}

static void drop_roots(const struct cluster *cluster) {
    netobj_future *futures[LARGEST_CLUSTER];
    size_t clients = cluster->count - 1;
    for (size_t i = 0; i < clients; i++)
        must(bench_Worker_drop_roots_start(cluster->workers[1 + i]->remote, &futures[i], NULL));
    for (size_t i = 0; i < clients; i++)
        must(bench_Worker_drop_roots_finish(futures[i]));
}

static void measure(enum collector collector, bool has_one_object) {
    struct cluster cluster;
    uint32_t clients = scaled_or(LARGEST_CLUSTER - 1, 2);
    double seconds = DID_NOT_FINISH, messages = DID_NOT_FINISH;
    cluster_start(&cluster, collector, 1 + clients);
    build(&cluster, has_one_object);
    if (cluster_await_rest(&cluster)) {
        require(total(NETOBJ_COUNT_OBJECTS) == clients + (has_one_object ? 1 : clients),
                "a live cycle was freed");
        uint64_t before = total(NETOBJ_COUNT_MESSAGES);
        double start = now_s();
        drop_roots(&cluster);
        if (cluster_await_empty(&cluster))
            seconds = now_s() - start;
        if (!isnan(seconds) && cluster_await_rest(&cluster))
            messages = (double)(total(NETOBJ_COUNT_MESSAGES) - before);
    }
    cluster_stop(&cluster);
    char what[100];
    snprintf(what, sizeof what, "%s, %u client processes",
             has_one_object ? "one hub object" : "separate cycles", clients);
    record_for(collector_name(collector), what, seconds, "s", 2);
    record_for(collector_name(collector), "  messages for each space", messages / (1 + clients), "", 40);
}

void measure_clients(enum collector collector) {
    measure(collector, true);
    measure(collector, false);
}
