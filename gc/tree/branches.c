/* The child's side. A borrowed surrogate has a branch: its parent, its depth, and the copies that it owes
 * for. Depths only fall, and a parent's is always less than its child's, so no choice of parent can close a
 * loop. */
#include "gc/tree/deadlines.h"

#include <stdlib.h>

struct branch {
    struct list node; /* in the parent's `branches` or `to_rescue`, until it has asked the owner */
    struct gc_object *surrogate;
    struct gc_peer *parent;
    uint32_t session, generation; /* the parent's, when it was taken */
    uint64_t number;              /* of its dirty call, or 0 */
    gc_ms until;                  /* an orphan's deadline */
    uint8_t depth, weight;
};

static struct branch *branch_of(const struct gc *gc, const struct gc_object *surrogate) {
    return surrogate->is_borrowed ? map_get(&gc->trees.branches, (uintptr_t)surrogate) : NULL;
}

static bool is_orphan(const struct branch *branch) {
    return branch->generation != branch->parent->tree.generation;
}

struct gc_place gc_place_of(const struct gc *gc, const struct gc_object *surrogate) {
    const struct branch *branch = branch_of(gc, surrogate);
    gc_ms until = branch_deadline(gc, surrogate) + gc->born_at - 1;
    return branch ? (struct gc_place){branch->parent, branch->depth, until, is_orphan(branch)}
                  : (struct gc_place){surrogate->owner, 1, until, false};
}

struct gc_lease *branch_lease(const struct gc *gc, const struct gc_object *surrogate) {
    const struct branch *branch = branch_of(gc, surrogate);
    return !branch             ? &surrogate->owner->tree.as_owner
           : is_orphan(branch) ? &branch->parent->tree.as_former_parent
                               : &branch->parent->tree.as_parent;
}

gc_ms branch_deadline(const struct gc *gc, const struct gc_object *surrogate) {
    const struct branch *branch = branch_of(gc, surrogate);
    if (!branch || !is_orphan(branch))
        return branch_lease(gc, surrogate)->until;
    return list_is_linked(&branch->node) ? branch->parent->tree.rescue_until : branch->until;
}

bool branches_vouch_for(const struct gc *gc, const struct gc_object *surrogate) {
    const struct branch *branch = branch_of(gc, surrogate);
    return branch && deadline_is_far(gc, branch_deadline(gc, surrogate), surrogate->owner, branch->parent);
}

/* ---- Joining and leaving a parent */

static void send_decrement(struct gc *gc, struct gc_peer *parent, gc_Name object, uint32_t weight) {
    gc_Message *last = gc->trees.techniques & GC_WEIGHTS ? channel_last_unsent(parent) : NULL;
    if (last && last->kind == gc_Kind_DECREMENT && same_name(last->decrement.object, object) &&
        last->decrement.weight <= UINT32_MAX - weight)
        last->decrement.weight += weight;
    else
        channel_post(gc, parent, (gc_Message){.kind = gc_Kind_DECREMENT, .decrement = {object, weight}},
                     CAN_WAIT);
}

void branches_give_back(struct gc *gc, struct gc_peer *sender, const struct gc_slot *slot) {
    send_decrement(gc, sender, (gc_Name){slot->owner->id, slot->index, slot->tag}, 1);
}

/* One deadline stands for all the branches under a parent, so it is the earliest. */
static void count_in(struct gc *gc, struct gc_peer *parent, const gc_Offer *offer) {
    struct gc_tree_state *tree = &parent->tree;
    if (!tree->branch_count++ || offer->until < tree->as_parent.until)
        tree->as_parent.until = offer->until;
    if (tree->latest_granted < offer->until)
        tree->latest_granted = offer->until;
    deadlines_watch(gc, parent);
}

static void join(struct gc *gc, struct branch *branch, struct gc_peer *parent, const gc_Offer *offer) {
    *branch = (struct branch){.surrogate = branch->surrogate,
                              .parent = parent,
                              .session = parent->session,
                              .generation = parent->tree.generation,
                              .depth = (uint8_t)offer->depth,
                              .weight = 1};
    list_append(&parent->tree.branches, &branch->node);
    parent->tree.as_parent.loans += branch->surrogate->client_set.count;
    count_in(gc, parent, offer);
    deadlines_check(gc, parent);
}

static void leave(struct gc *gc, struct branch *branch) {
    struct gc_tree_state *tree = &branch->parent->tree;
    list_remove(&branch->node);
    *(is_orphan(branch) ? &tree->orphan_count : &tree->branch_count) -= 1;
    (is_orphan(branch) ? &tree->as_former_parent : &tree->as_parent)->loans -=
        branch->surrogate->client_set.count;
    if (branch->session == branch->parent->session)
        send_decrement(gc, branch->parent, listing_name(branch->surrogate), branch->weight);
}

void branches_end(struct gc *gc, struct gc_object *surrogate) {
    struct branch *branch = map_remove(&gc->trees.branches, (uintptr_t)surrogate);
    leave(gc, branch);
    surrogate->owner->tree.reroots -= branch->number != 0;
    free(branch);
    surrogate->is_borrowed = false;
    surrogate->owner->tree.as_owner.loans += surrogate->client_set.count;
    deadlines_watch(gc, surrogate->owner);
}

/* ---- Offers */

static bool start(struct gc *gc, struct gc_peer *sender, const struct gc_slot *slot) {
    struct branch *branch = malloc(sizeof *branch);
    if (!branch || !map_put(&gc->trees.branches, (uintptr_t)slot->object, branch)) {
        free(branch);
        return false;
    }
    branch->surrogate = slot->object;
    slot->object->is_borrowed = true;
    join(gc, branch, sender, &slot->offer);
    return true;
}

/* Dickman's section 3.2.4. A full weight sends most of itself back. */
static void add_weight(struct gc *gc, struct branch *branch, const gc_Offer *offer) {
    if (branch->weight == UINT8_MAX) {
        send_decrement(gc, branch->parent, listing_name(branch->surrogate), UINT8_MAX - 1);
        branch->weight = 1;
    }
    branch->weight++;
    if (offer->depth < branch->depth)
        branch->depth = (uint8_t)offer->depth;
}

/* This follows Dickman's sections 3.2.2 and 3.2.3. The new parent must also grant as much as our children may
 * have been granted. */
static bool is_better(const struct gc *gc, const struct branch *branch, const gc_Offer *offer) {
    return gc->trees.techniques & GC_SHALLOWER_PARENTS && offer->depth < branch->depth && !gc->shut_down &&
           !(offer->from_leaf && gc->trees.techniques & GC_NO_LEAF_PARENTS) &&
           (!branch->surrogate->client_set.count || offer->until >= branch->parent->tree.latest_granted);
}

bool branches_borrow(struct gc *gc, struct gc_peer *sender, const struct gc_slot *slot) {
    struct gc_object *surrogate = slot->object;
    struct branch *branch = branch_of(gc, surrogate);
    const gc_Offer *offer = &slot->offer;
    if (offer->depth > GC_DEEPEST || !deadline_is_far(gc, offer->until, surrogate->owner, sender))
        return false;
    if (!branch)
        return !surrogate->dirtied && start(gc, sender, slot);
    deadlines_check(gc, branch->parent);
    if (is_orphan(branch))
        return false;
    if (branch->parent == sender && gc->trees.techniques & GC_WEIGHTS) {
        add_weight(gc, branch, offer);
        return true;
    }
    if (branch->parent == sender || !is_better(gc, branch, offer))
        return false;
    leave(gc, branch);
    join(gc, branch, sender, offer);
    return true;
}

/* ---- Re-rooting. The parent is kept until the owner has answered. */

static void count_orphans(struct gc_tree_state *tree, size_t branches, size_t loans) {
    assert(tree->branch_count >= branches && tree->as_parent.loans >= loans);
    tree->branch_count -= branches;
    tree->orphan_count += branches;
    tree->as_parent.loans -= loans;
    tree->as_former_parent = (struct gc_lease){tree->latest_granted, tree->as_former_parent.loans + loans};
}

/* An orphan's deadline stops rising, so that the owner's lease outlasts every grant to the orphan's children,
 * however late the owner's answer comes. */
static void make_orphan(struct branch *branch) {
    list_remove(&branch->node);
    branch->generation--;
    branch->until = branch->parent->tree.as_parent.until;
    count_orphans(&branch->parent->tree, 1, branch->surrogate->client_set.count);
}

void branches_reroot(struct gc *gc, struct gc_object *surrogate, bool again) {
    struct branch *branch = branch_of(gc, surrogate);
    if (!branch || (branch->number && !again))
        return;
    struct gc_peer *owner = surrogate->owner;
    if (owner->left) {
        branches_end(gc, surrogate);
        return;
    }
    if (!is_orphan(branch))
        make_orphan(branch);
    if (!branch->number && !owner->tree.reroots++ && owner->channel.resends)
        channel_rewind(&owner->channel); /* it may not wait for a resend that has been put off */
    deadlines_watch(gc, owner);
    listing_send_dirty(gc, surrogate, gc_Source_TREE, branch->number = ++gc->last_number);
}

void gc_note_call(struct gc *gc, struct gc_object *target) {
    if (target->is_borrowed && gc->trees.techniques & GC_REROOTING)
        branches_reroot(gc, target, false);
}

/* While the tree stands, no trace can have the object in doubt. So with such an answer it has come too late,
 * and goes on as a client that was evicted. */
void branches_on_dirty_ack(struct gc *gc, struct gc_peer *owner, const gc_DirtyAck *ack) {
    struct gc_object *surrogate = table_find(&owner->surrogates, ack->index, ack->tag);
    if (!surrogate || !surrogate->is_borrowed || branch_of(gc, surrogate)->number != ack->number ||
        (gc->shut_down && surrogate->client_set.count)) /* the owner may have had our goodbye */
        return;
    if (ack->answer == gc_Answer_TOO_MANY) {
        listing_renew_later(gc, owner, ack);
        return;
    }
    branches_end(gc, surrogate);
    if (ack->answer == gc_Answer_ADMITTED)
        listing_note_listed(surrogate);
    else if (ack->answer != gc_Answer_REFUSED)
        listing_renew_later(gc, owner, ack);
    heap_lost_reference(gc, surrogate); /* traces have skipped it */
}

void branches_orphan(struct gc *gc, struct gc_peer *parent) {
    struct gc_tree_state *tree = &parent->tree;
    if (!tree->branch_count)
        return;
    if (list_is_empty(&tree->to_rescue) || tree->as_parent.until < tree->rescue_until)
        tree->rescue_until = tree->as_parent.until;
    count_orphans(tree, tree->branch_count, tree->as_parent.loans);
    tree->generation++;
    list_splice(&tree->to_rescue, &tree->branches);
    peer_stir(gc, parent);
}

void branches_on_recall(struct gc *gc, struct gc_peer *parent, gc_Name name) {
    struct gc_object *surrogate = listing_find(gc, name);
    if (!name.index)
        branches_orphan(gc, parent);
    if (!surrogate || !surrogate->is_borrowed || surrogate->is_withheld || !parent->tree.may_lend)
        return;
    loans_recall_from_all(gc, surrogate);
    branches_reroot(gc, surrogate, false);
}

bool branches_run(struct gc *gc, struct gc_peer *parent, struct gc_slice *slice) {
    for (struct branch *branch; (branch = LIST_FIRST_ITEM(&parent->tree.to_rescue, struct branch, node));) {
        if (!slice_spend(slice))
            return true;
        list_remove(&branch->node);
        branch->until = parent->tree.rescue_until;
        branches_reroot(gc, branch->surrogate, false);
    }
    return false;
}
