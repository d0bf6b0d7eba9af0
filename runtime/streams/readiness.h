/* The futures that wait until a reader or a writer can go on. They call nothing, and are held until then. The
 * heap's lock guards them. */
#ifndef RUNTIME_STREAMS_READINESS_H
#define RUNTIME_STREAMS_READINESS_H

#include "runtime/calls/client/future.h"

struct readiness {
    netobj_space *space;
    bool (*is_ready)(struct readiness *readiness); /* It must be true before the readiness is freed. */
    struct list waiting;
    struct steering steering;
    struct load load;
};

/* This needs no lock. */
void readiness_init(struct readiness *readiness, netobj_space *space,
                    bool (*is_ready)(struct readiness *readiness));

/* Has the futures look again, before the lock is released. */
static inline void readiness_note_change(struct readiness *readiness) {
    deferred_post_all(readiness->space, &readiness->waiting);
}

/* Unlocked. Starts a future for the library. `call` may be NULL. Returns NULL if memory ran out. */
netobj_future *readiness_start(struct readiness *readiness, netobj_call *call);

/* Unlocked. Starts a future for the program, which has called the function `where`. */
netobj_error *readiness_give(struct readiness *readiness, const char *where, netobj_future **future,
                             netobj_call *call);

#endif
