/* Watching and revoking objects
 *
 * A holder can hear that an object has gone. An owner can hear that an object has no clients left, and can
 * take it away from them.
 *
 * A watch keeps nothing alive. It ends in silence when the space lets go of the object, or closes. Its
 * watcher runs in `domain`, or on any worker if that is NULL. The program keeps the watcher's `context` valid
 * until the watch has ended. */
#ifndef NETOBJ_WATCH_H
#define NETOBJ_WATCH_H

#include <netobj/types.h>

#ifdef __cplusplus
extern "C" {
#endif

/* The reason says why a watcher is called. */
typedef enum netobj_reason {
    NETOBJ_REASON_REVOKED,      /* its owner revoked it */
    NETOBJ_REASON_OWNER_CLOSED, /* its owner called netobj_close */
    NETOBJ_REASON_OWNER_LOST,   /* its owner has restarted, or was silent for this space's lease */
    NETOBJ_REASON_EXPIRED,      /* it went while this space was silent past the owner's lease */
    NETOBJ_REASON_NO_CLIENTS    /* for netobj_watch_clients */
} netobj_reason;

/* A watcher gets the `context` that its watch was given, and the reason for the call. */
typedef void netobj_watcher(void *context, netobj_reason reason);

/* Has `watcher` called once, when the object can no longer be called. That may be at once. The function fails
 * with NETOBJ_INVALID if the domain belongs to another space. It blocks only for an unresolved handle. */
NETOBJ_API netobj_error *netobj_watch(netobj_object *object, netobj_domain *domain, netobj_watcher *watcher,
                                      void *context);

/* Has `watcher` called each time that the last other space lets go of a concrete object. The watcher runs
 * before any finalizer that this leads to. It is skipped if a new client has come before it can run.
 *
 * The function fails with NETOBJ_INVALID if the object is not concrete, or the domain belongs to another
 * space. It blocks only for an unresolved handle. */
NETOBJ_API netobj_error *netobj_watch_clients(netobj_object *object, netobj_domain *domain,
                                              netobj_watcher *watcher, void *context);

/* Ends one watch from netobj_watch or netobj_watch_clients that has the same object, watcher and context. The
 * function returns true if there was such a watch and its watcher is not running, so that the context may be
 * freed. It does not wait for a running watcher, and blocks only for an unresolved handle. */
NETOBJ_API bool netobj_unwatch(netobj_object *object, netobj_watcher *watcher, void *context);

/* Takes a concrete object away from all other spaces, and withdraws its names. Every call that has not
 * started fails with NETOBJ_GONE, in this space too. The caller keeps its root, and the object is finalized
 * once this space's own roots and links have gone.
 *
 * The function fails with NETOBJ_INVALID if the object is not concrete. Revoking an object twice is no error.
 * The function does not block. */
NETOBJ_API netobj_error *netobj_revoke(netobj_object *object);

#ifdef NETOBJ_CHECKS_HANDLES
#define netobj_watch(object, ...) netobj_watch(NETOBJ_HANDLE(object), __VA_ARGS__)
#define netobj_watch_clients(object, ...) netobj_watch_clients(NETOBJ_HANDLE(object), __VA_ARGS__)
#define netobj_unwatch(object, ...) netobj_unwatch(NETOBJ_HANDLE(object), __VA_ARGS__)
#define netobj_revoke(...) netobj_revoke(NETOBJ_HANDLE(__VA_ARGS__))
#endif

#ifdef __cplusplus
}
#endif

#endif
