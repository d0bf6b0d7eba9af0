/* Decides what a connection writes next. Control frames go first. Messages take turns, a chunk at a time,
 * except that those with the same order key go one after another, and a call waits for credit. */
#ifndef RPC_OUTBOX_H
#define RPC_OUTBOX_H

#include "base/list.h"
#include "base/map.h"
#include "rpc/frame.h"

struct outbox {
    struct buffer control;
    struct list awaiting_credit, active;
    struct map last_by_key;
    size_t credit;
    size_t queued; /* bytes of messages, roughly */
    size_t open_streams;
    uint32_t last_stream;
};

void outbox_init(struct outbox *outbox);
void outbox_free(struct outbox *outbox);
void outbox_add_control(struct outbox *outbox, enum frame_kind kind, struct span body);

/* Takes the buffer's bytes. An order key of 0 puts the message behind no other. False if memory ran out. */
bool outbox_add_message(struct outbox *outbox, enum frame_kind kind, uint64_t order_key,
                        struct buffer *message);

/* The next run of frames: empty if there is nothing to write, and `failed` if a frame was lost. */
struct buffer outbox_take(struct outbox *outbox);

#endif
