/* Finds and makes exports. */
#include "dispatch.h"
#include "gil.h"
#include "proxy.h"

#include <sched.h>
#include <time.h>

struct table exports;

/* A new export may have a hook, which moves its attributes into the library. Until that is done, no other
 * thread may send such an object. Attributes may lead to more new exports, whose hooks wait their turn so
 * that a long chain of objects needs no recursion. */
static struct {
    unsigned long thread; /* It is 0 if no thread runs hooks. */
    PyObject *waiting;    /* This is a list of pairs of a hook and its argument. */
} filling;

/* ---- Finding */

/* Only the closing of a space finalizes an object that has a root. */
struct export *export_of(const Space *space, netobj_object *handle) {
    const netobj_interface *interface;
    const void *table;
    void *state;
    if (!netobj_concrete(handle, &interface, &table, &state) || !table)
        return NULL;
    netobj_method finalizer = *(const netobj_method *)((const char *)table + interface->finalize_offset);
    return finalizer == (netobj_method)reaper_take && !(space->is_closed && netobj_is_gone(handle)) ? state
                                                                                                    : NULL;
}

/* Returns false if memory ran out, perhaps with an exception. */
static bool list(struct export *export) {
    export->sibling = table_get(&exports, export->object);
    return table_put(&exports, export->object, export) && walker_add_export(export);
}

/* Roots the export, and revives it if need be. `*needs_hook` says whether it has lost its watches. An export
 * that can't be listed still works, and a walk takes its reference for one from outside. */
static netobj_retention revive(struct export *export, bool *needs_hook) {
    bool was_finalized;
    netobj_retention retention =
        export->weak && !dormant_object(export) ? NETOBJ_RETAIN_NEVER : reaper_revive(export, &was_finalized);
    *needs_hook = retention == NETOBJ_RETAINED && was_finalized;
    if (!*needs_hook)
        return retention;
    if (export->weak) {
        Py_INCREF(export->object);
        dormant_end(export);
        if (!list(export))
            PyErr_Clear();
    } else {
        walker_enter(export);
        export->enclosure = NULL;
    }
    return retention;
}

/* Gives the object's export in the space, with a new root. */
static netobj_retention try_existing(const Space *space, PyObject *object, struct export **found,
                                     bool *needs_hook) {
    for (*found = table_get(&exports, object); *found; *found = (*found)->sibling) {
        netobj_retention retention =
            (*found)->space == space ? revive(*found, needs_hook) : NETOBJ_RETAIN_NEVER;
        if (retention != NETOBJ_RETAIN_NEVER)
            return retention;
    }
    struct export *dormant = dormant_export_of(space, object);
    netobj_retention retention = dormant ? revive(dormant, needs_hook) : NETOBJ_RETAIN_NEVER;
    *found = retention == NETOBJ_RETAINED ? dormant : NULL;
    return retention;
}

/* Returns the object's export in the space with a new root. NULL with no exception if it has none. The first
 * tries don't sleep, since the library's finalizer takes far less than a sleep. */
static struct export *find_existing(const Space *space, PyObject *object, const Methods *methods,
                                    bool *needs_hook) {
    enum { QUICK_TRIES = 16 };
    for (size_t tries = 0;; tries++) {
        struct export *export;
        bool is_being_filled =
            methods->stores_attributes && filling.thread && filling.thread != PyThread_get_thread_ident();
        if (!is_being_filled && try_existing(space, object, &export, needs_hook) != NETOBJ_RETAIN_LATER)
            return export;
        WAIT_FOR(tries < QUICK_TRIES ? sched_yield()
                                     : nanosleep(&(struct timespec){.tv_nsec = 1000000}, NULL));
        if (PyErr_Occurred() || PyErr_CheckSignals() < 0)
            return NULL;
    }
}

/* ---- Making and freeing */

/* Each hook returns a function that makes the object give up its own copy, once all the hooks have succeeded.
 */
static bool run_waiting_hooks(void) {
    PyObject *commits = PyList_New(0);
    bool ok = commits != NULL;
    for (Py_ssize_t i = 0; ok && i < PyList_GET_SIZE(filling.waiting); i++) {
        PyObject *pair = PyList_GET_ITEM(filling.waiting, i);
        PyObject *commit = PyObject_CallOneArg(PyTuple_GET_ITEM(pair, 0), PyTuple_GET_ITEM(pair, 1));
        ok = commit && PyList_Append(commits, commit) == 0;
        Py_XDECREF(commit);
    }
    for (Py_ssize_t i = 0; ok && i < PyList_GET_SIZE(commits); i++) {
        PyObject *result = PyObject_CallNoArgs(PyList_GET_ITEM(commits, i));
        ok = result != NULL;
        Py_XDECREF(result);
    }
    Py_XDECREF(commits);
    return ok;
}

/* An export that has not got all its attributes must not be called, and may be known to the others already.
 */
static void revoke_waiting(void) {
    for (Py_ssize_t i = 0; i < PyList_GET_SIZE(filling.waiting); i++)
        netobj_error_free(
            netobj_revoke(((Proxy *)PyTuple_GET_ITEM(PyList_GET_ITEM(filling.waiting, i), 1))->handle));
}

static bool run_hook(struct export *export, PyObject *hook) {
    bool is_nested = filling.thread == PyThread_get_thread_ident();
    if (!export->methods->stores_attributes) {
        PyObject *result = PyObject_CallFunction(hook, "N", proxy_for_own_use(export->space, export->handle));
        Py_XDECREF(result);
        return result != NULL;
    }
    filling.thread = PyThread_get_thread_ident();
    PyObject *pair = Py_BuildValue("ON", hook, proxy_for_own_use(export->space, export->handle));
    bool ok = pair && (is_nested || (filling.waiting = PyList_New(0))) &&
              PyList_Append(filling.waiting, pair) == 0 && export_pin(export);
    Py_XDECREF(pair);
    if (is_nested)
        return ok;
    PyObject *done = filling.waiting;
    if (done && !(ok = ok && run_waiting_hooks()))
        revoke_waiting();
    filling.thread = 0;
    filling.waiting = NULL;
    Py_XDECREF(done);
    return ok;
}

/* An object that only its finalized export holds was about to go, and must, or a peer that kept asking would
 * keep it alive. It goes at once, so that no weak reference of Python's gives it out with no identity. */
static bool revive_or_drop(struct export *export) {
    bool needs_hook;
    if (!export->weak && !export->space->is_closed && Py_REFCNT(export->object) == 1 &&
        reaper_is_gone(export)) {
        export_drop_object(export);
        return false;
    }
    if (revive(export, &needs_hook) != NETOBJ_RETAINED)
        return false;
    walker_enter(export);
    PyObject *hook = needs_hook ? PyObject_GetAttr(export->object, names.on_export) : NULL;
    if (needs_hook && (!hook || (hook != Py_None && !run_hook(export, hook))))
        PyErr_WriteUnraisable(NULL);
    Py_XDECREF(hook);
    return true;
}

/* An export is forgotten before it is freed, and both need the interpreter lock. */
static bool on_wanted(netobj_object *handle) {
    PyGILState_STATE gil;
    void *state;
    if (!gil_enter(&gil))
        return false;
    bool has_root =
        netobj_is_revivable(handle) && netobj_concrete(handle, NULL, NULL, &state) && revive_or_drop(state);
    PyGILState_Release(gil);
    return has_root;
}

static struct export *export_new(Space *space, PyObject *object, Methods *methods) {
    struct export *export = reaper_start() ? PyMem_Malloc(sizeof *export) : NULL;
    if (!export) {
        if (!PyErr_Occurred())
            PyErr_NoMemory();
        return NULL;
    }
    *export =
        (struct export){.object = Py_NewRef(object), .space = (Space *)Py_NewRef(space), .methods = methods};
    if (list(export) &&
        (export->handle = netobj_stub_new(space->space, methods->interface, methods->table, export))) {
        if ((export->is_revivable = !methods->stores_attributes))
            netobj_make_revivable(export->handle, on_wanted);
        return export;
    }
    export_free(export);
    if (!PyErr_Occurred())
        raise_error(netobj_error_new(NETOBJ_GONE, "cannot send a %s: %s", methods->interface->name,
                                     "the space is closed, is from before a fork, or has no memory"));
    return NULL;
}

/* Without `makes_one`, it returns NULL with no exception for an object that has no export. The hook is looked
 * up first, since that may let another thread export the object. */
static netobj_object *retain(Space *space, PyObject *object, Methods *methods, bool makes_one) {
    PyObject *hook =
        !methods->stores_attributes || audit_start() ? PyObject_GetAttr(object, names.on_export) : NULL;
    bool needs_hook = false;
    struct export *export = hook ? find_existing(space, object, methods, &needs_hook) : NULL;
    if (!export)
        needs_hook = makes_one && !PyErr_Occurred() && (export = export_new(space, object, methods));
    netobj_object *handle = export ? export->handle : NULL;
    if (needs_hook && hook != Py_None && !run_hook(export, hook)) {
        netobj_release(handle);
        handle = NULL;
    }
    Py_XDECREF(hook);
    return handle;
}

netobj_object *export_retain(Space *space, PyObject *object, Methods *methods) {
    return retain(space, object, methods, true);
}

void export_unlist(struct export *export) {
    struct export *first = table_get(&exports, export->object);
    if (first == export && export->sibling)
        table_put(&exports, export->object, export->sibling);
    else
        table_remove(&exports, export->object, export);
    for (struct export *each = first; each; each = each->sibling)
        if (each->sibling == export)
            each->sibling = export->sibling;
    export_unpin(export);
    walker_remove_export(export);
}

static void forget(struct export *export) {
    if (export->is_revivable)
        netobj_forget(export->handle);
    export->is_revivable = false;
}

void export_drop_object(struct export *export) {
    export_unlist(export);
    forget(export);
    Py_CLEAR(export->object);
}

void export_free(struct export *export) {
    if (export->object)
        export_drop_object(export);
    forget(export);
    Py_DECREF(export->space);
    PyMem_Free(export);
}

struct export *exports_next(struct export_cursor *cursor) {
    cursor->export = cursor->export ? cursor->export->sibling : NULL;
    for (; !cursor->export && cursor->slot < exports.capacity; cursor->slot++)
        cursor->export = exports.slots[cursor->slot].key ? exports.slots[cursor->slot].value : NULL;
    return cursor->export;
}

/* The thread that was running hooks is not in the child of a fork. */
void exports_start_child(void) {
    if (filling.thread != PyThread_get_thread_ident())
        filling.thread = 0;
}

/* ---- For the package */

/* Returns a proxy for the object's handle in the space. If it has none, `makes_one` says whether to export
 * it. `pins` asks for a pin wherever dormancy would not keep the export's identity and state. */
static PyObject *own_handle(PyObject *module, PyObject *arguments) {
    Space *space;
    PyObject *object;
    int makes_one, pins;
    (void)module;
    if (!PyArg_ParseTuple(arguments, "O!Opp", &SpaceType, &space, &object, &makes_one, &pins))
        return NULL;
    Methods *methods = methods_of(object);
    if (!methods)
        return PyErr_Format(PyExc_TypeError, "expected an object of an IDL interface, not %.100s",
                            Py_TYPE(object)->tp_name);
    netobj_object *handle = retain(space, object, methods, makes_one);
    if (!handle)
        return PyErr_Occurred() ? NULL : Py_NewRef(Py_None);
    bool needs_pin = pins && (methods->stores_attributes || space->walker.is_on);
    struct export *export = needs_pin ? export_of(space, handle) : NULL;
    PyObject *proxy = !export || export_pin(export) ? proxy_for_own_use(space, handle) : NULL;
    netobj_release(handle);
    return proxy;
}

PyMethodDef export_functions[] = {{"own_handle", own_handle, METH_VARARGS, NULL}, {0}};
