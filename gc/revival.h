/* A concrete object may stand for an object of another language, which that language can keep after the last
 * root, link and client have gone. Such a *revivable* object is finalized like any other, but it keeps its
 * index and its tag until the host forgets it. A request for it then has to wait, while the host finds out
 * whether to revive it or to forget it.
 *
 * An object has no links when it is revived, so it saves nothing that a search has found to be garbage. One
 * that is swept while it has links was part of such garbage, and is not revivable any more. Nor is one that
 * ends while it has replicas, or that has lost track of a replica with an epoch. */
#ifndef GC_REVIVAL_H
#define GC_REVIVAL_H

#include "gc/gc.h"

/* Makes a live concrete object revivable, and keeps its memory until gc_forget. */
void gc_make_revivable(struct gc_object *object);

bool gc_is_revivable(const struct gc *gc, const struct gc_object *object);

/* Makes a revivable object live again, with no new root. It returns false if the object has to get further
 * with its finalization first. `is_taken` says that gc_next_to_finalize has given it out. If not, its
 * finalizer will not run. */
bool gc_revive(struct gc *gc, struct gc_object *object, bool is_taken);

/* Undoes gc_make_revivable, which may free the object. */
void gc_forget(struct gc *gc, struct gc_object *object);

#endif
