/* This folder makes a space a client of netobjd. It owns the choice of a replica, the space's published
 * names, its timestamps, and the reporter: a thread that renews the lease and carries the collector's
 * reports. It makes ordinary calls, and uses the heap and the names. The heap's lock guards it, except where
 * a member says otherwise. */
#ifndef RUNTIME_SERVICE_CLIENT_H
#define RUNTIME_SERVICE_CLIENT_H

#include "gc/timestamp.h"
#include "runtime/calls/call.h"
#include "runtime/heap/heap.h"

#include <netobj/service.netobj.h>

#define NEEDS_SERVICE "the space needs the option `service`"
#define SERVICE_PREFIX "service:"

struct service_client {
    struct address_list addresses; /* The replicas' addresses never change. */
    size_t current;
    netobj_Service *service; /* This is the current replica, with a root, or NULL. */
    uint64_t moves;          /* The client has given up on a replica so many times. */
    struct timestamp map_seen, names_seen;
    struct timestamp report_seen; /* Only the reporter uses this, with no lock. */

    netobj_Names_Claims claims;
    /* These calls wait for the service, in the order that they changed the claims. */
    struct list publishings;
    uint64_t renewals, renew_at;
    uint64_t renewed_move; /* This was `moves` at the last renewal. */

    pthread_mutex_t reporter_lock; /* It guards the reporter's start, and is taken before any other lock. */
    pthread_t reporter;
    struct condition reporter_wanted;
    netobj_call reporter_call; /* Closing the space cancels this call. */
    bool has_reporter, is_closing;
};

/* ---- client.c */

/* Returns false if memory ran out. */
bool service_client_open(netobj_space *space, const struct address_list *addresses);

/* Withdraws the names, before a closing space ends its calls. It releases the lock meanwhile. */
void service_client_leave(netobj_space *space);
/* Joins the reporter, once the connections are closed. It releases the lock meanwhile. */
void service_client_stop(netobj_space *space);
void service_client_free(netobj_space *space);

/* An attempt is one try at one replica. `move` is the client's `moves` when the try began. */
struct attempt {
    netobj_space *space;
    netobj_Service *service;
    netobj_call *call;
    uint64_t move;
};

typedef netobj_error *service_request(const struct attempt *attempt, void *context);

/* Unlocked. Tries the request on each replica in turn, until it succeeds or gives an error that no other
 * replica would mend. The caller keeps the space alive. */
netobj_error *service_client_run(netobj_space *space, service_request *run, void *context, netobj_call *call);

/* Returns an error if the space is NULL, or has no service. */
netobj_error *service_client_check(const netobj_space *space);

/* Converts the collector's timestamp to the interface's. `room` needs MOST_WRITERS parts. */
netobj_Timestamp timestamp_export(const struct timestamp *timestamp, netobj_TimestampPart *room);
/* Merges the interface's timestamp into the collector's. Returns false if that would have too many parts. */
bool timestamp_import(struct timestamp *into, netobj_Timestamp other);

/* ---- reporter.c */

/* Unlocked. Returns false if no thread could be started, or the space is closing. */
bool reporter_start(netobj_space *space);
void reporter_wake(struct gc *gc);

/* ---- names.c. All unlocked, except claims_withdraw. */

/* Sends the space's claims with that lease. */
netobj_error *claims_renew(const struct attempt *attempt, uint64_t lease_ms);
/* Sends the space's claims with its usual lease. */
service_request claims_keep;

/* Imports a name that is well formed, for a space that has the option `service`. `call` may be NULL. */
netobj_error *claims_import(netobj_space *space, const char *name, void **object, netobj_call *call);

/* Ends the claims on an object. The caller then withdraws their roots. */
void claims_withdraw(struct handle *handle);

#endif
