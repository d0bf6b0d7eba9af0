/* The sending half of a session. A session's frames form one stream, whichever connections carry them, and a
 * position counts that stream's bytes. The sender keeps each frame until the other side has acknowledged it,
 * so a new connection can start again from the last acknowledgement. */
#ifndef RPC_SENDER_H
#define RPC_SENDER_H

#include "rpc/outbox.h"

/* A place in the stream, which is where a frame starts. */
struct sender_place {
    uint64_t position;
    size_t offset; /* The frame lies here in `kept`. */
};

struct sender {
    struct outbox outbox; /* This decides which frames join the stream next. */
    size_t window;        /* No more join while so many bytes are unacknowledged. */

    /* These are the unacknowledged frames. A struct tail stands in for the body of a long one. */
    struct buffer kept;
    struct sender_place acknowledged, next;
    uint64_t end;
    bool has_jumped; /* The other side must be told of `next`, before more frames. The user clears this. */
};

void sender_init(struct sender *sender, size_t window);
void sender_free(struct sender *sender);

/* Goes back to the first frame that is not acknowledged, for a new connection. */
void sender_rewind(struct sender *sender);

/* Drops the frames before the position. Returns false if no frame starts or ends there. */
bool sender_acknowledge(struct sender *sender, uint64_t position);

/* Adds the next frames to a connection's run, up to about the outbox's chunk size, and says whether more
 * could follow. If that sets `tail`, the caller releases it. */
bool sender_fill_run(struct sender *sender, struct buffer *run, struct tail *tail);

static inline size_t sender_unacknowledged(const struct sender *sender) {
    return (size_t)(sender->end - sender->acknowledged.position);
}

/* Says whether anything has yet to be written to the current connection. */
static inline bool sender_has_output(const struct sender *sender) {
    return sender->next.position < sender->end || sender->outbox.queued || sender->outbox.run.size;
}

/* Says whether a frame was lost for lack of memory, so that the stream can't go on. */
static inline bool sender_has_failed(const struct sender *sender) {
    return sender->kept.failed || sender->outbox.run.failed;
}

#endif
