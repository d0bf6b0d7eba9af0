/* The traces that this space takes part in: starting, joining, running and forgetting them. */
#include "gc/trace/trace.h"

#include <stdlib.h>

enum { REMEMBERED_LEASES = 4, RETRY_WITHOUT_MEMORY_MS = 100 };

/* The highest trace of one series that this space is done with. Forgetting it is safe: a space that joins
 * again has a new parent, and its old parent never gets the report that it needs. It only wastes work. */
struct finished {
    struct list node;
    gc_TraceId id;
    gc_ms at;
};

/* The traces of one initiator and one tier, which come one after another. */
struct series {
    uint64_t words[3];
};

static struct series series_of(gc_TraceId id) {
    return (struct series){{id.initiator.high, id.initiator.low, id.tier}};
}

static struct finished *finished_of(struct gc *gc, gc_TraceId id) {
    struct series series = series_of(id);
    return dict_get(&tracer_of(gc)->finished_by_series, &series, sizeof series);
}

void tracer_remember_finished(struct gc *gc, gc_TraceId id) {
    struct tracer *tracer = tracer_of(gc);
    if (same_space(id.initiator, gc->id))
        return;
    struct finished *finished = finished_of(gc, id);
    if (!finished) {
        struct series series = series_of(id);
        finished = calloc(1, sizeof *finished);
        if (!finished || !dict_put(&tracer->finished_by_series, &series, sizeof series, finished)) {
            free(finished);
            return;
        }
    }
    if (finished->id.number <= id.number)
        finished->id = id;
    finished->at = gc->now;
    list_append(&tracer->finished, &finished->node);
}

static void forget_finished(struct gc *gc) {
    struct tracer *tracer = tracer_of(gc);
    LIST_EACH (struct finished, finished, &tracer->finished, node) {
        if (gc->now - finished->at < REMEMBERED_LEASES * gc->lease_ms)
            return;
        struct series series = series_of(finished->id);
        dict_remove(&tracer->finished_by_series, &series, sizeof series);
        list_remove(&finished->node);
        free(finished);
    }
}

static bool may_join(struct gc *gc, gc_TraceId id) {
    const struct finished *finished = finished_of(gc, id);
    return !same_space(id.initiator, gc->id) && (!finished || finished->id.number < id.number);
}

static struct trace *new_trace(struct gc *gc, gc_TraceId id, struct gc_peer *parent) {
    struct trace *trace = calloc(1, sizeof *trace);
    if (!trace)
        return NULL;
    trace->id = id;
    trace->parent = parent;
    trace->suspicions = gc->cycles->suspicions;
    list_init(&trace->seeds);
    list_init(&trace->suspects);
    list_init(&trace->adopted);
    list_append(&tracer_of(gc)->traces, &trace->node);
    return trace;
}

static struct trace *find_trace(const struct gc *gc, gc_TraceId id) {
    LIST_EACH (struct trace, trace, &tracer_of(gc)->traces, node)
        if (same_trace(trace->id, id))
            return trace;
    return NULL;
}

bool tracer_takes_part_in(const struct gc *gc, gc_TraceId id) {
    return find_trace(gc, id) != NULL;
}

static bool has_left_group(const struct trace *trace) {
    return trace->phase == DOUBTING || trace->phase == ENDING;
}

void tracer_receive(struct gc *gc, struct gc_peer *peer, const gc_Tracing *tracing) {
    if ((unsigned)tracing->trace.tier >= TIERS)
        return;
    struct trace *trace = peer->may_trace ? find_trace(gc, tracing->trace) : NULL;
    if (!trace && tracing->step == gc_Step_MARK_RED && peer->may_trace && may_join(gc, tracing->trace) &&
        (trace = new_trace(gc, tracing->trace, peer)))
        trace->is_forced = tracing->is_forced;
    if (trace && !has_left_group(trace))
        group_receive(gc, trace, peer, tracing);
    else if (tracing->step == gc_Step_MARK_RED)
        group_refuse(gc, peer, tracing->trace);
}

void tracer_peer_lost(struct gc *gc, struct gc_peer *peer) {
    LIST_EACH (struct trace, trace, &tracer_of(gc)->traces, node)
        group_peer_lost(gc, trace, peer);
}

/* ---- Starting */

/* A space leads one trace of a tier at a time, up to its verdict. Another space's full trace may be about to
 * adopt the suspects, so a full one waits for that too. */
static bool must_wait(const struct gc *gc, gc_Tier tier, bool is_forced) {
    LIST_EACH (struct trace, trace, &tracer_of(gc)->traces, node)
        if (trace->id.tier == tier && (same_space(trace->id.initiator, gc->id)
                                           ? trace->phase < ORDERED
                                           : tier == gc_Tier_FULL && trace->phase == MARKING && !is_forced))
            return true;
    return false;
}

static void start_if_due(struct gc *gc, gc_Tier tier, struct gc_slice *slice) {
    struct tracer *tracer = tracer_of(gc);
    bool is_forced = tier == gc_Tier_FULL && gc->forced == GC_FORCED_WAITING;
    if (must_wait(gc, tier, is_forced) ||
        !(is_forced || suspects_are_due(gc, &tracer->suspects, tier, slice)))
        return;
    struct trace *trace = new_trace(gc, (gc_TraceId){gc->id, ++gc->last_number, tier}, NULL);
    slice_run_by(slice, gc->now + (trace ? 0 : RETRY_WITHOUT_MEMORY_MS));
    if (trace && is_forced) {
        trace->is_forced = true;
        gc->forced = GC_FORCED_RUNNING;
        tracer->forced_number = trace->id.number;
        cycles_take_all_suspects(gc, &trace->seeds);
    } else if (trace) {
        suspects_take_due(gc, &tracer->suspects, tier, &trace->seeds);
    }
}

/* ---- Running */

/* Once the greening here has ended, nothing that is green keeps anything that is red. */
static void run_doubt(struct gc *gc, struct trace *trace, struct gc_slice *slice) {
    struct doubt *doubt = &trace->doubt;
    if (!doubt_was_opened(doubt) && !colours_have_work(trace) && colours_add_to_doubt(gc, trace, slice))
        doubts_open(gc, doubt, trace->id, trace->spaces);
    if (doubt->outcome == DOUBT_UNSETTLED)
        return;
    trace->phase = ENDING;
    trace->ending = doubt->outcome == DOUBT_GARBAGE && trace->reds ? END_SWEEP : END_ABANDON;
    trace->partial = true;
}

static void free_trace(struct gc *gc, struct trace *trace) {
    if (gc->forced == GC_FORCED_RUNNING &&
        same_trace(trace->id, (gc_TraceId){gc->id, tracer_of(gc)->forced_number, gc_Tier_FULL}))
        gc->forced = trace->ending == END_SWEEP && !trace->partial ? GC_FORCED_WHOLE : GC_FORCED_CUT_SHORT;
    doubts_close(&trace->doubt);
    allowances_free(&trace->allowances);
    list_remove(&trace->node);
    free(trace);
}

static void run_trace(struct gc *gc, struct trace *trace, struct gc_slice *slice) {
    colours_run(gc, trace, slice);
    group_advance(gc, trace);
    if (trace->phase == DOUBTING)
        run_doubt(gc, trace, slice);
    if (colours_have_work(trace))
        slice_run_by(slice, gc->now);
    if (trace->phase == ENDING && colours_remove(gc, trace, slice) && seeds_settle(gc, trace, slice))
        free_trace(gc, trace);
}

void tracer_run(struct gc *gc, struct gc_slice *slice) {
    struct tracer *tracer = tracer_of(gc);
    if (!list_is_empty(&tracer->traces))
        list_append(&tracer->traces, tracer->traces.next); /* they take turns at going first */
    LIST_EACH (struct trace, trace, &tracer->traces, node)
        run_trace(gc, trace, slice);
    for (int tier = 0; tier < TIERS; tier++)
        start_if_due(gc, (gc_Tier)tier, slice);
    forget_finished(gc);
}

bool tracer_is_busy(const struct gc *gc) {
    return !list_is_empty(&tracer_of(gc)->traces);
}

/* ---- Life */

struct tracer *tracer_new(void) {
    struct tracer *tracer = calloc(1, sizeof *tracer);
    if (!tracer)
        return NULL;
    list_init(&tracer->traces);
    list_init(&tracer->finished);
    suspects_init(&tracer->suspects);
    return tracer;
}

/* What is in doubt needs no verdict, since the space is about to finalize it. */
void tracer_stop(struct gc *gc) {
    LIST_EACH (struct trace, trace, &tracer_of(gc)->traces, node) {
        group_leave(gc, trace);
        trace->phase = ENDING;
        run_trace(gc, trace, &(struct gc_slice){SIZE_MAX, GC_NEVER});
    }
}

void tracer_free(struct tracer *tracer) {
    suspects_drop_all(&tracer->suspects);
    dict_free(&tracer->finished_by_series, free);
    free(tracer);
}
