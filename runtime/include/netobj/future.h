/* Futures, and methods that answer later
 *
 * The generated I_op_start starts a call and gives a future. The program must consume each future exactly
 * once, with I_op_finish, netobj_future_drop or netobj_future_then. Until then, I_op_pipeline gives a handle
 * for a reference that the call will return. Any thread may consume a future, once the other threads have
 * finished with it. */
#ifndef NETOBJ_FUTURE_H
#define NETOBJ_FUTURE_H

#include <netobj/types.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Returns whether I_op_finish would return without waiting. NULL counts as ready. The function consumes
 * nothing, and does not block. */
NETOBJ_API bool netobj_future_is_ready(const netobj_future *future);

/* Blocks until one of the futures is ready, for at most `timeout_ms`, and returns its position. The function
 * returns `count` if the time ran out or all the entries are NULL. It skips NULL entries, and consumes
 * nothing. The futures may belong to several spaces. */
NETOBJ_API size_t netobj_future_wait_any(netobj_future *const *futures, size_t count, int64_t timeout_ms);

/* Blocks until all the futures are ready, for at most `timeout_ms`, and returns false if the time ran out.
 * The function skips NULL entries, and consumes nothing. The futures may belong to several spaces. */
NETOBJ_API bool netobj_future_wait_all(netobj_future *const *futures, size_t count, int64_t timeout_ms);

/* A group holds futures of one space, and gives them back as they become ready. Unlike
 * netobj_future_wait_any, it costs no more for each future when there are many. One thread at a time may use
 * a group. */
typedef struct netobj_group netobj_group;

/* Makes an empty group, which the caller frees with netobj_group_free. The function returns NULL if memory
 * ran out, and does not block. */
NETOBJ_API netobj_group *netobj_group_new(netobj_space *space);

/* Hands the future over to the group, with `tag`, which is any pointer. While the future is in the group, the
 * program may cancel or pipeline it, but not consume it. The function does not block.
 *
 * If the group is NULL, belongs to another space or has no memory, the function drops the future and fails.
 * If the future already has a group or a callback, the function fails with NETOBJ_INVALID and leaves the
 * future there. */
NETOBJ_API netobj_error *netobj_group_add(netobj_group *group, netobj_future *future, void *tag);

/* Blocks until a future of the group is ready, for at most `timeout_ms`. The function takes out the future
 * that was ready first and returns it, for the caller to consume. It returns NULL if the group is empty or
 * the time ran out. `*tag` gets the future's tag, unless `tag` is NULL. */
NETOBJ_API netobj_future *netobj_group_next(netobj_group *group, int64_t timeout_ms, void **tag);

/* Returns how many futures the group holds, ready or not. The function does not block. */
NETOBJ_API size_t netobj_group_size(const netobj_group *group);

/* Drops the futures that are left, and frees the group, before or after netobj_close. NULL is allowed. The
 * function does not block. */
NETOBJ_API void netobj_group_free(netobj_group *group);

/* A callback of this type gets a future that is ready. It owns the future, and so finishes or drops it. */
typedef void netobj_future_callback(void *context, netobj_future *future);

/* Consumes the future, and has `callback` called with it exactly once, when it is ready. The callback runs in
 * `domain`, or on any worker if that is NULL, and never from inside this function.
 *
 * The function does not block. It fails with NETOBJ_INVALID if the domain belongs to another space, or if the
 * future has had a callback or is in a group. On failure it consumes nothing. */
NETOBJ_API netobj_error *netobj_future_then(netobj_future *future, netobj_domain *domain,
                                            netobj_future_callback *callback, void *context);

/* Consumes the future and discards its outcome. The call goes on, unless it only waits for a value, as
 * `Port.receive` and `Placeholder.await` do: such a call is cancelled. A value that has come from a port goes
 * back there.
 *
 * If the call fails, the space counts that in NETOBJ_COUNT_DROPPED_FAILURES and logs a warning. NULL is
 * allowed. The function does not block. */
NETOBJ_API void netobj_future_drop(netobj_future *future);

/* Fails the future's call with NETOBJ_CANCELLED, unless the call has ended. The program must still consume
 * the future. A port gets a second to say whether it has moved the value, and if it has, the call succeeds.
 * NULL is allowed. The function does not block. */
NETOBJ_API void netobj_future_cancel(netobj_future *future);

/* Blocks until a future from netobj_reader_wait_start, netobj_writer_wait_start or netobj_call_wait_start is
 * ready, and consumes it. The function fails if the wait was cut short, as by a deadline or a cancellation.
 * Any other future is dropped, and the function fails with NETOBJ_INVALID. */
NETOBJ_API netobj_error *netobj_wait_finish(netobj_future *future);

/* Lets a method return NULL without having answered. The program must then call netobj_call_complete exactly
 * once. The places for the outputs, the call and its target stay valid until then, but the inputs last only
 * until the method returns.
 *
 * If the method returns an error after all, that error is the answer, and netobj_call_complete must not
 * follow. The function cannot fail, and does not block. */
NETOBJ_API void netobj_call_defer(netobj_call *call);

/* Answers a deferred call with the outputs that the program has filled in, or with `error` if that is not
 * NULL. The function takes over the outputs and the error, and the call must not be used afterwards. Any
 * thread may call it, even before the method has returned.
 *
 * The function cannot fail. It may run the owner's after-hooks, and apart from those it blocks only for an
 * unresolved handle among the outputs. */
NETOBJ_API void netobj_call_complete(netobj_call *call, netobj_error *error);

#ifdef __cplusplus
}
#endif

#endif
