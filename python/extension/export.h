/* An export is the concrete object that stands for a Python object in one space. It is made when the Python
 * object first leaves, and holds a reference to it. It has no root, so it is finalized when the last holder
 * lets go.
 *
 * If the Python object outlives that, the export becomes *dormant*: it holds the object weakly, and the
 * library keeps its identity. A later departure revives it, and so does an import or an upgrade, which the
 * library answers only once the export holds the object again. The interpreter lock thus decides between that
 * request and the object's death.
 *
 * A *pinned* export has a root while Python holds its object in some other way. That is for the few objects
 * whose identity or state the library must keep meanwhile: those with stored attributes, and
 * those with a text in a space that collects cycles.
 *
 * Finalizers never wait for the interpreter lock. They hand the export to the reaper, a thread that drops the
 * references to many objects at once. */
#ifndef PYTHON_EXTENSION_EXPORT_H
#define PYTHON_EXTENSION_EXPORT_H

#include "operation.h"

/* The methods table for an interface. Concrete objects point at it, so it is never freed. */
typedef struct {
    PyObject_HEAD const netobj_interface *interface;
    netobj_method *table;
    PyObject *operations;   /* This tuple has the Operation for each place in the table, or None. */
    bool stores_attributes; /* The library stores some attributes, so that they can be replicated. */
} Methods;

/* This is the state of the concrete object. */
struct export {
    PyObject *object; /* It is NULL after export_drop_object, and borrowed while the export is dormant. */
    PyObject *weak;   /* This is a dormant export's weak reference to the object, or NULL. */
    Space *space;     /* The export holds a reference to this too. */
    Methods *methods;
    netobj_object *handle; /* It is valid until the export is finalized, and while anyone has a root. */
    bool is_revivable;     /* The handle stays valid until netobj_forget. */
    bool is_finalized, is_queued; /* The reaper's lock guards these. */
    struct export *sibling;       /* This is another export of the same object, in any space. */
    struct export *next_dead;
    bool wants_pin;
    netobj_object *pin; /* This is the root of a pinned export, or NULL. */
    size_t pin_position;
    struct tie pin_tie;

    /* These are the walker's. */
    struct enclosure *enclosure; /* The export links this, unless it is NULL. */
    size_t place;                /* A dormant export uses this for the space's list of those. */
    uint32_t entered_in;         /* Python code has last got the object during or after this walk. */
    bool is_listed, was_enclosed;
};

/* ---- export.c */

extern PyMethodDef export_functions[];

/* This leads from each exported Python object to the first of its exports, which may have been finalized. */
extern struct table exports;

/* Returns the export that a handle of the space is, or NULL for any other handle. The caller has a root on
 * the handle. It raises nothing. */
struct export *export_of(const Space *space, netobj_object *handle);

/* Returns the object's handle in the space with a new root, and exports the object if need be. It may release
 * the interpreter lock. */
netobj_object *export_retain(Space *space, PyObject *object, Methods *methods);

/* A walk through all of `exports`. It starts zeroed, and the table must not change meanwhile. */
struct export_cursor {
    size_t slot;
    struct export *export;
};

/* Returns the next export, or NULL at the end. */
struct export *exports_next(struct export_cursor *cursor);

/* Takes the export out of `exports` and the walker's list, and unpins it. */
void export_unlist(struct export *export);

/* Unlists an export that nothing can reach any more, and drops its object. It may run any Python code. */
void export_drop_object(struct export *export);

/* Unlists and frees an export that has been finalized. It may run any Python code. */
void export_free(struct export *export);

/* It runs in the child of a fork, perhaps without the interpreter lock. */
void exports_start_child(void);

/* ---- dormant.c. Nothing here raises an exception or runs Python code. */

/* Makes a finalized export dormant if something else holds its object, and says whether it has. */
bool dormant_begin(struct export *export);

/* Returns the object's dormant export in the space, or NULL. */
struct export *dormant_export_of(const Space *space, const PyObject *object);

/* Returns a dormant export's object, borrowed, or NULL if that is dying. */
PyObject *dormant_object(const struct export *export);

/* Drops the weak reference. The caller then lists the export again, or frees it. */
void dormant_end(struct export *export);

/* Frees a dormant export, whose texts and weak references then find it gone. */
void dormant_free(struct export *export);

/* Frees the dormant exports of a space that has closed. */
void dormant_free_all(Space *space);

/* ---- pins.c */

/* Pins the export now, and whenever its object comes home. The caller has a root on it. */
bool export_pin(struct export *export);

/* Returns the object, borrowed, for Python code that is about to get it. The caller has a root on the export,
 * and takes a reference before it runs any Python code, or a walk could miss that the object is in use. */
static inline PyObject *export_come_home(struct export *export) {
    if (export->wants_pin && !export->pin && !export_pin(export))
        PyErr_WriteUnraisable(NULL);
    walker_enter(export);
    return export->object;
}

/* Unpins the exports whose objects Python cannot get at, and says whether any pins are left. It looks at up
 * to `most`, and the next sweep goes on from there. SIZE_MAX stands for all. It may run any Python code. */
bool pins_sweep(size_t most);

/* Pins all the exports that want it, for code that is about to find objects with no reference to start from.
 * It returns false if one awaits a verdict, or if it has raised an exception. */
bool pins_restore(void);

/* Says whether any export of any space is pinned. */
bool pins_exist(void);

/* Drops the export's root, if it is pinned. */
void export_unpin(struct export *export);

/* Unpins all the exports of a space. */
void pins_drop(const Space *space);

/* ---- reaper.c */

void reaper_init(void);

/* Starts the reaper's thread unless it runs. */
bool reaper_start(void);

/* This is the finalizer of every export. It needs no interpreter lock. */
void reaper_take(void *state);

/* Does what netobj_try_retain does, for an export that may have been finalized. It raises nothing. */
netobj_retention reaper_try_retain(const struct export *export);

/* Does what netobj_revive does, for any export. `*was_finalized` says whether the export has lost its links
 * and its watches. It raises nothing. */
netobj_retention reaper_revive(struct export *export, bool *was_finalized);

/* Says whether the export has been revoked, swept or finalized. It raises nothing. */
bool reaper_is_gone(const struct export *export);

/* Makes the reaper sweep the pins from time to time, until none is left. */
void reaper_watch_pins(void);

/* Frees the exports that have been finalized so far or makes them dormant, on this thread. */
void reaper_catch_up(void);

#endif
