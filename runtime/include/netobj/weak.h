/* Weak references, which name an object, here or in another space, and don't keep it alive. */
#ifndef NETOBJ_WEAK_H
#define NETOBJ_WEAK_H

#include <netobj/stubs.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef struct netobj_weak netobj_weak;

NETOBJ_API netobj_error *netobj_weak_new(netobj_object *object, netobj_weak **weak);

/* Gives the object's usual handle with a new root, or fails with NETOBJ_GONE. `handle` is the address of a
 * handle of the object's type. It asks the owner if this space no longer holds the object, which may give
 * NETOBJ_UNREACHABLE, and it waits for the verdict of a trace that may be about to collect it. */
NETOBJ_API netobj_error *netobj_weak_get(const netobj_weak *weak, void *handle);

/* Before or after netobj_close. NULL is fine. */
NETOBJ_API void netobj_weak_free(netobj_weak *weak);

#ifdef __cplusplus
}
#endif

#endif
