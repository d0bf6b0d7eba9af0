/* netobj: network objects for C.
 *
 * Four rules hold for every function, generated ones too. A function's comment says where it differs.
 *
 * Names. What acts on a space or an object is netobj_VERB, and what acts on another thing is
 * netobj_THING_VERB. A time is in milliseconds, and a negative one is no limit.
 *
 * Ownership. Inputs are borrowed. Outputs belong to the receiver, and are zeroed on failure: each reference
 * in them is one root, for netobj_release; a string goes to free; a THING goes to netobj_THING_free; any
 * other value goes to its T_clear. A `const` result is borrowed.
 *
 * Errors. A function that can fail returns a netobj_error, which the caller frees, or NULL on success. One
 * that only allocates returns what it has made, or NULL, as malloc does.
 *
 * Threads. Any thread may call any function, from a method or a finalizer too, and several may use one space
 * or handle at once. Nothing may be used during or after the call that closes, frees or consumes it. Only
 * netobj_stop is safe in a signal handler. */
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

/* The version of the library that is running, such as "1.0.0". */
NETOBJ_API const char *netobj_version(void);

/* ---- Spaces */

/* Opens a space: one participant, with its own objects, connections and threads. An option comes from a flag
 * such as --netobj-lease=5s, else from a variable such as NETOBJ_LEASE, else from `defaults`, which reads
 * like "listen=grpc://127.0.0.1:0 lease=5s". On success the flags are removed from `argv`. `argc` and
 * `defaults` may be NULL. */
NETOBJ_API netobj_error *netobj_open(int *argc, char **argv, const char *defaults, netobj_space **space);

/* Gives up all that the space holds, runs the finalizers of its remaining objects, and frees it. It gives
 * running calls the time of the option `grace`, and peers a few seconds. A handle that is still held answers
 * NETOBJ_GONE and can be released. NULL is fine. Call it from none of the space's own methods or callbacks,
 * which it waits for. */
NETOBJ_API void netobj_close(netobj_space *space);

/* The address to give to clients: "grpc://127.0.0.1:41873". It is the first of the option `advertise`, or
 * else of `listen`, with the port that was picked, and with this machine in place of 0.0.0.0 or [::]. NULL if
 * the space listens nowhere. Valid until the space is closed. */
NETOBJ_API const char *netobj_address(const netobj_space *space);

/* The first address of the option `listen`, with the port that was picked: where a proxy should forward to.
 * NULL if the space listens nowhere. Valid until the space is closed. */
NETOBJ_API const char *netobj_listen_address(const netobj_space *space);

/* The space's id, as 32 hexadecimal digits. No other space has it, or can pass for it. Valid until the space
 * is closed. */
NETOBJ_API const char *netobj_id(const netobj_space *space);

/* Lets others import the object as ADDRESS/NAME. The name is a root until it is exported again, or withdrawn
 * by exporting NULL. */
NETOBJ_API netobj_error *netobj_export(netobj_space *space, const char *name, netobj_object *object);

/* Says that the program has started, and that it ends when this space closes. If NOTIFY_SOCKET names a
 * service manager, that hears READY=1 now and STOPPING=1 from netobj_close. From now on, a SIGINT or SIGTERM
 * that would have killed the process makes netobj_serve return instead. So call netobj_serve next, or have
 * handlers of your own. It fails if the manager can't be told. */
NETOBJ_API netobj_error *netobj_ready(netobj_space *space);

/* Waits for SIGINT, SIGTERM or netobj_stop. A space serves calls whether or not anyone waits here. A service
 * manager hears READY=1 unless it has already, and after a signal it hears STOPPING=1 from netobj_close. */
NETOBJ_API netobj_error *netobj_serve(netobj_space *space);

/* Makes netobj_serve return, now and whenever it is called again. Safe in a signal handler. */
NETOBJ_API void netobj_stop(netobj_space *space);

/* ---- References */

/* Adds a root and returns `object`. NULL is fine. */
NETOBJ_API netobj_object *netobj_retain(netobj_object *object);

/* Drops a root. It never blocks, sends or runs user code. NULL is fine. */
NETOBJ_API void netobj_release(netobj_object *object);

/* Makes `holder`, a concrete object, keep `target` alive until it is unlinked or the holder's finalizer has
 * run. Unlike a root, a link does not keep a cycle alive. Links are counted. A NULL target is fine. */
NETOBJ_API netobj_error *netobj_link(netobj_object *holder, netobj_object *target);

/* Drops one link that netobj_link made with that very handle. It does nothing if there is none. */
NETOBJ_API void netobj_unlink(netobj_object *holder, netobj_object *target);

/* Whether two handles stand for the same object. For a pipelined handle, it waits to know. A handle that
 * follows a name stands for its current object, and while it has none is the same only as itself. */
NETOBJ_API bool netobj_same(const netobj_object *a, const netobj_object *b);

/* Writes a reference as one line of text, for `free`. Whoever has the text can import it and call the object.
 * The text is not a root: the object must be kept alive in some other way. */
NETOBJ_API netobj_error *netobj_to_text(netobj_object *object, char **text);

/* Like a generated I_import, for an object of any interface. `where` is ADDRESS/NAME, service:NAME or
 * a reference's text. */
NETOBJ_API netobj_error *netobj_import(netobj_space *space, const char *where, netobj_object **object);

/* netobj_import as a future, which keeps to the deadline and the cancellation of `call`. `call` may be NULL,
 * and its metadata is not sent. */
NETOBJ_API netobj_error *netobj_import_start(netobj_space *space, const char *where, netobj_future **future,
                                             netobj_call *call);

/* Waits for a future from netobj_import_start or any I_import_start, and consumes it. */
NETOBJ_API netobj_error *netobj_import_finish(netobj_future *future, netobj_object **object);

#ifdef __cplusplus
}
#endif

/* These two have generated code, which needs all of the above. */
#include <netobj/ports.h>
#include <netobj/service.h>

#endif
