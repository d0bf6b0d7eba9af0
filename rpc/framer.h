/* A framer cuts the bytes that come by a pipe into frames, and gives them to the pipe's user. It lets that
 * user say where the body of a long frame should go, so that the body can be read straight there. */
#ifndef RPC_FRAMER_H
#define RPC_FRAMER_H

#include "rpc/transport.h"

/* A zeroed framer is ready. */
struct framer {
    struct buffer partial;  /* This is the start of a frame. It has `failed` if memory ran out. */
    struct landing landing; /* If this is set, `partial` has only the header, and the body goes here. */
    size_t landed;          /* So many bytes of the body are at the landing. */
};

/* Memory that may be written to. */
struct room {
    uint8_t *bytes;
    size_t size;
};

static inline bool framer_is_within_frame(const struct framer *framer) {
    return framer->partial.size > 0;
}

/* Takes bytes that lie elsewhere. If `home` is not NULL they lie in it, and the pipe's user may take it. A
 * pipe that carries bytes in place of frames gets them uncut. */
void framer_take(struct framer *framer, struct pipe *pipe, struct span bytes, struct buffer *home);

/* Returns where the rest of the current frame goes, as far as its size shows. It is empty on failure. */
struct room framer_room(struct framer *framer);

/* Takes the bytes that the caller has put at the start of that room. */
void framer_fill(struct framer *framer, struct pipe *pipe, size_t size);

void framer_free(struct framer *framer);

#endif
