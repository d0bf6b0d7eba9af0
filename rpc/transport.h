/* What carries frames: a transport makes pipes, which deliver runs of whole frames in order or else close.
 *
 * A transport has no thread of its own. Its user gives it an I/O lock, which guards the transport and all its
 * pipes. The user holds that lock to call `listen`, `dial`, `write`, `move` and `close`. Every event comes
 * from inside `poll`, with the lock held. */
#ifndef RPC_TRANSPORT_H
#define RPC_TRANSPORT_H

#include "base/lock.h"
#include "rpc/frame.h"
#include "rpc/hosts.h"
#include "rpc/limits.h"
#include "rpc/plain_call.h"
#include "rpc/security/security.h"
#include "rpc/segments.h"
#include "rpc/spin.h"

#include <sys/types.h>

struct pipe;

/* The usual reason for `closed`. */
#define HUNG_UP "the other side closed the connection"

/* Says whether a pipe that has closed is worth dialling again at once. */
enum breakage {
    NOT_BROKEN,     /* Nobody was there, or one side turned the other away. */
    BROKEN_BLINDLY, /* Something took the connection and then lost it. That may be a wrong address too. */
    BROKEN_ON_WAY   /* The way is known to lead to the space, and only a connection along it broke. */
};

struct pipe_events {
    void (*opened)(struct pipe *pipe); /* The other end is there, and the pipe describes it. */
    /* If `home` is not NULL, the frames lie in it and the user may take it over. There are none if the bytes
     * that have come complete no frame. */
    void (*received)(struct pipe *pipe, struct span frames, struct buffer *home);
    void (*written)(struct pipe *pipe);
    void (*closed)(struct pipe *pipe, const char *reason); /* The pipe is gone, and no event follows. */
    /* This dialled pipe has fallen silent, or a proxy will not carry it for much longer. So the user should
     * dial another and then close this one. Until then the pipe works, but a write may never end. This comes
     * once at most, and may be NULL. */
    void (*worn)(struct pipe *pipe);
    /* Only this frame's header has come, and the user may say where its body should go. This may be NULL. */
    struct landing (*place)(struct pipe *pipe, const struct frame *frame);
    /* The body has come to that place. This event stands in for `received`. */
    void (*landed)(struct pipe *pipe, const struct frame *frame);
};

struct pipe {
    struct transport *transport;
    const struct pipe_events *events; /* The user sets this and `user` as soon as it gets the pipe. */
    void *user;
    bool carries_bytes;     /* A user that sets this, on tcp://, gets bytes in place of frames. */
    bool writes_at_once;    /* A write that is not held up ends before it returns. */
    bool is_within_frame;   /* Part of a frame has come. */
    bool is_closed;         /* The pipe gives no more events, and will soon be freed. */
    enum breakage breakage; /* The transport sets this before `closed`. */

    struct principal principal;
    union socket_address remote; /* It is zero unless the pipe is a TCP connection. */
    struct binding binding;
    const char *refusal; /* This says why the other side is not let in. It may be NULL. */
    pid_t process;       /* This process is at the other end of a Unix socket. It may be 0. */
    bool shares_memory;
    bool passes_descriptors;
};

/* A descriptor to send. It stays open while `owner` lives, and there is none if that is NULL. */
struct passed_descriptor {
    struct ref *owner;
    int descriptor;
};

/* A sender may be so many descriptors ahead of the frames that the receiver has taken. */
enum { MOST_PASSED_DESCRIPTORS = 16 };

/* Whole frames to write, in two parts. They are borrowed. */
struct run {
    struct span parts[2];
    bool has_sequel; /* More frames wait, so `written` must follow. Other pipes get a turn meanwhile. */
    /* If this is set, a pipe that is full need not copy the end of the second part. It may store that end's
     * size here, and the user then writes it after `written`. */
    size_t *left_over;
    /* If this is set, a pipe may take a reference to it, and need not copy the second part. Any thread may
     * drop that reference at any time. */
    struct ref *keeper;
    struct passed_descriptor
        passed; /* It arrives no later than the frames. The pipe must pass descriptors. */
};

enum { MAX_USERS = 16 };

/* For Unix sockets. */
struct unix_policy {
    uid_t users[MAX_USERS]; /* These may be at the other end, besides our own user and root. */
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
    void (*on_event)(void *context, struct plain_call *plain_call, enum plain_event event,
                     struct buffer *request);
    struct unix_policy policy;
    struct limits limits;
    const struct dial_rules *dial_rules;
    struct security *security; /* It may be NULL. */
    enum spin_mode spin_mode;
    /* Descriptors have run out. This says whether it has closed a pipe. It may be NULL. */
    bool (*make_room)(void *context);
};

struct transport {
    /* Completes each address with what was bound. It is called once at most. */
    bool (*listen)(struct transport *transport, struct address *const *addresses, size_t count,
                   struct fault *fault);

    /* Returns NULL if memory ran out. Any other failure comes as `closed`. */
    struct pipe *(*dial)(struct transport *transport, const struct address *address, enum chooser chooser);

    /* Writes to a pipe that has opened. Returns false if the next write must wait for `written`. */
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

    /* Prepares for a time in which nobody polls, and returns false if a poll has something to do already.
     * Otherwise `descriptor` turns readable as soon as it has. Only the thread that polls may call this, with
     * any lock. It is NULL if the transport has no descriptor. */
    bool (*rest)(struct transport *transport);
    int descriptor;

    /* Returns the next descriptor that has come by a pipe that passes them, or -1 if that one is lost. Only
     * the event `received` may call this. */
    int (*take_descriptor)(struct pipe *pipe);

    struct transport_user user;
};

/* grpc_transport_start serves grpc://, and socket_transport_start serves tcp:// and unix:. */
typedef struct transport *transport_starter(const struct transport_user *user, struct fault *fault);
transport_starter grpc_transport_start, socket_transport_start;

#endif
