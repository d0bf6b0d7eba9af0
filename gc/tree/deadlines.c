/* An owner keeps a silent client's objects for a lease, and a parent does the same for a silent child. Each
 * sends a grant, which says until when that is. The time is by the receiver's own clock, since the sender
 * adds to the last stamp that it has heard. A parent grants no more than it has been granted. So when any
 * space fails, the deadlines of all the spaces below it stop rising, at any depth, and no message need get
 * through. */
#include "gc/tree/deadlines.h"

static gc_ms earlier(gc_ms a, gc_ms b) {
    return a < b ? a : b;
}

bool deadline_is_far(const struct gc *gc, gc_ms until, const struct gc_peer *owner,
                     const struct gc_peer *other) {
    return until >= deadlines_now(gc) + earlier(owner->lease_ms, other->lease_ms) / LENDING_SHARE;
}

gc_ms deadline_for(const struct gc *gc, const struct gc_peer *child, gc_ms until) {
    const struct gc_tree_state *tree = &child->tree;
    return tree->stamp && until > tree->stamp_heard_at
               ? tree->stamp + earlier(until - tree->stamp_heard_at, gc->lease_ms)
               : 0;
}

gc_ms deadlines_ping_interval(const struct gc_peer *peer) {
    return peer->tree.as_owner.loans || peer->tree.branch_count || peer->tree.reroots
               ? peer->lease_ms / PING_SHARE
               : GC_NEVER;
}

void deadlines_watch(struct gc *gc, const struct gc_peer *peer) {
    peers_beat_by(gc, gc->now + peer_ping_interval(peer));
}

void gc_refresh_stamp(struct gc *gc, struct gc_peer *peer, gc_ms now) {
    clock_advance(gc, now);
    if (gc->now - peer->sent_at >= peer->lease_ms / STAMP_SHARE)
        channel_answer(gc, peer, AT_ONCE);
}

/* ---- As a child */

/* Answering the owner's pings is not enough, since each ping brings a grant for the previous stamp. */
bool deadlines_need_grant(const struct gc *gc, const struct gc_peer *owner) {
    return gc->lends && owner->surrogates.count && owner->asked_at == GC_NEVER &&
           owner->tree.as_owner.until + owner->lease_ms / RENEWAL_SHARE <=
               deadlines_now(gc) + owner->lease_ms;
}

void deadlines_check(struct gc *gc, struct gc_peer *parent) {
    if (parent->tree.branch_count &&
        parent->tree.as_parent.until < deadlines_now(gc) + parent->lease_ms / RESCUE_SHARE)
        branches_orphan(gc, parent);
}

/* A deadline that has come close is acted on first, since the new grant may leave out what has run out. */
static void take_grant(struct gc *gc, struct gc_peer *parent, gc_ms until) {
    struct gc_tree_state *tree = &parent->tree;
    deadlines_check(gc, parent);
    if (tree->as_parent.until < until)
        tree->as_parent.until = until;
    if (tree->latest_granted < until)
        tree->latest_granted = until;
}

/* A grant adds a lease to the stamp, so a stamp counts only if the peer's lease starts anew with it. */
void deadlines_take_stamp(const struct gc *gc, struct gc_peer *peer, gc_ms stamp) {
    if (peer->heard_at == gc->now && stamp > peer->tree.stamp && stamp < GC_NEVER / 2) {
        peer->tree.stamp = stamp;
        peer->tree.stamp_heard_at = deadlines_now(gc);
    }
}

/* A grant says nothing of loans that were made after it. */
void deadlines_receive(struct gc *gc, struct gc_peer *peer, const gc_Promise *grant) {
    struct gc_tree_state *tree = &peer->tree;
    deadlines_take_stamp(gc, peer, grant->stamp);
    if (tree->as_owner.until < grant->listed_until)
        tree->as_owner.until = grant->listed_until;
    if (tree->branch_count && grant->as_of >= tree->last_borrowed)
        take_grant(gc, peer, grant->lent_until);
}

/* ---- As a parent or an owner */

gc_Promise deadlines_grant(const struct gc *gc, const struct gc_peer *peer) {
    gc_Promise grant = {.stamp = gc->lends ? deadlines_now(gc) : 0,
                        .listed_until = deadline_for(gc, peer, GC_NEVER)};
    if (peer->tree.loan_count) {
        grant.lent_until = deadline_for(gc, peer, gc->trees.lent_until);
        grant.as_of = gc->last_number;
    }
    return grant;
}

/* A deadline that has passed is left out: the children who depended on it have been re-rooting for a while.
 */
gc_ms deadlines_beat(struct gc *gc, struct gc_peer *peer) {
    const struct gc_tree_state *tree = &peer->tree;
    gc_ms until = GC_NEVER;
    deadlines_check(gc, peer);
    if (tree->as_former_parent.loans && tree->as_former_parent.until > deadlines_now(gc))
        return 0;
    if (tree->as_parent.loans)
        until = tree->as_parent.until;
    if (tree->as_owner.loans && tree->as_owner.until > deadlines_now(gc) && !peer->left)
        until = earlier(until, tree->as_owner.until);
    return until;
}
