/* The end of a heap. Roots and clients no longer count, but links still do, so that a holder is finalized
 * before its targets. Only when nothing more goes that way are the cycles broken. */
#include "gc/internal.h"
#include "gc/tree/tree.h"

/* With the cycle collector stopped, `suspicion` is free to list the objects that must wait. */
static void spare(struct list *spared, struct gc_object *object) {
    if (!object->owner && !list_is_linked(&object->suspicion))
        list_append(spared, &object->suspicion);
}

/* A method that is still running keeps all that its object links. */
static void list_spared(struct gc *gc, struct list *spared) {
    for (struct gc_object *object = NULL; (object = table_next(&gc->objects, object));)
        if (object->holds)
            spare(spared, object);
    for (struct list *node = spared->next; node != spared; node = node->next) {
        struct set *links = &CONTAINER_OF(node, struct gc_object, suspicion)->links;
        for (uint32_t i = 0; i < links->count; i++)
            spare(spared, set_at(links, i)->key);
    }
}

void shutdown_break_cycles(struct gc *gc) {
    if (gc->finalizing || !gc->counts.objects)
        return;
    struct list spared;
    list_init(&spared);
    list_spared(gc, &spared);
    for (struct gc_object *object = NULL; (object = table_next(&gc->objects, object));) {
        if (list_is_linked(&object->suspicion)) {
            list_remove(&object->suspicion);
        } else if (object->state == GC_LIVE) {
            heap_condemn(object);
            heap_settle(gc, object);
        }
    }
}

void gc_shut_down(struct gc *gc) {
    if (gc->cycles)
        cycles_stop(gc);
    gc->shut_down = true;
    LIST_EACH (struct gc_peer, peer, &gc->peers, node)
        if (peer->tree.loan_count)
            loans_recall(gc, peer, NULL);
    heap_run(gc, &(struct gc_slice){SIZE_MAX, GC_NEVER});
    for (struct gc_object *object = NULL; (object = table_next(&gc->objects, object));)
        if (object->state == GC_LIVE)
            heap_settle(gc, object);
    shutdown_break_cycles(gc);
}
