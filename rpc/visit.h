/* A visit is one call from a plain gRPC client, which is no space. The locking is as in transport.h.
 *
 * Each request gets exactly one answer or failure. The visit is the user's from the request until then. */
#ifndef RPC_VISIT_H
#define RPC_VISIT_H

#include "base/buffer.h"
#include "rpc/party.h"

/* gRPC's status codes. */
enum status {
    STATUS_CANCELLED = 1,
    STATUS_UNKNOWN = 2,
    STATUS_INVALID_ARGUMENT = 3,
    STATUS_DEADLINE_EXCEEDED = 4,
    STATUS_NOT_FOUND = 5,
    STATUS_RESOURCE_EXHAUSTED = 8,
    STATUS_FAILED_PRECONDITION = 9,
    STATUS_ABORTED = 10,
    STATUS_UNIMPLEMENTED = 12,
    STATUS_INTERNAL = 13,
    STATUS_UNAVAILABLE = 14
};

struct visit {
    char *method;   /* "/bank.Account/withdraw" */
    char *metadata; /* keys and values in turn, each with a zero byte. None is binary */
    size_t metadata_size;
    uint64_t deadline_ms; /* by monotonic_ms, or UINT64_MAX */
    struct party party;

    /* The user may set these, and clears them before it answers. */
    void (*on_cancel)(void *user);
    void *user;
};

typedef void visit_handler(void *context, struct visit *visit, struct span request);

enum sequel {
    THEN_END,    /* a unary call */
    THEN_READ_ON /* until the client has no more requests */
};

/* Answers the request, and takes the buffer's bytes. */
void visit_answer(struct visit *visit, struct buffer *message, enum sequel sequel);

/* Ends the call with a status. `details` is a google.rpc.Status, whose bytes it takes, or NULL. */
void visit_fail(struct visit *visit, enum status status, const char *text, struct buffer *details);

/* Sends a copy of the message on a stream of updates. The visit stays the user's, who ends it with
 * visit_fail. While the client has yet to take one update, only the latest of those that follow is kept. */
void visit_update(struct visit *visit, struct span message);

#endif
