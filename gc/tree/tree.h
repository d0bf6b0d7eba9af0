/* Indirect references (Critchlow; Dickman), with the deadlines of docs/internals/indirect.md.
 *
 * A space that passes on a third party's reference may lend it: it counts the copy, and keeps its own
 * surrogate until the receiver has sent decrements for all. So holders form a tree, whose top ones are listed
 * with the owner as always. The rest of the collector sees a child as one more client.
 *
 *   loans.c      the parent's side: offers, counts and waypoints
 *   branches.c   the child's side: choosing a parent, weights, and re-rooting
 *   deadlines.c  until when the spaces above surely keep an object
 *   receipts.c   telling the sender that its loans were taken, with no message
 *
 * A function that runs in slices gives false if it has nothing more to do. */
#ifndef GC_TREE_TREE_H
#define GC_TREE_TREE_H

#include "gc/internal.h"
#include "gc/tree/indirect.h"

/* ---- loans.c */

/* Zeroed if the object is not to be lent. */
gc_Offer loans_offer(const struct gc *gc, const struct gc_peer *receiver, const struct gc_object *object);

/* Counts a copy that has an offer. False if memory ran out. */
bool loans_add(struct gc *gc, struct gc_peer *child, struct gc_object *surrogate);
void loans_take_back(struct gc *gc, struct gc_peer *child, struct gc_object *surrogate, uint32_t weight);
void loans_on_decrement(struct gc *gc, struct gc_peer *child, const gc_Decrement *decrement);

/* Has the child re-root the surrogate or, if that is NULL, all that it has from us. */
void loans_recall(struct gc *gc, struct gc_peer *child, const struct gc_object *surrogate);

/* Its object may be lost, which only the owner can tell the spaces below. */
void loans_recall_from_all(struct gc *gc, struct gc_object *surrogate);
void loans_new_epoch(struct gc *gc, struct gc_peer *child);
bool loans_run(struct gc *gc, struct gc_peer *child, struct gc_slice *slice);

/* The program has come to the surrogate, so it is no waypoint. */
void loans_note_use(struct gc *gc, struct gc_object *surrogate);

/* The surrogate has lost a root, a link or a child. It is a waypoint if only its children keep it now. */
void loans_note_loss(struct gc *gc, struct gc_object *surrogate);

/* ---- branches.c */

/* Each offer is either taken by the first, which says so, or goes to the second. */
bool branches_borrow(struct gc *gc, struct gc_peer *sender, const struct gc_slot *slot);
void branches_give_back(struct gc *gc, struct gc_peer *sender, const struct gc_slot *slot);

/* Whether it is borrowed, and as good as listed for now. */
bool branches_vouch_for(const struct gc *gc, const struct gc_object *surrogate);

/* Has the owner list a surrogate if it is borrowed, and has not asked yet or must ask `again`. */
void branches_reroot(struct gc *gc, struct gc_object *surrogate, bool again);

/* The same, in slices, for all that the parent has lent us. They are orphans meanwhile. */
void branches_orphan(struct gc *gc, struct gc_peer *parent);
bool branches_run(struct gc *gc, struct gc_peer *parent, struct gc_slice *slice);
void branches_on_dirty_ack(struct gc *gc, struct gc_peer *owner, const gc_DirtyAck *ack);
void branches_on_recall(struct gc *gc, struct gc_peer *parent, gc_Name name);

/* Takes a borrowed surrogate from its parent. */
void branches_end(struct gc *gc, struct gc_object *surrogate);

/* ---- deadlines.c */

/* Returns the lease grant for the next packet to the peer. The protocol calls a grant a `Promise`. */
gc_Promise deadlines_grant(const struct gc *gc, const struct gc_peer *peer);

void deadlines_receive(struct gc *gc, struct gc_peer *peer, const gc_Promise *grant);

/* Takes the stamp of a packet that may be from before the peer knew our epoch, as its first packet is. */
void deadlines_take_stamp(const struct gc *gc, struct gc_peer *peer, gc_ms stamp);

/* Whether to ping an owner now, so that its objects can be lent for a while if it stops. */
bool deadlines_need_grant(const struct gc *gc, const struct gc_peer *owner);

/* Returns how often the peer must be pinged for its grants, or GC_NEVER. */
gc_ms deadlines_ping_interval(const struct gc_peer *peer);

/* Looks at its deadlines, and returns the latest that `lent_until` may be for its sake. */
gc_ms deadlines_beat(struct gc *gc, struct gc_peer *peer);

/* ---- receipts.c */

/* With `follows_messages`, the sender hears of it only after what has been posted. */
void receipts_note_kept(struct gc *gc, struct gc_peer *sender, gc_Ticket ticket, bool follows_messages);

#endif
