/* Keeps one thread's calls on one object in order while the first of them waits. A call only ever waits for
 * calls with lower numbers, so gates and pipelining can't deadlock each other. */
#include "runtime/calls/gates.h"

#include "runtime/space.h"

#include <stdlib.h>

struct gate {
    struct gate_key key;
    struct list holds;
};

static struct hold *hold_at(struct list *node) {
    return CONTAINER_OF(node, struct hold, node);
}

static struct gate *find(netobj_space *space, struct gate_key key) {
    return space->gates.chains.count ? dict_get(&space->gates, &key, sizeof key) : NULL;
}

bool gate_is_shut(netobj_space *space, struct gate_key key) {
    return find(space, key) != NULL;
}

bool gate_enter(netobj_space *space, struct hold *hold, struct gate_key key) {
    gate_leave(space, hold);
    struct gate *gate = find(space, key);
    if (!gate) {
        gate = malloc(sizeof *gate);
        if (!gate || !dict_put(&space->gates, &key, sizeof key, gate)) {
            free(gate);
            return false;
        }
        gate->key = key;
        list_init(&gate->holds);
    }
    struct list *successor = &gate->holds;
    while (successor->prev != &gate->holds && hold_at(successor->prev)->number > hold->number)
        successor = successor->prev;
    list_append(successor, &hold->node);
    hold->gate = gate;
    return true;
}

bool gate_holds_back(const struct hold *hold) {
    return hold->gate && hold->gate->holds.next != &hold->node;
}

void gate_leave(netobj_space *space, struct hold *hold) {
    struct gate *gate = hold->gate;
    if (!gate)
        return;
    bool was_first = !gate_holds_back(hold);
    list_remove(&hold->node);
    hold->gate = NULL;
    if (list_is_empty(&gate->holds))
        free(dict_remove(&space->gates, &gate->key, sizeof gate->key));
    else if (was_first)
        step_post(space, &hold_at(gate->holds.next)->step);
}
