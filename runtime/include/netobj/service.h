/* The names and the map of netobjd, whose replicas the option `service` lists. These functions use one
 * replica, and move to the next if it fails or takes over 3 s. Each `call` may be NULL, and its metadata
 * is not sent. */
#ifndef NETOBJ_SERVICE_H
#define NETOBJ_SERVICE_H

#include <netobj/timestamp.netobj.h>

#ifdef __cplusplus
extern "C" {
#endif

/* For when this header is read from within its generated one. */
typedef struct netobj_Timestamp netobj_Timestamp;

/* Lets any space of the service import the object as "service:NAME". The name is a root until it is published
 * again, or withdrawn by publishing NULL. It lapses about a lease after this space has died. Where several
 * spaces publish one name, the latest counts. A withdrawal that fails is still made, once the service is
 * back. */
NETOBJ_API netobj_error *netobj_publish(netobj_space *space, const char *name, netobj_object *object,
                                        netobj_call *call);

/* These two change the map. A key's value only rises, until it is deleted. A deleted key can be entered again
 * once every replica has the deletion: the entry waits for that, or fails with NETOBJ_UNREACHABLE while a
 * replica is down. An update that fails may still take effect.
 *
 * `seen` is the timestamp of all that the caller has been told, which these merge their own into. It starts
 * zeroed, may go to other spaces, and is for netobj_Timestamp_clear. If it is NULL, the space keeps one. One
 * of the program's own serves one thread at a time. */
NETOBJ_API netobj_error *netobj_map_enter(netobj_space *space, const char *key, int64_t value,
                                          netobj_Timestamp *seen, netobj_call *call);
NETOBJ_API netobj_error *netobj_map_delete(netobj_space *space, const char *key, netobj_Timestamp *seen,
                                           netobj_call *call);

/* Answers from a state that is at least as recent as `seen`, or with NETOBJ_GONE if that was lost with a
 * disk; the space's own then starts afresh. NETOBJ_NOT_FOUND says that the key has no value, and is merged
 * too. */
NETOBJ_API netobj_error *netobj_map_lookup(netobj_space *space, const char *key, int64_t *value,
                                           netobj_Timestamp *seen, netobj_call *call);

#ifdef __cplusplus
}
#endif

#endif
