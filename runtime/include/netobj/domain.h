/* Domains. The methods, finalizers and callbacks of one domain run one at a time, so they need no locks.
 *
 * One of them keeps the domain while it waits for a call. Only what comes back from the calls that it has
 * made enters meanwhile, on the same thread, after any earlier calls that it may not overtake. If
 * domains wait for each other in a ring, one of the calls fails with NETOBJ_CONFLICT. */
#ifndef NETOBJ_DOMAIN_H
#define NETOBJ_DOMAIN_H

#include <netobj/types.h>

#ifdef __cplusplus
extern "C" {
#endif

/* A domain that the space's workers run, for netobj_domain_free. */
NETOBJ_API netobj_error *netobj_domain_new(netobj_space *space, netobj_domain **domain);

/* A domain that the program's event loop runs: whenever netobj_domain_fd is readable, it calls
 * netobj_domain_run. The loop's thread is the one that last did so, or at first the one that made
 * the domain. */
NETOBJ_API netobj_error *netobj_domain_new_for_loop(netobj_space *space, netobj_domain **domain);

/* Only to be polled, and valid until netobj_domain_free. -1 unless the domain is for a loop. */
NETOBJ_API int netobj_domain_fd(const netobj_domain *domain);

/* On the loop's thread: runs a batch of what is waiting, and waits for nothing new. */
NETOBJ_API void netobj_domain_run(netobj_domain *domain);

/* Places a concrete object in the domain for good. Do so before anything can call it. */
NETOBJ_API netobj_error *netobj_domain_add(netobj_domain *domain, netobj_object *object);

/* The domain of a concrete object, borrowed from it, or NULL. */
NETOBJ_API netobj_domain *netobj_domain_of(netobj_object *object);

/* Gives up the program's hold, before or after netobj_close. The domain lasts as long as its objects, and
 * workers take over from a loop. NULL is fine. */
NETOBJ_API void netobj_domain_free(netobj_domain *domain);

#ifdef __cplusplus
}
#endif

#endif
