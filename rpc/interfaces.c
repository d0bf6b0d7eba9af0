/* Finds addresses and links among this machine's network interfaces. */
#include "base/array.h"
#include "base/thread.h"
#include "rpc/hosts.h"

#include <arpa/inet.h>
#include <errno.h>
#include <ifaddrs.h>
#include <net/if.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

/* Neighbour discovery has given up after this long. */
enum { LINK_SEARCH_MS = 3500 };

/* How far an address reaches. A higher value reaches further. */
enum reach { UNUSABLE, LINK_LOCAL_V6, ROUTED_V6, ROUTED_V4 };

static enum reach reach_of(const struct ifaddrs *interface) {
    const union socket_address *address = (const void *)interface->ifa_addr;
    if (!address || !(interface->ifa_flags & IFF_UP) || (interface->ifa_flags & IFF_LOOPBACK))
        return UNUSABLE;
    if (address->any.sa_family != AF_INET6)
        return address->any.sa_family == AF_INET ? ROUTED_V4 : UNUSABLE;
    return IN6_IS_ADDR_LINKLOCAL(&address->v6.sin6_addr) ? LINK_LOCAL_V6 : ROUTED_V6;
}

/* An interface with a carrier beats one without. Among equals the first wins, since the machine's own come
 * before the bridges and tunnels that programs add. */
void interfaces_set_own_host(struct address *address, bool takes_v6) {
    struct ifaddrs *all = NULL;
    const union socket_address *best = NULL;
    unsigned best_score = 0;
    for (const struct ifaddrs *each = getifaddrs(&all) == 0 ? all : NULL; each; each = each->ifa_next) {
        enum reach reach = reach_of(each);
        unsigned score = reach + (each->ifa_flags & IFF_RUNNING ? ROUTED_V4 : 0);
        if ((reach == ROUTED_V4 || (reach && takes_v6)) && score > best_score) {
            best = (const void *)each->ifa_addr;
            best_score = score;
        }
    }
    char text[INET6_ADDRSTRLEN];
    if (best && best->any.sa_family == AF_INET6)
        snprintf(address->host, HOST_SIZE, "[%s]",
                 inet_ntop(AF_INET6, &best->v6.sin6_addr, text, sizeof text));
    else
        snprintf(address->host, HOST_SIZE, "%s",
                 best ? inet_ntop(AF_INET, &best->v4.sin_addr, text, sizeof text) : "127.0.0.1");
    address_update(address);
    if (all)
        freeifaddrs(all);
}

/* ---- Finding the link of a link-local address. A machine may have hundreds of links, and a wrong one takes
 * seconds to fail. So all are tried at once. */

typedef ARRAY(struct pollfd) attempts;

static void try_link(attempts *tries, struct sockaddr_in6 address, const struct ifaddrs *interface) {
    address.sin6_scope_id =
        ((const union socket_address *)(const void *)interface->ifa_addr)->v6.sin6_scope_id;
    struct pollfd try = {socket(AF_INET6, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0), POLLOUT, 0};
    if (try.fd < 0)
        return;
    bool is_under_way =
        connect(try.fd, (struct sockaddr *)&address, sizeof address) == 0 || errno == EINPROGRESS;
    if (!is_under_way || !ARRAY_PUSH(tries, try))
        close(try.fd);
}

/* Closes the attempts that have ended. If one has connected, the address gets its zone. */
static void reap(attempts *tries, struct sockaddr_in6 *address) {
    for (size_t i = tries->count; i-- > 0;) {
        struct sockaddr_in6 peer = {0};
        if (!tries->items[i].revents)
            continue;
        if (getpeername(tries->items[i].fd, (struct sockaddr *)&peer, &(socklen_t){sizeof peer}) == 0)
            address->sin6_scope_id = peer.sin6_scope_id;
        close(tries->items[i].fd);
        tries->items[i] = tries->items[--tries->count];
    }
}

bool interfaces_find_zone(struct sockaddr_in6 *address) {
    struct ifaddrs *all;
    if (getifaddrs(&all) != 0)
        return false;
    attempts tries = {0};
    for (const struct ifaddrs *each = all; each; each = each->ifa_next)
        if (reach_of(each) == LINK_LOCAL_V6)
            try_link(&tries, *address, each);
    freeifaddrs(all);
    uint64_t deadline_ms = monotonic_ms() + LINK_SEARCH_MS;
    while (tries.count && !address->sin6_scope_id &&
           poll(tries.items, tries.count, timeout_until(deadline_ms)) > 0)
        reap(&tries, address);
    while (tries.count)
        close(tries.items[--tries.count].fd);
    free(tries.items);
    return address->sin6_scope_id;
}
