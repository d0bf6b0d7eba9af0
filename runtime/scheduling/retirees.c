#include "runtime/scheduling/scheduler.h"

void retirees_add_and_unlock(netobj_space *space, struct retirees *retirees) {
    struct retirees before = *retirees;
    retirees->last = pthread_self();
    retirees->has_last = !before.is_joined;
    heap_unlock(space);
    if (before.has_last)
        pthread_join(before.last, NULL);
    if (before.is_joined)
        pthread_detach(pthread_self());
}

void retirees_join(netobj_space *space, struct retirees *retirees) {
    struct retirees before = *retirees;
    *retirees = (struct retirees){.is_joined = true};
    heap_unlock(space);
    if (before.has_last)
        pthread_join(before.last, NULL);
    heap_lock(space);
}
