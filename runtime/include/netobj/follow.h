/* Handles that follow a name
 *
 * A handle that follows a name stands for whichever object has that name now, and so outlives a restart of
 * the owner.
 *
 * While no object has the name, or its owner cannot be reached, a call on the handle waits until its
 * deadline. A call that passes the handle on waits in the same way, and its receiver gets that one object. A
 * function that needs the object itself, such as netobj_to_text or netobj_watch, also waits for it.
 *
 * A call whose object is lost goes to the next object if it surely has not run, or if the IDL marks its
 * operation `@idempotent`. */
#ifndef NETOBJ_FOLLOW_H
#define NETOBJ_FOLLOW_H

#include <netobj/types.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Gives the caller a root on a handle that follows the name, whatever the object's interface. The generated
 * I_follow does the same and checks the interface. `where` is ADDRESS/NAME, or ADDRESS,ADDRESS/NAME with up
 * to 16 addresses, or service:NAME.
 *
 * The function does not block: the space looks for the object until the handle is released. It fails with
 * NETOBJ_INVALID if `where` is malformed. */
NETOBJ_API netobj_error *netobj_follow(netobj_space *space, const char *where, netobj_object **handle);

/* Gives the caller a root on the object that `handle` stands for now. The new handle does not follow the
 * name. `object` is the address of a handle of the same type. `handle` may also be of any other kind.
 *
 * The function blocks until there is an object. It fails with NETOBJ_TIMEOUT or NETOBJ_CANCELLED if `call`,
 * which may be NULL, ends the wait. */
NETOBJ_API netobj_error *netobj_current(netobj_object *handle, void *object, netobj_call *call);

/* A name watcher gets the object that has the name now. `object` is borrowed, and does not follow the
 * name. */
typedef void netobj_name_watcher(void *context, netobj_object *object);

/* Has `watcher` called for the handle's current object, if it has one, and then for each new object. An
 * object that is replaced before the watcher can run is skipped. The watcher is also called when the same
 * object is back after a lease ran out, since its owner has then lost this space's objects.
 *
 * The watcher runs in `domain`, or on any worker if that is NULL, and never twice at once. The watch ends
 * with the handle, and `context` must last until then.
 *
 * The function fails with NETOBJ_INVALID if the handle follows no name, and with NETOBJ_GONE if its space is
 * closing. It does not block. */
NETOBJ_API netobj_error *netobj_watch_name(netobj_object *handle, netobj_domain *domain,
                                           netobj_name_watcher *watcher, void *context);

/* Ends one watch from netobj_watch_name that has the same handle, watcher and context. The function returns
 * true if there was such a watch and its watcher is not running, so that the context may be freed. It does
 * not block. */
NETOBJ_API bool netobj_unwatch_name(netobj_object *handle, netobj_name_watcher *watcher, void *context);

#ifdef NETOBJ_CHECKS_HANDLES
#define netobj_current(handle, object, ...) \
    netobj_current(NETOBJ_HANDLE(handle), NETOBJ_ADDRESS(object), __VA_ARGS__)
#define netobj_watch_name(handle, ...) netobj_watch_name(NETOBJ_HANDLE(handle), __VA_ARGS__)
#define netobj_unwatch_name(handle, ...) netobj_unwatch_name(NETOBJ_HANDLE(handle), __VA_ARGS__)
#endif

#ifdef __cplusplus
}
#endif

#endif
