/* One timed turn of a workload. It prints its figures for the driver. */
#ifndef BENCH_CALLS_TURN_H
#define BENCH_CALLS_TURN_H

#include "contestant.h"

#include <sys/types.h>

struct turn {
    double seconds;
    uint64_t calls;    /* If this is not 0, the turn makes this many calls, however long they take. */
    pid_t server;      /* If this is not 0, the CPU time of that process counts too. */
    size_t threads;    /* If this is not 0, this many new threads take the steps. */
    double rate;       /* If this is not 0, the threads together take this many steps a second. */
    bool is_until_eof; /* The threads are timed until the standard input ends, and not for `seconds`. */
};

void take_turn(const struct workload *workload, const struct turn *turn);

#endif
