/* Cycle detection by probes (Veiga, Bruno and Ferreira, section 3), with the rules of docs/probe.md.
 *
 * A probe goes from a suspect to whatever holds it, and on to whatever holds that. It gathers a graph of
 * vertices that need each other, and brings it home to the initiator. What needs no root is garbage, if
 * nothing has touched it meanwhile: a round of seals makes sure of that.
 *
 *   records.c    what a space keeps for each linked object: its holders, and its counter
 *   summary.c    the walk that turns a space's objects into a few vertices
 *   algebra.c    the message: dependencies, targets and needs
 *   visits.c     what a space does with a probe
 *   trips.c      where a probe goes next
 *   seals.c      the time between "untouched" and the verdict
 *   graph.c      what the initiator has learned
 *   detection.c  what the initiator does next
 *   prober.c     all that, behind the interface of a cycle collector
 *
 * Under cycles=service, gc/reporter/ has the service answer the searches. */
#ifndef GC_PROBE_PROBE_H
#define GC_PROBE_PROBE_H

#include "gc/suspects.h"

/* What an object or a vertex needs: nothing, something that can't be told now, a root, or a vertex. The first
 * three are also the fates of a vertex. */
enum { NOTHING, UNSURE, A_ROOT, FIRST_VERTEX };

enum {
    MOST_ENTRIES = 512, /* a probe with more dependencies, targets and needs sends them home */
    MOST_NEEDS = 256,   /* of one vertex of a summary */
    MOST_STOPS = 2048,
    RECENT_SUMMARIES = 16
};

/* In the number of a detection that is really a report to the service. */
#define REPORT_SERIES ((uint64_t)1 << 63)

struct gc_record {
    struct set holders;
    uint64_t touched; /* the space's counter when the program last did anything with the object */
    uint64_t summary; /* the counter of the summary that `label` is for */
    uint64_t label;   /* what it needs. During the walk, its position in `members` */
    uint32_t claims;  /* by seals */
    bool is_in_walk;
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
    bool stays_home; /* it goes to no other space */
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

struct prober {
    struct gc_cycles interface;
    uint64_t counter; /* of touches */
    struct suspects suspects;

    /* As any space. */
    struct list visits; /* probes, served in turn */
    size_t visit_count;
    gc_Vertex resolving; /* the dependency of the first that the walk is for */
    struct walk walk;
    struct recent {
        gc_TraceId detection;
        uint64_t summary;
        gc_ms used_at;
        struct set displaced; /* record -> its label */
    } recent[RECENT_SUMMARIES];
    struct list seals;

    /* As an initiator. */
    struct list due; /* suspects that wait only for the detection that is running */
    uint32_t due_level;
    bool has_left_some; /* unsure of, since gc_force_search */
    uint64_t last_number;
    struct detection *detection;

    uint64_t due_count; /* the count of suspects when `due` was filled */
};

static inline struct prober *prober_of(const struct gc *gc) {
    return CONTAINER_OF(gc->cycles, struct prober, interface);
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

/* The counter of the summary that this space is making for a detection. It may start a new one at any time.
 */
uint64_t summary_for(struct gc *gc, gc_TraceId detection);

/* Starts to find what the object needs. The answer is the walk's `label`, once it is over. */
void summary_start(struct gc *gc, struct probe *probe, struct gc_object *object);
void summary_step(struct gc *gc, struct probe *probe);

/* Those that have not been used for a while, or all if `slice` is NULL. */
void summary_forget_labels(struct gc *gc, struct gc_slice *slice);
void summary_free(struct gc *gc);

/* Whether it was touched after the detection first looked at this space. */
bool summary_is_stale(const struct probe *probe, const struct gc_record *record);

/* Under cycles=service, makes a suspect of an object that fails a seal by being stale. */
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

/* The vertex for what another space has of an object. Unless that is matched, it is a new dependency. */
uint64_t probe_depend_on(struct probe *probe, gc_SpaceId space, gc_Vertex subject);

/* Takes out one of that stop's dependencies. False if there is none. */
bool probe_take_dependency(struct probe *probe, uint32_t stop, gc_Vertex *dependency);
void probe_resolve(struct probe *probe, gc_Vertex dependency, uint64_t need);

/* Moves all but this stop's dependencies into a piece. NULL if memory ran out. */
struct probe *probe_split(struct probe *probe);

/* ---- visits.c */

void visits_add(struct gc *gc, struct probe *probe);
void visits_run(struct gc *gc, struct gc_slice *slice);
void visits_drop_all(struct gc *gc);

/* ---- trips.c. Each of the first three takes the probe. */

/* To the stop that it is heading for, which may be this one. */
void trips_send(struct gc *gc, struct probe *probe);
void trips_send_home(struct gc *gc, struct probe *probe);

/* To another dependency, or home. */
void trips_go_on(struct gc *gc, struct probe *probe);
void trips_receive(struct gc *gc, struct gc_peer *peer, const gc_Probe *message);

/* A_ROOT if the peer can't be asked, UNSURE if it does not answer at present, or else NOTHING. */
uint64_t trips_hindrance(const struct gc *gc, const struct gc_peer *peer);

/* ---- seals.c */

/* Lets nothing revive the object until the probe's verdict. False if memory ran out. */
bool seals_claim(struct gc *gc, const struct probe *probe, struct gc_object *object);
bool seals_keep_in_doubt(const struct gc_object *object);
void seals_on_verdict(struct gc *gc, const gc_Probe *verdict);
void seals_peer_lost(struct gc *gc, const struct gc_peer *peer);
void seals_run(struct gc *gc, struct gc_slice *slice);
void seals_drop_all(struct gc *gc);

/* ---- detection.c */

/* Takes in what a trip has brought home. */
void detection_on_return(struct gc *gc, const gc_Probe *message);
void detection_run(struct gc *gc, struct gc_slice *slice);
void detection_stop(struct gc *gc);

#endif
