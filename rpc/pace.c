#include "rpc/pace.h"

#include "rpc/frame.h"

enum { CHUNKS_PER_SECOND = 1000 };

size_t pace_update(struct pace *pace, size_t written, uint64_t now_ms) {
    uint64_t second = now_ms / 1000;
    if (second != pace->second)
        *pace = (struct pace){second, 0, second == pace->second + 1 ? pace->bytes : 0};
    pace->bytes += written;
    uint64_t size = (pace->bytes + pace->earlier_bytes) / CHUNKS_PER_SECOND;
    return size < SMALLEST_CHUNK_SIZE ? SMALLEST_CHUNK_SIZE : size > CHUNK_SIZE ? CHUNK_SIZE : (size_t)size;
}
