/* File descriptors as values
 *
 * A netobj_fd is IDL's `netobj::Fd`. It holds an open descriptor, and can travel on `unix:` and within a
 * space.
 *
 * A netobj_fd is owned like any other value. Its copies share one descriptor, which is closed with the last
 * of them. The descriptor has the flag `FD_CLOEXEC`. No function in this header blocks, unless closing the
 * descriptor does. */
#ifndef NETOBJ_FD_H
#define NETOBJ_FD_H

#include <netobj/types.h>

#ifdef __cplusplus
extern "C" {
#endif

/* A zeroed netobj_fd holds no descriptor, and can travel anywhere. The member is the library's, and the
 * layout never changes. */
typedef struct netobj_fd {
    struct netobj_attachment *attachment;
} netobj_fd;

/* Makes `*fd` hold a duplicate of `descriptor`. The caller keeps the original, and clears `*fd` with
 * netobj_fd_clear. The function fails with NETOBJ_INVALID if the descriptor is not open, and with
 * NETOBJ_LIMIT if the process has no descriptor left. */
NETOBJ_API netobj_error *netobj_fd_dup(int descriptor, netobj_fd *fd);

/* Returns the descriptor, or -1 if `fd` holds none. The descriptor is borrowed, so the caller does not close
 * it. */
NETOBJ_API int netobj_fd_get(const netobj_fd *fd);

/* Gives the caller another hold on the same descriptor, to clear with netobj_fd_clear. The function fails
 * only if an argument is NULL. */
NETOBJ_API netobj_error *netobj_fd_copy(const netobj_fd *fd, netobj_fd *copy);

/* Lets go of the descriptor, closes it if this was the last hold, and leaves `*fd` zeroed. The function
 * cannot fail. */
NETOBJ_API void netobj_fd_clear(netobj_fd *fd);

/* This table describes `netobj::Fd` to netobj_any_pack and the like. */
NETOBJ_API extern const netobj_type netobj_Fd_type;

#ifdef __cplusplus
}
#endif

#endif
