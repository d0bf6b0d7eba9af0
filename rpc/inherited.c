#include "rpc/inherited.h"

#include <fcntl.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

enum { FIRST_DESCRIPTOR = 3, MOST_DESCRIPTORS = 1024 };

/* Once a socket is taken, its number may come to stand for any other descriptor. */
static atomic_bool is_taken[MOST_DESCRIPTORS];

/* Returns 0 unless the variable is a number. */
static long number_in(const char *variable) {
    const char *text = secure_getenv(variable);
    return text && !text[strspn(text, "0123456789")] ? strtol(text, NULL, 10) : 0;
}

/* A child process inherits the variables, but they are not meant for it. */
static int count_inherited(void) {
    long count = number_in("LISTEN_PID") == getpid() ? number_in("LISTEN_FDS") : 0;
    return count < MOST_DESCRIPTORS ? (int)count : MOST_DESCRIPTORS;
}

static int socket_option(int fd, int name) {
    int value = 0;
    getsockopt(fd, SOL_SOCKET, name, &value, &(socklen_t){sizeof value});
    return value;
}

/* Reads where a socket listens, and fails unless it is a listening stream socket that nobody has taken. */
static bool read_name(int position, struct sockaddr *name, socklen_t size) {
    int fd = FIRST_DESCRIPTOR + position;
    memset(name, 0, size);
    return !is_taken[position] && socket_option(fd, SO_TYPE) == SOCK_STREAM &&
           socket_option(fd, SO_ACCEPTCONN) && getsockname(fd, name, &size) == 0;
}

/* Returns -1 if another thread has just taken the socket. */
static int take(int position) {
    int fd = FIRST_DESCRIPTOR + position;
    if (atomic_exchange(&is_taken[position], true))
        return -1;
    fcntl(fd, F_SETFD, FD_CLOEXEC);
    fcntl(fd, F_SETFL, fcntl(fd, F_GETFL) | O_NONBLOCK);
    return fd;
}

static bool has_host(const struct candidates *found, const union socket_address *address) {
    struct in6_addr wanted = socket_address_as_v6(address);
    for (size_t i = 0; i < found->count; i++) {
        struct in6_addr each = socket_address_as_v6(&found->items[i]);
        if (memcmp(&each, &wanted, sizeof each) == 0)
            return true;
    }
    return false;
}

/* The hosts must agree exactly, since the address that the program gave decides what security it needs. */
const char *inherited_take_host(const struct address *address, struct bound_sockets *taken) {
    const char *problem = NULL;
    taken->count = 0;
    for (int i = 0, count = count_inherited(); i < count && taken->count < MAX_CANDIDATES; i++) {
        union socket_address *at = &taken->addresses[taken->count];
        if (!read_name(i, &at->any, sizeof *at) ||
            (at->any.sa_family != AF_INET && at->any.sa_family != AF_INET6) ||
            ntohs(*socket_address_port(at)) != address->port)
            continue;
        struct candidates found;
        host_look_up(address, &found);
        if (has_host(&found, at))
            taken->count += (taken->fds[taken->count] = take(i)) >= 0;
        else if (socket_address_is_wildcard(at) || (found.count && socket_address_is_wildcard(found.items)))
            problem = "the socket that was opened for this process has that port on another host. Give both "
                      "the same host; to systemd, a bare port means [::]";
    }
    return taken->count ? NULL : problem;
}

/* A file may have several paths, as /run and /var/run show. */
static bool is_same_path(const char *bound, const char *path) {
    struct stat first, second;
    if (*path == '@')
        return !*bound && strcmp(bound + 1, path + 1) == 0;
    return stat(bound, &first) == 0 && stat(path, &second) == 0 && first.st_dev == second.st_dev &&
           first.st_ino == second.st_ino;
}

int inherited_take_path(const char *path) {
    for (int i = 0, count = count_inherited(); i < count; i++) {
        struct {
            struct sockaddr_un address;
            char terminator; /* A name that fills the address has no zero byte of its own. */
        } name = {0};
        if (read_name(i, (struct sockaddr *)&name.address, sizeof name.address) &&
            name.address.sun_family == AF_UNIX && is_same_path(name.address.sun_path, path))
            return take(i);
    }
    return -1;
}
