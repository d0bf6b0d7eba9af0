/* Handles that follow a name, and so outlive a restart of its owner.
 *
 * Such a handle stands for whichever object has the name now. While there is none, or its owner can't be
 * reached, a call on the handle waits until its deadline. So does a call that passes the handle on, and the
 * receiver gets that one object. A function that needs the object itself, such as netobj_to_text or
 * netobj_watch, waits for the current one too.
 *
 * A call whose object is lost goes to the next object if it surely has not run, or if the IDL marks its
 * operation @idempotent. */
#ifndef NETOBJ_FOLLOW_H
#define NETOBJ_FOLLOW_H

#include <netobj/types.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Like a generated I_follow, for an object of any interface. It gives a root at once, and looks for the
 * object until the handle is released. `where` is ADDRESS/NAME, ADDRESS,ADDRESS/NAME with up to 16 addresses,
 * or service:NAME. */
NETOBJ_API netobj_error *netobj_follow(netobj_space *space, const char *where, netobj_object **handle);

/* Gives a root on the object that the handle stands for now, which does not follow the name. It waits for one
 * within the deadline of `call`, which may be NULL. It takes any other handle too. */
NETOBJ_API netobj_error *netobj_current(netobj_object *handle, netobj_object **object, netobj_call *call);

/* `object` is borrowed, and does not follow the name. */
typedef void netobj_name_watcher(void *context, netobj_object *object);

/* Has `watcher` called for the handle's current object, if it has one, and then for each new one. It is also
 * called when the same object is back after a lease ran out, since its owner has then lost this space's
 * objects. It runs in `domain`, or on any worker if that is NULL, and never twice at once. An object that is
 * replaced before the watcher can run is skipped. The watch ends with the handle. */
NETOBJ_API netobj_error *netobj_watch_name(netobj_object *handle, netobj_domain *domain,
                                           netobj_name_watcher *watcher, void *context);

/* Ends one watch that has the same three arguments. True if there was one and its watcher is not running, so
 * that it never will again. */
NETOBJ_API bool netobj_unwatch_name(netobj_object *handle, netobj_name_watcher *watcher, void *context);

#ifdef __cplusplus
}
#endif

#endif
