/* Manages the sockets behind a server. gRPC makes them itself, and never hands them out. */
#include "rpc/grpc/internal.h"

#include <arpa/inet.h>
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <grpc/support/alloc.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* gRPC reads the address as part of a URI, where %25 stands for the % before a zone. */
void ports_write_address(struct buffer *text, union socket_address *address) {
    char host[INET6_ADDRSTRLEN];
    struct in6_addr v6 = socket_address_as_v6(address);
    buffer_printf(text, "[%s", inet_ntop(AF_INET6, &v6, host, sizeof host));
    if (address->any.sa_family == AF_INET6 && address->v6.sin6_scope_id)
        buffer_printf(text, "%%25%u", address->v6.sin6_scope_id);
    buffer_printf(text, "]:%u", ntohs(*socket_address_port(address)));
}

/* ---- Binding */

/* gRPC takes 0.0.0.0 to mean [::], and uses IPv4 only if it cannot bind that. So our socket holds the IPv6
 * port meanwhile, unless another socket has it or there is no IPv6. Returns an errno, or 0. */
static int occupy_ipv6(in_port_t port, int *fd) {
    struct sockaddr_in6 any = {.sin6_family = AF_INET6, .sin6_port = port};
    *fd = socket(AF_INET6, SOCK_STREAM | SOCK_CLOEXEC, 0);
    bool ok = *fd >= 0 && setsockopt(*fd, SOL_SOCKET, SO_REUSEADDR, &(int){1}, sizeof(int)) == 0 &&
              setsockopt(*fd, IPPROTO_IPV6, IPV6_V6ONLY, &(int){1}, sizeof(int)) == 0 &&
              bind(*fd, (struct sockaddr *)&any, sizeof any) == 0 && listen(*fd, 0) == 0;
    return ok || errno == EADDRINUSE || errno == EAFNOSUPPORT ? 0 : errno;
}

/* Returns what went wrong, or NULL. */
static const char *add_port(grpc_server *server, union socket_address *address, struct port_keys *keys) {
    uint8_t room[TARGET_SIZE];
    struct buffer target = BUFFER_IN(room);
    ports_write_address(&target, address);
    buffer_append(&target, "", 1);
    int occupier = -1, error = 0;
    if (socket_address_is_wildcard(address) && socket_address_is_v4(address))
        error = occupy_ipv6(*socket_address_port(address), &occupier);
    grpc_server_credentials *credentials = credentials_for_listening(keys);
    bool ok = !error && grpc_server_add_http2_port(server, (char *)room, credentials) > 0;
    grpc_server_credentials_release(credentials);
    if (occupier >= 0)
        close(occupier);
    return ok ? NULL : error ? strerror(error) : "gRPC refused the address";
}

/* We bind first, so a host means what it means on tcp://, and a failure comes with the system's reason. Our
 * sockets never listen, which lets gRPC bind beside them. */
bool ports_bind(grpc_server *server, struct address *address, struct port_keys *keys, struct fault *fault) {
    struct bound_sockets bound;
    const char *problem = host_bind(address, &bound);
    for (size_t i = 0; i < bound.count; i++) {
        if (!problem)
            problem = add_port(server, &bound.addresses[i], keys);
        close(bound.fds[i]);
    }
    if (problem)
        return fault_set(fault, NETOBJ_FAILED, "cannot listen on %s: %s", address->text, problem);
    address_update(address);
    return true;
}

static bool is_internet(const union socket_address *address) {
    return address->any.sa_family == AF_INET || address->any.sa_family == AF_INET6;
}

bool ports_include(const struct grpc_transport *transport, int fd) {
    union socket_address at = {.v6 = {0}};
    if (getsockname(fd, &at.any, &(socklen_t){sizeof at}) != 0 || !is_internet(&at))
        return false;
    for (size_t i = 0; i < transport->address_count; i++)
        if (transport->addresses[i].port == ntohs(*socket_address_port(&at)))
            return true;
    return false;
}

/* ---- Hanging up. gRPC can't end one client's connection, so we find its socket and shut that down. */

/* gRPC writes ipv4:127.0.0.1:7000 or ipv6:%5B::1%5D:7000. Some versions do not escape the brackets. */
static bool read_remote_end(char *peer, struct remote_end *end) {
    char *host = strchr(peer, ':'), *port = strrchr(peer, ':');
    if (host == port)
        return false;
    *port++ = '\0';
    *end = (struct remote_end){.port = (uint32_t)strtoul(port, NULL, 10)};
    host += 1 + (host[1] == '[') + (strncmp(host + 1, "%5B", 3) == 0 ? 3 : 0);
    host[strcspn(host, "%]")] = '\0';
    union socket_address v4 = {.v4.sin_family = AF_INET};
    if (inet_pton(AF_INET, host, &v4.v4.sin_addr) != 1)
        return inet_pton(AF_INET6, host, &end->host) == 1;
    end->host = socket_address_as_v6(&v4);
    return true;
}

static int compare_ends(const void *a, const void *b) {
    return memcmp(a, b, sizeof(struct remote_end));
}

void ports_note_unwelcome(struct grpc_transport *transport, grpc_call *call) {
    struct remote_end end;
    char *peer = grpc_call_get_peer(call);
    if (read_remote_end(peer, &end))
        (void)ARRAY_PUSH(&transport->unwelcome, end); /* If this fails, the client's next call is noted. */
    gpr_free(peer);
}

static bool is_unwelcome(const struct grpc_transport *transport, int fd) {
    union socket_address peer = {.v6 = {0}};
    if (getpeername(fd, &peer.any, &(socklen_t){sizeof peer}) != 0 || !is_internet(&peer))
        return false;
    struct remote_end end = {socket_address_as_v6(&peer), ntohs(*socket_address_port(&peer))};
    return bsearch(&end, transport->unwelcome.items, transport->unwelcome.count, sizeof end, compare_ends) &&
           ports_include(transport, fd);
}

/* Another thread may close a descriptor and reuse its number at any time. A copy stays the same socket. */
static void hang_up_if_unwelcome(const struct grpc_transport *transport, int fd) {
    int copy = is_unwelcome(transport, fd) ? fcntl(fd, F_DUPFD_CLOEXEC, 0) : -1;
    if (copy < 0)
        return;
    if (is_unwelcome(transport, copy))
        shutdown(copy, SHUT_RDWR);
    close(copy);
}

void ports_hang_up(struct grpc_transport *transport) {
    DIR *descriptors = transport->unwelcome.count ? opendir("/proc/self/fd") : NULL;
    if (descriptors) {
        qsort(transport->unwelcome.items, transport->unwelcome.count, sizeof(struct remote_end),
              compare_ends);
        for (const struct dirent *entry; (entry = readdir(descriptors));)
            if (entry->d_name[0] != '.')
                hang_up_if_unwelcome(transport, (int)strtol(entry->d_name, NULL, 10));
        closedir(descriptors);
    }
    transport->unwelcome.count = 0;
}
