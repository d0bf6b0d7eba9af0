/* What a space tells about itself, as the rest of the runtime sees it. netobj/inspector.idl is the outside.
 *
 *   inspector.c  the object, who may call it, and its small answers
 *   answers.c    the pieces of its answers
 *   stats.c      the counters
 *   walk.c       the heap, in slices
 *   keeps.c      references that are held for a time
 *   collect.c    collecting now
 *   sites.c      where the program took its roots, under the option `debug` */
#ifndef RUNTIME_INSPECT_INSPECT_H
#define RUNTIME_INSPECT_INSPECT_H

#include "base/fault.h"
#include "gc/gc.h"

#include <netobj/inspect.h>
#include <netobj/inspector.netobj.h>

struct handle;
struct concrete;

struct inspector_state {
    struct list inspectors, keeps, collections;
    struct set kept; /* handle -> how many keeps have it */
    uint64_t evictions;
};

/* ---- inspector.c */

/* With a root of the library's, or NULL with a fault. */
struct handle *inspector_new(netobj_space *space, struct fault *fault);

/* Unlocked. Stands in for the program's hooks, which don't see the calls on an inspector. */
netobj_error *inspector_admit(const netobj_call *call);

/* How many objects the peer holds, but for inspectors. */
size_t peer_holdings(netobj_space *space, struct gc_peer *peer);

/* ---- stats.c */

/* Counts and logs an eviction, for the collector's host. */
void stats_on_eviction(struct gc *gc, struct gc_peer *evicted);

/* ---- keeps.c */

void keeps_end_all(netobj_space *space);

/* ---- collect.c */

void collections_note_freed(struct concrete *object);

#endif
