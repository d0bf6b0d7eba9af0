/* The start of a connection on unix:. Each side checks the other's user. Then the listener offers rings, and
 * the dialler says whether it takes them, each in one byte. */
#include "rpc/sockets/internal.h"

#include <errno.h>
#include <fcntl.h>
#include <stdalign.h>
#include <string.h>
#include <unistd.h>

enum word { NO_WORD = 0, WITH_RINGS = 'R', ON_THE_SOCKET = 'S', USER_REFUSED = 'U' };

/* Room for one descriptor beside a word. */
struct enclosure {
    alignas(struct cmsghdr) char bytes[CMSG_SPACE(sizeof(int))];
};

static const struct unix_policy *policy_of(const struct stream *stream) {
    return &stream->pipe.transport->user.policy;
}

/* `fd` may be -1. */
static bool say(const struct stream *stream, enum word word, int fd) {
    struct enclosure enclosure = {{0}};
    struct msghdr message = {.msg_iov = &(struct iovec){&(char){(char)word}, 1}, .msg_iovlen = 1};
    if (fd >= 0) {
        message.msg_control = enclosure.bytes;
        message.msg_controllen = sizeof enclosure.bytes;
        struct cmsghdr *header = (struct cmsghdr *)(void *)enclosure.bytes;
        *header = (struct cmsghdr){
            .cmsg_len = CMSG_LEN(sizeof fd), .cmsg_level = SOL_SOCKET, .cmsg_type = SCM_RIGHTS};
        memcpy(CMSG_DATA(header), &fd, sizeof fd);
    }
    return sendmsg(stream->watched.fd, &message, MSG_NOSIGNAL) == 1;
}

/* Takes any rings that come with it, if the stream is open to them. */
static enum word hear(struct stream *stream, bool takes_rings) {
    char word = NO_WORD;
    struct enclosure enclosure;
    struct msghdr message = {.msg_iov = &(struct iovec){&word, 1},
                             .msg_iovlen = 1,
                             .msg_control = enclosure.bytes,
                             .msg_controllen = CMSG_LEN(sizeof(int))};
    const struct cmsghdr *header =
        recvmsg(stream->watched.fd, &message, MSG_CMSG_CLOEXEC) == 1 ? CMSG_FIRSTHDR(&message) : NULL;
    if (header && header->cmsg_level == SOL_SOCKET && header->cmsg_type == SCM_RIGHTS) {
        int fd;
        memcpy(&fd, CMSG_DATA(header), sizeof fd);
        if (takes_rings && word == WITH_RINGS)
            rings_join(&stream->rings, fd);
        close(fd);
    }
    return (enum word)word;
}

/* In a user namespace, every user whom it does not map looks like this one. */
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

static void open_after(struct stream *stream, enum word word) {
    if (word == ON_THE_SOCKET) {
        rings_free(&stream->rings);
        stream->pipe.process = 0;
    }
    if (word == ON_THE_SOCKET || (word == WITH_RINGS && stream->rings.memory))
        socket_stream_open(stream);
    else
        socket_stream_fail(stream, word == NO_WORD        ? HUNG_UP
                                   : word == USER_REFUSED ? "it refuses our user: see its option `users`"
                                                          : "it is not a netobj space");
}

/* ---- The listener */

static void on_answer(struct watched *watched) {
    open_after(stream_of(watched), hear(stream_of(watched), false));
}

static void greet(struct stream *stream) {
    if (!check_user(stream)) {
        say(stream, USER_REFUSED, -1);
        socket_stream_fail(stream, "its user is not among the option `users`");
        return;
    }
    int memory = policy_of(stream)->shares_memory ? rings_create(&stream->rings) : -1;
    if (memory < 0 || !say(stream, WITH_RINGS, memory)) {
        rings_free(&stream->rings);
        say(stream, ON_THE_SOCKET, -1);
    }
    if (memory >= 0)
        close(memory);
    socket_stream_await(stream, EPOLLIN, on_answer);
}

/* If other users may connect, that is for the policy to decide and not for the umask. */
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
    enum word word = hear(stream, policy_of(stream)->shares_memory);
    if (word == WITH_RINGS || word == ON_THE_SOCKET) {
        word = stream->rings.memory ? WITH_RINGS : ON_THE_SOCKET;
        say(stream, word, -1);
    }
    open_after(stream, word);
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
