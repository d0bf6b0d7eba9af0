/* What a transport has established about whoever is at the other end. Zeroed is a stranger. */
#ifndef RPC_PRINCIPAL_H
#define RPC_PRINCIPAL_H

#include <stdbool.h>
#include <sys/types.h>

struct principal {
    bool is_trusted;   /* with the cycle collector; docs/security.md says who is */
    bool is_neighbour; /* it came by loopback or a Unix socket */
    bool has_user;
    uid_t user;
    char name[256]; /* in its certificate, if one of our own authorities signed that; or empty */
};

#endif
