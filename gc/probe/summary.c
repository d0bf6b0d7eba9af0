/* Graph summarization (the paper's section 3.5.1), for just the part of a heap that a probe asks about.
 *
 * The walk goes from an object to its holders, and labels each with what it needs. The objects of a local
 * cycle share a label, and so does one with its only holder. So a vertex is made only where the ways from
 * other spaces meet, and a summary is never larger than the links that it stands for. The first root ends a
 * walk.
 *
 * The program runs between the steps. A label is then no longer true, but the counters show it. */
#include "gc/probe/probe.h"

#include <stdlib.h>

enum { LABELS_KEPT_MS = 4000 };

#define TOP(array) (&(array).items[(array).count - 1])

/* ---- Labels. A record has room for one. Where detections take turns at an object, the others' are kept
 * beside their summaries, or each would walk it anew at every turn. */

/* A round supersedes the last one of its initiator and tier, but a report runs beside those. */
static bool is_same_series(gc_TraceId a, gc_TraceId b) {
    return same_space(a.initiator, b.initiator) && a.tier == b.tier &&
           (a.number & REPORT_SERIES) == (b.number & REPORT_SERIES);
}

static void free_recent(struct recent *recent) {
    set_free(&recent->displaced);
    allowances_free(&recent->allowances);
}

uint64_t summary_for(struct gc *gc, gc_TraceId detection, bool afresh) {
    struct prober *prober = prober_of(gc);
    struct recent *chosen = prober->recent;
    for (struct recent *each = chosen;
         each < prober->recent + RECENT_SUMMARIES && !is_same_series(chosen->detection, detection); each++)
        if (each->used_at < chosen->used_at || is_same_series(each->detection, detection))
            chosen = each;
    if (afresh || !chosen->summary || !same_trace(chosen->detection, detection)) {
        free_recent(chosen);
        *chosen = (struct recent){detection, .summary = ++prober->counter};
    }
    chosen->used_at = gc->now + 1;
    return chosen->summary;
}

static struct recent *recent_for(struct prober *prober, uint64_t summary) {
    for (struct recent *each = prober->recent; summary && each < prober->recent + RECENT_SUMMARIES; each++)
        if (each->summary == summary)
            return each;
    return NULL;
}

static void displace_label(struct gc *gc, struct gc_record *record) {
    struct recent *recent = recent_for(prober_of(gc), record->summary);
    struct set_entry *entry =
        recent && gc->now < recent->used_at + LABELS_KEPT_MS ? set_add(&recent->displaced, record) : NULL;
    if (entry)
        entry->value = record->label;
    record->summary = 0;
}

/* A record that has taken the memory of another is younger than the summary. */
static const struct set_entry *displaced_label(struct gc *gc, const struct walk *walk,
                                               const struct gc_record *record) {
    struct recent *recent = record->touched < walk->summary ? recent_for(prober_of(gc), walk->summary) : NULL;
    return recent ? set_find(&recent->displaced, record) : NULL;
}

void summary_forget_labels(struct gc *gc, struct gc_slice *slice) {
    struct prober *prober = prober_of(gc);
    for (struct recent *each = prober->recent; each < prober->recent + RECENT_SUMMARIES; each++) {
        bool is_in_use = each->summary == walker_for(gc, each->detection.tier)->walk.summary;
        if (!slice || (each->used_at + LABELS_KEPT_MS <= gc->now && !is_in_use))
            free_recent(each);
        else if (!is_in_use && (each->displaced.count || each->allowances.spent.count))
            slice_run_by(slice, each->used_at + LABELS_KEPT_MS);
    }
}

/* ---- What the walk asks */

bool summary_is_stale(const struct probe *probe, const struct gc_record *record) {
    return record->touched > probe->message.stops.items[probe->here].counter;
}

static bool is_search(const struct probe *probe) {
    return probe->message.errand == gc_Errand_SEARCH;
}

static bool needs_its_object(const struct gc_object *object) {
    return object->owner && object->is_replica && !gc_is_orphan(object);
}

/* Everything in an unfinished component needs the object that the walk has come to. */
static void end_with(struct walk *walk, uint64_t fate) {
    walk->path.count = walk->needs.count = 0;
    walk->components.count = walk->members.count ? 1 : 0;
    walk->label = fate;
    walk->stage = walk->members.count ? WALK_LABELLING : WALK_OVER;
}

static void pass_up(struct walk *walk, uint64_t label) {
    walk->label = label;
    walk->stage = walk->path.count ? WALK_DESCENDING : WALK_OVER;
    if (label == A_ROOT || label == UNSURE)
        end_with(walk, label);
    else if (label != NOTHING && walk->path.count && !ARRAY_PUSH(&walk->needs, label))
        end_with(walk, UNSURE);
}

/* A client that begins a new epoch renews its references, which makes suspects. An owner that does so makes
 * none here, so until then its replicas are unsure. */
static uint64_t hindrance_elsewhere(const struct gc *gc, struct gc_object *object) {
    if (object->owner && !needs_its_object(object))
        return NOTHING;
    if (object->owner)
        return peer_is_established(object->owner) ? routing_hindrance(gc, object->owner) : UNSURE;
    uint64_t worst = NOTHING;
    for (uint32_t i = 0; i < object->client_set.count && worst != A_ROOT; i++) {
        uint64_t hindrance = routing_hindrance(gc, set_at(&object->client_set, i)->key);
        worst = hindrance ? hindrance : worst;
    }
    return worst;
}

/* Garbage that is on its way out counts as a root, since it makes new suspects as it goes. */
static uint64_t fate_alone(const struct gc *gc, const struct probe *probe, struct gc_object *object) {
    if (heap_search_finds_root(object) || object->state != GC_LIVE ||
        (object->is_replica && !gc_replica_of(object)))
        return A_ROOT;
    uint64_t hindrance = is_search(probe) ? hindrance_elsewhere(gc, object) : NOTHING;
    return !hindrance && summary_is_stale(probe, object->record) ? UNSURE : hindrance;
}

/* A vote fails if the object was touched since the last report. A young root makes no suspect, so the next
 * try could be so late that the same happens again. This suspect brings a new report and a search close
 * together. */
void summary_suspect_if_stale(struct gc *gc, const struct probe *probe, struct gc_object *object) {
    if (gc->cycles->reporter && !is_search(probe) && object->state == GC_LIVE && !object->roots &&
        summary_is_stale(probe, object->record))
        cycles_suspect(gc, object);
}

/* ---- Where a search stops short. The object then takes the suspicion over, and counts as a root. */

/* A waiting suspect's search starts later than this one, so no ring of searches can all leave it to the next.
 * Among searches that are under way, rank decides. */
static bool has_other_search(const struct gc *gc, const struct probe *probe, const struct gc_object *object) {
    if (!list_is_linked(&object->suspicion))
        return false;
    if (!object->is_taken)
        return object->tier <= tier_of(probe) && !object->retries;
    return object->tier == tier_of(probe) && outranks(gc->id, probe->message.detection.initiator);
}

/* A short search can't enter an object that a full one is walking. */
static bool hands_over_at(struct gc *gc, const struct probe *probe, struct gc_object *object) {
    if (!is_search(probe) || probe->stays_home)
        return false;
    struct prober *prober = prober_of(gc);
    const struct walker *walker = walker_for(gc, tier_of(probe));
    if (has_other_search(gc, probe, object)) {
        suspects_hand_over(gc, &prober->suspects, object, tier_of(probe));
        return true;
    }
    struct recent *recent = object->record->walker ? NULL : recent_for(prober, walker->walk.summary);
    struct search_step step = {object, tier_of(probe), walker->resolving.seed,
                               (uint64_t)!object->owner + object->record->holders.count +
                                   object->client_set.count};
    return !suspects_let_search_enter(gc, &prober->suspects, recent ? &recent->allowances : NULL, step);
}

/* ---- Going down */

static uint8_t number_of(const struct gc *gc, const struct walker *walker) {
    return (uint8_t)(walker - prober_of(gc)->walkers + 1);
}

static void enter(struct gc *gc, struct probe *probe, struct gc_object *object) {
    struct walker *walker = walker_for(gc, tier_of(probe));
    struct walk *walk = &walker->walk;
    uint64_t fate = fate_alone(gc, probe, object);
    if (!fate && hands_over_at(gc, probe, object))
        fate = A_ROOT;
    if (!fate &&
        (object->record->walker || !ARRAY_RESERVE(&walk->path, 1) || !ARRAY_RESERVE(&walk->components, 1) ||
         !vector_reserve(&walk->members) || (walker->vote && !votes_claim(walker->vote, object))))
        fate = UNSURE;
    if (fate) {
        summary_suspect_if_stale(gc, probe, object);
        end_with(walk, fate);
        return;
    }
    budget_note_object(gc, tier_of(probe));
    gc_hold(object);
    displace_label(gc, object->record);
    object->record->walker = number_of(gc, walker);
    object->record->label = walk->members.count;
    walk->path.items[walk->path.count++] = (struct step){object, object->record->holders.count};
    walk->components.items[walk->components.count++] =
        (struct component){walk->members.count, walk->needs.count};
    *vector_at(&walk->members, walk->members.count++) = object;
    walk->stage = WALK_DESCENDING;
}

static void meet(struct gc *gc, struct probe *probe, struct gc_object *object) {
    struct walker *walker = walker_for(gc, tier_of(probe));
    struct walk *walk = &walker->walk;
    const struct gc_record *record = object->record;
    const struct set_entry *displaced;
    if (record->walker == number_of(gc, walker))
        while (TOP(walk->components)->first_member > record->label)
            walk->components.count--;
    else if (record->summary == walk->summary)
        pass_up(walk, record->label);
    else if ((displaced = displaced_label(gc, walk, record)))
        pass_up(walk, displaced->value);
    else
        enter(gc, probe, object);
}

void summary_start(struct gc *gc, struct probe *probe, struct gc_object *object) {
    if (records_get(gc, object))
        meet(gc, probe, object);
    else
        end_with(&walker_for(gc, tier_of(probe))->walk, UNSURE);
}

/* Walking down misses no holder, even if others come and go (base/set.h). */
static void descend(struct gc *gc, struct probe *probe, struct walk *walk) {
    struct step *step = TOP(walk->path);
    struct gc_record *record = step->object->record;
    if (step->holders_left > record->holders.count)
        step->holders_left = record->holders.count;
    if (step->holders_left) {
        meet(gc, probe, set_at(&record->holders, --step->holders_left)->key);
        return;
    }
    if (summary_is_stale(probe, record)) { /* it may have lost a holder that the walk had yet to see */
        end_with(walk, UNSURE);
        return;
    }
    walk->path.count--;
    if (TOP(walk->components)->first_member == record->label) {
        walk->stage = WALK_GATHERING;
        walk->member = is_search(probe) ? (size_t)record->label : walk->members.count;
        walk->clients_left = UINT32_MAX;
        walk->label = NOTHING;
        walk->label_needs = 0;
    }
}

/* ---- Finishing a component */

static void add_need(struct probe *probe, struct walk *walk, uint64_t need) {
    if (walk->label == NOTHING || walk->label == need) {
        walk->label = need;
        return;
    }
    if (!walk->label_needs || walk->label_needs == MOST_NEEDS) {
        uint64_t first = walk->label;
        walk->label = probe_new_vertex(probe);
        walk->label_needs = 1;
        probe_add_need(probe, walk->label, first);
    }
    probe_add_need(probe, walk->label, need);
    walk->label_needs++;
}

/* An object needs its clients, and a replica its object. */
static void gather_from(struct gc *gc, struct probe *probe, struct walk *walk, struct gc_object *member) {
    uint32_t clients = member->owner ? 0 : member->client_set.count;
    uint32_t seed = walker_for(gc, tier_of(probe))->resolving.seed;
    bool is_report = probe->message.detection.number & REPORT_SERIES;
    size_t most_stops = is_report ? SIZE_MAX : gc->limits.probe_spaces;
    heap_age_references(member); /* a client may have come since the walk entered it */
    if (walk->clients_left > clients)
        walk->clients_left = clients;
    if (walk->clients_left) {
        const struct gc_peer *client = set_at(&member->client_set, --walk->clients_left)->key;
        gc_Vertex surrogate = {.owner = gc->id, .index = member->index, .as_client = true, .seed = seed};
        add_need(probe, walk, probe_depend_on(probe, client->id, surrogate, most_stops));
        return;
    }
    if (needs_its_object(member)) {
        gc_Vertex object = {.owner = member->owner->id, .index = member->index, .seed = seed};
        add_need(probe, walk, probe_depend_on(probe, object.owner, object, most_stops));
    }
    walk->member++;
    walk->clients_left = UINT32_MAX;
}

static void gather(struct gc *gc, struct probe *probe, struct walk *walk) {
    if (walk->needs.count > TOP(walk->components)->first_need)
        add_need(probe, walk, walk->needs.items[--walk->needs.count]);
    else if (walk->member < walk->members.count)
        gather_from(gc, probe, walk, *vector_at(&walk->members, walk->member));
    else
        walk->stage = WALK_LABELLING;
}

static void let_go(struct gc *gc, struct gc_object *member) {
    member->record->walker = 0;
    gc_unhold(gc, member);
}

/* An object with replicas is made a target, so that those need not send the probe back to ask about it. */
static void label(struct gc *gc, struct probe *probe, struct walk *walk) {
    if (walk->members.count == TOP(walk->components)->first_member) {
        walk->components.count--;
        pass_up(walk, walk->label);
        return;
    }
    struct gc_object *member = vector_pop(&walk->members);
    gc_Vertex subject = {.stop = probe->here, .owner = gc->id, .index = member->index};
    if (member->has_replicas && is_search(probe) &&
        !same_subject(&subject, &walker_for(gc, tier_of(probe))->resolving)) {
        subject.number = probe_new_vertex(probe);
        probe_resolve(probe, subject, walk->label);
    }
    member->record->summary = walk->summary;
    member->record->label = walk->label;
    let_go(gc, member);
}

void summary_step(struct gc *gc, struct probe *probe) {
    struct walk *walk = &walker_for(gc, tier_of(probe))->walk;
    if (walk->stage == WALK_DESCENDING)
        descend(gc, probe, walk);
    else if (walk->stage == WALK_GATHERING)
        gather(gc, probe, walk);
    else
        label(gc, probe, walk);
}

void summary_free(struct gc *gc, struct walk *walk) {
    while (walk->members.count)
        let_go(gc, vector_pop(&walk->members));
    free(walk->path.items);
    vector_free(&walk->members);
    free(walk->components.items);
    free(walk->needs.items);
    *walk = (struct walk){0};
}
