/* Hearing that an object has gone or has no clients left, and taking one away from its holders.
 *
 * A watch keeps nothing alive. It ends without a word when the space lets go of the object, or closes. Its
 * callback runs in `domain`, or on any worker if that is NULL. */
#ifndef NETOBJ_WATCH_H
#define NETOBJ_WATCH_H

#include <netobj/types.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Why a watcher is called. */
typedef enum netobj_reason {
    NETOBJ_REASON_REVOKED,      /* its owner revoked it */
    NETOBJ_REASON_OWNER_CLOSED, /* its owner called netobj_close */
    NETOBJ_REASON_OWNER_LOST,   /* its owner has restarted, or was silent for this space's lease */
    NETOBJ_REASON_EXPIRED,      /* it went while this space was silent past the owner's lease */
    NETOBJ_REASON_NO_CLIENTS    /* for netobj_watch_clients */
} netobj_reason;

/* `context` is the one that the watch was given. */
typedef void netobj_watcher(void *context, netobj_reason reason);

/* Has `watcher` called once when the object can no longer be called, which may be at once. */
NETOBJ_API netobj_error *netobj_watch(netobj_object *object, netobj_domain *domain, netobj_watcher *watcher,
                                      void *context);

/* Has `watcher` called each time that the last other space lets go of a concrete object, and before any
 * finalizer that this leads to. It is skipped if a new client has come before it can run. */
NETOBJ_API netobj_error *netobj_watch_clients(netobj_object *object, netobj_domain *domain,
                                              netobj_watcher *watcher, void *context);

/* Ends one watch of either kind that has the same three arguments. True if there was one and its watcher is
 * not running, so that it never will again. */
NETOBJ_API bool netobj_unwatch(netobj_object *object, netobj_watcher *watcher, void *context);

/* Takes a concrete object away from all other spaces, and withdraws its names. Every call that has not
 * started fails with NETOBJ_GONE, in this space too. It is finalized once this space's own roots and links
 * have gone. */
NETOBJ_API netobj_error *netobj_revoke(netobj_object *object);

#ifdef __cplusplus
}
#endif

#endif
