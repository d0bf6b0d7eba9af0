/* What the rest of the runtime tells the program's watches. */
#ifndef RUNTIME_WATCHES_H
#define RUNTIME_WATCHES_H

#include "runtime/objects.h"

/* For the collector's host. */
void watches_on_lost(struct gc *gc, struct gc_object *object);
void watches_on_deserted(struct gc *gc, struct gc_object *object);
void watches_on_evicted(struct gc *gc, struct gc_peer *peer);

/* The handle is being finalized or freed. */
void watches_end(struct handle *handle);
void watches_end_all(netobj_space *space);

#endif
