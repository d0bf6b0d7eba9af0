/* Replays a ledger, and finds the first event that breaks a promise. */
#ifndef CHAOS_CHECKER_H
#define CHAOS_CHECKER_H

#include "ledger.h"

enum { MAX_WITNESSES = 16 };

struct verdict {
    const char *complaint; /* NULL if all is well */
    uint32_t position;
    uint32_t witnesses[MAX_WITNESSES]; /* the objects concerned, such as the path from a root; then zeros */
    unsigned long created, answered, unreachable, gone;
    unsigned long calls, cancelled, values; /* the values have passed through ports */
    unsigned long items;                    /* these have passed through streams */
    unsigned long forfeited; /* objects that were finalized under a holder that had been silent */
};

/* With a `lease_ms` of 0, no silence excuses anything. `lends` is for refs=indirect. */
struct verdict check(const struct ledger *ledger, uint32_t lease_ms, bool lends);

/* The complaint, the faults, and the last events of the witnesses. */
void verdict_print(const struct verdict *verdict, const struct ledger *ledger, FILE *out);

#endif
