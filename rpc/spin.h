/* Waking a thread takes longer than a whole call, so a poll first spins for a moment. That is wasted if the
 * other side is idle or needs our processor, so spinning in vain makes it rarer. Zeroed is a fresh start. */
#ifndef RPC_SPIN_H
#define RPC_SPIN_H

#include <stdbool.h>
#include <stdint.h>

struct spin {
    unsigned doubt; /* rises with each failure, and falls with successes */
    unsigned skips; /* waits to go until the next try */
};

/* Calls `look` until it says yes or the moment is over, and returns its last answer. It may not call it at
 * all.
 */
bool spin_until(struct spin *spin, bool (*look)(void *context, uint64_t now_ns), void *context);

#endif
