/* This folder tells about a space: it owns the inspectors of netobj/inspector.idl, reads the counters, and
 * forces collections. It may call every other folder of the runtime. The heap's lock guards it. */
#ifndef RUNTIME_INSPECT_INSPECT_H
#define RUNTIME_INSPECT_INSPECT_H

#include "base/fault.h"
#include "gc/gc.h"

#include <netobj/bindings.h>
#include <netobj/inspect.h>
#include <netobj/inspector.netobj.h>

struct handle;
struct concrete;

struct inspector_state {
    struct list inspectors, keeps, collections;
    struct set kept; /* This counts the keeps that hold each handle. */
    uint64_t evictions;
    netobj_explainer *explainer; /* It may be NULL. */
    void *explainer_context;
};

/* ---- inspector.c */

/* Makes an inspector with a library root, or returns NULL with an error. */
struct handle *inspector_new(netobj_space *space, struct fault *fault);

/* Unlocked. Stands in for the program's hooks, which don't see the calls on an inspector. */
netobj_error *inspector_admit(const netobj_call *call);

/* Returns how many objects the peer holds, not counting inspectors. */
size_t peer_holdings(netobj_space *space, struct gc_peer *peer);

/* ---- stats.c */

/* Counts and logs an eviction. It is a callback for struct gc_host. */
void stats_on_eviction(struct gc *gc, struct gc_peer *evicted);

/* ---- keeps.c */

void keeps_end_all(netobj_space *space);

/* ---- collect.c */

void collections_note_freed(struct concrete *object);

#endif
