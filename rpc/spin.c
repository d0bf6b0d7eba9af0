#include "rpc/spin.h"

#include "base/thread.h"

#include <sched.h>

enum {
    SPIN_NS = 100000,
    MOST_YIELDS = 3,
    LONGEST_YIELD_NS = 500000, /* after that, a stranger has had the processor */
    STRANGERS_SHARE = 500,     /* of the time, at most one part in so many is lost that way */
    FREE_FAILURES = 2,         /* a tick of the scheduler is no reason to stop */
    MOST_DOUBT = FREE_FAILURES + 10
};

static bool is_worth_trying(struct habit *habit) {
    if (!habit->skips)
        return true;
    habit->skips--;
    return false;
}

static bool note_outcome(struct habit *habit, bool has_worked) {
    habit->doubt = has_worked ? habit->doubt / 2 : habit->doubt + (habit->doubt < MOST_DOUBT);
    habit->skips = !has_worked && habit->doubt > FREE_FAILURES ? 1U << (habit->doubt - FREE_FAILURES) : 0;
    return has_worked;
}

/* Finding something at the first look says nothing about spinning. */
static bool spin_briefly(struct spin *spin, spin_look *look, void *context) {
    uint64_t start = monotonic_ns();
    if (look(context, start))
        return true;
    for (uint64_t now; (now = monotonic_ns()) < start + SPIN_NS;)
        if (look(context, now))
            return note_outcome(&spin->spinning, true);
    return note_outcome(&spin->spinning, false);
}

static bool yield_briefly(struct spin *spin, spin_look *look, void *context) {
    uint64_t now = monotonic_ns();
    for (int i = 0; i < MOST_YIELDS && now >= spin->no_yield_until_ns; i++) {
        uint64_t before = now;
        sched_yield();
        now = monotonic_ns();
        if (now - before > LONGEST_YIELD_NS)
            spin->no_yield_until_ns = now + STRANGERS_SHARE * (now - before);
        if (look(context, now))
            return note_outcome(&spin->yielding, true);
    }
    return note_outcome(&spin->yielding, false);
}

bool spin_until(struct spin *spin, spin_look *look, void *context) {
    if (is_worth_trying(&spin->spinning))
        return spin_briefly(spin, look, context);
    return is_worth_trying(&spin->yielding) && yield_briefly(spin, look, context);
}
