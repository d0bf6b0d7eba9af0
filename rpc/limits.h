/* What a peer may make a space spend. Each is an option, and docs/reference/options.md gives them all. */
#ifndef RPC_LIMITS_H
#define RPC_LIMITS_H

#include <stddef.h>
#include <stdint.h>

struct limits {
    size_t message_size;
    size_t depth;
    size_t references; /* One message may carry so many references. */
    size_t held;       /* One peer may hold so many references. */
    size_t calls;
    size_t backlog; /* One peer's calls may take so many bytes. */
    size_t connections;
    size_t descriptors; /* One peer may have so many descriptors under way, or mapped here. */
    size_t shared_size; /* One peer may have so many bytes of shared memory mapped here. */
    uint64_t handshake_ms, frame_ms;
    uint64_t keepalive_ms; /* A stream that was accepted on grpc:// is silent for at most this long. */
};

#define USUAL_LIMITS                                 \
    ((struct limits){.message_size = 64 << 20,       \
                     .depth = 100,                   \
                     .references = 100000,           \
                     .held = 4000000,                \
                     .calls = 65536,                 \
                     .backlog = 256 << 20,           \
                     .connections = 16384,           \
                     .descriptors = 256,             \
                     .shared_size = (size_t)2 << 30, \
                     .handshake_ms = 10000,          \
                     .frame_ms = 60000,              \
                     .keepalive_ms = 20000})

/* No option goes beyond these. They also hold for values that belong to no space. */
enum { SMALLEST_MESSAGE = 4 << 10, LARGEST_MESSAGE = 1 << 30, DEEPEST_VALUE = 1000 };

#endif
