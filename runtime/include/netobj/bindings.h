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

/* ---- Enclosures
 *
 * A language with a collector needs no declared links. Its binding finds a part of the language's heap that
 * only concrete objects lead to, moves the roots that this part holds into an enclosure, and links the
 * enclosure from those objects with netobj_link. An enclosure may link others, for parts that are shared.
 *
 * An open enclosure is a root. The binding opens it before the program can touch that part again. When an
 * object or an enclosure is finalized, the enclosures that it links open for good, since the language's own
 * finalizers come later. An enclosure is never sent, retained or released. None of these blocks. */

/* This is an enclosure's type, as an inspector lists it. */
#define NETOBJ_ENCLOSURE_TYPE "netobj::Enclosure"

/* Whether the space has a cycle collector. Without one, enclosures gain nothing. */
NETOBJ_API bool netobj_collects_cycles(const netobj_space *space);

/* Makes an open enclosure, which is valid until netobj_enclosure_free even if it is collected. No counter of
 * objects shows it. Returns NULL if memory ran out or the space is closed. */
NETOBJ_API netobj_object *netobj_enclosure_new(netobj_space *space);

/* Turns one of the program's roots on the handle into a link from the enclosure. The handle stays valid until
 * netobj_enclosure_take. It returns false, and the root stays, if memory ran out, the enclosure has been
 * collected, or the two belong to different spaces. */
NETOBJ_API bool netobj_enclosure_add(netobj_object *enclosure, netobj_object *handle);

/* Gives the program back a root that netobj_enclosure_add has taken. It cannot fail. */
NETOBJ_API void netobj_enclosure_take(netobj_object *enclosure, netobj_object *handle);

/* Makes the enclosure a root, unless it is one. The caller has a root on an object that leads to it. */
NETOBJ_API void netobj_enclosure_open(netobj_object *enclosure);

/* Leaves the enclosure to the objects that link it. Returns false if it is open for good, and so has to be
 * replaced. */
NETOBJ_API bool netobj_enclosure_close(netobj_object *enclosure);

/* Frees an enclosure whose handles have all been taken, and drops its links to others. NULL is allowed. */
NETOBJ_API void netobj_enclosure_free(netobj_object *enclosure);

/* ---- Explanations */

/* Returns a phrase from malloc that says what the borrowed handle is in the binding's language, or what holds
 * it there, or NULL. It runs on a worker with no lock held, and must not retain the handle. */
typedef char *netobj_explainer(void *context, netobj_object *handle);

/* Has `netobj why` show the explainer's phrases. The context must last until the space is closed. */
NETOBJ_API void netobj_explain_with(netobj_space *space, netobj_explainer *explainer, void *context);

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
