/* Weak references
 *
 * A weak reference names an object, in this space or in another, and does not keep it alive. */
#ifndef NETOBJ_WEAK_H
#define NETOBJ_WEAK_H

#include <netobj/types.h>

#ifdef __cplusplus
extern "C" {
#endif

/* A netobj_weak never changes, so several threads may use one at once. */
typedef struct netobj_weak netobj_weak;

/* Makes a weak reference to the object, which the caller frees with netobj_weak_free. The function fails with
 * NETOBJ_GONE if the space knows that the object is gone. It blocks only for an unresolved handle. */
NETOBJ_API netobj_error *netobj_weak_new(netobj_object *object, netobj_weak **weak);

/* Gives the caller a new root on the object's usual handle. `handle` is the address of a handle of the
 * object's type. The function fails with NETOBJ_GONE if the object no longer exists, and with
 * NETOBJ_UNREACHABLE if its owner has ended.
 *
 * If this space no longer holds the object, the function blocks while it asks the owner. It also blocks for
 * the verdict of a trace that may be about to collect the object. `call` bounds both waits, and may be
 * NULL. */
NETOBJ_API netobj_error *netobj_weak_get(const netobj_weak *weak, void *handle, netobj_call *call);

/* Frees the weak reference, before or after netobj_close. NULL is allowed. The function does not block. */
NETOBJ_API void netobj_weak_free(netobj_weak *weak);

#ifdef NETOBJ_CHECKS_HANDLES
#define netobj_weak_new(object, ...) netobj_weak_new(NETOBJ_HANDLE(object), __VA_ARGS__)
#define netobj_weak_get(weak, handle, ...) netobj_weak_get(weak, NETOBJ_ADDRESS(handle), __VA_ARGS__)
#endif

#ifdef __cplusplus
}
#endif

#endif
