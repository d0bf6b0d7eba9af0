/* Garbage can come back to life here: by text, a weak reference, or a call that its caller has given up on.
 * So before any of it is swept, each space seals its share. What is sealed is in doubt, and whatever would
 * revive it waits for the verdict, as in rule 9 of docs/collector.md. */
#include "gc/probe/probe.h"

#include <stdlib.h>

enum { HURRY_MS = 100 }; /* for the suspects that a sweep makes, which may be cycles that hung from it */

struct seal {
    struct list node;
    gc_TraceId detection;
    gc_SpaceId from;
    gc_ms expires_at;
    enum { SEAL_PREPARED, SEAL_COMMITTED, SEAL_ABORTED, SEAL_LOST } state;
    struct gc_vector doomed, surrogates; /* the former are concrete objects and replicas */
    size_t swept;
};

static struct seal *find(struct gc *gc, gc_TraceId detection) {
    LIST_EACH (struct seal, seal, &prober_of(gc)->seals, node)
        if (seal->state == SEAL_PREPARED && same_trace(seal->detection, detection))
            return seal;
    return NULL;
}

static struct seal *seal_for(struct gc *gc, const struct probe *probe) {
    struct seal *seal = find(gc, probe->message.detection);
    if (seal || !(seal = calloc(1, sizeof *seal)))
        return seal;
    seal->detection = probe->message.detection;
    seal->from = probe->from;
    seal->expires_at = gc->now + probe->message.patience_ms + gc->lease_ms;
    list_append(&prober_of(gc)->seals, &seal->node);
    gc->host->wake(gc);
    return seal;
}

bool seals_claim(struct gc *gc, const struct probe *probe, struct gc_object *object) {
    struct seal *seal = seal_for(gc, probe);
    if (!seal)
        return false;
    struct gc_vector *claimed = object->owner && !object->is_replica ? &seal->surrogates : &seal->doomed;
    if (!vector_reserve(claimed))
        return false;
    *vector_at(claimed, claimed->count++) = object;
    object->record->claims++;
    object->record->is_disturbed = false;
    object->is_marked = true;
    return true;
}

/* A concrete object that the program touches is live, so its seal is bound to fail somewhere. A root on a
 * surrogate may be a finalizer's. */
bool seals_keep_in_doubt(const struct gc_object *object) {
    return object->record->claims && (object->owner || !object->record->is_disturbed);
}

/* ---- Verdicts */

void seals_on_verdict(struct gc *gc, const gc_Probe *verdict) {
    struct seal *seal = find(gc, verdict->detection);
    if (!seal)
        return;
    seal->state = verdict->errand == gc_Errand_BREAK ? SEAL_COMMITTED : SEAL_ABORTED;
    if (seal->state == SEAL_COMMITTED)
        prober_of(gc)->suspects.hurry_until = gc->now + HURRY_MS;
    gc->host->wake(gc);
}

static void lose(struct gc *gc, struct seal *seal, enum gc_setback setback) {
    seal->state = SEAL_LOST;
    gc->counts.abandoned++;
    if (gc->host->abandoned)
        gc->host->abandoned(gc, setback, gc_find_peer(gc, seal->from));
    gc->host->wake(gc);
}

void seals_peer_lost(struct gc *gc, const struct gc_peer *peer) {
    LIST_EACH (struct seal, seal, &prober_of(gc)->seals, node)
        if (seal->state == SEAL_PREPARED && same_space(seal->from, peer->id))
            lose(gc, seal, GC_MEMBER_LOST);
}

/* ---- Carrying them out */

/* Where the verdict is lost, this space takes up the search. */
static void unclaim(struct gc *gc, const struct seal *seal, struct gc_object *object) {
    if (seals_keep_in_doubt(object) &&
        (seal->state == SEAL_LOST || (seal->state == SEAL_COMMITTED && object->owner)))
        heap_leave_in_doubt(object);
    assert(object->is_marked && object->record->claims > 0);
    object->is_marked = --object->record->claims > 0;
    gc_hold(object);
    if (seal->state == SEAL_LOST)
        heap_lost_reference(gc, object);
    gc_unhold(gc, object);
}

/* All is swept before any finalizer runs. False if the slice ran out first. */
static bool carry_out(struct gc *gc, struct seal *seal, struct gc_slice *slice) {
    while (seal->doomed.count || seal->surrogates.count) {
        if (!slice_spend(slice))
            return false;
        if (seal->state == SEAL_COMMITTED && seal->swept < seal->doomed.count)
            heap_sweep(gc, *vector_at(&seal->doomed, seal->swept++));
        else
            unclaim(gc, seal, vector_pop(seal->surrogates.count ? &seal->surrogates : &seal->doomed));
    }
    list_remove(&seal->node);
    vector_free(&seal->doomed);
    vector_free(&seal->surrogates);
    free(seal);
    return true;
}

void seals_run(struct gc *gc, struct gc_slice *slice) {
    LIST_EACH (struct seal, seal, &prober_of(gc)->seals, node) {
        if (seal->state == SEAL_PREPARED && seal->expires_at <= gc->now)
            lose(gc, seal, GC_MEMBER_SILENT);
        if (seal->state == SEAL_PREPARED)
            slice_run_by(slice, seal->expires_at);
        else if (!carry_out(gc, seal, slice))
            return;
    }
}

void seals_drop_all(struct gc *gc) {
    LIST_EACH (struct seal, seal, &prober_of(gc)->seals, node)
        if (seal->state == SEAL_PREPARED)
            seal->state = SEAL_LOST;
    seals_run(gc, &(struct gc_slice){SIZE_MAX, GC_NEVER});
}
