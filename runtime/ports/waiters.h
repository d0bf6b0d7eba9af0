/* This folder implements placeholders and ports. Both have calls that wait without a worker, and values whose
 * references are links. It calls the heap and the owner's end of calls. The heap's lock guards it. */
#ifndef RUNTIME_PORTS_WAITERS_H
#define RUNTIME_PORTS_WAITERS_H

#include "runtime/calls/server/server_call.h"

/* An entry is a value that a placeholder or a port holds, or is about to. */
struct entry {
    struct list node;
    netobj_any value;
};

struct waiter {
    struct list node;
    struct server_call *server_call;
    struct cancel_handler on_cancel;
    netobj_any *result;  /* This is the method's result, or NULL. */
    struct entry *entry; /* The waiter has brought this entry or been given it. Its references are roots. */
    netobj_error *(*failure)(void);
    struct job dismissal;
};

/* ---- Which calls wait without a worker. `declarer` may be NULL. */

bool operation_moves_value(const netobj_interface *declarer, const netobj_operation *operation);
bool operation_only_waits(const netobj_interface *declarer, const netobj_operation *operation);

/* ---- Entries */

/* Unlocked. Copies the value, with roots. Returns NULL if memory ran out. */
struct entry *entry_new(const netobj_any *value);

/* Unlocked. Frees an entry whose references are roots. It accepts NULL. */
void entry_discard(struct entry *entry);
/* Unlocked. Frees an entry whose holder is being finalized. It accepts NULL. */
void entry_free_linked(struct entry *entry);

/* Turns the entry's roots into links. If memory ran out, it changes nothing and returns false. */
bool entry_link(struct entry *entry, struct handle *holder);
void entry_unlink(struct entry *entry, struct handle *holder);

/* ---- Waiters */

/* Unlocked. Defers the method's call, and copies `value` unless that is NULL. NULL if memory ran out. */
struct waiter *waiter_new(netobj_call *call, const netobj_any *value, netobj_any *result);

void waiter_enter(struct waiter *waiter, struct list *waiters);

/* Returns the first waiter whose caller still waits, or NULL. */
struct waiter *waiters_first(struct list *waiters);

/* Ends the wait, and moves the waiter to `served`. `failure` makes its error, or is NULL. */
void waiter_serve(struct waiter *waiter, netobj_error *(*failure)(void), struct list *served);

/* Dismisses a waiter that has just entered, if it was not served and has no reason to stay. */
void waiter_check(struct waiter *waiter);

/* Unlocked. Answers and frees the waiters that have been served. */
void waiters_complete(struct list *served);

/* Fails the calls that wait at `target`, or at anything if that is NULL, with NETOBJ_GONE. */
void waiters_dismiss_all(netobj_space *space, const struct concrete *target);

#endif
