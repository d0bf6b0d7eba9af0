/* Peers, and the connections that lead to them.
 *
 * Two spaces normally share one route, whoever dialled. There are two if both dialled at once, or if one
 * stalled: then the collector's packets go by both, calls by the older that works, and a reply by the route
 * that its call came on. A route may also pass through a third space, as relays/relays.h explains. */
#ifndef RUNTIME_ROUTES_H
#define RUNTIME_ROUTES_H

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
    struct route *route; /* that is being tried, or NULL */
    size_t next;         /* address or relay */
    bool is_over;
};

/* A search for a route tries each address in turn, and beside that each relay. */
struct search {
    bool is_on, is_counted; /* the latter among its introducer's */
    struct lead direct, relayed;
    uint64_t relay_at;
    uint64_t failures, next_at;
    uint64_t betters_at, bettering_ms; /* when to look again for a direct route beside a relayed one */
    struct fault fault;                /* why the last one failed, until one works */
    char relay_problem[224];
    bool has_dialled, has_gone_back;
    unsigned strangers; /* the searches in a row that have found another space, since the last route */
    unsigned prodded;   /* a bit for each relay that it need not dial (again) */
    struct list node;   /* in `peers_to_dial`, or linked to itself while the search rests */
    struct alarm alarm;

    gc_SpaceId relays[MAX_RELAYS]; /* zero where there is none */
};

struct peer {
    struct gc_peer gc;
    netobj_space *space;
    char *addresses; /* those that it advertises; maybe empty */
    char *dialled;   /* the last one that worked, or NULL; it is tried first */
    enum chooser told_by, dialled_by;
    struct list routes;
    struct map lanes;
    struct load load;    /* its two-way calls here */
    struct load started; /* our futures to it, as calls/quotas.c counts them */
    struct search search;

    /* A peer is hearsay until it has shown itself. Each other peer may start only so many such, and their
     * dials. */
    bool is_hearsay;
    gc_SpaceId introducer;
    size_t introductions, searches;

    pid_t process; /* whose connection has ended, until `inquest` has seen whether it has too */
    struct alarm inquest;
    unsigned inquests;
    bool has_died, was_evicted;
    bool was_trusted;   /* on some route */
    bool was_warned_of; /* the log has said that distrust keeps its cycles alive */
};

enum route_state {
    ROUTE_CONNECTING,
    ROUTE_GREETED, /* the peer is known, but its epoch may not be */
    ROUTE_READY,
    ROUTE_PARTING, /* it has no peer and no calls any more, and waits to be closed */
    ROUTE_CLOSED   /* the collector's thread frees it when it has no users */
};

/* What an import asks of a route that it dials, and what it learns if the route closes at once. */
struct approach {
    enum scheme scheme;
    bool takes_offers; /* of faster addresses */
    bool must_reach;   /* the space `id`, and no other */
    gc_SpaceId id;
    enum { NO_DETOUR, LEADS_HOME, HAS_OLDER_ROUTE, HAS_OFFERS } detour; /* the last two set `id` */
    char *offers;
};

struct route {
    struct connection connection;
    netobj_space *space;
    struct seat *seat; /* of its transport */
    uint64_t id;
    enum route_state state;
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
    struct alarm tick;

    unsigned depth;   /* 0 if it is direct; else 1 more than the deeper of the two routes that carry it */
    gc_SpaceId relay; /* if it is not */
    struct map legs;  /* that it carries, by number */
    uint64_t last_leg;
    gc_ms legs_told_at; /* that the other side lives */
    struct handover handover;

    bool awaits_message; /* a message is about to follow, so a packet waits to go in the same write */
    struct fault fault;  /* why it ended */
    uint64_t deadline;   /* while it is in `unsettled_routes`: when to close it */
    gc_ms asked_at;      /* of the oldest packet that nothing has answered, or GC_NEVER */
    gc_ms packet_at;     /* when the latest packet came */
    struct map pending;  /* our calls, by id */
    struct map requests, answers; /* theirs, likewise */
    size_t settling;              /* answers whose results are arriving */
    struct list awaiting_credit;  /* steps */
    struct step ended;
    struct list node, unsettled_node, peer_node, corked_node;
};

static inline struct peer *peer_of(struct gc_peer *peer) {
    return CONTAINER_OF(peer, struct peer, gc);
}

/* ---- events.c */

extern const struct connection_events route_events;

/* The other side has shown that it lives, so the route has not stalled and the peer is not silent. */
void route_note_life(struct route *route);

/* ---- routes.c */

void routes_accept(void *context, struct transport *transport, struct pipe *pipe);

/* Closes a connection that is slow to say who it is, and says whether there was one. */
bool routes_make_room(void *context);

/* For a pipe that has yet to open. NULL, with that closed, if memory ran out. */
struct route *route_start(netobj_space *space, struct seat *seat, struct pipe *pipe, bool dialled,
                          uint64_t handshake_ms);

/* Likewise, and NULL also if there are far too many connections. */
struct route *route_accept(netobj_space *space, struct seat *seat, struct pipe *pipe);

/* `has_fallback`: a slower scheme can be tried next, so it gives up sooner. */
struct route *route_dial(netobj_space *space, const struct address *address, enum chooser chooser,
                         bool has_fallback, struct fault *fault);

/* What to make of the addresses that come by it. */
static inline enum chooser route_as_teller(const struct route *route) {
    return route->connection.party.is_neighbour ? BY_A_NEIGHBOUR : BY_A_REMOTE_PEER;
}

bool route_is_stalled(const struct route *route);
void route_unuse(struct route *route);

/* Tells the other side what it did wrong, unless it was we who lacked memory, and ends the route. */
void route_reject(struct route *route, const struct fault *fault);
void route_log_refusal(const struct route *route, const struct fault *fault);
void route_close(struct route *route, const struct fault *fault);

/* For callers that are in the middle of something. */
void route_close_soon(struct route *route, const struct fault *fault);

/* Like route_close, but without telling the collector, for use inside its callbacks. */
void route_drop(struct route *route, const struct fault *fault);

/* Wakes whatever waits for a route, to anywhere. */
void routes_tell_changed(netobj_space *space);

/* Closes routes that are overdue and frees closed ones. Returns when it should next be called. */
uint64_t routes_tend(netobj_space *space, uint64_t now);

/* Says that the space is closing, on every route of that depth, but not to a peer that must wait out its
 * lease. */
void routes_part(netobj_space *space, unsigned depth);
void routes_close_all(netobj_space *space);

/* ---- sending.c */

/* If one of these fails, the route soon closes. */

/* Takes the arguments of outbox_add_message. With `may_wait`, the write may be put off, since more messages
 * are likely to follow. */
void route_send(struct route *route, enum frame_kind kind, uint64_t order_key, struct buffer *message,
                struct recall *recall, bool may_wait);

/* Drops a call of which nothing has been written, and the pins that were made for it. */
void route_take_back(struct route *route, struct recall *recall, gc_Ticket ticket);

void route_send_packet(struct route *route, struct span packet, bool wants_answer);
void route_grant(struct route *route, size_t call_size);
void route_flush(struct route *route);

/* The bytes that wait to be written, but for our calls. The second is false if they are too many. */
size_t route_unread(const struct route *route);
bool route_has_room_for_reply(struct route *route, struct fault *fault);

/* Writes what was put off, and says whether there was anything. */
bool routes_uncork(netobj_space *space);

/* ---- approach.c */

/* A ready route to whoever listens at the address; NULL, on success, if that is this space. `call` may be
 * NULL. If it ends first, the dial goes on. */
bool routes_await_address(netobj_space *space, const struct address *address, const netobj_call *call,
                          struct route **route, struct fault *fault);

/* An import dials without knowing who is there. Once it does, this says whether the route has served its
 * turn. */
bool approach_takes_detour(struct route *route, gc_SpaceId id, const char *addresses);

/* ---- listening.c */

/* Puts the ports that were picked into the options. */
bool routes_listen(netobj_space *space, struct options *options, struct fault *fault);

/* ---- peers.c */

/* False, with the old text kept, if memory ran out. */
bool replace_text(char **place, const char *text);

/* NULL if it is not known. */
struct peer *peer_find(const netobj_space *space, gc_SpaceId id);

/* The owner of a reference that came by that route, or from text if it is NULL. Only a new peer takes the
 * addresses. NULL with a fault. */
struct peer *peer_hear_of(netobj_space *space, const wire_Owner *owner, const struct route *from,
                          struct fault *fault);

/* The space that has proved its id on that route. NULL if memory ran out. */
struct peer *peer_meet(const struct route *route, gc_SpaceId id, const char *addresses);

/* Who told us of a peer that is hearsay, or NULL. */
struct peer *peer_introducer(const struct peer *peer);

/* The route's address leads to it. */
void peer_note_dialled(struct peer *peer, const struct route *route);

/* Its address, or some words for it, for messages. */
const char *peer_name(const struct peer *peer);

/* For the log: the start of its id, as the `netobj` command shows it, and its name. */
#define PEER_FORMAT "%08x (%.200s)"
#define PEER_ARGUMENTS(peer) (unsigned)((peer)->gc.id.high >> 32), peer_name(peer)

/* The route for calls, or NULL if there is none at present. */
struct route *peer_route(const struct peer *peer);

/* A direct one that is ready and has not stalled, or NULL. */
struct route *peer_direct_route(const struct peer *peer);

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

/* ---- search.c */

/* Like peer_route, but it searches if need be. NULL with no fault means "ask again when the routes have
 * changed". `patience` is 0 at first, and the caller keeps it between the times. */
struct route *search_route(struct peer *peer, uint64_t *patience, struct fault *fault);

/* From now on a failed search fails the call, and an earlier one does not. Only the first time counts. */
void search_start_waiting(const struct peer *peer, uint64_t *patience);

/* Starts one soon, if the peer has no route that works, or only a relayed one. */
void search_if_needed(struct peer *peer);

/* A route that it was trying is ready, or has ended for the given reason. */
void search_on_tried(struct peer *peer, const struct route *route, const struct fault *failure);
void search_stop(struct peer *peer);

/* Starts one at once, for the sake of another. */
void search_prod(struct peer *relay, uint64_t now);

/* Moves the searches on. Returns when it should next be called. */
uint64_t searches_tend(netobj_space *space, uint64_t now);

/* ---- search_relays.c */

enum { HEAD_START_MS = 500 }; /* of the addresses over the relays */

/* For a peer that lacks a route. Returns when to look again. */
uint64_t search_follow_relays(struct peer *peer, uint64_t now);
void search_note_relay_problem(struct search *search, const char *problem);

/* A reference of the peer's has come from that space; and then it has turned out to be real. */
void search_note_sender(struct peer *peer, gc_SpaceId sender, gc_SpaceId senders_relay);
void search_keep_relay(struct peer *peer, gc_SpaceId relay);

/* Keeps the addresses of its relays for another lease, unless it has a direct route. */
void search_remember_relays(struct peer *peer);

#endif
