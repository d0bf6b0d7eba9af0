/* Keeps the exports whose objects have outlived them, so that their texts and weak references stay good. */
#include "export.h"

static struct table by_weak_reference;
static PyObject *callback;

struct export *dormant_export_of(const Space *space, const PyObject *object) {
    return table_get(&space->dormant_by_object, object);
}

/* Python calls this before the object's memory can be used again. */
static PyObject *on_death(PyObject *unused, PyObject *weak) {
    struct export *export = table_get(&by_weak_reference, weak);
    (void)unused;
    if (export)
        dormant_free(export);
    Py_RETURN_NONE;
}

/* An allocation may start Python's collector, whose finalizers could revive the export or free it. */
static PyObject *new_weak_reference(PyObject *object) {
    static PyMethodDef definition = {"forget_export", on_death, METH_O, NULL};
    bool was_collecting = PyGC_Disable();
    if (!callback)
        callback = PyCFunction_New(&definition, NULL);
    PyObject *weak = callback ? PyWeakref_NewRef(object, callback) : NULL;
    if (was_collecting)
        PyGC_Enable();
    return weak;
}

static void unlist(struct export *export) {
    table_remove(&export->space->dormant_by_object, export->object, export);
    table_remove(&by_weak_reference, export->weak, export);
    Py_CLEAR(export->weak);
}

bool dormant_begin(struct export *export) {
    Space *space = export->space;
    if (!export->is_revivable || Py_REFCNT(export->object) == 1 || space->is_closed ||
        !netobj_is_revivable(export->handle))
        return false;
    export_unlist(export);
    if (!(export->weak = new_weak_reference(export->object)) ||
        !table_put(&by_weak_reference, export->weak, export) ||
        !table_put(&space->dormant_by_object, export->object, export) ||
        !roster_add(&space->dormant, &export->place)) {
        PyErr_Clear();
        if (export->weak)
            unlist(export);
        return false;
    }
    Py_DECREF(export->object);
    return true;
}

PyObject *dormant_object(const struct export *export) {
    PyObject *object = ((PyWeakReference *)export->weak)->wr_object;
    return object != Py_None && Py_REFCNT(object) > 0 ? object : NULL;
}

void dormant_end(struct export *export) {
    roster_remove(&export->space->dormant, &export->place);
    unlist(export);
}

void dormant_free(struct export *export) {
    dormant_end(export);
    export->object = NULL;
    export_free(export);
}

void dormant_free_all(Space *space) {
    ROSTER_EACH (struct export, export, &space->dormant)
        dormant_free(export);
}
