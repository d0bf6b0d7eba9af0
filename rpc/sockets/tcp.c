/* Listening and dialling on tcp://. A host may have several socket addresses: a listener takes them all, and
 * a dial tries each in turn. */
#include "base/thread.h"
#include "rpc/sockets/internal.h"

#include <errno.h>
#include <netdb.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
    MAX_CANDIDATES = 16,
    MOST_UNSENT = 128 << 10, /* in the kernel, where nothing can overtake it */
    CANDIDATE_MS = 900,      /* for one that is not the last: a whole dial may get only 2 s */
    PORT_TRIES = 8
};

union socket_address {
    struct sockaddr any;
    struct sockaddr_in v4;
    struct sockaddr_in6 v6;
};

struct candidates {
    int error; /* of getaddrinfo */
    size_t count, tried;
    union socket_address items[MAX_CANDIDATES];
};

static in_port_t *port_of(union socket_address *address) {
    return address->any.sa_family == AF_INET ? &address->v4.sin_port : &address->v6.sin6_port;
}

static void set_option(int fd, int level, int name, int value) {
    setsockopt(fd, level, name, &value, sizeof value);
}

static bool is_among(const struct candidates *found, const union socket_address *address) {
    for (size_t i = 0; i < found->count; i++)
        if (memcmp(&found->items[i].v6, &address->v6, sizeof address->v6) == 0)
            return true;
    return false;
}

static void look_up(const struct address *address, int flags, struct candidates *found) {
    char host[HOST_SIZE];
    struct addrinfo *list;
    address_bare_host(address, host);
    memset(found, 0, sizeof *found);
    found->error =
        getaddrinfo(host, NULL, &(struct addrinfo){.ai_flags = flags, .ai_socktype = SOCK_STREAM}, &list);
    if (found->error)
        return;
    for (const struct addrinfo *each = list; each && found->count < MAX_CANDIDATES; each = each->ai_next) {
        union socket_address next = {.v6 = {0}};
        memcpy(&next, each->ai_addr, each->ai_addrlen < sizeof next ? each->ai_addrlen : sizeof next);
        *port_of(&next) = htons((uint16_t)address->port);
        if (!is_among(found, &next))
            found->items[found->count++] = next;
    }
    freeaddrinfo(list);
}

static bool is_loopback(const union socket_address *address) {
    const struct in6_addr *v6 = &address->v6.sin6_addr;
    if (address->any.sa_family == AF_INET)
        return ntohl(address->v4.sin_addr.s_addr) >> 24 == IN_LOOPBACKNET;
    return IN6_IS_ADDR_LOOPBACK(v6) || (IN6_IS_ADDR_V4MAPPED(v6) && v6->s6_addr[12] == IN_LOOPBACKNET);
}

static void open_stream(struct stream *stream) {
    int fd = stream->watched.fd;
    union socket_address peer = {.v6 = {0}};
    set_option(fd, IPPROTO_TCP, TCP_NODELAY, 1);
    set_option(fd, IPPROTO_TCP, TCP_NOTSENT_LOWAT, MOST_UNSENT);
    stream->pipe.is_trusted =
        getpeername(fd, &peer.any, &(socklen_t){sizeof peer}) == 0 && is_loopback(&peer);
    socket_stream_open(stream);
}

/* ---- Listening */

/* Returns the socket, or -1 with errno set. */
static int listen_at(union socket_address at, unsigned *port) {
    int fd = socket(at.any.sa_family, SOCKET_FLAGS, 0);
    if (fd < 0)
        return -1;
    *port_of(&at) = htons((uint16_t)*port);
    set_option(fd, SOL_SOCKET, SO_REUSEADDR, 1);
    if (at.any.sa_family == AF_INET6)
        set_option(fd, IPPROTO_IPV6, IPV6_V6ONLY, 0);
    if (bind(fd, &at.any, sizeof at) != 0 || listen(fd, SOMAXCONN) != 0 ||
        getsockname(fd, &at.any, &(socklen_t){sizeof at}) != 0) {
        int error = errno;
        close(fd);
        errno = error;
        return -1;
    }
    *port = ntohs(*port_of(&at));
    return fd;
}

/* Returns an errno, or 0. A name may have an address that this machine lacks, such as ::1 where IPv6
 * is off. */
static int listen_at_all(struct socket_transport *transport, const struct candidates *found, unsigned *port) {
    int fds[MAX_CANDIDATES], error = 0;
    size_t count = 0;
    for (size_t i = 0; i < found->count && !error; i++) {
        if ((fds[count] = listen_at(found->items[i], port)) >= 0)
            count++;
        else if ((errno != EADDRNOTAVAIL && errno != EAFNOSUPPORT) || (!count && i + 1 == found->count))
            error = errno;
    }
    for (size_t i = 0; i < count; i++) {
        if (error)
            close(fds[i]);
        else if (!listener_add(transport, fds[i], open_stream))
            error = errno;
    }
    return error;
}

/* A port that was picked for the first address may be taken at another. */
const char *tcp_listen(struct socket_transport *transport, struct address *address) {
    struct candidates found;
    look_up(address, 0, &found);
    if (found.error)
        return gai_strerror(found.error);
    int error = EADDRINUSE;
    for (unsigned asked = address->port, tries = asked ? 1 : PORT_TRIES; tries && error == EADDRINUSE;
         tries--) {
        address->port = asked;
        error = listen_at_all(transport, &found, &address->port);
    }
    return error ? strerror(error) : NULL;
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
    free(stream->candidates);
    stream->candidates = NULL;
    open_stream(stream);
}

static void connect_next(struct stream *stream, int error) {
    struct candidates *found = stream->candidates;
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
    socket_stream_fail(stream, found->error ? gai_strerror(found->error) : strerror(error));
}

/* A name server may take seconds, and getaddrinfo can't be cancelled. So a thread asks it, which shares only
 * a socket with us and may outlive the space. */
static void *resolve(void *argument) {
    int fd = (int)(intptr_t)argument;
    struct address address;
    struct candidates found;
    if (recv(fd, &address, sizeof address, 0) == sizeof address) {
        look_up(&address, 0, &found);
        send(fd, &found, sizeof found, MSG_NOSIGNAL);
    }
    close(fd);
    return NULL;
}

static void on_resolved(struct watched *watched) {
    struct stream *stream = stream_of(watched);
    recv(watched->fd, stream->candidates, sizeof *stream->candidates, MSG_DONTWAIT);
    connect_next(stream, EIO);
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

void tcp_dial(struct stream *stream, const struct address *address) {
    stream->candidates = malloc(sizeof *stream->candidates);
    if (!stream->candidates) {
        socket_stream_fail(stream, strerror(ENOMEM));
        return;
    }
    look_up(address, AI_NUMERICHOST, stream->candidates);
    if (stream->candidates->error)
        start_resolving(stream, address);
    else
        connect_next(stream, 0);
}
