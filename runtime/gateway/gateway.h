/* Serves plain gRPC clients, which are no spaces: they send no dirty calls, and are never called back.
 *
 *   gateway.c     which service a request is for
 *   health.c      the health service
 *   operations.c  the operations of objects, as unary methods
 *   leases.c      the references that such clients hold
 *   catalogue.c   the IDL files that the space knows
 *   reflection.c  server reflection */
#ifndef RUNTIME_GATEWAY_GATEWAY_H
#define RUNTIME_GATEWAY_GATEWAY_H

#include "base/dict.h"
#include "base/fault.h"
#include "base/list.h"
#include "base/set.h"
#include "rpc/plain_call.h"
#include "runtime/calls/messages.h"

#include <netobj/stubs.h>

struct gateway {
    struct set leased;  /* handle -> how many leases */
    struct dict leases; /* by id */
    size_t lease_count;
    struct list idle_leases; /* by the time that they lapse */
    struct timer lapse_timer;
    struct list calls; /* operations that are not answered yet */
    struct load load;
    struct list health_watches;
    struct deferred health_update; /* tells those of a change */
};

/* ---- gateway.c */

void gateway_init(struct gateway *gateway);
/* With the I/O lock alone. These are for the transport, whose context is its poller. */
plain_call_handler gateway_on_request;
void gateway_on_cancel(void *context, struct plain_call *plain_call);

/* Fails the calls that are still under way, and ends every lease. */
void gateway_close(netobj_space *space);

void gateway_fail(struct plain_call *plain_call, const struct fault *fault);
enum status gateway_status_for(netobj_code code);

/* ---- health.c */

void health_on_check(netobj_space *space, struct plain_call *plain_call, struct span request);
void health_on_watch(netobj_space *space, struct plain_call *plain_call, struct span request);
void health_end_watches(netobj_space *space);

/* The space has begun to close, or an interface has gained its first object or lost its last. */
void health_note_change(netobj_space *space);

/* ---- operations.c */

/* Unlocked. `service` and `method` are the two parts of the plain call's method. */
void operations_start(netobj_space *space, struct plain_call *plain_call, struct span service,
                      const char *method, struct span request);
void operations_fail_all(netobj_space *space);

/* ---- leases.c. A lease that is in use does not lapse, and its time starts again when the use ends. */

struct lease;

/* Makes a lease that is in use, whose id is the random bits. NULL if memory ran out. */
struct lease *lease_new(netobj_space *space, struct handle *handle, gc_SpaceId bits);

/* The lease with that id, or for an exported name one that ends with this use. NULL with a fault. */
struct lease *lease_use(netobj_space *space, struct span id, struct fault *fault);
void lease_unuse(netobj_space *space, struct lease *lease);
void lease_end(netobj_space *space, struct lease *lease);

/* These two need no lock while the lease is in use. The second writes the fields of a netobj.Reference. */
struct handle *lease_handle(const struct lease *lease);
void lease_write(const struct lease *lease, struct buffer *out);

void leases_on_renew(netobj_space *space, struct plain_call *plain_call, struct span request);
void leases_on_release(netobj_space *space, struct plain_call *plain_call, struct span request);
void leases_end_all(netobj_space *space);

/* ---- catalogue.c. A file is known while an object needs its tables, since a plug-in may be unloaded after
 * that. */

/* Fills an empty set with those files and all that they use. False if memory ran out. */
bool catalogue_list(netobj_space *space, struct set *files);

/* NULL with a fault. */
const netobj_interface *catalogue_find(netobj_space *space, struct span service, struct fault *fault);

/* ---- reflection.c */

void reflection_on_request(netobj_space *space, struct plain_call *plain_call, struct span request);

#endif
