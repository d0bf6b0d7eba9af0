/* The two ends of a call. */
#ifndef RUNTIME_CALLS_H
#define RUNTIME_CALLS_H

#include "runtime/method.h"
#include "runtime/parcel.h"

/* ---- client.c */

/* Unlocked. Sends a call with checked inputs by `route`, or if that is NULL to the owner of `target`, and
 * waits for its outputs. `header.id` is filled in here. */
netobj_error *client_call(netobj_space *space, struct route *route, struct handle *target, wire_Call header,
                          const netobj_operation *operation, void *const *given);
void client_on_reply(struct route *route, struct buffer *message);

/* Fails the calls that wait for a reply by that route. */
void client_fail_all(struct route *route, const struct fault *fault);

/* ---- server.c */

void server_on_call(struct route *route, struct buffer *message);

/* ---- names.c */

/* The exported object with a new root, or NULL with a fault. */
struct handle *names_find(netobj_space *space, const char *name, struct fault *fault);
void names_withdraw_all(netobj_space *space);

/* What a call on index 0 returns. */
extern const netobj_operation lookup_operation;

#endif
