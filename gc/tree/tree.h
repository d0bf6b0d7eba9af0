/* Indirect references (Critchlow; Dickman), with the deadlines of docs/indirect.md.
 *
 * A space that passes on a third party's reference may lend it: it counts the copy, and keeps its own
 * surrogate until the receiver has sent decrements for all. So holders form a tree, whose top ones are listed
 * with the owner as always. The rest of the collector sees a child as one more client.
 *
 *   loans.c      the parent's side: offers and counts
 *   branches.c   the child's side: choosing a parent, weights, and re-rooting
 *   deadlines.c  until when the spaces above surely keep an object
 *   receipts.c   telling the sender that its loans were taken, with no message */
#ifndef GC_TREE_TREE_H
#define GC_TREE_TREE_H

#include "gc/internal.h"

/* In shares of the shortest lease that a space knows of. */
enum {
    RESCUE_SHARE = 2,  /* with less time left than this, a branch is re-rooted */
    LENDING_SHARE = 4, /* with less than this, a reference is neither lent nor borrowed */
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

/* The peer's cover has begun to matter. */
void deadlines_watch(struct gc *gc, const struct gc_peer *peer);

/* Makes orphans of its branches if their deadline has come close. */
void deadlines_check(struct gc *gc, struct gc_peer *parent);

/* ---- branches.c */

/* Until when the surrogate surely keeps its object. */
gc_ms branch_deadline(const struct gc *gc, const struct gc_object *surrogate);

/* What that depends on. */
struct gc_cover *branch_cover(const struct gc *gc, const struct gc_object *surrogate);

#endif
