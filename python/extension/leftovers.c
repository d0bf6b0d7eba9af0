/* The object of a finalized export may be in a cycle within Python too, as when it keeps a bound method of
 * its own. An idle process would never free that, and a full collection takes too long in a large one. So the
 * objects near it are tracked anew, which makes them young, and the youngest generation is collected. */
#include "walk.h"

enum { MOST_NEAR = 256 };

static size_t young_count;

struct near {
    PyObject *objects[MOST_NEAR];
    size_t count, looked_at;
};

static int add_near(PyObject *object, void *context) {
    struct near *near = context;
    bool is_wanted = is_walkable(object);
    for (size_t i = 0; is_wanted && i < near->count; i++)
        is_wanted = near->objects[i] != object;
    if (is_wanted && near->count < MOST_NEAR)
        near->objects[near->count++] = object;
    return ++near->looked_at > (size_t)4 * MOST_NEAR;
}

void leftovers_note(PyObject *object) {
    struct near near;
    near.count = near.looked_at = 0;
    add_near(object, &near);
    for (size_t i = 0; i < near.count; i++) {
        each_reference(near.objects[i], add_near, &near);
        PyObject_GC_UnTrack(near.objects[i]);
        PyObject_GC_Track(near.objects[i]);
    }
    young_count += near.count;
}

void leftovers_collect(size_t fewest) {
    if (young_count < fewest)
        return;
    young_count = 0;
    PyObject *result = PyObject_CallMethod(hooks, "collect_young", NULL);
    if (!result)
        PyErr_WriteUnraisable(NULL);
    Py_XDECREF(result);
}
