/* A multiplexer: the wire protocol of one connection between two spaces, over any pipe. It does the
 * handshake, and then carries the collector's packets, relayed bytes and the frames of its user's session. It
 * never stops reading.
 *
 * Two locks guard it. The I/O lock of the pipe's transport guards reading, writing and the handshake. The
 * output lock, which the user chooses, guards the outbox. So a thread can queue a message while another is in
 * a system call, and nothing slow happens under the output lock. Queueing writes nothing: the user follows it
 * with mux_flush. */
#ifndef RPC_MUX_H
#define RPC_MUX_H

#include "handshake.netobj.h"
#include "rpc/identity.h"
#include "rpc/outbox.h"
#include "rpc/pace.h"
#include "rpc/receiver.h"
#include "rpc/same_user.h"
#include "rpc/transport.h"

enum { PROTOCOL_VERSION = 2, PROGRAM_SIZE = 48 };

#define FEATURE_TRACING ((uint64_t)1)
#define FEATURE_LENDING ((uint64_t)2)
#define FEATURE_PROBING ((uint64_t)4)
#define FEATURE_REPORTING ((uint64_t)8)

struct mux;

/* Says how far an end reaches. */
enum reach { ENDS_CONNECTION, ENDS_SESSION, ENDS_SPACE };

/* Events come with the I/O lock held, and but for `fill` without the output lock. A handler may stop the mux.
 */
struct mux_events {
    /* The other side has proved its id. `features` are those that both sides offer. */
    void (*greeted)(struct mux *mux, struct bits128 id, const char *addresses, uint64_t features);
    /* A packet has come for the collector. */
    void (*packet)(struct mux *mux, struct span packet);
    /* A message has come for a relayed connection. */
    void (*relayed)(struct mux *mux, struct span message);
    /* A frame of the session has come. If `home` is not NULL, it lies there. This returns false with an
     * error. */
    bool (*frame)(struct mux *mux, const struct frame *frame, struct buffer *home, struct fault *fault);
    /* Only the header of a frame of the session has come. This may say where the body should go. */
    struct landing (*place)(struct mux *mux, const struct frame *frame);
    /* With the output lock. This may add the session's frames to a run, as outbox_fill_run does. */
    bool (*fill)(struct mux *mux, size_t chunk_size, struct buffer *run, struct tail *tail);
    /* The other side has shown that it lives: its bytes have come, or it has taken some of ours that had to
     * wait for it. */
    void (*heard)(struct mux *mux);
    /* Part of a frame or a message has come. The handler calls mux_tick until that returns false. */
    void (*unfinished)(struct mux *mux);
    /* The pipe should be replaced, as struct pipe_events explains. */
    void (*worn)(struct mux *mux);
    /* The other side broke the protocol, or is not let in, and was told so, as by mux_part. */
    void (*parting)(struct mux *mux, const struct fault *fault);
    /* The mux has stopped working, and must be closed. The other side may have ended more than that. */
    void (*failed)(struct mux *mux, const struct fault *fault, enum reach reach);
};

/* What all the connections of a space have in common. It is fixed before the first one starts. */
struct endpoint {
    struct identity identity;
    const char *addresses;
    uint64_t trusted_features; /* These are offered only to a trusted peer. */
    struct own_sockets sockets;
    const struct mux_events *events;
    const struct limits *limits;
    struct security *security;
    bool listens_on_unix, listens_on_network, admits_anyone;

    /* This is the shortest lease of the space and of all its peers so far, which may share a link through a
     * relay. It may fall at any time. */
    _Atomic uint64_t shortest_lease_ms;
};

enum mux_state { AWAITING_PIPE, AWAITING_HELLO, AWAITING_PROOF, MUX_OPEN };

enum mux_ending {
    MUX_RUNNING,
    MUX_PARTING, /* It has said goodbye, and looks only for the other side's goodbye. */
    MUX_STOPPED  /* It takes no more messages, and gives no more events. */
};

// NOLINTNEXTLINE(clang-analyzer-optin.performance.Padding): the members are grouped by their locks
struct mux {
    /* The user may set these before the pipe opens. */
    const struct endpoint *endpoint;
    bool dialled;
    bool is_paced;               /* The pipe delivers only whole messages, as pace.h explains. */
    const struct fault *refusal; /* The other side is to be turned away for this reason. */

    /* These may be read under any lock. */
    _Atomic enum mux_state state;
    _Atomic enum mux_ending ending;
    atomic_bool is_within_message; /* The start of a frame or a message has come, and the rest has not. */
    atomic_bool is_writing;

    /* The output lock guards these. The user may choose another lock while nobody else can be using it. */
    struct lock *output_lock;
    struct outbox outbox;
    bool ends_session; /* A goodbye with a reason would end the session too. The user sets this. */

    /* The I/O lock guards these. */
    struct pipe *pipe;
    struct buffer run; /* It changes places with the outbox's run for each write. */
    struct tail tail;  /* The pipe has yet to take this much of the last run. */
    struct passed_descriptor
        passed; /* It goes with the next run, and the mux has a reference to its owner. */
    struct pace pace;
    uint64_t backed_up_ms; /* The current write began then, if more waits behind it. Otherwise it is 0. */
    const struct receiver *receiver; /* The user sets this once it has a session. */
    uint64_t ticked_position;        /* The session's stream had come so far at the last tick. */
    size_t progress;                 /* So many bytes have come since `ticks` was reset. */
    uint8_t ticks; /* They count from when nothing was unfinished, or a chunk's worth of bytes came. */
    bool is_ticking;
    enum breakage breakage; /* The pipe has said this as it closed. */
    bool relays_go_first;   /* Relayed bytes and the session take turns. */
    bool must_flush;        /* The frames that are being read have given the mux itself something to write. */
    int user_socket;        /* It shows our user until the other side has checked it, and is otherwise -1. */
    rpc_Hello hello;        /* This is the other side's, until its proof has come. */
    uint8_t our_digest[DIGEST_SIZE], their_digest[DIGEST_SIZE];

    /* The handshake finds these out, and they don't change after `greeted`. */
    bool hides_names, they_hide_names;
    pid_t process; /* The other side is surely this process of this machine. It is 0 if that is unknown. */
    char program[PROGRAM_SIZE]; /* This is a trusted peer's, for messages only. It is printable, and may be
                                   empty. */
    uint32_t shown_pid; /* This is for messages only, since it may be another machine's. It may be 0. */
    bool shares_memory;
    struct principal principal;
    struct binding binding;
    const char *distrust; /* It says why a peer on loopback is not trusted, or is NULL. */
    size_t their_max_message;
    uint64_t their_max_descriptors, their_max_shared; /* Each is 0 unless both sides allow some. */
};

/* Says whether this side would share the memory of buffers by the connection. */
static inline bool mux_shares_buffers(const struct mux *mux) {
    return mux->shares_memory && mux->principal.is_trusted;
}

void mux_init(struct mux *mux, const struct endpoint *endpoint, struct lock *output_lock, bool dialled);

/* ---- With the output lock */

/* Queues a control frame, and frees its body. */
void mux_send_control(struct mux *mux, enum frame_kind kind, struct buffer *body);

/* Queues a packet, if the mux is open. */
void mux_send_packet(struct mux *mux, struct span packet);

/* Queues a relayed message behind the earlier ones of its leg, if the mux is open. It may take the bytes. */
void mux_send_relayed(struct mux *mux, uint64_t leg, struct buffer *message);

/* Sends a descriptor with the run that is being filled. The event `fill` may call this once. */
void mux_pass_descriptor(struct mux *mux, struct passed_descriptor passed);

/* Says whether anything is yet to be written. */
bool mux_has_output(const struct mux *mux);

/* Queues a goodbye, because the space is closing or for `reason`, and ignores all that follows. The other
 * side then closes the connection, which comes as `failed`; the user should not wait for that for ever.
 * Returns false if there is nobody to say goodbye to. */
bool mux_part(struct mux *mux, const struct fault *reason);

/* Stops all traffic at once. The user follows this with mux_close. */
void mux_stop(struct mux *mux);

/* ---- With the I/O lock, and without the output lock */

/* Gives the mux its pipe, which has yet to open. */
void mux_attach(struct mux *mux, struct pipe *pipe);

/* Returns the next descriptor that has come, for the caller to close, or -1. Only the event `frame` may call
 * this. */
int mux_take_descriptor(struct mux *mux);

/* Starts to write what is queued. If a frame was lost for lack of memory, this gives `failed`. */
void mux_flush(struct mux *mux);

/* The user calls this so many times within the limit for an unfinished frame. Counting the calls, and not the
 * time, forgives a pause of our own. It returns false with an error if a frame is overdue, and false with no
 * fault if nothing is unfinished. */
enum { TICKS_PER_LIMIT = 4 };
bool mux_tick(struct mux *mux, struct fault *fault);

/* Closes the pipe of a mux that has stopped, and frees what the mux holds. No event may be under way. */
void mux_close(struct mux *mux);

/* ---- Between mux.c and handshake.c */

void handshake_send_hello(struct mux *mux);
bool handshake_take_hello(struct mux *mux, struct span body, struct fault *fault);
bool handshake_take_proof(struct mux *mux, struct span body, struct fault *fault);

/* Closes `user_socket`. The other side has checked it once it sends a packet. */
void handshake_hide_user(struct mux *mux);

#endif
