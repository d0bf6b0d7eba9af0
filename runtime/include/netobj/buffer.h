/* IDL's `netobj::Buffer`: bytes that don't change once sent, and the pools that they come from.
 *
 * Copies and slices of a buffer share its memory, which lasts until the last of them is cleared. Between
 * processes of one user on unix:, shared memory travels as a handle. Anywhere else the bytes travel. Buffers
 * and pools belong to no space, and outlast any. */
#ifndef NETOBJ_BUFFER_H
#define NETOBJ_BUFFER_H

#include <netobj/types.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Zeroed is empty. A program may lower `size`, and leaves `attachment` to the library. With no attachment,
 * the bytes are the program's own, and whoever keeps them makes a copy: such a buffer is a
 * good input, and a good output only if the bytes are constants. The layout never changes. */
typedef struct netobj_buffer {
    const uint8_t *bytes;
    size_t size;
    struct netobj_attachment *attachment;
} netobj_buffer;

/* Makes a buffer of its own. The caller fills it through `*bytes`, before it copies or sends it. From 1 MiB
 * on it is shared memory, for up to 64 buffers at a time. */
NETOBJ_API netobj_error *netobj_buffer_new(size_t size, netobj_buffer *buffer, void **bytes);

/* Gives the caller another hold on the same bytes. It allocates only if the buffer has no attachment. */
NETOBJ_API netobj_error *netobj_buffer_copy(const netobj_buffer *buffer, netobj_buffer *copy);

/* Does what netobj_buffer_copy does, for `size` bytes from `offset` on. The slice keeps the whole buffer. It
 * fails with NETOBJ_INVALID if those bytes are not all within the buffer. */
NETOBJ_API netobj_error *netobj_buffer_slice(const netobj_buffer *buffer, size_t offset, size_t size,
                                             netobj_buffer *slice);

/* Lets go of the bytes, and leaves the buffer empty. It never waits for another process. */
NETOBJ_API void netobj_buffer_clear(netobj_buffer *buffer);

/* Says whether the bytes lie in shared memory. */
NETOBJ_API bool netobj_buffer_is_shared(const netobj_buffer *buffer);

/* The table of `netobj::Buffer`, for netobj_any_pack. */
NETOBJ_API extern const netobj_type netobj_Buffer_type;

/* A fixed number of buffers of one size, in shared memory. A buffer returns to its pool when the last process
 * that holds it has let go, died or lost its lease. Bytes that a process may still be reading never change:
 * the pool takes fresh memory in their place. */
typedef struct netobj_pool netobj_pool;

/* Makes a pool of `count` buffers of `size` bytes. Each takes a descriptor, and memory once it is written to.
 * It fails with NETOBJ_LIMIT if the process has too few descriptors. */
NETOBJ_API netobj_error *netobj_pool_new(size_t size, size_t count, netobj_pool **pool);

/* Takes a buffer, which the caller fills through `*bytes` before it copies or sends it. It may have the bytes
 * of its last use. If all are out, this blocks for up to `timeout_ms`, and then fails with NETOBJ_TIMEOUT. */
NETOBJ_API netobj_error *netobj_pool_take(netobj_pool *pool, int64_t timeout_ms, netobj_buffer *buffer,
                                          void **bytes);

/* Returns how many buffers could be taken now without waiting. */
NETOBJ_API size_t netobj_pool_available(netobj_pool *pool);

/* Frees the pool. Buffers that are out stay valid until they are cleared. It accepts NULL. */
NETOBJ_API void netobj_pool_free(netobj_pool *pool);

#ifdef __cplusplus
}
#endif

#endif
