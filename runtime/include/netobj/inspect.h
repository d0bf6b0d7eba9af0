/* Counters, the log, and collecting at once */
#ifndef NETOBJ_INSPECT_H
#define NETOBJ_INSPECT_H

#include <netobj/types.h>

#ifdef __cplusplus
extern "C" {
#endif

/* These are the counters that netobj_count reads. Under `cycles=probe` or `cycles=service`, a detection
 * counts as a trace. */
typedef enum netobj_counter {
    NETOBJ_COUNT_OBJECTS,    /* concrete objects whose finalizers have not finished */
    NETOBJ_COUNT_SURROGATES, /* handles for other spaces' objects */
    NETOBJ_COUNT_PINS,       /* references that were sent and are not yet acknowledged */
    NETOBJ_COUNT_PEERS,      /* other spaces that this one keeps track of, apart from its netobjd */
    NETOBJ_COUNT_TRACES,     /* traces that this space started and saw through, so far */
    NETOBJ_COUNT_SWEPT,      /* objects of this space that traces found to be garbage, so far */
    NETOBJ_COUNT_MESSAGES,   /* dirty calls, clean calls and steps of traces that it has sent so far */
    NETOBJ_COUNT_PACKETS,    /* packets that have carried its collector's messages and pings so far */
    NETOBJ_COUNT_RELAYED,    /* connections of this space that pass through a relay */
    NETOBJ_COUNT_CIRCUITS,   /* connections between other spaces that it relays */
    NETOBJ_COUNT_CLIENTS,    /* other spaces that hold its objects */
    NETOBJ_COUNT_CALLS,      /* calls from other spaces and plain gRPC clients that have ended so far */
    NETOBJ_COUNT_ERRORS,     /* incoming calls that were refused, failed or raised an exception so far */
    NETOBJ_COUNT_ABANDONED,  /* traces that it took part in and that came to no verdict, so far */
    NETOBJ_COUNT_EVICTIONS,  /* times that it dropped the references of a silent or dead client, so far */
    NETOBJ_COUNT_BORROWED,   /* under refs=indirect: references that it has from a third party, and is not
                                listed for */
    NETOBJ_COUNT_WAYPOINTS,  /* under refs=indirect: references that it has let go, and keeps for the
                                spaces that it passed them to */
    NETOBJ_COUNT_REPLICAS,   /* replicas of other spaces' objects, each of which also has a surrogate */
    NETOBJ_COUNT_DROPPED_FAILURES, /* futures that it dropped and that failed, so far. Cancelled ones don't
                                     count */
    NETOBJ_COUNT_QUEUED_JOBS,      /* methods and callbacks that wait for a worker, a domain or their turn */
    NETOBJ_COUNT_RUNNING_JOBS,     /* methods and callbacks that have started and not returned */
    NETOBJ_COUNT_PENDING_CALLS,    /* calls to other spaces that have yet to end */
    NETOBJ_COUNT_QUEUED_BYTES,     /* bytes for other spaces that are not yet written, or not acknowledged */
    NETOBJ_COUNT_DUE_FINALIZERS,   /* objects whose finalizers have yet to run or to return */
    NETOBJ_COUNT_COLLECTOR_NS,     /* nanoseconds for which its collector has run, so far */
    NETOBJ_COUNT_RECONNECTIONS, /* times that a broken connection was replaced, and calls went on, so far */
    NETOBJ_COUNT_LOST_VALUES    /* values of its ports that no receiver is known to have taken, so far */
} netobj_counter;

/* Returns the counter's value now, or 0 if this version does not have the counter. The function does not
 * block. */
NETOBJ_API uint64_t netobj_count(netobj_space *space, netobj_counter counter);

/* Collects garbage now. The function delivers this space's releases, takes in those that other spaces owe it,
 * and traces if the option `cycles` allows. It blocks until the finalizers that this leads to in this space
 * have run.
 *
 * It fails with NETOBJ_UNREACHABLE if a trace was cut short, and with NETOBJ_TIMEOUT if no finalizer makes
 * progress for 5 s. So do not call it from a finalizer, or from a domain or loop that a finalizer needs. */
NETOBJ_API netobj_error *netobj_collect(netobj_space *space);

/* An inspector is an object that tells all that the `netobj` command sees, such as the counts by type. To
 * call it, generate stubs from the installed <netobj/inspector.idl>. */
typedef struct netobj_Inspector netobj_Inspector;

/* Gives the caller a root on an inspector for the space. The function does not block. */
NETOBJ_API netobj_error *netobj_inspect(netobj_space *space, netobj_Inspector **inspector);

/* Each line of the log has a level. The option `log` names the last level that is shown. */
typedef enum netobj_level {
    NETOBJ_LEVEL_OFF,
    NETOBJ_LEVEL_ERROR,   /* the program's mistakes, which the option `debug` finds and always shows */
    NETOBJ_LEVEL_WARNING, /* evictions, abandoned traces, refusals, and failures of dropped futures */
    NETOBJ_LEVEL_INFO     /* connections that begin and end */
} netobj_level;

/* A logger borrows `line`, which is printable and has no line end. The logger runs on a thread of its own. */
typedef void netobj_logger(void *context, netobj_level level, const char *line);

/* Sends the space's log to `logger`. The program keeps `context` valid until it sets another logger or the
 * space has closed. With a NULL logger the log goes to standard error, as it does at first. The function
 * cannot fail, and blocks while the earlier logger is running. */
NETOBJ_API void netobj_log_to(netobj_space *space, netobj_logger *logger, void *context);

#ifdef __cplusplus
}
#endif

#endif
