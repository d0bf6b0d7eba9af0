/* Notices when a virtual machine's host takes processor time away, which would spoil a measurement. */
#ifndef BENCH_STEAL_H
#define BENCH_STEAL_H

#include <stdbool.h>

/* This is the processors' time since the machine started, in all and as stolen. */
struct ticks {
    unsigned long long total, stolen;
};

struct ticks ticks_now(void);

/* Says whether the host has taken over 2% of the time since `start`. */
bool is_spoiled_since(struct ticks start);

#endif
