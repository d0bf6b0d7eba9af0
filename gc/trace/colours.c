/* A trace's work inside one space. An object with no mark is green. All of it runs in slices, from lists that
 * are threaded through the marks, and the program runs between the slices: whatever it touches turns green.
 *
 * Leaving an object unpainted is always safe, so mark-red stops wherever going on can't help, and at the
 * trace's limits. It goes breadth first, so that those cut off what is farthest from the suspects. */
#include "gc/trace/trace.h"
#include "gc/tree/tree.h"

#include <stdlib.h>

struct gc_mark *colours_mark_of(const struct trace *trace, const struct gc_object *object) {
    struct gc_mark *mark = cycles_marks(object);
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

/* Rule 8. An owner that is in no epoch with us makes its own objects suspects when it comes back, and the
 * trace relies on the search from those. */
static bool may_ask(const struct gc *gc, struct trace *trace, const struct gc_peer *owner) {
    if (!peer_is_established(owner))
        trace->has_stopped_short = true;
    if (!owner->may_trace || !peer_is_established(owner))
        return false;
    if (!peer_is_responsive(gc, owner))
        trace->partial = true;
    return peer_is_responsive(gc, owner);
}

/* Traces keep out of the trees of indirect references. They have the leaves re-rooted, until a cycle has no
 * tree left. */
static bool may_ask_for(struct gc *gc, struct trace *trace, struct gc_object *surrogate) {
    if (surrogate->client_set.count)
        return false;
    if (surrogate->is_borrowed) {
        trace->partial = may_ask(gc, trace, surrogate->owner) || trace->partial;
        branches_reroot(gc, surrogate, false);
        return false;
    }
    if (!may_ask(gc, trace, surrogate->owner))
        return false;
    bool stops = cycles_stop_at_swept(gc, &tracer_of(gc)->suspects, surrogate);
    trace->has_stopped_short = trace->has_stopped_short || stops;
    return !stops;
}

static bool is_worth_painting(struct gc *gc, struct trace *trace, struct gc_object *object) {
    if (heap_search_finds_root(object) || !gc_is_alive(object))
        return false;
    if (object->is_replica)
        return gc_replica_of(object) && (gc_is_orphan(object) || may_ask_for(gc, trace, object));
    if (!object->link_count && !object->client_set.count)
        return false;
    return object->owner ? may_ask_for(gc, trace, object) : object->links.count || object->has_replicas;
}

static void append(struct trace *trace, struct gc_mark *mark) {
    if (trace->last_mark)
        trace->last_mark->later = mark;
    else
        trace->first_mark = trace->to_scan = trace->to_doubt = mark;
    trace->last_mark = mark;
    if (!trace->to_redden)
        trace->to_redden = mark;
}

/* The object's mark, new or old, or NULL if it stays green. */
static struct gc_mark *mark_red(struct gc *gc, struct trace *trace, struct gc_object *object, uint32_t seed) {
    struct gc_mark *mark = colours_mark_of(trace, object);
    if (mark || !is_worth_painting(gc, trace, object) || !limits_allow_painting(gc, trace, object, seed))
        return mark;
    mark = malloc(sizeof *mark);
    if (!mark) {
        trace->partial = true;
        return NULL;
    }
    *mark = (struct gc_mark){.trace = trace,
                             .object = object,
                             .next = cycles_marks(object),
                             .links_left = object->links.count,
                             .seed = seed,
                             .red = true,
                             .is_replica = object->is_replica};
    seeds_adopt(gc, trace, object);
    *cycles_place_of_marks(object) = mark;
    cycles_update_hold(object);
    budget_note_object(gc, trace->id.tier);
    trace->reds++;
    append(trace, mark);
    return mark;
}

void colours_on_mark_red(struct gc *gc, struct trace *trace, struct gc_peer *peer, struct gc_object *object,
                         uint32_t seed) {
    struct gc_mark *mark = object ? mark_red(gc, trace, object, seed) : NULL;
    if (mark && !set_add(&mark->red_set, peer))
        trace->partial = true;
}

static void request_red(struct gc *gc, struct gc_mark *mark, struct gc_peer *peer) {
    mark->requested = true;
    group_request(gc, mark, peer, gc_Step_MARK_RED);
}

/* An object keeps its replicas, as a surrogate keeps its object. */
static void redden_elsewhere(struct gc *gc, struct trace *trace, struct gc_mark *mark) {
    struct gc_object *object = mark->object;
    if (object->owner && (!object->is_replica || (object->link_count && may_ask_for(gc, trace, object))))
        request_red(gc, mark, object->owner);
    struct set *peers = object->has_replicas ? gc_replicas_of(gc, object) : NULL;
    for (uint32_t i = 0; peers && i < peers->count; i++)
        if (may_ask(gc, trace, set_at(peers, i)->key))
            request_red(gc, mark, set_at(peers, i)->key);
}

static void redden_step(struct gc *gc, struct trace *trace) {
    struct gc_mark *mark = trace->to_redden;
    struct gc_object *target = mark->red ? next_link(mark) : NULL;
    if (target) {
        struct gc_mark *reached = mark_red(gc, trace, target, mark->seed);
        if (reached)
            reached->red_links++;
        return;
    }
    trace->to_redden = mark->later;
    if (mark->red)
        redden_elsewhere(gc, trace, mark);
}

static void seed_step(struct gc *gc, struct trace *trace) {
    struct gc_object *suspect = CONTAINER_OF(trace->seeds.next, struct gc_object, suspicion);
    suspects_take(suspect, &trace->suspects);
    mark_red(gc, trace, suspect, trace->seed_count++);
}

/* ---- Scan */

static void mark_green(struct gc_mark *mark) {
    if (!mark || !mark->red)
        return;
    struct trace *trace = mark->trace;
    mark->red = false;
    mark->is_green_early = !trace->reported_wave;
    mark->links_left = mark->object->links.count;
    mark->next_to_green = trace->to_green;
    trace->to_green = mark;
    trace->moved = true;
    trace->reds--;
}

static bool is_held_from_outside(struct gc_mark *mark) {
    struct gc_object *object = mark->object;
    if (object->roots || object->link_count > mark->red_links)
        return true;
    if (object->owner)
        return object->is_replica && !gc_is_orphan(object) && !set_find(&mark->red_set, object->owner);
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

static void green_elsewhere(struct gc *gc, struct trace *trace, const struct gc_mark *mark) {
    const struct gc_object *object = mark->object;
    if (object->owner)
        group_request(gc, mark, object->owner, gc_Step_SCAN);
    struct set *peers = object->has_replicas ? gc_replicas_of(gc, object) : NULL;
    for (uint32_t i = 0; peers && i < peers->count; i++)
        if (set_find(&trace->contacts, set_at(peers, i)->key))
            group_request(gc, mark, set_at(peers, i)->key, gc_Step_SCAN);
}

static void green_step(struct gc *gc, struct trace *trace) {
    struct gc_mark *mark = trace->to_green;
    struct gc_object *target = next_link(mark);
    if (target) {
        mark_green(colours_mark_of(trace, target));
        return;
    }
    trace->to_green = mark->next_to_green;
    if (mark->requested && trace->phase == SCANNING)
        green_elsewhere(gc, trace, mark);
}

/* A space that is not listed, as after a revocation, keeps nothing. It would also send no clean that made the
 * object a suspect again. The same goes for the owner of an orphan. */
void colours_on_scan(struct trace *trace, const struct gc_peer *peer, struct gc_object *object) {
    if (object && (object->owner ? !gc_is_orphan(object) : set_find(&object->client_set, peer) != NULL))
        mark_green(colours_mark_of(trace, object));
}

/* Rule 1. The object's descendants follow in later slices, and this space does not report before that. */
void colours_barrier(struct gc *gc, struct gc_object *object) {
    for (struct gc_mark *mark = cycles_marks(object); mark; mark = mark->next) {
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
    size_t before = slice->budget;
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
    budget_spend(gc, trace->id.tier, before - slice->budget);
}

bool colours_add_to_doubt(struct gc *gc, struct trace *trace, struct gc_slice *slice) {
    for (; trace->to_doubt && slice_spend(slice); trace->to_doubt = trace->to_doubt->later)
        if (trace->to_doubt->red && !doubts_add(gc, &trace->doubt, trace->to_doubt->object, slice))
            break;
    return !trace->to_doubt;
}

/* ---- Sweep. It takes effect for all red objects at once, when the phase changes. */

static bool has_swept(const struct trace *trace) {
    return trace->phase == SWEPT || (trace->phase == ENDING && trace->ending == END_SWEEP);
}

static enum gc_standing standing_of(const struct gc_mark *mark) {
    const struct trace *trace = mark->trace;
    if (!mark->red || (trace->phase == ENDING && trace->ending == END_ABANDON))
        return GC_CLEAR;
    if (has_swept(trace) && !mark->object->owner)
        return GC_SWEPT; /* a red surrogate is not: its object may be alive, and finalizers may call it */
    return trace->voted ? GC_IN_DOUBT : GC_CLEAR;
}

enum gc_standing colours_standing(const struct gc_object *object) {
    enum gc_standing worst = GC_CLEAR;
    for (const struct gc_mark *mark = cycles_marks(object); mark; mark = mark->next)
        if (standing_of(mark) > worst)
            worst = standing_of(mark);
    return worst;
}

/* No member reports quiet before every member has answered the first wave. This space answers that only when
 * its scan requests are acknowledged, so the object of a surrogate that was green by then is green too. */
static bool may_be_in_doubt(const struct gc_mark *mark) {
    return mark->trace->reported_wave && !mark->is_green_early;
}

bool colours_are_deciding(const struct gc_object *surrogate) {
    for (const struct gc_mark *mark = cycles_marks(surrogate); mark; mark = mark->next)
        if (may_be_in_doubt(mark))
            return true;
    return false;
}

static void remove_mark(struct gc *gc, struct gc_mark *mark) {
    struct gc_object *object = mark->object;
    assert(object->is_marked);
    if (mark->red && has_swept(mark->trace) && (!object->owner || mark->is_replica))
        heap_sweep(gc, object);
    if (object->owner && may_be_in_doubt(mark) && mark->trace->ending != END_SWEEP)
        object->is_withheld = true;
    if (object->owner && standing_of(mark) == GC_IN_DOUBT)
        listing_note_swept(object);
    struct gc_mark **link = cycles_place_of_marks(object);
    while (*link != mark)
        link = &(*link)->next;
    *link = mark->next;
    cycles_update_hold(object);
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
