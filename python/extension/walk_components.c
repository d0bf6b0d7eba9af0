/* Tarjan's algorithm, with no recursion. It keeps only the components that lead to a tie, and touches no
 * Python object. */
#include "walk.h"

struct visit {
    uint32_t order; /* It is 0 before the node's visit, and NONE once the node's component is known. */
    uint32_t lowest, next_edge, caller;
    bool leads_to_tie, has_loop;
};

struct search {
    struct walk *walk;
    struct visit *visits;
    uint32_t *stack, depth, visited;
};

static uint32_t end_of_edges(const struct walk *walk, uint32_t node) {
    return node + 1 < walk->nodes.count ? walk->nodes.items[node + 1].first_edge : walk->edges.count;
}

static uint32_t enter(struct search *search, uint32_t to, uint32_t caller) {
    const struct node *found = &search->walk->nodes.items[to];
    search->visited++;
    search->visits[to] = (struct visit){search->visited, search->visited, found->first_edge, caller,
                                        .leads_to_tie = found->has_tie};
    search->stack[search->depth++] = to;
    return to;
}

/* All of a component lies below its head in the search, so the head knows whether it leads to a tie. */
static bool close_component(struct search *search, uint32_t head) {
    struct walk *walk = search->walk;
    bool is_kept = search->visits[head].leads_to_tie;
    struct component component = {.first_member = walk->members.count, .holder = NONE};
    for (uint32_t node = NONE; node != head; component.member_count++) {
        node = search->stack[--search->depth];
        search->visits[node].order = NONE;
        search->visits[node].leads_to_tie = is_kept;
        walk->nodes.items[node].component = is_kept ? walk->components.count : NONE;
        if (is_kept && !PUSH(&walk->members, node))
            return false;
    }
    component.is_cyclic = component.member_count > 1 || search->visits[head].has_loop;
    return !is_kept || PUSH(&walk->components, component);
}

/* An edge to a new node is looked at again when the search comes back from there. */
static bool search_from(struct search *search, uint32_t start) {
    for (uint32_t node = enter(search, start, NONE); node != NONE;) {
        struct visit *visit = &search->visits[node];
        if (visit->next_edge == end_of_edges(search->walk, node)) {
            if (visit->lowest == visit->order && !close_component(search, node))
                return false;
            node = visit->caller;
            continue;
        }
        uint32_t child = search->walk->edges.items[visit->next_edge];
        const struct visit *other = &search->visits[child];
        if (!other->order) {
            node = enter(search, child, node);
            continue;
        }
        if (other->order != NONE && other->lowest < visit->lowest)
            visit->lowest = other->lowest;
        visit->leads_to_tie |= other->leads_to_tie;
        visit->has_loop |= child == node;
        visit->next_edge++;
    }
    return true;
}

bool walk_sort_into_components(struct walk *walk) {
    size_t count = walk->nodes.count;
    PyThreadState *thread = walk_unlock(count + walk->edges.count);
    struct search search = {walk, calloc(count + 1, sizeof *search.visits),
                            .stack = calloc(count + 1, sizeof *search.stack)};
    bool ok = search.visits && search.stack;
    for (uint32_t node = 0; ok && node < walk->export_count; node++)
        ok = search.visits[node].order || search_from(&search, node);
    free(search.visits);
    free(search.stack);
    walk_relock(walk, thread);
    return ok;
}
