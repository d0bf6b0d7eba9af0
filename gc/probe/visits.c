/* A probe's stay in one space: it resolves the dependencies that are here, one after another, and goes on. */
#include "gc/probe/probe.h"
#include "gc/reporter/reporter.h"

enum {
    MOST_WAITING = 4096,
    SMALL_WALK = 1024 /* the memory of a larger one is not kept */
};

void visits_add(struct gc *gc, struct probe *probe) {
    struct prober *prober = prober_of(gc);
    if (prober->visit_count == MOST_WAITING) {
        probe_free(probe);
        return;
    }
    prober->visit_count++;
    list_append(&prober->visits, &probe->node);
    gc->host->wake(gc);
}

/* What a surrogate needs for its object's sake, apart from its holders. Probes keep out of the trees of
 * indirect references. And one that an arrival holds may be about to get a root, on an answer that was given
 * long ago. */
static uint64_t need_as_client(const struct probe *probe, struct gc_object *surrogate) {
    if (!surrogate->owner || heap_search_finds_root(surrogate) || surrogate->client_set.count ||
        surrogate->is_borrowed)
        return A_ROOT;
    return surrogate->holds || summary_is_stale(probe, surrogate->record) ? UNSURE : NOTHING;
}

static void resolve(struct gc *gc, struct probe *probe, gc_Vertex dependency, uint64_t need) {
    if (need != NOTHING && probe->message.errand != gc_Errand_SEARCH)
        reporter_outdate(gc);
    probe_resolve(probe, dependency, need);
    probe->is_turned = probe->is_turned || need == A_ROOT || need == UNSURE;
}

/* What is not found counts as a root. It is one, or its clean call or its reclaim is on the way and will make
 * a new suspect. */
static void start(struct gc *gc, struct probe *probe, gc_Vertex dependency) {
    struct walk *walk = &prober_of(gc)->walk;
    struct gc_object *object = records_find(gc, &dependency);
    uint64_t need = !object ? A_ROOT : dependency.as_client ? need_as_client(probe, object) : NOTHING;
    if (need == UNSURE)
        summary_suspect_if_stale(gc, probe, object);
    if (!need && probe->message.errand == gc_Errand_WITHHOLD) {
        object->is_withheld = true;
    } else if (!need) {
        prober_of(gc)->resolving = dependency;
        summary_start(gc, probe, object);
        need = walk->label;
    }
    if (walk->stage == WALK_OVER)
        resolve(gc, probe, dependency, need);
}

static void begin(struct gc *gc, struct probe *probe) {
    gc_Probe *message = &probe->message;
    uint64_t summary = prober_of(gc)->walk.summary = summary_for(gc, message->detection);
    uint64_t *counter = &message->stops.items[probe->here].counter;
    if (message->errand == gc_Errand_SEARCH && (!*counter || summary < *counter))
        *counter = summary;
    message->lends = message->lends || gc->lends;
    message->visits++;
}

static void end(struct gc *gc, struct probe *probe) {
    struct prober *prober = prober_of(gc);
    list_remove(&probe->node);
    prober->visit_count--;
    prober->walk.summary = 0;
    if (prober->walk.members.first_capacity > SMALL_WALK || prober->walk.needs.capacity > SMALL_WALK)
        summary_free(gc);
    trips_go_on(gc, probe);
}

static void step(struct gc *gc, struct probe *probe) {
    struct prober *prober = prober_of(gc);
    gc_Vertex dependency;
    if (!prober->walk.summary)
        begin(gc, probe);
    if (prober->walk.stage != WALK_OVER) {
        summary_step(gc, probe);
        if (prober->walk.stage == WALK_OVER)
            resolve(gc, probe, prober->resolving, prober->walk.label);
    } else if (probe_take_dependency(probe, probe->here, &dependency)) {
        start(gc, probe, dependency);
    } else {
        end(gc, probe);
        return;
    }
    struct probe *piece = probe_entries(probe) > MOST_ENTRIES ? probe_split(probe) : NULL;
    if (piece)
        trips_send_home(gc, piece);
}

void visits_run(struct gc *gc, struct gc_slice *slice) {
    struct probe *probe;
    while ((probe = LIST_FIRST_ITEM(&prober_of(gc)->visits, struct probe, node)) && slice_spend(slice))
        step(gc, probe);
}

void visits_drop_all(struct gc *gc) {
    summary_free(gc);
    LIST_EACH (struct probe, probe, &prober_of(gc)->visits, node)
        probe_free(probe);
}
