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
    uint64_t position; /* of this side, in bytes ever */
};

/* Zeroed is none. */
struct rings {
    void *memory;
    struct ring in, out;
    uint64_t known_taken;         /* from `out` */
    uint64_t emptied_at, rang_ms; /* for giving back the pages of an idle ring */
};

/* Returns a descriptor for the other side, which the caller closes, or -1. */
int rings_create(struct rings *rings);

/* False unless it is memory that can't be taken away from under us. */
bool rings_join(struct rings *rings, int fd);
void rings_free(struct rings *rings);

/* These move as many bytes as they can, and return how many, or -1 if the other side's count is impossible.
 * They set `*must_ring` if that side is asleep and waits for this. After a short write it will ring
 * for us. */
ssize_t rings_write(struct rings *rings, const struct span parts[2], bool *must_ring);
ssize_t rings_read(struct rings *rings, uint8_t *bytes, size_t size, bool *must_ring);

bool rings_have_input(const struct rings *rings);

/* Whether the other side should ring when it writes. Look for input after asking. */
void rings_ask_for_bell(struct rings *rings, bool wants_it);

#endif
