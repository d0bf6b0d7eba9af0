#include "runtime/space.h"

void step_post(netobj_space *space, struct step *step) {
    list_append(&space->steps, &step->node);
}

void steps_post_all(netobj_space *space, struct list *waiting) {
    list_splice(&space->steps, waiting);
}

void steps_run(netobj_space *space) {
    for (struct step *step; (step = LIST_FIRST_ITEM(&space->steps, struct step, node));) {
        list_remove(&step->node);
        step->run(space, step);
    }
}

bool alarm_set(netobj_space *space, struct alarm *alarm, uint64_t when) {
    collector_wake_by(space, when);
    return timers_set(&space->alarms, &alarm->timer, when);
}

void alarm_stop(netobj_space *space, struct alarm *alarm) {
    timers_stop(&space->alarms, &alarm->timer);
    list_remove(&alarm->step.node);
}

uint64_t alarms_tend(netobj_space *space, uint64_t now) {
    struct timer *timer;
    while ((timer = timers_first(&space->alarms)) && timer->due <= now) {
        timers_stop(&space->alarms, timer);
        step_post(space, &CONTAINER_OF(timer, struct alarm, timer)->step);
    }
    return timer ? timer->due : UINT64_MAX;
}
