/* Two rings of bytes in memory that two processes share, one for each direction.
 *
 * The other side can write anywhere in it at any time. So each side keeps its own counts to itself, reads the
 * other's once and checks them, and copies bytes out before it looks at them. */
#ifndef RPC_SOCKETS_RINGS_H
#define RPC_SOCKETS_RINGS_H

#include "base/buffer.h"

#include <stdatomic.h>
#include <sys/types.h>

enum { RING_SIZE = 256 << 10 };

struct ring {
    struct ring_counts *counts;
    uint8_t *bytes;
    uint64_t position;  /* This counts all the bytes that this side has ever moved. */
    atomic_bool *proxy; /* It is NULL except under ThreadSanitizer. See find_proxies. */
};

/* A zeroed struct means that there are no rings. */
struct rings {
    void *memory;
    struct ring in, out;
    uint64_t known_taken;         /* This is the reader's count for `out`, as last read. */
    uint64_t emptied_at, rang_ms; /* These decide when the pages of an idle ring are given back. */
};

/* Creates the rings. Returns a descriptor for the other side, which the caller closes, or -1. */
int rings_create(struct rings *rings);

/* Maps the other side's rings. Returns false unless the memory can't be taken away from under us. */
bool rings_join(struct rings *rings, int fd);
void rings_free(struct rings *rings);

/* Writes what fits, and returns the size, or -1 if the reader's count is impossible. It sets `*must_ring` if
 * the reader sleeps and must be woken. After a short write, the reader will wake us. */
ssize_t rings_write(struct rings *rings, const struct span parts[2], bool *must_ring);

/* Says whether a write could move a byte. If not, the other side will ring once it has made room. */
bool rings_have_room(struct rings *rings);

/* Returns the size read, or -1 if the writer's count is impossible. `*must_ring` says to wake the writer. */
ssize_t rings_read(struct rings *rings, uint8_t *bytes, size_t size, bool *must_ring);

bool rings_have_input(const struct rings *rings);

/* Sets whether the other side should wake us when it writes. The caller must check for input afterwards. */
void rings_ask_for_bell(struct rings *rings, bool wants_it);

#endif
