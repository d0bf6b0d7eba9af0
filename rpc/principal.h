/* What a transport has established about whoever is at the other end. A zeroed principal is a stranger. */
#ifndef RPC_PRINCIPAL_H
#define RPC_PRINCIPAL_H

#include <stdbool.h>
#include <sys/types.h>

struct principal {
    bool is_trusted;   /* The peer is trusted with the cycle collector. docs/security.md says who is. */
    bool is_neighbour; /* The peer came by loopback or by a Unix socket. */
    bool has_user;
    uid_t user;
    /* This is the name in the peer's certificate. It is empty unless one of our authorities signed that. */
    char name[256];
};

#endif
