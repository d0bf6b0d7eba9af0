/* An exchange is one call of an object's operation by a plain gRPC client. operations.c serves it, and has a
 * pump (pumps.c) move the items if the operation has streams. */
#ifndef RUNTIME_GATEWAY_OPERATIONS_H
#define RUNTIME_GATEWAY_OPERATIONS_H

#include "runtime/calls/client/future.h"
#include "runtime/gateway/gateway.h"

struct exchange {
    struct job job;
    struct list node;
    netobj_space *space;
    size_t ref_count;              /* The job, the future's callback and the pump each hold a count. */
    struct plain_call *plain_call; /* This is NULL once the call is answered. */
    struct principal principal;
    netobj_call call;
    struct arguments arguments;
    struct handle *target;
    const netobj_interface *declarer;
    size_t position;
    struct buffer request;
    ARRAY(struct lease *) used; /* These are the target's lease, and then the leases in the request. */
    struct map given;           /* This maps each handle in the answer to its lease. */
    bool has_too_many_leases;
    uint64_t arrived_ns;
    struct pump *pump;          /* It is NULL unless the operation has a stream, and once that has ended. */
    netobj_future *unconfirmed; /* This future has a port's value, and owes its receipt. It may be NULL. */
};

static inline const netobj_operation *exchange_operation(const struct exchange *exchange) {
    return &exchange->declarer->operations[exchange->position];
}

/* ---- operations.c */

void exchange_unref(struct exchange *exchange);

/* Unlocked. Decodes a request, with a root for each reference. Their leases stay in use. */
netobj_error *exchange_decode(struct exchange *exchange, const netobj_type *type, struct span request,
                              void *value);

/* Unlocked. Appends a reply. The new leases of its references stay in use. */
netobj_error *exchange_encode(struct exchange *exchange, const netobj_type *type, void *value,
                              struct buffer *out);

/* Ends the uses of the leases, but for the first `kept` in `used`. The new ones end too if nobody will hear
 * of them. */
void exchange_end_uses(struct exchange *exchange, size_t kept, bool was_sent);

/* Unlocked. Ends the gRPC call with the error, which it takes over, or else with the outputs. An operation
 * that gives a stream has sent those already. */
void exchange_answer(struct exchange *exchange, netobj_error *error);

/* ---- pumps.c */

/* Unlocked. Gives the exchange a pump, and its decoded arguments any stream that goes in. */
netobj_error *pump_start(struct exchange *exchange);

/* Unlocked. The call has ended with the error, which this takes over, or else with its outputs in the
 * arguments. The pump will answer the exchange. */
void pump_note_return(struct pump *pump, netobj_error *error);

/* Passes an event of the transport's on to the pump. */
void pump_note_event(struct pump *pump, enum plain_event event, struct buffer *request);

#endif
