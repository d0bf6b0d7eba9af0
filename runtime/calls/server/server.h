/* The owner's end of calls from other spaces. */
#ifndef RUNTIME_CALLS_SERVER_SERVER_H
#define RUNTIME_CALLS_SERVER_SERVER_H

#include "runtime/calls/messages.h"

/* ---- admission.c */

void server_on_call(struct connection *connection, struct message_in message);
void server_on_notice(struct connection *connection, struct message_in message);

/* Cancels the calls that came by it, since no reply can go back. */
void server_end_connection(struct connection *connection);

/* ---- answers.c. An answer is the result of a call, which later calls by the same connection may name.
 *
 * One whose call fails here stays pending. Only the caller knows whether the call then runs elsewhere, and it
 * always sends a notice in the end. */

struct answer {
    enum { ANSWER_PENDING, ANSWER_KNOWN, ANSWER_VOID } state;
    struct handle *result; /* with a root; may be NULL */
    struct list waiting;   /* deferred callbacks */
    size_t ref_count;

    struct settlement *settlement;
};

/* A result from the caller. If that fails to arrive, the calls that wait must say so. */
struct settlement {
    struct answer *answer;
    struct connection *connection; /* in use, and counting it, while it is pending */
    struct incoming incoming;
    struct deferred arrived;
};

/* False if memory ran out. */
bool answer_expect(struct connection *connection, uint64_t id);
void answer_give(struct connection *connection, uint64_t id, struct handle *result);

/* Kept for the caller, or NULL. */
struct answer *answer_find(struct connection *connection, uint64_t id);
void answer_unref(netobj_space *space, struct answer *answer);

/* No more calls will name it. `result` is NULL, or an incoming message that it takes over. */
void answer_close(struct connection *connection, uint64_t id, struct incoming *result);
void answers_close_all(struct connection *connection);

#endif
