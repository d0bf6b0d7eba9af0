/* Garbage arises only where a reference is dropped, so an object is a suspect from the time that it loses one
 * and is left without a root, until a search for cycles through it has run its full course. A young
 * reference, which heap.c explains, does not count. So a heap that is only called and read is never searched.
 *
 * Suspects wait in queues, so that many share one search. One whose search was cut short waits longer each
 * time and gets wider limits, and so does one that led through many live objects. */
#include "gc/suspects.h"

enum {
    FIRST_WAIT_MS = 50,
    HURRIED_WAIT_MS = 2,
    STAGGER_MS = 100,     /* the members of a ring get their suspects together, and one search is enough */
    FREE_SURVIVORS = 4096 /* per suspect, before it is moved to a slower queue */
};

void suspects_init(struct suspects *suspects) {
    for (size_t i = 0; i < SUSPECT_QUEUES; i++) {
        list_init(&suspects->queues[i].objects);
        suspects->queues[i].due = GC_NEVER;
    }
}

void suspects_requeue(struct gc *gc, struct suspects *suspects, struct gc_object *object) {
    size_t level = object->cost > object->retries ? object->cost : object->retries;
    list_append(&suspects->queues[level].objects, &object->suspicion);
    if (suspects->queues[level].due == GC_NEVER)
        gc->host->wake(gc);
}

void suspects_add(struct gc *gc, struct suspects *suspects, struct gc_object *object) {
    suspects->count++;
    object->retries = 0;
    suspects_requeue(gc, suspects, object);
}

void suspects_retry(struct gc *gc, struct suspects *suspects, struct gc_object *object) {
    if (object->retries < SUSPECT_QUEUES - 1)
        object->retries++;
    suspects_requeue(gc, suspects, object);
}

static gc_ms wait_of(const struct gc *gc, const struct suspects *suspects, size_t level) {
    if (!level && gc->now < suspects->hurry_until)
        return HURRIED_WAIT_MS;
    return ((gc_ms)FIRST_WAIT_MS << level) +
           ((gc->id.low + suspects->batches) * 0x9e3779b97f4a7c15U >> 32) % STAGGER_MS;
}

bool suspects_are_due(struct gc *gc, struct suspects *suspects, struct gc_slice *slice) {
    gc_ms first = GC_NEVER;
    for (size_t i = 0; i < SUSPECT_QUEUES; i++) {
        gc_ms *due = &suspects->queues[i].due;
        if (list_is_empty(&suspects->queues[i].objects) && *due <= gc->now)
            *due = GC_NEVER;
        else if (!list_is_empty(&suspects->queues[i].objects) && *due == GC_NEVER)
            *due = gc->now + wait_of(gc, suspects, i);
        first = *due < first ? *due : first;
    }
    if (first <= gc->now || gc->forced == GC_FORCED_WAITING)
        return true;
    slice_run_by(slice, first);
    return false;
}

uint32_t suspects_take_due(struct gc *gc, struct suspects *suspects, struct list *taken) {
    uint32_t level = 0;
    for (uint32_t i = 0; i < SUSPECT_QUEUES; i++) {
        if (suspects->queues[i].due <= gc->now || gc->forced == GC_FORCED_WAITING) {
            level = i;
            list_splice(taken, &suspects->queues[i].objects);
            suspects->queues[i].due = GC_NEVER;
        }
    }
    suspects->batches++;
    return level;
}

unsigned suspects_cost(uint64_t survivors) {
    unsigned level = 0;
    for (; survivors > FREE_SURVIVORS && level < SUSPECT_QUEUES - 1; survivors /= 2)
        level++;
    return level;
}

uint64_t suspects_widen(uint64_t limit, uint32_t level) {
    for (uint32_t i = 0; i < level && i < SUSPECT_QUEUES; i++)
        limit = limit < UINT64_MAX / 8 ? limit * 8 : UINT64_MAX;
    return limit;
}

void suspects_drop(struct list *objects) {
    LIST_EACH (struct gc_object, object, objects, suspicion)
        list_remove(&object->suspicion);
}

void suspects_drop_all(struct suspects *suspects) {
    for (size_t i = 0; i < SUSPECT_QUEUES; i++)
        suspects_drop(&suspects->queues[i].objects);
}
