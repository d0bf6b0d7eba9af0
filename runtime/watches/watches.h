/* What the rest of the runtime tells the program's watches. */
#ifndef RUNTIME_WATCHES_WATCHES_H
#define RUNTIME_WATCHES_WATCHES_H

#include "base/multimap.h"
#include "runtime/heap/heap.h"

struct watches {
    struct list all;
    struct multimap by_handle, by_owner, by_arguments;
};

/* For the collector's host. */
void watches_on_lost(struct gc *gc, struct gc_object *object);
void watches_on_deserted(struct gc *gc, struct gc_object *object);

/* The peer was evicted, or another space has taken its address. */
void watches_on_owner_lost(struct gc *gc, struct gc_peer *peer);

/* Whether the program watches any of the peer's objects. */
bool watches_concern(netobj_space *space, const struct gc_peer *owner);

/* The handle is being finalized or freed. */
void watches_end(struct handle *handle);
void watches_end_all(netobj_space *space);

#endif
