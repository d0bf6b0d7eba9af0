/* IDL's `netobj::Fd`: an open descriptor, which can travel on unix: and within a space.
 *
 * It is owned like any other value. Its copies share one descriptor, which is closed with the last of them.
 * One that has come from another process has the flag FD_CLOEXEC. */
#ifndef NETOBJ_FD_H
#define NETOBJ_FD_H

#include <netobj/types.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Zeroed is none, which can travel anywhere. The member is the library's, and the layout never changes. */
typedef struct netobj_fd {
    struct netobj_attachment *attachment;
} netobj_fd;

/* Makes `fd` hold a duplicate of the descriptor, which stays the caller's. It fails with NETOBJ_INVALID if
 * that is not open, and with NETOBJ_LIMIT if the process has no descriptor left. */
NETOBJ_API netobj_error *netobj_fd_dup(int descriptor, netobj_fd *fd);

/* Returns the descriptor, or -1 for none. It is borrowed, so the caller does not close it. */
NETOBJ_API int netobj_fd_get(const netobj_fd *fd);

/* Gives the caller another hold on the same descriptor. It fails only if an argument is NULL. */
NETOBJ_API netobj_error *netobj_fd_copy(const netobj_fd *fd, netobj_fd *copy);

/* Lets go of the descriptor, and leaves none. */
NETOBJ_API void netobj_fd_clear(netobj_fd *fd);

/* The table of `netobj::Fd`, for netobj_any_pack. */
NETOBJ_API extern const netobj_type netobj_Fd_type;

#ifdef __cplusplus
}
#endif

#endif
