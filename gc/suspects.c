/* Garbage arises only where a reference is dropped, so an object is a suspect from the time that it loses one
 * and is left without a root, until a search for cycles has run its course from it. A young reference, which
 * heap.c explains, does not count. So a heap that is only called and read is never searched.
 *
 * Suspects wait in queues, so that many share one search. Their first search is a short one, which frees a
 * small cycle without a walk through what lies beside it. What that can't settle waits for a full search. Old
 * objects have queues of their own, so that a large structure which keeps changing does not hold up new
 * garbage. */
#include "gc/cycles.h"

enum {
    FIRST_WAIT_MS = 50,
    HURRIED_WAIT_MS = 1,
    QUIET_MS = 300,
    STAGGER_MS = 100,        /* the members of a ring get their suspects together, and one search is enough */
    LONGEST_DELAY_MS = 60000 /* of a full search, by the debts that later ones of other spaces leave here */
};

/* For one short search. */
static const size_t most_suspects[TIERS] = {
    [gc_Tier_NEW] = 16384, [gc_Tier_OLD] = 256, [gc_Tier_FULL] = SIZE_MAX};

#define EACH_QUEUE(suspects, tier)                               \
    for (struct suspect_queue *queue = (suspects)->queues[tier]; \
         queue <= &(suspects)->queues[tier][MOST_RETRIES]; queue++)

void suspects_init(struct suspects *suspects) {
    for (size_t tier = 0; tier < TIERS; tier++) {
        EACH_QUEUE (suspects, tier) {
            list_init(&queue->objects);
            queue->due = GC_NEVER;
        }
    }
}

/* ---- Going in */

void suspects_requeue(struct gc *gc, struct suspects *suspects, struct gc_object *object) {
    struct suspect_queue *queue = &suspects->queues[object->tier][object->retries];
    if (list_is_empty(&queue->objects) && (queue->due == GC_NEVER || gc->now < suspects->hurry_until))
        gc->host->wake(gc);
    suspects->may_have_some[object->tier] = true;
    object->is_taken = false;
    list_append(&queue->objects, &object->suspicion);
}

/* What is too much for a short search goes straight to a full one. */
static void queue_afresh(struct gc *gc, struct suspects *suspects, struct gc_object *object, gc_Tier tier) {
    bool is_there = suspect_is_waiting(object) && object->tier == tier;
    if (!is_there && ++suspects->arrivals[tier] > most_suspects[tier])
        tier = gc_Tier_FULL;
    suspects->added_at = gc->now;
    object->tier = tier & 3;
    object->retries = 0;
    suspects_requeue(gc, suspects, object);
}

/* An object that waits for a full search goes on waiting if that is about to start, or if garbage above it is
 * going. Otherwise short traces would take a long chain of cycles apart, one piece at a time. A full search
 * by probes would not get further down the chain than a short one. */
static bool keeps_waiting(const struct gc *gc, const struct gc_object *object) {
    return !gc->cycles->prober && suspect_is_waiting(object) && object->tier == gc_Tier_FULL &&
           !object->retries && object->is_in_large_structure &&
           (gc->finalizing || !budget_rest_ms(gc, gc_Tier_FULL));
}

void suspects_add(struct gc *gc, struct suspects *suspects, struct gc_object *object) {
    bool is_old = object->searches == OLD_SEARCHES || object->is_in_large_structure;
    if (!keeps_waiting(gc, object))
        queue_afresh(gc, suspects, object, is_old ? gc_Tier_OLD : gc_Tier_NEW);
}

void suspects_hand_over(struct gc *gc, struct suspects *suspects, struct gc_object *object, gc_Tier tier) {
    object->is_handed_over = true;
    if (!suspect_is_waiting(object))
        queue_afresh(gc, suspects, object, tier);
}

void suspects_retry(struct gc *gc, struct suspects *suspects, struct gc_object *object) {
    if (object->retries < MOST_RETRIES)
        object->retries++;
    suspects_requeue(gc, suspects, object);
}

/* ---- Waiting */

static gc_ms stagger_of(const struct gc *gc, const struct suspects *suspects) {
    return (hash_stir(gc->id.low + suspects->batches) >> 32) % STAGGER_MS;
}

/* A structure that was built and searched a moment ago may be dropped, and should then go soon. So a space
 * whose suspects have stopped coming may overdraw its budget. */
static gc_ms rested_at(const struct gc *gc, const struct suspects *suspects, gc_Tier tier) {
    gc_ms paid_at = gc->now + budget_rest_ms(gc, tier), early_at = gc->now + budget_overdraft_ms(gc, tier);
    gc_ms quiet_at = suspects->added_at + QUIET_MS + stagger_of(gc, suspects);
    early_at = early_at > quiet_at ? early_at : quiet_at;
    return early_at < paid_at ? early_at : paid_at;
}

/* Brings the queue's times up to date, and says when its search may start. A short search does not wait for
 * debts that come after it, or the other spaces could starve it. */
static gc_ms start_of(struct gc *gc, struct suspects *suspects, gc_Tier tier, struct suspect_queue *queue) {
    if (list_is_empty(&queue->objects)) {
        if (queue->due <= gc->now)
            queue->due = GC_NEVER;
        return queue->due;
    }
    size_t retries = (size_t)(queue - suspects->queues[tier]);
    if (queue->due == GC_NEVER) {
        queue->due = gc->now + ((gc_ms)FIRST_WAIT_MS << retries) + stagger_of(gc, suspects);
        queue->latest = gc->now + budget_rest_ms(gc, tier) + (tier == gc_Tier_FULL ? LONGEST_DELAY_MS : 0);
    }
    if (!retries && tier != gc_Tier_FULL && gc->now < suspects->hurry_until &&
        queue->due > gc->now + HURRIED_WAIT_MS)
        queue->due = gc->now + HURRIED_WAIT_MS;
    gc_ms allowed_at = rested_at(gc, suspects, tier);
    allowed_at = allowed_at < queue->latest ? allowed_at : queue->latest;
    return queue->due > allowed_at ? queue->due : allowed_at;
}

bool suspects_are_due(struct gc *gc, struct suspects *suspects, gc_Tier tier, struct gc_slice *slice) {
    gc_ms first = GC_NEVER;
    if (!suspects->may_have_some[tier])
        return false;
    EACH_QUEUE (suspects, tier) {
        gc_ms start = start_of(gc, suspects, tier, queue);
        first = start < first ? start : first;
    }
    suspects->may_have_some[tier] = first != GC_NEVER;
    if (first == GC_NEVER)
        suspects->arrivals[tier] = 0;
    if (first > gc->now)
        slice_run_by(slice, first);
    return first <= gc->now;
}

/* ---- Coming out */

static void take_queue(struct suspect_queue *queue, struct list *due) {
    list_splice(due, &queue->objects);
    queue->due = GC_NEVER;
}

uint32_t suspects_take_due(struct gc *gc, struct suspects *suspects, gc_Tier tier, struct list *due) {
    uint32_t retries = 0;
    EACH_QUEUE (suspects, tier) {
        if (queue->due <= gc->now) {
            retries = (uint32_t)(queue - suspects->queues[tier]);
            take_queue(queue, due);
        }
    }
    suspects->batches++;
    suspects->arrivals[tier] = 0;
    return retries;
}

void suspects_take_all(struct suspects *suspects, struct list *due) {
    for (size_t tier = 0; tier < TIERS; tier++)
        EACH_QUEUE (suspects, tier)
            take_queue(queue, due);
}

void suspects_take(struct gc_object *suspect, struct list *taken) {
    suspect->is_taken = true;
    list_append(taken, &suspect->suspicion);
}

/* ---- Searching */

bool suspects_let_search_enter(struct gc *gc, struct suspects *suspects, struct allowances *allowances,
                               struct search_step step) {
    struct gc_object *object = step.object;
    bool stops_at_old = step.tier == gc_Tier_NEW && object->is_in_large_structure;
    bool enters = step.tier == gc_Tier_FULL ||
                  (!stops_at_old && allowances && allowances_spend(gc, allowances, step.seed, step.cost));
    if (step.tier == gc_Tier_FULL || !enters)
        object->is_in_large_structure = true;
    if (!enters)
        suspects_hand_over(gc, suspects, object, stops_at_old ? gc_Tier_OLD : gc_Tier_FULL);
    return enters;
}

void suspects_drop(struct list *objects) {
    LIST_EACH (struct gc_object, object, objects, suspicion)
        list_remove(&object->suspicion);
}

void suspects_drop_all(struct suspects *suspects) {
    struct list all;
    list_init(&all);
    suspects_take_all(suspects, &all);
    suspects_drop(&all);
}
