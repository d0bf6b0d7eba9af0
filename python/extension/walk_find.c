/* Finds the objects that the exports lead to, breadth first. The program may change them meanwhile, so the
 * graph only says where to look. */
#include "proxy.h"
#include "walk.h"

enum { FEWEST_SLOTS = 256, SMALLEST_BARREN_PART = 256 };

/* Objects that were made together lie together, and so do their slots. */
static uint32_t *slot_of(const struct walk *walk, const PyObject *object) {
    uint64_t address = (uintptr_t)object;
    size_t at = (size_t)(((address >> 10) * 0x9e3779b97f4a7c15U >> 32) + (address >> 4 & 63));
    for (;; at++) {
        uint32_t *slot = &walk->slots[at & (walk->slot_count - 1)];
        if (!*slot || walk->nodes.items[*slot - 1].object == object)
            return slot;
    }
}

uint32_t walk_node_of(const struct walk *walk, const PyObject *object) {
    return *slot_of(walk, object) - 1;
}

static bool grow_slots(struct walk *walk) {
    PyThreadState *thread = walk_unlock(walk->nodes.count);
    free(walk->slots);
    walk->slot_count = walk->slot_count ? 4 * walk->slot_count : FEWEST_SLOTS;
    walk->slots = calloc(walk->slot_count, sizeof *walk->slots);
    for (uint32_t i = 0; walk->slots && i < walk->nodes.count; i++)
        *slot_of(walk, walk->nodes.items[i].object) = i + 1;
    walk_relock(walk, thread);
    return walk->slots != NULL;
}

/* Returns the number of the object's node, or NONE if memory ran out. */
static uint32_t find_or_add(struct walk *walk, PyObject *object, uint32_t parent, bool has_tie) {
    uint32_t *slot = slot_of(walk, object);
    if (*slot)
        return *slot - 1;
    if (!PUSH(&walk->nodes, ((struct node){object, .parent = parent, .has_tie = has_tie})))
        return NONE;
    Py_INCREF(object);
    *slot = walk->nodes.count;
    return walk->nodes.count < walk->slot_count / 2 || grow_slots(walk) ? walk->nodes.count - 1 : NONE;
}

static bool add_edge(struct walk *walk, PyObject *child, uint32_t parent) {
    if (table_get(&walk->walker->barren, child))
        return true;
    uint32_t node =
        find_or_add(walk, child, parent, is_proxy(child) && ((Proxy *)child)->space == walk->space);
    return node != NONE && PUSH(&walk->edges, node);
}

bool walk_find(struct walk *walk) {
    if (!grow_slots(walk))
        return false;
    ROSTER_EACH (struct export, export, &walk->walker->exports) {
        if (walk_export_of(walk, export->object) == export &&
            find_or_add(walk, export->object, NONE, export->pin != NULL) == NONE)
            return false;
        walk_step(walk);
    }
    walk->export_count = walk->nodes.count;
    for (uint32_t i = 0; i < walk->nodes.count; i++) {
        PyObject *object = walk->nodes.items[i].object;
        walk->nodes.items[i].first_edge = walk->edges.count;
        if (is_walkable(object) && !walk_each_child(walk, object, add_edge, i))
            return false;
    }
    return true;
}

/* The lowest object with enough below it is noted, so that its holders are still walked. Nothing is counted
 * in a node that leads to no tie, so its field `counted` is free to add up what lies below it. */
void walk_note_barren_parts(struct walk *walk) {
    for (uint32_t i = walk->nodes.count; i-- > walk->export_count; walk_step(walk)) {
        struct node *node = &walk->nodes.items[i], *parent = &walk->nodes.items[node->parent];
        if (node->component != NONE)
            continue;
        if (++node->counted < SMALLEST_BARREN_PART)
            parent->counted += parent->component == NONE ? node->counted : 0;
        else if (table_put(&walk->walker->barren, node->object, walk->walker))
            walk->barren_count += node->counted;
        else
            PyErr_Clear();
    }
}
