/* Domains, in which code needs no locks
 *
 * The methods, finalizers and callbacks of one domain run one at a time.
 *
 * Code that waits for a call keeps its domain. Meanwhile, only the calls that come back from its own callees
 * enter the domain. They run on the same thread, after any earlier calls that they may not overtake. If
 * domains wait for each other in a ring, one of the calls fails with NETOBJ_CONFLICT. */
#ifndef NETOBJ_DOMAIN_H
#define NETOBJ_DOMAIN_H

#include <netobj/types.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Makes a domain that the space's workers run. The caller frees it with netobj_domain_free. The function does
 * not block. */
NETOBJ_API netobj_error *netobj_domain_new(netobj_space *space, netobj_domain **domain);

/* Makes a domain that the program's event loop runs. Whenever netobj_domain_fd is readable, the loop calls
 * netobj_domain_run. The loop's thread is the one that last did so, and at first the one that made the
 * domain.
 *
 * The caller frees the domain with netobj_domain_free. The function fails if it cannot get a descriptor, and
 * does not block. */
NETOBJ_API netobj_error *netobj_domain_new_for_loop(netobj_space *space, netobj_domain **domain);

/* Returns a descriptor that is readable when the domain has work, or -1 if the domain is not for a loop. The
 * program only polls the descriptor, and does not read or close it. It is valid until netobj_domain_free. The
 * function does not block. */
NETOBJ_API int netobj_domain_fd(const netobj_domain *domain);

/* Runs a batch of the domain's waiting methods, finalizers and callbacks on the loop's thread. The function
 * blocks only while that code does, and waits for no new work. It does nothing if the domain is not for a
 * loop. */
NETOBJ_API void netobj_domain_run(netobj_domain *domain);

/* Places a concrete object in the domain for good. Do so before anything can call the object. The caller
 * keeps its root.
 *
 * The function fails with NETOBJ_INVALID if the object belongs to another space, is in a domain already or is
 * being called, and with NETOBJ_GONE if it is gone. It does not block. */
NETOBJ_API netobj_error *netobj_domain_add(netobj_domain *domain, netobj_object *object);

/* Returns the domain of a concrete object, or NULL for any other handle or if the object is in no domain. The
 * domain is borrowed from the object. The function does not block. */
NETOBJ_API netobj_domain *netobj_domain_of(netobj_object *object);

/* Gives up the program's hold on the domain, before or after netobj_close. The domain lasts as long as its
 * objects, and workers take over from a loop. NULL is allowed. The function does not block. */
NETOBJ_API void netobj_domain_free(netobj_domain *domain);

#ifdef NETOBJ_CHECKS_HANDLES
#define netobj_domain_add(domain, ...) netobj_domain_add(domain, NETOBJ_HANDLE(__VA_ARGS__))
#define netobj_domain_of(...) netobj_domain_of(NETOBJ_HANDLE(__VA_ARGS__))
#endif

#ifdef __cplusplus
}
#endif

#endif
