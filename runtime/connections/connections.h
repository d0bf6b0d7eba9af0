/* Peers, and the connections that lead to them.
 *
 * Two spaces normally share one connection, whoever dialled. There are two if both dialled at once, or if one
 * stalled: then the collector's packets go by both, calls by the older that works, and a reply by the
 * connection that its call came on. A connection may also pass through a third space, as relays/relays.h
 * explains. */
#ifndef RUNTIME_CONNECTIONS_CONNECTIONS_H
#define RUNTIME_CONNECTIONS_CONNECTIONS_H

#include "calls.netobj.h"
#include "runtime/relays/relays.h"
#include "runtime/space.h"

enum { DEEPEST_RELAY = 8 };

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
    struct list node;   /* in `peers_to_dial`, or linked to itself while the search rests */
    struct timer timer;

    gc_SpaceId relays[MAX_RELAYS]; /* zero where there is none */
};

struct peer {
    struct gc_peer gc;
    netobj_space *space;
    char *addresses; /* those that it advertises; maybe empty */
    char *dialled;   /* the last one that worked, or NULL; it is tried first */
    enum chooser told_by, dialled_by;
    struct list connections;
    struct map lanes;
    struct load load;    /* its two-way calls here */
    struct load started; /* our futures to it, as calls/client/quotas.c counts them */
    struct dialer dialer;

    /* A peer is unverified until it has shown itself. Each other peer may start only so many such, and their
     * dials. */
    bool is_unverified;
    gc_SpaceId introducer;
    size_t introductions, searches;

    pid_t process; /* whose connection has ended, until `exit_check` has seen whether it has too */
    struct timer exit_check;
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
    CONNECTION_CLOSED   /* the collector's thread frees it when it has no users */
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

struct connection {
    struct mux mux;
    netobj_space *space;
    struct poller *poller; /* of its transport */
    uint64_t id;
    enum connection_state state;
    size_t users;
    struct peer *peer; /* while it is greeted or ready */
    struct peer *met;  /* the same, but it stays, and is valid only for those who have that in use */
    char peer_id[ID_TEXT_SIZE];
    struct peer *expected; /* whom we dialled, until it is ready; NULL for an import */
    char *address;         /* that we dialled, or NULL */
    enum chooser chooser;  /* of that */
    struct approach approach;
    size_t *tally; /* the space's count of guests or of refused ones, if it is in either until it is freed */
    uint64_t started_at;
    struct timer tick;

    unsigned depth; /* 0 if it is direct; else 1 more than the deeper of the two connections that carry it */
    gc_SpaceId relay; /* if it is not */
    struct map legs;  /* that it carries, by number */
    uint64_t last_leg;
    gc_ms legs_told_at; /* that the other side lives */
    struct handover handover;

    bool awaits_message; /* a message is about to follow, so a packet waits to go in the same write */
    struct fault fault;  /* why it ended */
    uint64_t deadline;   /* while it is in `unsettled_connections`: when to close it */
    gc_ms asked_at;      /* of the oldest packet that nothing has answered, or GC_NEVER */
    gc_ms packet_at;     /* when the latest packet came */
    struct map pending;  /* our calls, by id */
    struct map requests, answers; /* theirs, likewise */
    size_t settling;              /* answers whose results are arriving */
    struct list awaiting_credit;  /* deferred callbacks */
    struct deferred ended;
    struct list node, unsettled_node, peer_node, corked_node;
};

static inline struct peer *peer_of(struct gc_peer *peer) {
    return CONTAINER_OF(peer, struct peer, gc);
}

/* ---- events.c */

extern const struct mux_events connection_events;

/* The other side has shown that it lives, so the connection has not stalled and the peer is not silent. */
void connection_note_life(struct connection *connection);

/* ---- connections.c */

void connections_accept(void *context, struct transport *transport, struct pipe *pipe);

/* Closes a connection that is slow to say who it is, and says whether there was one. */
bool connections_make_room(void *context);

/* For a pipe that has yet to open. NULL, with that closed, if memory ran out. */
struct connection *connection_start(netobj_space *space, struct poller *poller, struct pipe *pipe,
                                    bool dialled, uint64_t handshake_ms);

/* Likewise, and NULL also if there are far too many connections. */
struct connection *connection_accept(netobj_space *space, struct poller *poller, struct pipe *pipe);

/* `has_fallback`: a slower scheme can be tried next, so it gives up sooner. */
struct connection *connection_dial(netobj_space *space, const struct address *address, enum chooser chooser,
                                   bool has_fallback, struct fault *fault);

/* What to make of the addresses that come by it. */
static inline enum chooser connection_as_teller(const struct connection *connection) {
    return connection->mux.principal.is_neighbour ? BY_A_NEIGHBOUR : BY_A_REMOTE_PEER;
}

bool connection_is_stalled(const struct connection *connection);
void connection_unref(struct connection *connection);

/* Tells the other side what it did wrong, unless it was we who lacked memory, and ends the connection. */
void connection_reject(struct connection *connection, const struct fault *fault);
void connection_log_refusal(const struct connection *connection, const struct fault *fault);
void connection_close(struct connection *connection, const struct fault *fault);

/* For callers that are in the middle of something. */
void connection_close_soon(struct connection *connection, const struct fault *fault);

/* Like connection_close, but without telling the collector, for use inside its callbacks. */
void connection_drop(struct connection *connection, const struct fault *fault);

/* Wakes whatever waits for a connection, to anywhere. */
void connections_tell_changed(netobj_space *space);

/* Closes connections that are overdue and frees closed ones. Returns when it should next be called. */
uint64_t connections_tend(netobj_space *space, uint64_t now);

/* Says that the space is closing, on every connection of that depth, but not to a peer that must wait out its
 * lease. */
void connections_part(netobj_space *space, unsigned depth);
void connections_close_all(netobj_space *space);

/* ---- sending.c */

/* If one of these fails, the connection soon closes. */

/* Takes the arguments of outbox_add_message. With `may_wait`, the write may be put off, since more messages
 * are likely to follow. */
void connection_send(struct connection *connection, enum frame_kind kind, uint64_t order_key,
                     struct buffer *message, struct recall *recall, bool may_wait);

/* Drops a call of which nothing has been written, and the pins that were made for it. */
void connection_take_back(struct connection *connection, struct recall *recall, gc_Ticket ticket);

void connection_send_packet(struct connection *connection, struct span packet, bool wants_answer);
void connection_grant(struct connection *connection, size_t call_size);
void connection_flush(struct connection *connection);

/* The bytes that wait to be written, but for our calls. The second is false if they are too many. */
size_t connection_unread(const struct connection *connection);
bool connection_has_room_for_reply(struct connection *connection, struct fault *fault);

/* Writes what was put off, and says whether there was anything. */
bool connections_uncork(netobj_space *space);

/* ---- approach.c */

/* A ready connection to whoever listens at the address; NULL, on success, if that is this space. `call` may
 * be NULL. If it ends first, the dial goes on. */
bool connections_await_address(netobj_space *space, const struct address *address, const netobj_call *call,
                               struct connection **connection, struct fault *fault);

/* An import dials without knowing who is there. Once it does, this says whether the connection has served its
 * turn. */
bool approach_takes_detour(struct connection *connection, gc_SpaceId id, const char *addresses);

/* ---- listening.c */

/* Puts the ports that were picked into the options. */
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
void peer_log_eviction(struct gc *gc, struct gc_peer *evicted);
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

/* Moves the searches on. Returns when it should next be called. */
uint64_t dialers_tend(netobj_space *space, uint64_t now);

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
