/* Finds the times when one space may have evicted another, from the gaps between CONTACT events.
 *
 * A gap runs from the start of one answered call to the end of the next. It is a lapse once it has lasted
 * half a lease, since the last ping before it may be three eighths of a lease old. The listener's own pauses
 * count for a quarter of a lease each, as they do on its clock.
 *
 * A borrower whose parent has failed is promised less: a quarter of a lease, with no allowance for pauses. */
#ifndef CHAOS_SILENCE_H
#define CHAOS_SILENCE_H

#include "ledger.h"

enum { MAX_LAPSES = 64 };

struct silence {
    struct lapses {
        size_t count;
        struct lapse {
            uint32_t from_ms, until_ms;
        } items[MAX_LAPSES];
    } of[MAX_RUN_SPACES][MAX_RUN_SPACES]; /* by speaker, then listener */
};

enum promise { TO_A_CLIENT, TO_A_BORROWER };

void silence_find(struct silence *silence, const struct ledger *ledger, uint32_t lease_ms,
                  enum promise promise);

/* Whether the listener may have evicted the speaker at some time in this span. */
bool silence_during(const struct silence *silence, unsigned speaker, unsigned listener, uint32_t from_ms,
                    uint32_t until_ms);

#endif
