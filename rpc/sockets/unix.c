/* Starts a connection on unix:. Each side checks the other's user. Then the listener offers rings, and the
 * dialler says whether it takes them. The offer and the answer are one byte each. */
#include "rpc/sockets/internal.h"

#include <errno.h>
#include <fcntl.h>
#include <stdalign.h>
#include <string.h>
#include <unistd.h>

enum greeting { NO_GREETING = 0, WITH_RINGS = 'R', ON_THE_SOCKET = 'S', USER_REFUSED = 'U' };

/* A control message with room for one descriptor. */
struct control {
    alignas(struct cmsghdr) char bytes[CMSG_SPACE(sizeof(int))];
};

static const struct unix_policy *policy_of(const struct stream *stream) {
    return &stream->pipe.transport->user.policy;
}

/* Sends a one-byte greeting, along with `fd` unless that is -1. */
static bool send_greeting(const struct stream *stream, enum greeting greeting, int fd) {
    struct control control = {{0}};
    struct msghdr message = {.msg_iov = &(struct iovec){&(char){(char)greeting}, 1}, .msg_iovlen = 1};
    if (fd >= 0) {
        message.msg_control = control.bytes;
        message.msg_controllen = sizeof control.bytes;
        struct cmsghdr *header = (struct cmsghdr *)(void *)control.bytes;
        *header = (struct cmsghdr){
            .cmsg_len = CMSG_LEN(sizeof fd), .cmsg_level = SOL_SOCKET, .cmsg_type = SCM_RIGHTS};
        memcpy(CMSG_DATA(header), &fd, sizeof fd);
    }
    return sendmsg(stream->watched.fd, &message, MSG_NOSIGNAL) == 1;
}

/* Receives a greeting. If `takes_rings` is set, it joins any rings that come with the greeting. */
static enum greeting receive_greeting(struct stream *stream, bool takes_rings) {
    char greeting = NO_GREETING;
    struct control control;
    struct msghdr message = {.msg_iov = &(struct iovec){&greeting, 1},
                             .msg_iovlen = 1,
                             .msg_control = control.bytes,
                             .msg_controllen = CMSG_LEN(sizeof(int))};
    const struct cmsghdr *header =
        recvmsg(stream->watched.fd, &message, MSG_CMSG_CLOEXEC) == 1 ? CMSG_FIRSTHDR(&message) : NULL;
    if (header && header->cmsg_level == SOL_SOCKET && header->cmsg_type == SCM_RIGHTS) {
        int fd;
        memcpy(&fd, CMSG_DATA(header), sizeof fd);
        if (takes_rings && greeting == WITH_RINGS)
            rings_join(&stream->rings, fd);
        close(fd);
    }
    return (enum greeting)greeting;
}

/* In a user namespace, every unmapped user appears as the overflow user. */
static bool could_be_anyone(uid_t user) {
    enum { OVERFLOW_UID = 65534 };
    char map[128] = "";
    int file = user == OVERFLOW_UID ? open("/proc/self/uid_map", O_RDONLY | O_CLOEXEC) : -1;
    if (file < 0)
        return false;
    bool maps_all = read(file, map, sizeof map - 1) > 0 && strstr(map, " 4294967295");
    close(file);
    return !maps_all;
}

bool unix_identify(int fd, struct principal *principal, pid_t *process) {
    struct ucred peer;
    if (getsockopt(fd, SOL_SOCKET, SO_PEERCRED, &peer, &(socklen_t){sizeof peer}) != 0)
        return false;
    *process = peer.pid;
    *principal = (struct principal){.is_neighbour = true};
    if (!could_be_anyone(peer.uid))
        *principal = (struct principal){
            .is_trusted = peer.uid == geteuid(), .is_neighbour = true, .has_user = true, .user = peer.uid};
    return true;
}

static bool check_user(struct stream *stream) {
    const struct unix_policy *policy = policy_of(stream);
    const struct principal *principal = &stream->pipe.principal;
    if (!unix_identify(stream->watched.fd, &stream->pipe.principal, &stream->pipe.process))
        return false;
    for (size_t i = 0; principal->has_user && i < policy->user_count; i++)
        if (policy->users[i] == principal->user)
            return true;
    return principal->is_trusted || (principal->has_user && principal->user == 0) || policy->takes_any_user;
}

static void open_after(struct stream *stream, enum greeting greeting) {
    if (greeting == ON_THE_SOCKET) {
        rings_free(&stream->rings);
        stream->pipe.process = 0;
    }
    if (greeting == ON_THE_SOCKET || (greeting == WITH_RINGS && stream->rings.memory))
        socket_stream_open(stream);
    else
        socket_stream_fail(stream, greeting == NO_GREETING    ? HUNG_UP
                                   : greeting == USER_REFUSED ? "it refuses our user: see its option `users`"
                                                              : "it is not a netobj space");
}

/* ---- The listener */

static void on_answer(struct watched *watched) {
    open_after(stream_of(watched), receive_greeting(stream_of(watched), false));
}

static void greet(struct stream *stream) {
    if (!check_user(stream)) {
        send_greeting(stream, USER_REFUSED, -1);
        socket_stream_fail(stream, "its user is not among the option `users`");
        return;
    }
    int memory = policy_of(stream)->shares_memory ? rings_create(&stream->rings) : -1;
    if (memory < 0 || !send_greeting(stream, WITH_RINGS, memory)) {
        rings_free(&stream->rings);
        send_greeting(stream, ON_THE_SOCKET, -1);
    }
    if (memory >= 0)
        close(memory);
    socket_stream_await(stream, EPOLLIN, on_answer);
}

/* If other users may connect, the policy decides who does, so the umask must not restrict the file. */
const char *unix_listen(struct socket_transport *transport, struct address *address) {
    const struct unix_policy *policy = &transport->base.user.policy;
    struct socket_file file = {.inode = 0};
    int fd = socket(AF_UNIX, SOCKET_FLAGS, 0);
    if (fd < 0)
        return strerror(errno);
    const char *problem = path_listen(fd, address, policy->user_count || policy->takes_any_user, &file);
    struct listener *listener = problem ? NULL : listener_add(transport, fd, greet);
    if (listener) {
        listener->file = file;
        return NULL;
    }
    const char *reason = problem ? problem : strerror(errno);
    socket_file_remove(&file);
    if (problem)
        close(fd);
    return reason;
}

/* ---- The dialler */

static void on_offer(struct watched *watched) {
    struct stream *stream = stream_of(watched);
    enum greeting greeting = receive_greeting(stream, policy_of(stream)->shares_memory);
    if (greeting == WITH_RINGS || greeting == ON_THE_SOCKET) {
        greeting = stream->rings.memory ? WITH_RINGS : ON_THE_SOCKET;
        send_greeting(stream, greeting, -1);
    }
    open_after(stream, greeting);
}

void unix_dial(struct stream *stream, const struct address *address) {
    int fd = stream->watched.fd = socket(AF_UNIX, SOCKET_FLAGS, 0);
    int error = fd < 0 ? errno : path_connect(fd, address->host);
    if (error)
        socket_stream_fail(stream, error == EAGAIN ? "too many connections wait for it" : strerror(error));
    else if (!check_user(stream))
        socket_stream_fail(stream, "it belongs to another user: see the option `users`");
    else
        socket_stream_await(stream, EPOLLIN, on_offer);
}
