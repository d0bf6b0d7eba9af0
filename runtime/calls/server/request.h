/* A call from another space. admission.c admits it and waits for the answers that it names; request.c
 * runs it. */
#ifndef RUNTIME_CALLS_SERVER_REQUEST_H
#define RUNTIME_CALLS_SERVER_REQUEST_H

#include "runtime/calls/server/server_call.h"

struct request {
    struct connection *connection; /* The call came by this connection, which tells who the caller is. */
    struct session *session;       /* The connection keeps this. */
    struct peer *peer; /* It is in use from the call's admission on, if only by the warm target. */
    wire_Call header;  /* It borrows from the incoming message. */
    struct incoming incoming;
    size_t size;         /* The message has so many bytes. */
    uint64_t arrived_ns; /* It is 0 unless the statistics have yet to count the call. */
    size_t reply_size;   /* The values of the reply that was sent have so many bytes. */
    bool owes_credit, is_counted;

    struct answer *target_answer;
    ARRAY(struct answer *) named; /* These go by slot, and are NULL for slots that are no answers. */
    size_t known;                 /* So many slots wait for nothing. */
    struct turn turn; /* A call that waits for an answer holds up its thread's later calls on the target. */
    struct deferred resume;

    bool has_attachments; /* The decoded inputs hold buffers or descriptors. */
    bool has_started;     /* incoming_start has been called. */
    struct deferred arrived;
    struct server_call server_call; /* It is in use once it has references. */
};

static inline size_t request_weight(const struct request *request) {
    return request->size + request->incoming.table_size;
}

/* With the poller's lock. Finds the method that the call names on its target. */
bool request_find_method(struct request *request, struct concrete *target, struct fault *fault);

/* With the poller's lock. Starts a call whose method has been found, and takes the request over. */
void request_start_light(struct request *request, struct warm_target *target);

/* Starts a call that waits for no answer, and takes the request over. */
void request_start(struct request *request, struct gc_slot target);

/* Frees the request with no reply. */
void request_drop(struct request *request);

/* Replies with the error, and frees the request. */
void request_fail(struct request *request, const struct fault *fault);

void request_return_credit(struct request *request);

/* Answers the lookup of a name. */
void request_answer_with(struct request *request, struct handle *found);

#endif
