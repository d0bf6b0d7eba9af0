/* Support for bindings to other languages
 *
 * These functions tell a binding what it needs to know of handles and calls, and let it interrupt waits.
 * <netobj/idl.h> gives it types and interfaces. No function in this header blocks. */
#ifndef NETOBJ_BINDINGS_H
#define NETOBJ_BINDINGS_H

#include <netobj/types.h>

#ifdef __cplusplus
extern "C" {
#endif

/* ---- Handles
 *
 * These functions borrow the handle, which must not be NULL. */

/* A handle has one kind for all its life. A space has one concrete object or one surrogate for each
 * object. */
typedef enum netobj_handle_kind {
    NETOBJ_HANDLE_CONCRETE,
    NETOBJ_HANDLE_SURROGATE,
    NETOBJ_HANDLE_PIPELINED,
    NETOBJ_HANDLE_FOLLOWER, /* it follows a name */
    NETOBJ_HANDLE_REPLICA
} netobj_handle_kind;

/* Returns the kind of the handle. */
NETOBJ_API netobj_handle_kind netobj_handle_kind_of(const netobj_object *handle);

/* Returns the name of the object's interface and then the names of its ancestors, separated by spaces. For a
 * concrete object or a surrogate, the names are the owner's. Any other handle has the interface that it was
 * made for, or "Object". The string is valid as long as the handle. */
NETOBJ_API const char *netobj_lineage(const netobj_object *handle);

/* Writes the id of a surrogate's owner into `id`, as netobj_id gives it there. For any other handle, the
 * function writes the id of the handle's own space. */
NETOBJ_API void netobj_owner_id(const netobj_object *handle, char id[33]);

/* Returns whether this space already knows that calls on the handle fail with NETOBJ_GONE. The function asks
 * no other space. */
NETOBJ_API bool netobj_is_gone(const netobj_object *handle);

/* Gives the interface, the methods and the state that a concrete object was made from, all borrowed. For any
 * other handle, the function gives NULL for each and returns false. Each of the three places may be NULL.
 * Once the object has been finalized, its state is only what the finalizer has left. */
NETOBJ_API bool netobj_concrete(const netobj_object *handle, const netobj_interface **interface,
                                const void **methods, void **state);

/* This is the result of netobj_try_retain. */
typedef enum netobj_retention {
    NETOBJ_RETAINED,
    NETOBJ_RETAIN_LATER, /* a search for cycles is deciding about it: try again in a few milliseconds */
    NETOBJ_RETAIN_NEVER  /* it is revoked, or its finalizer is due */
} netobj_retention;

/* Tries to add a root to a concrete object on which the program has none, such as one from a table that the
 * object's finalizer removes it from. The caller makes sure that the finalizer does not return meanwhile. The
 * caller owns a root only if the result is NETOBJ_RETAINED. */
NETOBJ_API netobj_retention netobj_try_retain(netobj_object *object);

/* ---- Revivable objects
 *
 * A language may keep its own object after the last other space has let go. Texts and weak references should
 * then stay good, yet a root would keep that object for ever. So the binding makes the concrete object
 * revivable. That is finalized like any other, and the binding then holds the language's object weakly. An
 * import or an upgrade waits until the binding has revived the concrete object or forgotten it. */

/* A reviver is told that somebody wants a revivable object that is not alive. It calls netobj_revive or
 * netobj_forget, or does nothing and is asked again. It returns true to give the library the root that
 * netobj_revive has given. It runs on a worker with no lock held, and borrows the handle. The object may have
 * been revived or forgotten since the request. */
typedef bool netobj_reviver(netobj_object *object);

/* Makes a concrete object revivable, which must be in no domain and have no stored attributes. The caller has
 * a root on it. The handle then stays valid until netobj_forget, which the caller owes it. All revivable
 * objects of a space must have the same reviver. The function cannot fail. */
NETOBJ_API void netobj_make_revivable(netobj_object *object, netobj_reviver *reviver);

/* Returns whether the object is still revivable. That ends when it is forgotten, revoked, or swept by a cycle
 * collector while it has links, and when its space closes. It may also end once another space has had a
 * replica of the object. */
NETOBJ_API bool netobj_is_revivable(const netobj_object *object);

/* Does what netobj_try_retain does, and also brings back a revivable object whose finalizer is due or has
 * returned. A finalizer that was due does not run. After one has run, the object has the same state but no
 * links or watches, and it will be finalized again. While the finalizer runs, the result is
 * NETOBJ_RETAIN_LATER. */
NETOBJ_API netobj_retention netobj_revive(netobj_object *object);

/* Undoes netobj_make_revivable, before or after netobj_close. Texts and weak references find a finalized
 * object gone from then on, and its handle is no longer valid. The function cannot fail. */
NETOBJ_API void netobj_forget(netobj_object *object);

/* ---- Methods */

/* Tells a method whether the input at that position among the parameters is the call's own, and not borrowed
 * from a caller or a message. If so, the method may take the items of any sequence in that input, leave the
 * sequence zeroed, and later free the items with `free`. */
NETOBJ_API bool netobj_call_owns_input(const netobj_call *call, size_t parameter);

/* Gives a future that becomes ready once `call` is cancelled or has run out of time, or the space closes.
 * With it, a method that has deferred its answer hears that nobody waits any more. The caller consumes the
 * future, usually with netobj_wait_finish. The future does not count against the option `calls`. */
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
 * finalizers come later. An enclosure is never sent, retained or released. */

/* An inspector lists enclosures under this type. */
#define NETOBJ_ENCLOSURE_TYPE "netobj::Enclosure"

/* Returns whether the space has a cycle collector. Without one, enclosures gain nothing. */
NETOBJ_API bool netobj_collects_cycles(const netobj_space *space);

/* Makes an open enclosure, which the caller frees with netobj_enclosure_free. The enclosure is valid until
 * then, even if it is collected. No counter of objects shows it. The function returns NULL if memory ran out
 * or the space is closed. */
NETOBJ_API netobj_object *netobj_enclosure_new(netobj_space *space);

/* Turns one of the program's roots on the handle into a link from the enclosure. The handle stays valid until
 * netobj_enclosure_take. The function returns false, and the program keeps its root, if memory ran out, the
 * enclosure has been collected, or the two belong to different spaces. */
NETOBJ_API bool netobj_enclosure_add(netobj_object *enclosure, netobj_object *handle);

/* Gives the program back a root that netobj_enclosure_add has taken. The function cannot fail. */
NETOBJ_API void netobj_enclosure_take(netobj_object *enclosure, netobj_object *handle);

/* Makes the enclosure a root, unless it is one. The caller must have a root on an object that leads to the
 * enclosure. The function cannot fail. */
NETOBJ_API void netobj_enclosure_open(netobj_object *enclosure);

/* Leaves the enclosure to the objects that link it, so that it is no longer a root. The function returns
 * false if the enclosure is open for good, and the binding then has to replace it. */
NETOBJ_API bool netobj_enclosure_close(netobj_object *enclosure);

/* Frees an enclosure, and drops its links to other enclosures. The caller must have taken back all its
 * handles. NULL is allowed. */
NETOBJ_API void netobj_enclosure_free(netobj_object *enclosure);

/* ---- Explanations */

/* An explainer returns a phrase that says what the handle is in the binding's language, or what holds it
 * there. The phrase is from `malloc`, and the library frees it. NULL means that there is nothing to say. The
 * explainer runs on a worker with no lock held. It borrows the handle, and must not retain it. */
typedef char *netobj_explainer(void *context, netobj_object *handle);

/* Has `netobj why` show the explainer's phrases, in place of those of any earlier explainer. `context` must
 * last until the space is closed. The function cannot fail. */
NETOBJ_API void netobj_explain_with(netobj_space *space, netobj_explainer *explainer, void *context);

/* ---- Interrupts */

/* An interrupter returns true to end the wait. It runs on the waiting thread with no lock held, and may make
 * calls. */
typedef bool netobj_interrupter(void *context);

/* Makes the calling thread ask `interrupter` about every 50 ms while it waits for a call, a future, an import
 * or an unresolved handle. A signal handler on any thread then need only set a flag. A NULL interrupter ends
 * this, and `context` must last until then.
 *
 * An interrupted call is cancelled. Any other interrupted function fails with NETOBJ_CANCELLED, or returns as
 * if its time had run out. */
NETOBJ_API void netobj_interrupt_waits(netobj_interrupter *interrupter, void *context);

#ifdef NETOBJ_CHECKS_HANDLES
#define netobj_handle_kind_of(...) netobj_handle_kind_of(NETOBJ_HANDLE(__VA_ARGS__))
#define netobj_lineage(...) netobj_lineage(NETOBJ_HANDLE(__VA_ARGS__))
#define netobj_owner_id(handle, ...) netobj_owner_id(NETOBJ_HANDLE(handle), __VA_ARGS__)
#define netobj_is_gone(...) netobj_is_gone(NETOBJ_HANDLE(__VA_ARGS__))
#define netobj_concrete(handle, ...) netobj_concrete(NETOBJ_HANDLE(handle), __VA_ARGS__)
#define netobj_try_retain(...) netobj_try_retain(NETOBJ_HANDLE(__VA_ARGS__))
#define netobj_make_revivable(object, ...) netobj_make_revivable(NETOBJ_HANDLE(object), __VA_ARGS__)
#define netobj_is_revivable(...) netobj_is_revivable(NETOBJ_HANDLE(__VA_ARGS__))
#define netobj_revive(...) netobj_revive(NETOBJ_HANDLE(__VA_ARGS__))
#define netobj_forget(...) netobj_forget(NETOBJ_HANDLE(__VA_ARGS__))
#define netobj_enclosure_add(enclosure, ...) \
    netobj_enclosure_add(NETOBJ_HANDLE(enclosure), NETOBJ_HANDLE(__VA_ARGS__))
#define netobj_enclosure_take(enclosure, ...) \
    netobj_enclosure_take(NETOBJ_HANDLE(enclosure), NETOBJ_HANDLE(__VA_ARGS__))
#define netobj_enclosure_open(...) netobj_enclosure_open(NETOBJ_HANDLE(__VA_ARGS__))
#define netobj_enclosure_close(...) netobj_enclosure_close(NETOBJ_HANDLE(__VA_ARGS__))
#define netobj_enclosure_free(...) netobj_enclosure_free(NETOBJ_HANDLE(__VA_ARGS__))
#endif

#ifdef __cplusplus
}
#endif

#endif
