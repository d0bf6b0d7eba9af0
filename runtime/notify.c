/* Tells a service manager how the process is doing, in the datagrams of systemd's sd_notify(3). */
#include "runtime/parts.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

enum { PATIENCE_S = 5 };

bool notify_manager(const char *state, struct fault *fault) {
    const char *path = secure_getenv("NOTIFY_SOCKET");
    if (!path || !*path)
        return true;
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    size_t length = strlen(path);
    if ((*path != '/' && *path != '@') || length >= sizeof address.sun_path)
        return fault_set(fault, NETOBJ_INVALID, "NOTIFY_SOCKET is not the path or @NAME of a Unix socket");
    memcpy(address.sun_path, path, length);
    if (*path == '@')
        *address.sun_path = '\0';
    int fd = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    ssize_t sent = -1;
    if (fd >= 0) {
        setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, &(struct timeval){PATIENCE_S, 0}, sizeof(struct timeval));
        sent = TEMP_FAILURE_RETRY(sendto(fd, state, strlen(state), MSG_NOSIGNAL, (struct sockaddr *)&address,
                                         (socklen_t)(offsetof(struct sockaddr_un, sun_path) + length)));
    }
    bool ok = sent >= 0 || fault_set(fault, NETOBJ_FAILED, "cannot send %s to NOTIFY_SOCKET, which is %s: %s",
                                     state, path, strerror(errno));
    if (fd >= 0)
        close(fd);
    return ok;
}
