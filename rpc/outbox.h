/* An outbox decides what is written next. Control frames go first. Messages take turns, a chunk at a
 * time, except that those with the same order key go one after another, and a call waits for credit. */
#ifndef RPC_OUTBOX_H
#define RPC_OUTBOX_H

#include "base/list.h"
#include "base/lock.h"
#include "base/map.h"
#include "rpc/frame.h"
#include "rpc/segments.h"

/* This order key puts a message behind all earlier ones that have a key, and ahead of all later ones. */
#define ORDER_AMONG_ALL UINT64_MAX

/* A recall lets the sender of a call take it back for as long as none of it has been written. */
struct recall {
    struct message *message; /* This is NULL unless the call can be taken back. */
    bool lasts_to_end; /* `message` stays set until the last chunk is written, and can only be watched. */
};

/* A run may end with a long piece of a message or of a segment, which is written from where it lies. */
struct tail {
    struct segment *segment; /* The tail has a reference to this. It is NULL if there is no tail. */
    size_t offset, size;
};

static inline void tail_release(struct tail *tail) {
    if (tail->segment)
        ref_drop(&tail->segment->ref);
    *tail = (struct tail){0};
}

/* A message up to this size is copied into the run. */
enum { SHORT_MESSAGE_SIZE = 4 << 10 };

/* Says whether the frame's body goes as a tail. A segment is never read under the outbox's lock. */
static inline bool frame_has_tail(const struct frame *frame) {
    return frame->body.size > SHORT_MESSAGE_SIZE || frame->role == CHUNK_OF_SEGMENT;
}

struct outbox {
    struct buffer run; /* These frames go out with the next write. */
    struct list behind_barrier, awaiting_credit, awaiting_stream, active;
    struct map last_by_key;
    size_t chunk_size; /* A run is about this size too. It is CHUNK_SIZE until the user changes it. */
    size_t credit;
    size_t credit_needed; /* The queued calls have yet to spend so much. */
    size_t queued;        /* The queued messages take about so many bytes. */
    size_t queued_calls;  /* So many of those bytes are calls. */
    size_t open_streams;
    uint32_t last_stream;
    bool is_paused;      /* Nothing is being written, so even a short call is queued and can be taken back. */
    bool has_begun_call; /* A call that could be taken back no longer can. The user clears this. */
};

void outbox_init(struct outbox *outbox);
void outbox_free(struct outbox *outbox);
void outbox_add_control(struct outbox *outbox, enum frame_kind kind, struct span body);

/* Queues a message, and may take the buffer's bytes. An order key of 0 puts it behind no other. `segments`
 * and `recall` may be NULL. Returns false if memory ran out. */
bool outbox_add_message(struct outbox *outbox, enum frame_kind kind, uint64_t order_key,
                        struct buffer *message, const struct segments *segments, struct recall *recall);

/* Drops a call whose `recall->message` is set. Others may have waited for it, so the user then flushes. */
void outbox_take_back(struct outbox *outbox, struct recall *recall);

/* Leaves the call, if it is still queued, to be written without further notice. */
void recall_give_up(struct recall *recall);

/* A one-way call keeps its credit until it starts, which may be never. So it is sent only while that would
 * leave enough for any other call. */
bool outbox_has_room_for_oneway(const struct outbox *outbox);

/* Adds the next frames to `run`, and says whether more could follow. It adds none if `tail` is set already.
 * If a frame was lost, `run.failed` is set. */
bool outbox_fill_run(struct outbox *outbox, struct tail *tail);

#endif
