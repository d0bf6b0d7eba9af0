/* Finds deadlocks between domains, in any number of spaces, and fails one call to end each.
 *
 * A call is blocked by a thread if it is queued in a domain which that thread holds, or if that thread runs
 * its method. So is a one-way call that lacks the credit which calls in such a domain are keeping. A thread
 * is blocked by the futures that it waits for with no timeout. Nothing else counts as blocked, so a call that
 * is only slow never fails.
 *
 * The search is Chandy, Misra and Haas's diffusing computation. A thread that has long kept calls out of its
 * domain starts a round, and sends a query along the call that it waits for. The owner hands the query to the
 * thread that blocks the call, which does the same in turn. A thread that has seen the round before answers
 * at once with the verdict "blocked". Any other gives that verdict once it has had it for each future that
 * could end its wait. There is no verdict "free": the query is dropped. So a verdict at the first thread
 * shows that every thread which the round reached waits only for others among them. If one of them is kept
 * out of the first thread's domain, that thread is on a ring, and fails the call that it waits for.
 *
 * Each thread on a ring starts rounds. So that only one call fails, each has a rank, and drops the queries of
 * lower ranks that come by way of its domain.
 *
 * Every thread handles its own messages while it waits, with no lock held, because its futures and domains
 * may belong to several spaces. deadlocks.c does that, and deadlock_messages.c carries the messages. */
#ifndef RUNTIME_CALLS_CLIENT_DEADLOCKS_H
#define RUNTIME_CALLS_CLIENT_DEADLOCKS_H

#include "runtime/calls/client/future.h"

/* The caller that a verdict goes back to. It keeps the space's memory, and the future or the connection. */
struct asker {
    netobj_space *space;
    netobj_future *future;         /* for a call within the space */
    struct connection *connection; /* for a call from another space */
    uint64_t call_id;
};

/* A query or a verdict, in a thread's inbox. */
struct deadlock_message {
    struct list node;
    uint64_t round;
    const netobj_future *blocked; /* a verdict's future, which is only compared; NULL for a query */
    uint64_t rank;                /* of the thread that started a query's round */
    bool is_queued;               /* a query's call waits for a domain, and has not started */
    struct asker asker;           /* of a query */

    /* For a query, how its call is blocked. For a verdict, the same for each call from there to the domain of
     * the thread that started the round, or nothing if no call leads there. */
    char text[];
};

/* ---- deadlocks.c. All unlocked, and for the waiting thread. */

/* Has a wait with no timeout take part in the search, if a call could be blocked by its thread. */
void deadlock_search_begin(struct wait *wait);

/* Takes the messages that have come so far. The thread then looks for calls to let into its domains, and
 * calls one of the next two. So it answers no query for a call that may enter. */
void deadlock_search_take_messages(struct wait *wait, struct list *messages);

/* Handles the messages, and starts a round if one is due. Returns when it should next be called. */
uint64_t deadlock_search_advance(struct wait *wait, struct list *messages);

/* Forgets the messages and all rounds, since the thread has run other code meanwhile. */
void deadlock_search_reset(struct wait *wait, struct list *messages);

void deadlock_search_end(struct wait *wait);

/* ---- deadlock_messages.c */

/* Sends a query to the thread that blocks the future's call, if there is one. */
void deadlock_send_query(netobj_future *future, uint64_t round, uint64_t rank);

/* Unlocked. Tells the query's asker that its call is blocked. `ring` is as for a verdict's text, from the
 * next call on, and is NULL if no call leads to the domain where the round started. */
void deadlock_send_verdict(const struct deadlock_message *query, const char *ring);

void deadlock_on_notice(struct connection *connection, const wire_Notice *notice);

/* Unlocked. NULL is fine. */
void deadlock_message_free(struct deadlock_message *message);

#endif
