/* The transport on gRPC core. No file outside this folder sees gRPC.
 *
 *   transport.c  polling, listening, and stopping
 *   streams.c    pipes between spaces
 *   visits.c     calls from plain gRPC clients */
#ifndef RPC_GRPC_INTERNAL_H
#define RPC_GRPC_INTERNAL_H

#include "base/array.h"
#include "base/list.h"
#include "base/thread.h"
#include "rpc/spin.h"
#include "rpc/transport.h"

#include <grpc/byte_buffer.h>
#include <grpc/byte_buffer_reader.h>
#include <grpc/grpc.h>
#include <grpc/grpc_security.h>
#include <stdatomic.h>

#define CONNECT_METHOD "/netobj.Space/Connect"

/* The tag of a batch of operations. */
struct completion {
    void (*done)(struct completion *completion, bool ok);
};

struct grpc_transport {
    struct transport base;
    grpc_completion_queue *queue;
    struct spin spin;
    struct stream *to_read_on; /* at the next poll, so that its last message is dealt with first */
    grpc_channel *bell_channel;
    grpc_call *bell; /* leads nowhere. An empty batch on it interrupts a poll */
    atomic_bool is_ringing;
    grpc_server *server;
    grpc_call *incoming;
    grpc_call_details details;
    grpc_metadata_array metadata;
    struct completion accepted, server_stopped;
    size_t batches; /* started and not yet completed */
    size_t answers; /* to visits, among those */
    bool stopping;
};

static inline struct grpc_transport *transport_of(struct transport *base) {
    return CONTAINER_OF(base, struct grpc_transport, base);
}

static inline gpr_timespec never(void) {
    return gpr_inf_future(GPR_CLOCK_MONOTONIC);
}

static inline grpc_arg integer_argument(const char *key, int value) {
    return (grpc_arg){.type = GRPC_ARG_INTEGER, .key = (char *)key, .value.integer = value};
}

/* A short slice holds its bytes itself, so it must not move. */
static inline struct span span_of(const grpc_slice *slice) {
    return (struct span){GRPC_SLICE_START_PTR(*slice), GRPC_SLICE_LENGTH(*slice)};
}

/* ---- transport.c */

/* False, with the call cancelled, if no completion will follow. */
bool batch_start(struct grpc_transport *transport, grpc_call *call, const grpc_op *operations, size_t count,
                 struct completion *tag);

/* Takes the buffer's bytes. */
grpc_byte_buffer *message_from(struct buffer *bytes);

/* Its bytes, which it copies to the empty `home` unless they are in one piece. False if it is damaged or
 * memory ran out. Either way the caller frees `home`. */
bool message_read(grpc_byte_buffer *message, struct span *all, struct buffer *home);

/* ---- streams.c */

struct pipe *stream_dial(struct transport *base, const struct address *address);
bool stream_write(struct pipe *pipe, const struct run *run);
void stream_close(struct pipe *pipe);
void stream_read_on(struct grpc_transport *transport);

/* These two take the transport's incoming call, unless memory runs out. */
bool stream_accept(struct grpc_transport *transport);

/* ---- visits.c */

bool visit_accept(struct grpc_transport *transport);

#endif
