/* Replaces the enclosures that differ from the walk's plan. All new links are made before any enclosure
 * closes or goes, so the program may enter between any two slices. */
#include "walk.h"

static PyObject *tied_object(const struct walk *walk, const struct holder *holder, uint32_t i) {
    return walk->nodes.items[walk->ties.items[holder->first_tie + i].held].object;
}

static const struct holder *linked_holder(const struct walk *walk, const struct holder *holder, uint32_t i) {
    return &walk->holders.items[walk->links.items[holder->first_link + i].held];
}

/* Returns NULL if the exported node is not enclosed. */
static const struct holder *holder_of(const struct walk *walk, uint32_t node) {
    uint32_t number = walk->nodes.items[node].component;
    const struct component *component = number == NONE ? NULL : &walk->components.items[number];
    return component && component->is_enclosed ? &walk->holders.items[component->holder] : NULL;
}

static int compare_addresses(const void *a, const void *b) {
    uintptr_t left = (uintptr_t) * (struct enclosure *const *)a,
              right = (uintptr_t) * (struct enclosure *const *)b;
    return (left > right) - (left < right);
}

/* ---- Comparing */

static bool has_same_links(struct walk *walk, const struct holder *holder, const struct enclosure *old) {
    size_t count = 0;
    for (uint32_t i = 0; i < holder->link_count; i++, walk_step(walk)) {
        const struct holder *child = linked_holder(walk, holder, i);
        if (child->is_new || (child->enclosure && !bsearch(&child->enclosure, old->children, old->child_count,
                                                           sizeof(struct enclosure *), compare_addresses)))
            return false;
        count += child->enclosure != NULL;
    }
    return count == old->child_count;
}

static bool has_same_ties(struct walk *walk, const struct holder *holder, const struct enclosure *old) {
    if (holder->tie_count != old->tie_count)
        return false;
    for (uint32_t i = 0; i < holder->tie_count; i++, walk_step(walk)) {
        const struct tie *tie = walk_tie_of(walk, tied_object(walk, holder, i), &(netobj_object *){NULL});
        if (!tie || tie->enclosure != old)
            return false;
    }
    return true;
}

static bool is_empty(struct walk *walk, const struct holder *holder) {
    for (uint32_t i = 0; i < holder->link_count; i++, walk_step(walk))
        if (linked_holder(walk, holder, i)->is_new || linked_holder(walk, holder, i)->enclosure)
            return false;
    return !holder->tie_count;
}

static void compare(struct walk *walk, struct holder *holder) {
    struct enclosure *old = table_get(&walk->walker->enclosures_by_key, holder->key);
    if (is_empty(walk, holder))
        return;
    holder->is_new = !old || old->is_open_for_good || !has_same_links(walk, holder, old) ||
                     !has_same_ties(walk, holder, old);
    if (!holder->is_new) {
        holder->enclosure = old;
        old->planned_in = walk->walker->walks;
    }
}

/* Roots an export whose enclosure will change. It returns false if that would disturb a verdict. */
static bool root_if_changed(struct walk *walk, uint32_t node, netobj_object **root) {
    const struct holder *holder = holder_of(walk, node);
    const struct export *export = walk_export_of(walk, walk->nodes.items[node].object);
    if (!export || (holder ? !holder->is_new && holder->enclosure == export->enclosure : !export->enclosure))
        return true;
    netobj_retention retention = reaper_try_retain(export);
    *root = retention == NETOBJ_RETAINED ? export->handle : NULL;
    return retention != NETOBJ_RETAIN_LATER;
}

/* ---- Building */

static struct enclosure *enclosure_new(struct walk *walk, const struct holder *holder) {
    struct walker *walker = walk->walker;
    struct enclosure *made = PyMem_Calloc(1, sizeof *made + holder->link_count * sizeof(struct enclosure *));
    if (!made || !roster_add(&walker->enclosures, &made->place)) {
        PyMem_Free(made);
        return NULL;
    }
    made->key = holder->key;
    made->planned_in = walker->walks;
    if ((made->handle = netobj_enclosure_new(walk->space->space)) &&
        table_put(&walker->enclosures_by_key, made->key, made))
        return made;
    PyErr_Clear();
    enclosure_free(walker, made);
    return NULL;
}

static bool link_to(netobj_object *holder, const struct enclosure *enclosure) {
    netobj_error *error = netobj_link(holder, enclosure->handle);
    bool is_linked = !error;
    netobj_error_free(error);
    return is_linked;
}

/* A tie that cannot be moved stays a root. */
static void move_tie(struct walk *walk, PyObject *object, struct enclosure *enclosure) {
    netobj_object *handle;
    struct tie *tie = walk_tie_of(walk, object, &handle);
    if (!tie || tie->entered_in == walk->walker->walks)
        return;
    tie_take(walk->walker, tie);
    if (!roster_add(&walk->walker->ties, &tie->place))
        return;
    if (!netobj_enclosure_add(enclosure->handle, handle)) {
        roster_remove(&walk->walker->ties, &tie->place);
        return;
    }
    walk->first_enclosed_count += !tie->handle;
    tie->handle = handle;
    tie->enclosure = enclosure;
    enclosure->tie_count++;
}

static bool build(struct walk *walk, struct holder *holder) {
    struct enclosure *made = holder->enclosure = enclosure_new(walk, holder);
    if (!made)
        return false;
    bool ok = true;
    for (uint32_t i = 0; ok && i < holder->link_count; i++, walk_step(walk)) {
        struct enclosure *child = linked_holder(walk, holder, i)->enclosure;
        if (child && (ok = link_to(made->handle, child)))
            made->children[made->child_count++] = child;
    }
    PyThreadState *thread = walk_unlock(made->child_count);
    qsort(made->children, made->child_count, sizeof(struct enclosure *), compare_addresses);
    walk_relock(walk, thread);
    for (uint32_t i = 0; ok && i < holder->tie_count; i++, walk_step(walk))
        move_tie(walk, tied_object(walk, holder, i), made);
    return ok;
}

/* ---- Switching over */

/* The planned enclosure stays open unless the export links it and has not been entered. */
static void switch_export(struct walk *walk, uint32_t node, netobj_object *root) {
    const struct holder *holder = holder_of(walk, node);
    struct enclosure *planned = holder ? holder->enclosure : NULL;
    struct export *export = walk_export_of(walk, walk->nodes.items[node].object);
    if (export && export->enclosure != planned) {
        bool is_rooted = root == export->handle;
        struct enclosure *old = export->enclosure;
        export->enclosure = planned && is_rooted && link_to(root, planned) ? planned : NULL;
        export->was_enclosed |= planned != NULL;
        if (old && is_rooted)
            netobj_unlink(root, old->handle);
    }
    if (planned && (!export || export->enclosure != planned || export->entered_in == walk->walker->walks)) {
        planned->entered_in = walk->walker->walks;
        netobj_enclosure_open(planned->handle);
    }
}

static void switch_over(struct walk *walk, netobj_object *const *roots) {
    struct walker *walker = walk->walker;
    ROSTER_EACH (struct tie, tie, &walker->ties) {
        if (tie->enclosure->planned_in != walker->walks)
            tie_take(walker, tie);
        walk_step(walk);
    }
    for (uint32_t node = 0; node < walk->export_count; node++, walk_step(walk))
        switch_export(walk, node, roots[node]);
    ROSTER_EACH (struct enclosure, enclosure, &walker->enclosures) {
        if (enclosure->planned_in != walker->walks)
            enclosure_free(walker, enclosure);
        else if (enclosure->entered_in != walker->walks)
            enclosure->is_open_for_good = !netobj_enclosure_close(enclosure->handle);
        walk_step(walk);
    }
}

bool walk_apply(struct walk *walk) {
    netobj_object **roots = calloc((size_t)walk->export_count + 1, sizeof *roots);
    if (!roots)
        return false;
    bool ok = true;
    for (uint32_t i = walk->holders.count; i-- > 0; walk_step(walk))
        compare(walk, &walk->holders.items[i]);
    for (uint32_t node = 0; ok && node < walk->export_count; node++, walk_step(walk))
        ok = root_if_changed(walk, node, &roots[node]);
    for (uint32_t i = walk->holders.count; ok && i-- > 0; walk_step(walk))
        ok = !walk->holders.items[i].is_new || build(walk, &walk->holders.items[i]);
    if (ok)
        switch_over(walk, roots);
    for (uint32_t node = 0; node < walk->export_count; node++, walk_step(walk))
        netobj_release(roots[node]);
    free(roots);
    return ok;
}
