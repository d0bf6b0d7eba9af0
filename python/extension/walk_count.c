/* Subtracts references as CPython's collector does, but one component at a time and from the top down. It
 * reads the objects afresh, so it relies on nothing that walk_find has seen. */
#include "walk.h"

/* ---- Checking one component, in one step */

struct inner_count {
    struct walk *walk;
    uint32_t component;
};

static int count_inner_reference(PyObject *child, void *context) {
    const struct inner_count *count = context;
    struct walk *walk = count->walk;
    uint32_t node = walk_node_of(walk, child);
    if (node == NONE || walk->nodes.items[node].component != count->component)
        return 0;
    return !walk->nodes.items[node].counted++ && !PUSH(&walk->reached, node);
}

/* Says whether the node's count explains its strong references and so many weak ones. The walk has one too.
 */
static bool has_count(const struct node *node, Py_ssize_t weak) {
    return node->counted && Py_REFCNT(node->object) + weak == (Py_ssize_t)node->counted + 1;
}

/* Whoever held the object may have asked it for a weak reference that was counted already, so each is checked
 * again. An object that only weak references hold is about to be finalized, and a walk notices that only for
 * the exports that it began with. */
static bool is_fully_counted(const struct walk *walk, uint32_t number) {
    const struct node *node = &walk->nodes.items[number];
    const struct export *dormant = dormant_export_of(walk->space, node->object);
    Py_ssize_t weak = 0;
    for (const PyWeakReference *each = first_weak_reference(node->object); each; each = each->wr_next) {
        if (dormant && (const PyObject *)each == dormant->weak)
            continue;
        weak++;
        uint32_t other = walk_node_of(walk, (const PyObject *)each);
        if (number >= walk->export_count || other == NONE || !has_count(&walk->nodes.items[other], 0))
            return false;
    }
    return has_count(node, weak) && !has_uncounted_way_in(walk, node->object);
}

/* An upgrade would be a way into the enclosure, so the dormant exports of its objects end here. */
static void free_dormant_exports(const struct walk *walk, const uint32_t *members, uint32_t count) {
    for (uint32_t i = 0; i < count; i++) {
        struct export *dormant = dormant_export_of(walk->space, walk->nodes.items[members[i]].object);
        if (dormant)
            dormant_free(dormant);
    }
}

/* Only members that an export leads to are counted. Any other is garbage to Python already, and its finalizer
 * may run at any time. */
static bool is_enclosed(struct walk *walk, uint32_t number) {
    struct component *component = &walk->components.items[number];
    const uint32_t *members = &walk->members.items[component->first_member];
    walk->reached.count = 0;
    for (uint32_t i = 0; i < component->member_count; i++) {
        struct node *node = &walk->nodes.items[members[i]];
        if (members[i] < walk->export_count && walk_export_of(walk, node->object)) {
            node->counted++;
            component->is_shared = true;
        }
        if (!is_walkable(node->object) || (node->counted && !PUSH(&walk->reached, members[i])))
            return false;
    }
    while (component->is_cyclic && walk->reached.count)
        if (each_reference(walk->nodes.items[walk->reached.items[--walk->reached.count]].object,
                           count_inner_reference, &(struct inner_count){walk, number}))
            return false;
    for (uint32_t i = 0; i < component->member_count; i++)
        if (!is_fully_counted(walk, members[i]))
            return false;
    free_dormant_exports(walk, members, component->member_count);
    return true;
}

/* ---- Counting an enclosed component's references, in slices */

static bool count_outer_reference(struct walk *walk, PyObject *child, uint32_t parent) {
    uint32_t node = walk_node_of(walk, child), holder = walk->components.items[parent].holder;
    uint32_t number = node == NONE ? NONE : walk->nodes.items[node].component;
    if (number >= parent)
        return true;
    struct component *component = &walk->components.items[number];
    walk->nodes.items[node].counted++;
    if (component->holder == holder)
        return true;
    component->is_shared |= component->holder != NONE;
    component->holder = holder;
    return PUSH(&walk->links, ((struct holding){holder, number}));
}

/* The key is the same in each walk, in whatever order that finds the members. */
static bool add_holder(struct walk *walk, struct component *component) {
    uintptr_t key = UINTPTR_MAX;
    struct holder holder = {0};
    for (uint32_t i = 0; i < component->member_count; i++) {
        const PyObject *object = walk->nodes.items[walk->members.items[component->first_member + i]].object;
        if ((uintptr_t)object < key)
            key = (uintptr_t)(holder.key = object);
    }
    component->holder = walk->holders.count;
    return PUSH(&walk->holders, holder);
}

static bool enclose(struct walk *walk, uint32_t number) {
    struct component *component = &walk->components.items[number];
    component->is_enclosed = true;
    bool ok = !component->is_shared || add_holder(walk, component);
    for (uint32_t i = 0; ok && i < component->member_count; i++) {
        uint32_t node = walk->members.items[component->first_member + i];
        ok = (!walk->nodes.items[node].has_tie ||
              PUSH(&walk->ties, ((struct holding){component->holder, node}))) &&
             walk_each_child(walk, walk->nodes.items[node].object, count_outer_reference, number);
    }
    return ok;
}

/* ---- Condensing */

static int compare_holdings(const void *a, const void *b) {
    const struct holding *left = a, *right = b;
    if (left->holder != right->holder)
        return left->holder < right->holder ? -1 : 1;
    return (left->held > right->held) - (left->held < right->held);
}

/* Leaves one link for each pair of holders, which then holds the number of a holder. */
static void list_links(struct walk *walk) {
    uint32_t kept = 0;
    struct holding last = {NONE, NONE};
    if (walk->links.count)
        qsort(walk->links.items, walk->links.count, sizeof *walk->links.items, compare_holdings);
    for (uint32_t i = 0; i < walk->links.count; i++) {
        struct holding link = walk->links.items[i];
        const struct component *component = &walk->components.items[link.held];
        if (!component->is_enclosed || !component->is_shared || !compare_holdings(&link, &last))
            continue;
        last = link;
        if (!walk->holders.items[link.holder].link_count++)
            walk->holders.items[link.holder].first_link = kept;
        walk->links.items[kept++] = (struct holding){link.holder, component->holder};
    }
}

static void list_ties(struct walk *walk) {
    if (walk->ties.count)
        qsort(walk->ties.items, walk->ties.count, sizeof *walk->ties.items, compare_holdings);
    for (uint32_t i = 0; i < walk->ties.count; i++) {
        struct holder *holder = &walk->holders.items[walk->ties.items[i].holder];
        if (!holder->tie_count++)
            holder->first_tie = i;
    }
}

bool walk_count(struct walk *walk) {
    for (uint32_t number = walk->components.count; number-- > 0; walk_step(walk))
        if (is_enclosed(walk, number) && !enclose(walk, number))
            return false;
    PyThreadState *thread = walk_unlock((size_t)walk->links.count + walk->ties.count);
    list_links(walk);
    list_ties(walk);
    walk_relock(walk, thread);
    return true;
}
