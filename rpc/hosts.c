#include "rpc/hosts.h"

#include <arpa/inet.h>
#include <errno.h>
#include <netdb.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

enum { PORT_TRIES = 8 };

in_port_t *socket_address_port(union socket_address *address) {
    return address->any.sa_family == AF_INET ? &address->v4.sin_port : &address->v6.sin6_port;
}

struct in6_addr socket_address_as_v6(const union socket_address *address) {
    if (address->any.sa_family != AF_INET)
        return address->v6.sin6_addr;
    struct in6_addr mapped = {.s6_addr = {[10] = 0xff, [11] = 0xff}};
    memcpy(&mapped.s6_addr[12], &address->v4.sin_addr, sizeof address->v4.sin_addr);
    return mapped;
}

bool socket_address_is_loopback(const union socket_address *address) {
    struct in6_addr v6 = socket_address_as_v6(address);
    return IN6_IS_ADDR_LOOPBACK(&v6) || (IN6_IS_ADDR_V4MAPPED(&v6) && v6.s6_addr[12] == IN_LOOPBACKNET);
}

bool socket_address_is_wildcard(const union socket_address *address) {
    struct in6_addr v6 = socket_address_as_v6(address);
    return IN6_IS_ADDR_UNSPECIFIED(&v6) || (IN6_IS_ADDR_V4MAPPED(&v6) && v6.s6_addr32[3] == INADDR_ANY);
}

bool socket_address_is_v4(const union socket_address *address) {
    struct in6_addr v6 = socket_address_as_v6(address);
    return IN6_IS_ADDR_V4MAPPED(&v6);
}

bool socket_address_lacks_zone(const union socket_address *address) {
    return address->any.sa_family == AF_INET6 && IN6_IS_ADDR_LINKLOCAL(&address->v6.sin6_addr) &&
           !address->v6.sin6_scope_id;
}

void socket_address_write(union socket_address *address, char text[SOCKET_TEXT_SIZE]) {
    char host[INET6_ADDRSTRLEN];
    struct in6_addr v6 = socket_address_as_v6(address);
    bool is_v4 = socket_address_is_v4(address);
    *text = '\0';
    if (address->any.sa_family &&
        inet_ntop(is_v4 ? AF_INET : AF_INET6, &v6.s6_addr[is_v4 ? 12 : 0], host, sizeof host))
        snprintf(text, SOCKET_TEXT_SIZE, is_v4 ? "%s:%u" : "[%s]:%u", host,
                 ntohs(*socket_address_port(address)));
}

/* ---- Looking up */

static bool is_among(const struct candidates *found, const union socket_address *address) {
    for (size_t i = 0; i < found->count; i++)
        if (memcmp(&found->items[i].v6, &address->v6, sizeof address->v6) == 0)
            return true;
    return false;
}

static bool look_up(const struct address *address, int flags, struct candidates *found) {
    char host[HOST_SIZE];
    struct addrinfo *list;
    address_bare_host(address, host);
    memset(found, 0, sizeof *found);
    int error =
        getaddrinfo(host, NULL, &(struct addrinfo){.ai_flags = flags, .ai_socktype = SOCK_STREAM}, &list);
    if (error) {
        found->problem = error == EAI_NONAME && strchr(host, '%') ? "its zone is no interface of this machine"
                                                                  : gai_strerror(error);
        return false;
    }
    for (const struct addrinfo *each = list; each && found->count < MAX_CANDIDATES; each = each->ai_next) {
        union socket_address next = {.v6 = {0}};
        memcpy(&next, each->ai_addr, each->ai_addrlen < sizeof next ? each->ai_addrlen : sizeof next);
        *socket_address_port(&next) = htons((uint16_t)address->port);
        if (!is_among(found, &next))
            found->items[found->count++] = next;
    }
    freeaddrinfo(list);
    return true;
}

void host_look_up(const struct address *address, struct candidates *found) {
    look_up(address, 0, found);
}

bool host_look_up_number(const struct address *address, struct candidates *found) {
    return look_up(address, AI_NUMERICHOST, found);
}

void host_find(const struct address *address, struct candidates *found) {
    if (!host_look_up_number(address, found)) {
        host_look_up(address, found);
    } else if (socket_address_lacks_zone(found->items) && !interfaces_find_zone(&found->items->v6)) {
        found->count = 0;
        found->problem = "nothing answers at this link-local address, on any link of this machine";
    }
}

bool host_find_at_once(const struct dial_rules *rules, const struct address *address, enum chooser chooser,
                       struct candidates *found) {
    if (!host_look_up_number(address, found))
        return false;
    dial_rules_sift(rules, address, chooser, found);
    return !found->count || !socket_address_lacks_zone(found->items);
}

/* ---- Binding */

/* Returns the socket, or -1 with errno set. */
static int bind_at(union socket_address *at) {
    int fd = socket(at->any.sa_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (fd < 0)
        return -1;
    setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &(int){1}, sizeof(int));
    if (at->any.sa_family == AF_INET6)
        setsockopt(fd, IPPROTO_IPV6, IPV6_V6ONLY, &(int){0}, sizeof(int));
    if (bind(fd, &at->any, sizeof *at) == 0 && getsockname(fd, &at->any, &(socklen_t){sizeof *at}) == 0)
        return fd;
    int error = errno;
    close(fd);
    errno = error;
    return -1;
}

/* Returns an errno, or 0. It skips an address that this machine lacks, such as ::1 where IPv6 is off. */
static int bind_all(const struct candidates *found, struct bound_sockets *bound) {
    int error = 0;
    bound->count = 0;
    for (size_t i = 0; i < found->count && !error; i++) {
        union socket_address *at = &bound->addresses[bound->count];
        *at = found->items[i];
        *socket_address_port(at) = *socket_address_port(&bound->addresses[0]);
        if ((bound->fds[bound->count] = bind_at(at)) >= 0)
            bound->count++;
        else if ((errno != EADDRNOTAVAIL && errno != EAFNOSUPPORT) ||
                 (!bound->count && i + 1 == found->count))
            error = errno;
    }
    while (error && bound->count)
        close(bound->fds[--bound->count]);
    return error;
}

/* A port that was picked for one address may be taken at another, so binding to port 0 is retried. */
const char *host_bind(struct address *address, struct bound_sockets *bound) {
    struct candidates found;
    bound->count = 0;
    host_look_up(address, &found);
    if (found.problem)
        return found.problem;
    if (socket_address_lacks_zone(found.items))
        return "a link-local address needs its interface, as in [fe80::1%eth0]";
    int error = EADDRINUSE;
    for (unsigned tries = address->port ? 1 : PORT_TRIES; tries && error == EADDRINUSE; tries--)
        error = bind_all(&found, bound);
    if (error)
        return strerror(error);
    address->port = ntohs(*socket_address_port(&bound->addresses[0]));
    return NULL;
}
