#include "gc/cycles.h"

#include <stdlib.h>
#include <string.h>

enum {
    STEPS_PER_PACKET = 1000,     /* most of which is to wake the threads at both ends */
    STEPS_PER_NEXT_PACKET = 250, /* for one in the same millisecond as the last */
    PAUSE_MS = 200,
    OVERDRAFT_PER_OBJECT = 100,
    STEPS_PER_MESSAGE = 20, /* for one that joins a packet */
    PAYBACK = 4,            /* several searches may meet an object before one sweeps it */
    LONGEST_FOREIGN_REST_MS = 600000,
    FEWEST_ALLOWANCES = 4096
};

/* A core does about 8,000 steps in a millisecond, so the three tiers together waste 2% to 3% of one. */
static const struct share {
    uint64_t steps_per_ms;
    gc_ms savings_ms; /* the most time that it saves up for a burst of work */
    gc_ms longest_rest_ms;
} shares[TIERS] = {
    /* An object is new for only a few searches, so this tier's waste is bounded by the objects made. */
    [gc_Tier_NEW] = {60, 5000, 200},
    [gc_Tier_OLD] = {60, 5000, 10000},
    [gc_Tier_FULL] = {120, 15000, UINT32_MAX}};

/* The value of `spent` at which the tier has to rest so long. */
static uint64_t spent_for(const struct gc *gc, gc_Tier tier, gc_ms rest_ms) {
    return (gc->now + shares[tier].savings_ms + rest_ms) * shares[tier].steps_per_ms;
}

static void raise_spent(struct gc *gc, gc_Tier tier, uint64_t spent) {
    uint64_t most = spent_for(gc, tier, shares[tier].longest_rest_ms);
    if (gc->cycles->budgets[tier].spent < spent)
        gc->cycles->budgets[tier].spent = spent < most ? spent : most;
}

void budget_spend(struct gc *gc, gc_Tier tier, uint64_t steps) {
    struct budget *budget = &gc->cycles->budgets[tier];
    if (!steps)
        return;
    uint64_t earned = gc->now * shares[tier].steps_per_ms;
    if (budget->spent < earned)
        *budget = (struct budget){.spent = earned};
    budget->burst = steps + (gc->now - budget->busy_at < PAUSE_MS ? budget->burst : 0);
    budget->largest_burst = budget->burst > budget->largest_burst ? budget->burst : budget->largest_burst;
    budget->busy_at = gc->now;
    budget->work += steps;
    raise_spent(gc, tier, budget->spent + steps);
}

void budget_spend_on_message(struct gc *gc, gc_Tier tier, struct gc_peer *peer) {
    budget_spend(gc, tier,
                 channel_last_unsent(peer)  ? STEPS_PER_MESSAGE
                 : peer->sent_at == gc->now ? STEPS_PER_NEXT_PACKET
                                            : STEPS_PER_PACKET);
}

void budget_note_object(struct gc *gc, gc_Tier tier) {
    gc->counts.searched++;
    budget_spend(gc, tier, 1);
    gc->cycles->budgets[tier].objects++;
}

void budget_note_garbage(struct gc *gc, gc_Tier tier, uint64_t objects) {
    struct budget *budget = &gc->cycles->budgets[tier];
    if (!objects)
        return;
    bool pays_all = objects * PAYBACK >= budget->objects;
    uint64_t refund = pays_all ? budget->work : budget->work / budget->objects * objects * PAYBACK;
    budget->objects -= pays_all ? budget->objects : objects * PAYBACK;
    budget->work -= refund;
    budget->spent -= refund < budget->spent ? refund : budget->spent;
    gc->host->wake(gc);
}

static uint32_t ms_until_debt_is(const struct gc *gc, gc_Tier tier, uint64_t debt) {
    uint64_t spent = gc->cycles->budgets[tier].spent, allowed = spent_for(gc, tier, 0) + debt;
    return spent > allowed ? (uint32_t)((spent - allowed) / shares[tier].steps_per_ms) : 0;
}

uint32_t budget_rest_ms(const struct gc *gc, gc_Tier tier) {
    return ms_until_debt_is(gc, tier, 0);
}

uint32_t budget_overdraft_ms(const struct gc *gc, gc_Tier tier) {
    return ms_until_debt_is(
        gc, tier, 2 * gc->cycles->budgets[tier].largest_burst + OVERDRAFT_PER_OBJECT * gc->counts.allocated);
}

void budget_rest_for(struct gc *gc, gc_Tier tier, uint32_t ms) {
    if (ms)
        raise_spent(gc, tier,
                    spent_for(gc, tier, ms < LONGEST_FOREIGN_REST_MS ? ms : LONGEST_FOREIGN_REST_MS));
}

/* ---- Allowances */

bool allowances_spend(const struct gc *gc, struct allowances *allowances, uint32_t seed, uint64_t amount) {
    if (!allowances->most)
        allowances->most = FEWEST_ALLOWANCES + (size_t)gc->counts.allocated;
    size_t at = seed % allowances->most;
    if (at >= allowances->spent.count) {
        size_t added = at + 1 - allowances->spent.count;
        if (!ARRAY_RESERVE(&allowances->spent, added))
            return false;
        memset(allowances->spent.items + allowances->spent.count, 0, added);
        allowances->spent.count += added;
    }
    if (allowances->spent.items[at] + amount > gc->limits.allowance)
        return false;
    allowances->spent.items[at] += (uint8_t)amount;
    return true;
}

void allowances_free(struct allowances *allowances) {
    free(allowances->spent.items);
    *allowances = (struct allowances){0};
}
