/* What a space tells about itself, as the rest of the runtime sees it. netobj/inspector.idl is the outside.
 *
 *   inspector.c  the object, who may call it, and its small answers
 *   answers.c    the pieces of its answers
 *   stats.c      the counters
 *   walk.c       the heap, in slices
 *   keeps.c      references that are held for a time
 *   collect.c    collecting now
 *   origins.c    where the program took its roots, under the option `debug`
 *   places.c     from return addresses to a line of source */
#ifndef RUNTIME_INSPECT_INSPECT_H
#define RUNTIME_INSPECT_INSPECT_H

#include "base/fault.h"
#include "gc/gc.h"

#include <netobj/inspect.h>
#include <netobj/inspector.netobj.h>

struct handle;
struct concrete;

enum { LATENCY_STEPS = 26 };

struct inspector_state {
    struct list inspectors, keeps, collections;
    struct set kept; /* handle -> how many keeps have it */
    uint64_t calls, errors, evictions;
    uint64_t latencies[LATENCY_STEPS], latency_sum_ns;

    ARRAY(struct site *) sites;
    struct dict sites_by_frames;
    struct map origins; /* by handle, while the program has a root on it */
};

/* ---- inspector.c */

bool inspector_is_named(const char *name);

/* With a root of the library's, or NULL with a fault. */
struct handle *inspector_new(netobj_space *space, struct fault *fault);

/* Unlocked. Stands in for the program's hooks, which don't see the calls on an inspector. */
netobj_error *inspector_admit(const netobj_call *call);
#define NOT_TRUSTED_TO_INSPECT                                                                        \
    "only a trusted peer may inspect a space: the same user on this machine, with no forwarded port " \
    "between, "                                                                                       \
    "or one with the space's `secret-file` or a certificate from its `tls-ca`"

/* How many objects the peer holds, but for inspectors. */
size_t peer_holdings(netobj_space *space, struct gc_peer *peer);

/* ---- stats.c */

/* A call from outside has ended. */
void stats_note_call(netobj_space *space, uint64_t arrived_ns, bool has_failed);

/* ---- keeps.c */

void keeps_end_all(netobj_space *space);

/* ---- collect.c */

void collections_note_freed(netobj_space *space, const struct concrete *object);

/* ---- origins.c */

/* Unlocked. The program is being given a root, or those in a value, by the function that it has called. They
 * do nothing without the option `debug`. */
void origin_note(struct handle *handle);
void origins_note(const netobj_type *type, const void *value);

/* The program has no root on it any more. */
void origins_forget(struct handle *handle);

/* Logs the roots that the program still has. It drops the lock meanwhile. */
void origins_report(netobj_space *space);
void origins_free(netobj_space *space);

#endif
