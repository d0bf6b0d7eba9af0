/* The scheduler has a space's locks, its timers, and the threads that read the network and run jobs. It knows
 * nothing of objects, connections or calls.
 *
 * The work of a space is divided among pollers. A poller has a transport, the connections of some peers, the
 * calls under way on those, and workers to run them. Four kinds of lock guard all this, taken in this order:
 *
 *   1. A poller's I/O lock guards its transport, with the sockets, TLS and the reading of frames.
 *   2. The heap's lock guards the collector, names, peers, domains, and all else that has no other lock.
 *   3. A poller's own lock guards its queues, its workers, its connections' output and their calls.
 *   4. A group of futures has a lock of its own, and leaf locks guard single things, such as a thread's wait.
 *
 * A warm call with no references needs only the locks of its own poller. When such a call meets something
 * that needs the heap, it *escalates*. The holder of the heap's lock *joins* the pollers whose state it
 * touches, and keeps their locks until it releases the heap's. Only that thread ever holds two pollers'
 * locks, so their order does not matter.
 *
 * No system call and no code of the program's runs under the heap's lock or a poller's own. Code that needs a
 * system call posts a task, as base/lock.h explains. */
#ifndef RUNTIME_SCHEDULING_SCHEDULER_H
#define RUNTIME_SCHEDULING_SCHEDULER_H

#include "runtime/scheduling/jobs.h"
#include "runtime/scheduling/log.h"
#include "runtime/scheduling/pollers.h"
#include "runtime/scheduling/retirees.h"

#include <stdalign.h>

/* State that different cores write is aligned to this. */
enum { CACHE_LINE = 64 };

/* The positions in a scheduler's array of pollers. */
enum {
    GENERAL_POLLER, /* It has no transport, and its lock is the heap's. It serves what belongs to no peer. */
    GRPC_POLLER,
    HANDSHAKE_POLLER,   /* It listens and dials on sockets, so that handshakes hold up no calls. */
    FIRST_SOCKET_POLLER /* There is one of these for each usable core. */
};

struct poller {
    alignas(CACHE_LINE) netobj_space *space;
    size_t index;
    struct lock *lock, own_lock, io_lock;
    struct poller *next_joined;
    size_t connection_count; /* So many connections with peers belong to it. The heap's lock guards this. */

    size_t users; /* The poller keeps the space's memory while it has any. */
    struct priority_entry *timers;
    _Atomic uint64_t timers_due_ms; /* No timer of this poller is due earlier. */
    struct reading reading;
    struct run_queue jobs;
};

// NOLINTNEXTLINE(clang-analyzer-optin.performance.Padding): each group has cache lines of its own
struct scheduler {
    /* These never change. */
    struct poller *pollers;
    size_t poller_count, max_workers;
    struct transport_user transport_user;
    void (*on_stuck)(netobj_space *space); /* Jobs have waited in vain for a worker. */

    /* These need no lock. */
    alignas(CACHE_LINE) atomic_size_t worker_count;
    atomic_bool is_starved;         /* Some poller may lack a worker that it could not start. */
    _Atomic uint64_t timers_due_ms; /* The timers' thread will look again by then, without the bell. */
    atomic_uint timers_bell;

    alignas(CACHE_LINE) struct lock heap_lock;
    struct poller *joined;
    struct list deferred;
    struct list loops; /* These are the domains that the program runs. */
    pthread_t timers_thread;
    bool has_timers_thread;
    struct retirees retired_workers;
    struct condition worker_retired;
};

/* ---- Life. All unlocked. */

/* Sets up a zeroed scheduler. False if memory ran out. */
bool scheduler_init(netobj_space *space, size_t max_workers);

/* Stops the timers, the transports and the workers of a closed space, whose pipes are all closed. */
void scheduler_stop(netobj_space *space);
void scheduler_free(netobj_space *space);

// NOLINTBEGIN(bugprone-macro-parentheses): the first argument is declared
#define EACH_POLLER(item, space)                            \
    for (struct poller *item = (space)->scheduler->pollers; \
         item < (space)->scheduler->pollers + (space)->scheduler->poller_count; item++)
// NOLINTEND(bugprone-macro-parentheses)

static inline struct poller *general_poller(const netobj_space *space) {
    return &space->scheduler->pollers[GENERAL_POLLER];
}

/* ---- The heap's lock */

static inline void heap_lock(netobj_space *space) {
    lock_acquire(&space->scheduler->heap_lock);
}

static inline bool heap_is_locked(const netobj_space *space) {
    return lock_is_held(&space->scheduler->heap_lock);
}

/* Runs the deferred callbacks, and then releases the heap's lock and those of the pollers that were joined.
 */
void heap_unlock(netobj_space *space);

/* Releases the lock until the condition is signalled or monotonic_ms reaches the deadline, or for less. */
void heap_wait(netobj_space *space, struct condition *condition, uint64_t deadline_ms);

/* Releases the lock for a moment, after long work. */
void heap_let_others_in(netobj_space *space);

/* ---- A poller's lock. A function whose comment says "With the poller's lock" needs no more than that. It
 * may also be called with the heap's lock, and then joins the poller. */

static inline void poller_lock(struct poller *poller) {
    lock_acquire(poller->lock);
}

/* Releases the poller's lock, and the heap's too if the thread has that. */
static inline void poller_unlock(struct poller *poller) {
    if (heap_is_locked(poller->space))
        heap_unlock(poller->space);
    else
        lock_release(poller->lock);
}

/* This is the slow half of poller_join. */
void poller_join_unheld(struct poller *poller);

/* Makes sure that the thread has the poller's lock. It has either that one or the heap's already. */
static inline void poller_join(struct poller *poller) {
    if (!lock_is_held(poller->lock))
        poller_join_unheld(poller);
}

/* Makes sure that the holder of the poller's lock has the heap's too. It may release the poller's meanwhile.
 */
void poller_escalate(struct poller *poller);

/* Leaves the thread with the poller's lock alone, and with no deferred callbacks. */
void poller_deescalate(struct poller *poller);

/* With the poller's lock. Keeps the space's memory, without writing to anything that pollers share. */
void poller_use(struct poller *poller);
void poller_unuse(struct poller *poller);

#endif
