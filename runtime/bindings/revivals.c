#include "runtime/bindings/revivals.h"

#include "gc/revival.h"
#include "runtime/scheduling/scheduler.h"

#include <stdlib.h>

/* Whoever wanted the object asks again, and a revival roots the object for so long meanwhile. A client's
 * request may need a slow round trip, so that root goes early once a client has come. */
enum { LOOK_EVERY_MS = 20, WAIT_FOR_CLIENT_MS = 3000 };

/* A revival holds its object while the job is under way, and then has a root on it until the wait ends. */
struct revival {
    struct job job;
    struct timer timer;
    struct handle *handle;
    uint64_t wait_ms; /* It waits so much longer for a client. */
    bool has_root;
};

static struct revival *revival_in(const struct set_entry *entry) {
    // NOLINTNEXTLINE(performance-no-int-to-ptr): a set has a number for each key
    return entry ? (struct revival *)(uintptr_t)entry->value : NULL;
}

static void end(netobj_space *space, struct revival *revival) {
    struct set *revivals = &space->heap->revivals;
    set_remove(revivals, set_find(revivals, revival->handle));
    if (!revivals->count)
        set_free(revivals);
    timer_stop(&revival->timer);
    if (revival->has_root)
        handle_take_root(revival->handle);
    free(revival);
}

static void look_again(netobj_space *space, struct deferred *deferred) {
    struct revival *revival = CONTAINER_OF(deferred, struct revival, timer.deferred);
    if (revival->wait_ms <= LOOK_EVERY_MS || revival->handle->gc.client_set.count) {
        end(space, revival);
        return;
    }
    revival->wait_ms -= LOOK_EVERY_MS;
    timer_start(space, &revival->timer, monotonic_ms() + LOOK_EVERY_MS);
}

static void run(netobj_space *space, struct job *job) {
    struct revival *revival = CONTAINER_OF(job, struct revival, job);
    netobj_reviver *reviver = space->heap->reviver;
    heap_unlock(space);
    bool has_root = reviver(revival->handle);
    heap_lock(space);
    revival->has_root = has_root;
}

static void finish(netobj_space *space, struct job *job) {
    struct revival *revival = CONTAINER_OF(job, struct revival, job);
    struct handle *handle = revival->handle;
    if (revival->has_root && space->state == SPACE_OPEN)
        timer_start(space, &revival->timer, monotonic_ms() + LOOK_EVERY_MS);
    else
        end(space, revival);
    gc_unhold(gc_of(space), &handle->gc);
}

static struct revival *start(struct handle *handle) {
    netobj_space *space = handle->space;
    struct revival *revival = malloc(sizeof *revival);
    struct set_entry *entry = revival ? set_add(&space->heap->revivals, handle) : NULL;
    if (!entry) {
        free(revival);
        return NULL;
    }
    *revival = (struct revival){.job = {.run = run, .finish = finish, .poller = general_poller(space)},
                                .timer.deferred.run = look_again,
                                .handle = handle};
    entry->value = (uintptr_t)revival;
    gc_hold(&handle->gc);
    job_post(&revival->job);
    return revival;
}

/* If memory runs out, the next request tries again. */
bool revivals_on_wanted(struct gc *gc, struct gc_object *object, bool is_for_client) {
    netobj_space *space = space_of(gc);
    if (space->state != SPACE_OPEN)
        return false;
    struct revival *revival = revival_in(set_find(&space->heap->revivals, handle_of(object)));
    if (!revival)
        revival = start(handle_of(object));
    if (revival && is_for_client)
        revival->wait_ms = WAIT_FOR_CLIENT_MS;
    return true;
}

void revivals_on_deserted(struct gc *gc, struct gc_object *object) {
    netobj_space *space = space_of(gc);
    struct set *revivals = &space->heap->revivals;
    struct revival *revival = revivals->count ? revival_in(set_find(revivals, handle_of(object))) : NULL;
    if (!revival)
        return;
    revival->wait_ms = 0;
    if (timer_is_pending(&revival->timer)) {
        timer_stop(&revival->timer);
        deferred_post(space, &revival->timer.deferred);
    }
}

/* A revival whose job is under way ends with that. */
void revivals_end_all(netobj_space *space) {
    struct set *revivals = &space->heap->revivals;
    for (uint32_t i = revivals->count; i-- > 0;)
        if (timer_is_pending(&revival_in(set_at(revivals, i))->timer))
            end(space, revival_in(set_at(revivals, i)));
}

/* ---- The public functions */

void netobj_make_revivable(netobj_object *object, netobj_reviver *reviver) {
    struct handle *handle = object;
    netobj_space *space = handle->space;
    if (space_is_inherited(space))
        return;
    heap_lock(space);
    space->heap->reviver = reviver;
    gc_make_revivable(&handle->gc);
    heap_unlock(space);
}

bool netobj_is_revivable(const netobj_object *object) {
    const struct handle *handle = object;
    netobj_space *space = handle->space;
    if (space_is_inherited(space))
        return false;
    heap_lock(space);
    bool is_revivable = gc_is_revivable(gc_of(space), &handle->gc);
    heap_unlock(space);
    return is_revivable;
}

static gc_Answer revive(struct concrete *object) {
    netobj_space *space = object->handle.space;
    struct gc_object *own = &object->handle.gc;
    gc_Answer answer = gc_may_revive(own);
    if (answer != gc_Answer_REFUSED || !gc_is_revivable(gc_of(space), own))
        return answer;
    bool was_finalized = own->state == GC_DEAD;
    if (was_finalized && !concrete_count(object))
        return gc_Answer_LATER;
    if (!gc_revive(gc_of(space), own, object->is_finalized)) {
        if (was_finalized)
            concrete_uncount(object);
        return gc_Answer_LATER;
    }
    object->is_finalized = false;
    return gc_Answer_ADMITTED;
}

static netobj_retention retain(struct handle *handle, bool revives) {
    netobj_space *space = handle->space;
    if (!concrete_of(handle) || space_is_inherited(space))
        return NETOBJ_RETAIN_NEVER;
    heap_lock(space);
    gc_Answer answer = revives ? revive(concrete_of(handle)) : gc_may_revive(&handle->gc);
    if (answer == gc_Answer_ADMITTED)
        handle_retain_locked(handle);
    heap_unlock(space);
    if (answer != gc_Answer_ADMITTED)
        return answer == gc_Answer_LATER ? NETOBJ_RETAIN_LATER : NETOBJ_RETAIN_NEVER;
    origin_note(handle);
    return NETOBJ_RETAINED;
}

netobj_retention netobj_try_retain(netobj_object *object) {
    return retain(object, false);
}

netobj_retention netobj_revive(netobj_object *object) {
    return retain(object, true);
}

void netobj_forget(netobj_object *object) {
    struct handle *handle = object;
    netobj_space *space = handle->space;
    if (space_is_inherited(space))
        return;
    heap_lock(space);
    gc_forget(gc_of(space), &handle->gc);
    heap_unlock(space);
}
