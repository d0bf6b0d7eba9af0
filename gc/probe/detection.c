/* The initiator. It leads one detection of each tier at a time, for many suspects, in rounds of probes: one
 * to search, one to withhold if any space lends, and one to prepare the sweep. Whatever a round has not shown
 * to be garbage by its end is unsure, so a lost probe costs only a retry. */
#include "gc/probe/seeds.h"
#include "gc/reporter/reporter.h"

#include <stdlib.h>

enum {
    PROBES_AT_ONCE = 16,
    DEPENDENCIES_PER_PROBE = 128,
    FIRST_PATIENCE_MS = 1000,
    MOST_PATIENCE_DOUBLINGS = 5,
    REPORTED_OBJECTS_PER_MS = 100, /* that the service may need to mark, before it answers */
    MOST_PREPARATIONS = 3,
    MOST_SERVED_SPACES =
        8,               /* the service shows a cycle to each of its spaces, and each then asks all to vote */
    STEPS_PER_ENTRY = 4, /* of a probe, to merge it into the graph */
    RETRY_WITHOUT_MEMORY_MS = 100
};

/* What has come home of one probe. */
struct returns {
    uint32_t pieces;
    uint32_t pieces_due; /* 0 until the last one has come */
};

struct detection {
    enum stage {
        SEEDING,
        ASKING,   /* probes are out */
        WEIGHING, /* what is unanswered becomes unsure */
        CHOOSING, /* what may be garbage is opened for the next round */
        SETTLING  /* the suspects are cleared or put back */
    } stage;
    gc_TraceId id; /* a new one for each round */
    gc_Errand errand;
    struct graph graph;
    struct seeds seeds;
    ARRAY(struct returns) returns; /* probe n's is at n - 1 */
    size_t probes_out;
    gc_ms deadline;
    uint32_t next_stop, next_vertex;
    uint32_t rest_ms; /* the longest that a space on the way has asked for */
    unsigned preparations;
    bool lends;
    bool uses_service; /* for the search, in place of the other spaces */
    struct outcome outcome;
};

static bool asks_service(const struct detection *detection) {
    return detection->uses_service && detection->errand == gc_Errand_SEARCH;
}

/* How long a round waits for the next news. */
static gc_ms patience_of(const struct gc *gc, const struct detection *detection) {
    gc_ms slowest = asks_service(detection) ? gc->counts.allocated / REPORTED_OBJECTS_PER_MS : 0;
    for (size_t i = 1; i < detection->graph.stops.count; i++) {
        const struct gc_peer *peer = gc_find_peer(gc, detection->graph.stops.items[i].stop.space);
        if (peer && peer->patience_ms > slowest)
            slowest = peer->patience_ms;
    }
    uint32_t retries = detection->seeds.retries;
    return slowest + ((gc_ms)FIRST_PATIENCE_MS
                      << (retries < MOST_PATIENCE_DOUBLINGS ? retries : MOST_PATIENCE_DOUBLINGS));
}

static void start_round(struct gc *gc, struct detection *detection) {
    detection->stage = ASKING;
    detection->id.number = ++gc->last_number;
    detection->probes_out = 0;
    detection->deadline = gc->now + patience_of(gc, detection);
    detection->graph.has_risen = false;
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

/* Gives it some of the stop's open dependencies, so that the oldest is resolved first. Those that make no
 * difference at present are put off. */
static void load(struct detection *detection, struct probe *probe, uint32_t stop) {
    struct graph *graph = &detection->graph;
    uint32_t taken[DEPENDENCIES_PER_PROBE];
    size_t count = 0;
    while (count < DEPENDENCIES_PER_PROBE && (taken[count] = graph_take_open(graph, stop)))
        count++;
    while (count-- > 0) {
        struct vertex *vertex = &graph->vertices.items[taken[count]];
        bool is_wanted = detection->errand != gc_Errand_SEARCH || graph_is_wanted(graph, taken[count]);
        vertex->state = is_wanted ? ASKED : PUT_OFF;
        gc_Vertex dependency = vertex->subject;
        dependency.stop = probe->message.heading;
        if (is_wanted)
            probe_add_dependency(probe, dependency);
    }
}

static void send_probe(struct gc *gc, struct detection *detection) {
    struct graph *graph = &detection->graph;
    while (!graph->stops.items[detection->next_stop].first_open)
        detection->next_stop = (detection->next_stop + 1) % (uint32_t)graph->stops.count;
    uint32_t stop = detection->next_stop;
    detection->next_stop = (stop + 1) % (uint32_t)graph->stops.count;
    struct probe *probe = new_probe(gc, detection, detection->errand, stop);
    if (probe)
        load(detection, probe, stop);
    graph->is_broken =
        graph->is_broken || !probe || probe->is_broken || !ARRAY_RESERVE(&detection->returns, 1);
    if (graph->is_broken || !probe->message.dependencies.count) {
        if (probe)
            probe_free(probe);
        return;
    }
    detection->returns.items[detection->returns.count++] = (struct returns){0};
    detection->probes_out++;
    probe->message.number = (uint32_t)detection->returns.count;
    if (detection->errand == gc_Errand_PREPARE) {
        size_t turns = 1 + graph->open / ((size_t)PROBES_AT_ONCE * DEPENDENCIES_PER_PROBE);
        probe->message.patience_ms = (uint32_t)(turns * patience_of(gc, detection));
        probe->message.spaces = (uint32_t)graph->stops.count;
        graph->stops.items[stop].may_have_voted = true;
    }
    probe->stays_home = asks_service(detection);
    (probe->stays_home && stop ? reporter_ask : routing_send)(gc, probe);
}

/* A space that does not get it finds the verdict out by itself. */
static void give_verdict(struct gc *gc, struct detection *detection, gc_Errand verdict) {
    for (uint32_t i = 0; i < detection->graph.stops.count; i++) {
        struct stop *stop = &detection->graph.stops.items[i];
        struct probe *probe = stop->may_have_voted ? new_probe(gc, detection, verdict, i) : NULL;
        stop->may_have_voted = false;
        if (probe)
            routing_send(gc, probe);
    }
}

/* ---- Returns */

static bool are_complete(const struct returns *returns) {
    return returns->pieces_due && returns->pieces >= returns->pieces_due;
}

/* Its vote may have been cast after the verdict went by. */
static void abort_late_vote(struct gc *gc, const gc_Probe *reply) {
    gc_Probe head = {.detection = reply->detection,
                     .errand = gc_Errand_ABORT,
                     .heading = (uint32_t)reply->stops.count - 1,
                     .stops = reply->stops};
    struct probe *probe = probe_new(&head, 0);
    if (probe)
        routing_send(gc, probe);
}

void detections_on_return(struct gc *gc, const gc_Probe *message) {
    struct detection *detection = prober_of(gc)->detections[message->detection.tier];
    bool is_awaited = detection && detection->stage == ASKING &&
                      same_trace(detection->id, message->detection) && message->number &&
                      message->number <= detection->returns.count;
    if (!is_awaited && message->errand == gc_Errand_PREPARE && !message->has_more)
        abort_late_vote(gc, message);
    struct returns *returns = is_awaited ? &detection->returns.items[message->number - 1] : NULL;
    if (!returns || are_complete(returns))
        return;
    graph_merge(&detection->graph, message);
    budget_spend(gc, detection->id.tier,
                 STEPS_PER_ENTRY *
                     (message->dependencies.count + message->targets.count + message->needs.count));
    returns->pieces++;
    if (!message->has_more)
        returns->pieces_due = message->pieces + 1;
    detection->probes_out -= are_complete(returns) && detection->probes_out;
    detection->lends = detection->lends || message->lends;
    detection->rest_ms = message->rest_ms > detection->rest_ms ? message->rest_ms : detection->rest_ms;
    detection->deadline = gc->now + patience_of(gc, detection);
    gc->host->wake(gc);
}

/* ---- Rounds */

static void scan_from_start(struct detection *detection, enum stage stage) {
    detection->stage = stage;
    detection->next_vertex = FIRST_VERTEX;
}

/* A probe that has not come home has not told where it went, so the culprit is a guess. */
static void note_silence(struct gc *gc) {
    const struct gc_peer *silent = NULL;
    LIST_EACH (struct gc_peer, peer, &gc->peers, node)
        if (routing_hindrance(gc, peer) == UNSURE && (!silent || peer->asked_at > silent->asked_at))
            silent = peer;
    gc->counts.abandoned++;
    if (gc->host->abandoned)
        gc->host->abandoned(gc, GC_MEMBER_SILENT, silent);
}

/* This space's own part of the search comes first, and may make a report needless. A search that is left
 * to a trace still needs it, for the other spaces' sake. */
static bool awaits_report(struct gc *gc, struct detection *detection) {
    gc_ms progress_at;
    const struct graph *graph = &detection->graph;
    if (!asks_service(detection) || (!graph->is_too_wide && (!graph->hopeful_seeds || !graph->open)))
        return false;
    if (!graph->is_too_wide && graph->stops.items[0].first_open) {
        detection->next_stop = 0;
        return false;
    }
    if (reporter_is_current(gc, &progress_at))
        return false;
    if (detection->deadline < progress_at + patience_of(gc, detection))
        detection->deadline = progress_at + patience_of(gc, detection);
    return true;
}

/* False if there is only waiting to do. */
static bool ask(struct gc *gc, struct detection *detection, struct gc_slice *slice) {
    const struct graph *graph = &detection->graph;
    bool is_waiting = awaits_report(gc, detection);
    bool is_late = detection->deadline <= gc->now;
    bool is_pointless = graph->is_too_wide ? !is_waiting : !graph->hopeful_seeds;
    if (is_late && !is_pointless)
        note_silence(gc);
    if (is_late || is_pointless || (!detection->probes_out && !graph->open && !is_waiting)) {
        scan_from_start(detection, WEIGHING);
        return true;
    }
    slice_run_by(slice, detection->deadline);
    if (is_waiting || detection->probes_out == PROBES_AT_ONCE || !graph->open)
        return false;
    slice_spend_many(slice, DEPENDENCIES_PER_PROBE / 4);
    send_probe(gc, detection);
    return true;
}

/* A probe may have used a label that an earlier one made, and the earlier one may be lost. */
static void weigh(struct detection *detection, uint32_t at) {
    const struct vertex *vertex = &detection->graph.vertices.items[at];
    uint64_t probe = vertex->subject.number >> 32;
    if ((vertex->state != UNNAMED && vertex->state != RESOLVED) || detection->graph.is_too_wide ||
        (probe && (probe > detection->returns.count || !are_complete(&detection->returns.items[probe - 1]))))
        graph_raise(&detection->graph, at, UNSURE);
}

/* An answer from large reports may be long out of date, so a short search is tried again without them. */
static void end_search_by_service(struct gc *gc, struct detection *detection) {
    detection->outcome.has_asked_service = true;
    detection->outcome.was_reported = reporter_end_questions(gc);
    detection->outcome.is_outdated =
        !reporter_is_worth_asking(gc, detection->id.tier, detection->seeds.count);
}

static void end_round(struct gc *gc, struct detection *detection) {
    struct graph *graph = &detection->graph;
    bool is_prepared = detection->errand == gc_Errand_PREPARE;
    if (asks_service(detection))
        end_search_by_service(gc, detection);
    detection->outcome.has_swept = is_prepared && !graph->has_risen && !detection->probes_out;
    give_verdict(gc, detection, detection->outcome.has_swept ? gc_Errand_COMMIT : gc_Errand_ABORT);
    for (size_t i = 0; i < graph->stops.count; i++)
        graph->stops.items[i].first_open = 0;
    graph->open = 0;
    detection->errand =
        detection->errand == gc_Errand_SEARCH && detection->lends ? gc_Errand_WITHHOLD : gc_Errand_PREPARE;
    bool goes_on = !detection->outcome.has_swept && graph->hopeful_seeds &&
                   (detection->preparations += is_prepared) < MOST_PREPARATIONS;
    scan_from_start(detection, goes_on ? CHOOSING : SETTLING);
}

static void choose(struct detection *detection, uint32_t at) {
    const struct vertex *vertex = &detection->graph.vertices.items[at];
    if (vertex->fate == NOTHING && vertex->state == RESOLVED && !vertex->subject.report &&
        (detection->errand == gc_Errand_PREPARE || vertex->subject.as_client))
        graph_open(&detection->graph, at);
}

/* ---- Life */

/* The service answers one detection of a space at a time, and none of a space that is too large to report.
 * False if this one has to wait for it. */
static bool start_search(struct gc *gc, struct detection *detection) {
    detection->uses_service = gc->cycles->reporter && detection->seeds.count &&
                              reporter_is_worth_asking(gc, detection->id.tier, detection->seeds.count);
    if (detection->uses_service && !reporter_reserve(gc, detection->id.tier)) {
        detection->uses_service = false;
        return false;
    }
    if (detection->uses_service && detection->graph.most_stops > MOST_SERVED_SPACES)
        detection->graph.most_stops = MOST_SERVED_SPACES;
    if (detection->uses_service && gc->counts.allocated > gc->limits.largest_report)
        detection->graph.is_too_wide = true;
    start_round(gc, detection);
    return true;
}

static void end(struct gc *gc, struct detection *detection) {
    if (detection->uses_service)
        reporter_release(gc);
    seeds_drop(&detection->seeds);
    graph_free(&detection->graph);
    free(detection->returns.items);
    prober_of(gc)->detections[detection->id.tier] = NULL;
    free(detection);
}

static void finish(struct gc *gc, struct detection *detection) {
    gc->counts.traces += detection->seeds.count > 0;
    if (!detection->outcome.has_swept)
        budget_rest_for(gc, detection->id.tier, detection->rest_ms);
    seeds_learn(gc, &detection->seeds, &detection->graph, detection->outcome);
    end(gc, detection);
}

/* Takes one step, and says whether another may follow at once. */
static bool advance(struct gc *gc, struct detection *detection, struct gc_slice *slice) {
    bool has_vertex = detection->next_vertex < detection->graph.vertices.count;
    if (detection->graph.is_broken && detection->stage != SEEDING && detection->stage != SETTLING) {
        give_verdict(gc, detection, gc_Errand_ABORT);
        detection->stage = SETTLING;
    }
    switch (detection->stage) {
    case SEEDING:
        return seeds_add_next(gc, &detection->seeds, &detection->graph) || start_search(gc, detection);
    case ASKING: return ask(gc, detection, slice);
    case WEIGHING: has_vertex ? weigh(detection, detection->next_vertex++) : end_round(gc, detection); break;
    case CHOOSING:
        has_vertex ? choose(detection, detection->next_vertex++) : start_round(gc, detection);
        break;
    case SETTLING:
        if (!seeds_settle_next(gc, &detection->seeds, &detection->graph, detection->outcome))
            finish(gc, detection);
    }
    return true;
}

/* NULL if none is due. */
static struct detection *start(struct gc *gc, gc_Tier tier, struct gc_slice *slice) {
    struct prober *prober = prober_of(gc);
    if (!suspects_are_due(gc, &prober->suspects, tier, slice))
        return NULL;
    struct detection *detection = prober->detections[tier] = calloc(1, sizeof *detection);
    if (!detection) {
        slice_run_by(slice, gc->now + RETRY_WITHOUT_MEMORY_MS);
        return NULL;
    }
    detection->id = (gc_TraceId){gc->id, .tier = tier};
    seeds_init(gc, &detection->seeds, tier);
    graph_init(&detection->graph, gc->id, gc->limits.probe_spaces);
    return detection;
}

static void run_tier(struct gc *gc, gc_Tier tier, struct gc_slice *slice) {
    for (;;) {
        struct detection *detection = prober_of(gc)->detections[tier];
        if ((!detection && !(detection = start(gc, tier, slice))) ||
            !graph_spread(&detection->graph, slice) || !slice->budget || !advance(gc, detection, slice))
            return;
        slice_spend(slice);
    }
}

/* The short tiers go first, so that they pass a large detection. */
void detections_run(struct gc *gc, struct gc_slice *slice) {
    for (int tier = 0; tier < TIERS; tier++) {
        size_t before = slice->budget;
        run_tier(gc, (gc_Tier)tier, slice);
        if (slice->budget < before)
            budget_spend(gc, (gc_Tier)tier, before - slice->budget);
    }
}

void detections_stop(struct gc *gc) {
    for (size_t tier = 0; tier < TIERS; tier++) {
        struct detection *detection = prober_of(gc)->detections[tier];
        if (detection) {
            give_verdict(gc, detection, gc_Errand_ABORT);
            end(gc, detection);
        }
    }
}
