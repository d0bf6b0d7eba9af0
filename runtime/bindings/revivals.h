/* Asks a binding about the revivable objects (gc/revival.h) that somebody wants. The heap's lock guards this.
 */
#ifndef RUNTIME_BINDINGS_REVIVALS_H
#define RUNTIME_BINDINGS_REVIVALS_H

#include "runtime/heap/heap.h"

/* This is the callback for gc_host.wanted. */
bool revivals_on_wanted(struct gc *gc, struct gc_object *object, bool is_for_client);

/* The object's last client has left, so a revival need not keep it for one any longer. */
void revivals_on_deserted(struct gc *gc, struct gc_object *object);

/* Ends the revivals of a space that is closing. */
void revivals_end_all(netobj_space *space);

#endif
