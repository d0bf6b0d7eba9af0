/* A thread may have an interrupter, which its long waits ask now and then whether to stop. Asking is the one
 * way that works for every signal handler, since a handler may run on any thread and can only set a flag. */
#ifndef RUNTIME_SCHEDULING_INTERRUPTS_H
#define RUNTIME_SCHEDULING_INTERRUPTS_H

#include <netobj/bindings.h>

struct interrupter {
    netobj_interrupter *ask; /* It is NULL if the thread has no interrupter. */
    void *context;
    uint64_t due_ms; /* The next question is due then. It is 0 until the thread waits. */
};

/* Returns the deadline, or the time of this thread's next question if that is earlier. */
uint64_t interrupter_bound(uint64_t deadline_ms);

/* Unlocked. Asks this thread's interrupter if a question is due, and says whether the wait must end. */
bool interrupter_says_stop(void);

#endif
