/* The queues in which suspects wait for a search. */
#ifndef GC_SUSPECTS_H
#define GC_SUSPECTS_H

#include "gc/budget.h"

enum {
    MOST_RETRIES = 9, /* that make the wait longer */
    OLD_SEARCHES = 7  /* an object that has survived so many is old */
};

struct suspect_queue {
    struct list objects;
    gc_ms due;    /* GC_NEVER until the first object has been noticed */
    gc_ms latest; /* a debt puts the search off no further */
};

struct suspects {
    struct suspect_queue queues[TIERS][MOST_RETRIES + 1]; /* each retry waits twice as long */
    bool may_have_some[TIERS];
    size_t arrivals[TIERS]; /* how many have come for each tier since its last search */
    uint64_t batches;       /* how often some were taken */
    gc_ms added_at;         /* when an object last lost a reference or was handed over */
    gc_ms hurry_until;      /* new suspects hardly wait until then */
};

/* Whether it is a suspect whose search has yet to start. */
static inline bool suspect_is_waiting(const struct gc_object *object) {
    return list_is_linked(&object->suspicion) && !object->is_taken;
}

void suspects_init(struct suspects *suspects);

/* Queues an object that has lost a reference, for a short search. */
void suspects_add(struct gc *gc, struct suspects *suspects, struct gc_object *object);

/* Queues an object at which a search has stopped short, unless it is waiting already. */
void suspects_hand_over(struct gc *gc, struct suspects *suspects, struct gc_object *object, gc_Tier tier);

/* Puts a suspect back, to wait as it did before. */
void suspects_requeue(struct gc *gc, struct suspects *suspects, struct gc_object *object);

/* Puts a suspect back, to wait twice as long. */
void suspects_retry(struct gc *gc, struct suspects *suspects, struct gc_object *object);

/* Whether some of the tier are due. If not, the slice learns when to look again. */
bool suspects_are_due(struct gc *gc, struct suspects *suspects, gc_Tier tier, struct gc_slice *slice);

/* Moves those that are due to the list, and returns the most retries among them. */
uint32_t suspects_take_due(struct gc *gc, struct suspects *suspects, gc_Tier tier, struct list *due);

/* Moves all to the list. */
void suspects_take_all(struct suspects *suspects, struct list *due);

/* Moves the suspect to the list of a search, which answers for it from now on. */
void suspects_take(struct gc_object *suspect, struct list *taken);

/* A search has come to an object that has no root. */
struct search_step {
    struct gc_object *object;
    gc_Tier tier;
    uint32_t seed; /* the number of the suspect that has led there */
    uint64_t cost; /* the object, and the links that the search would follow from it */
};

/* Whether the search's tier lets it go on through the object. If not, it has handed over to the object. With
 * no allowances, a short search has nothing left. */
bool suspects_let_search_enter(struct gc *gc, struct suspects *suspects, struct allowances *allowances,
                               struct search_step step);

/* Empties a list of suspects. */
void suspects_drop(struct list *objects);
void suspects_drop_all(struct suspects *suspects);

#endif
