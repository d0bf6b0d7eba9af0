#include "gc/probe/draft.h"

#include <stdlib.h>

enum { SEEDS_PER_TRIP = 128 };

/* ---- From probes to pieces */

/* The piece that the next entry goes in, or NULL if memory ran out. */
static struct gc_letter *piece_with_room(struct draft *draft) {
    const service_Report *last = draft->piece ? &draft->piece->report : NULL;
    if (last &&
        last->acc.count + last->ends.count + last->paths.count + last->trans.count < draft->piece_size)
        return draft->piece;
    struct gc_letter *piece = calloc(1, sizeof *piece);
    draft->is_broken = draft->is_broken || !piece;
    if (!piece)
        return NULL;
    piece->report.piece = last ? last->piece + 1 : 0;
    list_append(&draft->pieces, &piece->node);
    return draft->piece = piece;
}

#define ADD(draft, sequence, position, item)                                              \
    do {                                                                                  \
        struct gc_letter *piece = piece_with_room(draft);                                 \
        if (piece && array_reserve(&piece->report.sequence.items, &piece->room[position], \
                                   piece->report.sequence.count, 1, sizeof(item)))        \
            piece->report.sequence.items[piece->report.sequence.count++] = (item);        \
        else                                                                              \
            (draft)->is_broken = true;                                                    \
    } while (false)

/* Only a target needs a root, and those needs are in the order of the targets. */
static void add_targets(struct draft *draft, const gc_Probe *message) {
    size_t next = 0;
    for (size_t i = 0; i < message->targets.count; i++) {
        const gc_Vertex *target = &message->targets.items[i];
        service_Held held = {target->number, target->owner, target->index, target->as_client};
        while (next < message->needs.count && message->needs.items[next].on != A_ROOT)
            next++;
        bool has_root = next < message->needs.count && message->needs.items[next].of == target->number;
        next += has_root;
        if (has_root)
            ADD(draft, acc, 0, held);
        else
            ADD(draft, ends, 1, held);
    }
}

static void add_paths(struct draft *draft, const gc_Probe *message) {
    for (size_t i = 0; i < message->needs.count; i++) {
        draft->has_unsure = draft->has_unsure || message->needs.items[i].on == UNSURE;
        if (message->needs.items[i].on != A_ROOT)
            ADD(draft, paths, 2, message->needs.items[i]);
    }
}

static void add_trans(struct draft *draft, const gc_Probe *message) {
    for (size_t i = 0; i < message->dependencies.count; i++) {
        const gc_Vertex *each = &message->dependencies.items[i];
        service_Sent sent = {each->number, message->stops.items[each->stop].space, each->owner, each->index,
                             each->as_client};
        ADD(draft, trans, 3, sent);
    }
}

void draft_on_return(struct draft *draft, const gc_Probe *message) {
    add_targets(draft, message);
    add_paths(draft, message);
    add_trans(draft, message);
    draft->work += message->work;
    draft->is_broken = draft->is_broken || draft->returns++ != message->pieces;
    draft->is_trip_out = message->has_more;
}

/* ---- From the heap to probes */

struct seeding {
    struct gc *gc;
    const struct draft *draft;
    struct probe *probe;
};

/* A surrogate with no record has only roots, and what is not reported counts as in transit. */
static void add_seed(void *context, struct gc_object *object) {
    const struct seeding *seeding = context;
    struct gc *gc = seeding->gc;
    if (object->owner ? !object->record : !object->has_replicas)
        return;
    probe_add_dependency(seeding->probe,
                         (gc_Vertex){probe_new_vertex(seeding->probe),
                                     .owner = object->owner ? object->owner->id : gc->id,
                                     .index = object->index, .as_client = object->owner != NULL});
    if (seeding->draft->suspects_all && !heap_search_finds_root(object) && object->state == GC_LIVE &&
        (object->link_count || object->has_replicas || object->is_replica))
        gc->cycles->suspect(gc, object);
}

bool draft_start_trip(struct gc *gc, struct draft *draft, struct gc_slice *slice) {
    struct probe *probe = probe_new(&(gc_Probe){.detection = draft->id, .trip = ++draft->trip}, 0);
    draft->is_broken = !probe;
    if (!probe)
        return true;
    probe_add_stop(probe, (gc_Stop){gc->id, .counter = draft->counter});
    bool has_more = true;
    for (size_t steps = 0;
         has_more && steps < SEEDS_PER_TRIP && probe->message.dependencies.count < SEEDS_PER_TRIP;
         steps++, draft->work++)
        has_more = gc_survey_step(gc, &draft->survey, add_seed, &(struct seeding){gc, draft, probe});
    slice_spend_many(slice, SEEDS_PER_TRIP / 4);
    draft->is_broken = probe->is_broken;
    draft->is_trip_out = !probe->is_broken && probe->message.dependencies.count;
    draft->returns = 0;
    probe->stays_home = true;
    if (draft->is_trip_out)
        visits_add(gc, probe);
    else
        probe_free(probe);
    return has_more || draft->is_trip_out;
}

/* ---- Life */

void draft_open(struct gc *gc, struct draft *draft, size_t piece_size, bool suspects_all) {
    *draft = (struct draft){.is_open = true,
                            .suspects_all = suspects_all,
                            .piece_size = piece_size,
                            .id = {gc->id, REPORT_SERIES | ++prober_of(gc)->last_number}};
    list_init(&draft->pieces);
    draft->counter = summary_for(gc, draft->id);
    draft->is_broken =
        !gc_survey_start(gc, &draft->survey, gc->replicated.count > 0) || !piece_with_room(draft);
}

void draft_drop(struct draft *draft) {
    if (!draft->is_open)
        return;
    LIST_EACH (struct gc_letter, piece, &draft->pieces, node)
        gc_letter_free(piece);
    gc_survey_free(&draft->survey);
    draft->is_open = false;
}
