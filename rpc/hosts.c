#include "rpc/hosts.h"

#include <netdb.h>
#include <string.h>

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
        found->problem = gai_strerror(error);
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
