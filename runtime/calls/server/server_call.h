/* A server call is one call on a concrete object, from this space or another, between its arrival and its
 * answer. */
#ifndef RUNTIME_CALLS_SERVER_SERVER_CALL_H
#define RUNTIME_CALLS_SERVER_SERVER_CALL_H

#include "runtime/calls/server/method.h"
#include "runtime/calls/server/server.h"
#include "runtime/calls/server/unconfirmed.h"

/* Where the call came from. */
struct origin {
    /* The call's turn has come, or it is being refused. This fails if its inputs did not arrive. */
    bool (*on_turn)(struct server_call *server_call, struct fault *fault);

    /* Unlocked. Opens the arguments, with the inputs. */
    netobj_error *(*take_inputs)(struct server_call *server_call);

    /* Unlocked. Sends the outcome, and takes over the error or the arguments, and any unconfirmed result. */
    void (*answer)(struct server_call *server_call, netobj_error *error);

    /* This is called in place of `answer` for a call that is refused. */
    void (*refuse)(struct server_call *server_call, const struct fault *fault);

    void (*free)(struct server_call *server_call);

    /* This says whether the caller's space has no connection now. It may be NULL. */
    bool (*is_cut_off)(struct server_call *server_call);
};

/* Hears that a deferred call was cancelled. */
struct cancel_handler {
    void (*run)(struct cancel_handler *handler);
};

struct server_call {
    const struct origin *origin;
    netobj_space *space;
    netobj_call call;
    struct job job;
    struct method method;
    struct arguments arguments;
    struct warm_target *warm; /* This keeps the target in place of a root and a hold. It may be NULL. */
    bool is_oneway;

    struct list node; /* It is in its shard's list until it has answered. */
    size_t ref_count; /* The job and the answer each have a reference. */
    struct fault refusal;

    /* The later of the method's return and netobj_call_complete gives the answer. */
    bool is_deferred;
    atomic_bool is_half_done;
    atomic_bool is_completed; /* netobj_call_complete may not follow any more. */
    netobj_error *completion;

    struct cancel_handler *on_cancel; /* It may be NULL. */
    struct unconfirmed *unconfirmed;  /* This result needs a receipt. The answer takes it over. */
};

static inline struct server_call *server_call_of(struct job *job) {
    return CONTAINER_OF(job, struct server_call, job);
}

static inline bool server_call_is_cut_off(struct server_call *server_call) {
    return server_call->origin->is_cut_off && server_call->origin->is_cut_off(server_call);
}

/* With the poller's lock. */
static inline bool server_call_is_light(const struct server_call *server_call) {
    return server_call->warm && !server_call->warm->is_cold;
}

/* Unlocked. Takes the locks that the call needs. poller_unlock releases them. */
static inline void server_call_lock(struct server_call *server_call) {
    poller_lock(server_call->job.poller);
    if (!server_call_is_light(server_call))
        poller_escalate(server_call->job.poller);
}

/* The caller has set the origin, the space, the call, the method and `is_oneway`, and the job's poller,
 * order, chain, sender and `lacks_inputs`. It keeps a root on the target from before the method starts. The
 * server call holds it, so that not even closing the space finalizes it. This fails, with nothing done, if
 * the target can't be called. Otherwise the caller then submits or runs the job. */
bool server_call_open(struct server_call *server_call, struct fault *fault);

/* Fails a call whose job waits to start. */
void server_call_refuse(struct server_call *server_call, netobj_code code, const char *why);

/* Refuses the call if it has not started, and otherwise lets its method know. */
void server_call_cancel(struct server_call *server_call, netobj_code ending);

/* Unlocked. Completes a deferred call that was cancelled before it had any effect. */
void server_call_give_up(struct server_call *server_call);

/* ---- The parts that a direct call uses on their own */

/* Holds the target, and makes the call known to the space. */
void server_call_enlist(struct server_call *server_call);

/* Unlocked. Turns the error that the method returned, which it takes over, into the call's. */
netobj_error *server_call_judge(struct server_call *server_call, netobj_error *error, bool has_run);

/* Unlocked. Notes that the method has returned after deferring, or that the call has been completed. */
void server_call_end_half(struct server_call *server_call);

#endif
