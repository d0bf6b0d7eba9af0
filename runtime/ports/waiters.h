/* What placeholders and ports have in common: calls that wait without a worker, and values whose references
 * are links. The space's lock guards both. */
#ifndef RUNTIME_PORTS_WAITERS_H
#define RUNTIME_PORTS_WAITERS_H

#include "runtime/calls/server/server_call.h"

/* A value that an object holds, or is about to. */
struct entry {
    struct list node;
    netobj_any value;
};

struct waiter {
    struct list node;
    struct server_call *server_call;
    struct cancel_handler on_cancel;
    netobj_any *result;  /* the method's, or NULL */
    struct entry *entry; /* with roots: what it brought, or has been given */
    netobj_error *(*failure)(void);
    struct job dismissal;
};

/* ---- Which calls wait like this. `declarer` may be NULL. */

bool operation_moves_value(const netobj_interface *declarer, const netobj_operation *operation);
bool operation_only_waits(const netobj_interface *declarer, const netobj_operation *operation);

/* ---- Entries */

/* Unlocked. A copy, with roots. NULL if memory ran out. */
struct entry *entry_new(const netobj_any *value);

/* Unlocked. They accept NULL. The first is for an entry with roots, and the second for a finalizer. */
void entry_discard(struct entry *entry);
void entry_free_linked(struct entry *entry);

/* Turns its roots into links, or back. False, with nothing changed, if memory ran out. */
bool entry_link(struct entry *entry, struct handle *holder);
void entry_unlink(struct entry *entry, struct handle *holder);

/* ---- Waiters */

/* Unlocked. Defers the method's call, and copies `value` unless that is NULL. NULL if memory ran out. */
struct waiter *waiter_new(netobj_call *call, const netobj_any *value, netobj_any *result);

void waiter_enter(struct waiter *waiter, struct list *waiters);

/* The first whose caller still waits, or NULL. */
struct waiter *waiters_first(struct list *waiters);

/* Its wait is over, and it joins those that waiters_complete will answer. `failure` makes its error, or is
 * NULL. */
void waiter_serve(struct waiter *waiter, netobj_error *(*failure)(void), struct list *served);

/* Dismisses a waiter that has just entered, if it was not served and has no reason to stay. */
void waiter_check(struct waiter *waiter);

/* Unlocked. */
void waiters_complete(struct list *served);

/* Fails the calls that wait at `target`, or at anything if that is NULL, with NETOBJ_GONE. */
void waiters_dismiss_all(netobj_space *space, const struct concrete *target);

#endif
