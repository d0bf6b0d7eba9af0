/* A method of the library's can keep its result as unconfirmed, as a port does with a value. The caller's
 * space then owes a receipt, which says whether its program took the result or left it.
 *
 * An unconfirmed result whose session ends counts as taken, since it may have been, and no value may be given
 * out twice. */
#ifndef RUNTIME_CALLS_SERVER_UNCONFIRMED_H
#define RUNTIME_CALLS_SERVER_UNCONFIRMED_H

#include "runtime/calls/messages.h"

struct unconfirmed {
    /* This is called once, and takes the result over. */
    void (*end)(struct unconfirmed *result, bool is_taken);
    size_t size; /* The method's object keeps about so many bytes until then. */
};

/* Keeps the result of the call `id` until its receipt comes. On failure the result has ended as not taken. */
bool unconfirmed_keep(struct session *session, uint64_t id, struct unconfirmed *result, struct fault *fault);

/* Ends the unconfirmed result of the call `id`, if there is one. */
void unconfirmed_take_receipt(struct session *session, uint64_t id, bool is_taken);

void unconfirmed_end_all(struct session *session);

#endif
