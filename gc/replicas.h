/* The host's functions for replicas. A surrogate has at most one, and the host gives it links with gc_link.
 */
#ifndef GC_REPLICAS_H
#define GC_REPLICAS_H

#include "gc/gc.h"

/* The host's state for the surrogate's replica. NULL if it has none, or that was swept. */
void *gc_replica_of(const struct gc_object *surrogate);

/* Gives a rooted surrogate a replica, or says that the one which it has was refreshed. Either then lives at
 * least as long as the object. False if memory ran out, or after gc_shut_down. */
bool gc_replicate(struct gc *gc, struct gc_object *surrogate, void *state);

/* Frees the replica of a rooted surrogate, if it has one. */
void gc_discard(struct gc *gc, struct gc_object *surrogate);

/* Whether a replica has lost its object or that object's owner, so that only roots and links keep it. */
bool gc_is_orphan(const struct gc_object *replica);

/* The peers that have replicas of an object with `has_replicas`, as the keys. */
struct set *gc_replicas_of(const struct gc *gc, const struct gc_object *object);

#endif
