/* A frame is a header of ten bytes and a body. docs/internals/protocol.md gives the layout. */
#ifndef RPC_FRAME_H
#define RPC_FRAME_H

#include "base/fault.h"

enum frame_kind {
    /* These belong to one connection, go first, and are whole. */
    FRAME_HELLO = 1,
    FRAME_PROOF = 2,
    FRAME_GOODBYE = 3,
    FRAME_PACKET = 5,           /* It carries a packet of the collector's. */
    FRAME_RESUMPTION = 11,      /* It says where the frames that follow lie in the session's stream. */
    FRAME_ACKNOWLEDGEMENT = 12, /* It says how much of the other side's stream has come. */
    FRAME_HANDOVER = 13,        /* It passes a descriptor, ahead of the message that lends it. */

    /* This belongs to one connection too. It is for a connection that passes through a third space. */
    FRAME_RELAY = 9,

    /* These form a session's stream. Calls, replies and notices may come in chunks. */
    FRAME_CREDIT = 4,
    FRAME_RETURN = 14, /* It ends a loan of shared memory or of a descriptor. */
    FRAME_CALL = 6,
    FRAME_REPLY = 7,
    FRAME_NOTICE = 8,    /* It tells about an earlier call. */
    FRAME_OPERATION = 10 /* It gives the next number to an operation, for later calls to use. */
};

enum {
    FRAME_HEADER_SIZE = 10,
    CHUNK_SIZE = 128 << 10,
    LARGEST_CHUNK_SIZE = 512 << 10, /* Only a socket that carries this much in a millisecond gets it. */
    MAX_FRAME_SIZE = 1 << 20,
    MAX_OPEN_STREAMS = 8, /* So many messages may be partly sent at once. */
    CREDIT_WINDOW = 8 << 20
};

/* A message's own bytes come first. Each of its segments follows, as a chunk with its size and then chunks
 * with its bytes. */
enum chunk_role { CHUNK_OF_MESSAGE, CHUNK_OF_SEGMENT, CHUNK_WITH_SIZE };

struct frame {
    uint8_t kind;
    bool more;       /* Further chunks of this message follow. */
    uint32_t stream; /* This tells apart the messages that are in chunks. It is 0 for a whole one. */
    struct span body;
    enum chunk_role role;
};

void frame_put(struct buffer *out, struct frame frame);

/* Appends only the header, and leaves the body to the caller. */
void frame_put_header(struct buffer *out, struct frame frame);

/* Returns the frame's size with its header. For a frame that is too large it returns the header's alone. */
size_t frame_size(const uint8_t header[FRAME_HEADER_SIZE]);

/* Reads a header. The frame's body gets a size, and no bytes. */
struct frame frame_of_header(const uint8_t header[FRAME_HEADER_SIZE]);

/* Returns what is left of the bytes after their whole frames. */
struct span frames_skip_whole(struct span bytes);

/* Takes a frame from the front of `in`. Returns false if it is cut short or too large. */
bool frame_take(struct span *in, struct frame *frame);

/* Sets the error for a frame that breaks the protocol, and returns false. */
static inline bool frame_malformed(struct fault *fault, const char *what) {
    return fault_set(fault, NETOBJ_PROTOCOL, "malformed frame: %s", what);
}

/* Returns the credit that a call takes. That is capped, so that one large call leaves room for small ones. */
static inline size_t credit_for(size_t call_size) {
    return call_size < CREDIT_WINDOW / 4 - 256 ? call_size + 256 : CREDIT_WINDOW / 4;
}

#endif
