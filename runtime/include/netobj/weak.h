/* Weak references, which name an object, here or in another space, and don't keep it alive. */
#ifndef NETOBJ_WEAK_H
#define NETOBJ_WEAK_H

#include <netobj/types.h>

#ifdef __cplusplus
extern "C" {
#endif

/* It never changes, so several threads may use one at once. */
typedef struct netobj_weak netobj_weak;

/* Makes one for the object, for netobj_weak_free. */
NETOBJ_API netobj_error *netobj_weak_new(netobj_object *object, netobj_weak **weak);

/* Gives the object's usual handle with a new root, or fails with NETOBJ_GONE. `handle` is the address of a
 * handle of the object's type. If this space no longer holds the object, it asks the owner, and one that has
 * ended is NETOBJ_UNREACHABLE. It also waits for the verdict of a trace that may be about to collect the
 * object. `call` bounds those waits, and may be NULL. */
NETOBJ_API netobj_error *netobj_weak_get(const netobj_weak *weak, void *handle, netobj_call *call);

/* Frees it, before or after netobj_close. NULL is fine. */
NETOBJ_API void netobj_weak_free(netobj_weak *weak);

#ifdef __cplusplus
}
#endif

#endif
