/* A probe's stay in one space: it resolves the dependencies that are here, one after another, and goes on. */
#include "gc/probe/probe.h"
#include "gc/reporter/reporter.h"

enum {
    MOST_WAITING = 4096,
    SMALL_WALK = 1024,       /* the memory of a larger one is not kept */
    STEPS_PER_ENTRY = 4,     /* of a probe, to encode it and decode it */
    LONGEST_SILENCE_MS = 200 /* a long walk sends pieces home, so that the initiator waits on */
};

void visits_add(struct gc *gc, struct probe *probe) {
    struct walker *walker = walker_for(gc, tier_of(probe));
    if (walker->visit_count == MOST_WAITING) {
        probe_free(probe);
        return;
    }
    walker->visit_count++;
    list_append(&walker->visits, &probe->node);
    gc->host->wake(gc);
}

/* What a surrogate needs for its object's sake, apart from its holders. Probes keep out of the trees of
 * indirect references. And one that an arrival holds may be about to get a root, on an answer that was given
 * long ago. */
static uint64_t need_as_client(struct gc *gc, const struct probe *probe, struct gc_object *surrogate) {
    if (!surrogate->owner || heap_search_finds_root(surrogate) || surrogate->client_set.count ||
        surrogate->is_borrowed)
        return A_ROOT;
    if (surrogate->holds || summary_is_stale(probe, surrogate->record))
        return UNSURE;
    return cycles_stop_at_swept(gc, &prober_of(gc)->suspects, surrogate) ? A_ROOT : NOTHING;
}

static void resolve(struct gc *gc, struct probe *probe, gc_Vertex dependency, uint64_t need) {
    if (need != NOTHING && probe->message.errand != gc_Errand_SEARCH)
        reporter_outdate(gc);
    probe_resolve(probe, dependency, need);
    probe->is_turned = probe->is_turned || need == A_ROOT || need == UNSURE;
}

/* What is not found counts as a root. It is one, or its clean call or its reclaim is on the way and will make
 * a new suspect. */
static void start(struct gc *gc, struct walker *walker, struct probe *probe, gc_Vertex dependency) {
    struct gc_object *object = records_find(gc, &dependency);
    uint64_t need = !object ? A_ROOT : dependency.as_client ? need_as_client(gc, probe, object) : NOTHING;
    if (need == UNSURE)
        summary_suspect_if_stale(gc, probe, object);
    if (!need && probe->message.errand == gc_Errand_WITHHOLD) {
        object->is_withheld = true;
    } else if (!need && probe->message.errand == gc_Errand_PREPARE && !walker->vote) {
        need = UNSURE;
    } else if (!need) {
        walker->resolving = dependency;
        summary_start(gc, probe, object);
        need = walker->walk.label;
    }
    if (walker->walk.stage == WALK_OVER)
        resolve(gc, probe, dependency, need);
}

static void begin(struct gc *gc, struct walker *walker, struct probe *probe) {
    gc_Probe *message = &probe->message;
    walker->has_begun = true;
    walker->heard_at = gc->now;
    walker->vote = message->errand == gc_Errand_PREPARE ? votes_begin_visit(gc, probe) : NULL;
    uint64_t summary = walker->walk.summary = summary_for(gc, message->detection, false);
    uint64_t *counter = &message->stops.items[probe->here].counter;
    if (message->errand == gc_Errand_SEARCH && (!*counter || summary < *counter))
        *counter = summary;
    message->lends = message->lends || gc->lends;
    message->visits++;
}

static void end(struct gc *gc, struct walker *walker, struct probe *probe) {
    uint32_t rest_ms = probe->here ? budget_rest_ms(gc, tier_of(probe)) : 0;
    if (probe->message.rest_ms < rest_ms)
        probe->message.rest_ms = rest_ms;
    if (walker->vote)
        votes_end_visit(gc, walker->vote, probe->is_turned);
    list_remove(&probe->node);
    walker->visit_count--;
    walker->has_begun = false;
    walker->walk.summary = 0;
    if (walker->walk.members.first_capacity > SMALL_WALK || walker->walk.needs.capacity > SMALL_WALK)
        summary_free(gc, &walker->walk);
    budget_spend(gc, tier_of(probe), STEPS_PER_ENTRY * probe_entries(probe));
    routing_go_on(gc, probe);
}

static void send_piece_home(struct gc *gc, struct walker *walker, struct probe *probe) {
    budget_spend(gc, tier_of(probe), STEPS_PER_ENTRY * probe_entries(probe));
    walker->heard_at = gc->now;
    struct probe *piece = probe_split(probe);
    if (piece)
        routing_send_home(gc, piece);
}

static void step(struct gc *gc, struct walker *walker) {
    struct probe *probe = LIST_FIRST_ITEM(&walker->visits, struct probe, node);
    gc_Vertex dependency;
    budget_spend(gc, tier_of(probe), 1);
    if (!walker->has_begun)
        begin(gc, walker, probe);
    if (walker->walk.stage != WALK_OVER) {
        summary_step(gc, probe);
        if (walker->walk.stage == WALK_OVER)
            resolve(gc, probe, walker->resolving, walker->walk.label);
    } else if (probe_take_dependency(probe, probe->here, &dependency)) {
        start(gc, walker, probe, dependency);
    } else {
        end(gc, walker, probe);
        return;
    }
    if (probe_entries(probe) > MOST_ENTRIES || gc->now - walker->heard_at > LONGEST_SILENCE_MS)
        send_piece_home(gc, walker, probe);
}

/* A full walk takes no step during a short one, so it never meets an object that the short one holds. */
void visits_run(struct gc *gc, struct gc_slice *slice) {
    struct walker *brief = walker_for(gc, gc_Tier_NEW), *full = walker_for(gc, gc_Tier_FULL);
    while ((brief->visit_count || full->visit_count) && slice_spend(slice))
        step(gc, brief->visit_count ? brief : full);
}

void visits_drop_all(struct gc *gc) {
    for (size_t i = 0; i < LENGTH_OF(prober_of(gc)->walkers); i++) {
        struct walker *walker = &prober_of(gc)->walkers[i];
        summary_free(gc, &walker->walk);
        if (walker->has_begun && walker->vote)
            votes_end_visit(gc, walker->vote, true);
        LIST_EACH (struct probe, probe, &walker->visits, node)
            probe_free(probe);
    }
}
