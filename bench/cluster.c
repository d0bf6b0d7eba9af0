#include "cluster.h"

#include <stdio.h>

enum { DAEMONS = 3, QUIET_MS = 2000, BUSY_PERCENT = 20 };

void cluster_start(struct cluster *cluster, enum collector collector, size_t count) {
    char flag[64];
    snprintf(flag, sizeof flag, "--netobj-cycles=%s", collector_name(collector));
    *cluster = (struct cluster){.count = count, .collector = collector};
    if (collector == SERVICE)
        daemons_start(is_quick() ? 1 : DAEMONS, NULL); /* several take a second to meet */
    for (size_t i = 0; i < count; i++)
        cluster->workers[i] = worker_start(flag);
}

void cluster_stop(struct cluster *cluster) {
    workers_stop();
    if (cluster->collector == SERVICE)
        daemons_stop();
    cluster->count = 0;
}

struct usage cluster_usage(const struct cluster *cluster) {
    struct usage usage = {.at = now_s(), .daemons_s = daemons_cpu_s()};
    for (size_t i = 0; i < cluster->count; i++)
        usage.workers_s[i] = worker_cpu_s(cluster->workers[i]);
    return usage;
}

struct load cluster_load_since(const struct cluster *cluster, const struct usage *start) {
    struct usage end = cluster_usage(cluster);
    struct load load = {.seconds = end.at - start->at, .cpu_s = end.daemons_s - start->daemons_s};
    load.daemons_percent = 100 * load.cpu_s / load.seconds;
    for (size_t i = 0; i < cluster->count; i++) {
        double used = end.workers_s[i] - start->workers_s[i], percent = 100 * used / load.seconds;
        load.cpu_s += used;
        if (percent > load.busiest_worker_percent)
            load.busiest_worker_percent = percent;
    }
    return load;
}

bool note_timeout(const char *complaint) {
    fprintf(stderr, "netobj-bench: %s within %u s\n", complaint, time_limit_s());
    return false;
}

static uint64_t count_activity(void) {
    return total(NETOBJ_COUNT_MESSAGES) + total(NETOBJ_COUNT_TRACES);
}

bool cluster_await_rest(const struct cluster *cluster) {
    for (double deadline = now_s() + time_limit_s(); now_s() < deadline;) {
        uint64_t before = count_activity();
        struct usage start = cluster_usage(cluster);
        sleep_s(scaled(QUIET_MS) / 1e3);
        struct load load = cluster_load_since(cluster, &start);
        if (count_activity() == before && load.busiest_worker_percent < BUSY_PERCENT &&
            load.daemons_percent < DAEMONS * BUSY_PERCENT)
            return true;
    }
    return note_timeout("the collectors did not come to rest");
}

bool cluster_await_empty(const struct cluster *cluster) {
    double deadline = now_s() + time_limit_s();
    bool is_empty = true;
    for (size_t i = 0; is_empty && i < cluster->count; i++)
        must(bench_Worker_await_cells(cluster->workers[i]->remote, 0, deadline - now_s(), &is_empty, NULL));
    return is_empty || note_timeout("the garbage did not go");
}
