/* An activation is one call on a concrete object, from this space or another, between its arrival and its
 * answer. */
#ifndef RUNTIME_CALLS_ACTIVATION_H
#define RUNTIME_CALLS_ACTIVATION_H

#include "runtime/calls/method.h"

#define NO_WORKER "no worker came free in time: the option `workers` sets how many there are"
#define NO_STACK "calls are nested too deeply: the thread's stack is nearly full"

/* Where the call came from. */
struct origin {
    /* Its turn has come, for better or worse. False with a fault if its inputs did not arrive. */
    bool (*on_turn)(struct activation *activation, struct fault *fault);

    /* Unlocked. Opens the arguments, with the inputs. */
    netobj_error *(*take_inputs)(struct activation *activation);

    /* Exactly one of these two is called. The first is unlocked, and takes the error or the
     * arguments over. */
    void (*answer)(struct activation *activation, netobj_error *error);
    void (*refuse)(struct activation *activation, const struct fault *fault);

    void (*free)(struct activation *activation);
};

struct activation {
    const struct origin *origin;
    netobj_space *space;
    netobj_call call;
    struct job job;
    struct method method;
    struct arguments arguments;
    bool is_oneway;

    struct list node; /* in the space's list, until it has answered */
    size_t keepers;   /* its job, and its answer */
    struct fault refusal;

    /* The later of the method's return and netobj_call_complete gives the answer. */
    bool is_deferred;
    atomic_bool is_half_done;
    atomic_bool is_completed; /* netobj_call_complete may not follow any more */
    netobj_error *completion;

    struct waiter *waiter; /* while it waits at a placeholder or a port */
};

static inline struct activation *activation_of(struct job *job) {
    return CONTAINER_OF(job, struct activation, job);
}

/* The caller has set the origin, the space, the call, the method and `is_oneway`, and the job's order, chain,
 * thread and `lacks_inputs`. It keeps a root on the target from before the method starts. The activation
 * holds it, so that not even closing the space finalizes it. False, with nothing done, if it can't
 * be called. */
bool activation_open(struct activation *activation, struct fault *fault);

/* One of these two follows. */
void activation_submit(struct activation *activation, struct map *lanes);
void activation_run_here(struct activation *activation);

/* Fails a call whose job waits to start. */
void activation_refuse(struct activation *activation, netobj_code code, const char *why);

/* Refuses it if it has not started, and otherwise lets its method know. */
void activation_cancel(struct activation *activation, netobj_code ending);

/* Unlocked. netobj_call_complete, for a deferred call that was cancelled before it had any effect. */
void activation_give_up(struct activation *activation);

/* ---- The parts that a direct call uses on their own */

/* Holds the target, and makes the call known to the space. */
void activation_enlist(struct activation *activation);

/* Unlocked. What the method's return amounts to. It takes the error over. */
netobj_error *activation_judge(struct activation *activation, netobj_error *error, bool has_run);

/* Unlocked. The method has returned after deferring, or the call is completed. */
void activation_end_half(struct activation *activation);

/* ---- misuse.c */

/* Unlocked. Whether netobj_call_complete may answer the call, which is so at most once. */
bool activation_claim_completion(struct activation *activation);

/* pool_give, for the memory of a future or a request. The option `debug` keeps it intact for a while. */
void call_memory_give_back(netobj_space *space, struct pool *pool, void *block, size_t size);

/* Frees what the option `debug` has kept. */
void call_memory_free(netobj_space *space);

#endif
