/* The traces that this space takes part in: starting, joining, running and forgetting them. */
#include "gc/trace/trace.h"

#include <stdlib.h>

enum { REMEMBERED_LEASES = 4, RETRY_WITHOUT_MEMORY_MS = 100 };

/* The highest trace of one initiator that this space is done with. Forgetting it is safe: a space that joins
 * again has a new parent, and its old parent never gets the report that it needs. It only wastes work. */
struct finished {
    struct list node;
    gc_TraceId id;
    gc_ms at;
};

static struct finished *finished_of(struct gc *gc, gc_SpaceId initiator) {
    return dict_get(&tracer_of(gc)->finished_by_initiator, &initiator, sizeof initiator);
}

void tracer_remember_finished(struct gc *gc, gc_TraceId id) {
    struct tracer *tracer = tracer_of(gc);
    if (same_space(id.initiator, gc->id))
        return;
    struct finished *finished = finished_of(gc, id.initiator);
    if (!finished) {
        finished = calloc(1, sizeof *finished);
        if (!finished ||
            !dict_put(&tracer->finished_by_initiator, &id.initiator, sizeof id.initiator, finished)) {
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
        dict_remove(&tracer->finished_by_initiator, &finished->id.initiator, sizeof finished->id.initiator);
        list_remove(&finished->node);
        free(finished);
    }
}

static bool may_join(struct gc *gc, gc_TraceId id) {
    const struct finished *finished = finished_of(gc, id.initiator);
    return !same_space(id.initiator, gc->id) && (!finished || finished->id.number < id.number);
}

static struct trace *new_trace(struct gc *gc, gc_TraceId id, struct gc_peer *parent) {
    struct trace *trace = calloc(1, sizeof *trace);
    if (!trace)
        return NULL;
    trace->id = id;
    trace->parent = parent;
    trace->joined_at = gc->now;
    trace->suspicions = tracer_of(gc)->suspects.count;
    list_init(&trace->seeds);
    list_init(&trace->suspects);
    list_init(&trace->adopted);
    list_append(&tracer_of(gc)->traces, &trace->node);
    return trace;
}

static struct trace *find_trace(struct gc *gc, gc_TraceId id) {
    LIST_EACH (struct trace, trace, &tracer_of(gc)->traces, node)
        if (trace->phase != ENDING && same_trace(trace->id, id))
            return trace;
    return NULL;
}

static void suspect(struct gc *gc, struct gc_object *object) {
    suspects_add(gc, &tracer_of(gc)->suspects, object);
}

static void receive(struct gc *gc, struct gc_peer *peer, const gc_Message *message) {
    if (message->kind != gc_Kind_TRACING)
        return;
    const gc_Tracing *tracing = &message->tracing;
    struct trace *trace = peer->may_trace ? find_trace(gc, tracing->trace) : NULL;
    if (!trace && tracing->step == gc_Step_MARK_RED) {
        if (peer->may_trace && may_join(gc, tracing->trace))
            trace = new_trace(gc, tracing->trace, peer);
        if (trace)
            trace->scope =
                (gc_Scope){tracing->scope.level, tracing->scope.depth + 1, tracing->scope.suspects};
        else
            group_refuse(gc, peer, tracing->trace);
    }
    if (trace)
        group_receive(gc, trace, peer, tracing);
}

static void peer_lost(struct gc *gc, struct gc_peer *peer) {
    LIST_EACH (struct trace, trace, &tracer_of(gc)->traces, node)
        group_peer_lost(gc, trace, peer);
}

/* A space leads one trace at a time, up to its verdict. */
static void start_if_due(struct gc *gc, struct gc_slice *slice) {
    struct tracer *tracer = tracer_of(gc);
    LIST_EACH (struct trace, trace, &tracer->traces, node)
        if (trace->phase < ORDERED && same_space(trace->id.initiator, gc->id))
            return;
    if (!suspects_are_due(gc, &tracer->suspects, slice))
        return;
    struct trace *trace = new_trace(gc, (gc_TraceId){gc->id, ++tracer->last_number}, NULL);
    if (trace)
        trace->scope.level = suspects_take_due(gc, &tracer->suspects, &trace->seeds);
    if (trace && gc->forced == GC_FORCED_WAITING) {
        gc->forced = GC_FORCED_RUNNING;
        tracer->forced_number = trace->id.number;
    }
    slice_run_by(slice, gc->now + (trace ? 0 : RETRY_WITHOUT_MEMORY_MS));
}

static void run_trace(struct gc *gc, struct trace *trace, struct gc_slice *slice) {
    colours_run(gc, trace, slice);
    group_advance(gc, trace);
    if (colours_have_work(trace))
        slice_run_by(slice, gc->now);
    if (trace->phase == ENDING && colours_remove(gc, trace, slice) && seeds_settle(gc, trace, slice)) {
        if (gc->forced == GC_FORCED_RUNNING &&
            same_trace(trace->id, (gc_TraceId){gc->id, tracer_of(gc)->forced_number}))
            gc->forced =
                trace->ending == END_SWEEP && !trace->partial ? GC_FORCED_WHOLE : GC_FORCED_CUT_SHORT;
        list_remove(&trace->node);
        free(trace);
    }
}

static void run(struct gc *gc, struct gc_slice *slice) {
    struct tracer *tracer = tracer_of(gc);
    if (!list_is_empty(&tracer->traces))
        list_append(&tracer->traces, tracer->traces.next); /* they take turns at going first */
    LIST_EACH (struct trace, trace, &tracer->traces, node)
        run_trace(gc, trace, slice);

    start_if_due(gc, slice);
    forget_finished(gc);
}

static bool is_busy(const struct gc *gc) {
    return !list_is_empty(&CONTAINER_OF(gc->cycles, struct tracer, interface)->traces);
}

static void stop(struct gc *gc) {
    struct tracer *tracer = tracer_of(gc);
    LIST_EACH (struct trace, trace, &tracer->traces, node) {
        group_leave(gc, trace);
        run_trace(gc, trace, &(struct gc_slice){SIZE_MAX, GC_NEVER});
    }
    suspects_drop_all(&tracer->suspects);
    dict_free(&tracer->finished_by_initiator, free);
    free(tracer);
}

bool gc_use_tracing(struct gc *gc, struct gc_trace_limits limits) {
    struct tracer *tracer = calloc(1, sizeof *tracer);
    if (!tracer)
        return false;
    tracer->interface = (struct gc_cycles){.suspect = suspect,
                                           .barrier = colours_barrier,
                                           .standing = colours_standing,
                                           .is_deciding = colours_are_deciding,
                                           .receive = receive,
                                           .peer_lost = peer_lost,
                                           .run = run,
                                           .is_busy = is_busy,
                                           .stop = stop};
    tracer->limits = limits;
    list_init(&tracer->traces);
    list_init(&tracer->finished);
    suspects_init(&tracer->suspects);
    gc->cycles = &tracer->interface;
    return true;
}
