/* Hooks that run before and after each call
 *
 * Hooks see each call of an operation, on concrete objects too. They do not see imports, the items of
 * streams, or the calls that the library makes to netobjd. Hooks run on many threads at once. */
#ifndef NETOBJ_HOOKS_H
#define NETOBJ_HOOKS_H

#include <netobj/types.h>

#ifdef __cplusplus
extern "C" {
#endif

/* The side says which calls a pair of hooks sees. */
typedef enum netobj_side {
    NETOBJ_SIDE_CALLER, /* the calls that the space makes */
    NETOBJ_SIDE_OWNER   /* the calls that its objects answer */
} netobj_side;

/* A before-hook may read and set the call's metadata, and set its timeout. If it returns an error, the call
 * is refused and the caller gets that error. Whatever the hook leaves in `*note` goes to its after-hook. */
typedef netobj_error *netobj_before_hook(void *context, netobj_call *call, void **note);

/* An after-hook runs once for each call that its before-hook let through. `error` is borrowed, and is NULL if
 * the call succeeded. */
typedef void netobj_after_hook(void *context, netobj_call *call, const netobj_error *error, void *note);

/* Adds a pair of hooks for the life of the space, so `context` must last until the space has closed. Either
 * hook may be NULL. Before-hooks run in the order in which they were added, and after-hooks in the reverse
 * order.
 *
 * The function fails with NETOBJ_LIMIT if that side already has 8 pairs. It does not block. */
NETOBJ_API netobj_error *netobj_add_hooks(netobj_space *space, netobj_side side, netobj_before_hook *before,
                                          netobj_after_hook *after, void *context);

#ifdef __cplusplus
}
#endif

#endif
