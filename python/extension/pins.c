/* Lists the pinned exports. Python tells nobody when an object loses a reference, so the list is swept. */
#include "walk.h"

enum { LOOKS_PER_TRIAL = 16 }; /* A trial takes the library's lock, so it counts as so many looks. */

static struct {
    struct export **items;
    size_t count, capacity;
    size_t next; /* The next sweep starts before this one. */
} pins;

bool export_pin(struct export *export) {
    export->wants_pin = true;
    if (export->pin)
        return true;
    if (pins.count == pins.capacity) {
        size_t capacity = pins.capacity ? 2 * pins.capacity : 16;
        struct export **items = PyMem_Realloc(pins.items, capacity * sizeof *items);
        if (!items)
            return PyErr_NoMemory();
        pins.items = items;
        pins.capacity = capacity;
    }
    export->pin = netobj_retain(export->handle);
    pins.items[export->pin_position = pins.count++] = export;
    reaper_watch_pins();
    return true;
}

void export_unpin(struct export *export) {
    if (!export->pin)
        return;
    struct export *last = pins.items[--pins.count];
    pins.items[last->pin_position = export->pin_position] = last;
    tie_take(&export->space->walker, &export->pin_tie);
    netobj_release(export->pin);
    export->pin = NULL;
}

static bool is_held_only_by_exports(PyObject *object) {
    Py_ssize_t count = 0;
    for (const struct export *each = table_get(&exports, object); each; each = each->sibling)
        count++;
    return Py_REFCNT(object) == count;
}

/* A weak reference may give Python the object at any time. So the pin comes back if anything else holds the
 * export. If nothing does, the object goes at once, and its weak references with it. */
static void unpin_on_trial(struct export *export) {
    export_unpin(export);
    netobj_retention retention = reaper_try_retain(export);
    if (retention == NETOBJ_RETAINED) {
        export_pin(export); /* The list has room, since the pin has just left it. */
        netobj_release(export->handle);
    } else if (retention == NETOBJ_RETAIN_NEVER && reaper_is_gone(export)) {
        export_drop_object(export);
    }
}

/* Returns how many looks it has cost. The cycle collector decides about a pin that is in an enclosure. */
static size_t look_at(struct export *export) {
    if (!is_held_only_by_exports(export->object))
        return 1;
    if (!first_weak_reference(export->object) || export->space->is_closed || reaper_is_gone(export)) {
        export_unpin(export);
        return 1;
    }
    if (!export->pin_tie.enclosure)
        unpin_on_trial(export);
    return LOOKS_PER_TRIAL;
}

/* The sweep goes backwards, so an export that takes the place of an unpinned one has been seen. */
bool pins_sweep(size_t most) {
    size_t next = pins.next && most != SIZE_MAX ? pins.next : pins.count;
    for (size_t looks = 0; looks < most && (next = next < pins.count ? next : pins.count);)
        looks += look_at(pins.items[--next]);
    pins.next = next;
    return pins.count > 0;
}

bool pins_restore(void) {
    struct export_cursor cursor = {0};
    for (struct export *each; (each = exports_next(&cursor));) {
        bool lacks_pin = each->wants_pin && !each->pin && !each->space->is_closed;
        netobj_retention retention = lacks_pin ? reaper_try_retain(each) : NETOBJ_RETAIN_NEVER;
        if (retention == NETOBJ_RETAIN_NEVER)
            continue;
        if (retention == NETOBJ_RETAIN_LATER)
            return false;
        bool is_pinned = export_pin(each);
        netobj_release(each->handle);
        if (!is_pinned)
            return false;
    }
    return true;
}

bool pins_exist(void) {
    return pins.count > 0;
}

void pins_drop(const Space *space) {
    for (size_t i = pins.count; i-- > 0;)
        if (pins.items[i]->space == space)
            export_unpin(pins.items[i]);
}
