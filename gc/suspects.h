/* The queues in which suspects wait for a cycle collector. */
#ifndef GC_SUSPECTS_H
#define GC_SUSPECTS_H

#include "gc/internal.h"

enum { SUSPECT_QUEUES = 10 };

struct suspects {
    struct {
        struct list objects;
        gc_ms due;
    } queues[SUSPECT_QUEUES]; /* each waits twice as long as the one before */
    uint64_t count;           /* how often an object has become a suspect */
    uint64_t batches;         /* how often some were taken */
    gc_ms hurry_until;        /* new suspects hardly wait until then */
};

void suspects_init(struct suspects *suspects);
void suspects_add(struct gc *gc, struct suspects *suspects, struct gc_object *object);

/* Puts one back in its queue, and the second in the next slower one. */
void suspects_requeue(struct gc *gc, struct suspects *suspects, struct gc_object *object);
void suspects_retry(struct gc *gc, struct suspects *suspects, struct gc_object *object);

/* Whether some are due, or gc_force_search waits. If not, the slice learns when to look again. */
bool suspects_are_due(struct gc *gc, struct suspects *suspects, struct gc_slice *slice);

/* Moves those to the list, and returns the level of the slowest queue among theirs. */
uint32_t suspects_take_due(struct gc *gc, struct suspects *suspects, struct list *taken);

/* The `cost` of suspects that have each led through so many live objects. */
unsigned suspects_cost(uint64_t survivors);

/* A limit for the first try, widened for that level. */
uint64_t suspects_widen(uint64_t limit, uint32_t level);

/* The first empties a list of suspects. */
void suspects_drop(struct list *objects);
void suspects_drop_all(struct suspects *suspects);

#endif
