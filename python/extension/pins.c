/* Lists the pinned exports. Python tells nobody when an object loses a reference, so the list is swept. */
#include "export.h"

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

/* The sweep goes backwards, so an export that takes the place of an unpinned one has been seen. */
bool pins_sweep(size_t most) {
    if (!pins.next || pins.next > pins.count || most >= pins.count)
        pins.next = pins.count;
    for (; most && pins.next; most--)
        if (is_held_only_by_exports(pins.items[--pins.next]->object))
            export_unpin(pins.items[pins.next]);
    return pins.count > 0;
}

bool pins_exist(void) {
    return pins.count > 0;
}

void pins_drop(const Space *space) {
    for (size_t i = pins.count; i-- > 0;)
        if (pins.items[i]->space == space)
            export_unpin(pins.items[i]);
}
