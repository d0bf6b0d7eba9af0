/* How much of the processor the searches for cycles may take.
 *
 * A search through live objects is wasted. Each tier has a share of the time to waste, and starts no search
 * while it is in debt. Garbage pays back the work of finding it, so that is never slowed down. A search that
 * has started runs at full speed, since it holds the objects that it has met.
 *
 * Work is counted in steps, each of which is about one look at an object or a link. */
#ifndef GC_BUDGET_H
#define GC_BUDGET_H

#include "gc/internal.h"

enum { TIERS = gc_Tier_FULL + 1 };

/* One tier's. Zeroed has its full savings. */
struct budget {
    uint64_t spent;         /* a point in time, counted in the steps that time earns */
    uint64_t work, objects; /* what garbage may still pay back, and how many objects that work has met */
    gc_ms busy_at;          /* when it last spent anything */
    uint64_t burst, largest_burst; /* work with no pause in it, since the savings were last full */
};

/* Counts the steps of any search in this space, whoever leads it. */
void budget_spend(struct gc *gc, gc_Tier tier, uint64_t steps);

/* Counts a message that is about to be posted, and its answer. */
void budget_spend_on_message(struct gc *gc, gc_Tier tier, struct gc_peer *peer);

/* A search has met one more object, which may prove to be garbage. */
void budget_note_object(struct gc *gc, gc_Tier tier);

/* So many of the objects that were met are garbage. */
void budget_note_garbage(struct gc *gc, gc_Tier tier, uint64_t objects);

/* How long the tier is still in debt. */
uint32_t budget_rest_ms(const struct gc *gc, gc_Tier tier);

/* How long until the debt is down to the cost of a few searches: two of the largest so far, and a few
 * through the whole heap. */
uint32_t budget_overdraft_ms(const struct gc *gc, gc_Tier tier);

/* Takes on the debt of another space, in which a search of this one's was wasted. */
void budget_rest_for(struct gc *gc, gc_Tier tier, uint32_t ms);

/* What one short search has spent in this space for each of its suspects. Each has an allowance of its own,
 * so one that leads into a large structure takes nothing from a small cycle. Zeroed is empty. */
struct allowances {
    ARRAY(uint8_t) spent;
    size_t most; /* suspects beyond so many share theirs, which keeps the memory in proportion to the heap */
};

/* False if the suspect with that number has too little left, or memory ran out. */
bool allowances_spend(const struct gc *gc, struct allowances *allowances, uint32_t seed, uint64_t amount);
void allowances_free(struct allowances *allowances);

#endif
