/* What a transport has established about whoever is at the other end. A zeroed principal is a stranger. */
#ifndef RPC_PRINCIPAL_H
#define RPC_PRINCIPAL_H

#include <stdbool.h>
#include <sys/types.h>

enum { SOCKET_TEXT_SIZE = 56 };

struct principal {
    bool is_trusted;   /* The peer is trusted with the cycle collector. docs/security.md says who is. */
    bool is_neighbour; /* The peer came by loopback or by a Unix socket. */
    bool has_user;
    uid_t user;
    char address[SOCKET_TEXT_SIZE]; /* This is the far end of a TCP connection, or else empty. */
    /* This is the name in the peer's certificate. It is empty unless one of our authorities signed that. */
    char name[256];
};

#endif
