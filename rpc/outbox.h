/* Decides what a connection writes next. Control frames go first. Messages take turns, a chunk at a time,
 * except that those with the same order key go one after another, and a call waits for credit. */
#ifndef RPC_OUTBOX_H
#define RPC_OUTBOX_H

#include "base/list.h"
#include "base/map.h"
#include "rpc/frame.h"

/* An order key that puts a message behind all earlier ones that have a key, and ahead of all later ones. */
#define ORDER_AMONG_ALL UINT64_MAX

/* Lets the sender of a call take it back for as long as none of it has been written. */
struct recall {
    struct message *message; /* This is NULL unless the call can be taken back. */
};

/* The end of a run, if that is a long piece of a message. Such a piece is written from where it lies. */
struct tail {
    struct span bytes;
    struct buffer owned; /* For a message's last piece, this is the message, and the writer frees it. */
};

/* A message up to this size is copied into the run. */
enum { SHORT_MESSAGE_SIZE = 4 << 10 };

struct outbox {
    struct buffer run; /* frames that go out with the next write */
    struct list behind_barrier, awaiting_credit, awaiting_stream, active;
    struct map last_by_key;
    size_t chunk_size; /* which is also about the size of a run. The user may lower it from CHUNK_SIZE */
    size_t credit;
    size_t credit_needed; /* by the calls that have yet to spend it */
    size_t queued;        /* bytes of messages, roughly */
    size_t queued_calls;  /* among those */
    size_t open_streams;
    uint32_t last_stream;
    bool has_begun_call; /* A call that could be taken back no longer can. The user clears this. */
};

void outbox_init(struct outbox *outbox);
void outbox_free(struct outbox *outbox);
void outbox_add_control(struct outbox *outbox, enum frame_kind kind, struct span body);

/* May take the buffer's bytes. An order key of 0 puts the message behind no other. `recall` may be NULL.
 * False if memory ran out. */
bool outbox_add_message(struct outbox *outbox, enum frame_kind kind, uint64_t order_key,
                        struct buffer *message, struct recall *recall);

/* Drops a call whose `recall->message` is set. Others may have waited for it, so the user then flushes. */
void outbox_take_back(struct outbox *outbox, struct recall *recall);

/* Leaves the call, if it is still queued, to be written without further notice. */
void recall_give_up(struct recall *recall);

/* A one-way call keeps its credit until it starts, which may be never. So it is sent only while that would
 * leave enough for any other call. */
bool outbox_has_room_for_oneway(const struct outbox *outbox);

/* Adds to `run` what is next in line, and says whether more could follow. The zeroed `tail` stays valid until
 * the next fill. `run` has failed if a frame was lost. */
bool outbox_fill_run(struct outbox *outbox, struct tail *tail);

#endif
