/* A run: actors work at random while faults strike; then the faults heal, the roots are dropped, every
 * survivor must return to its baseline, and the checker reads the ledger.
 *
 * The seed fixes the faults and each thread's choices. It does not fix how the threads interleave, so a
 * failure leaves the whole ledger in a file. NETOBJ_CHAOS_SEED gives the first seed. With
 * NETOBJ_CHAOS_SECONDS, a program goes on to further seeds for about that long. */
#ifndef CHAOS_RUN_H
#define CHAOS_RUN_H

#include "network.h"

/* Each program has this many tests, which share NETOBJ_CHAOS_SECONDS. */
enum { PLANS_PER_PROGRAM = 2 };

struct plan {
    const char *name;
    const struct network *network;
    unsigned lease_ms;
    bool excuses_silence;
    unsigned rounds; /* in each, a process is stopped, and every fault of the network strikes once */
    unsigned kills;
    unsigned shortest_fault_ms, longest_fault_ms, calm_ms;
};

void run_plan(const struct plan *plan);

#endif
