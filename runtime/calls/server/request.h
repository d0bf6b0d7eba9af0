/* A call from another space. admission.c admits it and waits for the answers that it names; request.c
 * runs it. */
#ifndef RUNTIME_CALLS_SERVER_REQUEST_H
#define RUNTIME_CALLS_SERVER_REQUEST_H

#include "runtime/calls/server/server_call.h"

struct request {
    struct connection *connection;
    struct peer *peer; /* It is in use from the call's admission on, if only by the warm target. */
    wire_Call header;  /* it borrows from the incoming message */
    struct incoming incoming;
    size_t size;         /* of the message */
    uint64_t arrived_ns; /* 0 unless it is yet to count in the statistics */
    bool owes_credit, is_counted;

    struct answer *target_answer;
    ARRAY(struct answer *) named; /* by slot, up to the last that is an answer; NULL for the others */
    size_t known;                 /* so many of the slots wait for nothing */
    struct turn turn; /* A call that waits for an answer holds up its thread's later calls on the target. */
    struct deferred resume;

    bool has_started; /* its incoming message has */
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

/* These free it. The first sends no reply. */
void request_drop(struct request *request);
void request_fail(struct request *request, const struct fault *fault);

void request_return_credit(struct request *request);

/* Answers the lookup of a name. */
void request_answer_with(struct request *request, struct handle *found);

#endif
