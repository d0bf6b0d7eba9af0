/* What the parts of tree/ tell each other about deadlines. */
#ifndef GC_TREE_DEADLINES_H
#define GC_TREE_DEADLINES_H

#include "gc/tree/tree.h"

/* Each of these divides the shortest lease that a space knows of. */
enum {
    RESCUE_SHARE = 2,  /* With less time left than this, a branch is re-rooted. */
    LENDING_SHARE = 4, /* With less than this, a reference is neither lent nor borrowed. */
    RENEWAL_SHARE = 8, /* When this much of an owner's grant is used up, its client asks for another. */
    STAMP_SHARE = 16,  /* A call or a reply takes a stamp along if the last one is this old. */
    PING_SHARE = 32
};

/* ---- deadlines.c */

/* The time that deadlines are in. Unlike `now`, it runs on through a pause. */
static inline gc_ms deadlines_now(const struct gc *gc) {
    return gc->host_now - gc->born_at + 1;
}

/* Whether a holder has time to find out that the spaces above have failed, and to reach the owner. */
bool deadline_is_far(const struct gc *gc, gc_ms until, const struct gc_peer *owner,
                     const struct gc_peer *other);

/* One of our deadlines, by the child's clock, and no later than we would evict it. 0 if that has passed. */
gc_ms deadline_for(const struct gc *gc, const struct gc_peer *child, gc_ms until);

/* The peer's lease has begun to matter. */
void deadlines_watch(struct gc *gc, const struct gc_peer *peer);

/* Makes orphans of its branches if their deadline has come close. */
void deadlines_check(struct gc *gc, struct gc_peer *parent);

/* ---- branches.c */

/* Until when the surrogate surely keeps its object. */
gc_ms branch_deadline(const struct gc *gc, const struct gc_object *surrogate);

/* The lease that the surrogate's deadline comes from. */
struct gc_lease *branch_lease(const struct gc *gc, const struct gc_object *surrogate);

#endif
