/* This file counts the program's roots, and reports its mistakes with them.
 *
 * The program's roots are counted apart from the library's, so one release too many can't take the root of a
 * name, a call or a pin. The option `debug` reports such a release. It also keeps freed handles for a while,
 * so that a later use of one is reported too, and touches no freed memory. */
#include "runtime/heap/heap.h"

#include <stdio.h>

enum { FREED_HANDLES_KEPT = 100000 };

/* A freed handle has this in place of its count of roots. */
#define FREED UINT32_MAX

static uint32_t *program_roots(struct handle *handle) {
    return &handle->gc.for_host;
}

static void describe(const struct handle *handle, const char *problem, struct fault *fault) {
    fault_set(fault, NETOBJ_INVALID, "the %.*s at %p %s", (int)lineage_name_length(handle->lineage),
              handle->lineage, (const void *)handle, problem);
}

/* With no logger the line is written at once, since a crash may follow. It is written unlocked, so that a
 * full pipe holds up no other thread. */
void heap_unlock_and_report_misuse(netobj_space *space, const char *where, const struct fault *fault) {
    bool has_logger = space->log->logger != NULL;
    if (has_logger)
        LOG(space, ERROR, "misuse in %s: %s", where, fault->text);
    heap_unlock(space);
    if (!has_logger)
        fprintf(stderr, "netobj: misuse in %s: %s\n", where, fault->text);
}

static bool check_not_freed(struct handle *handle, struct fault *fault) {
    if (*program_roots(handle) != FREED)
        return true;
    describe(handle, "was freed: it was kept without netobj_retain or netobj_link, or released too often",
             fault);
    return false;
}

bool handle_check_use(struct handle *handle, const char *where, struct fault *fault) {
    if (!space_check_process(handle->space, fault))
        return false;
    if (!handle->space->debugs)
        return true;
    heap_lock(handle->space);
    bool ok = check_not_freed(handle, fault);
    if (ok)
        heap_unlock(handle->space);
    else
        heap_unlock_and_report_misuse(handle->space, where, fault);
    return ok;
}

void handle_give_root(struct handle *handle) {
    ++*program_roots(handle);
}

uint32_t handle_program_roots(const struct handle *handle) {
    return handle->gc.for_host == FREED ? 0 : handle->gc.for_host;
}

void handle_retain_locked(struct handle *handle) {
    gc_retain(gc_of(handle->space), &handle->gc);
    handle_give_root(handle);
}

struct handle *handle_retain(struct handle *handle) {
    struct fault fault;
    if (handle && handle_check_use(handle, "netobj_retain", &fault)) {
        heap_lock(handle->space);
        handle_retain_locked(handle);
        heap_unlock(handle->space);
    }
    return handle;
}

netobj_object *netobj_retain(netobj_object *object) {
    origin_note(handle_retain(object));
    return object;
}

void handle_take_root(struct handle *handle) {
    if (!handle_program_roots(handle))
        return;
    if (--*program_roots(handle) == 0 && handle->space->debugs)
        origins_forget(handle);
    if (!*program_roots(handle) && handle->gc.owner && handle->gc.holds)
        handle->space->heap->events->evict_from_caches(handle);
    gc_release(gc_of(handle->space), &handle->gc);
}

void handle_release(struct handle *handle, const char *operation) {
    netobj_space *space = handle->space;
    struct fault fault;
    if (space_is_inherited(space))
        return;
    heap_lock(space);
    if (handle_program_roots(handle) || !space->debugs) {
        handle_take_root(handle);
        heap_unlock(space);
        return;
    }
    describe(handle,
             operation
                 ? "was returned without netobj_retain, or released though it was borrowed"
                 : "has no root left: it was released twice, or returned or stored without netobj_retain",
             &fault);
    heap_unlock_and_report_misuse(space, operation ? operation : "netobj_release", &fault);
}

void netobj_release(netobj_object *object) {
    if (object)
        handle_release(object, NULL);
}

/* ---- Freed handles. The collector has dropped them, so their `node` is free to use. */

static void forget_oldest(netobj_space *space) {
    struct gc_object *oldest = CONTAINER_OF(space->heap->freed.next, struct gc_object, node);
    list_remove(&oldest->node);
    space->heap->freed_count--;
    handle_free(handle_of(oldest));
}

void handle_retire(struct handle *handle) {
    netobj_space *space = handle->space;
    space->heap->events->handle_ending(handle);
    handle_uncount(handle);
    if (!space->debugs) {
        handle_free(handle);
        return;
    }
    *program_roots(handle) = FREED;
    list_append(&space->heap->freed, &handle->gc.node);
    if (++space->heap->freed_count > FREED_HANDLES_KEPT)
        forget_oldest(space);
}

void handles_forget_freed(netobj_space *space) {
    while (space->heap->freed_count)
        forget_oldest(space);
}
