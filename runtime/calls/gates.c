/* Keeps one thread's calls on one object in order while the first of them waits. A call only ever waits for
 * calls with lower numbers, so gates and pipelining can't deadlock each other. */
#include "runtime/calls/gates.h"

#include "runtime/space.h"

#include <stdlib.h>

struct gate {
    struct gate_key key;
    timer_heap holds; /* a peer chooses the numbers, and they need not come in order */
};

struct hold *gate_first(const struct gate *gate) {
    return CONTAINER_OF(timers_first(&gate->holds), struct hold, place);
}

static void remove_gate(netobj_space *space, struct gate *gate) {
    free(gate->holds.items);
    free(dict_remove(&space->gates, &gate->key, sizeof gate->key));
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
        *gate = (struct gate){.key = key};
    }
    if (timers_set(&gate->holds, &hold->place, hold->number))
        hold->gate = gate;
    else if (!gate->holds.count)
        remove_gate(space, gate);
    return hold->gate != NULL;
}

bool gate_holds_back(const struct hold *hold) {
    return hold->gate && gate_first(hold->gate) != hold;
}

void gate_leave(netobj_space *space, struct hold *hold) {
    struct gate *gate = hold->gate;
    if (!gate)
        return;
    bool was_first = !gate_holds_back(hold);
    timers_stop(&gate->holds, &hold->place);
    hold->gate = NULL;
    if (!gate->holds.count)
        remove_gate(space, gate);
    else if (was_first)
        deferred_post(space, &gate_first(gate)->deferred);
}
