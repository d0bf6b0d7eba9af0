/* Buffers of shared bytes, and their pools
 *
 * A netobj_buffer is IDL's `netobj::Buffer`. Its bytes do not change once it has been sent. Copies and slices
 * of a buffer share its memory, which lasts until the last of them is cleared.
 *
 * Between processes of one user on `unix:`, a buffer in shared memory travels without being copied. Anywhere
 * else its bytes travel. Buffers and pools belong to no space, and outlast any. Only netobj_pool_take
 * blocks. */
#ifndef NETOBJ_BUFFER_H
#define NETOBJ_BUFFER_H

#include <netobj/types.h>

#ifdef __cplusplus
extern "C" {
#endif

/* A zeroed buffer is empty. A program may lower `size`, and leaves `attachment` to the library. The layout
 * never changes.
 *
 * A buffer with no attachment points at the program's own bytes, and whoever keeps them makes a copy. Such a
 * buffer is always a good input. It is a good output only if its bytes are constants. */
typedef struct netobj_buffer {
    const uint8_t *bytes;
    size_t size;
    struct netobj_attachment *attachment;
} netobj_buffer;

/* Makes a buffer of `size` bytes that belongs to no pool. The caller fills it through `*bytes` before copying
 * or sending it, and clears it with netobj_buffer_clear. A buffer of 1 MiB or more lies in shared memory, for
 * up to 64 such buffers at a time. The function fails only if an argument is NULL or memory ran out. */
NETOBJ_API netobj_error *netobj_buffer_new(size_t size, netobj_buffer *buffer, void **bytes);

/* Gives the caller another hold on the same bytes, to clear with netobj_buffer_clear. The function copies the
 * bytes only if the buffer has no attachment, and only then can memory run out. */
NETOBJ_API netobj_error *netobj_buffer_copy(const netobj_buffer *buffer, netobj_buffer *copy);

/* Gives the caller a hold on `size` bytes from `offset` on, to clear with netobj_buffer_clear. The slice
 * keeps the whole buffer's memory. The function fails with NETOBJ_INVALID if those bytes are not all within
 * the buffer, or if `slice` is `buffer` itself. */
NETOBJ_API netobj_error *netobj_buffer_slice(const netobj_buffer *buffer, size_t offset, size_t size,
                                             netobj_buffer *slice);

/* Lets go of the bytes, and leaves the buffer empty. NULL is allowed. The function cannot fail, and never
 * waits for another process. */
NETOBJ_API void netobj_buffer_clear(netobj_buffer *buffer);

/* Returns whether the buffer's bytes lie in shared memory. */
NETOBJ_API bool netobj_buffer_is_shared(const netobj_buffer *buffer);

/* This table describes `netobj::Buffer` to netobj_any_pack and the like. */
NETOBJ_API extern const netobj_type netobj_Buffer_type;

/* A pool has a fixed number of buffers of one size, in shared memory. A buffer returns to its pool when the
 * last process that holds it has let go, died or lost its lease. Bytes that a process may still be reading
 * never change, because the pool takes fresh memory in their place. */
typedef struct netobj_pool netobj_pool;

/* Makes a pool of `count` buffers of `size` bytes each, which the caller frees with netobj_pool_free. Each
 * buffer takes a descriptor, and takes memory once it is written to. The function fails with NETOBJ_INVALID
 * if either number is 0, and with NETOBJ_LIMIT if the process has too few descriptors. */
NETOBJ_API netobj_error *netobj_pool_new(size_t size, size_t count, netobj_pool **pool);

/* Takes a buffer from the pool. The caller fills it through `*bytes` before copying or sending it, and clears
 * it with netobj_buffer_clear. The buffer may still have the bytes of its last use.
 *
 * If all the buffers are in use, the function blocks for up to `timeout_ms`, and then fails with
 * NETOBJ_TIMEOUT. In a forked child, it fails with NETOBJ_INVALID for the parent's pool. */
NETOBJ_API netobj_error *netobj_pool_take(netobj_pool *pool, int64_t timeout_ms, netobj_buffer *buffer,
                                          void **bytes);

/* Returns how many buffers netobj_pool_take could give now without waiting. */
NETOBJ_API size_t netobj_pool_available(netobj_pool *pool);

/* Frees the pool. Buffers that are in use stay valid until they are cleared. NULL is allowed. */
NETOBJ_API void netobj_pool_free(netobj_pool *pool);

#ifdef __cplusplus
}
#endif

#endif
