/* Deadlines, cancellation and metadata: what goes with a call, beyond its arguments.
 *
 * A program makes a netobj_call and gives it to any number of stubs, in any spaces. A method gets one of its
 * own, and hands all three down by giving that to the stubs that it calls. Any thread may use or cancel one
 * at any time, but none may use it while another sets something in it. */
#ifndef NETOBJ_CALL_H
#define NETOBJ_CALL_H

#include <netobj/types.h>

#ifdef __cplusplus
extern "C" {
#endif

/* One with no time limit and no metadata, or NULL if memory ran out. */
NETOBJ_API netobj_call *netobj_call_new(void);

/* One that runs out of time when a call made now with `outer` would, or after `timeout_ms` if that is sooner,
 * and that is cancelled whenever `outer` is. It has no metadata. `outer` may be NULL or a method's, and may
 * end first. NULL if memory ran out. */
NETOBJ_API netobj_call *netobj_call_new_within(netobj_call *outer, int64_t timeout_ms);

/* Frees one that the program has made, even while calls that were started with it are under way. NULL is
 * fine. */
NETOBJ_API void netobj_call_free(netobj_call *call);

/* Each call that is made with it from now on gets this long, and then fails with NETOBJ_TIMEOUT. A negative
 * time is no limit. In a method, this can only shorten what is left of the caller's time. */
NETOBJ_API void netobj_call_set_timeout_ms(netobj_call *call, int64_t ms);

/* How long a call that started with it now would have; -1 if there is no limit. */
NETOBJ_API int64_t netobj_call_remaining_ms(const netobj_call *call);

/* Fails the calls that were made with it, and all later ones, with NETOBJ_CANCELLED. */
NETOBJ_API void netobj_call_cancel(netobj_call *call);

/* In a method: nobody waits for the answer any more. The call was cancelled or has run out of time, the
 * caller has ended or was silent for a lease, or the space is closing. Once this has said so, the call fails
 * whatever the method returns. */
NETOBJ_API bool netobj_call_is_cancelled(const netobj_call *call);

/* Copies both strings; a NULL value removes the key. A key has letters, digits, '-', '_' and '.', and its
 * case does not count. Keys and values may take 16 KiB in all. */
NETOBJ_API netobj_error *netobj_call_set_metadata(netobj_call *call, const char *key, const char *value);

/* NULL if there is no such key. Valid until metadata is next set, or the call ends. */
NETOBJ_API const char *netobj_call_metadata(const netobj_call *call, const char *key);

/* Gives the next key and its value, or returns false after the last. `*cursor` starts at 0. The strings and
 * the cursor are valid until metadata is next set, or the call ends. A plain gRPC client may repeat a key. */
NETOBJ_API bool netobj_call_next_metadata(const netobj_call *call, size_t *cursor, const char **key,
                                          const char **value);

/* ---- What is called, in a method or a hook */

/* The object, borrowed until the call ends. */
NETOBJ_API netobj_object *netobj_call_target(const netobj_call *call);

/* "bank::Account", which declares the operation, and "withdraw" or "_get_balance". Valid until the call ends.
 */
NETOBJ_API const char *netobj_call_interface(const netobj_call *call);
NETOBJ_API const char *netobj_call_operation(const netobj_call *call);

/* ---- Who called, in a method or an owner's hook
 *
 * That is the last space in a chain of calls, and never a
 * relay. The strings are valid until the call ends. */

/* The id that the caller's space has proved, as netobj_id gives it there. NULL for a plain gRPC client. */
NETOBJ_API const char *netobj_caller_space(const netobj_call *call);

/* The common name in the caller's certificate or, if it has none, its first other name. NULL unless an
 * authority in the file `tls-ca` signed it. */
NETOBJ_API const char *netobj_caller_certificate(const netobj_call *call);

/* The IP address and port that the caller's connection comes from: "10.0.0.7:51234" or "[fd00::7]:51234".
 * Behind a proxy, that is the proxy's. NULL if the caller is this space, or came by a Unix socket or a relay.
 */
NETOBJ_API const char *netobj_caller_address(const netobj_call *call);

/* The caller's Unix user, if it is this space or came by a Unix socket. Otherwise -1. */
NETOBJ_API int64_t netobj_caller_user(const netobj_call *call);

/* Whether the caller is this space, or one that it would believe about garbage: the same user on this
 * machine, or a peer with the secret or a certificate. */
NETOBJ_API bool netobj_caller_is_trusted(const netobj_call *call);

#ifdef __cplusplus
}
#endif

#endif
