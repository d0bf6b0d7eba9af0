/* The transport on plain sockets.
 *
 *   transport.c   polling, accepting, and stopping
 *   streams.c     a pipe on a connected socket or a pair of rings
 *   tcp.c         listening and dialling on tcp://
 *   paths.c       the names of Unix sockets, and their files
 *   unix.c        the start of a connection on unix:
 *   descriptors.c descriptors on unix:
 *   rings.c       shared memory */
#ifndef RPC_SOCKETS_INTERNAL_H
#define RPC_SOCKETS_INTERNAL_H

#include "base/array.h"
#include "base/list.h"
#include "rpc/framer.h"
#include "rpc/sockets/rings.h"
#include "rpc/spin.h"
#include "rpc/transport.h"

#include <sys/epoll.h>
#include <sys/socket.h>

#define SOCKET_FLAGS (SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC)

enum { MAX_HOT = 16 };

/* A descriptor in the transport's epoll set. */
struct watched {
    struct socket_transport *transport;
    int fd; /* It may be -1. */
    void (*on_ready)(struct watched *watched);
    uint32_t events; /* Epoll looks out for these. */
};

struct socket_transport {
    struct transport base;
    int epoll;
    int bell;  /* `interrupt` writes to this eventfd. */
    int spare; /* It is closed for a moment to refuse a connection when no descriptor is left. */
    atomic_int state;
    struct list listeners;
    struct list due;    /* These streams have work that epoll won't tell of. */
    struct list closed; /* The current poll may still look at these streams. */
    atomic_bool has_closed;

    /* The rest belongs to the thread that polls. It spins on hot rings, and the others ring their sockets. */
    struct stream *hot[MAX_HOT];
    size_t hot_count, last_cooled;
    struct stream *favourite; /* This socket had input last, so it is read without asking epoll. */
    struct spin spin;
    uint64_t next_epoll_ns, sockets_busy_until_ns;
    struct buffer input; /* A stream reads into this, and may take it over. */
};

/* A socket's file, which is removed with its listener. */
struct socket_file {
    char path[HOST_SIZE]; /* It is empty if there is no file. */
    dev_t device;
    ino_t inode;
};

struct listener {
    struct watched watched;
    void (*greet)(struct stream *stream);
    bool is_tcp;
    bool is_inherited; /* A service manager has a copy of the socket, which must go on listening. */
    struct socket_file file;
    struct list node;
};

struct descriptors {
    struct passed_descriptor unsent; /* The stream has a reference to its owner. */

    /* These belong to the thread that polls. A session that moves away and back sends some a second time. */
    int received[2 * MOST_PASSED_DESCRIPTORS];
    size_t count;
    size_t overdue; /* So many frames found no descriptor. Those may yet come, and must not serve later
                       frames. */
};

struct stream {
    struct pipe pipe;
    struct watched watched;
    struct rings rings;
    struct descriptors descriptors;
    bool is_hot;
    const char *failure; /* The next poll reports this. */
    struct list node;    /* It may be in `due` or `closed`. */

    struct framer framer;
    bool owes_written;
    bool has_left_over; /* The user keeps the end of its last write, until there is room. */
    struct buffer unwritten;
    size_t unwritten_from;

    struct dialling *dialling; /* A stream on tcp:// has this until it has connected. */
};

static inline struct socket_transport *sockets_of(struct transport *base) {
    return CONTAINER_OF(base, struct socket_transport, base);
}

static inline struct stream *stream_of(struct watched *watched) {
    return CONTAINER_OF(watched, struct stream, watched);
}

/* ---- transport.c */

/* Has `on_ready` called on these events from now on. False, with errno set, if epoll refuses. */
bool watch(struct watched *watched, uint32_t events, void (*on_ready)(struct watched *watched));
void watched_close(struct watched *watched);

/* Does what watched_close does, but keeps the descriptor, which the poll may be reading. */
void watched_shut(struct watched *watched);

/* Takes over a socket that listens. NULL, with errno set, if it can't be watched. */
struct listener *listener_add(struct socket_transport *transport, int fd,
                              void (*greet)(struct stream *stream));

/* The next poll will serve the stream. */
void sockets_make_due(struct stream *stream);

/* Makes polls spin on the stream's ring. Only the thread that polls may call this. */
void sockets_heat(struct stream *stream);

/* ---- streams.c */

/* NULL if memory ran out. */
struct stream *socket_stream_new(struct socket_transport *transport, int fd);
void socket_stream_free(struct stream *stream);

/* The pipe will close for this reason, which must be a constant. */
void socket_stream_fail(struct stream *stream, const char *reason);

/* Calls `watch`, and fails the stream if that fails. */
void socket_stream_await(struct stream *stream, uint32_t events, void (*on_ready)(struct watched *watched));

/* These are for the thread that polls. */
void socket_stream_open(struct stream *stream);
void socket_stream_serve(struct stream *stream);

/* Reads with no lock, and says whether anything came. If so, socket_stream_take_input must come next. */
bool socket_stream_read_ahead(struct stream *stream);
void socket_stream_take_input(struct stream *stream);

bool socket_stream_write(struct pipe *pipe, const struct run *run);
void socket_stream_close(struct pipe *pipe);

/* ---- tcp.c and unix.c. Listening returns what went wrong, or NULL. */

const char *tcp_listen(struct socket_transport *transport, struct address *address);
void tcp_dial(struct stream *stream, const struct address *address, enum chooser chooser);
const char *unix_listen(struct socket_transport *transport, struct address *address);
void unix_dial(struct stream *stream, const struct address *address);

/* Asks the kernel who is at the other end of a Unix socket. False if it won't say. */
bool unix_identify(int fd, struct principal *principal, pid_t *process);

/* ---- descriptors.c. What sends or receives returns a size, or -1 with errno set. */

/* Sends bytes, along with the descriptor unless that is -1. */
ssize_t unix_send(int socket, const struct span parts[2], int descriptor);

/* Sends bytes along with the stream's unsent descriptor. */
ssize_t descriptors_send(struct stream *stream, const struct span parts[2]);

/* Receives bytes, and queues the descriptor that comes with them. */
ssize_t descriptors_receive(struct stream *stream, void *bytes, size_t size);

/* Serves as the transport's `take_descriptor`. */
int descriptors_take(struct pipe *pipe);
void descriptors_free(struct descriptors *descriptors);

/* ---- paths.c */

/* Makes the address of a file absolute, since other processes dial it from other folders. Returns what went
 * wrong, or NULL. */
const char *path_make_absolute(struct address *address);

/* Binds and listens, and completes the address. Returns what went wrong, or NULL. Either way the caller
 * removes the file in the end. */
const char *path_listen(int fd, struct address *address, bool is_public, struct socket_file *file);
void socket_file_remove(const struct socket_file *file);

/* Returns an errno, or 0. */
int path_connect(int fd, const char *path);

#endif
