/* The owner's end of calls from other spaces. */
#ifndef RUNTIME_CALLS_SERVER_H
#define RUNTIME_CALLS_SERVER_H

#include "runtime/calls/parcel.h"

/* ---- server.c */

void server_on_call(struct route *route, struct message_in message);
void server_on_notice(struct route *route, struct message_in message);

/* Cancels the calls that came by it, since no reply can go back. */
void server_end_route(struct route *route);

/* ---- answers.c. An answer is the result of a call, which later calls by the same route may name.
 *
 * One whose call fails here stays pending. Only the caller knows whether the call then runs elsewhere, and it
 * always sends a notice in the end. */

struct answer {
    enum { ANSWER_PENDING, ANSWER_KNOWN, ANSWER_VOID } state;
    struct handle *result; /* with a root; may be NULL */
    struct list waiting;   /* steps */
    size_t keepers;

    struct settlement *settlement;
};

/* A result from the caller. If that fails to arrive, the calls that wait must say so. */
struct settlement {
    struct answer *answer;
    struct route *route; /* in use, and counting it, while it is pending */
    struct delivery delivery;
    struct step arrived;
};

/* False if memory ran out. */
bool answer_expect(struct route *route, uint64_t id);
void answer_give(struct route *route, uint64_t id, struct handle *result);

/* Kept for the caller, or NULL. */
struct answer *answer_find(struct route *route, uint64_t id);
void answer_let_go(netobj_space *space, struct answer *answer);

/* No more calls will name it. `result` is NULL, or a delivery that it takes over. */
void answer_close(struct route *route, uint64_t id, struct delivery *result);
void answers_close_all(struct route *route);

#endif
