/* A search goes against the links, so it finds no garbage that hangs from its suspects. A list of cycles
 * would then go one cycle at a time. So just after a sweep, a detection also starts from some of the objects
 * that its suspects lead to. It takes more each time, for as long as most of them turn out to be garbage. */
#include "gc/probe/seeds.h"
#include "gc/trace/trace.h"
#include "gc/tree/tree.h"

enum { FIRST_GUESSES = 4, GROWTH = 4, LINKS_LOOKED_AT = 64 };

static gc_SpaceId owner_of(const struct gc *gc, const struct gc_object *object) {
    return object->owner ? object->owner->id : gc->id;
}

void seeds_init(struct gc *gc, struct seeds *seeds, gc_Tier tier) {
    struct prober *prober = prober_of(gc);
    bool follows_sweep = gc->now < prober->suspects.hurry_until;
    *seeds = (struct seeds){.guesses_left = follows_sweep ? FIRST_GUESSES + prober->lookahead : 0};
    list_init(&seeds->due);
    list_init(&seeds->taken);
    seeds->retries = suspects_take_due(gc, &prober->suspects, tier, &seeds->due);
}

/* Probes keep out of the trees of indirect references. They have the leaves re-rooted, until a cycle has no
 * tree left, and a surrogate is a suspect again when it leaves one. */
static bool is_worth_a_search(struct gc *gc, struct gc_object *suspect) {
    if (heap_search_finds_root(suspect))
        return false;
    if (!suspect->owner)
        return true;
    if (!suspect->client_set.count)
        branches_reroot(gc, suspect, false);
    return suspect->is_replica ||
           (suspect->owner->may_trace && !suspect->is_borrowed && !suspect->client_set.count &&
            !cycles_stop_at_swept(gc, &prober_of(gc)->suspects, suspect));
}

static void guess_below(struct seeds *seeds, struct gc_object *suspect) {
    for (uint32_t i = 0; i < suspect->links.count && i < LINKS_LOOKED_AT && seeds->guesses_left; i++) {
        struct gc_object *target = set_at(&suspect->links, i)->key;
        if (target->owner || target->roots || !target->links.count || target->state != GC_LIVE ||
            list_is_linked(&target->suspicion))
            continue;
        target->tier = suspect->tier;
        target->is_taken = false;
        list_append(&seeds->due, &target->suspicion);
        seeds->guesses_left--;
        seeds->guesses++;
    }
}

bool seeds_add_next(struct gc *gc, struct seeds *seeds, struct graph *graph) {
    struct gc_object *suspect = LIST_FIRST_ITEM(&seeds->due, struct gc_object, suspicion);
    if (!suspect)
        return false;
    suspects_take(suspect, &seeds->taken);
    gc_hold(suspect);
    if (is_worth_a_search(gc, suspect)) {
        records_get(gc, suspect);
        graph_add_seed(graph, owner_of(gc, suspect), suspect->index);
        seeds->count++;
        guess_below(seeds, suspect);
    } else if (suspect->is_taken) { /* a swept surrogate may have been put back instead */
        list_remove(&suspect->suspicion);
    }
    gc_unhold(gc, suspect);
    return true;
}

/* A probe takes about as many messages to reach a space as there are spaces on the way, and all go through
 * the initiator. A trace does better over many spaces. */
bool seeds_settle_next(struct gc *gc, struct seeds *seeds, const struct graph *graph,
                       struct outcome outcome) {
    struct gc_object *suspect = LIST_FIRST_ITEM(&seeds->taken, struct gc_object, suspicion);
    if (!suspect)
        return false;
    uint8_t fate = graph_fate_of_seed(graph, owner_of(gc, suspect), suspect->index);
    if (outcome.was_reported || (outcome.has_asked_service && fate == A_ROOT))
        suspect->is_unreported = false; /* a root in this space makes a report needless */
    if (fate == A_ROOT && outcome.is_outdated)
        suspects_requeue(gc, &prober_of(gc)->suspects, suspect);
    else if (fate == A_ROOT || (fate == NOTHING && outcome.has_swept) || heap_search_finds_root(suspect))
        cycles_clear_suspect(gc, suspect);
    else if (graph->is_too_wide)
        suspects_requeue(gc, &tracer_of(gc)->suspects, suspect);
    else
        suspects_retry(gc, &prober_of(gc)->suspects, suspect);
    return true;
}

void seeds_learn(struct gc *gc, const struct seeds *seeds, const struct graph *graph,
                 struct outcome outcome) {
    size_t survivors = outcome.has_swept ? seeds->count - graph->hopeful_seeds : seeds->count;
    if (seeds->guesses)
        prober_of(gc)->lookahead = survivors <= seeds->guesses / 2 ? GROWTH * seeds->guesses : 0;
}

void seeds_drop(struct seeds *seeds) {
    suspects_drop(&seeds->due);
    suspects_drop(&seeds->taken);
}
