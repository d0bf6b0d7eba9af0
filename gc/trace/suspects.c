/* Chooses suspects. Garbage arises only where a reference is dropped, so an object is a suspect from the time
 * that it loses one and is left without a root, until a trace through it has run its full course. A heap that
 * does not change is never traced.
 *
 * Suspects wait in queues, so that many share one trace. One whose trace was cut short waits longer each time
 * and gets wider limits, and so does one that led a trace through many live objects. */
#include "gc/trace/trace.h"

enum {
    FIRST_WAIT_MS = 50,
    STAGGER_MS = 100,     /* the members of a ring get their suspects together, and one trace is enough */
    FREE_SURVIVORS = 4096 /* per suspect, before it is moved to a slower queue */
};

void suspects_init(struct tracer *tracer) {
    for (size_t i = 0; i < SUSPECT_QUEUES; i++) {
        list_init(&tracer->queues[i].objects);
        tracer->queues[i].due = GC_NEVER;
    }
}

static void enqueue(struct gc *gc, struct gc_object *object) {
    struct tracer *tracer = tracer_of(gc);
    size_t level = object->cost > object->retries ? object->cost : object->retries;
    list_append(&tracer->queues[level].objects, &object->suspicion);
    if (tracer->queues[level].due == GC_NEVER)
        gc->host->wake(gc);
}

void suspects_add(struct gc *gc, struct gc_object *object) {
    tracer_of(gc)->suspicions++;
    object->retries = 0;
    enqueue(gc, object);
}

static gc_ms stagger(struct gc *gc) {
    return ((gc->id.low + tracer_of(gc)->last_number) * 0x9e3779b97f4a7c15U >> 32) % STAGGER_MS;
}

bool suspects_are_due(struct gc *gc, struct gc_slice *slice) {
    struct tracer *tracer = tracer_of(gc);
    bool any = false;
    for (size_t i = 0; i < SUSPECT_QUEUES; i++) {
        gc_ms *due = &tracer->queues[i].due;
        if (list_is_empty(&tracer->queues[i].objects) && *due <= gc->now)
            *due = GC_NEVER;
        else if (!list_is_empty(&tracer->queues[i].objects) && *due == GC_NEVER)
            *due = gc->now + ((gc_ms)FIRST_WAIT_MS << i) + stagger(gc);
        any = any || *due <= gc->now;
        slice_run_by(slice, *due);
    }
    return any;
}

void suspects_take_due(struct gc *gc, struct trace *trace) {
    struct tracer *tracer = tracer_of(gc);
    for (size_t i = 0; i < SUSPECT_QUEUES; i++) {
        if (tracer->queues[i].due <= gc->now || gc->urged == GC_URGED_WAITING) {
            trace->scope.level = (uint32_t)i;
            list_splice(&trace->seeds, &tracer->queues[i].objects);
            tracer->queues[i].due = GC_NEVER;
        }
    }
}

bool suspects_have_grown(struct gc *gc, const struct trace *trace) {
    return trace->suspicions != tracer_of(gc)->suspicions;
}

/* An adopted suspect may be newer than the trace, which may then have met a root that is gone by now.
 * Dropping that root made a suspect in some member, so only a trace that no member saw disturbed can clear
 * the adopted. */
void suspects_adopt(struct gc *gc, struct trace *trace, struct gc_object *object) {
    if (list_is_linked(&object->suspicion) && !object->marks && !suspects_have_grown(gc, trace))
        list_append(&trace->adopted, &object->suspicion);
}

static uint8_t cost_per_suspect(const struct trace *trace) {
    uint64_t survivors = (trace->survivors + trace->survivors_below) / (trace->entries ? trace->entries : 1);
    uint8_t level = 0;
    for (; survivors > FREE_SURVIVORS && level < SUSPECT_QUEUES - 1; survivors /= 2)
        level++;
    return level;
}

bool suspects_settle(struct gc *gc, struct trace *trace, struct gc_slice *slice) {
    bool conclusive = trace->ending == END_SWEEP && !trace->partial;
    uint8_t cost = cost_per_suspect(trace);
    list_splice(&trace->suspects, &trace->seeds);
    if (conclusive && !trace->disturbed)
        list_splice(&trace->suspects, &trace->adopted);
    LIST_EACH (struct gc_object, object, &trace->adopted, suspicion) {
        if (!slice_spend(slice))
            return false;
        enqueue(gc, object);
    }
    LIST_EACH (struct gc_object, object, &trace->suspects, suspicion) {
        if (!slice_spend(slice))
            return false;
        list_remove(&object->suspicion);
        object->cost = cost;
        if (conclusive || object->roots)
            continue;
        if (object->retries < SUSPECT_QUEUES - 1)
            object->retries++;
        enqueue(gc, object);
    }
    return true;
}

void suspects_drop_all(struct tracer *tracer) {
    for (size_t i = 0; i < SUSPECT_QUEUES; i++)
        LIST_EACH (struct gc_object, object, &tracer->queues[i].objects, suspicion)
            list_remove(&object->suspicion);
}
