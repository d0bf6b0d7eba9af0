/* A space's walker lets the cycle collector see through Python's objects. It keeps the enclosures that its
 * walks have made, and opens them wherever Python code can get in. docs/internals/python-cycles.md says why
 * that is safe. Nothing here raises an exception. */
#ifndef PYTHON_EXTENSION_WALKER_H
#define PYTHON_EXTENSION_WALKER_H

#include "roster.h"
#include "table.h"

struct export;

/* A tie is the root that a Python object has on a handle: a proxy's, or the pin of an export. While it is in
 * an enclosure, it is a link. A zeroed one is a root. */
struct tie {
    struct enclosure *enclosure;
    netobj_object *handle; /* This is set once the tie has been enclosed. */
    size_t place;
    uint32_t entered_in; /* Python code has last found the proxy by its handle during or after this walk. */
};

struct enclosure {
    netobj_object *handle;
    const void *key; /* This is the address of a Python object in it, by which the next walk finds it. */
    size_t place, tie_count;
    uint32_t entered_in, planned_in; /* These are numbers of walks. */
    bool is_open_for_good;
    size_t child_count;
    struct enclosure *children[]; /* It links these, which are sorted by address. */
};

/* A zeroed one is off. */
struct walker {
    bool is_on, is_walking;
    size_t place;
    uint32_t walks; /* This is the number of the walk that is under way, or of the last. */
    struct roster exports, ties, enclosures;
    struct table enclosures_by_key;
    struct table barren; /* Much lay behind these addresses, and no proxy. Only a full walk goes there. */
    int64_t full_walk_at_ns;
};

/* ---- walker.c */

extern PyMethodDef walker_functions[];

/* Has gc.get_objects and gc.get_referrers open all enclosures and restore all pins first, from now on. It may
 * run Python code, and returns false with an exception if it fails. */
bool audit_start(void);

/* Lists a new export. It returns false if memory ran out. */
bool walker_add_export(struct export *export);

/* Python code is about to get the export's object. The caller has a root on the export, unless it is gone. */
void walker_enter(struct export *export);

/* Unlists an export that has been finalized, before its object is dropped. */
void walker_remove_export(struct export *export);

/* Makes the tie a root. */
void tie_take(struct walker *walker, struct tie *tie);

/* Frees an enclosure that has no ties, and that no export points at. */
void enclosure_free(struct walker *walker, struct enclosure *enclosure);

/* Turns the walker off, for a space that has closed. A walk that is under way finishes that. */
void walker_stop(struct walker *walker);

/* ---- leftovers.c */

/* Has the next leftovers_collect look at the objects near one that is about to be dropped. */
void leftovers_note(PyObject *object);

/* Frees those of them that only hold each other, if there are at least so many. It may run any Python code.
 */
void leftovers_collect(size_t fewest);

#endif
