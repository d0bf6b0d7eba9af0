/* A method of the library's can keep its result as unconfirmed, as a port does with a value. The caller's
 * space then owes a receipt, which says whether its program took the result or left it.
 *
 * If the session ends first, a result whose reply has not left this space in full goes back. Any other may
 * have been taken, and no value may be given out twice. So it counts as taken, and is reported as lost. */
#ifndef RUNTIME_CALLS_SERVER_UNCONFIRMED_H
#define RUNTIME_CALLS_SERVER_UNCONFIRMED_H

#include "runtime/calls/messages.h"

enum fate {
    FATE_TAKEN = wire_News_TAKEN,
    FATE_RETURNED = wire_News_RETURNED,
    FATE_UNDELIVERED = wire_News_UNDELIVERED /* The caller can't have this result, for what it is. */
};

/* Returns the fate of a result whose caller has got that code. */
static inline enum fate fate_after(netobj_code code) {
    bool is_by_chance = code == NETOBJ_TIMEOUT || code == NETOBJ_CANCELLED || code == NETOBJ_NO_MEMORY;
    return code == NETOBJ_OK ? FATE_TAKEN : is_by_chance ? FATE_RETURNED : FATE_UNDELIVERED;
}

struct unconfirmed {
    /* This is called once, and takes the result over. */
    void (*end)(struct unconfirmed *result, enum fate fate);

    /* This is called at most once, if the call is cancelled before it is answered. The result will then be
     * returned, once the thread that answers has done with it. */
    void (*on_withdrawn)(struct unconfirmed *result);
    bool is_withdrawn;

    size_t size;            /* The method's object keeps about so many bytes until the end. */
    struct departure reply; /* This tells whether the reply has left. */
};

static inline void unconfirmed_withdraw(struct unconfirmed *result) {
    if (!result->is_withdrawn)
        result->on_withdrawn(result);
    result->is_withdrawn = true;
}

/* Keeps the result of the call `id` until its receipt comes. The reply must be queued next, with the recall
 * of `result->reply`. On failure the result has been returned. */
bool unconfirmed_keep(struct session *session, uint64_t id, struct unconfirmed *result, struct fault *fault);

/* Ends the unconfirmed result of the call `id`, if there is one. */
void unconfirmed_end(struct session *session, uint64_t id, enum fate fate);

/* Ends the unconfirmed results of a session that has ended. */
void unconfirmed_end_all(struct session *session);

#endif
