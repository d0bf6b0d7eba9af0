/* Workers that run one cycle collector, with three replicas of netobjd if it needs them. Each wait here ends
 * at time_limit_s. */
#ifndef BENCH_CLUSTER_H
#define BENCH_CLUSTER_H

#include "bench.h"

enum { LARGEST_CLUSTER = 251 };

struct cluster {
    size_t count;
    struct worker *workers[LARGEST_CLUSTER];
    enum collector collector;
};

void cluster_start(struct cluster *cluster, enum collector collector, size_t count);
void cluster_stop(struct cluster *cluster);

/* Says on stderr which wait has reached its limit, and returns false. */
bool note_timeout(const char *complaint);

/* Waits until for two seconds no collector sends or finishes anything, and no process is busy. False if the
 * time ran out. */
bool cluster_await_rest(const struct cluster *cluster);

/* Waits until no worker has a cell. False if the time ran out. */
bool cluster_await_empty(const struct cluster *cluster);

/* The clock, and the CPU time of each process, at one moment. */
struct usage {
    double at, workers_s[LARGEST_CLUSTER], daemons_s;
};

struct usage cluster_usage(const struct cluster *cluster);

/* What the processes have used over some time. The percentages are of one core. */
struct load {
    double seconds, cpu_s;
    double busiest_worker_percent, daemons_percent;
};

struct load cluster_load_since(const struct cluster *cluster, const struct usage *start);

#define UNFINISHED_LOAD ((struct load){DID_NOT_FINISH, DID_NOT_FINISH, DID_NOT_FINISH, DID_NOT_FINISH})

#endif
