/* Garbage can come back to life here: by text, a weak reference, or a call that its caller has given up on.
 * So a sweep is a two-phase commit. In the first phase each space claims its share, and votes. What is
 * claimed is in doubt, and whatever would revive it waits for the verdict, as in rule 9 of
 * docs/internals/collector.md.
 */
#include "gc/doubts.h"
#include "gc/probe/probe.h"

#include <stdlib.h>

enum { HURRY_MS = 100 }; /* for the suspects that a sweep makes, which may be cycles that hung from it */

struct vote {
    struct list node;
    gc_TraceId detection;
    gc_SpaceId from;
    uint32_t spaces;
    uint64_t counter; /* the space's, when the vote began */
    gc_ms expires_at;
    enum {
        VOTE_PREPARED,
        VOTE_DOUBTING, /* the verdict is lost */
        VOTE_COMMITTED,
        VOTE_ABORTED,
        VOTE_DROPPED /* the space is closing, and needs no verdict */
    } state;
    bool is_visited;             /* a probe is adding to it */
    bool has_failed;             /* this space has voted no */
    bool was_lost;               /* so this space takes up the search */
    struct gc_vector doomed;     /* concrete objects and replicas */
    struct gc_vector surrogates; /* the plain ones */
    size_t swept, doubted;
    struct doubt doubt;
};

static struct vote *find(struct gc *gc, gc_TraceId detection) {
    LIST_EACH (struct vote, vote, &prober_of(gc)->votes, node)
        if (same_trace(vote->detection, detection))
            return vote;
    return NULL;
}

/* Every detection that is under way then fails here, and is tried again. */
static void refuse_earlier_detections(struct gc *gc) {
    prober_of(gc)->oldest_counter = ++prober_of(gc)->counter;
}

bool votes_withdraw_from(struct gc *gc, gc_TraceId detection) {
    if (find(gc, detection))
        return false;
    refuse_earlier_detections(gc);
    return true;
}

/* ---- Claiming */

/* A new vote gets a new summary, so that it claims every holder of what it claims. */
static struct vote *new_vote(struct gc *gc, const struct probe *probe) {
    struct vote *vote = calloc(1, sizeof *vote);
    if (!vote)
        return NULL;
    vote->detection = probe->message.detection;
    vote->from = probe->from;
    vote->spaces = probe->message.spaces;
    list_append(&prober_of(gc)->votes, &vote->node);
    vote->counter = summary_for(gc, vote->detection, true);
    return vote;
}

struct vote *votes_begin_visit(struct gc *gc, const struct probe *probe) {
    struct vote *vote = find(gc, probe->message.detection);
    if (!vote && probe->message.stops.items[probe->here].counter >= prober_of(gc)->oldest_counter)
        vote = new_vote(gc, probe);
    if (!vote || vote->state != VOTE_PREPARED)
        return NULL;
    vote->is_visited = true;
    vote->expires_at = gc->now + probe->message.patience_ms + gc->lease_ms;
    return vote;
}

void votes_end_visit(struct gc *gc, struct vote *vote, bool has_failed) {
    vote->is_visited = false;
    vote->has_failed = vote->has_failed || has_failed;
    gc->host->wake(gc);
}

bool votes_claim(struct vote *vote, struct gc_object *object) {
    struct gc_vector *claimed = object->owner && !object->is_replica ? &vote->surrogates : &vote->doomed;
    if (!vector_reserve(claimed))
        return false;
    *vector_at(claimed, claimed->count++) = object;
    object->record->claims++;
    object->record->is_disturbed = false;
    cycles_update_hold(object);
    return true;
}

/* A concrete object that the program touches is live, so its vote is bound to fail. A root on a surrogate may
 * be a finalizer's. */
bool votes_keep_in_doubt(const struct gc_object *claimed) {
    return claimed->owner || !claimed->record->is_disturbed;
}

/* ---- Verdicts */

static void commit(struct gc *gc, struct vote *vote) {
    vote->state = VOTE_COMMITTED;
    budget_note_garbage(gc, vote->detection.tier, vote->doomed.count + vote->surrogates.count);
    prober_of(gc)->suspects.hurry_until = gc->now + HURRY_MS;
}

/* Others may have swept on the word of a vote that is in doubt, so only its doubt can abort that. */
void votes_on_verdict(struct gc *gc, const gc_Probe *verdict) {
    struct vote *vote = find(gc, verdict->detection);
    if (!vote || vote->state != VOTE_PREPARED)
        return;
    if (verdict->errand == gc_Errand_COMMIT && !vote->has_failed && !vote->is_visited)
        commit(gc, vote);
    else
        vote->state = VOTE_ABORTED;
    gc->host->wake(gc);
}

static void lose(struct gc *gc, struct vote *vote, enum gc_setback setback) {
    vote->state = VOTE_DOUBTING;
    vote->was_lost = true;
    gc->counts.abandoned++;
    if (gc->host->abandoned)
        gc->host->abandoned(gc, setback, gc_find_peer(gc, vote->from));
    gc->host->wake(gc);
}

void votes_peer_lost(struct gc *gc, const struct gc_peer *peer) {
    LIST_EACH (struct vote, vote, &prober_of(gc)->votes, node)
        if (vote->state == VOTE_PREPARED && same_space(vote->from, peer->id))
            lose(gc, vote, GC_MEMBER_LOST);
}

/* False if that is not done yet. */
static bool add_to_doubt(struct gc *gc, struct vote *vote, struct gc_slice *slice) {
    for (size_t doomed = vote->doomed.count; vote->doubted < doomed + vote->surrogates.count;
         vote->doubted++) {
        struct gc_object *object = vote->doubted < doomed
                                       ? *vector_at(&vote->doomed, vote->doubted)
                                       : *vector_at(&vote->surrogates, vote->doubted - doomed);
        if (!slice_spend(slice) || !doubts_add(gc, &vote->doubt, object, slice))
            return false;
    }
    return true;
}

/* A space that has voted no knows the verdict. */
static void run_doubt(struct gc *gc, struct vote *vote, struct gc_slice *slice) {
    struct doubt *doubt = &vote->doubt;
    if (!vote->has_failed && !doubt_was_opened(doubt) && add_to_doubt(gc, vote, slice))
        doubts_open(gc, doubt, vote->detection, vote->spaces);
    if (doubt->outcome == DOUBT_GARBAGE)
        commit(gc, vote);
    else if (doubt->outcome == DOUBT_SPARED || vote->has_failed)
        vote->state = VOTE_ABORTED;
    if (doubt->outcome != DOUBT_UNSETTLED)
        refuse_earlier_detections(gc);
}

/* ---- Carrying them out */

/* The plain surrogates go first, before any finalizer can touch them. So one that has been touched has come
 * again with its owner's word. */
static void unclaim(struct gc *gc, const struct vote *vote, struct gc_object *object) {
    bool has_come_again = !object->is_replica && object->record->touched > vote->counter;
    if (object->owner && !has_come_again &&
        (vote->state == VOTE_COMMITTED || (vote->state == VOTE_DROPPED && !vote->has_failed)))
        listing_note_swept(object);
    assert(object->is_marked && object->record->claims > 0);
    object->record->claims--;
    cycles_update_hold(object);
    gc_hold(object);
    if (vote->was_lost)
        heap_lost_reference(gc, object);
    gc_unhold(gc, object);
}

/* All is swept before any finalizer runs. False if the slice ran out first. */
static bool carry_out(struct gc *gc, struct vote *vote, struct gc_slice *slice) {
    doubts_close(&vote->doubt);
    while (vote->doomed.count || vote->surrogates.count) {
        if (!slice_spend(slice))
            return false;
        if (vote->state == VOTE_COMMITTED && vote->swept < vote->doomed.count)
            heap_sweep(gc, *vector_at(&vote->doomed, vote->swept++));
        else
            unclaim(gc, vote, vector_pop(vote->surrogates.count ? &vote->surrogates : &vote->doomed));
    }
    list_remove(&vote->node);
    vector_free(&vote->doomed);
    vector_free(&vote->surrogates);
    free(vote);
    return true;
}

/* The votes take turns at going first, so that a small one passes a large one. */
void votes_run(struct gc *gc, struct gc_slice *slice) {
    struct list *votes = &prober_of(gc)->votes;
    if (!list_is_empty(votes))
        list_append(votes, votes->next);
    LIST_EACH (struct vote, vote, votes, node) {
        if (vote->is_visited)
            continue;
        if (vote->state == VOTE_PREPARED && vote->expires_at <= gc->now)
            lose(gc, vote, GC_MEMBER_SILENT);
        if (vote->state == VOTE_DOUBTING)
            run_doubt(gc, vote, slice);
        if (vote->state == VOTE_PREPARED)
            slice_run_by(slice, vote->expires_at);
        else if (vote->state != VOTE_DOUBTING && !carry_out(gc, vote, slice))
            return;
    }
}

void votes_drop_all(struct gc *gc) {
    LIST_EACH (struct vote, vote, &prober_of(gc)->votes, node)
        if (vote->state == VOTE_PREPARED || vote->state == VOTE_DOUBTING)
            vote->state = VOTE_DROPPED;
    votes_run(gc, &(struct gc_slice){SIZE_MAX, GC_NEVER});
}
