/* A record for each object that has had a link to or from it. Its holders let a probe go against the links.
 * Its counter is the paper's invocation and update counters in one: a call, a propagation and any other use
 * all root the object, and so pass the barrier. */
#include "gc/probe/probe.h"

#include <stdlib.h>

struct gc_record *records_get(struct gc *gc, struct gc_object *object) {
    if (object->has_record)
        return object->record;
    struct gc_record *record = calloc(1, sizeof *record);
    if (!record || (object->owner && !map_put(&object->owner->recorded, object->index, object))) {
        free(record);
        return NULL;
    }
    record->marks = object->marks;
    object->record = record;
    object->has_record = true;
    records_touch(gc, object);
    return record;
}

bool records_link(struct gc *gc, struct gc_object *holder, struct gc_object *target) {
    return records_get(gc, holder) && records_get(gc, target) && set_add(&target->record->holders, holder);
}

void records_unlink(struct gc_object *holder, struct gc_object *target) {
    set_remove(&target->record->holders, set_find(&target->record->holders, holder));
}

void records_touch(struct gc *gc, struct gc_object *object) {
    object->record->touched = ++prober_of(gc)->counter;
    object->record->is_disturbed = true;
}

void records_forget(struct gc_object *object) {
    if (object->owner && map_get(&object->owner->recorded, object->index) == object)
        map_remove(&object->owner->recorded, object->index);
    set_free(&object->record->holders);
    assert(!object->record->marks);
    free(object->record);
    object->marks = NULL;
    object->has_record = false;
}

static void forget_table(const struct gc_table *table) {
    for (struct gc_object *object = NULL; (object = table_next(table, object));)
        if (object->has_record)
            records_forget(object);
}

void records_forget_all(struct gc *gc) {
    forget_table(&gc->objects);
    LIST_EACH (struct gc_peer, peer, &gc->peers, node)
        forget_table(&peer->surrogates);
}

/* Probes carry no tags. A surrogate with a forged one is refused by the owner, so it never gets a record. */
struct gc_object *records_find(const struct gc *gc, const gc_Vertex *vertex) {
    if (same_space(vertex->owner, gc->id))
        return table_get(&gc->objects, vertex->index);
    const struct gc_peer *owner = gc_find_peer(gc, vertex->owner);
    return owner ? map_get(&owner->recorded, vertex->index) : NULL;
}
