/* A two-way connection between two spaces, over any pipe: the handshake, then control frames and messages.
 * It never stops reading; credit slows the sender of calls instead. It is used under the
 * transport's mutex. */
#ifndef RPC_MUX_H
#define RPC_MUX_H

#include "handshake.netobj.h"
#include "rpc/identity.h"
#include "rpc/outbox.h"
#include "rpc/pace.h"
#include "rpc/same_user.h"
#include "rpc/transport.h"

enum { PROTOCOL_VERSION = 2 };

#define FEATURE_TRACING ((uint64_t)1)
#define FEATURE_LENDING ((uint64_t)2)
#define FEATURE_PROBING ((uint64_t)4)
#define FEATURE_REPORTING ((uint64_t)8)

struct mux;

/* A call, a reply, a notice or a relay's message. If `home` is not NULL, the bytes lie in it and the handler
 * may take it over. */
struct message_in {
    struct span bytes;
    struct buffer *home;
};

/* Events come only from the transport's poll. A handler may close the connection, but not free it. */
struct mux_events {
    /* The other side has proved its id. `features` are those that both sides offer. */
    void (*greeted)(struct mux *mux, struct bits128 id, const char *addresses, uint64_t features);
    void (*packet)(struct mux *mux, struct span packet);
    /* The handler owes mux_grant for a call. */
    void (*message)(struct mux *mux, enum frame_kind kind, struct message_in message);
    void (*credited)(struct mux *mux);
    /* The other side has shown that it lives: its bytes have come, or it has taken some of ours that had to
     * wait for it. */
    void (*heard)(struct mux *mux);
    /* Part of a frame or a message has come. The handler calls mux_tick until that returns false. */
    void (*unfinished)(struct mux *mux);
    /* The other side broke the protocol, or is not let in, and was told so, as by mux_part. */
    void (*parting)(struct mux *mux, const struct fault *fault);
    /* It has stopped working, and the handler must close it. `leaving`: the other space is closing. */
    void (*failed)(struct mux *mux, const struct fault *fault, bool leaving);
};

/* What all the connections of a space have in common. */
struct endpoint {
    struct identity identity;
    const char *addresses;
    uint64_t trusted_features; /* offered only to a trusted peer */
    struct own_sockets sockets;
    const struct mux_events *events;
    const struct limits *limits;
    struct security *security;
    uint64_t review_at_ms;      /* when to check again that the peers' certificates hold */
    uint64_t shortest_lease_ms; /* of this space and all its peers so far, which may share a link through a
                                   relay */
    bool listens_on_unix, listens_on_network, admits_anyone;
};

enum mux_state { AWAITING_PIPE, AWAITING_HELLO, AWAITING_PROOF, MUX_OPEN, PARTING, CLOSED };

struct mux {
    const struct endpoint *endpoint;
    struct pipe *pipe;
    enum mux_state state;
    bool dialled, writing;
    bool is_paced;               /* the user sets this for a pipe that needs it, as pace.h explains */
    const struct fault *refusal; /* the user may set this before the pipe opens */

    /* Writing. */
    struct outbox outbox;
    struct pace pace;
    uint64_t backed_up_ms; /* when the current write began, if more waits behind it; else 0 */

    /* Reading. */
    struct chunks {
        uint32_t id; /* 0: unused */
        uint8_t kind;
        struct buffer bytes;
    } streams[MAX_OPEN_STREAMS];
    size_t open_streams;
    size_t credit_taken, credit_to_return;
    size_t progress; /* the bytes that have come since `ticks` was last reset */
    uint8_t ticks;   /* since nothing was unfinished, or since a whole chunk's worth of bytes came */
    bool is_ticking;

    /* What the handshake finds out. */
    bool hides_names, they_hide_names;
    pid_t process; /* the other side, if it is surely that process of this machine; else 0 */
    struct principal principal;
    int user_socket;      /* shows our user until the other side has checked it; or -1 */
    const char *distrust; /* why a peer on loopback is not trusted, or NULL */
    size_t their_max_message;
    rpc_Hello hello; /* the other side's, until its proof has come */
    uint8_t our_digest[DIGEST_SIZE], their_digest[DIGEST_SIZE];
};

void mux_start(struct mux *mux, const struct endpoint *endpoint, struct pipe *pipe, bool dialled);

/* Queues a packet, if the connection is open. */
void mux_send_packet(struct mux *mux, struct span packet);

/* Writes or queues a message, if the connection is open. The arguments are as for outbox_add_message. */
void mux_send(struct mux *mux, enum frame_kind kind, uint64_t order_key, struct buffer *message,
              struct recall *recall);

/* Starts to write what is queued. False if a frame was lost for lack of memory: the user must close it. */
bool mux_flush(struct mux *mux);

static inline bool mux_has_output(const struct mux *mux) {
    return mux->writing || mux->outbox.queued || mux->outbox.run.size;
}

/* Whether the start of a frame or of a message has come, and the rest has not. */
static inline bool mux_is_within_message(const struct mux *mux) {
    return mux->state == MUX_OPEN && (mux->pipe->is_within_frame || mux->open_streams);
}

/* A call of that size no longer waits here, so the sender may have its credit back. Says whether it has
 * queued a frame. */
bool mux_grant(struct mux *mux, size_t call_size);

/* To be called this many times within the limit for an unfinished frame. Counting them, and not the time,
 * forgives a pause of our own. False with a fault if one is overdue, and with none if nothing is unfinished.
 */
enum { TICKS_PER_LIMIT = 4 };
bool mux_tick(struct mux *mux, struct fault *fault);

/* Says goodbye, because the space is closing or for `reason`, and ignores all that follows. The other side
 * then closes the connection, which comes as `failed`; the user should not wait for that for ever. */
void mux_part(struct mux *mux, const struct fault *reason);

/* Frees what it holds. No event follows. */
void mux_close(struct mux *mux);

/* ---- Between mux.c and handshake.c */

void handshake_send_hello(struct mux *mux);
bool handshake_take_hello(struct mux *mux, struct span body, struct fault *fault);
bool handshake_take_proof(struct mux *mux, struct span body, struct fault *fault);

/* Closes `user_socket`. The other side has checked it once it sends a packet. */
void handshake_hide_user(struct mux *mux);

/* Queues a control frame and frees its body. */
void mux_send_control(struct mux *mux, enum frame_kind kind, struct buffer *body);

#endif
