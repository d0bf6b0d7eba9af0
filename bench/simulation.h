/* Many spaces in one thread, on a simulated clock. Each run is the same, and an idle space costs nothing.
 *
 * A step delivers what was sent in the step before, and then runs each space that was woken or is due. A
 * process has one simulation, and never frees it, so a benchmark runs each one through `run_in_child`. */
#ifndef BENCH_SIMULATION_H
#define BENCH_SIMULATION_H

#include "bench.h"
#include "gc/gc.h"

enum { SIMULATED_LEASE_MS = 30000 };

struct simulated_space {
    struct gc gc;
    struct timer_entry timer; /* for its next gc_run */
};

struct simulation {
    struct simulated_space *spaces;
    size_t count;
    gc_ms now;
    uint64_t steps;
    uint64_t messages; /* of the collectors, with two for each report or query that the service answers */
    uint64_t finalized;

    /* The benchmark may set this. A step then takes no time while anything is on its way, so that no timer
     * races with the messages. Otherwise a packet takes a millisecond. */
    bool has_instant_packets;

    /* The benchmark may set this, to see each packet as it is sent. */
    void (*on_send)(const gc_Packet *packet);
};

/* ---- simulation.c */

extern struct simulation simulation;

/* Calls `run` in a child process, and copies the `size` bytes at `results` back as the child leaves them. The
 * child may end early at a limit, so `results` must start as DID_NOT_FINISH. */
void run_in_child(void (*run)(const void *task, void *results), const void *task, void *results, size_t size);

/* The spaces have pseudo-random ids, and no peers. */
void simulation_start(enum collector collector, size_t spaces);

/* Makes two spaces peers, unless they are. They can exchange references after simulation_await_rest. */
void simulation_connect(size_t one, size_t other);

void simulation_step(void);

/* Steps until no collector has sent a message for a lease. At a limit of time or memory, the child ends. */
void simulation_await_rest(void);

/* Steps until so many objects have been finalized in all. At a limit of time or memory, the child ends. */
void simulation_await_finalized(uint64_t count);

/* Returns a new object with one root. */
struct gc_object *simulation_create(size_t space);

/* Returns a root in the space `to` on an object that `owner` owns. */
struct gc_object *simulation_fetch(struct gc_object *object, size_t owner, size_t to);

/* Links `holder`, in the space `here`, to an object that the space `there` owns. */
void simulation_link(struct gc_object *holder, size_t here, struct gc_object *target, size_t there);
void simulation_release(struct gc_object *object, size_t space);

/* ---- simulated_service.c: one replica of the service, and each space's client of it */

void simulated_service_start(void);
void simulated_service_wake_client(struct gc *gc);

/* Takes each call one step further. Returns the time at which it next has work. */
gc_ms simulated_service_step(void);

#endif
