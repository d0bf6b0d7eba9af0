/* An actor is one process of a run. It has a space, works on the shared graph at random, and records all that
 * it does in the ledger. It judges nothing: that is for the checker. */
#ifndef CHAOS_ACTOR_H
#define CHAOS_ACTOR_H

#include "chaos.netobj.h"
#include "ledger.h"

enum { ROOT_SLOTS = 16 };

extern struct actor {
    netobj_space *space;
    struct ledger *ledger;
    uint8_t number, seat;
    chaos_Ref door;
} actor;

/* ---- actor_main.c */

uint32_t record(struct event event);
void nap_ms(long ms);

/* A recorded root on the door of a seat, or an empty reference if it can't be reached. */
chaos_Ref door_at(unsigned seat);

/* ---- nodes.c. An empty reference is fine everywhere. */

/* Has one root, which is not yet recorded. */
chaos_Ref node_create(void);

/* `hold` records a root that the caller has, and `drop` ends it. */
chaos_Ref hold(chaos_Ref ref);
void drop(chaos_Ref ref);

/* `root_copy` gives a new recorded root, and `root_put` takes one over. */
chaos_Ref root_copy(unsigned slot);
void root_put(unsigned slot, chaos_Ref ref);

/* These two are for good: a call that comes late does not undo them. */
void nodes_drop_roots(void);

/* Once the space is closed. */
void nodes_free(void);

/* ---- workload.c */

void workload_start(uint64_t seed);
void workload_stop(void);

/* ---- pulses.c */

void pulses_start(void);
void pulses_stop(void);

#endif
