/* The initiator. It leads one detection at a time, for many suspects, in rounds of trips: one to search, one
 * to withhold if any space lends, and one to seal. Whatever a round has not shown to be garbage by its end is
 * unsure, so a lost probe costs only a retry. */
#include "gc/probe/graph.h"
#include "gc/reporter/reporter.h"
#include "gc/tree/tree.h"

#include <stdlib.h>

enum {
    MOST_SEEDS = 16384,
    TRIPS_AT_ONCE = 16,
    DEPENDENCIES_PER_TRIP = 128,
    FIRST_VERTICES = 4096,  /* a first detection asks no further once it has these, */
    VERTICES_PER_SEED = 16, /* and these for each suspect */
    FIRST_PATIENCE_MS = 1000,
    MOST_PATIENCE_LEVEL = 5,
    MOST_SEALINGS = 3,
    RETRY_WITHOUT_MEMORY_MS = 100
};

struct trip {
    uint32_t pieces, pieces_due; /* the latter is 0 until the last one has come */
};

struct detection {
    enum stage {
        SEEDING,
        ASKING,   /* trips are out */
        WEIGHING, /* what is unanswered becomes unsure */
        CHOOSING, /* what may be garbage is opened for the next round */
        SETTLING  /* the suspects are cleared or put back */
    } stage;
    gc_TraceId id; /* a new one for each round */
    gc_Errand errand;
    struct graph graph;
    struct list seeds;
    size_t seed_count;
    uint32_t level;
    ARRAY(struct trip) trips; /* trip n is at n - 1 */
    size_t trips_out;
    gc_ms deadline;
    uint32_t next_stop, next_vertex;
    unsigned sealings;
    uint64_t work;
    bool lends, has_swept;
    bool asks_service; /* for the search, in place of the other spaces */
};

/* ---- Suspects */

static gc_SpaceId owner_of(const struct gc *gc, const struct gc_object *object) {
    return object->owner ? object->owner->id : gc->id;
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
           (suspect->owner->may_trace && !suspect->is_borrowed && !suspect->client_set.count);
}

/* A search waits so long for each trip. The other rounds wait so long in all, since their seals must know
 * when to give up. */
static gc_ms patience_of(const struct gc *gc, const struct detection *detection) {
    gc_ms slowest = 0;
    for (size_t i = 1; i < detection->graph.stops.count; i++) {
        const struct gc_peer *peer = gc_find_peer(gc, detection->graph.stops.items[i].stop.space);
        if (peer && peer->patience_ms > slowest)
            slowest = peer->patience_ms;
    }
    size_t turns = detection->errand == gc_Errand_SEARCH
                       ? 0
                       : detection->graph.open / ((size_t)TRIPS_AT_ONCE * DEPENDENCIES_PER_TRIP);
    return slowest * (1 + turns) +
           ((gc_ms)FIRST_PATIENCE_MS << (detection->level < MOST_PATIENCE_LEVEL ? detection->level
                                                                                : MOST_PATIENCE_LEVEL));
}

static void start_round(struct gc *gc, struct detection *detection) {
    detection->stage = ASKING;
    detection->id = (gc_TraceId){gc->id, ++prober_of(gc)->last_number};
    detection->trips_out = 0;
    detection->deadline = gc->now + patience_of(gc, detection);
    detection->graph.has_risen = false;
}

static void seed(struct gc *gc, struct detection *detection) {
    struct gc_object *suspect = LIST_FIRST_ITEM(&prober_of(gc)->due, struct gc_object, suspicion);
    if (!suspect || detection->seed_count == MOST_SEEDS) {
        start_round(gc, detection);
        return;
    }
    list_append(&detection->seeds, &suspect->suspicion);
    gc_hold(suspect);
    if (is_worth_a_search(gc, suspect)) {
        records_get(gc, suspect);
        graph_add_seed(&detection->graph, owner_of(gc, suspect), suspect->index);
        detection->seed_count++;
    } else {
        list_remove(&suspect->suspicion);
    }
    gc_unhold(gc, suspect);
}

static void settle(struct gc *gc, struct detection *detection, struct gc_object *suspect) {
    uint8_t fate = graph_fate_of_seed(&detection->graph, owner_of(gc, suspect), suspect->index);
    list_remove(&suspect->suspicion);
    suspect->cost = suspects_cost(detection->work / detection->seed_count) & 15;
    if (fate == A_ROOT || (fate == NOTHING && detection->has_swept) || heap_search_finds_root(suspect))
        return;
    suspects_retry(gc, &prober_of(gc)->suspects, suspect);
    prober_of(gc)->has_left_some = true;
}

/* ---- Sending */

/* A probe that knows the way to the stop. NULL if memory ran out. */
static struct probe *new_probe(struct gc *gc, const struct detection *detection, gc_Errand errand,
                               uint32_t to) {
    const struct stop *stops = detection->graph.stops.items;
    gc_Probe head = {.detection = detection->id, .errand = errand};
    for (uint32_t at = to; at; at = stops[at].stop.via)
        head.heading++;
    struct probe *probe = probe_new(&head, 0);
    if (!probe)
        return NULL;
    probe->from = gc->id;
    for (uint32_t i = 0; i <= head.heading; i++)
        probe_add_stop(probe, stops[0].stop);
    for (uint32_t at = to, i = head.heading; i && !probe->is_broken; at = stops[at].stop.via, i--)
        probe->message.stops.items[i] = (gc_Stop){stops[at].stop.space, i - 1, stops[at].stop.counter};
    return probe;
}

/* Gives it some of the stop's open dependencies. Those that make no difference at present are put off. */
static void load(struct detection *detection, struct probe *probe, uint32_t stop) {
    struct graph *graph = &detection->graph;
    uint32_t at;
    for (int taken = 0; taken < DEPENDENCIES_PER_TRIP && (at = graph_take_open(graph, stop)); taken++) {
        struct vertex *vertex = &graph->vertices.items[at];
        vertex->state = detection->errand != gc_Errand_SEARCH || graph_is_wanted(graph, at) ? ASKED : PUT_OFF;
        gc_Vertex dependency = vertex->subject;
        dependency.stop = probe->message.heading;
        if (vertex->state == ASKED)
            probe_add_dependency(probe, dependency);
    }
}

static bool asks_service(const struct detection *detection) {
    return detection->asks_service && detection->errand == gc_Errand_SEARCH;
}

static void start_trip(struct gc *gc, struct detection *detection) {
    struct graph *graph = &detection->graph;
    while (!graph->stops.items[detection->next_stop].first_open)
        detection->next_stop = (detection->next_stop + 1) % (uint32_t)graph->stops.count;
    uint32_t stop = detection->next_stop;
    detection->next_stop = (stop + 1) % (uint32_t)graph->stops.count;
    struct probe *probe = new_probe(gc, detection, detection->errand, stop);
    if (probe)
        load(detection, probe, stop);
    graph->is_broken = graph->is_broken || !probe || probe->is_broken || !ARRAY_RESERVE(&detection->trips, 1);
    if (graph->is_broken || !probe->message.dependencies.count) {
        if (probe)
            probe_free(probe);
        return;
    }
    detection->trips.items[detection->trips.count++] = (struct trip){0};
    detection->trips_out++;
    probe->message.trip = (uint32_t)detection->trips.count;
    if (detection->errand == gc_Errand_SEAL) {
        probe->message.patience_ms = (uint32_t)(detection->deadline - gc->now);
        graph->stops.items[stop].may_have_sealed = true;
    }
    probe->stays_home = asks_service(detection);
    (probe->stays_home && stop ? reporter_ask : trips_send)(gc, probe);
}

/* A space that does not get it has lost the verdict, which is safe. */
static void give_verdict(struct gc *gc, struct detection *detection, gc_Errand verdict) {
    for (uint32_t i = 0; i < detection->graph.stops.count; i++) {
        struct stop *stop = &detection->graph.stops.items[i];
        struct probe *probe = stop->may_have_sealed ? new_probe(gc, detection, verdict, i) : NULL;
        stop->may_have_sealed = false;
        if (probe)
            trips_send(gc, probe);
    }
}

/* ---- Returns */

static bool is_over(const struct trip *trip) {
    return trip->pieces_due && trip->pieces >= trip->pieces_due;
}

/* Its seal may have been made after the verdict went by. */
static void release_late_seal(struct gc *gc, const gc_Probe *reply) {
    gc_Probe head = {.detection = reply->detection,
                     .errand = gc_Errand_RELEASE,
                     .heading = (uint32_t)reply->stops.count - 1,
                     .stops = reply->stops};
    struct probe *probe = probe_new(&head, 0);
    if (probe)
        trips_send(gc, probe);
}

void detection_on_return(struct gc *gc, const gc_Probe *message) {
    struct detection *detection = prober_of(gc)->detection;
    bool is_awaited = detection && detection->stage == ASKING &&
                      same_trace(detection->id, message->detection) && message->trip &&
                      message->trip <= detection->trips.count;
    if (!is_awaited && message->errand == gc_Errand_SEAL)
        release_late_seal(gc, message);
    struct trip *trip = is_awaited ? &detection->trips.items[message->trip - 1] : NULL;
    if (!trip || is_over(trip))
        return;
    graph_merge(&detection->graph, message);
    trip->pieces++;
    if (!message->has_more)
        trip->pieces_due = message->pieces + 1;
    detection->trips_out -= is_over(trip) && detection->trips_out;
    detection->lends = detection->lends || message->lends;
    if (detection->errand == gc_Errand_SEARCH) {
        detection->work += message->work;
        detection->deadline = gc->now + patience_of(gc, detection);
    }
    gc->host->wake(gc);
}

/* ---- Rounds */

static void scan_from_start(struct detection *detection, enum stage stage) {
    detection->stage = stage;
    detection->next_vertex = FIRST_VERTEX;
}

static bool may_ask_more(const struct detection *detection) {
    uint64_t most =
        suspects_widen(FIRST_VERTICES + VERTICES_PER_SEED * detection->seed_count, detection->level);
    return detection->graph.open &&
           (detection->errand != gc_Errand_SEARCH || detection->graph.vertices.count < most);
}

/* A probe that has not come home has not told where it went, so the culprit is a guess. */
static void note_silence(struct gc *gc) {
    const struct gc_peer *silent = NULL;
    LIST_EACH (struct gc_peer, peer, &gc->peers, node)
        if (trips_hindrance(gc, peer) == UNSURE && (!silent || peer->asked_at > silent->asked_at))
            silent = peer;
    gc->counts.abandoned++;
    if (gc->host->abandoned)
        gc->host->abandoned(gc, GC_MEMBER_SILENT, silent);
}

/* This space's own part of the search comes first, and may make a report needless. */
static bool awaits_report(struct gc *gc, struct detection *detection) {
    gc_ms progress_at;
    if (!asks_service(detection) || !detection->graph.hopeful_seeds || !may_ask_more(detection))
        return false;
    if (detection->graph.stops.items[0].first_open) {
        detection->next_stop = 0;
        return false;
    }
    if (reporter_is_current(gc, prober_of(gc)->due_count, &progress_at))
        return false;
    if (detection->deadline < progress_at + patience_of(gc, detection))
        detection->deadline = progress_at + patience_of(gc, detection);
    return true;
}

/* False if there is only waiting to do. */
static bool ask(struct gc *gc, struct detection *detection, struct gc_slice *slice) {
    bool is_waiting = awaits_report(gc, detection);
    bool is_late = detection->deadline <= gc->now;
    bool is_pointless = detection->errand == gc_Errand_SEARCH && !detection->graph.hopeful_seeds;
    if (is_late && !is_pointless)
        note_silence(gc);
    if (is_late || is_pointless || (!detection->trips_out && !may_ask_more(detection))) {
        scan_from_start(detection, WEIGHING);
        return true;
    }
    slice_run_by(slice, detection->deadline);
    if (is_waiting || detection->trips_out == TRIPS_AT_ONCE || !may_ask_more(detection))
        return false;
    slice_spend_many(slice, DEPENDENCIES_PER_TRIP / 4);
    start_trip(gc, detection);
    return true;
}

/* A trip may have used a label that an earlier one made, and the earlier one may be lost. */
static void weigh(struct detection *detection, uint32_t at) {
    const struct vertex *vertex = &detection->graph.vertices.items[at];
    uint64_t trip = vertex->subject.number >> 32;
    if ((vertex->state != UNNAMED && vertex->state != RESOLVED) ||
        (trip && (trip > detection->trips.count || !is_over(&detection->trips.items[trip - 1]))))
        graph_raise(&detection->graph, at, UNSURE);
}

static void end_round(struct gc *gc, struct detection *detection) {
    struct graph *graph = &detection->graph;
    bool is_sealed = detection->errand == gc_Errand_SEAL;
    if (asks_service(detection))
        reporter_drop_questions(gc->cycles->reporter);
    detection->has_swept = is_sealed && !graph->has_risen;
    give_verdict(gc, detection, detection->has_swept ? gc_Errand_BREAK : gc_Errand_RELEASE);
    for (size_t i = 0; i < graph->stops.count; i++)
        graph->stops.items[i].first_open = 0;
    graph->open = 0;
    detection->errand =
        detection->errand == gc_Errand_SEARCH && detection->lends ? gc_Errand_WITHHOLD : gc_Errand_SEAL;
    bool goes_on =
        !detection->has_swept && graph->hopeful_seeds && (detection->sealings += is_sealed) < MOST_SEALINGS;
    scan_from_start(detection, goes_on ? CHOOSING : SETTLING);
}

static void choose(struct detection *detection, uint32_t at) {
    const struct vertex *vertex = &detection->graph.vertices.items[at];
    if (vertex->fate == NOTHING && vertex->state == RESOLVED && !vertex->subject.report &&
        (detection->errand == gc_Errand_SEAL || vertex->subject.as_client))
        graph_open(&detection->graph, at);
}

static void end(struct gc *gc, struct detection *detection) {
    suspects_drop(&detection->seeds);
    graph_free(&detection->graph);
    free(detection->trips.items);
    prober_of(gc)->detection = NULL;
    free(detection);
}

/* Takes one step, and says whether another may follow at once. */
static bool advance(struct gc *gc, struct detection *detection, struct gc_slice *slice) {
    bool has_vertex = detection->next_vertex < detection->graph.vertices.count;
    if (detection->graph.is_broken && detection->stage != SEEDING && detection->stage != SETTLING) {
        give_verdict(gc, detection, gc_Errand_RELEASE);
        detection->stage = SETTLING;
    }
    switch (detection->stage) {
    case SEEDING: seed(gc, detection); break;
    case ASKING: return ask(gc, detection, slice);
    case WEIGHING: has_vertex ? weigh(detection, detection->next_vertex++) : end_round(gc, detection); break;
    case CHOOSING:
        has_vertex ? choose(detection, detection->next_vertex++) : start_round(gc, detection);
        break;
    case SETTLING:
        if (!list_is_empty(&detection->seeds)) {
            settle(gc, detection, CONTAINER_OF(detection->seeds.next, struct gc_object, suspicion));
            break;
        }
        gc->counts.traces += detection->seed_count > 0;
        end(gc, detection);
    }
    return true;
}

/* NULL if none is due. */
static struct detection *start(struct gc *gc, struct gc_slice *slice) {
    struct prober *prober = prober_of(gc);
    if (list_is_empty(&prober->due)) {
        if (gc->forced == GC_FORCED_RUNNING)
            gc->forced = prober->has_left_some ? GC_FORCED_CUT_SHORT : GC_FORCED_WHOLE;
        if (!suspects_are_due(gc, &prober->suspects, slice))
            return NULL;
        reporter_start_if_due(gc, slice); /* or one batch after another would keep it waiting */
        prober->due_level = suspects_take_due(gc, &prober->suspects, &prober->due);
        prober->due_count = prober->suspects.count;
        if (gc->forced == GC_FORCED_WAITING)
            gc->forced = GC_FORCED_RUNNING;
        prober->has_left_some = false;
    }
    struct detection *detection = prober->detection = calloc(1, sizeof *detection);
    if (!detection) {
        slice_run_by(slice, gc->now + RETRY_WITHOUT_MEMORY_MS);
        return NULL;
    }
    detection->level = prober->due_level;
    detection->asks_service = gc->cycles->reporter && gc->forced != GC_FORCED_RUNNING; /* reports lag */
    list_init(&detection->seeds);
    graph_init(&detection->graph, gc->id);
    return detection;
}

void detection_run(struct gc *gc, struct gc_slice *slice) {
    for (;;) {
        struct detection *detection = prober_of(gc)->detection ? prober_of(gc)->detection : start(gc, slice);
        if (!detection || !graph_spread(&detection->graph, slice) || !slice->budget ||
            !advance(gc, detection, slice))
            return;
        slice_spend(slice);
    }
}

void detection_stop(struct gc *gc) {
    struct detection *detection = prober_of(gc)->detection;
    if (!detection)
        return;
    give_verdict(gc, detection, gc_Errand_RELEASE);
    end(gc, detection);
}
