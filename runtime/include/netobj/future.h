/* Calls that don't wait, and methods that answer later.
 *
 * I_op_start gives a future, which must be consumed once: by I_op_finish, netobj_future_drop or
 * netobj_future_then. Until then, I_op_pipeline gives a handle for a reference that the call will return.
 * Any thread may consume it, once the others have finished with it. */
#ifndef NETOBJ_FUTURE_H
#define NETOBJ_FUTURE_H

#include <netobj/types.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Whether I_op_finish would return without waiting. */
NETOBJ_API bool netobj_future_is_ready(const netobj_future *future);

/* These wait for at most `timeout_ms`, or without limit if that is negative, and consume nothing. They skip
 * entries that are NULL. The first gives the position of a future that is ready, or `count` if there
 * is none. */
NETOBJ_API size_t netobj_future_wait_any(netobj_future *const *futures, size_t count, int64_t timeout_ms);
NETOBJ_API bool netobj_future_wait_all(netobj_future *const *futures, size_t count, int64_t timeout_ms);

/* Futures of one space, which are collected as they end. Unlike netobj_future_wait_any, it costs no more for
 * each future when there are many. One thread at a time may use it. */
typedef struct netobj_group netobj_group;

/* An empty group, for netobj_group_free. */
NETOBJ_API netobj_group *netobj_group_new(netobj_space *space);

/* Hands the future to the group. If the group is NULL or can't take it, the future is dropped. While it is in
 * the group, it may be cancelled or pipelined but not consumed. `tag` is any pointer of the caller's. */
NETOBJ_API netobj_error *netobj_group_add(netobj_group *group, netobj_future *future, void *tag);

/* Waits for at most `timeout_ms`, and takes out the future that was ready first, for the caller to consume.
 * NULL if the group is empty or the time ran out. `tag` gets the future's tag, and may be NULL. */
NETOBJ_API netobj_future *netobj_group_next(netobj_group *group, int64_t timeout_ms, void **tag);

/* How many futures the group holds, ready or not. */
NETOBJ_API size_t netobj_group_size(const netobj_group *group);

/* Drops the futures that are left, and frees the group, before or after netobj_close. NULL is fine. */
NETOBJ_API void netobj_group_free(netobj_group *group);

/* It owns the future, which is ready, and so finishes or drops it. */
typedef void netobj_future_callback(void *context, netobj_future *future);

/* Has `callback` called exactly once, when the future is ready: in `domain`, or on any worker if that is
 * NULL, and never from inside this function. It fails only for a bad argument, and then consumes nothing. */
NETOBJ_API netobj_error *netobj_future_then(netobj_future *future, netobj_domain *domain,
                                            netobj_future_callback *callback, void *context);

/* Lets the call go on, and discards its outcome. It cancels one that only waits for a value: Port.receive or
 * Placeholder.await. A value that has come from a port goes back there. A failure is counted in
 * NETOBJ_COUNT_DROPPED_FAILURES, and logged as a warning. NULL is fine. */
NETOBJ_API void netobj_future_drop(netobj_future *future);

/* Fails the call with NETOBJ_CANCELLED unless it has ended. The future must still be consumed. A port gets a
 * second to say whether it has moved the value, and if it has, the call succeeds. */
NETOBJ_API void netobj_future_cancel(netobj_future *future);

/* In a method: it will return NULL without having answered, and netobj_call_complete will follow exactly
 * once. The places for the outputs, the call and its target stay valid until then, and the inputs do not. If
 * the method returns an error after all, that is the answer, and nothing may follow. */
NETOBJ_API void netobj_call_defer(netobj_call *call);

/* From any thread, even before the method has returned: answers with the outputs, or with `error`, which it
 * takes over. */
NETOBJ_API void netobj_call_complete(netobj_call *call, netobj_error *error);

#ifdef __cplusplus
}
#endif

#endif
