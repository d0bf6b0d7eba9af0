/* What a space and each of its peers hold for replicas, which replicas.c explains. */
#ifndef GC_REPLICA_STATE_H
#define GC_REPLICA_STATE_H

#include "base/list.h"
#include "base/map.h"
#include "base/set.h"

/* A space's part. */
struct gc_replicas {
    struct map holders; /* concrete object -> the set of peers that have replicas of it */
};

/* The propagation lists of one peer. */
struct gc_propagations {
    struct map in;                  /* index -> our replica of its object */
    struct list settled, to_review; /* each of those is in one */
    uint32_t term;                  /* counts its evictions, from 1 */
    struct set out;                 /* our objects that it has replicas of -> the `session` when it said so */
    uint32_t out_to_check;          /* those below this position may date from an earlier epoch */
};

#endif
