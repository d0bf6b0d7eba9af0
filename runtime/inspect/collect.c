/* A forced collection only hurries what would happen anyway, so it frees nothing that would otherwise
 * stay. */
#include "runtime/inspect/internal.h"

enum {
    POLL_MS = 1,
    REST_MS = 500, /* A busy space never comes to rest, so the wait is bounded. */
    STUCK_MS = 5000,
    MOST_ROUNDS = 4
};

struct collection {
    netobj_space *space;
    const netobj_call *call; /* This may be NULL. */
    struct list node;
    struct tally freed;
    uint64_t swept, freed_at;
    bool is_whole, is_stuck;
};

void collections_note_freed(struct concrete *object) {
    LIST_EACH (struct collection, collection, &object->handle.space->inspector_state->collections, node) {
        tally_add(&collection->freed, object->interface->name, 1, 0);
        collection->freed_at = monotonic_ms();
    }
}

static netobj_code ending_of(const struct collection *collection) {
    return collection->space->state != SPACE_OPEN ? NETOBJ_GONE
           : collection->is_stuck                 ? NETOBJ_TIMEOUT
           : collection->call                     ? call_ending(collection->call)
                                                  : NETOBJ_OK;
}

static void pause_briefly(netobj_space *space) {
    deferred_run(space);
    heap_wait(space, &space->network->connections_changed, monotonic_ms() + POLL_MS);
}

/* The wait starts again whenever objects are freed. It also waits for a slow finalizer, which is one that
 * began in its first half. Finalizers that began later only show that the space is busy. */
static void await_rest(struct collection *collection) {
    struct gc *gc = gc_of(collection->space);
    uint64_t deadline = monotonic_ms() + REST_MS, fewest = gc->counts.objects;
    warm_cool_all(collection->space);
    deferred_run(collection->space);
    gc_poll_peers(gc);
    while (!gc_is_at_rest(gc) && !ending_of(collection)) {
        if (monotonic_ms() >= deadline && (!gc->finalizing || collection->freed_at + REST_MS / 2 > deadline))
            return;
        collection->is_stuck = monotonic_ms() + REST_MS >= deadline + STUCK_MS;
        pause_briefly(collection->space);
        if (gc->counts.objects < fewest) {
            fewest = gc->counts.objects;
            deadline = monotonic_ms() + REST_MS;
        }
    }
}

static void suspect(void *gc, struct gc_object *surrogate) {
    gc_suspect(gc, surrogate);
}

/* A cycle's suspects may all be in other spaces. But a cycle through this space has a surrogate here. */
static void suspect_surrogates(struct collection *collection) {
    struct gc *gc = gc_of(collection->space);
    struct gc_survey survey = {0};
    collection->freed.failed |= gc->cycles && !gc_survey_start(gc, &survey, false);
    for (size_t steps = 1; !ending_of(collection) && gc_survey_step(gc, &survey, suspect, gc); steps++)
        if (steps % GC_USUAL_BUDGET == 0)
            heap_let_others_in(collection->space);
    gc_survey_free(&survey);
}

/* What one trace frees may leave more for the next. */
static netobj_error *collect(struct collection *collection, netobj_Inspector_TypeCount_seq *freed) {
    netobj_space *space = collection->space;
    heap_lock(space);
    struct gc *gc = gc_of(space);
    space_ref(space);
    list_append(&space->inspector_state->collections, &collection->node);
    uint64_t first = gc->counts.swept;
    await_rest(collection);
    for (unsigned round = 0; round < MOST_ROUNDS && !ending_of(collection); round++) {
        uint64_t before = gc->counts.swept;
        suspect_surrogates(collection);
        for (gc_force_search(gc); gc->forced < GC_FORCED_WHOLE && !ending_of(collection);)
            pause_briefly(space);
        collection->is_whole = gc->forced == GC_FORCED_WHOLE;
        await_rest(collection);
        if (collection->is_whole && gc->counts.swept == before)
            break;
    }
    collection->swept = gc->counts.swept - first;
    netobj_code ending = ending_of(collection);
    list_remove(&collection->node);
    space_unref(space);
    heap_unlock(space);
    return !tally_finish(&collection->freed, freed) ? error_no_memory()
           : collection->is_stuck
               ? netobj_error_new(ending, "a finalizer is stuck, or waits for this thread or its domain")
           : ending ? ending_error(ending)
                    : NULL;
}

netobj_error *inspector_collect(void *self, netobj_Inspector_Collection *result, netobj_call *call) {
    struct collection collection = {((struct inspector *)self)->space, .call = call};
    netobj_error *error = collect(&collection, &result->freed);
    result->swept = collection.swept;
    result->is_whole = collection.is_whole;
    return error;
}

netobj_error *netobj_collect(netobj_space *space) {
    if (!space)
        return netobj_error_new(NETOBJ_INVALID, "netobj_collect: the space is NULL");
    if (space_is_inherited(space))
        return space_inherited_error(space, "netobj_collect");
    struct collection collection = {.space = space};
    netobj_Inspector_TypeCount_seq freed;
    netobj_error *error = collect(&collection, &freed);
    netobj_Inspector_TypeCount_seq_clear(&freed);
    if (!error && !collection.is_whole)
        error = netobj_error_new(NETOBJ_UNREACHABLE,
                                 "a trace was cut short, since a space on its way did not answer");
    return error_within(error, "netobj_collect");
}
