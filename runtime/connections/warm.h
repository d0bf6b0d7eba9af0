/* Warm targets let calls with no references run without the heap's lock.
 *
 * A call needs its target rooted. So a session that carries calls in quick succession keeps their targets
 * rooted itself: surrogates for our calls, and concrete objects for the other side's. A call that finds its
 * target warm is *light*, and needs only the lock of the session's poller.
 *
 * Whatever a light call would have to know of *cools* the target at once: a revocation, a change of
 * connection, a call that has to wait. The calls that still use a cold target escalate. A target also cools
 * when the program releases it, when the peer's collector has news, and after 25 to 50 ms without a call, so
 * it puts off no finalizer for longer than that. */
#ifndef RUNTIME_CONNECTIONS_WARM_H
#define RUNTIME_CONNECTIONS_WARM_H

#include "runtime/heap/heap.h"

struct session;

struct warm_target {
    struct handle *handle; /* The target has a root and a hold on this. */
    struct session *session;
    size_t calls;
    bool was_used, is_cold;
    struct list node;
    struct deferred release;
};

enum { PEER_NAME_SIZE = 200 };

struct warm_targets {
    struct map concrete, surrogates; /* Their keys are indices. */
    struct list all;
    uint64_t last_heavy_call_ms;
    char peer_name[PEER_NAME_SIZE]; /* Light calls name the peer by this copy. */

    /* While any target is warm, a timer does what each call would otherwise do under the heap's lock. */
    struct timer timer;
    atomic_bool has_timer;
};

void warm_targets_init(struct warm_targets *warm);

/* Notes a call that could have been light, and warms its target if another came just before. */
void warm_up(struct session *session, struct handle *target);

/* With the poller's lock. Returns the warm target for a surrogate whose owner has a poller, or NULL. */
struct warm_target *warm_find_surrogate(const struct handle *surrogate);

/* With the poller's lock. Returns the warm target for a concrete object, or NULL. */
struct warm_target *warm_find_concrete(const struct session *session, uint64_t index, gc_Tag tag);

/* With the poller's lock. Keeps the target rooted for a call, even if it cools. */
static inline struct warm_target *warm_use(struct warm_target *target) {
    target->calls++;
    target->was_used = true;
    return target;
}

/* Undoes warm_use. This takes the poller's lock, and for a cold target the heap's too. */
void warm_unuse(struct warm_target *target);

/* These three may be called from the collector's callbacks. */
void warm_cool_handle(struct handle *handle);
void warm_cool_session(struct session *session);
void warm_cool_all(netobj_space *space);

#endif
