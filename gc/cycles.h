/* The cycle collector of one space.
 *
 *   cycles.c    what the heap and the channels see of it
 *   suspects.c  the queues in which suspects wait for a search
 *   budget.c    how much of the processor searches may waste, and how far a short one goes
 *   doubts.c    finding out a verdict that was lost
 *   trace/      partial tracing, which every cycle collector has
 *   probe/      detection by probes, for cycles=probe and cycles=service
 *   reporter/   the reports and questions of cycles=service
 *
 * A cycle that is garbage, and hangs from no other garbage, always contains a suspect. Every rule here keeps
 * that true. So a search need not be complete: it hands its suspicion over to each object at which it stops
 * short. If the suspect's cycle is garbage and stays, one of those objects is on that cycle. */
#ifndef GC_CYCLES_H
#define GC_CYCLES_H

#include "gc/budget.h"
#include "gc/suspects.h"

struct gc_cycles {
    struct tracer *tracer;
    struct prober *prober;     /* NULL under cycles=trace */
    struct reporter *reporter; /* NULL but under cycles=service */
    struct budget budgets[TIERS];
    struct list doubts;  /* the open ones */
    uint64_t suspicions; /* how often an object has lost a reference and become a suspect */
};

/* Where two searches meet, the one whose initiator is outranked leaves the rest to the other. */
static inline bool outranks(gc_SpaceId a, gc_SpaceId b) {
    uint64_t rank_a = hash_stir(hash_stir(a.high) + a.low), rank_b = hash_stir(hash_stir(b.high) + b.low);
    return rank_a > rank_b;
}

/* The first of the object's marks, or NULL. */
struct gc_mark *cycles_marks(const struct gc_object *object);

/* Where the object keeps that. */
struct gc_mark **cycles_place_of_marks(struct gc_object *object);

/* Sets `is_marked`, after a trace or a vote has taken the object or let it go. */
void cycles_update_hold(struct gc_object *object);

/* Moves every waiting suspect to the list. */
void cycles_take_all_suspects(struct gc *gc, struct list *due);

/* A search has run its course from the suspect. */
void cycles_clear_suspect(struct gc *gc, struct gc_object *suspect);

/* Whether a search must stop at the surrogate, because the owner has not confirmed it since it was last
 * swept. The surrogate is then a suspect until it goes, or the owner has. doubts.c relies on this. */
bool cycles_stop_at_swept(struct gc *gc, struct suspects *suspects, struct gc_object *surrogate);

/* Makes sure that this space never votes for the search. False if the space is still involved in it. */
bool cycles_withdraw_from(struct gc *gc, gc_TraceId search);

#endif
