/* The listening sockets that a service manager has opened for this process, as LISTEN_PID and LISTEN_FDS
 * announce them. A space takes one in place of binding the same address, and leaves the others to the
 * program.
 *
 * The manager keeps its own copy, on which connections wait while the service restarts. So the taker may
 * close such a socket, but must neither shut it down nor remove its file. */
#ifndef RPC_INHERITED_H
#define RPC_INHERITED_H

#include "rpc/hosts.h"

/* Takes the sockets that listen at the host and port, of which there may be none. They are non-blocking, and
 * close on exec. Returns what is wrong, or NULL. */
const char *inherited_take_host(const struct address *address, struct bound_sockets *taken);

/* Takes the socket that listens at the path or @NAME, or returns -1. */
int inherited_take_path(const char *path);

#endif
