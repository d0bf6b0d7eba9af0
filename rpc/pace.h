/* Chooses the size of chunks for a pipe that delivers nothing of a write until all of it has come, as gRPC
 * and relays do. On a slow link one large chunk could take longer than a lease, and the receiver would think
 * that we are silent. So a chunk is about a millisecond's worth at the rate of recent writing. The buffers on
 * the way can take a few megabytes at once, which is too little to pass for a fast link.
 *
 * Small chunks cost time on a fast link, so a chunk also holds what the slowest link carries in a lease. */
#ifndef RPC_PACE_H
#define RPC_PACE_H

#include <stddef.h>
#include <stdint.h>

/* The bytes that were written in the current second and in the one before. The initial state is all zeros. */
struct pace {
    uint64_t second;
    uint64_t bytes, earlier_bytes;
};

/* Counts `written` more bytes, and returns the size for the next chunks. */
size_t pace_update(struct pace *pace, size_t written, uint64_t now_ms, uint64_t lease_ms);

#endif
