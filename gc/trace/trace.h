/* Partial tracing (Rodrigues and Jones, sections 3 to 5), with the rules of docs/collector.md.
 *
 *   seeds.c     what becomes of the suspects
 *   limits.c    how far a trace may go
 *   colours.c   the work inside one space: mark-red, the local scan, greening, the barrier, the sweep
 *   group.c     the talk between spaces: requests, the tree, waves and the verdict
 *   tracer.c    the traces that a space takes part in, behind the interface of a cycle collector */
#ifndef GC_TRACE_TRACE_H
#define GC_TRACE_TRACE_H

#include "gc/suspects.h"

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
    bool red;
    bool requested;  /* mark-red requests went to its owner, or to the spaces with its replicas */
    bool is_replica; /* it was one when it was painted */
};

enum phase {
    MARKING,
    SCANNING,
    ORDERED, /* the verdict is "sweep", but some greening has to finish first */
    SWEPT,   /* red concrete objects are gone; their finalizers wait for the rest of the group */
    ENDING   /* the marks are being taken off */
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
    uint64_t suspicions;         /* the tracer's count when this space joined */
    bool disturbed;              /* that count has moved, here or at another member */

    /* The limits. */
    gc_Scope scope;
    gc_ms joined_at;
    uint64_t entries; /* seeds, and objects named in requests */
    uint64_t painted; /* objects and their links */

    /* The colours. */
    struct gc_mark *first_mark, *last_mark;
    struct gc_mark *to_redden, *to_scan; /* how far mark-red and the local scan have come along the marks */
    struct gc_mark *to_green;            /* a stack */
    uint64_t survivors;
    bool moved;   /* something turned green since the last report */
    bool partial; /* mark-red skipped something that it may reach another time */

    /* The group. */
    struct gc_peer *parent;     /* NULL at the root of the tree */
    struct gc_peer *engaged_by; /* whose request we acknowledge when we are next idle */
    gc_Step owed_step;          /* that acknowledgement */
    bool joined;                /* the parent knows that we are its child */
    struct set contacts;        /* peer -> its state, as group.c packs it */
    size_t unacknowledged;      /* our requests */
    size_t awaited;             /* children that owe a report or a sweep's acknowledgement */
    uint32_t wave, reported_wave;
    uint64_t survivors_below;
    bool moved_below;
    bool voted;  /* our last report was quiet, so the verdict no longer depends on us */
    bool broken; /* it can't complete, and is abandoned as soon as we are free to */
    bool acknowledged_sweep;
    enum gc_setback setback; /* the first, and whose it was */
    gc_SpaceId culprit;
};

struct tracer {
    struct gc_cycles interface;
    struct gc_trace_limits limits;
    struct list traces;
    uint64_t last_number, forced_number;
    struct suspects suspects;
    struct dict finished_by_initiator;
    struct list finished; /* oldest first */
};

static inline struct tracer *tracer_of(struct gc *gc) {
    return CONTAINER_OF(gc->cycles, struct tracer, interface);
}

/* ---- seeds.c */

/* The trace is painting the object. If that is a suspect, it may now need no trace of its own. */
void seeds_adopt(struct gc *gc, struct trace *trace, struct gc_object *object);

/* Whether this space has had a new suspect since it joined. */
bool seeds_have_grown(struct gc *gc, const struct trace *trace);

/* Clears or requeues the suspects of a trace that is ending. False if the slice ran out first. */
bool seeds_settle(struct gc *gc, struct trace *trace, struct gc_slice *slice);

/* ---- limits.c. A refusal makes the trace partial. */

bool limits_allow_painting(struct gc *gc, struct trace *trace, const struct gc_object *object);
bool limits_allow_asking(struct gc *gc, struct trace *trace, const struct gc_peer *owner);

/* ---- colours.c */

/* The object is one that the peer has named, or NULL. */
void colours_on_mark_red(struct gc *gc, struct trace *trace, struct gc_peer *peer, struct gc_object *object);
void colours_on_scan(struct trace *trace, const struct gc_peer *peer, struct gc_object *object);
void colours_barrier(struct gc *gc, struct gc_object *object);
enum gc_standing colours_standing(const struct gc_object *object);
bool colours_are_deciding(const struct gc_object *surrogate);
bool colours_have_work(const struct trace *trace);
void colours_run(struct gc *gc, struct trace *trace, struct gc_slice *slice);

/* Carries out the ending and takes the marks off. False if the slice ran out first. */
bool colours_remove(struct gc *gc, struct trace *trace, struct gc_slice *slice);

/* ---- group.c */

/* Asks the peer to paint a surrogate's object, or its replica of a concrete one: `step` is MARK_RED or SCAN.
 */
void group_request(struct gc *gc, struct trace *trace, struct gc_peer *peer, const struct gc_object *object,
                   gc_Step step);
void group_refuse(struct gc *gc, struct gc_peer *peer, gc_TraceId id);
void group_receive(struct gc *gc, struct trace *trace, struct gc_peer *peer, const gc_Tracing *message);
void group_peer_lost(struct gc *gc, struct trace *trace, struct gc_peer *peer);
void group_leave(struct gc *gc, struct trace *trace);

/* Takes the next step of the protocol, if one is due. */
void group_advance(struct gc *gc, struct trace *trace);

/* ---- tracer.c */

/* Notes that this space is done with the trace, so that it never joins it again (rule 5). */
void tracer_remember_finished(struct gc *gc, gc_TraceId id);

#endif
