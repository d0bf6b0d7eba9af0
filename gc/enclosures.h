/* An enclosure stands for a part of another language's heap that only concrete objects lead to. It is a
 * concrete object that never leaves its space, and it links the handles that this part holds.
 *
 * Such a program passes no barrier when it moves a reference. So before it may touch the part, its enclosure
 * is opened, which roots it. A finalizer may touch the part long after its object's links have gone, so an
 * enclosure whose holder is finalized opens for good.
 *
 * Only these functions root an enclosure. Its memory lasts until gc_enclosure_free. */
#ifndef GC_ENCLOSURES_H
#define GC_ENCLOSURES_H

#include "gc/gc.h"

/* Makes an open enclosure of an object that has just been created. */
void gc_enclosure_init(struct gc_object *object);

/* Links the target, whose root the caller may then drop. False if memory ran out or the enclosure is gone. */
bool gc_enclosure_add(struct gc *gc, struct gc_object *enclosure, struct gc_object *target);

/* Undoes one gc_enclosure_add, and gives the caller a root on the target. */
void gc_enclosure_take(struct gc *gc, struct gc_object *enclosure, struct gc_object *target);

void gc_enclosure_open(struct gc *gc, struct gc_object *enclosure);

/* False if it is open for good. */
bool gc_enclosure_close(struct gc *gc, struct gc_object *enclosure);

/* Drops its links and its roots, and leaves an ordinary object. */
void gc_enclosure_free(struct gc *gc, struct gc_object *enclosure);

#endif
