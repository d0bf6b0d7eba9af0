/* A plain call is one call from a plain gRPC client, which is no space.
 *
 * Each request gets exactly one answer or failure. The plain call is the user's from the request until then.
 * The functions here only post a task, so the user may call them under any of its own locks.
 */
#ifndef RPC_PLAIN_CALL_H
#define RPC_PLAIN_CALL_H

#include "base/buffer.h"
#include "rpc/principal.h"

/* gRPC's status codes. */
enum status {
    STATUS_OK = 0,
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

/* What the transport tells the user of a call that is still the user's. */
enum plain_event {
    PLAIN_CANCELLED,        /* The client no longer waits. */
    PLAIN_SENT,             /* gRPC has taken all that plain_call_send was given. */
    PLAIN_REQUEST,          /* This and the next two answer plain_call_read. */
    PLAIN_NO_MORE_REQUESTS, /* The client has sent all of its requests. */
    PLAIN_REQUEST_TOO_LARGE
};

struct plain_call {
    char *method;   /* "/bank.Account/withdraw" */
    char *metadata; /* keys and values in turn, each with a zero byte. None is binary */
    size_t metadata_size;
    uint64_t deadline_ms; /* by monotonic_ms, or UINT64_MAX */
    struct principal principal;
    bool lacks_request; /* The client has sent none at all, and an empty one stands in. */

    /* These two are for the user, and the transport does not touch them. */
    void (*on_event)(void *user, enum plain_event event, struct buffer *request);
    void *user;
};

typedef void plain_call_handler(void *context, struct plain_call *plain_call, struct span request);

enum sequel {
    THEN_END,    /* a unary call */
    THEN_READ_ON /* until the client has no more requests */
};

/* Answers the request, and takes the buffer's bytes. */
void plain_call_answer(struct plain_call *plain_call, struct buffer *message, enum sequel sequel);

/* Ends the call with a status. `details` is a google.rpc.Status, whose bytes it takes, or NULL. */
void plain_call_fail(struct plain_call *plain_call, enum status status, const char *text,
                     struct buffer *details);

/* Sends a copy of the message on a stream of updates. The plain call stays the user's, who ends it with
 * plain_call_fail. While the client has yet to take one update, only the latest of those that follow is kept.
 */
void plain_call_update(struct plain_call *plain_call, struct span message);

/* ---- Streams. The plain call stays the user's, who ends it with plain_call_answer or plain_call_fail. */

/* Asks for the next request, and so gives the client room for another. The user may take the bytes that come
 * with PLAIN_REQUEST, whose buffer has failed if memory ran out. */
void plain_call_read(struct plain_call *plain_call);

/* Sends the messages, which are the fields of `messages`, and takes the buffer's bytes. The user waits for
 * PLAIN_SENT before it sends any more. */
void plain_call_send(struct plain_call *plain_call, struct buffer *messages);

#endif
