#include "gc/enclosures.h"

#include "gc/internal.h"

/* An enclosure's state is its number of roots. */
enum { CLOSED, OPEN, OPEN_FOR_GOOD };

void gc_enclosure_init(struct gc_object *object) {
    assert(object->roots == OPEN && !object->owner);
    object->is_enclosure = true;
}

bool gc_enclosure_add(struct gc *gc, struct gc_object *enclosure, struct gc_object *target) {
    return gc_is_alive(enclosure) && gc_link(gc, enclosure, target, GC_LINK_DECLARED);
}

/* If the link has gone, enclosures_before_unlinking has left a root in its place. */
void gc_enclosure_take(struct gc *gc, struct gc_object *enclosure, struct gc_object *target) {
    if (!set_find(&enclosure->links, target))
        return;
    gc_retain(gc, target);
    gc_unlink(gc, enclosure, target, GC_LINK_DECLARED);
}

void gc_enclosure_open(struct gc *gc, struct gc_object *enclosure) {
    if (enclosure->roots == CLOSED)
        gc_retain(gc, enclosure);
}

bool gc_enclosure_close(struct gc *gc, struct gc_object *enclosure) {
    if (enclosure->roots == OPEN_FOR_GOOD)
        return false;
    if (enclosure->roots == OPEN)
        gc_release(gc, enclosure);
    return true;
}

void gc_enclosure_free(struct gc *gc, struct gc_object *enclosure) {
    gc_hold(enclosure);
    enclosure->is_enclosure = false;
    heap_drop_links(gc, enclosure, true);
    while (enclosure->roots)
        gc_release(gc, enclosure);
    gc_unhold(gc, enclosure);
}

void enclosures_open_for_good(struct gc *gc, struct gc_object *enclosure) {
    while (enclosure->roots < OPEN_FOR_GOOD)
        gc_retain(gc, enclosure);
}

void enclosures_before_unlinking(struct gc *gc, const struct gc_object *holder,
                                 const struct set_entry *link) {
    struct gc_object *target = link->key;
    if (target->is_enclosure)
        enclosures_open_for_good(gc, target);
    else if (holder->is_enclosure)
        for (uint64_t i = 0; i < link->value; i++)
            gc_retain(gc, target);
}
