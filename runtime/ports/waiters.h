/* This folder implements placeholders and ports. Both have calls that wait without a worker, and values whose
 * references are links, and streams use the same. It calls the heap and the owner's end of calls. The heap's
 * lock guards it. */
#ifndef RUNTIME_PORTS_WAITERS_H
#define RUNTIME_PORTS_WAITERS_H

#include "runtime/calls/server/server_call.h"

/* An entry is a value that a placeholder or a port holds, or is about to. */
struct entry {
    struct list node;
    netobj_any value;
    bool is_linked; /* Its references are links of its holder's, and else roots. */

    /* Only a port uses these. */
    uint64_t number; /* The port's later entries have higher numbers. */
    struct unconfirmed unconfirmed;
    struct handle *port;
    void *taker;
};

struct waiter {
    struct list node;
    struct server_call *server_call;
    struct cancel_handler on_cancel;
    netobj_any *result;  /* This is the method's result, or NULL. */
    struct entry *entry; /* The waiter has brought this entry or been given it. Its references are roots. */
    struct entry *given; /* The waiter gets a copy of this entry, which stays unconfirmed. */
    netobj_error *(*failure)(void);
    struct job job; /* This dismisses the waiter, or answers it later. */

    /* Only a stream's waiters have these. */
    void (*on_dismissed)(struct waiter *waiter); /* Its call has ended unanswered. */
    netobj_error *(*hand_over)(
        struct waiter *waiter); /* Unlocked. It has been served, and sets its outputs. */
};

/* ---- Which calls wait without a worker. `declarer` may be NULL. */

bool operation_moves_value(const netobj_interface *declarer, const netobj_operation *operation);
bool operation_only_waits(const netobj_interface *declarer, const netobj_operation *operation);

/* ---- The references in a value that an object holds. Some may be NULL. */

/* Links the holder to each. If memory ran out, it changes nothing and returns false. */
bool references_link(struct handle *holder, struct handle *const *references, size_t count);

/* Undoes references_link. */
void references_unlink(struct handle *holder, struct handle *const *references, size_t count);

/* Undoes references_link, and gives each a root. */
void references_to_roots(struct handle *holder, struct handle *const *references, size_t count);

/* ---- Entries */

/* Unlocked. Copies the value, with roots. Returns NULL if memory ran out. */
struct entry *entry_new(const netobj_any *value);

/* Unlocked. Frees an entry, whose holder is being finalized if it is linked. It accepts NULL. */
void entry_discard(struct entry *entry);

/* Frees an entry that is not linked. */
void entry_discard_locked(struct entry *entry);

/* Turns the entry's roots into links. If memory ran out, it changes nothing and returns false. */
bool entry_link(struct entry *entry, struct handle *holder);

/* Turns the entry's links, if it has those, into roots. */
void entry_unlink(struct entry *entry, struct handle *holder);

/* ---- Waiters */

/* Unlocked. Defers the method's call. The waiter is the start of memory from malloc, which it takes over once
 * it has entered. */
void waiter_init(struct waiter *waiter, netobj_call *call);

/* Unlocked. Defers the method's call, and copies `value` unless that is NULL. NULL if memory ran out. */
struct waiter *waiter_new(netobj_call *call, const netobj_any *value, netobj_any *result);

void waiter_enter(struct waiter *waiter, struct list *waiters);

/* Says whether a waiter that has entered is yet to be served or dismissed. */
static inline bool waiter_is_waiting(const struct waiter *waiter) {
    return waiter->server_call->on_cancel == &waiter->on_cancel;
}

/* Returns the first waiter whose caller still waits, or NULL. */
struct waiter *waiters_first(struct list *waiters);

/* Ends the wait, and moves the waiter to `served`. `failure` makes its error, or is NULL. */
void waiter_serve(struct waiter *waiter, netobj_error *(*failure)(void), struct list *served);

/* Dismisses a waiter that has just entered, if it was not served and has no reason to stay. */
void waiter_check(struct waiter *waiter);

/* Unlocked. Answers and frees the waiters that have been served. */
void waiters_complete(struct list *served);

/* Has waiters_complete called soon, for a caller that can't release the lock. */
void waiters_complete_later(struct list *served);

/* Fails the calls that wait at `target`, or at anything if that is NULL, with NETOBJ_GONE. */
void waiters_dismiss_all(netobj_space *space, const struct concrete *target);

#endif
