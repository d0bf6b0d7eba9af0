/* A run: actors work at random while faults strike; then the faults heal, the roots are dropped, every
 * survivor must return to its baseline, and the checker reads the ledger.
 *
 * The seed fixes the faults and each thread's choices. It does not fix how the threads interleave, so a
 * failure leaves the whole ledger in a file. NETOBJ_CHAOS_SEED gives the first seed. With
 * NETOBJ_CHAOS_SECONDS, a program goes on to further seeds for about that long. With
 * NETOBJ_CHAOS_CUTS, the program that makes cuts goes on until it has made that many. */
#ifndef CHAOS_RUN_H
#define CHAOS_RUN_H

#include "network.h"

/* The tests of a program share NETOBJ_CHAOS_SECONDS or NETOBJ_CHAOS_CUTS. */
enum { PLANS_PER_PROGRAM = 2, PLANS_WITH_CUTS = 4 };

struct plan {
    const char *name;
    const struct network *network;
    unsigned lease_ms;
    bool excuses_silence;
    unsigned rounds; /* in each, a process is stopped, and every fault of the network strikes once */
    unsigned kills;
    unsigned shortest_fault_ms, longest_fault_ms, calm_ms;
    const char *options; /* for every space, or NULL */

    /* A plan with cuts has no rounds and no kills, and needs a network of socket_proxy.c. */
    unsigned cuts; /* for each seed */
    enum {
        NO_MOVES,
        BETWEEN_RELAYS, /* the last two seats can never be dialled, and now and then one of the others */
        BETWEEN_GATES   /* any address of any seat may stop working for a while */
    } moves;
};

void run_plan(const struct plan *plan);

#endif
