/* A keep holds roots for a set time. It outlasts the inspector that made it, and the command that asked. */
#include "runtime/inspect/internal.h"

#include <stdlib.h>

enum { LONGEST_MS = 24 * 3600 * 1000 };

struct keep {
    struct timer timer;
    struct list node;
    size_t count;
    struct handle *handles[];
};

static void end(netobj_space *space, struct deferred *deferred) {
    struct keep *keep = CONTAINER_OF(deferred, struct keep, timer.deferred);
    for (size_t i = 0; i < keep->count; i++) {
        set_count_down(&space->inspector_state->kept, keep->handles[i]);
        gc_release(gc_of(space), &keep->handles[i]->gc);
    }
    timer_stop(&keep->timer);
    list_remove(&keep->node);
    free(keep);
}

void keeps_end_all(netobj_space *space) {
    LIST_EACH (struct keep, keep, &space->inspector_state->keeps, node)
        end(space, &keep->timer.deferred);
}

static bool start(netobj_space *space, struct keep *keep, const netobj_Object_seq *objects, uint64_t ms,
                  struct fault *fault) {
    if (space->state != SPACE_OPEN)
        return fault_set(fault, NETOBJ_GONE, "the space is closing");
    if (space->inspector_state->kept.count + objects->count > space->limits.held)
        return fault_set(fault, NETOBJ_LIMIT, "the space keeps too many already: see its option `max-held`");
    for (size_t i = 0; i < objects->count; i++) {
        struct handle *handle = objects->items[i];
        if (!handle)
            continue;
        if (!set_count_up(&space->inspector_state->kept, handle))
            return fault_no_memory(fault);
        gc_retain(gc_of(space), &handle->gc);
        keep->handles[keep->count++] = handle;
    }
    list_append(&space->inspector_state->keeps, &keep->node);
    timer_start(space, &keep->timer, monotonic_ms() + ms);
    return true;
}

netobj_error *inspector_keep(void *self, const netobj_Object_seq *objects, uint64_t ms, netobj_call *call) {
    netobj_space *space = ((struct inspector *)self)->space;
    struct fault fault;
    (void)call;
    if (ms > LONGEST_MS)
        return netobj_error_new(NETOBJ_INVALID, "references are kept for a day at most");
    struct keep *keep = calloc(1, sizeof *keep + objects->count * sizeof(struct handle *));
    if (!keep)
        return error_no_memory();
    keep->timer.deferred.run = end;
    heap_lock(space);
    bool has_started = start(space, keep, objects, ms, &fault);
    if (!has_started)
        end(space, &keep->timer.deferred);
    heap_unlock(space); // NOLINT(clang-analyzer-unix.Malloc): the space has it
    return has_started ? NULL : error_from(&fault);
}
