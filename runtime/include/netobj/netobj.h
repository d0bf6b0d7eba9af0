/* Spaces, references and the rules of the whole API
 *
 * netobj gives C programs network objects. <netobj/netobj.h> brings in all the other headers, and every
 * generated header includes it. The rules below hold for every function, generated ones too, unless its own
 * comment says otherwise.
 *
 * Names. A function that acts on a space or an object is named netobj_VERB, and one that acts on another
 * thing is named netobj_THING_VERB. In the names of generated functions, I stands for an interface, op for an
 * operation, T for a type and E for an exception. Times are in milliseconds, and a negative time means no
 * limit.
 *
 * Ownership. A function borrows its inputs. Its outputs belong to the receiver, and are zeroed on failure.
 * Each reference in an output is one root, which netobj_release drops. A string goes to `free`, a THING goes
 * to netobj_THING_free, and any other value goes to its T_clear. A `const` result is borrowed.
 *
 * Errors. A function that can fail returns NULL on success, or else a netobj_error that the caller frees. Any
 * such function can fail with NETOBJ_INVALID for a bad argument, and with NETOBJ_NO_MEMORY. One that asks
 * another space can also fail as a call does, for example with NETOBJ_UNREACHABLE. A function that only
 * allocates returns what it has made, or NULL, as `malloc` does.
 *
 * Blocking. A function blocks if it waits for another space, for a timeout or for the program's own code. A
 * function that does not block may still take a lock for a moment. Where a function takes a netobj_call, it
 * honours the deadline and the cancellation of that call while it blocks, and NULL sets no limit.
 *
 * Unresolved handles. A pipelined handle is unresolved until its call has returned, and a handle that follows
 * a name is unresolved while it has no object. A function that needs the object itself blocks until the
 * handle is resolved, and fails if it never will be.
 *
 * Threads. Any thread may call any function, from a method or a finalizer too, and several threads may use
 * one space or handle at once. Nothing may be used during or after the call that closes, frees or consumes
 * it. Only netobj_stop is safe in a signal handler. A forked child cannot use its parent's spaces or anything
 * that belongs to them: functions fail with NETOBJ_INVALID there, or do nothing.
 *
 * C++. A C++ program uses these same headers. An exception that leaves a method ends the process through
 * `std::terminate`, even if the caller is on the same thread and has a handler. So catch exceptions in the
 * method, and return a netobj_error. No exception may leave a finalizer, a hook or any other callback either,
 * and no such function may leave by `longjmp`. */
#ifndef NETOBJ_NETOBJ_H
#define NETOBJ_NETOBJ_H

#include <netobj/any.h>
#include <netobj/bindings.h>
#include <netobj/buffer.h>
#include <netobj/call.h>
#include <netobj/domain.h>
#include <netobj/error.h>
#include <netobj/fd.h>
#include <netobj/follow.h>
#include <netobj/future.h>
#include <netobj/hooks.h>
#include <netobj/idl.h>
#include <netobj/inspect.h>
#include <netobj/replica.h>
#include <netobj/stream.h>
#include <netobj/stubs.h>
#include <netobj/watch.h>
#include <netobj/weak.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Returns the version of the library that is running, such as "1.0.0". The string is a constant. The function
 * cannot fail, and does not block. */
NETOBJ_API const char *netobj_version(void);

/* ---- Spaces */

/* Opens a space, which is one participant with its own objects, connections and threads. The caller closes it
 * with netobj_close.
 *
 * Each option comes from a flag such as `--netobj-lease=5s`, else from a variable such as NETOBJ_LEASE, else
 * from `defaults`, which reads like "listen=grpc://127.0.0.1:0 lease=5s". On success, the function removes
 * its flags from `argv`. `argc` and `defaults` may be NULL.
 *
 * A bad option fails with NETOBJ_INVALID. The function also fails if it cannot listen at an address, read a
 * file that an option names, or start its threads. It waits for no other space. */
NETOBJ_API netobj_error *netobj_open(int *argc, char **argv, const char *defaults, netobj_space **space);

/* Gives up all that the space holds, runs the finalizers of its remaining objects, and frees the space. A
 * handle that the program still holds answers NETOBJ_GONE from then on, and must still be released. NULL is
 * allowed.
 *
 * The function cannot fail, and blocks for a bounded time: running calls get the time of the option `grace`,
 * peers get a few seconds, and a finalizer gets at least ten. It waits for the space's own methods and
 * callbacks, so do not call it from one. Call netobj_stop there. */
NETOBJ_API void netobj_close(netobj_space *space);

/* Returns the address to give to clients, such as "grpc://127.0.0.1:41873", or NULL if the space listens
 * nowhere. It is the first address of the option `advertise`, or else of `listen`. It has the port that was
 * picked, and names this machine in place of 0.0.0.0 or [::]. The string is valid until the space is closed.
 * The function does not block. */
NETOBJ_API const char *netobj_address(const netobj_space *space);

/* Returns the address to which a proxy should forward, or NULL if the space listens nowhere. It is the first
 * address of the option `listen`, with the port that was picked. The string is valid until the space is
 * closed. The function does not block. */
NETOBJ_API const char *netobj_listen_address(const netobj_space *space);

/* Returns the space's id as 32 hexadecimal digits. No other space has that id, or can pass for it. The string
 * is valid until the space is closed. The function does not block. */
NETOBJ_API const char *netobj_id(const netobj_space *space);

/* Lets other spaces import the object as ADDRESS/NAME. The name holds a root of its own until another object
 * is exported under it. Exporting NULL withdraws the name.
 *
 * The function fails with NETOBJ_INVALID if the name has a slash or over 255 bytes, or is ".inspector". It
 * blocks only for an unresolved handle. */
NETOBJ_API netobj_error *netobj_export(netobj_space *space, const char *name, netobj_object *object);

/* Announces that the program has started, and that it will end when this space closes. If `NOTIFY_SOCKET`
 * names a service manager, the manager hears `READY=1` now and `STOPPING=1` from netobj_close.
 *
 * From now on, a SIGINT or SIGTERM that would have killed the process makes netobj_serve return instead. So
 * call netobj_serve next, or install handlers of your own. The function fails if it cannot tell the manager.
 * It waits for no answer. */
NETOBJ_API netobj_error *netobj_ready(netobj_space *space);

/* Blocks until SIGINT, SIGTERM or netobj_stop, and then returns NULL. A space serves calls whether or not a
 * thread waits here. The function handles those two signals while it waits, and then puts the program's
 * handlers back.
 *
 * A service manager hears `READY=1` unless it has already, and after a signal it hears `STOPPING=1` from
 * netobj_close. The function fails if it cannot catch the signals or tell the manager. */
NETOBJ_API netobj_error *netobj_serve(netobj_space *space);

/* Makes netobj_serve return, now and whenever it is called again. The space stays open. The function cannot
 * fail, does not block, and is safe in a signal handler. */
NETOBJ_API void netobj_stop(netobj_space *space);

/* ---- References */

/* Adds a root to the object and returns `object`. The caller drops that root with netobj_release. NULL is
 * allowed. The function cannot fail, and does not block. */
NETOBJ_API netobj_object *netobj_retain(netobj_object *object);

/* Drops one of the caller's roots. The object is finalized later, once nothing in any space keeps it alive.
 * NULL is allowed. The function cannot fail, does not block, and runs none of the program's code. */
NETOBJ_API void netobj_release(netobj_object *object);

/* Makes `holder` keep `target` alive until netobj_unlink, or until the holder's finalizer has run. Unlike a
 * root, a link does not keep a cycle alive. Links are counted, and the caller keeps its own roots. A NULL
 * target is allowed.
 *
 * The function fails with NETOBJ_INVALID unless the holder is a concrete object and both handles belong to
 * one space, and with NETOBJ_GONE if the holder is gone. It does not block. */
NETOBJ_API netobj_error *netobj_link(netobj_object *holder, netobj_object *target);

/* Drops one link that netobj_link made from `holder` to that very handle. The function does nothing if there
 * is no such link, and does not block. */
NETOBJ_API void netobj_unlink(netobj_object *holder, netobj_object *target);

/* Returns whether two handles stand for the same object. A handle that follows a name stands for its current
 * object, and while it has none it is the same only as itself. The function blocks only for a pipelined
 * handle whose call has not returned. */
NETOBJ_API bool netobj_same(const netobj_object *a, const netobj_object *b);

/* Writes a reference as one line of text, which the caller frees with `free`. Whoever has the text can import
 * it and call the object, so guard it like a password. The text is not a root: something else must keep the
 * object alive.
 *
 * The function fails with NETOBJ_GONE if the space knows that the object is gone. It blocks only for an
 * unresolved handle. */
NETOBJ_API netobj_error *netobj_to_text(netobj_object *object, char **text);

/* Gives the caller a root on the object at `where`, whatever its interface. The generated I_import does the
 * same and checks the interface. `where` is ADDRESS/NAME, service:NAME or the text of a reference.
 *
 * The function blocks until the owner has answered. It fails with NETOBJ_UNREACHABLE if the owner cannot be
 * reached, with NETOBJ_NOT_FOUND if nothing has the name, and with NETOBJ_GONE if the text's object no longer
 * exists. */
NETOBJ_API netobj_error *netobj_import(netobj_space *space, const char *where, netobj_object **object);

/* Starts what netobj_import does, and gives a future that the caller consumes, usually with
 * netobj_import_finish. The import honours the deadline and the cancellation of `call`, which may be NULL. It
 * sends no metadata.
 *
 * The function does not block. It fails with NETOBJ_INVALID if `where` is malformed, and the future carries
 * any later failure. */
NETOBJ_API netobj_error *netobj_import_start(netobj_space *space, const char *where, netobj_future **future,
                                             netobj_call *call);

/* Blocks until a future from netobj_import_start or from any I_import_start is ready, consumes it, and gives
 * the caller a root on the object. The function fails as netobj_import does, or with NETOBJ_TIMEOUT or
 * NETOBJ_CANCELLED. */
NETOBJ_API netobj_error *netobj_import_finish(netobj_future *future, netobj_object **object);

#ifdef NETOBJ_CHECKS_HANDLES
#define netobj_retain(...) netobj_retain(NETOBJ_HANDLE(__VA_ARGS__))
#define netobj_release(...) netobj_release(NETOBJ_HANDLE(__VA_ARGS__))
#define netobj_link(holder, ...) netobj_link(NETOBJ_HANDLE(holder), NETOBJ_HANDLE(__VA_ARGS__))
#define netobj_unlink(holder, ...) netobj_unlink(NETOBJ_HANDLE(holder), NETOBJ_HANDLE(__VA_ARGS__))
#define netobj_same(a, ...) netobj_same(NETOBJ_HANDLE(a), NETOBJ_HANDLE(__VA_ARGS__))
#define netobj_export(space, name, ...) netobj_export(space, name, NETOBJ_HANDLE(__VA_ARGS__))
#define netobj_to_text(object, ...) netobj_to_text(NETOBJ_HANDLE(object), __VA_ARGS__)
#endif

#ifdef __cplusplus
}
#endif

/* These two headers have generated code, which needs all of the above. */
#include <netobj/ports.h>
#include <netobj/service.h>

#endif
