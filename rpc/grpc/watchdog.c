/* Notices that gRPC has stopped accepting connections, which gRPC only logs. A thread sleeps on the listening
 * sockets, and reports when connections have waited there for long and none was accepted. */
#include "rpc/grpc/internal.h"

#include <errno.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <unistd.h>

enum { MAX_SOCKETS = 32, CHECK_INTERVAL_MS = 50, CHECKS = 30, SPARE_DESCRIPTORS = 256 };

struct watchdog {
    struct grpc_transport *transport;
    pthread_t thread;
    atomic_bool is_stopping;
    atomic_bool has_reported;           /* While this is set, only the transport may change the sockets. */
    struct pollfd fds[1 + MAX_SOCKETS]; /* An eventfd comes first, and the sockets follow. */
    nfds_t count;
};

static bool is_ours(const struct grpc_transport *transport, int fd) {
    int listens = 0;
    return getsockopt(fd, SOL_SOCKET, SO_ACCEPTCONN, &listens, &(socklen_t){sizeof listens}) == 0 &&
           listens && ports_include(transport, fd);
}

/* gRPC does not say which sockets it has. They are new, and so have low numbers among those that were
 * free. */
static void find_sockets(struct watchdog *watchdog) {
    for (int fd = 0, unused = 0; unused < SPARE_DESCRIPTORS && watchdog->count <= MAX_SOCKETS; fd++) {
        errno = 0;
        if (is_ours(watchdog->transport, fd))
            watchdog->fds[watchdog->count++] = (struct pollfd){.fd = fd, .events = POLLIN};
        unused += errno == EBADF;
    }
}

/* ---- The thread */

static uint32_t connections_waiting(int fd) {
    struct tcp_info info = {0};
    getsockopt(fd, IPPROTO_TCP, TCP_INFO, &info, &(socklen_t){sizeof info});
    return info.tcpi_unacked; /* On a listening socket, this is the length of the accept queue. */
}

/* Sleeps until the time is over or the eventfd is written. Returns false if the thread must stop. */
static bool sleep_for(struct watchdog *watchdog, int ms) {
    if (poll(&(struct pollfd){watchdog->fds[0].fd, POLLIN, 0}, 1, ms) > 0)
        eventfd_read(watchdog->fds[0].fd, &(eventfd_t){0});
    return !watchdog->is_stopping;
}

static bool accepts_nothing(struct watchdog *watchdog, int fd) {
    uint32_t waiting = 1;
    for (int check = 0; check < CHECKS; check++) {
        uint32_t before = waiting;
        if (!sleep_for(watchdog, CHECK_INTERVAL_MS) || (waiting = connections_waiting(fd)) < before)
            return false;
    }
    return true;
}

static bool await_stall(struct watchdog *watchdog) {
    if (!watchdog->count) /* No server could be started. */
        return sleep_for(watchdog, CHECK_INTERVAL_MS * CHECKS);
    if (poll(watchdog->fds, watchdog->count, -1) < 0 || watchdog->fds[0].revents) {
        sleep_for(watchdog, CHECK_INTERVAL_MS);
        return false;
    }
    for (nfds_t i = 1; i < watchdog->count; i++)
        if (watchdog->fds[i].revents && accepts_nothing(watchdog, watchdog->fds[i].fd))
            return true;
    return false;
}

static void *watch(void *argument) {
    struct watchdog *watchdog = argument;
    while (!watchdog->is_stopping) {
        if (watchdog->has_reported) {
            sleep_for(watchdog, -1);
        } else if (await_stall(watchdog)) {
            watchdog->has_reported = true;
            transport_ring(watchdog->transport, &watchdog->transport->accept_stalled);
        }
    }
    return NULL;
}

/* ---- Starting and stopping. The report counts among the transport's batches from the start. */

bool watchdog_start(struct grpc_transport *transport, struct fault *fault) {
    struct watchdog *watchdog = malloc(sizeof *watchdog);
    if (!watchdog)
        return fault_no_memory(fault);
    *watchdog = (struct watchdog){transport, .fds = {{eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK), POLLIN, 0}},
                                  .count = 1};
    find_sockets(watchdog);
    if (watchdog->fds[0].fd < 0 || !thread_start(&watchdog->thread, "netobj-accept", watch, watchdog)) {
        if (watchdog->fds[0].fd >= 0)
            close(watchdog->fds[0].fd);
        free(watchdog);
        return fault_set(fault, NETOBJ_LIMIT, "cannot start a thread, or make a descriptor");
    }
    transport->watchdog = watchdog;
    transport->batches++;
    return true;
}

void watchdog_resume(struct grpc_transport *transport, bool listens) {
    struct watchdog *watchdog = transport->watchdog;
    if (!watchdog->has_reported) /* The flag is always set, but loading it hands the sockets over. */
        return;
    watchdog->count = listens;
    if (listens)
        find_sockets(watchdog);
    transport->batches++;
    watchdog->has_reported = false;
    eventfd_write(watchdog->fds[0].fd, 1);
}

void watchdog_stop(struct grpc_transport *transport) {
    struct watchdog *watchdog = transport->watchdog;
    if (!watchdog)
        return;
    watchdog->is_stopping = true;
    eventfd_write(watchdog->fds[0].fd, 1);
    pthread_join(watchdog->thread, NULL);
    if (!watchdog->has_reported)
        transport->batches--;
    close(watchdog->fds[0].fd);
    free(watchdog);
    transport->watchdog = NULL;
}
