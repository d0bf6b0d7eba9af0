/* The gateway serves plain gRPC clients, which are not spaces: they send no dirty calls, and are never called
 * back. It owns their requests and their leases, and offers gRPC's health and reflection services. It calls
 * the heap, the names, streams and both ends of calls. The heap's lock guards it. */
#ifndef RUNTIME_GATEWAY_GATEWAY_H
#define RUNTIME_GATEWAY_GATEWAY_H

#include "rpc/plain_call.h"
#include "runtime/calls/messages.h"

#define NO_REQUEST "the call has no request"

struct gateway {
    struct set leased;  /* This counts the leases on each handle. */
    struct dict leases; /* The key is a lease's id. */
    size_t lease_count;
    struct list idle_leases; /* The lease that lapses soonest is first. */
    struct timer lapse_timer;
    struct list calls; /* These operations are not answered yet. */
    struct load load;
    struct list health_watches;
    struct deferred health_update; /* It tells the health watches of a change. */
};

/* ---- gateway.c */

void gateway_init(struct gateway *gateway);
/* These two are the transport's callbacks. They get its poller as `context`, and only the I/O lock is
 * held. */
plain_call_handler gateway_on_request;
void gateway_on_event(void *context, struct plain_call *plain_call, enum plain_event event,
                      struct buffer *request);

/* Fails the calls that are still under way, and ends every lease. */
void gateway_close(netobj_space *space);

void gateway_fail(struct plain_call *plain_call, const struct fault *fault);
enum status gateway_status_for(netobj_code code);

/* ---- health.c */

void health_on_check(netobj_space *space, struct plain_call *plain_call, struct span request);
void health_on_watch(netobj_space *space, struct plain_call *plain_call, struct span request);
void health_end_watches(netobj_space *space);

/* Notes that the space has begun to close, or an interface has gained its first object or lost its last. */
void health_note_change(netobj_space *space);

/* ---- operations.c */

/* Unlocked. `service` and `method` are the two parts of the plain call's method. */
void operations_start(netobj_space *space, struct plain_call *plain_call, struct span service,
                      const char *method, struct span request);
void operations_fail_all(netobj_space *space);

/* ---- leases.c. A lease that is in use does not lapse, and its time starts again when the use ends. */

struct lease;

/* Makes a lease that is in use, with the random bits as its id. Returns NULL if memory ran out. */
struct lease *lease_new(netobj_space *space, struct handle *handle, gc_SpaceId bits);

/* Uses the lease with that id, or returns NULL with an error. An exported name gets a lease for one use. */
struct lease *lease_use(netobj_space *space, struct span id, struct fault *fault);
void lease_unuse(netobj_space *space, struct lease *lease);
void lease_end(netobj_space *space, struct lease *lease);

/* Returns the handle of a lease that is in use. It needs no lock. */
struct handle *lease_handle(const struct lease *lease);
/* Writes the fields of a netobj.Reference for a lease that is in use. It needs no lock. */
void lease_write(const struct lease *lease, struct buffer *out);

void leases_on_renew(netobj_space *space, struct plain_call *plain_call, struct span request);
void leases_on_release(netobj_space *space, struct plain_call *plain_call, struct span request);
void leases_end_all(netobj_space *space);

/* ---- catalogue.c. A file is known only while an object needs it, since its plug-in may then be unloaded. */

/* Fills an empty set with the known files. Returns false if memory ran out. */
bool catalogue_list(netobj_space *space, struct set *files);

/* Returns the interface of a gRPC service, or NULL with an error. */
const netobj_interface *catalogue_find(netobj_space *space, struct span service, struct fault *fault);

/* ---- reflection.c */

void reflection_on_request(netobj_space *space, struct plain_call *plain_call, struct span request);

#endif
