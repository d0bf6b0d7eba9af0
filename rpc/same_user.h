/* Proves that the two ends of a connection on loopback are one user of this machine.
 *
 * TCP does not tell a peer's user, and a Unix socket does. So before it signs the hellos, each side listens
 * on an abstract Unix socket that is named after its own hello. The other side connects there when it has the
 * signature, and asks the kernel whose socket that is. A space behind a forwarded port has no such socket on
 * this machine.
 *
 * Another user could pass one space's handshake on to a second space, and then speak for it. So the dialler
 * must also have reached a socket that the listener names as its own. */
#ifndef RPC_SAME_USER_H
#define RPC_SAME_USER_H

#include "handshake.netobj.h"
#include "rpc/hosts.h"
#include "rpc/identity.h"

/* The sockets at which a space accepts connections on loopback. A zeroed struct is empty. */
struct own_sockets {
    size_t count;
    rpc_Socket items[32];
};

/* Adds those of the addresses that loopback can reach. */
void own_sockets_add(struct own_sockets *sockets, const struct candidates *addresses, unsigned port);

rpc_Socket socket_from_address(union socket_address address);

/* Returns whether the socket that a dialler has reached is among a listener's. */
bool sockets_include(rpc_Sockets listening, rpc_Sockets reached);

/* Returns the socket that shows our user for that hello, or -1 with errno set. The caller closes it. */
int same_user_show(const uint8_t hello_digest[DIGEST_SIZE]);

/* Returns 0 if the sender of that hello is our own user, EPERM if it is another user, or else an errno. */
int same_user_check(const uint8_t hello_digest[DIGEST_SIZE], pid_t *process);

#endif
