/* Peers, and the connections that lead to them. This folder carries the collector's packets, and hands calls
 * and replies to the parts above it.
 *
 * Two spaces normally share one connection, whoever dialled. There are two if both dialled at once, or if one
 * stalled: then the collector's packets go by both, calls by the older that works, and a reply by the
 * connection that its call came on. A connection may also pass through a third space, as relays/relays.h
 * explains.
 *
 * Each peer is given a poller when it first connects. That poller's lock guards the output and the calls of
 * all the peer's connections, so calls keep their order from one connection to the next. The heap's lock
 * guards the rest: who the peers are, and how to reach them. */
#ifndef RUNTIME_CONNECTIONS_CONNECTIONS_H
#define RUNTIME_CONNECTIONS_CONNECTIONS_H

#include "calls.netobj.h"
#include "rpc/mux.h"
#include "runtime/connections/operations.h"
#include "runtime/connections/warm.h"
#include "runtime/heap/heap.h"

enum { DEEPEST_RELAY = 8 };

#define NO_PACKET_YET "malformed frame: a packet must come before any call"

/* The relays to a peer, in the order of trying: the one that worked last; those that have sent its
 * references, or relayed for those, the latest first; and the same for references that may yet turn out to be
 * forged. */
enum { WORKING_RELAY, KEPT_RELAYS, SENDERS_RELAY = KEPT_RELAYS + 3, SENDER_AS_RELAY, MAX_RELAYS };

/* One of the two ways in which a search goes. */
struct lead {
    struct connection *connection; /* that is being tried, or NULL */
    size_t next;                   /* address or relay */
    bool is_over;
};

/* A search for a connection tries each address in turn, and beside that each relay. */
struct dialer {
    bool is_on, is_counted; /* the latter among its introducer's */
    struct lead direct, relayed;
    uint64_t relay_at;
    uint64_t failures, next_at;
    uint64_t betters_at, bettering_ms; /* when to look again for a direct connection beside a relayed one */
    struct fault fault;                /* why the last one failed, until one works */
    char relay_problem[224];
    bool has_dialled, has_gone_back;
    unsigned strangers; /* the searches in a row that have found another space, since the last connection */
    unsigned prodded;   /* a bit for each relay that it need not dial (again) */
    bool is_pending;    /* A search is under way, or the timer will start one. */
    struct timer timer;

    gc_SpaceId relays[MAX_RELAYS]; /* zero where there is none */
};

/* Calls that wait or run, as the options `calls` and `max-backlog` bound them. */
struct load {
    size_t calls, bytes;
};

struct peer {
    struct gc_peer gc;
    netobj_space *space;
    char *addresses; /* those that it advertises; maybe empty */
    char *dialled;   /* the last one that worked, or NULL; it is tried first */
    enum chooser told_by, dialled_by;
    struct list connections;
    struct dialer dialer;

    /* The poller is set once. Its lock then guards the next three, which the heap's lock has guarded until
     * then. */
    _Atomic(struct poller *) poller;
    struct load load;    /* These are the peer's two-way calls here. */
    struct load started; /* These are our futures to the peer, as calls/client/quotas.c counts them. */
    struct connection
        *warm_connection; /* This one has the warm surrogates of the peer's objects. It may be NULL. */

    /* A peer is unverified until it has shown itself. Each other peer may start only so many such, and their
     * dials. */
    bool is_unverified;
    gc_SpaceId introducer;
    size_t introductions, searches;

    _Atomic pid_t process; /* whose connection has ended, until `exit_check` has seen whether it has too */
    struct timer exit_check;
    struct task look_for_exit;
    unsigned exit_checks;
    bool has_died, was_evicted;
    bool was_trusted;   /* on some connection */
    bool was_warned_of; /* the log has said that distrust keeps its cycles alive */
};

enum connection_state {
    CONNECTION_CONNECTING,
    CONNECTION_GREETED, /* the peer is known, but its epoch may not be */
    CONNECTION_READY,
    CONNECTION_PARTING, /* it has no peer and no calls any more, and waits to be closed */
    CONNECTION_CLOSED   /* it is freed with its last reference */
};

/* What an import asks of a connection that it dials, and what it learns if the connection closes at once. */
struct approach {
    enum scheme scheme;
    bool takes_offers; /* of faster addresses */
    bool must_reach;   /* the space `id`, and no other */
    gc_SpaceId id;
    enum { NO_DETOUR, LEADS_HOME, HAS_OLDER_CONNECTION, HAS_OFFERS } detour; /* the last two set `id` */
    char *offers;
};

/* The state of a relayed connection whose calls are moving to a direct one. relays/handover.c explains that.
 */
struct handover {
    bool has_calls;   /* Calls of ours have gone this way, and later ones could overtake them by another. */
    bool is_fenced;   /* We have asked whether they still could, and send none until we know. */
    size_t unstarted; /* So many of the other side's calls have no place in line yet. */
    struct timer timer;
};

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
    struct peer
        *met; /* This is the same peer, but it stays. It is valid only for those who have it in use. */
    char peer_id[ID_TEXT_SIZE];

    /* The poller's lock guards these. */
    struct cork cork;
    uint64_t last_call;
    struct map pending;  /* These are our calls, by id. */
    struct map requests; /* These are the other side's calls, by id. */
    struct operation_table operations;
    struct warm_targets warm;
    struct timer frame_timer, failure_timer;
    struct fault failure; /* The failure timer closes the connection for this reason. */

    /* The heap's lock guards the rest. */
    struct peer *expected; /* We dialled this peer, and are not ready yet. It is NULL for an import. */
    char *address;         /* We dialled this address. It may be NULL. */
    enum chooser chooser;  /* This chose the address. */
    struct approach approach;
    size_t *tally; /* The connection counts among the accepted or the refused ones, until it is freed. */
    uint64_t started_at;
    struct timer deadline; /* It ends a handshake or a parting that takes too long. */
    struct fault fault;    /* It says why the connection has ended. */
    gc_ms asked_at;        /* The oldest packet that nothing has answered went then. It may be GC_NEVER. */
    gc_ms packet_at;       /* The latest packet came then. */

    struct map answers; /* These are the results that the other side's calls may name, by id. */
    size_t settling;    /* The results of so many answers are arriving. */
    struct list
        awaiting_progress; /* These deferred callbacks wait for credit, or for a call to be written. */
    struct deferred ended;
    struct list node, handshake_node, peer_node;

    unsigned
        depth; /* It is 0 if the connection is direct, and else 1 more than the deeper of its carriers. */
    gc_SpaceId relay; /* A connection that is not direct leads through this space. */
    struct map legs;  /* The connection carries these, by number. */
    uint64_t last_leg;
    gc_ms legs_told_at; /* The legs last heard then that the other side lives. */
    struct handover handover;
};

/* Says whether it is too late for a call to join those that went by this connection. */
static inline bool handover_has_begun(const struct connection *connection) {
    return connection->handover.is_fenced || !connection->handover.has_calls;
}

/* What the connections tell the parts above them. */
struct network_events {
    /* A call or a reply has come. These two are called with the connection's poller's lock alone, and may
     * escalate. The connection is ready until then. */
    void (*call)(struct connection *connection, struct message_in message);
    void (*reply)(struct connection *connection, struct message_in message);
    /* A notice has come. */
    void (*notice)(struct connection *connection, struct message_in message);
    /* With the I/O lock alone. A message has come for a relayed connection. */
    void (*relay)(struct connection *connection, struct span bytes);

    /* The connection has become ready. */
    void (*ready)(struct connection *connection);
    /* The other side of a connection that has legs has shown that it lives. */
    void (*alive)(struct connection *connection);
    /* The connection has lost its peer, so all that was under way on it must end. */
    void (*ended)(struct connection *connection);

    /* This starts a connection to `target` through the carrier's other side. NULL with a fault. */
    struct connection *(*dial_through)(struct connection *carrier, gc_SpaceId target, uint64_t handshake_ms,
                                       struct fault *fault);
    /* This says whether the program wants to hear of the peer's end without making a call. */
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

    struct list connections,
        handshakes; /* The second list has the accepted ones that are yet to be greeted. */
    uint64_t last_connection;

    size_t open_pipes;              /* So many connections have yet to close their pipes. */
    size_t accepted_count;          /* This counts the connections that others dialled, and the circuits. */
    size_t refused;                 /* So many connections beyond those are being told so. */
    size_t circuits;                /* This space relays so many connections. */
    struct gc_peer *being_answered; /* This peer's packet is being read. */

    struct condition connections_changed;
    struct list awaiting_connections; /* These deferred callbacks wait for the same news. */
    struct list queued_searches;      /* These wait until their introducers have fewer searches. */
    struct timer review_timer;
    struct task review_certificates;
};

static inline struct connection *connection_ref(struct connection *connection) {
    ref_take(&connection->memory);
    return connection;
}

/* Any lock may be held, and the connection stays for as long as the heap's is. */
static inline void connection_unref(struct connection *connection) {
    ref_drop(&connection->memory);
}

static inline struct peer *peer_of(struct gc_peer *peer) {
    return CONTAINER_OF(peer, struct peer, gc);
}

/* ---- events.c */

extern const struct mux_events connection_events;

/* The other side has shown that it lives, so the connection has not stalled and the peer is not silent. */
void connection_note_life(struct connection *connection);

/* ---- connections.c */

/* Starts a connection that has no pipe yet. NULL if memory ran out. */
struct connection *connection_start(struct poller *poller, struct poller *io, bool dialled,
                                    uint64_t handshake_ms);

/* Starts one that the other side has dialled. NULL also if there are far too many connections. */
struct connection *connection_accept(struct poller *poller, struct poller *io);

/* Closes a connection that is slow to say who it is, and says whether there was one. */
bool connections_make_room(netobj_space *space);

/* `has_fallback`: a slower scheme can be tried next, so it gives up sooner. */
struct connection *connection_dial(netobj_space *space, const struct address *address, enum chooser chooser,
                                   bool has_fallback, struct fault *fault);

/* What to make of the addresses that come by it. */
static inline enum chooser connection_as_teller(const struct connection *connection) {
    return connection->mux.principal.is_neighbour ? BY_A_NEIGHBOUR : BY_A_REMOTE_PEER;
}

bool connection_is_stalled(const struct connection *connection);

/* Tells the other side what it did wrong, unless it was we who lacked memory, and ends the connection. */
void connection_reject(struct connection *connection, const struct fault *fault);
void connection_log_refusal(const struct connection *connection, const struct fault *fault);
void connection_close(struct connection *connection, const struct fault *fault);

/* With the poller's lock. Has a timer close the connection, for callers that are in the middle of something.
 */
void connection_close_soon(struct connection *connection, const struct fault *fault);

/* Like connection_close, but without telling the collector, for use inside its callbacks. */
void connection_drop(struct connection *connection, const struct fault *fault);

/* Wakes whatever waits for a connection, to anywhere. */
void connections_tell_changed(netobj_space *space);

/* Says that the space is closing, on every connection of that depth, but not to a peer that must wait out its
 * lease. */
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

/* For the reader of a connection that has become ready. Moves its pipe to its peer's poller, after this poll.
 */
void connection_move_pipe(struct connection *connection);

/* ---- sending.c. All with the poller's lock, but where it says otherwise. If a message can't be queued, the
 * connection soon closes. */

/* Takes the arguments of outbox_add_message. With `may_wait`, the write may be put off, since more messages
 * are likely to follow. */
void connection_send(struct connection *connection, enum frame_kind kind, uint64_t order_key,
                     struct buffer *message, struct recall *recall, bool may_wait);

/* With the heap's lock. Drops a call of which nothing has been written, and the pins that were made for it.
 */
void connection_take_back(struct connection *connection, struct recall *recall, gc_Ticket ticket);

/* With the heap's lock. */
void connection_send_packet(struct connection *connection, struct span packet, bool wants_answer);
void connection_grant(struct connection *connection, size_t call_size);
void connection_flush(struct connection *connection);
void connection_flush_cork(struct cork *cork);

/* Returns the bytes that wait to be written, but for our calls. */
size_t connection_unread(const struct connection *connection);

/* False if too many bytes wait to be written. */
bool connection_has_room_for_reply(struct connection *connection, struct fault *fault);

/* With the heap's lock. Keeps the stamps of indirect references fresh, and sends a packet that is due. */
void connection_offer_ride(struct connection *connection);

/* ---- approach.c */

/* It waits for the condition, and is false with a fault once the import should give up. */
typedef bool import_wait(netobj_space *space, struct condition *condition, const netobj_call *call,
                         struct fault *fault);

/* Finds a ready connection to whoever listens at the address. That is NULL, on success, for this space
 * itself. If the wait gives up first, the dial goes on. */
bool connections_await_address(netobj_space *space, const struct address *address, import_wait *wait,
                               const netobj_call *call, struct connection **connection, struct fault *fault);

/* An import dials without knowing who is there. Once it does, this says whether the connection has served its
 * turn. */
bool approach_takes_detour(struct connection *connection, gc_SpaceId id, const char *addresses);

/* ---- network.c. All unlocked. */

/* Sets up a zeroed network with the space's keys, and tells the scheduler how to make transports. */
bool network_init(netobj_space *space, const struct options *options, const struct network_events *events,
                  struct fault *fault);

/* Starts to listen, and puts the ports that were picked into the options. */
bool network_start(netobj_space *space, struct options *options, struct fault *fault);
void network_free(netobj_space *space);

/* ---- listening.c */

/* With the I/O locks of the pollers that listen, and no other. */
bool connections_listen(netobj_space *space, struct options *options, struct fault *fault);

/* ---- peers.c */

/* False, with the old text kept, if memory ran out. */
bool replace_text(char **place, const char *text);

/* NULL if it is not known. */
struct peer *peer_find(const netobj_space *space, gc_SpaceId id);

/* The owner of a reference that came by that connection, or from text if it is NULL. Only a new peer takes
 * the addresses. NULL with a fault. */
struct peer *peer_hear_of(netobj_space *space, const wire_Owner *owner, const struct connection *from,
                          struct fault *fault);

/* The space that has proved its id on that connection. NULL if memory ran out. */
struct peer *peer_meet(const struct connection *connection, gc_SpaceId id, const char *addresses);

/* Who told us of a peer that is unverified, or NULL. */
struct peer *peer_introducer(const struct peer *peer);

/* The connection's address leads to it. */
void peer_note_dialled(struct peer *peer, const struct connection *connection);

/* Its address, or some words for it, for messages. */
const char *peer_name(const struct peer *peer);

/* For the log: the start of its id, as the `netobj` command shows it, and its name. */
#define PEER_FORMAT "%08x (%.200s)"
#define PEER_ARGUMENTS(peer) (unsigned)((peer)->gc.id.high >> 32), peer_name(peer)

/* The connection for calls, or NULL if there is none at present. */
struct connection *peer_connection(const struct peer *peer);

/* A direct one that is ready and has not stalled, or NULL. */
struct connection *peer_direct_connection(const struct peer *peer);

/* It has closed, or has not been heard since it was evicted. */
static inline bool peer_is_lost(const struct peer *peer) {
    return peer->gc.left || (peer->was_evicted && !peer->gc.their_epoch);
}

/* A connection to it has ended, and it was that process. */
void peer_suspect_death(struct peer *peer, pid_t process);

/* Sends at once the dirty calls that an arrival waits for. */
void peers_send_dirty_calls(netobj_space *space, const struct gc_arrival *arrival);

/* For the collector's host. */
void peer_send_packet(struct gc *gc, struct gc_peer *to, const gc_Packet *packet);
void peer_on_epoch_ended(struct gc *gc, struct gc_peer *of);
void peer_on_packet_due(struct gc *gc, struct gc_peer *to, gc_ms delay);
void peer_on_trace_abandoned(struct gc *gc, enum gc_setback setback, const struct gc_peer *member);
void peer_free(struct gc *gc, struct gc_peer *forgotten);

/* ---- dialer.c */

/* Like peer_connection, but it searches if need be. NULL with no fault means "ask again when the connections
 * have changed". `patience` is 0 at first, and the caller keeps it between the times. */
struct connection *dialer_find_connection(struct peer *peer, uint64_t *patience, struct fault *fault);

/* From now on a failed search fails the call, and an earlier one does not. Only the first time counts. */
void dialer_start_waiting(const struct peer *peer, uint64_t *patience);

/* Starts one soon, if the peer has no connection that works, or only a relayed one. */
void dialer_if_needed(struct peer *peer);

/* A connection that it was trying is ready, or has ended for the given reason. */
void dialer_on_tried(struct peer *peer, const struct connection *connection, const struct fault *failure);
void dialer_stop(struct peer *peer);

/* Starts one at once, for the sake of another. */
void dialer_prod(struct peer *relay, uint64_t now);

/* ---- dialer_relays.c */

enum { HEAD_START_MS = 500 }; /* of the addresses over the relays */

/* For a peer that lacks a connection. Returns when to look again. */
uint64_t dialer_follow_relays(struct peer *peer, uint64_t now);
void dialer_note_relay_problem(struct dialer *dialer, const char *problem);

/* A reference of the peer's has come from that space; and then it has turned out to be real. */
void dialer_note_sender(struct peer *peer, gc_SpaceId sender, gc_SpaceId senders_relay);
void dialer_keep_relay(struct peer *peer, gc_SpaceId relay);

/* Keeps the addresses of its relays for another lease, unless it has a direct connection. */
void dialer_remember_relays(struct peer *peer);

#endif
