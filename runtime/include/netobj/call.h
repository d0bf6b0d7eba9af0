/* Deadlines, cancellation, metadata and the caller's identity
 *
 * A netobj_call holds what goes with a call beside its arguments: a deadline, a cancellation and metadata. A
 * program makes one and gives it to any number of stubs, in any spaces. A method gets one of its own, and
 * hands all three down by giving it to the stubs that it calls.
 *
 * Any thread may use or cancel a netobj_call at any time, but no thread may use it while another sets its
 * timeout or its metadata. No function in this header blocks. */
#ifndef NETOBJ_CALL_H
#define NETOBJ_CALL_H

#include <netobj/types.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Makes a netobj_call with no time limit and no metadata, which the caller frees with netobj_call_free. The
 * function returns NULL if memory ran out. */
NETOBJ_API netobj_call *netobj_call_new(void);

/* Makes a netobj_call that is cancelled whenever `outer` is, and that has no metadata. Its deadline is the
 * one that a call made now with `outer` would have, or `timeout_ms` from now if that is sooner. `outer` may
 * be NULL or a method's own, and may end first.
 *
 * The caller frees the result with netobj_call_free. The function returns NULL if memory ran out. */
NETOBJ_API netobj_call *netobj_call_new_within(netobj_call *outer, int64_t timeout_ms);

/* Frees a netobj_call that the program has made. Calls that were started with it may still be under way. The
 * function does nothing for NULL or for a method's own netobj_call. */
NETOBJ_API void netobj_call_free(netobj_call *call);

/* Gives `ms` milliseconds to each call that is made with `call` from now on. A call that takes longer fails
 * with NETOBJ_TIMEOUT. A negative time means no limit. In a method, the timeout can only shorten what is left
 * of the caller's time. */
NETOBJ_API void netobj_call_set_timeout_ms(netobj_call *call, int64_t ms);

/* Returns how many milliseconds a call would have if it started now with `call`, or -1 if there is no
 * limit. */
NETOBJ_API int64_t netobj_call_remaining_ms(const netobj_call *call);

/* Fails the calls that are under way with `call`, and all that are made with it later, with NETOBJ_CANCELLED.
 * A method that is already running is not interrupted. The function does nothing for NULL. */
NETOBJ_API void netobj_call_cancel(netobj_call *call);

/* Tells a method whether nobody waits for its answer any more. That is so when the call was cancelled or has
 * run out of time, when the caller has ended or was silent for a lease, and when the space is closing. Once
 * this function has returned true, the call fails whatever the method returns. */
NETOBJ_API bool netobj_call_is_cancelled(const netobj_call *call);

/* Sets a key to a value, and copies both strings. A NULL value removes the key. A key consists of letters,
 * digits, '-', '_' and '.', and its case does not count.
 *
 * The function fails with NETOBJ_INVALID for any other key, and with NETOBJ_LIMIT if the keys and values
 * would take over 16 KiB in all. On failure the metadata stays as it was. */
NETOBJ_API netobj_error *netobj_call_set_metadata(netobj_call *call, const char *key, const char *value);

/* Returns the value of a key, or NULL if the call has no such key. The string is valid until metadata is next
 * set, or the call ends. */
NETOBJ_API const char *netobj_call_metadata(const netobj_call *call, const char *key);

/* Gives the next key and its value, or returns false after the last. Set `*cursor` to 0 before the first use.
 * The strings and the cursor are valid until metadata is next set, or the call ends. A plain gRPC client may
 * repeat a key. */
NETOBJ_API bool netobj_call_next_metadata(const netobj_call *call, size_t *cursor, const char **key,
                                          const char **value);

/* ---- What is called
 *
 * These functions are for methods and hooks. They return NULL for a netobj_call that the program has made. */

/* Returns the object that is called. The handle is borrowed until the call ends. */
NETOBJ_API netobj_object *netobj_call_target(const netobj_call *call);

/* Returns the name of the interface that declares the operation, such as "bank::Account". The string is valid
 * until the call ends. */
NETOBJ_API const char *netobj_call_interface(const netobj_call *call);

/* Returns the name of the operation, such as "withdraw" or "_get_balance". The string is valid until the call
 * ends. */
NETOBJ_API const char *netobj_call_operation(const netobj_call *call);

/* ---- Who called
 *
 * These functions are for methods and an owner's hooks. Anywhere else they return NULL, -1 or false. The
 * caller is the last space in a chain of calls, and never a relay. */

/* Returns the id that the caller's space has proved, as netobj_id gives it there, or NULL for a plain gRPC
 * client. The string is valid until the call ends. */
NETOBJ_API const char *netobj_caller_space(const netobj_call *call);

/* Returns the common name in the caller's certificate, or its first other name if it has no common name. The
 * result is NULL unless an authority in the file `tls-ca` signed the certificate. The string is valid until
 * the call ends. */
NETOBJ_API const char *netobj_caller_certificate(const netobj_call *call);

/* Returns the IP address and port that the caller's connection comes from, such as "10.0.0.7:51234" or
 * "[fd00::7]:51234". Behind a proxy, that is the proxy's address. The result is NULL if the caller is this
 * space, or came by a Unix socket or a relay. The string is valid until the call ends. */
NETOBJ_API const char *netobj_caller_address(const netobj_call *call);

/* Returns the caller's Unix user id if the caller is this space or came by a Unix socket, and otherwise
 * -1. */
NETOBJ_API int64_t netobj_caller_user(const netobj_call *call);

/* Returns whether the caller is this space, or a peer whose word about garbage this space believes. Such a
 * peer is the same user on this machine, or has the secret or a certificate. */
NETOBJ_API bool netobj_caller_is_trusted(const netobj_call *call);

#ifdef __cplusplus
}
#endif

#endif
