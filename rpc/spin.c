#include "rpc/spin.h"

#include "base/thread.h"

enum {
    SPIN_NS = 60000,
    FREE_FAILURES = 2, /* a tick of the scheduler is no reason to stop */
    MOST_DOUBT = FREE_FAILURES + 10
};

bool spin_until(struct spin *spin, bool (*look)(void *context, uint64_t now_ns), void *context) {
    if (spin->skips) {
        spin->skips--;
        return false;
    }
    uint64_t start = monotonic_ns();
    if (look(context, start))
        return true; /* which says nothing about spinning */
    for (uint64_t now; (now = monotonic_ns()) < start + SPIN_NS;) {
        if (look(context, now)) {
            spin->doubt /= 2;
            return true;
        }
    }
    spin->doubt += spin->doubt < MOST_DOUBT;
    spin->skips = spin->doubt > FREE_FAILURES ? 1U << (spin->doubt - FREE_FAILURES) : 0;
    return false;
}
