/* A space, as the parts of the runtime see it.
 *
 * Locks. `lock` guards all of a space: the collector, the connections, the names and the jobs. It is never
 * held while user code runs or a value is walked. `attribute_lock` guards stored attributes, and is taken
 * first. A function that takes a space is called with `lock` held, unless its comment says "Unlocked".
 *
 * Threads. Whoever has nothing else to do reads frames, as scheduling/pollers.h explains. The collector's
 * thread runs the collector's slices and all timers. Workers run jobs. One more runs the finalizers of
 * objects that are in no domain, and ends cancelled waits at ports. */
#ifndef RUNTIME_SPACE_H
#define RUNTIME_SPACE_H

#include "base/multimap.h"
#include "base/pool.h"
#include "base/rate_limit.h"
#include "base/thread.h"
#include "gc/gc.h"
#include "gc/ids.h"
#include "rpc/mux.h"
#include "runtime/calls/call.h"
#include "runtime/forks.h"
#include "runtime/gateway/gateway.h"
#include "runtime/heap/finalizer_backlog.h"
#include "runtime/inspect/inspect.h"
#include "runtime/log.h"
#include "runtime/options.h"
#include "runtime/scheduling/deferred.h"
#include "runtime/scheduling/jobs.h"
#include "runtime/scheduling/pollers.h"

#include <netobj/netobj.h>

enum space_state {
    SPACE_OPEN,
    SPACE_CLOSING, /* it may still make calls, but takes only those that come back from them */
    SPACE_LEAVING, /* it is saying goodbye, and neither calls nor connects */
    SPACE_CLOSED   /* what is left of it waits for the last handle to be released */
};

struct netobj_space {
    pthread_mutex_t lock, attribute_lock;
    enum space_state state;
    size_t users;     /* the program until it closes the space, our threads, and calls that have no handle */
    size_t ref_count; /* futures, domains and weak references, which need only its memory */
    struct gc gc;
    struct list deferred;
    timer_heap timers;

    /* These never change. */
    struct limits limits;
    struct dial_rules dial_rules;
    sigset_t signal_mask; /* of the thread that opened it; threads that run the program's code take it on */
    enum cycles cycles;
    bool relays;
    pid_t process; /* that opened it */
    char id[ID_TEXT_SIZE];

    struct endpoint endpoint;
    struct readers readers;
    char *listen_address; /* the first that it listens on */
    char *address;        /* the one that the program should give to clients */
    char *addresses;      /* those that others should dial */
    struct list connections, unsettled_connections, closed_connections, peers_to_dial;
    size_t accepted_count; /* connections that others dialled, and circuits that we carry */
    size_t refused;        /* connections beyond those, which are being told so */
    size_t circuits;
    struct list corked_connections;
    size_t corked_count; /* of messages */
    uint64_t corked_at_ns;
    struct gc_peer *being_answered; /* its packet is being read */
    uint64_t last_connection, last_call;
    pthread_cond_t connections_changed;
    struct list awaiting_connections; /* deferred callbacks, for the same news */

    struct list futures, server_calls; /* those that have not ended */
    struct pool spare_futures, spare_requests;
    struct list spare_directs;
    struct load started_locally; /* the futures on concrete objects, as calls/client/quotas.c counts them */
    uint64_t dropped_failures;   /* of futures that the program had dropped */
    struct rate_limit dropped_failure_lines;
    struct rate_limit credit_messages; /* in the search for deadlocks */
    size_t backlog;                    /* one-way calls on concrete objects that have yet to start */
    struct list awaiting_backlog;      /* deferred callbacks */
    struct list cancelled_scopes;
    struct list brief_jobs;
    struct dict gates;
    struct hooks hooks[2]; /* by netobj_side; they need no lock */
    struct list watches;
    struct multimap watches_by_handle, watches_by_owner, watches_by_arguments;
    uint64_t hidden_object_count; /* promises and inspectors, among the collector's objects */
    uint64_t grace_ms;
    struct thread *closer; /* while it runs a loop's jobs, whose calls must end by `closer_deadline` */
    uint64_t closer_deadline;

    struct dict names;          /* -> a handle, with a root */
    struct dict lineages;       /* -> struct lineage */
    const char *latest_lineage; /* that lineage_share gave, or NULL */
    struct set interfaces;      /* -> how many concrete objects have it */
    struct jobs jobs;
    struct finalizer_backlog finalizer_backlog;
    struct gateway gateway;
    struct client *client; /* of the service, or NULL. The pointer never changes */
    struct inspector_state inspector_state;
    struct log log;

    bool debugs;       /* never changes */
    struct list freed; /* handles that the option `debug` keeps, oldest first */
    size_t freed_count;
    struct ended_calls ended_calls;
    struct list unconsumed_futures; /* those that the program has, under the option `debug` */

    pthread_t collector, finalizer;
    bool has_collector, has_finalizer;
    bool collector_is_wanted;
    uint64_t collector_due_at; /* when it will look again unasked; UINT64_MAX while it is looking */
    pthread_cond_t collector_wanted, finalizer_wanted;
    int stop_event; /* an eventfd, for netobj_stop */
};

static inline void space_lock(netobj_space *space) {
    pthread_mutex_lock(&space->lock);
}

/* Runs the deferred callbacks first. It also frees a closed space that nothing uses any more. */
void space_unlock(netobj_space *space);

/* Like condition_wait_until, but it runs any deferred callbacks instead. */
void space_wait(netobj_space *space, pthread_cond_t *condition, uint64_t deadline_ms);

/* The same within a call, for what is no future. False once the call has ended. `call` may be NULL. */
bool space_wait_within(netobj_space *space, pthread_cond_t *condition, const netobj_call *call,
                       struct fault *fault);

/* Unlocked. Between these, the space's memory outlasts a netobj_close in another thread. */
void space_use(netobj_space *space);
void space_unuse(netobj_space *space);

/* After long work. A mutex is not fair: taken again at once, it would never reach those who wait for it. */
void space_let_others_in(netobj_space *space);

static inline netobj_space *space_of(struct gc *gc) {
    return CONTAINER_OF(gc, netobj_space, gc);
}

/* ---- heap/collector.c and finalizers.c: the collector's host, and the two threads that serve it */

extern const struct gc_host collector_host;
bool collector_start(netobj_space *space);
void *finalizers_run(void *argument); /* the space */

/* Runs a brief job on the finalizers' thread. */
void finalizers_post(netobj_space *space, struct job *job);
void collector_wake(netobj_space *space);
void collector_wake_by(netobj_space *space, uint64_t when);

#endif
