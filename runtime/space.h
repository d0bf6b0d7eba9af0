/* A space, as the parts of the runtime see it.
 *
 * Locks. `lock` guards all of a space: the collector, the routes, the names and the jobs. It is never held
 * while user code runs or a value is walked. `attribute_lock` guards stored attributes, and is taken first.
 * A function that takes a space is called with `lock` held, unless its comment says "Unlocked".
 *
 * Threads. The transport's thread reads frames and runs no user code, so pings never wait for a worker. The
 * collector's thread runs the collector's slices and all timers. Workers run methods. One more runs
 * finalizers. */
#ifndef RUNTIME_SPACE_H
#define RUNTIME_SPACE_H

#include "base/thread.h"
#include "gc/gc.h"
#include "rpc/connection.h"
#include "runtime/gateway/gateway.h"
#include "runtime/jobs.h"

#include <netobj/netobj.h>

enum space_state {
    SPACE_OPEN,
    SPACE_CLOSING, /* it takes no more calls, but its methods and finalizers may still make some */
    SPACE_LEAVING, /* it is saying goodbye, and neither calls nor connects */
    SPACE_CLOSED   /* what is left of it waits for the last handle to be released */
};

struct netobj_space {
    pthread_mutex_t lock, attribute_lock;
    enum space_state state;
    size_t users; /* the program until it closes the space, our threads, and calls that have no handle */
    struct gc gc;

    struct endpoint endpoint;
    struct transport *transport;
    char *address;   /* the first that it listens on */
    char *addresses; /* those that others should dial */
    struct list routes, unsettled_routes, closed_routes, peers_to_dial;
    uint64_t last_route, last_call;
    pthread_cond_t routes_changed;

    struct dict names;    /* -> a handle, with a root */
    struct dict lineages; /* -> struct lineage */
    struct jobs jobs;
    struct gateway gateway;

    bool debugs;       /* never changes */
    struct list freed; /* handles that the option `debug` keeps, oldest first */
    size_t freed_count;

    pthread_t collector, finalizer;
    bool has_collector, has_finalizer;
    bool collector_is_wanted, is_finalizing;
    pthread_cond_t collector_wanted, finalizer_wanted;
    int stop_event; /* an eventfd, for netobj_stop */
};

static inline void space_lock(netobj_space *space) {
    pthread_mutex_lock(&space->lock);
}

/* Also frees a closed space that nothing uses any more. */
void space_unlock(netobj_space *space);

static inline netobj_space *space_of(struct gc *gc) {
    return CONTAINER_OF(gc, netobj_space, gc);
}

/* ---- collector.c: the collector's host, and the two threads that serve it */

extern const struct gc_host collector_host;
bool collector_start(netobj_space *space);
void collector_wake(netobj_space *space);

#endif
