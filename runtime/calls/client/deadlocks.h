/* This search finds deadlocks between domains, in any number of spaces, and fails one call to end each.
 *
 * A call is blocked by a thread if it is queued in a domain which that thread holds, or if that thread runs
 * its method. A one-way call is also blocked if it lacks credit that calls in such a domain are keeping. A
 * thread is blocked by the futures that it waits for with no timeout. Nothing else counts as blocked, so a
 * call that is only slow never fails.
 *
 * The search is Chandy, Misra and Haas's diffusing computation. A thread that has long kept calls out of its
 * domain is an initiator: it starts a round, and sends a query along the call that it waits for. The owner
 * hands the query to the thread that blocks the call, which passes it on in turn. A thread that has seen the
 * round before answers at once with the verdict "blocked". Any other gives that verdict once it has had it
 * for each future that could end its wait. There is no verdict "free": the query is dropped. So a verdict at
 * the initiator shows that every thread which the round reached waits only for others among them. If one of
 * them is kept out of the initiator's domain, the initiator is on a ring, and fails its own call.
 *
 * Each thread on a ring starts rounds. So that only one call fails, each has a rank, and drops the queries of
 * lower ranks that come by way of its domain.
 *
 * Every thread handles its own messages while it waits, with no lock held, because its futures and domains
 * may belong to several spaces. The thread's own lock guards its inbox. */
#ifndef RUNTIME_CALLS_CLIENT_DEADLOCKS_H
#define RUNTIME_CALLS_CLIENT_DEADLOCKS_H

#include "runtime/calls/client/future.h"

/* An asker is the caller that a verdict goes back to. It keeps the space, and the future or session. */
struct asker {
    netobj_space *space;
    netobj_future *future;   /* This is set for a call within the space. */
    struct session *session; /* This is set for a call from another space. */
    uint64_t call_id;
};

/* A message in a thread's inbox is a query or a verdict. */
struct deadlock_message {
    struct list node;
    uint64_t round;
    /* A verdict is about this future, which is only compared. It is NULL for a query. */
    const netobj_future *blocked;
    uint64_t rank;      /* A query has the rank of its round's initiator. */
    bool is_queued;     /* A query's call waits for a domain, and has not started. */
    struct asker asker; /* Only a query has an asker. */

    /* A query's text says how its call is blocked. A verdict's says that of each call from there to the
     * initiator's domain, and is empty if no call leads there. */
    char text[];
};

/* ---- deadlocks.c. All unlocked, and for the waiting thread. */

/* Makes a wait with no timeout take part in the search, if its thread could block a call. */
void deadlock_search_begin(struct wait *wait);

/* Takes the messages that have come. The thread then looks for calls to let into its domains before it
 * advances or resets the search, so it answers no query for a call that may enter. */
void deadlock_search_take_messages(struct wait *wait, struct list *messages);

/* Handles the messages, and starts a round if one is due. Returns when it should next be called. */
uint64_t deadlock_search_advance(struct wait *wait, struct list *messages);

/* Forgets the messages and all rounds, since the thread has run other code meanwhile. */
void deadlock_search_reset(struct wait *wait, struct list *messages);

void deadlock_search_end(struct wait *wait);

/* ---- deadlock_messages.c */

/* Sends a query to the thread that blocks the future's call, if there is one. */
void deadlock_send_query(netobj_future *future, uint64_t round, uint64_t rank);

/* Unlocked. Tells the query's asker that its call is blocked. `ring` describes the blocked calls from the
 * next one on, and is NULL if none leads to the initiator's domain. */
void deadlock_send_verdict(const struct deadlock_message *query, const char *ring);

void deadlock_on_notice(struct session *session, const wire_Notice *notice);

/* Unlocked. It accepts NULL. */
void deadlock_message_free(struct deadlock_message *message);

#endif
