/* What a binding for another language needs to know of handles, and a way to interrupt waits.
 * <netobj/idl.h> has the rest. */
#ifndef NETOBJ_BINDINGS_H
#define NETOBJ_BINDINGS_H

#include <netobj/types.h>

#ifdef __cplusplus
extern "C" {
#endif

/* ---- Handles
 *
 * None of these blocks, and none takes NULL for the handle. */

/* What a handle is. That never changes. A space has one concrete object or one surrogate for each object. */
typedef enum netobj_handle_kind {
    NETOBJ_HANDLE_CONCRETE,
    NETOBJ_HANDLE_SURROGATE,
    NETOBJ_HANDLE_PIPELINED,
    NETOBJ_HANDLE_FOLLOWER, /* it follows a name */
    NETOBJ_HANDLE_REPLICA
} netobj_handle_kind;

/* Tells which of those the handle is. */
NETOBJ_API netobj_handle_kind netobj_handle_kind_of(const netobj_object *handle);

/* The name of the object's interface and then those of its ancestors, separated by spaces, valid as long as
 * the handle. For a concrete object or a surrogate that is the owner's word. Any other handle has the
 * interface that it was made for, or "Object". */
NETOBJ_API const char *netobj_lineage(const netobj_object *handle);

/* Writes the id of a surrogate's owner, as netobj_id gives it there. Any other handle gives that of its own
 * space. */
NETOBJ_API void netobj_owner_id(const netobj_object *handle, char id[33]);

/* Whether this space already knows that calls on the handle fail with NETOBJ_GONE. It asks nobody. */
NETOBJ_API bool netobj_is_gone(const netobj_object *handle);

/* Gives what a concrete object was made from, and returns false for any other handle. Each place may be
 * NULL. Once the object has been finalized, its state is only what the finalizer has left. */
NETOBJ_API bool netobj_concrete(const netobj_object *handle, const netobj_interface **interface,
                                const void **methods, void **state);

/* What came of netobj_try_retain. */
typedef enum netobj_retention {
    NETOBJ_RETAINED,
    NETOBJ_RETAIN_LATER, /* a search for cycles is deciding about it: try again in a few milliseconds */
    NETOBJ_RETAIN_NEVER  /* it is revoked, or its finalizer is due */
} netobj_retention;

/* Adds a root to a concrete object on which the program has none, such as one from a table that the object's
 * finalizer removes it from. The caller makes sure that the finalizer does not return meanwhile. */
NETOBJ_API netobj_retention netobj_try_retain(netobj_object *object);

/* ---- Methods */

/* In a method: says whether the input at that position among the parameters is the call's own, and not
 * borrowed from a caller or a message. If so, the method may keep the items of any sequence in it, for
 * `free`, and leave that sequence zeroed. It does not block. */
NETOBJ_API bool netobj_call_owns_input(const netobj_call *call, size_t parameter);

/* Gives a future that is ready once `call` is cancelled or has run out of time, or the space closes. With it,
 * a method that has deferred its answer hears that nobody waits any more. netobj_stream_wait_finish consumes
 * it. It does not block, and does not count against the option `calls`. */
NETOBJ_API netobj_error *netobj_call_wait_start(netobj_space *space, netobj_future **future,
                                                netobj_call *call);

/* ---- Interrupts */

/* Returns true to end the wait. It runs on the waiting thread with no lock held, and may make calls. */
typedef bool netobj_interrupter(void *context);

/* From now on this thread asks `interrupter` about every 50 ms while it waits for a call, a future, an import
 * or the object behind a handle, so a signal handler on any thread need only set a flag. NULL ends that.
 * An interrupted call is cancelled, and any other function fails with NETOBJ_CANCELLED or returns as if its
 * time had run out. */
NETOBJ_API void netobj_interrupt_waits(netobj_interrupter *interrupter, void *context);

#ifdef __cplusplus
}
#endif

#endif
