/* The names and the map of netobjd
 *
 * The option `service` lists the replicas of netobjd. Without it, these functions fail with NETOBJ_INVALID.
 * Each function blocks until a replica has answered, and moves to the next replica if one fails or takes over
 * 3 s. `call` bounds the wait and may be NULL, and its metadata is not sent.
 *
 * The map's functions take `seen`, which is the timestamp of all that the caller has been told, and merge
 * their own timestamp into it. It starts zeroed, may go to other spaces, and is cleared with
 * netobj_Timestamp_clear. One thread at a time may use it. If `seen` is NULL, the space keeps a timestamp of
 * its own. */
#ifndef NETOBJ_SERVICE_H
#define NETOBJ_SERVICE_H

#include <netobj/timestamp.netobj.h>

#ifdef __cplusplus
extern "C" {
#endif

/* A timestamp says which updates of the map its holder has seen. <netobj/timestamp.idl> defines it. */
typedef struct netobj_Timestamp netobj_Timestamp;

/* Lets any space of the service import the object as "service:NAME". The name holds a root of its own until
 * another object is published under it, and publishing NULL withdraws it. The name lapses about a lease after
 * this space has died. Where several spaces publish one name, the latest counts.
 *
 * The function fails if no replica answers. A withdrawal that fails is still made, once the service is
 * back. */
NETOBJ_API netobj_error *netobj_publish(netobj_space *space, const char *name, netobj_object *object,
                                        netobj_call *call);

/* Gives the key that value, unless it has a higher one: a key's value only rises until the key is deleted.
 *
 * A deleted key can be entered again once every replica has the deletion. The function waits for that, or
 * fails with NETOBJ_UNREACHABLE while a replica is down. An entry that fails may still take effect. */
NETOBJ_API netobj_error *netobj_map_enter(netobj_space *space, const char *key, int64_t value,
                                          netobj_Timestamp *seen, netobj_call *call);

/* Deletes the key and its value. The function fails if too few replicas are up. A deletion that fails may
 * still take effect. */
NETOBJ_API netobj_error *netobj_map_delete(netobj_space *space, const char *key, netobj_Timestamp *seen,
                                           netobj_call *call);

/* Gives the key's value, from a state that is at least as recent as `seen`. The function fails with
 * NETOBJ_NOT_FOUND if the key has no value, and merges that answer's timestamp too. It fails with NETOBJ_GONE
 * if the state of `seen` was lost with a disk, and the space's own timestamp then starts afresh. */
NETOBJ_API netobj_error *netobj_map_lookup(netobj_space *space, const char *key, int64_t *value,
                                           netobj_Timestamp *seen, netobj_call *call);

#ifdef NETOBJ_CHECKS_HANDLES
#define netobj_publish(space, name, object, ...) \
    netobj_publish(space, name, NETOBJ_HANDLE(object), __VA_ARGS__)
#endif

#ifdef __cplusplus
}
#endif

#endif
