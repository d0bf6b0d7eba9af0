/* A space as a client of netobjd.
 *
 *   client.c   choosing a replica, and moving on from one that fails
 *   reporter.c  the thread that renews the space's lease, and carries the collector's messages
 *   names.c    publishing and importing
 *   map.c      the map, and its timestamps */
#ifndef RUNTIME_SERVICE_CLIENT_H
#define RUNTIME_SERVICE_CLIENT_H

#include "gc/timestamp.h"
#include "runtime/calls/call.h"
#include "runtime/heap/heap.h"

#include <netobj/service.netobj.h>

#define SERVICE_PREFIX "service:"

/* The space's lock guards it. */
struct service_client {
    struct address_list addresses; /* these never change */
    size_t current;
    netobj_Service *service; /* at that address, with a root; or NULL */
    uint64_t moves;          /* how often that has been given up */
    struct timestamp map_seen, names_seen, report_seen;

    netobj_Names_Claims claims;
    struct list publishings; /* that wait for the service, in the order that they changed the claims */
    uint64_t renewals, renewed_move; /* the latter is `moves` as of the last renewal */
    uint64_t renew_at;

    pthread_mutex_t
        reporter_lock; /* It guards the start of the thread, and is taken before any other lock. */
    pthread_t reporter;
    struct condition reporter_wanted;
    netobj_call reporter_call; /* closing cancels it */
    bool has_reporter, is_closing;
};

/* ---- client.c */

/* False if memory ran out. */
bool service_client_open(netobj_space *space, const struct address_list *addresses);

/* The three steps of closing: before calls are ended, once connections are closed, and at the very end. Each
 * may drop the lock. */
void service_client_leave(netobj_space *space);
void service_client_stop(netobj_space *space);
void service_client_free(netobj_space *space);

/* One try at one replica. `move` tells it from the replicas of other tries. */
struct attempt {
    netobj_space *space;
    netobj_Service *service;
    netobj_call *call;
    uint64_t move;
};

typedef netobj_error *errand(const struct attempt *attempt, void *context);

/* Unlocked, with the space in use. Tries each replica in turn, until one does the errand or gives an error
 * that no other would mend. */
netobj_error *service_client_run(netobj_space *space, errand *run, void *context, netobj_call *call);

/* An error if the space is NULL, or has no service. */
netobj_error *service_client_check(const netobj_space *space);

/* Between the collector's timestamps and the interface's, which have the same parts. The first needs room for
 * MOST_WRITERS. */
netobj_Timestamp timestamp_export(const struct timestamp *timestamp, netobj_TimestampPart *room);
bool timestamp_import(struct timestamp *into, netobj_Timestamp other);

/* ---- reporter.c */

/* Unlocked. False if there is no thread to be had, or the space is closing. */
bool reporter_start(netobj_space *space);
void reporter_wake(struct gc *gc);

/* ---- names.c. All unlocked, but the last. */

/* Sends the space's claims, with that lease. */
netobj_error *claims_renew(const struct attempt *attempt, uint64_t lease_ms);
errand claims_keep; /* the same with the space's own lease */
netobj_error *claims_import(netobj_space *space, const char *name, void **object);

/* Ends the claims for an object, whose roots the caller then withdraws. */
void claims_withdraw(struct handle *handle);

#endif
