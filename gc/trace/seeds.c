/* What a trace does for the suspects that it starts from, and for those that it comes across. */
#include "gc/trace/trace.h"

bool seeds_have_grown(struct gc *gc, const struct trace *trace) {
    return trace->suspicions != tracer_of(gc)->suspects.count;
}

/* An adopted suspect may be newer than the trace, which may then have met a root that is gone by now.
 * Dropping that root made a suspect in some member, so only a trace that no member saw disturbed can clear
 * the adopted. */
void seeds_adopt(struct gc *gc, struct trace *trace, struct gc_object *object) {
    if (list_is_linked(&object->suspicion) && !object->marks && !seeds_have_grown(gc, trace))
        list_append(&trace->adopted, &object->suspicion);
}

bool seeds_settle(struct gc *gc, struct trace *trace, struct gc_slice *slice) {
    struct suspects *waiting = &tracer_of(gc)->suspects;
    bool conclusive = trace->ending == END_SWEEP && !trace->partial;
    unsigned cost =
        suspects_cost((trace->survivors + trace->survivors_below) / (trace->entries ? trace->entries : 1));
    list_splice(&trace->suspects, &trace->seeds);
    if (conclusive && !trace->disturbed)
        list_splice(&trace->suspects, &trace->adopted);
    LIST_EACH (struct gc_object, object, &trace->adopted, suspicion) {
        if (!slice_spend(slice))
            return false;
        suspects_requeue(gc, waiting, object);
    }
    LIST_EACH (struct gc_object, object, &trace->suspects, suspicion) {
        if (!slice_spend(slice))
            return false;
        list_remove(&object->suspicion);
        object->cost = cost & 15;
        if (!conclusive && !heap_search_finds_root(object))
            suspects_retry(gc, waiting, object);
    }
    return true;
}
