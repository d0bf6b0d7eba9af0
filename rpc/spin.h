/* Waking a thread takes longer than a whole call, so a poll spins for a moment before it sleeps. Where
 * spinning fails, the peer may need this very core, so the poll yields the core instead. Spinning and
 * yielding each back off while they fail, and an idle space soon does neither. Nor does a poll after a lull,
 * since the peer has gone to sleep by then, and will be slow to answer. */
#ifndef RPC_SPIN_H
#define RPC_SPIN_H

#include <stdbool.h>
#include <stdint.h>

/* What a poll may do before it sleeps. */
enum spin_mode {
    SPIN_OFF,        /* The poll sleeps at once. */
    SPIN_YIELD_ONLY, /* The poll may yield. Spinning would take the only core, or use up the CPU quota. */
    SPIN_BUSY        /* The poll may spin, and may yield. */
};

/* An exponential backoff for one way of waiting. */
struct spin_backoff {
    unsigned level; /* Each failure raises the level by one, and each success halves it. */
    unsigned skips; /* This many waits go by before the next try. */
};

/* What one poller has learned from its earlier waits. The initial state is all zeros. */
struct spin {
    struct spin_backoff spinning, yielding;
    uint64_t no_yield_until_ns;
    unsigned harm;   /* It rises with each spin that has held the peer up, and falls with each other spin. */
    bool has_failed; /* The current wait has spun in vain. */
    uint64_t last_event_ns; /* The poll last looked or woke then. */
};

/* Returns whether the event that the poll waits for has happened. It must not block. */
typedef bool spin_check(void *context, uint64_t now_ns);

/* Returns the mode that suits the option `spin` and usable_cores(). Callers keep the result. */
enum spin_mode spin_choose_mode(bool is_enabled);

/* Calls `check` until it returns true or the moment is over, and returns its last result. While the mode or
 * the backoff forbids waiting, the function returns false without calling `check`. */
bool spin_until(struct spin *spin, enum spin_mode mode, spin_check *check, void *context);

/* Notes the end of a sleep that followed spin_until. */
void spin_note_wake(struct spin *spin);

#endif
