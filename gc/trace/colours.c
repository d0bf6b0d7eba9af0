/* A trace's work inside one space. An object with no mark is green. All of it runs in slices, from lists that
 * are threaded through the marks, and the program runs between the slices: whatever it touches turns green.
 *
 * Leaving an object unpainted is always safe, so mark-red stops wherever going on can't help, and at the
 * trace's limits. It goes breadth first, so that those cut off what is farthest from the suspects. */
#include "gc/trace/trace.h"
#include "gc/tree/tree.h"

#include <stdlib.h>

static struct gc_mark *mark_of(const struct trace *trace, const struct gc_object *object) {
    struct gc_mark *mark = object->marks;
    while (mark && mark->trace != trace)
        mark = mark->next;
    return mark;
}

/* The next link to follow, or NULL. Walking down misses none, even if links come and go (base/set.h). */
static struct gc_object *next_link(struct gc_mark *mark) {
    struct set *links = &mark->object->links;
    if (mark->links_left > links->count)
        mark->links_left = links->count;
    return mark->links_left ? set_at(links, --mark->links_left)->key : NULL;
}

/* ---- Mark-red */

/* Rule 8. An owner that is in no epoch with us makes its own objects suspects when it comes back. */
static bool may_ask(const struct gc *gc, struct trace *trace, const struct gc_peer *owner) {
    if (!owner->may_trace || !peer_is_established(owner))
        return false;
    if (!peer_is_responsive(gc, owner))
        trace->partial = true;
    return peer_is_responsive(gc, owner);
}

/* Traces keep out of the trees of indirect references. They have the leaves re-rooted, until a cycle has no
 * tree left. */
static bool is_worth_painting(struct gc *gc, struct trace *trace, struct gc_object *object) {
    if (object->roots || !gc_is_alive(gc, object) || (!object->link_count && !object->client_set.count) ||
        (object->owner && object->client_set.count))
        return false;
    if (object->owner && object->is_borrowed) {
        trace->partial = may_ask(gc, trace, object->owner) || trace->partial;
        branches_reroot(gc, object, false);
        return false;
    }
    return object->owner ? may_ask(gc, trace, object->owner) : object->links.count > 0;
}

static void append(struct trace *trace, struct gc_mark *mark) {
    if (trace->last_mark)
        trace->last_mark->later = mark;
    else
        trace->first_mark = trace->to_scan = mark;
    trace->last_mark = mark;
    if (!trace->to_redden)
        trace->to_redden = mark;
}

/* The object's mark, new or old, or NULL if it stays green. */
static struct gc_mark *mark_red(struct gc *gc, struct trace *trace, struct gc_object *object) {
    struct gc_mark *mark = mark_of(trace, object);
    if (mark || !is_worth_painting(gc, trace, object) || !limits_allow_painting(gc, trace, object))
        return mark;
    mark = malloc(sizeof *mark);
    if (!mark) {
        trace->partial = true;
        return NULL;
    }
    *mark = (struct gc_mark){.trace = trace,
                             .object = object,
                             .next = object->marks,
                             .links_left = object->links.count,
                             .red = true};
    suspects_adopt(gc, trace, object);
    object->marks = mark;
    append(trace, mark);
    return mark;
}

void colours_on_mark_red(struct gc *gc, struct trace *trace, struct gc_peer *client, uint64_t index) {
    struct gc_object *object = table_get(&gc->objects, index);
    trace->entries++;
    struct gc_mark *mark = object ? mark_red(gc, trace, object) : NULL;
    if (mark && !set_add(&mark->red_set, client))
        trace->partial = true;
}

static void redden_step(struct gc *gc, struct trace *trace) {
    struct gc_mark *mark = trace->to_redden;
    struct gc_object *target = mark->red ? next_link(mark) : NULL;
    if (target) {
        struct gc_mark *reached = mark_red(gc, trace, target);
        if (reached)
            reached->red_links++;
        return;
    }
    trace->to_redden = mark->later;
    if (mark->red && mark->object->owner && limits_allow_asking(gc, trace, mark->object->owner)) {
        mark->requested = true;
        group_request(gc, trace, mark->object, gc_Step_MARK_RED);
    }
}

static void seed_step(struct gc *gc, struct trace *trace) {
    struct gc_object *suspect = CONTAINER_OF(trace->seeds.next, struct gc_object, suspicion);
    trace->entries = ++trace->scope.suspects;
    mark_red(gc, trace, suspect);
    list_append(&trace->suspects, &suspect->suspicion);
}

/* ---- Scan */

static void mark_green(struct gc_mark *mark) {
    if (!mark || !mark->red)
        return;
    struct trace *trace = mark->trace;
    mark->red = false;
    mark->links_left = mark->object->links.count;
    mark->next_to_green = trace->to_green;
    trace->to_green = mark;
    trace->moved = true;
    trace->survivors++;
}

static bool is_held_from_outside(struct gc_mark *mark) {
    struct gc_object *object = mark->object;
    if (object->roots || object->link_count > mark->red_links)
        return true;
    for (uint32_t i = 0; i < object->client_set.count; i++)
        if (!set_find(&mark->red_set, set_at(&object->client_set, i)->key))
            return true;
    return false;
}

static void scan_step(struct trace *trace) {
    struct gc_mark *mark = trace->to_scan;
    trace->to_scan = mark->later;
    if (mark->red && is_held_from_outside(mark))
        mark_green(mark);
}

static void green_step(struct gc *gc, struct trace *trace) {
    struct gc_mark *mark = trace->to_green;
    struct gc_object *target = next_link(mark);
    if (target) {
        mark_green(mark_of(trace, target));
        return;
    }
    trace->to_green = mark->next_to_green;
    if (mark->requested && trace->phase == SCANNING)
        group_request(gc, trace, mark->object, gc_Step_SCAN);
}

/* A space that is not listed, as after a revocation, keeps nothing. It would also send no clean that made the
 * object a suspect again. */
void colours_on_scan(struct gc *gc, struct trace *trace, const struct gc_peer *client, uint64_t index) {
    struct gc_object *object = table_get(&gc->objects, index);
    if (object && set_find(&object->client_set, client))
        mark_green(mark_of(trace, object));
}

/* Rule 1. The object's descendants follow in later slices, and this space does not report before that. */
void colours_barrier(struct gc *gc, struct gc_object *object) {
    for (struct gc_mark *mark = object->marks; mark; mark = mark->next) {
        if (mark->red && mark->trace->phase < SWEPT) {
            mark_green(mark);
            gc->host->wake(gc);
        }
    }
}

bool colours_have_work(const struct trace *trace) {
    if (trace->phase == MARKING)
        return trace->to_redden || !list_is_empty(&trace->seeds);
    return trace->phase < SWEPT && (trace->to_green || trace->to_scan);
}

void colours_run(struct gc *gc, struct trace *trace, struct gc_slice *slice) {
    while (colours_have_work(trace) && slice_spend(slice)) {
        if (trace->phase == MARKING && !list_is_empty(&trace->seeds))
            seed_step(gc, trace);
        else if (trace->phase == MARKING)
            redden_step(gc, trace);
        else if (trace->to_green)
            green_step(gc, trace);
        else
            scan_step(trace);
    }
}

/* ---- Sweep. It takes effect for all red objects at once, when the phase changes. */

static enum gc_standing standing_of(const struct gc_mark *mark) {
    const struct trace *trace = mark->trace;
    if (!mark->red || (trace->phase == ENDING && trace->ending == END_ABANDON))
        return GC_CLEAR;
    bool swept = trace->phase == SWEPT || (trace->phase == ENDING && trace->ending == END_SWEEP);
    if (swept && !mark->object->owner)
        return GC_SWEPT; /* a red surrogate is not: its object may be alive, and finalizers may call it */
    return trace->voted ? GC_IN_DOUBT : GC_CLEAR;
}

enum gc_standing colours_standing(const struct gc_object *object) {
    enum gc_standing worst = GC_CLEAR;
    for (const struct gc_mark *mark = object->marks; mark; mark = mark->next)
        if (standing_of(mark) > worst)
            worst = standing_of(mark);
    return worst;
}

/* No member reports quiet before every member has answered the first wave. */
bool colours_are_deciding(const struct gc_object *surrogate) {
    for (const struct gc_mark *mark = surrogate->marks; mark; mark = mark->next)
        if (mark->trace->reported_wave)
            return true;
    return false;
}

static void remove_mark(struct gc *gc, struct gc_mark *mark) {
    struct gc_object *object = mark->object;
    if (standing_of(mark) == GC_SWEPT && object->state == GC_LIVE) {
        heap_condemn(object);
        gc->counts.swept++;
    }
    if (object->owner && mark->trace->reported_wave && mark->trace->ending != END_SWEEP)
        object->is_withheld = true;
    /* A root on a surrogate proves nothing, since it may be a finalizer's. The owner has to be asked. */
    if (standing_of(mark) == GC_IN_DOUBT && object->owner)
        object->listed_in = 0;
    else if (standing_of(mark) == GC_IN_DOUBT && !object->roots)
        object->doubted = true;
    struct gc_mark **link = &object->marks;
    while (*link != mark)
        link = &(*link)->next;
    *link = mark->next;
    set_free(&mark->red_set);
    free(mark);
    heap_settle(gc, object);
}

bool colours_remove(struct gc *gc, struct trace *trace, struct gc_slice *slice) {
    while (trace->first_mark && slice_spend(slice)) {
        struct gc_mark *mark = trace->first_mark;
        trace->first_mark = mark->later;
        remove_mark(gc, mark);
    }
    return !trace->first_mark;
}
