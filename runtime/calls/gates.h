/* A call that can't go on yet holds up the later ones from its thread to its object. */
#ifndef RUNTIME_CALLS_GATES_H
#define RUNTIME_CALLS_GATES_H

#include "runtime/scheduling/deferred.h"

struct gate_key {
    uint64_t connection; /* that the calls came by, or 0 for this space's own */
    uint64_t thread, target;
};

struct hold {
    struct deferred deferred; /* posted when it becomes the first at its gate */
    uint64_t number;          /* rises from call to call */
    struct gate *gate;
    struct timer_entry place; /* in the gate's heap, where the number stands for the time */
};

bool gate_is_shut(netobj_space *space, struct gate_key key);

/* Takes its place by its number, leaving any other gate. False if memory ran out. */
bool gate_enter(netobj_space *space, struct hold *hold, struct gate_key key);
struct hold *gate_first(const struct gate *gate);
bool gate_holds_back(const struct hold *hold);
void gate_leave(netobj_space *space, struct hold *hold);

#endif
