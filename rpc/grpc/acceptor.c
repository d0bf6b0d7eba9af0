/* Serves the sockets that a service manager has opened. gRPC core takes no listening socket, only connected
 * ones, so a thread accepts for it. gRPC runs no TLS on those. */
#include "rpc/grpc/internal.h"
#include "rpc/inherited.h"

#include <errno.h>
#include <grpc/grpc_posix.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <unistd.h>

enum { PAUSE_MS = 100 };

struct acceptor {
    const struct transport_user *user;
    grpc_server *server; /* It is NULL until the thread runs. */
    pthread_t thread;
    ARRAY(struct pollfd) fds; /* An eventfd that stops the thread comes first, and the sockets follow. */
};

static bool add_descriptor(struct acceptor *acceptor, int fd) {
    if (ARRAY_PUSH(&acceptor->fds, ((struct pollfd){fd, POLLIN, 0})))
        return true;
    close(fd);
    return false;
}

static bool create(struct grpc_transport *transport) {
    if (!(transport->acceptor = calloc(1, sizeof *transport->acceptor)))
        return false;
    transport->acceptor->user = &transport->base.user;
    int stop = eventfd(0, EFD_CLOEXEC);
    return stop >= 0 && add_descriptor(transport->acceptor, stop);
}

bool acceptor_take(struct grpc_transport *transport, const struct address *address, bool *has_taken,
                   struct fault *fault) {
    struct bound_sockets taken;
    const char *problem = inherited_take_host(address, &taken);
    const struct security *security = transport->base.user.security;
    if ((*has_taken = taken.count) && security_is_on(security) &&
        security_proxy_link(security) != PROXY_PLAIN)
        problem = "gRPC core runs no TLS on a socket that was opened for it. Use tcp://, or let the program "
                  "open the port";
    else if (taken.count && !transport->acceptor && !create(transport))
        problem = strerror(errno);
    for (size_t i = 0; i < taken.count; i++) {
        if (problem)
            close(taken.fds[i]);
        else if (!add_descriptor(transport->acceptor, taken.fds[i]))
            problem = strerror(ENOMEM);
    }
    return !problem || fault_set(fault, NETOBJ_FAILED, "cannot listen on %.80s: %s", address->text, problem);
}

/* A connection that can't be accepted would end every poll at once, so the thread pauses after a failure. */
static void accept_on(struct acceptor *acceptor, int listening) {
    const struct transport_user *user = acceptor->user;
    int fd = accept4(listening, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC), error = errno;
    if (fd >= 0) {
        setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
        grpc_server_credentials *credentials = grpc_insecure_server_credentials_create();
        grpc_server_add_channel_from_fd(acceptor->server, fd, credentials);
        grpc_server_credentials_release(credentials);
        return;
    }
    if ((error == EMFILE || error == ENFILE) && user->make_room) {
        lock_acquire(user->lock);
        user->make_room(user->context);
        lock_release(user->lock);
    }
    if (error != EAGAIN && error != ECONNABORTED)
        poll(acceptor->fds.items, 1, PAUSE_MS);
}

static void *run(void *argument) {
    struct acceptor *acceptor = argument;
    struct pollfd *fds = acceptor->fds.items;
    while (!fds[0].revents)
        if (poll(fds, acceptor->fds.count, -1) > 0)
            for (size_t i = 1; i < acceptor->fds.count; i++)
                if (fds[i].revents)
                    accept_on(acceptor, fds[i].fd);
    return NULL;
}

bool acceptor_start(struct acceptor *acceptor, grpc_server *server, struct fault *fault) {
    acceptor->server = server;
    if (thread_start(&acceptor->thread, "netobj-accept", run, acceptor))
        return true;
    acceptor->server = NULL;
    return fault_set(fault, NETOBJ_LIMIT, "cannot start a thread");
}

void acceptor_stop(struct grpc_transport *transport) {
    struct acceptor *acceptor = transport->acceptor;
    if (!acceptor)
        return;
    if (acceptor->server) {
        eventfd_write(acceptor->fds.items[0].fd, 1);
        pthread_join(acceptor->thread, NULL);
    }
    for (size_t i = 0; i < acceptor->fds.count; i++)
        close(acceptor->fds.items[i].fd);
    free(acceptor->fds.items);
    free(acceptor);
    transport->acceptor = NULL;
}
