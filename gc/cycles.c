/* Passes the heap's events on to tracing and, where that is on, to probing. */
#include "gc/cycles.h"
#include "gc/doubts.h"
#include "gc/probe/probe.h"
#include "gc/reporter/reporter.h"
#include "gc/trace/trace.h"

#include <stdlib.h>

enum { RETRIES_BEFORE_CONFIRMING = 2 }; /* most swept surrogates go with their holders' finalizers by then */

/* ---- Objects */

/* A replica that was never linked and has no links needs no record, but an object that has replicas does. */
void cycles_suspect(struct gc *gc, struct gc_object *object) {
    struct gc_cycles *cycles = gc->cycles;
    cycles->suspicions++;
    object->is_unreported = cycles->reporter != NULL;
    if (cycles->prober)
        records_get(gc, object);
    suspects_add(gc, cycles->prober ? &cycles->prober->suspects : &cycles->tracer->suspects, object);
}

void cycles_take_all_suspects(struct gc *gc, struct list *due) {
    suspects_take_all(&gc->cycles->tracer->suspects, due);
    if (gc->cycles->prober)
        suspects_take_all(&gc->cycles->prober->suspects, due);
}

/* The service may have told another space, from this one's old report, that a suspect is alive. That space
 * will not ask again, so this one has to. */
void cycles_clear_suspect(struct gc *gc, struct gc_object *suspect) {
    list_remove(&suspect->suspicion);
    if (suspect->searches < OLD_SEARCHES)
        suspect->searches++;
    suspect->retries = 0;
    suspect->is_handed_over = false;
    if (suspect->is_unreported && !heap_search_finds_root(suspect))
        suspects_hand_over(gc, &gc->cycles->prober->suspects, suspect, gc_Tier_FULL);
}

bool cycles_stop_at_swept(struct gc *gc, struct suspects *suspects, struct gc_object *surrogate) {
    if (surrogate->listed_in || !surrogate->link_count)
        return false;
    if (surrogate->loss || !peer_is_established(surrogate->owner) || suspect_is_waiting(surrogate))
        return true;
    if (surrogate->retries >= RETRIES_BEFORE_CONFIRMING)
        arrivals_confirm(gc, surrogate);
    suspects_retry(gc, suspects, surrogate);
    return true;
}

void cycles_barrier(struct gc *gc, struct gc_object *object) {
    colours_barrier(gc, object);
    if (object->has_record)
        records_touch(gc, object);
}

bool cycles_link(struct gc *gc, struct gc_object *holder, struct gc_object *target) {
    return !gc->cycles->prober || records_link(gc, holder, target);
}

void cycles_unlink(struct gc_object *holder, struct gc_object *target) {
    if (target->has_record)
        records_unlink(holder, target);
}

void cycles_forget(struct gc_object *object) {
    if (object->has_record)
        records_forget(object);
}

struct gc_mark *cycles_marks(const struct gc_object *object) {
    return object->has_record ? object->record->marks : object->marks;
}

struct gc_mark **cycles_place_of_marks(struct gc_object *object) {
    return object->has_record ? &object->record->marks : &object->marks;
}

static bool is_claimed(const struct gc_object *object) {
    return object->has_record && object->record->claims;
}

void cycles_update_hold(struct gc_object *object) {
    object->is_marked = cycles_marks(object) || is_claimed(object);
}

enum gc_standing cycles_standing(const struct gc_object *object) {
    enum gc_standing standing = colours_standing(object);
    return standing == GC_CLEAR && is_claimed(object) && votes_keep_in_doubt(object) ? GC_IN_DOUBT : standing;
}

bool cycles_are_deciding(const struct gc_object *surrogate) {
    return colours_are_deciding(surrogate) || is_claimed(surrogate);
}

/* The program is about to get a root on it, so a sweep that is being carried out must leave it listed. A vote
 * sees that root by its counter. */
void cycles_note_confirmed(struct gc_object *surrogate) {
    for (struct gc_mark *mark = cycles_marks(surrogate); mark; mark = mark->next)
        if (mark->trace->phase >= SWEPT && !mark->is_replica)
            mark->red = false;
}

/* ---- Searches */

bool cycles_have_service(const struct gc *gc) {
    return gc->cycles->reporter != NULL;
}

bool cycles_withdraw_from(struct gc *gc, gc_TraceId search) {
    return !tracer_takes_part_in(gc, search) && (!gc->cycles->prober || votes_withdraw_from(gc, search));
}

/* A space that is closing still answers questions, since its surrogates still work. */
void cycles_receive(struct gc *gc, struct gc_peer *peer, const gc_Message *message) {
    if (message->kind == gc_Kind_QUESTION)
        doubts_on_question(gc, peer, &message->question);
    else if (message->kind == gc_Kind_REPLY && gc->cycles)
        doubts_on_reply(gc, peer, &message->reply);
    else if (message->kind == gc_Kind_TRACING && gc->cycles)
        tracer_receive(gc, peer, &message->tracing);
    else if (message->kind == gc_Kind_PROBE && gc->cycles && gc->cycles->prober)
        routing_receive(gc, peer, &message->probe);
}

void cycles_peer_lost(struct gc *gc, struct gc_peer *peer) {
    tracer_peer_lost(gc, peer);
    if (gc->cycles->prober)
        votes_peer_lost(gc, peer);
}

/* Each part has a budget of its own, so that none starves another. */
static void run_part(struct gc *gc, void (*run)(struct gc *, struct gc_slice *), struct gc_slice *slice) {
    struct gc_slice own = {slice->budget, GC_NEVER};
    run(gc, &own);
    slice_run_by(slice, own.budget ? own.next_run : gc->now);
}

void cycles_run(struct gc *gc, struct gc_slice *slice) {
    run_part(gc, doubts_run, slice);
    if (gc->cycles->prober) {
        run_part(gc, detections_run, slice);
        run_part(gc, prober_run, slice);
    }
    run_part(gc, tracer_run, slice);
}

bool cycles_are_busy(const struct gc *gc) {
    return tracer_is_busy(gc) || (gc->cycles->prober && prober_is_busy(gc));
}

/* ---- Life */

bool gc_use_tracing(struct gc *gc) {
    struct gc_cycles *cycles = calloc(1, sizeof *cycles);
    if (!cycles || !(cycles->tracer = tracer_new())) {
        free(cycles);
        return false;
    }
    list_init(&cycles->doubts);
    gc->cycles = cycles;
    return true;
}

bool gc_use_probing(struct gc *gc) {
    return gc_use_tracing(gc) && (gc->cycles->prober = prober_new());
}

bool gc_use_service(struct gc *gc, size_t piece_size) {
    return gc_use_probing(gc) && (gc->cycles->reporter = reporter_new(piece_size));
}

/* Letting go of objects makes suspects, so the queues go last. */
void cycles_stop(struct gc *gc) {
    struct gc_cycles *cycles = gc->cycles;
    tracer_stop(gc);
    if (cycles->prober)
        prober_stop(gc);
    reporter_free(cycles->reporter);
    prober_free(gc, cycles->prober);
    tracer_free(cycles->tracer);
    free(cycles);
    gc->cycles = NULL;
}
