/* The host's functions for indirect references, which tree.h explains. */
#ifndef GC_TREE_INDIRECT_H
#define GC_TREE_INDIRECT_H

#include "gc/gc.h"

/* The peer is trusted, and both spaces have indirect references. */
void gc_peer_allow_lending(struct gc_peer *peer);

/* A call on the object is about to be sent. */
void gc_note_call(struct gc *gc, struct gc_object *target);

/* Returns whether this space or the peer may lend, in which case the two exchange stamps and grants. */
static inline bool gc_exchanges_stamps(const struct gc *gc, const struct gc_peer *peer) {
    return gc->lends || peer->tree.stamp;
}

/* The host calls this before it sends a call or a reply to a peer with which it exchanges stamps. It makes a
 * packet due if the last one is old, since a grant can be no fresher than the stamp that it answers. */
void gc_refresh_stamp(struct gc *gc, struct gc_peer *peer, gc_ms now);

/* Where a surrogate hangs: from the owner, at depth 1, unless it is borrowed. */
struct gc_place {
    struct gc_peer *parent;
    uint32_t depth;
    gc_ms until; /* by the host's clock: its object is surely kept so long */
    bool is_rerooting;
};

struct gc_place gc_place_of(const struct gc *gc, const struct gc_object *surrogate);

/* How many loans rely on what this space holds from the peer. If any, that must not be told that this one
 * has left, and keeps it all for a lease. gc_shut_down asks them to stop relying on it. */
size_t gc_loans_under(const struct gc_peer *peer);

#endif
