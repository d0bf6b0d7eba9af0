#include "rpc/attachments.h"
#include "runtime/core/errors.h"

#include <errno.h>
#include <fcntl.h>
#include <netobj/fd.h>

const netobj_type netobj_Fd_type = NETOBJ_TYPE_INIT(NETOBJ_KIND_FD, "netobj::Fd", sizeof(netobj_fd), NULL, 0);

netobj_error *netobj_fd_dup(int descriptor, netobj_fd *fd) {
    if (!fd)
        return netobj_error_new(NETOBJ_INVALID, "netobj_fd_dup: an argument is NULL");
    *fd = (netobj_fd){0};
    int own = fcntl(descriptor, F_DUPFD_CLOEXEC, 0);
    if (own < 0)
        return netobj_error_new(errno == EBADF ? NETOBJ_INVALID : NETOBJ_LIMIT,
                                "netobj_fd_dup: cannot duplicate descriptor %d: %s", descriptor,
                                strerror(errno));
    fd->attachment = attachment_of_descriptor(own);
    return fd->attachment ? NULL : error_no_memory();
}

int netobj_fd_get(const netobj_fd *fd) {
    return fd && fd->attachment ? fd->attachment->descriptor : -1;
}

netobj_error *netobj_fd_copy(const netobj_fd *fd, netobj_fd *copy) {
    return netobj_stub_copy(&netobj_Fd_type, fd, copy);
}

void netobj_fd_clear(netobj_fd *fd) {
    netobj_stub_clear(&netobj_Fd_type, fd);
}
