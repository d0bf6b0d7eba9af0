/* Starts a connection on unix:. Each side checks the other's user. Then the listener offers rings, and the
 * dialler says whether it takes them. The offer and the answer are one byte each. */
#include "rpc/inherited.h"
#include "rpc/sockets/internal.h"

#include <errno.h>
#include <fcntl.h>
#include <stdalign.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum greeting { NO_GREETING = 0, WITH_RINGS = 'R', ON_THE_SOCKET = 'S', USER_REFUSED = 'U' };

/* A control message with room for the sender's credentials and one descriptor. */
struct control {
    alignas(struct cmsghdr) char bytes[CMSG_SPACE(sizeof(struct ucred)) + CMSG_SPACE(sizeof(int))];
};

static const struct unix_policy *policy_of(const struct stream *stream) {
    return &stream->pipe.transport->user.policy;
}

/* Sends a one-byte greeting, along with `fd` unless that is -1. */
static bool send_greeting(const struct stream *stream, enum greeting greeting, int fd) {
    return unix_send(stream->watched.fd, (struct span[2]){{&(uint8_t){(uint8_t)greeting}, 1}}, fd) == 1;
}

/* Receives a greeting. A dialler gives `sender`, and joins any rings that come with the greeting. A listener
 * leaves no room for control messages, so the kernel drops any descriptors. */
static enum greeting receive_greeting(struct stream *stream, struct ucred *sender) {
    char greeting = NO_GREETING;
    struct control control;
    struct msghdr message = {.msg_iov = &(struct iovec){&greeting, 1},
                             .msg_iovlen = 1,
                             .msg_control = control.bytes,
                             .msg_controllen =
                                 sender ? CMSG_SPACE(sizeof *sender) + CMSG_LEN(sizeof(int)) : 0};
    if (recvmsg(stream->watched.fd, &message, MSG_CMSG_CLOEXEC) != 1 || !sender)
        return (enum greeting)greeting;
    for (struct cmsghdr *header = CMSG_FIRSTHDR(&message); header; header = CMSG_NXTHDR(&message, header)) {
        if (header->cmsg_level == SOL_SOCKET && header->cmsg_type == SCM_CREDENTIALS) {
            memcpy(sender, CMSG_DATA(header), sizeof *sender);
        } else if (header->cmsg_level == SOL_SOCKET && header->cmsg_type == SCM_RIGHTS) {
            int fd;
            memcpy(&fd, CMSG_DATA(header), sizeof fd);
            if (policy_of(stream)->shares_memory && greeting == WITH_RINGS)
                rings_join(&stream->rings, fd);
            close(fd);
        }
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

static struct principal principal_of(uid_t user) {
    return could_be_anyone(user)
               ? (struct principal){.is_neighbour = true}
               : (struct principal){
                     .is_trusted = user == geteuid(), .is_neighbour = true, .has_user = true, .user = user};
}

bool unix_identify(int fd, struct principal *principal, pid_t *process) {
    struct ucred peer;
    if (getsockopt(fd, SOL_SOCKET, SO_PEERCRED, &peer, &(socklen_t){sizeof peer}) != 0)
        return false;
    *process = peer.pid;
    *principal = principal_of(peer.uid);
    return true;
}

static bool is_allowed(const struct stream *stream) {
    const struct unix_policy *policy = policy_of(stream);
    const struct principal *principal = &stream->pipe.principal;
    for (size_t i = 0; principal->has_user && i < policy->user_count; i++)
        if (policy->users[i] == principal->user)
            return true;
    return principal->is_trusted || (principal->has_user && principal->user == 0) || policy->takes_any_user;
}

static bool check_user(struct stream *stream) {
    return unix_identify(stream->watched.fd, &stream->pipe.principal, &stream->pipe.process) &&
           is_allowed(stream);
}

static void open_after(struct stream *stream, enum greeting greeting) {
    if (greeting == ON_THE_SOCKET)
        rings_free(&stream->rings);
    stream->pipe.shares_memory = stream->rings.memory != NULL;
    stream->pipe.passes_descriptors = true;
    if (greeting == NO_GREETING)
        stream->pipe.breakage = BROKEN_BLINDLY;
    if (greeting == ON_THE_SOCKET || (greeting == WITH_RINGS && stream->rings.memory))
        socket_stream_open(stream);
    else
        socket_stream_fail(stream, greeting == NO_GREETING    ? HUNG_UP
                                   : greeting == USER_REFUSED ? "it refuses our user: see its option `users`"
                                                              : "it is not a netobj space");
}

/* ---- The listener */

static void on_answer(struct watched *watched) {
    open_after(stream_of(watched), receive_greeting(stream_of(watched), NULL));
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
    const char *problem = path_make_absolute(address);
    if (problem)
        return problem;
    int fd = inherited_take_path(address->host);
    bool is_inherited = fd >= 0;
    if (!is_inherited && (fd = socket(AF_UNIX, SOCKET_FLAGS, 0)) < 0)
        return strerror(errno);
    if (!is_inherited)
        problem = path_listen(fd, address, policy->user_count || policy->takes_any_user, &file);
    struct listener *listener = problem ? NULL : listener_add(transport, fd, greet);
    if (listener) {
        listener->file = file;
        listener->is_inherited = is_inherited;
        return NULL;
    }
    const char *reason = problem ? problem : strerror(errno);
    socket_file_remove(&file);
    if (problem)
        close(fd);
    return reason;
}

/* ---- The dialler */

#define ANOTHER_USER "it belongs to another user: see the option `users`"

static bool ask_for_credentials(int fd, int is_on) {
    return setsockopt(fd, SOL_SOCKET, SO_PASSCRED, &is_on, sizeof is_on) == 0;
}

/* The kernel names the process that made the socket listen, which may be a service manager. The space is the
 * process that sends the offer. */
static void on_offer(struct watched *watched) {
    struct stream *stream = stream_of(watched);
    struct ucred sender = {.pid = stream->pipe.process};
    enum greeting greeting = receive_greeting(stream, &sender);
    ask_for_credentials(watched->fd, false);
    if (sender.pid != stream->pipe.process) {
        stream->pipe.process = sender.pid;
        stream->pipe.principal = principal_of(sender.uid);
        if (!is_allowed(stream)) {
            socket_stream_fail(stream, ANOTHER_USER);
            return;
        }
    }
    if (greeting == WITH_RINGS || greeting == ON_THE_SOCKET) {
        greeting = stream->rings.memory ? WITH_RINGS : ON_THE_SOCKET;
        send_greeting(stream, greeting, -1);
    }
    open_after(stream, greeting);
}

/* An import of unix:/run/bank.sock takes "bank.sock" for the object's name, and so dials the folder. */
static const char *why_dialling_failed(const char *path, int error) {
    struct stat file;
    if (*path != '@' && stat(path, &file) == 0 && S_ISDIR(file.st_mode))
        return "the address is a folder: does the object's name follow the socket's path?";
    return error == EAGAIN ? "too many connections wait for it" : strerror(error);
}

void unix_dial(struct stream *stream, const struct address *address) {
    int fd = stream->watched.fd = socket(AF_UNIX, SOCKET_FLAGS, 0);
    int error = fd < 0 || !ask_for_credentials(fd, true) ? errno : path_connect(fd, address->host);
    if (error)
        socket_stream_fail(stream, why_dialling_failed(address->host, error));
    else if (!check_user(stream))
        socket_stream_fail(stream, ANOTHER_USER);
    else
        socket_stream_await(stream, EPOLLIN, on_offer);
}
