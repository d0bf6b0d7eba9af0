/* What the initiator of a detection has learned from its probes. A vertex is taken for garbage until it is
 * found to need a root or something unsure, so its fate only ever rises. */
#ifndef GC_PROBE_GRAPH_H
#define GC_PROBE_GRAPH_H

#include "gc/probe/probe.h"

/* Links are positions in the graph's arrays, and 0 is none. */
struct vertex {
    gc_Vertex subject; /* only the number, unless it is named */
    uint32_t first_dependent;
    uint32_t next_open;
    enum { UNNAMED, OPEN, PUT_OFF, ASKED, RESOLVED } state;
    uint8_t fate;
    bool is_seed;
};

struct stop {
    gc_Stop stop;
    uint32_t first_open, last_open;
    bool may_have_voted;
};

/* One in a list of those that need a vertex. */
struct dependent {
    uint32_t vertex, next;
};

/* A fate that this dependent and those after it have yet to get. */
struct news {
    uint32_t dependent;
    uint8_t fate;
};

struct graph {
    ARRAY(struct vertex) vertices; /* the first three stand for the fates */
    ARRAY(struct dependent) dependents;
    ARRAY(struct stop) stops;
    struct map by_number, by_subject;
    struct dict stops_by_space;
    ARRAY(struct news) risen;
    size_t open;          /* vertices in that state */
    size_t hopeful_seeds; /* that may still be garbage */
    size_t most_stops;
    bool has_risen;
    bool is_too_wide; /* it has heard of more spaces than that, or of one that is too large. It takes in
                         nothing more */
    bool is_broken;   /* memory ran out, so nothing in it can be believed */
};

void graph_init(struct graph *graph, gc_SpaceId home, size_t most_stops);
void graph_free(struct graph *graph);
void graph_add_seed(struct graph *graph, gc_SpaceId owner, uint64_t index);
uint8_t graph_fate_of_seed(const struct graph *graph, gc_SpaceId owner, uint64_t index);
void graph_merge(struct graph *graph, const gc_Probe *message);
void graph_raise(struct graph *graph, uint32_t at, uint8_t fate);

/* Passes fates on to the dependents. False if the slice ran out first. */
bool graph_spread(struct graph *graph, struct gc_slice *slice);

/* Queues a named vertex to be asked about. */
void graph_open(struct graph *graph, uint32_t at);

/* Takes the oldest of a stop's open vertices, or gives 0. */
uint32_t graph_take_open(struct graph *graph, uint32_t stop);

/* Whether an answer about it could still make a difference. */
bool graph_is_wanted(const struct graph *graph, uint32_t at);

#endif
