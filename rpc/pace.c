#include "rpc/pace.h"

#include "rpc/frame.h"

enum {
    SOCKET_PERIOD_MS = 100,
    MESSAGE_PERIOD_MS = 1000,
    SLOWEST_BYTES_PER_MS = 2,
    SMALLEST_CHUNK_SIZE = 4 << 10,
    LARGEST_INITIAL_SIZE = 32 << 10 /* This holds for any lease, since `frame-timeout` needs progress too. */
};

static uint64_t clamp(uint64_t size, uint64_t least, uint64_t most) {
    return size < least ? least : size > most ? most : size;
}

/* Counts the bytes, and returns about how many are written in a millisecond. */
static uint64_t update_rate(struct pace *pace, size_t written, uint64_t now_ms, uint64_t period_ms) {
    uint64_t period = now_ms / period_ms;
    if (period != pace->period)
        *pace = (struct pace){period, 0, period == pace->period + 1 ? pace->bytes : 0};
    pace->bytes += written;
    return (pace->bytes + pace->earlier_bytes) / period_ms;
}

size_t pace_socket(struct pace *pace, size_t written, uint64_t now_ms) {
    return (size_t)clamp(update_rate(pace, written, now_ms, SOCKET_PERIOD_MS), CHUNK_SIZE,
                         LARGEST_CHUNK_SIZE);
}

size_t pace_messages(struct pace *pace, size_t written, uint64_t now_ms, uint64_t lease_ms) {
    uint64_t least = clamp(lease_ms * SLOWEST_BYTES_PER_MS, SMALLEST_CHUNK_SIZE, LARGEST_INITIAL_SIZE);
    return (size_t)clamp(update_rate(pace, written, now_ms, MESSAGE_PERIOD_MS), least, CHUNK_SIZE);
}
