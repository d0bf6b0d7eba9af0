/* What a trace does for the suspects that it starts from, and for those that it comes across. */
#include "gc/trace/trace.h"

bool seeds_have_grown(struct gc *gc, const struct trace *trace) {
    return trace->suspicions != gc->cycles->suspicions;
}

/* An adopted suspect may be newer than the trace, which may then have met a root that is gone by now.
 * Dropping that root made a suspect in some member, so only a trace that no member saw disturbed can clear
 * the adopted. */
void seeds_adopt(struct gc *gc, struct trace *trace, struct gc_object *object) {
    if (suspect_is_waiting(object) && !seeds_have_grown(gc, trace))
        suspects_take(object, &trace->adopted);
}

/* A trace that has stopped short relies on another search, which may in turn have handed over to a suspect
 * that this trace has adopted. So it can't clear such a one. */
static bool may_clear_adopted(const struct trace *trace, const struct gc_object *object) {
    return !trace->disturbed && !(trace->has_stopped_short && object->is_handed_over);
}

bool seeds_settle(struct gc *gc, struct trace *trace, struct gc_slice *slice) {
    struct suspects *waiting = &tracer_of(gc)->suspects;
    bool conclusive = trace->ending == END_SWEEP && !trace->partial;
    list_splice(&trace->suspects, &trace->seeds);
    LIST_EACH (struct gc_object, object, &trace->adopted, suspicion) {
        if (!slice_spend(slice))
            return false;
        if (conclusive && may_clear_adopted(trace, object))
            cycles_clear_suspect(gc, object);
        else
            suspects_requeue(gc, waiting, object);
    }
    LIST_EACH (struct gc_object, object, &trace->suspects, suspicion) {
        if (!slice_spend(slice))
            return false;
        if (conclusive || heap_search_finds_root(object))
            cycles_clear_suspect(gc, object);
        else
            suspects_retry(gc, waiting, object);
    }
    return true;
}
