/* Peers, and the connections that lead to them.
 *
 * Two spaces normally share one route, whoever dialled. There are two if both dialled at once, or if one
 * stalled: then the collector's packets go by both, calls by the older that works, and a reply by the route
 * that its call came on. */
#ifndef RUNTIME_ROUTES_H
#define RUNTIME_ROUTES_H

#include "runtime/space.h"

struct peer {
    struct gc_peer gc;
    netobj_space *space;
    char *addresses; /* those that it advertises; maybe empty */
    char *dialled;   /* the last one that worked, or NULL; it is tried first */
    struct list routes;
    struct map lanes;
    struct load load; /* its two-way calls here */

    struct route *dialling;
    size_t next_address;
    uint64_t failed_dials, next_dial_at;
    struct fault dial_fault; /* why the last dial failed, until one works */
    struct list node;        /* in `peers_to_dial` */

    pid_t process; /* whose connection has ended, until `inquest` has seen whether it has too */
    struct alarm inquest;
    unsigned inquests;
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
    struct peer *peer;     /* while it is greeted or ready */
    struct peer *expected; /* whom we dialled, until it is ready; NULL for an import */
    char *address;         /* that we dialled, or NULL */
    struct approach approach;
    bool awaits_message; /* a message is about to follow, so a packet waits to go in the same write */
    struct fault fault;  /* why it ended */
    uint64_t deadline;   /* while it is in `unsettled_routes`: when to close it */
    gc_ms asked_at;      /* of the oldest packet that nothing has answered, or GC_NEVER */
    struct map pending;  /* our calls, by id */
    struct map requests, answers; /* theirs, likewise */
    struct list awaiting_credit;  /* steps */
    struct step ended;
    struct list node, unsettled_node, peer_node, corked_node;
};

static inline struct peer *peer_of(struct gc_peer *peer) {
    return CONTAINER_OF(peer, struct peer, gc);
}

/* ---- routes.c */

extern const struct connection_events route_events;
void routes_accept(void *context, struct pipe *pipe);

/* `has_fallback`: a slower scheme can be tried next, so it gives up sooner. */
struct route *route_dial(netobj_space *space, const struct address *address, struct peer *expected,
                         bool has_fallback, struct fault *fault);

bool route_is_stalled(const struct route *route);
void route_unuse(struct route *route);

/* Tells the other side what it did wrong, unless it was we who lacked memory, and ends the route. */
void route_reject(struct route *route, const struct fault *fault);
void route_close(struct route *route, const struct fault *fault);

/* For callers that are in the middle of something. */
void route_close_soon(struct route *route, const struct fault *fault);

/* Like route_close, but without telling the collector, for use inside its callbacks. */
void route_drop(struct route *route, const struct fault *fault);

/* It keeps the old text if memory runs out. */
void replace_text(char **place, const char *text);

/* Wakes whatever waits for a route, to anywhere. */
void routes_tell_changed(netobj_space *space);

/* Closes routes that are overdue and frees closed ones. Returns when it should next be called. */
uint64_t routes_tend(netobj_space *space, uint64_t now);

/* Tells every peer that the space is closing. */
void routes_part(netobj_space *space);
void routes_close_all(netobj_space *space);

/* ---- sending.c */

/* These may take the message's bytes, and take the credit back. If they fail, the route soon closes. With
 * `may_wait`, the write may be put off, since more messages are likely to follow. */
void route_send(struct route *route, enum frame_kind kind, uint64_t order_key, struct buffer *message,
                bool may_wait);
void route_send_packet(struct route *route, struct span packet, bool wants_answer);
void route_grant(struct route *route, size_t call_size);
void route_flush(struct route *route);

/* Writes what was put off, and says whether there was anything. */
bool routes_uncork(netobj_space *space);

/* ---- approach.c */

/* A ready route to whoever listens at the address; NULL, on success, if that is this space. */
bool routes_await_address(netobj_space *space, const struct address *address, struct route **route,
                          struct fault *fault);

/* An import dials without knowing who is there. Once it does, this says whether the route has served its
 * turn. */
bool approach_takes_detour(struct route *route, gc_SpaceId id, const char *addresses);

/* ---- peers.c */

/* NULL if memory ran out. The addresses are hearsay, and only a new peer takes them. */
struct peer *peer_find_or_add(netobj_space *space, gc_SpaceId id, const char *addresses);

/* Its address, or some words for it, for messages. */
const char *peer_name(const struct peer *peer);

/* The route for calls, or NULL if there is none at present. */
struct route *peer_route(const struct peer *peer);

/* The same, but it dials if need be. NULL with no fault means "ask again when the routes have changed".
 * `patience` is 0 at first, and the caller keeps it between the times. */
struct route *peer_seek_route(struct peer *peer, uint64_t *patience, struct fault *fault);

/* From now on a failed dial fails the call, and an earlier one does not. Only the first time counts. */
void peer_start_waiting(const struct peer *peer, uint64_t *patience);

/* The route that was dialling it is ready, or has ended for the given reason. */
void peer_dial_ended(struct peer *peer, const struct fault *failure);
void peer_want_dial(struct peer *peer);

/* A connection to it has ended, and it was that process. */
void peer_suspect_death(struct peer *peer, pid_t process);

/* Sends at once the dirty calls that an arrival waits for. */
void peers_send_dirty_calls(netobj_space *space, const struct gc_arrival *arrival);

/* Starts the dials that are due. Returns when it should next be called. */
uint64_t peers_tend(netobj_space *space, uint64_t now);

/* For the collector's host. */
void peer_send_packet(struct gc *gc, struct gc_peer *to, const gc_Packet *packet);
void peer_on_epoch_ended(struct gc *gc, struct gc_peer *of);
void peer_free(struct gc *gc, struct gc_peer *forgotten);

#endif
