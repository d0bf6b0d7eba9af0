/* The suspects that one detection starts from, and what becomes of them. */
#ifndef GC_PROBE_SEEDS_H
#define GC_PROBE_SEEDS_H

#include "gc/probe/graph.h"

struct seeds {
    struct list due;   /* yet to be put in the graph */
    struct list taken; /* in the graph, and yet to be settled */
    size_t count;      /* that were put in the graph */
    uint32_t retries;  /* the most among them */

    /* Guesses are objects below the suspects, which are searched from as well. */
    size_t guesses_left, guesses;
};

/* How a detection has ended. */
struct outcome {
    bool has_swept;
    bool has_asked_service;
    bool was_reported; /* the service has a report that was made after its suspects were */
    bool
        is_outdated; /* those answers may be from old reports, of spaces that are too large to report often */
};

/* Takes the tier's suspects that are due. */
void seeds_init(struct gc *gc, struct seeds *seeds, gc_Tier tier);

/* Puts the next one in the graph, if it is worth a search. False if there was none. */
bool seeds_add_next(struct gc *gc, struct seeds *seeds, struct graph *graph);

/* Clears the next one or puts it back, by its fate in the graph. False if there was none. */
bool seeds_settle_next(struct gc *gc, struct seeds *seeds, const struct graph *graph, struct outcome outcome);

/* Sets how many guesses the next detection makes, by how good this one's were. */
void seeds_learn(struct gc *gc, const struct seeds *seeds, const struct graph *graph, struct outcome outcome);
void seeds_drop(struct seeds *seeds);

#endif
