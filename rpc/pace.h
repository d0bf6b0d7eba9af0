/* Chooses the size of chunks. Small chunks cost time on a fast link, and on a slow one a large chunk holds up
 * the calls behind it. So a chunk is about a millisecond's worth at the rate of recent writing. The buffers
 * on the way can take a few megabytes at once, which is too little to pass for a fast link. */
#ifndef RPC_PACE_H
#define RPC_PACE_H

#include <stddef.h>
#include <stdint.h>

/* The bytes that were written in the current period and in the one before. It starts as all zeros. */
struct pace {
    uint64_t period;
    uint64_t bytes, earlier_bytes;
};

/* Counts `written` more bytes on a socket, and returns the size for its next chunks. */
size_t pace_socket(struct pace *pace, size_t written, uint64_t now_ms);

/* Does the same for a pipe that delivers nothing of a write until all of it has come, as gRPC and relays do.
 * There one large chunk could take longer than a lease, and the receiver would think that we are silent. So
 * the size starts at what the slowest link carries in a lease. */
size_t pace_messages(struct pace *pace, size_t written, uint64_t now_ms, uint64_t lease_ms);

#endif
