/* Hands work that needs the interpreter lock, and never blocks, to one thread. The library starts another
 * worker whenever its workers wait, so if they waited for a busy event loop's lock there would be one for
 * each call. Nothing here needs the interpreter lock, or raises an exception. */
#ifndef PYTHON_EXTENSION_HANDOFF_H
#define PYTHON_EXTENSION_HANDOFF_H

#include "native.h"

struct handoff {
    /* It runs with the interpreter lock, or else without it because the interpreter is exiting. */
    void (*run)(struct handoff *handoff, bool has_lock);
    struct handoff *next;
};

void handoff_init(void);

/* Starts the thread unless it runs, or returns an error. */
netobj_error *handoff_start(void);

/* Queues the work, which runs in order. The thread has been started. */
void handoff_post(struct handoff *handoff);

#endif
