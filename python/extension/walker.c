#include "gil.h"
#include "proxy.h"
#include "walk.h"

#include <time.h>

static struct roster walkers; /* These are the ones that are on. */
static _Thread_local bool is_explaining;

/* ---- Exports, ties and enclosures */

bool walker_add_export(struct export *export) {
    struct walker *walker = &export->space->walker;
    export->entered_in = walker->walks;
    export->is_listed = walker->is_on && roster_add(&walker->exports, &export->place);
    return export->is_listed || !walker->is_on;
}

void walker_enter(struct export *export) {
    export->entered_in = export->space->walker.walks;
    if (!export->enclosure || export->enclosure->entered_in == export->entered_in)
        return;
    export->enclosure->entered_in = export->entered_in;
    netobj_enclosure_open(export->enclosure->handle);
}

void walker_remove_export(struct export *export) {
    if (!export->is_listed)
        return;
    walker_enter(export);
    roster_remove(&export->space->walker.exports, &export->place);
    export->is_listed = false;
    export->enclosure = NULL;
    if (export->was_enclosed && Py_REFCNT(export->object) > 1)
        leftovers_note(export->object);
}

void tie_take(struct walker *walker, struct tie *tie) {
    if (!tie->enclosure)
        return;
    netobj_enclosure_take(tie->enclosure->handle, tie->handle);
    roster_remove(&walker->ties, &tie->place);
    tie->enclosure->tie_count--;
    tie->enclosure = NULL;
}

void enclosure_free(struct walker *walker, struct enclosure *enclosure) {
    netobj_enclosure_free(enclosure->handle);
    table_remove(&walker->enclosures_by_key, enclosure->key, enclosure);
    roster_remove(&walker->enclosures, &enclosure->place);
    PyMem_Free(enclosure);
}

void walker_stop(struct walker *walker) {
    if (walker->is_on)
        roster_remove(&walkers, &walker->place);
    walker->is_on = false;
    if (walker->is_walking)
        return;
    ROSTER_EACH (struct tie, tie, &walker->ties)
        tie_take(walker, tie);
    ROSTER_EACH (struct export, export, &walker->exports)
        export->enclosure = NULL;
    ROSTER_EACH (struct enclosure, enclosure, &walker->enclosures)
        enclosure_free(walker, enclosure);
    table_free(&walker->enclosures_by_key);
    table_free(&walker->barren);
}

/* ---- Functions that find objects with no reference to start from */

/* Returns false if an export awaits a verdict. */
static bool enter_all(struct walker *walker) {
    ROSTER_EACH (struct export, export, &walker->exports) {
        netobj_retention retention = export->enclosure ? reaper_try_retain(export) : NETOBJ_RETAIN_NEVER;
        if (retention == NETOBJ_RETAIN_LATER)
            return false;
        walker_enter(export);
        if (retention == NETOBJ_RETAINED)
            netobj_release(export->handle);
    }
    return true;
}

static bool enter_all_spaces(void) {
    ROSTER_EACH (struct walker, walker, &walkers)
        if (!enter_all(walker))
            return false;
    return true;
}

static int audit(const char *event, PyObject *arguments, void *unused) {
    (void)arguments, (void)unused;
    if ((strcmp(event, "gc.get_objects") != 0 && strcmp(event, "gc.get_referrers") != 0) || is_explaining)
        return 0;
    while (!pins_restore() || !enter_all_spaces()) {
        if (PyErr_Occurred())
            return -1;
        WAIT_FOR(nanosleep(&(struct timespec){.tv_nsec = 1000000}, NULL));
        if (PyErr_Occurred() || PyErr_CheckSignals() < 0)
            return -1;
    }
    return 0;
}

bool audit_start(void) {
    static bool is_started;
    if (is_started)
        return true;
    is_started = true; /* The program's own hooks run meanwhile. */
    return is_started = PySys_AddAuditHook(audit, NULL) == 0;
}

/* ---- netobj why. The explanation only reads, so it opens nothing. */

static char *explain(void *context, netobj_object *handle) {
    Space *space = context;
    PyGILState_STATE gil;
    if (!gil_enter(&gil))
        return NULL;
    const struct export *export = space->is_closed ? NULL : export_of(space, handle);
    PyObject *object = export ? export->object : table_get(&space->proxies, handle);
    is_explaining = true;
    PyObject *text =
        object && Py_REFCNT(object) > 0 ? PyObject_CallMethod(hooks, "explain", "(O)", object) : NULL;
    is_explaining = false;
    const char *bytes = text ? PyBytes_AsString(text) : NULL;
    char *copy = bytes ? strdup(bytes) : NULL;
    if (PyErr_Occurred())
        PyErr_WriteUnraisable(NULL);
    Py_XDECREF(text);
    PyGILState_Release(gil);
    return copy;
}

/* ---- For the package */

/* A walk relies on how CPython counts references, which has changed in several releases. So an interpreter
 * that tests/python/test_cycles.py has not checked gets no walk, and its proxies stay roots. */
#if PY_VERSION_HEX < 0x030F0000 && !defined(Py_GIL_DISABLED)
enum { CAN_WALK = true };
#else
enum { CAN_WALK = false };
#endif

/* Returns whether the space needs walks. */
static PyObject *start_walker(PyObject *module, PyObject *arguments) {
    static bool is_set_up;
    Space *space;
    (void)module;
    if (!PyArg_ParseTuple(arguments, "O!", &SpaceType, &space))
        return NULL;
    netobj_explain_with(space->space, explain, space);
    if (!netobj_collects_cycles(space->space) || space->walker.is_on)
        Py_RETURN_FALSE;
    if (!CAN_WALK)
        return PyErr_WarnEx(
                   PyExc_RuntimeWarning,
                   "netobj collects cycles through Python objects only in CPython 3.11 to 3.14 with the "
                   "interpreter lock, so this process keeps them",
                   1) < 0
                   ? NULL
                   : Py_NewRef(Py_False);
    if (!is_set_up && !(is_set_up = references_init() && audit_start()))
        return NULL;
    if (!roster_add(&walkers, &space->walker.place))
        return PyErr_NoMemory();
    space->walker.is_on = true;
    Py_RETURN_TRUE;
}

static PyObject *walk_once(PyObject *module, PyObject *arguments) {
    Space *space;
    int is_full;
    (void)module;
    if (!PyArg_ParseTuple(arguments, "O!p", &SpaceType, &space, &is_full))
        return NULL;
    return PyFloat_FromDouble(walk_run(space, is_full));
}

PyMethodDef walker_functions[] = {
    {"start_walker", start_walker, METH_VARARGS, NULL}, {"walk", walk_once, METH_VARARGS, NULL}, {0}};
