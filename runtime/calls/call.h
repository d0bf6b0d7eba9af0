/* This folder has what both ends of a call need: the netobj_call, hooks, arguments and messages. server/ has
 * the owner's end, and client/ the caller's, which uses the owner's end for calls within the space.
 *
 * A netobj_call is the program's own, a method's, or the one that a future has for its hooks. */
#ifndef RUNTIME_CALLS_CALL_H
#define RUNTIME_CALLS_CALL_H

#include "base/pool.h"
#include "rpc/principal.h"
#include "runtime/scheduling/scheduler.h"

#include <netobj/netobj.h>
#include <stdatomic.h>

enum { MAX_HOOKS = 8 };

/* A cancellation wakes only the call's own futures. Any other wait looks this often. */
enum { LOOK_AT_CALL_MS = 10 };

/* Whom a call came from. */
struct caller {
    const char *space; /* It is NULL for a plain gRPC client. */
    const struct principal *principal;
};

struct netobj_call {
    atomic_int ending;             /* This is a netobj_code once the call is cancelled. */
    atomic_bool was_told;          /* netobj_call_is_cancelled has said yes. */
    _Atomic(struct scope *) scope; /* It lists the futures started with the call, and is made on demand. */
    uint64_t deadline_ms;          /* This is the last monotonic_ms that is in time, or UINT64_MAX. */
    int64_t timeout_ms;            /* Each call made with this one gets so long. Negative means no limit. */
    struct buffer metadata;        /* It is in the form that wire::Call has. */

    /* These are zero in a call that the program has made. */
    netobj_object *target;
    const char *interface, *operation;
    struct server_call *server_call; /* Only a method's call has this. */
    struct caller caller;            /* It is zero unless the call has come from outside the space. */
    netobj_call *outer;              /* This call is one attempt at `outer`, and is cancelled with it. */
    bool is_for_library;             /* Hooks do not see the calls that are made with this one. */
    bool is_inner;                   /* netobj_call_new_within has made it. */
    size_t hooks_passed;
    void *notes[MAX_HOOKS];
};

/* ---- call.c. These need no lock, but for call_wait. */

/* Fills in a call from `parent`, which may be NULL. The caller clears the call even if memory ran out. */
bool call_derive(netobj_call *call, const netobj_call *parent);
void call_clear(netobj_call *call);

/* Returns one attempt at `outer`, which may be NULL. It has no metadata, and ends with `outer` or at its own
 * deadline. */
static inline netobj_call call_attempt(netobj_call *outer, uint64_t deadline_ms) {
    return (netobj_call){
        .deadline_ms = deadline_ms, .timeout_ms = -1, .outer = outer, .is_for_library = true};
}

/* Returns the deadline of a call that starts now. `call` may be NULL. */
uint64_t call_deadline(const netobj_call *call);

/* Returns why nobody waits for the call any more, or NETOBJ_OK. */
netobj_code call_ending(const netobj_call *call);
const char *ending_text(netobj_code ending);
bool ending_fault(struct fault *fault, netobj_code ending); /* It returns false, as fault_set does. */
netobj_error *ending_error(netobj_code ending);

/* Calls heap_wait on behalf of a call, which may be NULL. False once the call has ended, or the wait is
 * interrupted. */
bool call_wait(netobj_space *space, struct condition *condition, const netobj_call *call,
               struct fault *fault);

/* Takes a copy of metadata that nobody has checked. */
bool call_take_metadata(netobj_call *call, struct span metadata, struct fault *fault);

/* Returns the first value for the key, or NULL. */
const char *metadata_find(struct span metadata, const char *key);

/* ---- scopes.c: how a cancellation reaches the futures of a call, in any space. Any lock may be held. */

/* A future's place among those that were started with one call. */
struct scope_member {
    /* This keeps the member's memory until `cancel` is called. */
    void (*keep)(struct scope_member *member);
    /* Unlocked. */
    void (*cancel)(struct scope_member *member, netobj_code ending);
    struct scope *scope;
    struct list node;
};

/* False if memory ran out. */
bool scope_join(netobj_call *parent, struct scope_member *member);
void scope_leave(struct scope_member *member);
void scope_unref(struct scope *scope);

/* Cancels a call. Its futures follow once this thread holds no lock. */
void call_cancel(netobj_call *call, netobj_code ending);

/* ---- inner.c */

/* Does what netobj_call_free does, for a call from netobj_call_new_within. */
void inner_call_free(netobj_call *call);

/* ---- hooks.c */

struct hooks {
    atomic_size_t count; /* The entries below this never change. */
    struct {
        netobj_before_hook *before;
        netobj_after_hook *after;
        void *context;
    } items[MAX_HOOKS];
};

/* Unlocked. Runs the before-hooks. hooks_run_after must follow, even after an error. */
netobj_error *hooks_run_before(const struct hooks *hooks, netobj_call *call);
void hooks_run_after(const struct hooks *hooks, netobj_call *call, const netobj_error *error);

/* ---- memory.c */

/* The space's part for both ends of calls. */
struct calls {
    struct hooks hooks[2]; /* They go by netobj_side, and reading them takes no lock. */

    /* The option `debug` keeps the memory of the latest calls that have ended, in a ring. */
    void **ended; /* It is NULL until a call ends. */
    size_t oldest_ended;
};

/* Gives the memory of a future or a request back to its pool. Under the option `debug`, which makes no call
 * light, the memory stays intact for a while, so that a late use finds out what happened. */
void call_memory_give_back(netobj_space *space, struct pool *pool, void *block, size_t size);

/* Frees what the option `debug` has kept. */
void call_memory_free(netobj_space *space);

/* Returns a zeroed array with an item for each poller, which the caller frees. NULL if memory ran out. */
void *shards_new(const netobj_space *space, size_t item_size);

#endif
