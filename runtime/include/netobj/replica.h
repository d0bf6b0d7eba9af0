/* Replicas
 *
 * A replica is a local copy of an object whose interface is marked `@replicable`. A space has at most one
 * replica of an object. The generated I_replicate gives a handle for it, and fetches it first if there is
 * none.
 *
 * Through that handle, I_get_x and I_set_x use the replica and send nothing. Operations go to the owner, as
 * do all calls through other handles. As an argument or a result, the handle stands for the object.
 *
 * A replica stays while its object lives or the space holds a handle for either, and it keeps alive all that
 * it refers to. In the object's own space, I_replicate gives the object itself, and the functions below have
 * nothing to do.
 *
 * Each `object` below may be the replica's handle or the ordinary one, and each `call` may be NULL. */
#ifndef NETOBJ_REPLICA_H
#define NETOBJ_REPLICA_H

#include <netobj/types.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Makes or refreshes replicas of the object, and of what it reaches through up to `depth` references.
 * Replicas that have changes stay as they are. If `source` is NULL, the function asks the object's owner,
 * which gives only its own objects. Otherwise it asks the space that owns `source`, which gives its replicas
 * too.
 *
 * The function blocks for one round trip, and fails as a call does. It gives the caller no root. */
NETOBJ_API netobj_error *netobj_fetch(netobj_object *object, uint32_t depth, netobj_object *source,
                                      netobj_call *call);

/* Fetches one object from its owner, and blocks until the owner has answered. If both the replica and the
 * object have changed, the function fails with NETOBJ_CONFLICT, and the replica stays as it was. */
NETOBJ_API netobj_error *netobj_refresh(netobj_object *object, netobj_call *call);

/* Has the owner store all the replica's changes at once, and blocks until the owner has answered. If the
 * object has changed since it was fetched, the function fails with NETOBJ_CONFLICT, and both stay as they
 * were. It fails with NETOBJ_NOT_FOUND if the space has no replica of the object. */
NETOBJ_API netobj_error *netobj_propagate(netobj_object *object, netobj_call *call);

/* Drops the replica's changes that have not been propagated. It is no error if there is no replica. The
 * function sends nothing, and blocks only for an unresolved handle. */
NETOBJ_API netobj_error *netobj_revert(netobj_object *object);

/* Frees the replica with its changes. The caller keeps its handles, whose attributes answer NETOBJ_NOT_FOUND
 * until there is a new replica. It is no error if there is no replica. The function blocks only for an
 * unresolved handle. */
NETOBJ_API netobj_error *netobj_discard(netobj_object *object);

/* Returns whether attributes are local through this handle, and false for NULL. The function does not
 * block. */
NETOBJ_API bool netobj_is_replica(const netobj_object *handle);

/* Gives the caller a root on the object's ordinary handle. `original` is the address of a handle of the same
 * type. The function blocks, and can fail, only for an unresolved handle. */
NETOBJ_API netobj_error *netobj_original(netobj_object *object, void *original);

#ifdef NETOBJ_CHECKS_HANDLES
#define netobj_fetch(object, depth, source, ...) \
    netobj_fetch(NETOBJ_HANDLE(object), depth, NETOBJ_HANDLE(source), __VA_ARGS__)
#define netobj_refresh(object, ...) netobj_refresh(NETOBJ_HANDLE(object), __VA_ARGS__)
#define netobj_propagate(object, ...) netobj_propagate(NETOBJ_HANDLE(object), __VA_ARGS__)
#define netobj_revert(...) netobj_revert(NETOBJ_HANDLE(__VA_ARGS__))
#define netobj_discard(...) netobj_discard(NETOBJ_HANDLE(__VA_ARGS__))
#define netobj_is_replica(...) netobj_is_replica(NETOBJ_HANDLE(__VA_ARGS__))
#define netobj_original(object, ...) netobj_original(NETOBJ_HANDLE(object), NETOBJ_ADDRESS(__VA_ARGS__))
#endif

#ifdef __cplusplus
}
#endif

#endif
