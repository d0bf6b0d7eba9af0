/* This folder owns the peers, the session with each (sessions.h), and the connections that carry those. It
 * carries the collector's packets, calls the heap and the scheduler, and hands calls and replies to the
 * layers above through struct network_events.
 *
 * Two spaces normally share one connection, whoever dialled. There are two if both dialled at once, or if one
 * stalled, and then the collector's packets go by both. A connection may also pass through a third space
 * (relays/relays.h).
 *
 * Each peer is given a poller when it first connects. That poller's lock guards the output and the calls of
 * its session and its connections. The heap's lock guards the rest, and a function needs that lock unless its
 * comment says otherwise. */
#ifndef RUNTIME_CONNECTIONS_CONNECTIONS_H
#define RUNTIME_CONNECTIONS_CONNECTIONS_H

#include "base/rate_limit.h"
#include "calls.netobj.h"
#include "rpc/mux.h"
#include "runtime/connections/sessions.h"
#include "runtime/heap/heap.h"

enum { DEEPEST_RELAY = 8 };

#define NO_PACKET_YET "malformed frame: a packet must come before any call"

/* A peer's relays are tried in this order. First comes the one that worked last. Then come the spaces that
 * have sent the peer's references, or relayed for such a sender, with the latest first. Last come the sender
 * of a reference that may yet prove forged, and that sender's relay, which goes before it. */
enum { WORKING_RELAY, KEPT_RELAYS, SENDERS_RELAY = KEPT_RELAYS + 3, SENDER_AS_RELAY, MAX_RELAYS };

/* A search has two leads, one along the peer's addresses and one along its relays. */
struct lead {
    struct connection *connection; /* This connection is being tried. It may be NULL. */
    size_t next;                   /* This is the position of the next address or relay. */
    bool is_over;
};

/* This records a run of tries at a first contact, each of which has met a broken connection. */
struct breakages {
    uint64_t since_ms;   /* The first try failed then. It is 0 if there is no such run. */
    uint64_t hopeful_ms; /* This is `since_ms`, or when a way that leads to the peer last broke. */
};

/* Notes how a try has failed. Returns the pause before the next one, or 0 if that is not worth making. */
uint64_t breakages_note(struct breakages *breakages, const netobj_space *space, enum breakage breakage);

/* A search for a connection tries each address in turn, and beside that each relay. */
struct dialer {
    bool is_on;
    bool is_counted; /* The search counts among those of the peer's introducer. */
    struct lead direct, relayed;
    uint64_t relay_at;
    uint64_t failures, next_at;
    uint64_t resume_ms; /* The pause between the searches for a session that has no connection is about this
                           long. */
    uint64_t upgrade_at, upgrade_ms; /* These time the next search for a direct way to a relayed peer. */
    struct fault fault;              /* This says why the last search failed, until one works. */
    char relay_problem[224];
    bool has_dialled, has_gone_back;
    enum breakage breakage; /* This is the most hopeful way in which a try of this search has ended. */
    struct breakages breakages;
    bool is_repeating;      /* The last search does not count as a failure, and the timer starts the next. */
    unsigned wrong_answers; /* So many searches in a row have found another space at the address. */
    uint64_t wrong_answer_at; /* The latest of those was counted then. */
    unsigned prodded;         /* Each bit stands for a relay that this search need not dial. */
    bool is_pending;          /* A search is under way, or the timer will start one. */
    struct timer timer;

    gc_SpaceId relays[MAX_RELAYS]; /* zero where there is none */
};

/* A load counts calls that wait or run, which the options `calls` and `max-backlog` bound. */
struct load {
    size_t calls, bytes;
};

struct peer {
    struct gc_peer gc;
    netobj_space *space;
    char *addresses; /* The peer advertises these. The text may be empty. */
    char *dialled;   /* This address worked last, and is tried first. It may be NULL. */
    char *name;      /* Logs and errors name the peer by this. It is NULL until the peer has connected. */
    enum chooser told_by, dialled_by;
    struct list connections;
    struct dialer dialer;

    /* The poller is set once. From then on its lock, and not the heap's, guards the next three members. */
    _Atomic(struct poller *) poller;
    struct load load;        /* These are the peer's two-way calls here. */
    struct load started;     /* These are our futures to the peer, as calls/client/quotas.c counts them. */
    struct session *session; /* It may be NULL. Changing it takes the heap's lock too. */

    /* A peer is unverified until it has connected. An introducer may have only so many such peers and
     * dials. */
    bool is_unverified;
    gc_SpaceId introducer;
    size_t introductions, searches;

    /* This process has closed its connection, and `exit_check` sees whether it has exited. */
    _Atomic pid_t process;
    bool is_evicted_on_exit; /* Otherwise its exit ends only its calls, and it keeps its lease. */
    struct timer exit_check;
    struct task look_for_exit;
    unsigned exit_checks;
    bool has_exited; /* Its process is known to have ended. */
    bool has_died, was_evicted;
    bool has_lost_session;    /* Some session with the peer has ended. */
    bool may_be_impersonated; /* Some connection has had neither TLS nor trust. */
    bool was_trusted;         /* Some connection has trusted the peer. */
    bool was_warned_of;       /* The log has said that distrust keeps the peer's cycles alive. */
    bool was_met_directly;    /* It has had a connection that passed through no relay. */
};

enum connection_state {
    CONNECTION_CONNECTING,
    CONNECTION_GREETED, /* The peer is known, but its epoch may not be. */
    CONNECTION_READY,
    CONNECTION_PARTING, /* The connection has lost its peer and its calls, and waits to be closed. */
    CONNECTION_CLOSED   /* The connection is freed with its last reference. */
};

/* An approach has what an import asks of the connection that it dials, and why it may close at once. */
struct approach {
    enum scheme scheme;
    bool takes_offers; /* The import moves to a faster address if the other side offers one. */
    bool must_reach;   /* The import wants the space `id`, and no other. */
    gc_SpaceId id;
    enum { NO_DETOUR, LEADS_HOME, HAS_OLDER_CONNECTION, HAS_OFFERS } detour; /* A detour sets `id`. */
    char *offers;
};

// NOLINTNEXTLINE(clang-analyzer-optin.performance.Padding): the members are grouped by their locks
struct connection {
    struct mux mux;
    netobj_space *space;
    uint64_t id;
    struct ref memory;

    /* Work on the pipe is done by a task, under the I/O lock of `io`. */
    _Atomic(struct poller *) io;
    atomic_uint io_requests;
    struct task io_task, move_task;

    /* Changing these takes both the heap's lock and the poller's, and either is enough to read them. */
    struct poller *poller; /* It is the peer's from the greeting on. */
    enum connection_state state;
    struct peer *peer; /* It is set while the connection is greeted or ready. */
    struct peer *met;  /* This is `peer`, but is never cleared. It is valid only while the peer is in use. */
    struct session *session; /* It is set, with the I/O lock too, when the connection becomes ready. */

    /* The I/O lock guards these. */
    bool has_resumed;        /* The other side has said where its frames lie in the session's stream. */
    uint64_t input_position; /* The next of those frames lies here. */
    atomic_bool was_heard;   /* Bytes have come, and the timer of the warm targets has yet to note that. */

    /* The poller's lock guards these. */
    struct timer frame_timer, failure_timer;
    struct fault failure; /* The failure timer closes the connection for this reason. */

    /* The heap's lock guards the rest. */
    struct peer *expected; /* We dialled this peer, and are not ready yet. It is NULL for an import. */
    char *address;         /* We dialled this address. It may be NULL. */
    enum chooser chooser;  /* This says who chose the address. */
    bool is_worn;          /* The connection is to be replaced, and closed once that has worked. */
    bool is_additional;    /* The peer had a direct connection already when this one was greeted. */
    struct approach approach;
    size_t *tally; /* The connection counts in this total of accepted or refused ones. */
    uint64_t started_at;
    struct timer deadline;  /* It ends a handshake or a parting that takes too long. */
    struct fault fault;     /* It says why the connection has ended. */
    enum breakage breakage; /* It says whether the connection is worth dialling again, once it has ended. */
    gc_ms asked_at;         /* The oldest unanswered packet was sent then. It may be GC_NEVER. */
    bool was_stalled;       /* The connection had stalled when the latest packet was sent. */
    gc_ms packet_at;        /* The latest packet came then. */

    struct deferred ended;
    struct list node, handshake_node, peer_node;

    unsigned depth;   /* It is 0 if direct, and else 1 more than the deeper carrier's. */
    gc_SpaceId relay; /* A connection that is not direct leads through this space. */
    struct map legs;  /* The connection carries these, by number. */
    uint64_t last_leg;
    gc_ms legs_told_at; /* The legs last heard then that the other side lives. */
};

/* The connections tell the layers above them of these events. */
struct network_events {
    /* A call has come. This runs with only the poller's lock, and the session is open until it escalates. */
    void (*call)(struct connection *connection, struct message_in message);
    /* A reply has come. This runs as `call` does. */
    void (*reply)(struct connection *connection, struct message_in message);
    /* A notice has come. */
    void (*notice)(struct connection *connection, struct message_in message);
    /* With the I/O lock alone. A message has come for a relayed connection. */
    void (*relay)(struct connection *connection, struct span bytes);

    /* The session has ended, and so must all its calls. */
    void (*session_ended)(struct session *session);
    /* A search has found no connection for the session, which goes on waiting for one. */
    void (*unreachable)(struct session *session, const struct fault *fault);
    /* The other side of a connection that has legs has shown that it lives. */
    void (*alive)(struct connection *connection);
    /* The connection has lost its peer, so its legs must end. */
    void (*ended)(struct connection *connection);

    /* Starts a connection to `target` through the carrier's other side, or returns NULL with an error. */
    struct connection *(*dial_through)(struct connection *carrier, gc_SpaceId target, uint64_t handshake_ms,
                                       struct fault *fault);
    /* Says whether the program wants to hear of the peer's end without making a call. */
    bool (*is_watched)(netobj_space *space, const struct gc_peer *peer);
    /* Another space has taken the peer's address. */
    void (*replaced)(struct gc *gc, struct gc_peer *peer);
};

struct network {
    /* These never change once the space is open. */
    netobj_space *space;
    const struct network_events *events;
    struct endpoint endpoint;
    struct dial_rules dial_rules;
    bool relays;
    char *listen_address; /* This is the first address that the space listens on. */
    char *address;        /* The program should give this one to clients. */
    char *addresses;      /* Other spaces should dial these. */

    struct list connections, sessions;
    uint64_t reconnections; /* So often has a session gone on after losing its carrier. */
    struct rate_limit shortage_lines;
    struct list handshakes; /* These accepted connections are yet to be greeted. */
    uint64_t last_connection;

    size_t open_pipes;            /* So many connections have yet to close their pipes. */
    size_t accepted_count;        /* This counts the connections that others dialled, and the circuits. */
    atomic_size_t detached_count; /* So many sessions are detached, or have ended and are still in use. */
    size_t refused;  /* So many connections over the limit are being told that they are refused. */
    size_t circuits; /* This space relays so many connections. */
    struct gc_peer *being_answered; /* This peer's packet is being read. */

    struct condition connections_changed;
    struct list awaiting_connections; /* These deferred callbacks wait for connections_tell_changed. */
    struct list queued_searches;      /* These wait until their introducers have fewer searches. */
    struct timer review_timer;
    struct task review_certificates;
};

static inline struct connection *connection_ref(struct connection *connection) {
    ref_take(&connection->memory);
    return connection;
}

/* Any lock may be held. The connection's memory stays until this thread holds none. */
static inline void connection_unref(struct connection *connection) {
    ref_drop(&connection->memory);
}

static inline struct peer *peer_of(struct gc_peer *peer) {
    return CONTAINER_OF(peer, struct peer, gc);
}

/* ---- events.c */

extern const struct mux_events connection_events;

/* Notes that the other side lives, so the connection has not stalled and the peer is not silent. */
void connection_note_life(struct connection *connection);

/* ---- connections.c */

extern const struct fault too_many_connections;

/* Starts a connection that has no pipe yet. Returns NULL if memory ran out. */
struct connection *connection_start(struct poller *poller, struct poller *io, bool dialled,
                                    uint64_t handshake_ms);

/* Starts a connection that the other side has dialled. Returns NULL if out of memory or far over the
 * limit. */
struct connection *connection_accept(struct poller *poller, struct poller *io);

/* Closes a connection that is slow to say who it is, and says whether there was one. */
bool connections_make_room(netobj_space *space);

/* Dials the address. With `has_fallback` a slower scheme can be tried next, so the dial gives up sooner. */
struct connection *connection_dial(netobj_space *space, const struct address *address, enum chooser chooser,
                                   bool has_fallback, struct fault *fault);

/* Returns who counts as having chosen the addresses that come by this connection. */
static inline enum chooser connection_as_teller(const struct connection *connection) {
    return connection->mux.principal.is_neighbour ? BY_A_NEIGHBOUR : BY_A_REMOTE_PEER;
}

bool connection_is_stalled(const struct connection *connection);

/* Says whether the connection's peer has another connection that is direct. The log then says nothing of this
 * one's start or end, since a proxy may have connections replaced many times a second. */
bool connection_has_direct_sibling(const struct connection *connection);

/* Ends the connection and its session, and tells the other side what it did wrong, unless this space ran out
 * of memory. */
void connection_reject(struct connection *connection, const struct fault *fault);

/* Does what connection_reject does, but the session ends a moment later, so no other connection ends now. */
void connection_expel(struct connection *connection, const struct fault *fault);

/* Does what connection_reject does, but lets the session go on by another connection. */
void connection_dismiss(struct connection *connection, const struct fault *fault);
void connection_log_refusal(const struct connection *connection, const struct fault *fault);

/* Closes the connection. Its session moves to another, which is dialled if need be. */
void connection_close(struct connection *connection, const struct fault *fault);

/* With the poller's lock. Makes a timer close the connection, so the caller can finish what it is doing. */
void connection_close_soon(struct connection *connection, const struct fault *fault);

/* Closes the connection, and dials no other. The collector's callbacks may use it. */
void connection_drop(struct connection *connection, const struct fault *fault);

/* Wakes everything that waits for any connection. */
void connections_tell_changed(netobj_space *space);

/* Says goodbye on every connection of that depth, except to a peer that must wait out its lease. */
void connections_part(netobj_space *space, unsigned depth);
void connections_close_all(netobj_space *space);

/* ---- pipes.c */

enum io_request { IO_DIAL = 1, IO_FLUSH = 2, IO_TICK = 4, IO_CLOSE = 8 };

void connection_init_io(struct connection *connection, struct poller *io);

/* Any lock may be held. The work is done once this thread holds none, unless another thread does it first. */
void connection_request_io(struct connection *connection, enum io_request request);

/* With the I/O lock alone. Gives the connection its pipe, or closes the pipe if `connection` is NULL or
 * closed. Says whether the pipe is still there. */
bool connection_attach(struct connection *connection, struct pipe *pipe);

/* With the poller's lock. Times a frame that has begun to come. */
void connection_time_frame(struct connection *connection);

/* Moves a ready connection's pipe to its peer's poller after this poll. Only the pipe's reader calls it. */
void connection_move_pipe(struct connection *connection);

/* ---- sending.c. A connection that can't queue a frame closes soon. */

extern const struct fault too_much_unread;

/* Says whether a peer that leaves so many bytes unread is cut off. */
bool is_hopeless_backlog(const netobj_space *space, size_t size);

/* Queues a relayed message, and may take its bytes. */
void connection_send_relayed(struct connection *connection, uint64_t leg, struct buffer *message);

/* Queues a packet of the collector's. */
void connection_send_packet(struct connection *connection, struct span packet, bool wants_answer);

/* Returns how many bytes of packets and relayed messages wait to be written. */
size_t connection_unread(const struct connection *connection);

/* ---- approach.c */

/* Waits for the condition, and fails once the import should give up. */
typedef bool import_wait(netobj_space *space, struct condition *condition, const netobj_call *call,
                         struct fault *fault);

/* Finds a ready connection to whoever listens at the address, or succeeds with NULL if that is this space. If
 * the wait gives up first, the dial goes on. A failure sets `breakage`. */
bool connections_await_address(netobj_space *space, const struct address *address, import_wait *wait,
                               const netobj_call *call, struct connection **connection,
                               enum breakage *breakage, struct fault *fault);

/* Says whether an import should drop the connection that it dialled, now that it knows who answers. */
bool approach_takes_detour(struct connection *connection, gc_SpaceId id, const char *addresses);

/* ---- network.c. All unlocked. */

/* Sets up a zeroed network with the space's keys, and tells the scheduler how to make transports. */
bool network_init(netobj_space *space, const struct options *options, const struct network_events *events,
                  struct fault *fault);

/* Starts to listen, and puts the ports that were picked into the options. */
bool network_start(netobj_space *space, struct options *options, struct fault *fault);
void network_free(netobj_space *space);

/* ---- listening.c */

/* The caller holds the I/O locks of the pollers that listen, and no other lock. */
bool connections_listen(netobj_space *space, struct options *options, struct fault *fault);

/* ---- peers.c */

/* Replaces the text with a copy. If memory ran out, it keeps the old text and returns false. */
bool replace_text(char **place, const char *text);

/* Returns NULL if the peer is not known. */
struct peer *peer_find(const netobj_space *space, gc_SpaceId id);

/* Finds or adds the owner of a reference that came by `from`, or from text if that is NULL. Only a new peer
 * takes the addresses. Returns NULL with an error. */
struct peer *peer_hear_of(netobj_space *space, const wire_Owner *owner, const struct connection *from,
                          struct fault *fault);

/* Finds or adds the peer that has proved its id on the connection. Returns NULL if memory ran out. */
struct peer *peer_meet(const struct connection *connection, gc_SpaceId id, const char *addresses);

/* Returns the peer that told us of an unverified one, or NULL. */
struct peer *peer_introducer(const struct peer *peer);

/* Notes that the connection's address leads to the peer. */
void peer_note_dialled(struct peer *peer, const struct connection *connection);

/* Names the peer by what the connection's handshake has found out. */
void peer_note_name(struct peer *peer, const struct connection *connection);

/* Returns the peer's address, or a description if it has none. Messages that go to other spaces use this. */
const char *peer_address(const struct peer *peer);

/* Returns the peer's program, pid and address, as far as they are known, for our own logs and errors. */
const char *peer_name(const struct peer *peer);

/* The log shows a peer by the start of its id, as the `netobj` command does, and by its name. */
#define PEER_FORMAT "%08x (%.200s)"
#define PEER_ARGUMENTS(peer) (unsigned)((peer)->gc.id.high >> 32), peer_name(peer)

/* Returns the connection that calls should take, or NULL if there is none. */
struct connection *peer_connection(const struct peer *peer);

/* Returns a direct connection that is ready and has not stalled, or NULL. */
struct connection *peer_direct_connection(const struct peer *peer);

/* Says whether the peer has closed, or has been silent since it was evicted. */
static inline bool peer_is_lost(const struct peer *peer) {
    return peer->gc.left || (peer->was_evicted && !peer->gc.their_epoch);
}

/* Starts to check whether the peer's process has exited, after a connection to it has ended. */
void peer_suspect_death(struct peer *peer, const struct mux *mux);

/* Sends at once the dirty calls that an arrival waits for. */
void peers_send_dirty_calls(netobj_space *space, const struct gc_arrival *arrival);

/* These are callbacks for struct gc_host. */
void peer_send_packet(struct gc *gc, struct gc_peer *to, const gc_Packet *packet);
void peer_on_epoch_ended(struct gc *gc, struct gc_peer *of);
void peer_on_packet_due(struct gc *gc, struct gc_peer *to, gc_ms delay);
void peer_on_trace_abandoned(struct gc *gc, enum gc_setback setback, const struct gc_peer *member);
void peer_free(struct gc *gc, struct gc_peer *forgotten);

/* ---- dialer.c */

/* Returns peer_connection, and starts a search if need be. NULL with no error means that the caller should
 * ask again when the connections have changed. The caller keeps `*patience`, which starts at 0. */
struct connection *dialer_find_connection(struct peer *peer, uint64_t *patience, struct fault *fault);

/* Returns the peer's session, with or without a connection. If there is none, it does what
 * dialer_find_connection does. */
struct session *dialer_find_session(struct peer *peer, uint64_t *patience, struct fault *fault);

/* Makes a search that fails from now on fail the call. It does nothing if `*patience` is set already. */
void dialer_start_waiting(const struct peer *peer, uint64_t *patience);

/* Starts a search soon, if the peer has no connection that works, or only a relayed one. */
void dialer_if_needed(struct peer *peer);

/* Calls dialer_if_needed if either space holds something of the other's, or a call of ours is under way. */
void dialer_if_holding(struct peer *peer);

/* Notes that a connection which the search was trying is ready, or has ended with `failure`. */
void dialer_on_tried(struct peer *peer, const struct connection *connection, const struct fault *failure);
void dialer_stop(struct peer *peer);

/* Notes that a broken connection has spoilt a try of the current search. */
static inline void dialer_note_breakage(struct dialer *dialer, enum breakage breakage) {
    dialer->breakage = breakage > dialer->breakage ? breakage : dialer->breakage;
}

/* Starts a search for a relay at once, because the search for another peer needs it. */
void dialer_prod(struct peer *relay, uint64_t now);

/* ---- dialer_relays.c */

enum { HEAD_START_MS = 500 }; /* A search tries addresses for this long before it tries relays. */

/* Tries the relays of a peer that lacks a connection. Returns when to look again. */
uint64_t dialer_follow_relays(struct peer *peer, uint64_t now);
void dialer_note_relay_problem(struct dialer *dialer, const char *problem);

/* Notes the space that has sent a reference of the peer's, which may yet prove forged. */
void dialer_note_sender(struct peer *peer, gc_SpaceId sender, gc_SpaceId senders_relay);
/* Keeps a relay for later searches, once the reference that it sent has proved real. */
void dialer_keep_relay(struct peer *peer, gc_SpaceId relay);

/* Keeps the addresses of the peer's relays for another lease, unless it has a direct connection. */
void dialer_remember_relays(struct peer *peer);

#endif
