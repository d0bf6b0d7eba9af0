/* This folder owns the program's watches, and runs each watcher as a job. It calls the heap, the dialer and
 * the caller's end of calls. The heap's lock guards it. */
#ifndef RUNTIME_WATCHES_WATCHES_H
#define RUNTIME_WATCHES_WATCHES_H

#include "base/multimap.h"
#include "runtime/heap/heap.h"

struct watches {
    struct list all;
    struct multimap by_handle, by_owner, by_arguments;
};

/* These two are callbacks for struct gc_host. */
void watches_on_lost(struct gc *gc, struct gc_object *object);
void watches_on_deserted(struct gc *gc, struct gc_object *object);

/* Tells watchers that the peer was evicted, or that another space has taken its address. */
void watches_on_owner_lost(struct gc *gc, struct gc_peer *peer);

/* Says whether the program watches any of the peer's objects. */
bool watches_concern(netobj_space *space, const struct gc_peer *owner);

/* Ends the watches on a handle that is being finalized or freed. */
void watches_end(struct handle *handle);
void watches_end_all(netobj_space *space);

#endif
