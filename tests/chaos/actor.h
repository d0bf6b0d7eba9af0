/* An actor is one process of a run. It has a space, works on the shared graph at random, and records all that
 * it does in the ledger. It judges nothing: that is for the checker. */
#ifndef CHAOS_ACTOR_H
#define CHAOS_ACTOR_H

#include "chaos.netobj.h"
#include "ledger.h"

/* Random work uses the first slots. Each seat has one more, for its door. */
enum { ROOT_SLOTS = 16, ALL_ROOT_SLOTS = ROOT_SLOTS + SEATS };

extern struct actor {
    netobj_space *space;
    struct ledger *ledger;
    uint8_t number, seat;
    chaos_Ref door;
    netobj_Port *port;
    atomic_uint lingering; /* so many methods wait to be cancelled */
} actor;

/* ---- actor_main.c */

uint32_t record(struct event event);
void nap_ms(long ms);
void require_ok(netobj_error *error);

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

/* ---- errands.c */

struct errand {
    enum style { BLOCKING, ONE_WAY, FUTURE, PIPELINED } style;
    chaos_Ref target, argument;
    enum action action;
    uint32_t slot, size, giver, queue; /* see CALLED, where `giver` is `call` */

    /* errand_start sets these. */
    uint32_t number;
    netobj_future *future;
    chaos_Ref result;
};

void errands_init(void);
void errand_start(struct errand *errand);
void errand_cancel(struct errand *errand);

/* Returns a recorded root on the result. A pipelined errand has none. */
chaos_Ref errand_finish(struct errand *errand);

/* Starts and finishes an errand, unless its target is empty. */
chaos_Ref errand_run(struct errand errand);

/* Records the event with the error's code and text, and frees the error. */
void record_outcome(struct event event, netobj_error *error);

/* The bytes follow from the call's number. */
chaos_Ballast ballast_new(uint32_t call, size_t size);
void ballast_check(const chaos_Ballast *ballast, uint32_t call);

/* ---- mail.c */

void mail_start(void);

/* Waits for a seat that fills another port, so all seats must stop at once. */
void mail_stop(void);

/* ---- conveyor.c */

void conveyor_start(void);

/* Waits until the next seat has read the whole stream. */
void conveyor_stop(void);

/* This is the method `unload`. */
netobj_error *conveyor_unload(void *self, chaos_Item_stream *items, netobj_call *call);

/* ---- workload.c */

void workload_start(uint64_t seed);
void workload_stop(void);

/* ---- pulses.c */

void pulses_start(void);
void pulses_stop(void);

#endif
