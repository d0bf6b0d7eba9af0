/* Hooks, which run before and after each call of an operation, on concrete objects too. The calls that the
 * library makes to netobjd are left out. Hooks run on many threads at once. */
#ifndef NETOBJ_HOOKS_H
#define NETOBJ_HOOKS_H

#include <netobj/types.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Which calls a pair of hooks sees. */
typedef enum netobj_side {
    NETOBJ_SIDE_CALLER, /* the calls that the space makes */
    NETOBJ_SIDE_OWNER   /* the calls that its objects answer */
} netobj_side;

/* It may read and set the call's metadata, and set its timeout. An error refuses the call, and goes to the
 * caller. Whatever it leaves in `*note` goes to its after-hook. */
typedef netobj_error *netobj_before_hook(void *context, netobj_call *call, void **note);

/* Runs once for each call that its before-hook let through. `error` is borrowed, and NULL on success. */
typedef void netobj_after_hook(void *context, netobj_call *call, const netobj_error *error, void *note);

/* Adds a pair of hooks for the life of the space; either may be NULL. Before-hooks run in the order added,
 * and after-hooks in the reverse. Each side takes 8 pairs. */
NETOBJ_API netobj_error *netobj_add_hooks(netobj_space *space, netobj_side side, netobj_before_hook *before,
                                          netobj_after_hook *after, void *context);

#ifdef __cplusplus
}
#endif

#endif
