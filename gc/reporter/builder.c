#include "gc/reporter/builder.h"

#include <stdlib.h>

enum { SEEDS_PER_PROBE = 128 };

/* ---- From probes to pieces */

/* The piece that the next entry goes in, or NULL if memory ran out. */
static struct gc_service_message *piece_with_room(struct report_builder *builder) {
    const service_Report *last = builder->piece ? &builder->piece->report : NULL;
    if (last &&
        last->acc.count + last->ends.count + last->paths.count + last->trans.count < builder->piece_size)
        return builder->piece;
    struct gc_service_message *piece = calloc(1, sizeof *piece);
    builder->is_broken = builder->is_broken || !piece;
    if (!piece)
        return NULL;
    piece->report.piece = last ? last->piece + 1 : 0;
    list_append(&builder->pieces, &piece->node);
    return builder->piece = piece;
}

#define ADD(builder, sequence, position, item)                                            \
    do {                                                                                  \
        struct gc_service_message *piece = piece_with_room(builder);                      \
        if (piece && array_reserve(&piece->report.sequence.items, &piece->room[position], \
                                   piece->report.sequence.count, 1, sizeof(item)))        \
            piece->report.sequence.items[piece->report.sequence.count++] = (item);        \
        else                                                                              \
            (builder)->is_broken = true;                                                  \
    } while (false)

/* Only a target needs a root, and those needs are in the order of the targets. */
static void add_targets(struct report_builder *builder, const gc_Probe *message) {
    size_t next = 0;
    for (size_t i = 0; i < message->targets.count; i++) {
        const gc_Vertex *target = &message->targets.items[i];
        service_Held held = {target->number, target->owner, target->index, target->as_client};
        while (next < message->needs.count && message->needs.items[next].on != A_ROOT)
            next++;
        bool has_root = next < message->needs.count && message->needs.items[next].of == target->number;
        next += has_root;
        if (has_root)
            ADD(builder, acc, 0, held);
        else
            ADD(builder, ends, 1, held);
    }
}

static void add_paths(struct report_builder *builder, const gc_Probe *message) {
    for (size_t i = 0; i < message->needs.count; i++) {
        builder->has_unsure = builder->has_unsure || message->needs.items[i].on == UNSURE;
        if (message->needs.items[i].on != A_ROOT)
            ADD(builder, paths, 2, message->needs.items[i]);
    }
}

static void add_trans(struct report_builder *builder, const gc_Probe *message) {
    for (size_t i = 0; i < message->dependencies.count; i++) {
        const gc_Vertex *each = &message->dependencies.items[i];
        service_Sent sent = {each->number, message->stops.items[each->stop].space, each->owner, each->index,
                             each->as_client};
        ADD(builder, trans, 3, sent);
    }
}

void builder_on_return(struct report_builder *builder, const gc_Probe *message) {
    add_targets(builder, message);
    add_paths(builder, message);
    add_trans(builder, message);
    builder->work += message->targets.count + message->dependencies.count + message->needs.count;
    builder->is_broken = builder->is_broken || builder->returns++ != message->pieces;
    builder->is_probe_out = message->has_more;
}

/* ---- From the heap to probes */

struct seeding {
    struct gc *gc;
    const struct report_builder *builder;
    struct probe *probe;
};

/* A surrogate with no record has only roots, and what is not reported counts as in transit. */
static void add_seed(void *context, struct gc_object *object) {
    const struct seeding *seeding = context;
    struct gc *gc = seeding->gc;
    if (object->owner ? !object->has_record : !object->has_replicas)
        return;
    if (!seeding->builder->is_omitted)
        probe_add_dependency(seeding->probe,
                             (gc_Vertex){probe_new_vertex(seeding->probe),
                                         .owner = object->owner ? object->owner->id : gc->id,
                                         .index = object->index, .as_client = object->owner != NULL});
    if (seeding->builder->suspects_all && !heap_search_finds_root(object) && object->state == GC_LIVE &&
        (object->link_count || object->has_replicas || object->is_replica))
        cycles_suspect(gc, object);
}

bool builder_send_probe(struct gc *gc, struct report_builder *builder, struct gc_slice *slice) {
    struct probe *probe = probe_new(&(gc_Probe){.detection = builder->id, .number = ++builder->probes}, 0);
    builder->is_broken = !probe;
    if (!probe)
        return true;
    probe_add_stop(probe, (gc_Stop){gc->id, .counter = builder->counter});
    bool has_more = true;
    for (size_t steps = 0;
         has_more && steps < SEEDS_PER_PROBE && probe->message.dependencies.count < SEEDS_PER_PROBE;
         steps++, builder->work++)
        has_more = gc_survey_step(gc, &builder->survey, add_seed, &(struct seeding){gc, builder, probe});
    slice_spend_many(slice, SEEDS_PER_PROBE / 4);
    budget_spend(gc, builder->id.tier, SEEDS_PER_PROBE);
    builder->is_broken = probe->is_broken;
    builder->is_probe_out = !probe->is_broken && probe->message.dependencies.count;
    builder->returns = 0;
    probe->stays_home = true;
    if (builder->is_probe_out)
        visits_add(gc, probe);
    else
        probe_free(probe);
    return has_more || builder->is_probe_out;
}

/* ---- Life */

void builder_open(struct gc *gc, struct report_builder *builder, size_t piece_size, gc_Tier tier,
                  bool suspects_all) {
    *builder = (struct report_builder){.is_open = true,
                                       .suspects_all = suspects_all,
                                       .piece_size = piece_size,
                                       .id = {gc->id, REPORT_SERIES | ++gc->last_number, tier}};
    list_init(&builder->pieces);
    builder->counter = summary_for(gc, builder->id, true);
    builder->is_omitted = gc->counts.allocated > gc->limits.largest_report;
    builder->is_broken = ((suspects_all || !builder->is_omitted) &&
                          !gc_survey_start(gc, &builder->survey, gc->replicas.holders.count > 0)) ||
                         !piece_with_room(builder);
}

void builder_drop(struct report_builder *builder) {
    if (!builder->is_open)
        return;
    LIST_EACH (struct gc_service_message, piece, &builder->pieces, node)
        gc_service_message_free(piece);
    gc_survey_free(&builder->survey);
    builder->is_open = false;
}
