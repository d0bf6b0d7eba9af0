/* Waking a thread takes longer than a whole call, so a poll first spins for a moment. Where that fails, the
 * other side may need our processor, so it offers that instead. Whatever is done in vain gets rarer, and an
 * idle space soon does neither. Zeroed is a fresh start. */
#ifndef RPC_SPIN_H
#define RPC_SPIN_H

#include <stdbool.h>
#include <stdint.h>

struct spin {
    struct habit {
        unsigned doubt; /* rises with each failure, and falls with successes */
        unsigned skips; /* waits to go until the next try */
    } spinning, yielding;
    uint64_t no_yield_until_ns;
};

typedef bool spin_look(void *context, uint64_t now_ns);

/* Calls `look` until it says yes or the moment is over, and returns its last answer. It may not call it at
 * all. */
bool spin_until(struct spin *spin, spin_look *look, void *context);

#endif
