#include "rpc/same_user.h"

#include "rpc/sockets/internal.h"

#include <errno.h>
#include <sodium.h>
#include <string.h>
#include <unistd.h>

#define NAME_PREFIX "@netobj-"

rpc_Socket socket_from_address(union socket_address address) {
    struct in6_addr host = socket_address_as_v6(&address);
    rpc_Socket socket = {.port = ntohs(*socket_address_port(&address))};
    memcpy(&socket.host, &host, sizeof host);
    return socket;
}

void own_sockets_add(struct own_sockets *sockets, const struct candidates *addresses, unsigned port) {
    for (size_t i = 0; i < addresses->count && sockets->count < LENGTH_OF(sockets->items); i++) {
        const union socket_address *address = &addresses->items[i];
        if (!socket_address_is_loopback(address) && !socket_address_is_wildcard(address))
            continue;
        sockets->items[sockets->count] = socket_from_address(*address);
        sockets->items[sockets->count++].port = (uint16_t)port;
    }
}

static union socket_address address_of(const rpc_Socket *socket) {
    union socket_address address = {.v6.sin6_family = AF_INET6};
    memcpy(&address.v6.sin6_addr, &socket->host, sizeof address.v6.sin6_addr);
    return address;
}

/* Returns whether the listener accepts connections to that socket. A listener on [::] accepts IPv4 too. */
static bool accepts(const rpc_Socket *listening, const rpc_Socket *reached) {
    union socket_address bound = address_of(listening), dialled = address_of(reached);
    if (listening->port != reached->port)
        return false;
    if (socket_address_is_wildcard(&bound))
        return !socket_address_is_v4(&bound) || socket_address_is_v4(&dialled);
    return IN6_ARE_ADDR_EQUAL(&bound.v6.sin6_addr, &dialled.v6.sin6_addr);
}

bool sockets_include(rpc_Sockets listening, rpc_Sockets reached) {
    for (size_t i = 0; reached.count == 1 && i < listening.count; i++)
        if (accepts(&listening.items[i], reached.items))
            return true;
    return false;
}

static struct address name_for(const uint8_t hello_digest[DIGEST_SIZE]) {
    struct address name = {SCHEME_UNIX, .host = NAME_PREFIX};
    sodium_bin2hex(name.host + strlen(NAME_PREFIX), 2 * DIGEST_SIZE + 1, hello_digest, DIGEST_SIZE);
    return name;
}

int same_user_show(const uint8_t hello_digest[DIGEST_SIZE]) {
    struct address name = name_for(hello_digest);
    int fd = socket(AF_UNIX, SOCKET_FLAGS, 0);
    if (fd < 0 || !path_listen(fd, &name, false, NULL))
        return fd;
    int error = errno;
    close(fd);
    errno = error;
    return -1;
}

int same_user_check(const uint8_t hello_digest[DIGEST_SIZE], pid_t *process) {
    struct principal principal = {0};
    int fd = socket(AF_UNIX, SOCKET_FLAGS, 0);
    if (fd < 0)
        return errno;
    int error = path_connect(fd, name_for(hello_digest).host);
    if (!error && !(unix_identify(fd, &principal, process) && principal.is_trusted))
        error = EPERM;
    close(fd);
    return error;
}
