/* Depots in other processes, and pools and buffers, which all last until the test ends. */
#ifndef TESTS_BUFFERS_FIXTURES_H
#define TESTS_BUFFERS_FIXTURES_H

#include "depot.h"
#include "harness.h"

enum { FRAME_SIZE = 300000 };

struct remote {
    struct agent process;
    depot_Depot *depot;
};

/* Starts a depot's process, and imports the depot into the space. */
struct remote *remote_start(netobj_space *space, const char *options);
struct remote *remote_start_as(uid_t user, netobj_space *space, const char *options);

/* Releases our handle on the depot. */
void remote_forget(struct remote *remote);

/* Makes a pool of buffers of FRAME_SIZE bytes. */
netobj_pool *pool_start(size_t count);

/* Takes a buffer, and fills it with bytes that depend on the seed. The caller clears it. */
netobj_buffer frame_from(netobj_pool *pool, uint64_t seed);

/* Makes such a buffer of no pool. */
netobj_buffer buffer_of(size_t size, uint64_t seed);

bool buffers_are_equal(const netobj_buffer *one, const netobj_buffer *other);

/* Makes a pipe, and returns its end for reading. `writer` is the only other end. */
int pipe_start(netobj_fd *writer);

/* Requires that the text is all that can be read from the pipe before its end. */
void assert_pipe_gives(int reader, const char *text);

uint32_t count_at(depot_Depot *depot);

/* Counts the process's mappings of the memory of buffers. */
long mappings_of(pid_t pid);

/* Shuts down our Unix sockets that lead to the process. */
void break_connections_to(const struct remote *remote);

/* Returns a path for a socket, which no other test uses. */
const char *own_socket_path(void);

#endif
