/* One walk through the Python objects that a space's exports lead to. docs/internals/python-cycles.md
 * explains its steps, and why they may be sliced.
 *
 *   walk_references.c  which references a walk follows
 *   walk_find.c        finds the objects
 *   walk_components.c  sorts them into strongly connected components
 *   walk_count.c       checks which components have no reference from outside, and condenses them
 *   walk_apply.c       brings the enclosures up to date
 *
 * Any step may release the interpreter lock. One that returns false has run out of memory or met a verdict
 * that is pending, and raises nothing. The enclosures are then still safe. */
#ifndef PYTHON_EXTENSION_WALK_H
#define PYTHON_EXTENSION_WALK_H

#include "export.h"

/* This stands for no node, component or holder. */
#define NONE UINT32_MAX

/* A growing array, which needs no interpreter lock. */
#define VECTOR(type)              \
    struct {                      \
        type *items;              \
        uint32_t count, capacity; \
    }

/* Returns false if memory ran out. */
#define PUSH(vector, item)                                                            \
    (((vector)->count < (vector)->capacity ||                                         \
      vector_grow(&(vector)->items, &(vector)->capacity, sizeof *(vector)->items)) && \
     ((vector)->items[(vector)->count++] = (item), true))

bool vector_grow(void *items, uint32_t *capacity, size_t item_size);

struct node {
    PyObject *object;    /* The walk has a reference to it. */
    uint32_t first_edge; /* Its edges end where those of the next node start. */
    uint32_t parent;     /* The walk has first found it from this node. */
    uint32_t component;  /* It is NONE if the node leads to no tie. */
    uint32_t counted;    /* So many of its references come from enclosed objects. */
    bool has_tie;
};

struct component {
    uint32_t first_member, member_count;
    uint32_t holder; /* This is its own holder if it is enclosed. Before the check, it is that of a parent. */
    bool is_cyclic, is_shared, is_enclosed;
};

/* A holder is the plan for an enclosure. */
struct holder {
    const void *key;
    uint32_t first_tie, tie_count, first_link, link_count;
    struct enclosure *enclosure; /* It is NULL until the holder has one, and if it would be empty. */
    bool is_new;
};

/* This says that a holder has a node's tie, or links a component. */
struct holding {
    uint32_t holder, held;
};

struct walk {
    Space *space;
    struct walker *walker;
    int64_t slice_ends_ns;
    unsigned steps;

    VECTOR(struct node) nodes;
    uint32_t export_count; /* So many nodes at the start are exported. */
    uint32_t barren_count; /* So many nodes lie in parts that the next walks will skip. */
    VECTOR(uint32_t) edges;
    uint32_t *slots; /* This hash table has each node's number, plus 1. */
    size_t slot_count;

    VECTOR(struct component) components; /* Each comes after all those that it leads to. */
    VECTOR(uint32_t) members;
    VECTOR(uint32_t) reached; /* The check of a component has yet to count the references of these members. */

    VECTOR(struct holder) holders;      /* Each comes before all those that it links. */
    VECTOR(struct holding) ties, links; /* walk_count leaves these sorted by holder. */
    size_t first_enclosed_count;        /* So many ties were never in an enclosure before. */
};

/* ---- walk.c */

/* Walks once, and returns how many seconds the walker should rest. */
double walk_run(Space *space, bool is_full);

/* Counts a step of work, and lets other threads run if the slice is over. */
void walk_step(struct walk *walk);

/* Releases the interpreter lock for work on so many of the walk's own items, if they are many. */
PyThreadState *walk_unlock(size_t items);
void walk_relock(struct walk *walk, PyThreadState *thread);

/* Returns the object's live export in the walk's space, or NULL. Those that are gone lose their enclosures.
 */
struct export *walk_export_of(const struct walk *walk, PyObject *object);

/* Returns the object's tie in the walk's space and gives its handle, or returns NULL. */
struct tie *walk_tie_of(const struct walk *walk, PyObject *object, netobj_object **handle);

/* ---- walk_references.c */

/* It returns false, with an exception, if it fails. */
bool references_init(void);

/* Says whether a walk may enter the object. */
bool is_walkable(PyObject *object);

/* Visits what a walkable object holds, strongly or weakly. It runs no Python code. */
int each_reference(PyObject *object, visitproc visit, void *context);

/* Returns the start of the list of weak references to the object, borrowed, or NULL. */
const PyWeakReference *first_weak_reference(PyObject *object);

/* Says whether code may get at what a walkable object holds, with no reference to the object. */
bool has_uncounted_way_in(const struct walk *walk, PyObject *object);

/* Visits the walkable objects that an object holds, in slices. It stops if `visit` returns false. */
bool walk_each_child(struct walk *walk, PyObject *object, bool (*visit)(struct walk *, PyObject *, uint32_t),
                     uint32_t argument);

/* ---- The steps, in order */

bool walk_find(struct walk *walk);
bool walk_sort_into_components(struct walk *walk);
void walk_note_barren_parts(struct walk *walk);
bool walk_count(struct walk *walk);
bool walk_apply(struct walk *walk);

/* Returns the number of the object's node, or NONE. */
uint32_t walk_node_of(const struct walk *walk, const PyObject *object);

#endif
