/* Runs the steps of a walk, in slices and within a budget. */
#include "walk.h"

#include "proxy.h"

#include <time.h>

enum {
    SLICE_NS = 2000000,
    STEPS_BETWEEN_CLOCKS = 64,
    MANY_ITEMS = 4096,
    SHORTEST_REST_NS = 200000000,
    REST_PER_WORK = 200,        /* Walks take 0.5% of a core, */
    BARREN_REST_PER_WORK = 400, /* and 0.25% more in the parts that only full walks enter. */
    PAYBACK_PER_TIE_NS = 10000  /* The program has spent more than that on getting the proxy. */
};

static int64_t read_ns(clockid_t clock) {
    struct timespec now;
    clock_gettime(clock, &now);
    return (int64_t)now.tv_sec * 1000000000 + now.tv_nsec;
}

bool vector_grow(void *items, uint32_t *capacity, size_t item_size) {
    void *memory;
    uint32_t larger = *capacity ? 2 * *capacity : 64;
    memcpy(&memory, items, sizeof memory);
    if (larger < *capacity || larger > SIZE_MAX / item_size ||
        !(memory = realloc(memory, larger * item_size)))
        return false;
    memcpy(items, &memory, sizeof memory);
    *capacity = larger;
    return true;
}

/* ---- Slices */

PyThreadState *walk_unlock(size_t items) {
    return items >= MANY_ITEMS ? PyEval_SaveThread() : NULL;
}

/* Without the sleep, this thread would have the lock again before a waiting one had woken. */
void walk_relock(struct walk *walk, PyThreadState *thread) {
    if (!thread)
        return;
    nanosleep(&(struct timespec){.tv_nsec = 100000}, NULL);
    PyEval_RestoreThread(thread);
    walk->slice_ends_ns = read_ns(CLOCK_MONOTONIC) + SLICE_NS;
}

void walk_step(struct walk *walk) {
    if (++walk->steps < STEPS_BETWEEN_CLOCKS)
        return;
    walk->steps = 0;
    if (read_ns(CLOCK_MONOTONIC) >= walk->slice_ends_ns)
        walk_relock(walk, PyEval_SaveThread());
}

/* ---- Exports and ties. Either may come or go between two slices, so a walk keeps no pointer to them. */

struct export *walk_export_of(const struct walk *walk, PyObject *object) {
    struct export *live = NULL;
    for (struct export *each = table_get(&exports, object); each; each = each->sibling) {
        if (each->space != walk->space)
            continue;
        if (!live && !reaper_is_gone(each)) {
            live = each;
        } else {
            walker_enter(each);
            each->enclosure = NULL;
        }
    }
    return live;
}

struct tie *walk_tie_of(const struct walk *walk, PyObject *object, netobj_object **handle) {
    if (is_proxy(object)) {
        *handle = ((Proxy *)object)->handle;
        return ((Proxy *)object)->space == walk->space ? &((Proxy *)object)->tie : NULL;
    }
    for (struct export *each = table_get(&exports, object); each; each = each->sibling)
        if (each->space == walk->space && (*handle = each->pin))
            return &each->pin_tie;
    return NULL;
}

/* ---- The whole walk */

static void walk_free(struct walk *walk) {
    for (uint32_t i = 0; i < walk->nodes.count; i++) {
        Py_DECREF(walk->nodes.items[i].object);
        walk_step(walk);
    }
    PyThreadState *thread = walk_unlock(walk->nodes.count);
    free(walk->nodes.items);
    free(walk->edges.items);
    free(walk->slots);
    free(walk->components.items);
    free(walk->members.items);
    free(walk->reached.items);
    free(walk->holders.items);
    free(walk->ties.items);
    free(walk->links.items);
    walk_relock(walk, thread);
}

static double charge(const struct walk *walk, int64_t work_ns) {
    struct walker *walker = walk->walker;
    int64_t now_ns = read_ns(CLOCK_MONOTONIC);
    int64_t barren_ns = (int64_t)((double)work_ns * walk->barren_count / (walk->nodes.count + 1.0));
    if (walker->full_walk_at_ns < now_ns)
        walker->full_walk_at_ns = now_ns;
    walker->full_walk_at_ns += barren_ns * BARREN_REST_PER_WORK;
    int64_t rest_ns =
        (work_ns - barren_ns - (int64_t)walk->first_enclosed_count * PAYBACK_PER_TIE_NS) * REST_PER_WORK;
    return (double)(rest_ns > SHORTEST_REST_NS ? rest_ns : SHORTEST_REST_NS) / 1e9;
}

double walk_run(Space *space, bool is_full) {
    struct walker *walker = &space->walker;
    bool has_ties = space->proxies.count || pins_exist() || walker->enclosures.count;
    if (!walker->is_on || walker->is_walking || !has_ties)
        return SHORTEST_REST_NS / 1e9;
    int64_t start_ns = read_ns(CLOCK_THREAD_CPUTIME_ID), now_ns = read_ns(CLOCK_MONOTONIC);
    struct walk walk = {space, walker, .slice_ends_ns = now_ns + SLICE_NS};
    if (is_full || now_ns >= walker->full_walk_at_ns) {
        table_free(&walker->barren);
        walker->full_walk_at_ns = now_ns;
    }
    walker->is_walking = true;
    walker->walks++;
    if (walk_find(&walk) && walk_sort_into_components(&walk)) {
        walk_note_barren_parts(&walk);
        if (walk_count(&walk))
            walk_apply(&walk);
    }
    walk_free(&walk);
    walker->is_walking = false;
    if (!walker->is_on)
        walker_stop(walker);
    return charge(&walk, read_ns(CLOCK_THREAD_CPUTIME_ID) - start_ns);
}
