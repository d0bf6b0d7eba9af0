/* Cycle detection by probes (Veiga, Bruno and Ferreira, section 3), with the rules of
 * docs/internals/probe.md.
 *
 * A probe goes from a suspect to whatever holds it, and on to whatever holds that. It gathers a graph of
 * vertices that need each other, and brings it home to the initiator. What needs no root is garbage, if
 * nothing has touched it meanwhile: a round of votes makes sure of that.
 *
 *   records.c    what a space keeps for each linked object: its holders, and its counter
 *   summary.c    the walk that turns a space's objects into a few vertices
 *   algebra.c    the message: dependencies, targets and needs
 *   visits.c     what a space does with a probe
 *   routing.c    where a probe goes next
 *   votes.c      the time between "untouched" and the verdict
 *   graph.c      what the initiator has learned
 *   detection.c  what the initiator does next
 *   seeds.c      which suspects a detection starts from, and what becomes of them
 *   prober.c     the state of all that in one space
 *
 * Under cycles=service, gc/reporter/ has the service answer the searches. */
#ifndef GC_PROBE_PROBE_H
#define GC_PROBE_PROBE_H

#include "gc/cycles.h"

/* What an object or a vertex needs: nothing, something that can't be told now, a root, or a vertex. The first
 * three are also the fates of a vertex. */
enum { NOTHING, UNSURE, A_ROOT, FIRST_VERTEX };

enum {
    MOST_ENTRIES = 512,     /* a probe with more dependencies, targets and needs sends them home */
    MOST_NEEDS = 256,       /* of one vertex of a summary */
    MOST_STOPS = UINT8_MAX, /* the most that gc_limits.probe_spaces can allow */
    RECENT_SUMMARIES = 16
};

/* In the number of a detection that is really a report to the service. */
#define REPORT_SERIES ((uint64_t)1 << 63)

struct gc_record {
    struct gc_mark *marks;
    struct set holders;
    uint64_t touched;  /* the space's counter when the program last did anything with the object */
    uint64_t summary;  /* the counter of the summary that `label` is for */
    uint64_t label;    /* what it needs. During the walk, its position in `members` */
    uint32_t claims;   /* by votes */
    uint8_t walker;    /* 1 + the position in `walkers` of the one whose walk holds it, or 0 */
    bool is_disturbed; /* touched since the last claim */
};

/* A message in this space's hands. */
struct probe {
    struct list node;
    gc_Probe message;
    struct {
        size_t stops, dependencies, targets, needs;
    } room;
    uint32_t here;   /* this space's stop */
    gc_SpaceId from; /* the space that passed it on */
    bool is_turned;  /* the initiator should hear what it has found before it goes further */
    bool stays_home; /* it goes to no other space, and looks at all that it asks about here */
    bool is_broken;  /* memory ran out, so it counts as lost */
};

struct step {
    struct gc_object *object;
    uint32_t holders_left;
};

struct component {
    size_t first_member, first_need;
};

/* A depth-first search for strongly connected components, by Gabow's method. */
struct walk {
    enum { WALK_OVER, WALK_DESCENDING, WALK_GATHERING, WALK_LABELLING } stage;
    uint64_t summary;
    ARRAY(struct step) path;
    struct gc_vector members; /* of unfinished components. Each is held */
    ARRAY(struct component) components;
    ARRAY(uint64_t) needs;
    size_t member; /* how far the gathering has come */
    uint32_t clients_left;
    uint64_t label;       /* of the component that is being finished */
    uint32_t label_needs; /* 0 unless that is a new vertex */
};

/* Serves probes in turn. One walker takes those of short searches, so that they pass the full ones. */
struct walker {
    struct list visits;
    size_t visit_count;

    /* For the first probe. */
    bool has_begun;
    gc_ms heard_at;      /* when its initiator was last sent a piece of it */
    gc_Vertex resolving; /* the dependency that the walk is for */
    struct vote *vote;   /* that claims what a PREPARE walks. NULL if the probe is refused */
    struct walk walk;
};

struct prober {
    uint64_t counter; /* of touches */
    struct suspects suspects;

    /* As any space. */
    struct walker walkers[2];
    struct recent {
        gc_TraceId detection;
        uint64_t summary;
        gc_ms used_at;
        struct set displaced; /* record -> its label */
        struct allowances allowances;
    } recent[RECENT_SUMMARIES];
    struct list votes;
    uint64_t oldest_counter; /* a detection that looked at this space earlier gets no vote */

    /* As an initiator. */
    struct detection *detections[TIERS];
    size_t lookahead; /* how many objects below its suspects a detection takes on, just after a sweep */
};

static inline struct prober *prober_of(const struct gc *gc) {
    return gc->cycles->prober;
}

static inline struct walker *walker_for(const struct gc *gc, gc_Tier tier) {
    return &prober_of(gc)->walkers[tier == gc_Tier_FULL];
}

static inline gc_Tier tier_of(const struct probe *probe) {
    return probe->message.detection.tier;
}

static inline bool same_subject(const gc_Vertex *a, const gc_Vertex *b) {
    return a->index == b->index && a->stop == b->stop && a->as_client == b->as_client &&
           a->report == b->report && same_space(a->owner, b->owner);
}

/* ---- records.c */

/* The object's, found or new. NULL if memory ran out. */
struct gc_record *records_get(struct gc *gc, struct gc_object *object);
bool records_link(struct gc *gc, struct gc_object *holder, struct gc_object *target);
void records_unlink(struct gc_object *holder, struct gc_object *target);
void records_touch(struct gc *gc, struct gc_object *object);
void records_forget(struct gc_object *object);
void records_forget_all(struct gc *gc);

/* What this space has of the vertex's object, or NULL. A surrogate that has no record is not found. */
struct gc_object *records_find(const struct gc *gc, const gc_Vertex *vertex);

/* ---- summary.c */

/* The counter of the summary that this space is making for a detection. It may start a new one at any time,
 * and does so with `afresh`. */
uint64_t summary_for(struct gc *gc, gc_TraceId detection, bool afresh);

/* Starts to find what the object needs. The answer is the walk's `label`, once it is over. */
void summary_start(struct gc *gc, struct probe *probe, struct gc_object *object);
void summary_step(struct gc *gc, struct probe *probe);

/* Those that have not been used for a while, or all if `slice` is NULL. */
void summary_forget_labels(struct gc *gc, struct gc_slice *slice);
void summary_free(struct gc *gc, struct walk *walk);

/* Whether it was touched after the detection first looked at this space. */
bool summary_is_stale(const struct probe *probe, const struct gc_record *record);

/* Under cycles=service, makes a suspect of an object that fails a vote by being stale. */
void summary_suspect_if_stale(struct gc *gc, const struct probe *probe, struct gc_object *object);

/* ---- algebra.c. Lack of memory breaks the probe. */

/* A copy. NULL if memory ran out. */
struct probe *probe_new(const gc_Probe *message, uint32_t here);
void probe_free(struct probe *probe);
bool probe_is_well_formed(const gc_Probe *message);
size_t probe_entries(const struct probe *probe);
uint64_t probe_new_vertex(struct probe *probe);
void probe_add_stop(struct probe *probe, gc_Stop stop);
void probe_add_dependency(struct probe *probe, gc_Vertex dependency);
void probe_add_need(struct probe *probe, uint64_t of, uint64_t on);

/* The vertex for what another space has of an object. Unless that is matched, it is a new dependency. It is
 * UNSURE if the probe would then have more than `most_stops`. */
uint64_t probe_depend_on(struct probe *probe, gc_SpaceId space, gc_Vertex subject, size_t most_stops);

/* Takes out one of that stop's dependencies. False if there is none. */
bool probe_take_dependency(struct probe *probe, uint32_t stop, gc_Vertex *dependency);
void probe_resolve(struct probe *probe, gc_Vertex dependency, uint64_t need);

/* Moves all but this stop's dependencies into a piece. NULL if memory ran out. */
struct probe *probe_split(struct probe *probe);

/* ---- visits.c */

void visits_add(struct gc *gc, struct probe *probe);
void visits_run(struct gc *gc, struct gc_slice *slice);
void visits_drop_all(struct gc *gc);

/* ---- routing.c. Each of the first three takes the probe. */

/* To the stop that it is heading for, which may be this one. */
void routing_send(struct gc *gc, struct probe *probe);
void routing_send_home(struct gc *gc, struct probe *probe);

/* To another dependency, or home. */
void routing_go_on(struct gc *gc, struct probe *probe);
void routing_receive(struct gc *gc, struct gc_peer *peer, const gc_Probe *message);

/* A_ROOT if the peer can't be asked, UNSURE if it does not answer at present, or else NOTHING. */
uint64_t routing_hindrance(const struct gc *gc, const struct gc_peer *peer);

/* ---- votes.c */

/* The vote for the probe's detection, found or new, for one visit. NULL if this space refuses the probe. */
struct vote *votes_begin_visit(struct gc *gc, const struct probe *probe);

/* With `has_failed`, the visit has met something that keeps the claimed objects. */
void votes_end_visit(struct gc *gc, struct vote *vote, bool has_failed);

/* Lets nothing revive the object until the vote's verdict. False if memory ran out. */
bool votes_claim(struct vote *vote, struct gc_object *object);
bool votes_keep_in_doubt(const struct gc_object *claimed);

/* As cycles_withdraw_from. */
bool votes_withdraw_from(struct gc *gc, gc_TraceId detection);
void votes_on_verdict(struct gc *gc, const gc_Probe *verdict);
void votes_peer_lost(struct gc *gc, const struct gc_peer *peer);
void votes_run(struct gc *gc, struct gc_slice *slice);
void votes_drop_all(struct gc *gc);

/* ---- detection.c */

/* Takes in what a probe has brought home. */
void detections_on_return(struct gc *gc, const gc_Probe *message);
void detections_run(struct gc *gc, struct gc_slice *slice);
void detections_stop(struct gc *gc);

/* ---- prober.c */

/* NULL if memory ran out. */
struct prober *prober_new(void);

/* Does a slice of this space's work for any detection. */
void prober_run(struct gc *gc, struct gc_slice *slice);
bool prober_is_busy(const struct gc *gc);

/* Ends this space's part in every detection. */
void prober_stop(struct gc *gc);

/* Frees every record too. The prober may be NULL. */
void prober_free(struct gc *gc, struct prober *prober);

#endif
