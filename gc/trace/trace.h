/* Partial tracing (Rodrigues and Jones, sections 3 to 5), with the rules of docs/internals/collector.md.
 *
 *   seeds.c     what becomes of the suspects
 *   limits.c    how far a trace goes, and when it yields to another
 *   colours.c   the work inside one space: mark-red, the local scan, greening, the barrier, the sweep
 *   group.c     the talk between spaces: requests, the tree, waves and the verdict
 *   tracer.c    the traces that a space takes part in */
#ifndef GC_TRACE_TRACE_H
#define GC_TRACE_TRACE_H

#include "gc/cycles.h"
#include "gc/doubts.h"

/* One object's colour in one trace (rule 7). It holds the object until the trace ends (rule 3). */
struct gc_mark {
    struct trace *trace;
    struct gc_object *object;
    struct gc_mark *next;  /* of the same object */
    struct gc_mark *later; /* of the same trace, in the order of painting */
    struct gc_mark *next_to_green;
    struct set red_set;  /* the clients that sent a mark-red request for it, or a replica's owner */
    uint32_t red_links;  /* the links to it that mark-red has followed */
    uint32_t links_left; /* its own links, below this position, have yet to be followed */
    uint32_t seed;       /* the number of the suspect that has led to it */
    bool red;
    bool is_green_early; /* it turned green before this space first reported */
    bool requested;      /* mark-red requests went to its owner, or to the spaces with its replicas */
    bool is_replica;     /* it was one when it was painted */
};

enum phase {
    MARKING,
    SCANNING,
    ORDERED,  /* the verdict is "sweep", but some greening has to finish first */
    DOUBTING, /* the verdict is lost, and this space has left the group */
    SWEPT,    /* red concrete objects are gone; their finalizers wait for the rest of the group */
    ENDING    /* the marks are being taken off */
};

enum ending { END_SWEEP, END_ABANDON, END_LOST };

/* This space's part in one trace. */
struct trace {
    struct list node;
    gc_TraceId id;
    enum phase phase;
    enum ending ending;

    struct list seeds, suspects; /* the initiator's suspects: to be painted, and painted */
    struct list adopted;         /* other suspects that it has painted */
    uint32_t seed_count;
    uint64_t suspicions;    /* the space's count when it joined */
    bool disturbed;         /* that count has moved, here or at another member */
    bool has_stopped_short; /* at a limit, here or at another member */
    bool is_forced;         /* by gc_force_search */
    struct allowances allowances;

    /* The colours. */
    struct gc_mark *first_mark, *last_mark;
    struct gc_mark *to_redden, *to_scan; /* how far mark-red and the local scan have come along the marks */
    struct gc_mark *to_green;            /* a stack */
    struct gc_mark *to_doubt;            /* how far the marks have been added to `doubt` */
    size_t reds;
    bool moved;   /* something turned green since the last report */
    bool partial; /* a fault made mark-red skip something, here or at another member */

    /* The group. */
    struct gc_peer *parent;     /* NULL at the root of the tree */
    struct gc_peer *engaged_by; /* whose request we acknowledge when we are next idle */
    gc_Step owed_step;          /* that acknowledgement */
    bool joined;                /* the parent knows that we are its child */
    struct set contacts;        /* peer -> its state, as group.c packs it */
    size_t unacknowledged;      /* our requests */
    size_t awaited;             /* children that owe a report or a sweep's acknowledgement */
    uint32_t wave, reported_wave;
    uint32_t spaces;  /* in the group. Known from the second wave on */
    uint32_t rest_ms; /* the longest that a member below has asked for */
    uint32_t spaces_below;
    bool moved_below, has_red_below;
    bool voted;  /* our last report was quiet, so the verdict no longer depends on us */
    bool broken; /* it can't complete, and is abandoned as soon as we are free to */
    bool acknowledged_sweep;
    enum gc_setback setback; /* the first, and whose it was */
    gc_SpaceId culprit;
    struct doubt doubt;
};

struct tracer {
    struct list traces;
    uint64_t forced_number;
    struct suspects suspects;
    struct dict finished_by_series;
    struct list finished; /* oldest first */
};

static inline struct tracer *tracer_of(const struct gc *gc) {
    return gc->cycles->tracer;
}

/* ---- seeds.c */

/* The trace is painting the object. If that is a suspect, it may now need no trace of its own. */
void seeds_adopt(struct gc *gc, struct trace *trace, struct gc_object *object);

/* Whether this space has had a new suspect since it joined. */
bool seeds_have_grown(struct gc *gc, const struct trace *trace);

/* Clears or requeues the suspects of a trace that is ending. False if the slice ran out first. */
bool seeds_settle(struct gc *gc, struct trace *trace, struct gc_slice *slice);

/* ---- limits.c */

/* Whether the trace may paint the object for that suspect. If not, the object has taken the suspicion over.
 */
bool limits_allow_painting(struct gc *gc, struct trace *trace, struct gc_object *object, uint32_t seed);

/* ---- colours.c */

/* NULL if the trace has not painted the object. */
struct gc_mark *colours_mark_of(const struct trace *trace, const struct gc_object *object);

/* The object is one that the peer has named, or NULL. */
void colours_on_mark_red(struct gc *gc, struct trace *trace, struct gc_peer *peer, struct gc_object *object,
                         uint32_t seed);
void colours_on_scan(struct trace *trace, const struct gc_peer *peer, struct gc_object *object);
void colours_barrier(struct gc *gc, struct gc_object *object);
enum gc_standing colours_standing(const struct gc_object *object);
bool colours_are_deciding(const struct gc_object *surrogate);
bool colours_have_work(const struct trace *trace);
void colours_run(struct gc *gc, struct trace *trace, struct gc_slice *slice);

/* Puts what is red in the trace's doubt. False if that is not done yet. */
bool colours_add_to_doubt(struct gc *gc, struct trace *trace, struct gc_slice *slice);

/* Carries out the ending and takes the marks off. False if the slice ran out first. */
bool colours_remove(struct gc *gc, struct trace *trace, struct gc_slice *slice);

/* ---- group.c */

/* Asks the peer to paint a surrogate's object, or its replica of a concrete one: `step` is MARK_RED or SCAN.
 */
void group_request(struct gc *gc, const struct gc_mark *mark, struct gc_peer *peer, gc_Step step);
void group_refuse(struct gc *gc, struct gc_peer *peer, gc_TraceId id);
void group_receive(struct gc *gc, struct trace *trace, struct gc_peer *peer, const gc_Tracing *message);
void group_peer_lost(struct gc *gc, struct trace *trace, struct gc_peer *peer);
void group_leave(struct gc *gc, struct trace *trace);

/* Takes the next step of the protocol, if one is due. */
void group_advance(struct gc *gc, struct trace *trace);

/* ---- tracer.c */

/* NULL if memory ran out. */
struct tracer *tracer_new(void);
void tracer_receive(struct gc *gc, struct gc_peer *peer, const gc_Tracing *tracing);
void tracer_peer_lost(struct gc *gc, struct gc_peer *peer);
void tracer_run(struct gc *gc, struct gc_slice *slice);
bool tracer_is_busy(const struct gc *gc);

/* Whether this space has the trace, in any phase. */
bool tracer_takes_part_in(const struct gc *gc, gc_TraceId id);

/* Ends this space's part in every trace. */
void tracer_stop(struct gc *gc);
void tracer_free(struct tracer *tracer);

/* Notes that this space is done with the trace, so that it never joins it again (rule 5). */
void tracer_remember_finished(struct gc *gc, gc_TraceId id);

#endif
