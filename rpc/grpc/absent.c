/* This file replaces the rest of the folder in a build with NETOBJ_GRPC=OFF. The transport refuses to start,
 * so listening on a grpc:// address and dialling one fail with the same error. */
#include "rpc/transport.h"

struct transport *grpc_transport_start(const struct transport_user *user, struct fault *fault) {
    (void)user;
    fault_set(fault, NETOBJ_INVALID,
              "this netobj was built without gRPC (NETOBJ_GRPC=OFF), so it has no grpc:// and serves no "
              "plain gRPC clients: use tcp:// or unix:");
    return NULL;
}

/* ---- Only the transport makes plain calls, so these functions exist for the linker and are never called. */

void plain_call_answer(struct plain_call *plain_call, struct buffer *message, enum sequel sequel) {
    (void)plain_call, (void)message, (void)sequel;
}

void plain_call_fail(struct plain_call *plain_call, enum status status, const char *text,
                     struct buffer *details) {
    (void)plain_call, (void)status, (void)text, (void)details;
}

void plain_call_update(struct plain_call *plain_call, struct span message) {
    (void)plain_call, (void)message;
}

void plain_call_read(struct plain_call *plain_call) {
    (void)plain_call;
}

void plain_call_send(struct plain_call *plain_call, struct buffer *messages) {
    (void)plain_call, (void)messages;
}
