/* The parent's side. It counts each child's copies apart, so that it can drop those of one that has died. */
#include "gc/tree/deadlines.h"

#include <stdlib.h>

/* It is the value of the child's entry in the surrogate's client set. */
struct loan {
    struct list node; /* in the child's `loans` or `old_loans` */
    struct gc_object *surrogate;
    uint64_t count;
    uint32_t session; /* of the child, in which it was counted */
    bool is_old;      /* it also stands for copies from an earlier epoch, which no decrement will follow */
};

static struct loan *loan_in(const struct set_entry *entry) {
    return (struct loan *)(uintptr_t)entry->value; // NOLINT(performance-no-int-to-ptr)
}

/* NULL if there is none. */
static struct loan *find(struct gc_peer *child, struct gc_object *surrogate) {
    const struct set_entry *entry = set_find(&surrogate->client_set, child);
    struct loan *loan = entry ? loan_in(entry) : NULL;
    if (loan && loan->session != child->session) {
        loan->session = child->session;
        loan->count = 0;
        loan->is_old = true;
    }
    return loan;
}

static void end_if_unused(struct gc *gc, struct gc_peer *child, struct loan *loan) {
    struct gc_object *surrogate = loan->surrogate;
    if (loan->count || loan->is_old)
        return;
    list_remove(&loan->node);
    free(loan);
    set_remove(&surrogate->client_set, set_find(&surrogate->client_set, child));
    assert(child->tree.loan_count > 0 && branch_lease(gc, surrogate)->loans > 0);
    child->tree.loan_count--;
    branch_lease(gc, surrogate)->loans--;
    heap_lost_reference(gc, surrogate);
}

/* ---- Lending */

void gc_peer_allow_lending(struct gc_peer *peer) {
    peer->tree.may_lend = true;
}

/* Nothing hangs from an object that may be in doubt, since its owner could not take an orphan in. */
static bool is_sound(const struct gc_object *surrogate) {
    return !surrogate->is_withheld && !surrogate->owner->left && !surrogate->owner->tree.is_hard_to_reach &&
           (surrogate->is_borrowed ||
            (listing_is_listed(surrogate) && !(surrogate->is_marked && cycles_are_deciding(surrogate))));
}

gc_Offer loans_offer(const struct gc *gc, const struct gc_peer *receiver, const struct gc_object *object) {
    if (!receiver->tree.may_lend || !object->owner || object->owner == receiver || gc->shut_down ||
        !is_sound(object))
        return (gc_Offer){0};
    uint32_t depth = gc_place_of(gc, object).depth;
    gc_ms until = branch_deadline(gc, object);
    if (depth == GC_DEEPEST || !deadline_is_far(gc, until, object->owner, receiver))
        return (gc_Offer){0};
    return (gc_Offer){depth + 1, deadline_for(gc, receiver, until), .from_leaf = !object->client_set.count};
}

bool loans_add(struct gc *gc, struct gc_peer *child, struct gc_object *surrogate) {
    struct loan *loan = find(child, surrogate);
    if (!loan) {
        struct set_entry *entry =
            (loan = malloc(sizeof *loan)) ? set_add(&surrogate->client_set, child) : NULL;
        if (!entry) {
            free(loan);
            return false;
        }
        *loan = (struct loan){.surrogate = surrogate, .session = child->session};
        entry->value = (uintptr_t)loan;
        list_append(&child->tree.loans, &loan->node);
        child->tree.loan_count++;
        branch_lease(gc, surrogate)->loans++;
        deadlines_watch(gc, surrogate->owner);
    }
    loan->count++;
    if (gc->trees.lent_until > branch_deadline(gc, surrogate))
        gc->trees.lent_until = branch_deadline(gc, surrogate);
    return true;
}

/* ---- Getting them back */

void loans_take_back(struct gc *gc, struct gc_peer *child, struct gc_object *surrogate, uint32_t weight) {
    struct loan *loan = find(child, surrogate);
    if (!loan)
        return;
    loan->count -= weight < loan->count ? weight : loan->count;
    end_if_unused(gc, child, loan);
}

void loans_on_decrement(struct gc *gc, struct gc_peer *child, const gc_Decrement *decrement) {
    struct gc_object *surrogate = listing_find(gc, decrement->object);
    if (surrogate)
        loans_take_back(gc, child, surrogate, decrement->weight);
}

void loans_recall(struct gc *gc, struct gc_peer *child, const struct gc_object *surrogate) {
    gc_Message message = {.kind = gc_Kind_RECALL};
    if (surrogate)
        message.recalled = listing_name(surrogate);
    channel_post(gc, child, message, AT_ONCE);
}

void loans_recall_from_all(struct gc *gc, struct gc_object *surrogate) {
    surrogate->is_withheld = true;
    for (uint32_t i = 0; i < surrogate->client_set.count; i++)
        loans_recall(gc, set_at(&surrogate->client_set, i)->key, surrogate);
}

/* A child that takes a new epoch re-roots what it has from us. It was granted a lease in which to do that. */
void loans_new_epoch(struct gc *gc, struct gc_peer *child) {
    list_splice(&child->tree.old_loans, &child->tree.loans);
    child->tree.old_loans_until = child->left ? 0 : child->heard_at + gc->lease_ms + 1;
    if (child->tree.loan_count)
        peer_stir(gc, child);
}

bool loans_run(struct gc *gc, struct gc_peer *child, struct gc_slice *slice) {
    struct gc_tree_state *tree = &child->tree;
    LIST_EACH (struct loan, loan, &tree->old_loans, node) {
        if (tree->old_loans_until > gc->now || !slice_spend(slice)) {
            slice_run_by(slice, tree->old_loans_until);
            return true;
        }
        find(child, loan->surrogate)->is_old = false;
        list_append(&tree->loans, &loan->node);
        end_if_unused(gc, child, loan);
    }
    return false;
}

size_t gc_loans_under(const struct gc_peer *peer) {
    const struct gc_tree_state *tree = &peer->tree;
    return peer->left ? 0 : tree->as_owner.loans + tree->as_parent.loans + tree->as_former_parent.loans;
}

/* ---- Waypoints */

static void set_waypoint(struct gc *gc, struct gc_object *surrogate, bool is_waypoint) {
    gc->counts.waypoints = gc->counts.waypoints - surrogate->is_waypoint + is_waypoint;
    surrogate->is_waypoint = is_waypoint;
}

void loans_note_use(struct gc *gc, struct gc_object *surrogate) {
    set_waypoint(gc, surrogate, false);
}

void loans_note_loss(struct gc *gc, struct gc_object *surrogate) {
    set_waypoint(gc, surrogate, surrogate->client_set.count && !surrogate->roots && !surrogate->link_count);
    if (surrogate->is_waypoint && gc->host->let_go)
        gc->host->let_go(gc, surrogate);
}
