#include "rpc/spin.h"

#include "base/clock.h"
#include "base/cores.h"

#include <sched.h>

enum {
    SPIN_NS = 100000,
    LULL_NS = 150000, /* The peer has stopped spinning by then. */
    HARM = 256,       /* It takes so many spins to make up for one that kept the peer from its core. */
    MOST_HARM = 1024,
    MAX_YIELDS = 3,
    SLOW_YIELD_NS = 500000,   /* A yield that takes longer has given the core to an unrelated process. */
    SLOW_YIELD_PENALTY = 500, /* After a slow yield, yielding pauses for this many times as long. */
    FREE_FAILURES = 2,        /* These cause no backoff, since one tick of the scheduler can explain them. */
    MAX_LEVEL = FREE_FAILURES + 10
};

static bool is_worth_trying(struct spin_backoff *backoff) {
    if (!backoff->skips)
        return true;
    backoff->skips--;
    return false;
}

/* Adjusts the backoff, and returns `has_worked`. */
static bool note_outcome(struct spin_backoff *backoff, bool has_worked) {
    unsigned level = has_worked ? backoff->level / 2 : backoff->level + (backoff->level < MAX_LEVEL);
    backoff->level = level;
    backoff->skips = !has_worked && level > FREE_FAILURES ? 1U << (level - FREE_FAILURES) : 0;
    return has_worked;
}

static bool spin_briefly(struct spin *spin, spin_check *check, void *context) {
    uint64_t start = spin->last_event_ns;
    if (check(context, start))
        return true; /* An event that was already there does not show whether spinning pays. */
    while ((spin->last_event_ns = monotonic_ns()) < start + SPIN_NS)
        if (check(context, spin->last_event_ns))
            return note_outcome(&spin->spinning, true);
    spin->has_failed = true;
    return note_outcome(&spin->spinning, false);
}

static bool yield_briefly(struct spin *spin, spin_check *check, void *context) {
    uint64_t now = spin->last_event_ns;
    for (int i = 0; i < MAX_YIELDS && now >= spin->no_yield_until_ns; i++) {
        uint64_t before = now;
        sched_yield();
        now = spin->last_event_ns = monotonic_ns();
        if (now - before > SLOW_YIELD_NS)
            spin->no_yield_until_ns = now + SLOW_YIELD_PENALTY * (now - before);
        if (check(context, now))
            return note_outcome(&spin->yielding, true);
    }
    return note_outcome(&spin->yielding, false);
}

enum spin_mode spin_choose_mode(bool is_enabled) {
    if (!is_enabled)
        return SPIN_OFF;
    return usable_cores() > 1 ? SPIN_BUSY : SPIN_YIELD_ONLY;
}

bool spin_until(struct spin *spin, enum spin_mode mode, spin_check *check, void *context) {
    uint64_t before_ns = spin->last_event_ns;
    spin->last_event_ns = monotonic_ns();
    if (spin->last_event_ns > before_ns + LULL_NS)
        return false;
    spin->harm -= spin->harm > 0 && !spin->spinning.skips;
    if (mode == SPIN_BUSY && is_worth_trying(&spin->spinning))
        return spin_briefly(spin, check, context);
    return mode != SPIN_OFF && is_worth_trying(&spin->yielding) && yield_briefly(spin, check, context);
}

/* An event that follows a failed spin so closely was most likely kept waiting by it. */
void spin_note_wake(struct spin *spin) {
    uint64_t slept_at_ns = spin->last_event_ns;
    spin->last_event_ns = monotonic_ns();
    if (spin->has_failed && spin->last_event_ns < slept_at_ns + SPIN_NS) {
        spin->harm += spin->harm < MOST_HARM ? HARM : 0;
        if (spin->harm > 2 * HARM)
            spin->spinning.skips += spin->harm - 2 * HARM;
    }
    spin->has_failed = false;
}
