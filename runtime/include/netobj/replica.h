/* Replicas: local copies of objects whose interface is marked @replicable.
 *
 * A space has at most one replica of an object. The generated I_replicate gives a handle for it, and fetches
 * it first if there is none. Through that handle, I_get_x and I_set_x use the replica and send nothing.
 * Operations go to the owner, as do all calls through other handles. As an argument or a result, the handle
 * stands for the object.
 *
 * A replica stays while its object lives or the space holds a handle for either, and it keeps alive all that
 * it refers to. In the object's own space, I_replicate gives the object itself, and the functions below have
 * nothing to do.
 *
 * Each `object` here may be either kind of handle, and each `call` may be NULL. */
#ifndef NETOBJ_REPLICA_H
#define NETOBJ_REPLICA_H

#include <netobj/types.h>

#ifdef __cplusplus
extern "C" {
#endif

/* In one round trip, makes or refreshes replicas of the object and of what it reaches by up to `depth`
 * references. Replicas that have changes are left as they are. With a NULL `source` the owner is asked, and
 * gives only its own objects. Otherwise the space that owns `source` is, and gives its replicas too. */
NETOBJ_API netobj_error *netobj_fetch(netobj_object *object, uint32_t depth, netobj_object *source,
                                      netobj_call *call);

/* Fetches one object from its owner. If the replica has changes and the object has changed too, that is
 * NETOBJ_CONFLICT, and the replica stays as it was. */
NETOBJ_API netobj_error *netobj_refresh(netobj_object *object, netobj_call *call);

/* Has the owner store the replica's changes, all at once. If the object has changed since it was fetched,
 * that is NETOBJ_CONFLICT, and both stay as they were. With no replica, it is NETOBJ_NOT_FOUND. */
NETOBJ_API netobj_error *netobj_propagate(netobj_object *object, netobj_call *call);

/* Drops the changes that have not been propagated. It sends nothing. */
NETOBJ_API netobj_error *netobj_revert(netobj_object *object);

/* Frees the replica, changes and all. Its handles answer NETOBJ_NOT_FOUND for attributes until there is a new
 * one. */
NETOBJ_API netobj_error *netobj_discard(netobj_object *object);

/* Whether attributes are local through this handle. NULL is fine. */
NETOBJ_API bool netobj_is_replica(const netobj_object *handle);

/* The ordinary handle for the object, with a root. `original` is the address of a handle. */
NETOBJ_API netobj_error *netobj_original(netobj_object *object, void *original);

#ifdef __cplusplus
}
#endif

#endif
