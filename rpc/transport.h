/* What carries frames: a transport makes pipes, which deliver runs of whole frames in order or else close.
 *
 * A transport shares its user's mutex. Every function here but `stop` is called with it held, and every event
 * comes with it held, from the transport's own thread and never from inside one of these functions. */
#ifndef RPC_TRANSPORT_H
#define RPC_TRANSPORT_H

#include "rpc/address.h"
#include "rpc/visit.h"

#include <pthread.h>

struct pipe;

struct pipe_events {
    void (*opened)(struct pipe *pipe); /* the other end is there, and `is_loopback` is known */
    void (*received)(struct pipe *pipe, struct span frames);
    void (*written)(struct pipe *pipe);
    void (*closed)(struct pipe *pipe, const char *reason); /* the last event: the pipe is gone */
};

struct pipe {
    struct transport *transport;
    const struct pipe_events *events; /* the user sets these two as soon as it gets the pipe */
    void *user;
    bool is_loopback;
};

struct transport {
    /* Sets the port of each address to the one that was bound. At most once. */
    bool (*listen)(struct transport *transport, struct address *addresses, size_t count, struct fault *fault);

    /* NULL if memory ran out. Any other failure comes as `closed`. */
    struct pipe *(*dial)(struct transport *transport, const struct address *address);

    /* Takes the buffer's bytes. Allowed after `opened`, and then again after each `written`. */
    void (*write)(struct pipe *pipe, struct buffer *frames);

    /* Drops the pipe, and whatever is still on its way. No event follows. */
    void (*close)(struct pipe *pipe);

    /* Frees the transport, once its user has closed every pipe and answered every request. It takes a bounded
     * time, and the mutex is not used afterwards. */
    void (*stop)(struct transport *transport);

    /* The user may set this before it listens, to serve plain gRPC clients. */
    visit_handler *on_request;

    /* Likewise. It is called with the acceptor's context after any events, before the mutex is let go. */
    void (*after_events)(void *context);
};

/* Takes a pipe that someone dialled, or closes it. */
typedef void pipe_acceptor(void *context, struct pipe *pipe);

struct transport *grpc_transport_start(pthread_mutex_t *lock, pipe_acceptor *accept, void *context,
                                       struct fault *fault);

#endif
