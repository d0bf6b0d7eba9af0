#include "rpc/pace.h"

#include "rpc/frame.h"

enum {
    CHUNKS_PER_SECOND = 1000,
    SLOWEST_BYTES_PER_MS = 2,
    SMALLEST_CHUNK_SIZE = 4 << 10,
    LARGEST_INITIAL_SIZE = 32 << 10 /* This holds for any lease, since `frame-timeout` needs progress too. */
};

static uint64_t clamp(uint64_t size, uint64_t least, uint64_t most) {
    return size < least ? least : size > most ? most : size;
}

size_t pace_update(struct pace *pace, size_t written, uint64_t now_ms, uint64_t lease_ms) {
    uint64_t second = now_ms / 1000;
    if (second != pace->second)
        *pace = (struct pace){second, 0, second == pace->second + 1 ? pace->bytes : 0};
    pace->bytes += written;
    uint64_t least = clamp(lease_ms * SLOWEST_BYTES_PER_MS, SMALLEST_CHUNK_SIZE, LARGEST_INITIAL_SIZE);
    return (size_t)clamp((pace->bytes + pace->earlier_bytes) / CHUNKS_PER_SECOND, least, CHUNK_SIZE);
}
