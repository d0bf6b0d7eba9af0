/* How far mark-red may go, so that a small cycle beside a large live graph is swept without a walk through
 * that graph. The later phases stay within what was painted.
 *
 * A trace that meets a limit still sweeps the garbage that it has covered. Its other suspects are tried again
 * at the next level, and so a cycle of any size goes in the end. */
#include "gc/trace/trace.h"

static uint64_t at_level(const struct trace *trace, uint64_t limit) {
    return suspects_widen(limit, trace->scope.level);
}

static bool allow_if(struct trace *trace, bool is_within) {
    trace->partial = trace->partial || !is_within;
    return is_within;
}

/* Links count as objects. Each entry to this space brings an allowance of its own, so that a cycle which
 * comes back finds some left. The number of suspects caps the total. */
bool limits_allow_painting(struct gc *gc, struct trace *trace, const struct gc_object *object) {
    const struct gc_trace_limits *limits = &tracer_of(gc)->limits;
    uint64_t earned = limits->objects + limits->objects_per_entry * trace->entries;
    uint64_t most = 4 * (limits->objects + limits->objects_per_entry * trace->scope.suspects);
    uint64_t painted = trace->painted + 1 + object->links.count;
    if (!allow_if(trace, painted <= at_level(trace, earned < most ? earned : most) &&
                             gc->now - trace->joined_at <= at_level(trace, limits->ms)))
        return false;
    trace->painted = painted;
    return true;
}

/* No member knows the size of the group, so the limit is on the depth and the width of its tree. */
bool limits_allow_asking(struct gc *gc, struct trace *trace, const struct gc_peer *owner) {
    uint64_t spaces = (uint64_t)trace->scope.depth + trace->contacts.count;
    return allow_if(trace, spaces < at_level(trace, tracer_of(gc)->limits.spaces) ||
                               set_find(&trace->contacts, owner));
}
