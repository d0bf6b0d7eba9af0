/* What carries frames: a transport makes pipes, which deliver runs of whole frames in order or else close.
 *
 * A transport has no thread of its own. Its user gives it an I/O lock, which guards the transport and all its
 * pipes. The user holds that lock to call `listen`, `dial`, `write`, `move` and `close`. Every event comes
 * from inside `poll`, with the lock held. */
#ifndef RPC_TRANSPORT_H
#define RPC_TRANSPORT_H

#include "base/lock.h"
#include "rpc/hosts.h"
#include "rpc/limits.h"
#include "rpc/plain_call.h"
#include "rpc/security/security.h"
#include "rpc/spin.h"

#include <sys/types.h>

struct pipe;

/* The usual reason for `closed`. */
#define HUNG_UP "the other side closed the connection"

struct pipe_events {
    void (*opened)(struct pipe *pipe); /* the other end is there, and what the pipe says of it is set */
    /* If `home` is not NULL, the frames lie in it and the user may take it over. There are none if the bytes
     * that have come complete no frame. */
    void (*received)(struct pipe *pipe, struct span frames, struct buffer *home);
    void (*written)(struct pipe *pipe);
    void (*closed)(struct pipe *pipe, const char *reason); /* the last event: the pipe is gone */
};

struct pipe {
    struct transport *transport;
    const struct pipe_events *events; /* the user sets these two as soon as it gets the pipe */
    void *user;
    bool carries_bytes;   /* the user may set this too, on tcp://, and then gets whatever has come */
    bool is_within_frame; /* the start of one has come, and the rest has not */

    struct principal principal;
    union socket_address remote; /* the other end of a TCP connection; else zeroed */
    struct binding binding;
    const char *refusal; /* why the other side is not to be let in, or NULL */
    pid_t process;       /* that we share memory with, or 0 */
};

/* Whole frames to write, in two parts. They are borrowed. */
struct run {
    struct span parts[2];
    bool has_sequel; /* more are waiting, so `written` must follow: others get a turn meanwhile */
};

enum { MAX_USERS = 16 };

/* For Unix sockets. */
struct unix_policy {
    uid_t users[MAX_USERS]; /* who may be at the other end, besides our own user and root */
    size_t user_count;
    bool takes_any_user;
    bool shares_memory;
};

struct transport_user {
    struct lock *lock;
    void *context;
    /* Takes a pipe that someone dialled, or closes it. */
    void (*accept)(void *context, struct transport *transport, struct pipe *pipe);
    plain_call_handler *on_request; /* Serves a plain gRPC client. It may be NULL. */
    void (*on_cancel)(void *context, struct plain_call *plain_call); /* The client no longer waits. */
    struct unix_policy policy;
    struct limits limits;
    const struct dial_rules *dial_rules;
    struct security *security; /* may be NULL */
    enum spin_mode spin_mode;
    bool (*make_room)(
        void *context); /* descriptors have run out: says whether it closed a pipe. May be NULL */
};

struct transport {
    /* Completes each address with what was bound. At most once. */
    bool (*listen)(struct transport *transport, struct address *const *addresses, size_t count,
                   struct fault *fault);

    /* NULL if memory ran out. Any other failure comes as `closed`. */
    struct pipe *(*dial)(struct transport *transport, const struct address *address, enum chooser chooser);

    /* Allowed after `opened`. False if the next must wait for `written`. */
    bool (*write)(struct pipe *pipe, const struct run *run);

    /* Drops the pipe, and whatever is still on its way. No event follows. */
    void (*close)(struct pipe *pipe);

    /* Waits until something happens or monotonic_ms reaches the deadline, and takes the lock to give the
     * events. It may return early. Any thread may poll, but only one at a time. */
    void (*poll)(struct transport *transport, uint64_t deadline_ms);

    /* Makes the current poll return, or else the next. */
    void (*interrupt)(struct transport *transport);

    /* Frees the transport, once its user has closed every pipe, answered every request and stopped polling.
     * It takes a bounded time, and does not use the lock. */
    void (*stop)(struct transport *transport);

    /* Hands an open pipe over to another transport of the same kind, and says whether it could. Only the
     * thread that polls may call this, between two polls and with both locks. It is NULL if pipes can't move.
     */
    bool (*move)(struct pipe *pipe, struct transport *to);

    struct transport_user user;
};

/* One serves grpc://, and the other tcp:// and unix:. */
typedef struct transport *transport_starter(const struct transport_user *user, struct fault *fault);
transport_starter grpc_transport_start, socket_transport_start;

#endif
