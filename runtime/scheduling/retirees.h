/* Threads that come and go are joined in a chain. Each joins the one that retired before it, and the closing
 * of the space joins the last. The heap's lock guards a chain. */
#ifndef RUNTIME_SCHEDULING_RETIREES_H
#define RUNTIME_SCHEDULING_RETIREES_H

#include "runtime/core/space.h"

#include <pthread.h>

/* A zeroed chain is empty. */
struct retirees {
    pthread_t last;
    bool has_last, is_joined;
};

/* Adds this thread, which is about to end, and releases the lock. */
void retirees_add_and_unlock(netobj_space *space, struct retirees *retirees);

/* Joins the threads that have retired, and releases the lock meanwhile. Nobody joins a later one. */
void retirees_join(netobj_space *space, struct retirees *retirees);

#endif
