/* Where mark-red stops though it could go on. The later phases stay within what was painted.
 *
 * A short trace stops where its suspect's allowance ends, so that a small cycle beside a large live graph is
 * swept without a walk through that graph. Any trace stops where it meets a rival that outranks it, so that
 * many spaces with suspects on one structure don't each trace all of it. The object at which a trace stops
 * takes the suspicion over, as gc/cycles.h explains. */
#include "gc/trace/trace.h"

static bool yields_to(const struct trace *trace, const struct trace *rival) {
    return rival->id.tier == trace->id.tier &&
           (rival->is_forced || outranks(rival->id.initiator, trace->id.initiator));
}

/* A full trace yields a whole space, or it could run on just ahead of its rival. A short one yields only what
 * the rival has painted, since its other suspects should not have to wait. */
static struct trace *rival_at(struct gc *gc, const struct trace *trace, const struct gc_object *object) {
    if (trace->id.tier == gc_Tier_FULL) {
        LIST_EACH (struct trace, rival, &tracer_of(gc)->traces, node)
            if (rival->phase == MARKING && yields_to(trace, rival))
                return rival;
    }
    for (const struct gc_mark *mark = cycles_marks(object); mark; mark = mark->next)
        if (mark->trace->phase < SWEPT && yields_to(trace, mark->trace))
            return mark->trace;
    return NULL;
}

/* Whether mark-red is surely still going on, so that no member has reported yet. */
static bool is_marking_everywhere(const struct trace *trace) {
    return trace->phase == MARKING && (trace->engaged_by || !trace->parent);
}

static void yield(struct gc *gc, struct trace *rival, struct gc_object *object) {
    suspects_hand_over(gc, &tracer_of(gc)->suspects, object, rival->id.tier);
    if (is_marking_everywhere(rival) && colours_mark_of(rival, object))
        seeds_adopt(gc, rival, object);
}

/* A plain surrogate is paid for by the link that leads to it. */
static uint64_t cost_of(const struct gc *gc, const struct gc_object *object) {
    if (object->owner && !object->is_replica)
        return 0;
    return 1 + (uint64_t)object->links.count + (object->has_replicas ? gc_replicas_of(gc, object)->count : 0);
}

bool limits_allow_painting(struct gc *gc, struct trace *trace, struct gc_object *object, uint32_t seed) {
    struct trace *rival = trace->is_forced ? NULL : rival_at(gc, trace, object);
    struct search_step step = {object, trace->id.tier, seed, cost_of(gc, object)};
    if (rival)
        yield(gc, rival, object);
    else if (suspects_let_search_enter(gc, &tracer_of(gc)->suspects, &trace->allowances, step))
        return true;
    trace->has_stopped_short = true;
    return false;
}
