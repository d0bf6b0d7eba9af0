/* Steps: short pieces of the runtime's own work, which run under the space's lock before that is next let go.
 *
 * A step is how one event leads to others without recursion, and from places that may not call the collector,
 * such as its own callbacks. It waits for something by lying in that thing's list. */
#ifndef RUNTIME_THREADS_STEPS_H
#define RUNTIME_THREADS_STEPS_H

#include "base/list.h"
#include "base/timers.h"

#include <netobj/stubs.h>

struct step {
    struct list node;
    void (*run)(netobj_space *space, struct step *step); /* never unlocks */
};

/* These take a step out of any list that it waits in. */
void step_post(netobj_space *space, struct step *step);
void steps_post_all(netobj_space *space, struct list *waiting);

void steps_run(netobj_space *space);

/* Posts a step at a given time. */
struct alarm {
    struct timer timer;
    struct step step;
};

/* By monotonic_ms. False if memory ran out, which moving one never does. */
bool alarm_set(netobj_space *space, struct alarm *alarm, uint64_t when);
void alarm_stop(netobj_space *space, struct alarm *alarm);

/* Returns when it should next be called. */
uint64_t alarms_tend(netobj_space *space, uint64_t now);

#endif
