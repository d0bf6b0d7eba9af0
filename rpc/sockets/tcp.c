/* Listens and dials on tcp://. A host may have several socket addresses. A listener binds them all, and a
 * dial tries each in turn. */
#include "base/thread.h"
#include "rpc/inherited.h"
#include "rpc/sockets/internal.h"

#include <errno.h>
#include <netinet/tcp.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
    MAX_UNSENT = 128 << 10, /* This limits the bytes in the kernel, where nothing can overtake them. */
    CANDIDATE_MS = 900      /* Each candidate but the last gets this long, as a dial may get only 2 s. */
};

struct dialling {
    struct address address;
    enum chooser chooser;
    struct candidates found;
};

static void set_option(int fd, int level, int name, int value) {
    setsockopt(fd, level, name, &value, sizeof value);
}

static void open_stream(struct stream *stream) {
    int fd = stream->watched.fd;
    union socket_address *remote = &stream->pipe.remote;
    set_option(fd, IPPROTO_TCP, TCP_NODELAY, 1);
    set_option(fd, IPPROTO_TCP, TCP_NOTSENT_LOWAT, MAX_UNSENT);
    stream->pipe.principal.is_neighbour = getpeername(fd, &remote->any, &(socklen_t){sizeof *remote}) == 0 &&
                                          socket_address_is_loopback(remote);
    socket_address_write(remote, stream->pipe.principal.address);
    socket_stream_open(stream);
}

/* ---- Listening */

const char *tcp_listen(struct socket_transport *transport, struct address *address) {
    struct bound_sockets bound;
    const char *problem = inherited_take_host(address, &bound);
    bool is_inherited = bound.count;
    if (!problem && !is_inherited)
        problem = host_bind(address, &bound);
    for (size_t i = 0; i < bound.count; i++) {
        if (!problem && !is_inherited && listen(bound.fds[i], SOMAXCONN) != 0)
            problem = strerror(errno);
        struct listener *listener = problem ? NULL : listener_add(transport, bound.fds[i], open_stream);
        if (listener) {
            listener->is_tcp = true;
            listener->is_inherited = is_inherited;
        } else if (problem) {
            close(bound.fds[i]);
        } else {
            problem = strerror(errno);
        }
    }
    return problem;
}

/* ---- Dialling */

static void connect_next(struct stream *stream, int error);

static void on_connected(struct watched *watched) {
    struct stream *stream = stream_of(watched);
    int error = 0;
    getsockopt(watched->fd, SOL_SOCKET, SO_ERROR, &error, &(socklen_t){sizeof error});
    if (error) {
        connect_next(stream, error);
        return;
    }
    set_option(watched->fd, IPPROTO_TCP, TCP_USER_TIMEOUT, 0);
    free(stream->dialling);
    stream->dialling = NULL;
    open_stream(stream);
}

static void connect_next(struct stream *stream, int error) {
    struct candidates *found = &stream->dialling->found;
    for (watched_close(&stream->watched); found->tried < found->count; watched_close(&stream->watched)) {
        const union socket_address *next = &found->items[found->tried++];
        int fd = stream->watched.fd = socket(next->any.sa_family, SOCKET_FLAGS, 0);
        if (fd >= 0 && found->tried < found->count)
            set_option(fd, IPPROTO_TCP, TCP_USER_TIMEOUT, CANDIDATE_MS);
        if (fd >= 0 && (connect(fd, &next->any, sizeof *next) == 0 || errno == EINPROGRESS)) {
            socket_stream_await(stream, EPOLLOUT, on_connected);
            return;
        }
        error = errno;
    }
    if (error == ECONNRESET || error == EPIPE)
        stream->pipe.breakage = BROKEN_BLINDLY;
    socket_stream_fail(stream, found->problem ? found->problem : strerror(error));
}

static void connect_first(struct stream *stream) {
    struct dialling *dialling = stream->dialling;
    dial_rules_sift(stream->pipe.transport->user.dial_rules, &dialling->address, dialling->chooser,
                    &dialling->found);
    connect_next(stream, EIO);
}

/* A name server may take seconds, and getaddrinfo can't be cancelled. So the lookup runs on a thread that
 * shares only a socket with us, and may outlive the space. */
static void *resolve(void *argument) {
    int fd = (int)(intptr_t)argument;
    struct address address;
    struct candidates found;
    if (recv(fd, &address, sizeof address, 0) == sizeof address) {
        host_find(&address, &found);
        send(fd, &found, sizeof found, MSG_NOSIGNAL);
    }
    close(fd);
    return NULL;
}

static void on_resolved(struct watched *watched) {
    struct stream *stream = stream_of(watched);
    recv(watched->fd, &stream->dialling->found, sizeof stream->dialling->found, MSG_DONTWAIT);
    connect_first(stream);
}

static void start_resolving(struct stream *stream, const struct address *address) {
    int ends[2];
    pthread_t thread;
    if (socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends) != 0) {
        socket_stream_fail(stream, strerror(errno));
        return;
    }
    stream->watched.fd = ends[0];
    // NOLINTNEXTLINE(performance-no-int-to-ptr): the thread only turns it back
    if (!thread_start(&thread, "netobj-resolve", resolve, (void *)(intptr_t)ends[1])) {
        close(ends[1]);
        socket_stream_fail(stream, "cannot start a thread");
        return;
    }
    pthread_detach(thread);
    send(ends[0], address, sizeof *address, MSG_NOSIGNAL);
    socket_stream_await(stream, EPOLLIN, on_resolved);
}

void tcp_dial(struct stream *stream, const struct address *address, enum chooser chooser) {
    stream->dialling = malloc(sizeof *stream->dialling);
    if (!stream->dialling) {
        socket_stream_fail(stream, strerror(ENOMEM));
        return;
    }
    *stream->dialling = (struct dialling){*address, .chooser = chooser};
    if (host_find_at_once(stream->pipe.transport->user.dial_rules, address, chooser,
                          &stream->dialling->found))
        connect_first(stream);
    else
        start_resolving(stream, address);
}
