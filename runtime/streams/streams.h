/* This folder implements streams and topics. It calls the heap, both ends of calls, and the ports' waiters.
 *
 * A stream is a concrete object in the writer's space, which holds encoded items and links to their
 * references. Its reader keeps a few calls of `take` under way, and each is answered with a batch of all that
 * has gathered. Those calls are the credit, and sessions make them outlast a connection. They take no worker,
 * since every worker may be waiting in a write. A writer has one stream, or any number if it is a topic.
 *
 * A write takes only the writer's lock, which guards the items of all its streams and comes after the heap's.
 * The heap's lock guards the calls that wait. A write that leaves work for that lock, such as a call to
 * answer, marks the stream as due, and then serves it. */
#ifndef RUNTIME_STREAMS_STREAMS_H
#define RUNTIME_STREAMS_STREAMS_H

#include "runtime/streams/readiness.h"
#include "runtime/streams/runs.h"

/* A reader keeps at most so many calls of `take` under way. */
enum { MOST_TAKES = 16 };

/* The space's part. The heap's lock guards it. */
struct streams {
    struct list draining; /* These streams have ended, and have yet to send their last batch. */
};

struct stream_writer {
    /* These never change. */
    netobj_space *space;
    const netobj_type *type;
    bool is_topic, needs_check;

    struct ref ref; /* The program has a reference, and so has each stream. */
    struct readiness readiness;
    struct deferred *on_end; /* This is posted when a stream ends, or is NULL. The heap's lock guards it. */

    /* The writer's lock guards the rest. */
    struct lock lock;
    struct list streams; /* These still take items. Changing the list takes the heap's lock too. */
    size_t stream_count;
    atomic_size_t full_count; /* So many of the streams make a write wait. Reading it takes no lock. */
    uint64_t dropped;
    struct fault failure; /* Once this has a code, every write fails. */
};

struct stream {
    /* These never change. */
    struct stream_writer *writer;
    struct handle *handle;
    struct amount window;
    netobj_overflow overflow;

    /* The writer's lock guards these. */
    struct list node;
    struct list runs;
    struct list dropped_runs; /* These have yet to give up their links. */
    struct amount queued,
        unread;           /* The items are in `runs`, or else were sent and are not known to be read. */
    size_t usual_size;    /* The last batch had so many bytes. */
    size_t latest_weight; /* The latest item had this weight. */
    const struct netobj_attachment *latest_pooled; /* The latest item had this. It is only compared. */
    uint64_t dropped;
    bool is_full;         /* The writer counts the stream in `full_count`. */
    bool is_wanted;       /* A call of `take` waits for the next item. */
    bool is_due;          /* A write has left work for stream_serve. */
    netobj_code casualty; /* A write has failed the stream for this reason, and stream_serve will end it. */

    /* The heap's lock guards the rest. */
    bool has_ended;
    struct fault ending;
    struct list draining_node;
    bool has_reader, has_remote_reader;
    uint64_t reader;
    struct list takes; /* They are in the order of their numbers. */
    uint64_t batches_sent, batches_read;
    struct amount batches[MOST_TAKES]; /* This is a ring of the batches that are unread. */
};

/* ---- streams.c */

/* Unlocked. Makes a stream of the writer's, with a root, or fails. `options` may be NULL. */
netobj_error *stream_create(struct stream_writer *writer, const netobj_stream_options *options,
                            struct handle **handle);

/* With the writer's lock, and with the heap's too if the item has references. Applies the stream's policy,
 * and queues the item. If memory ran out it returns false. */
bool stream_add(struct stream *stream, const struct item *item);

/* With the writer's lock. Tells the writer whether the stream makes it wait. */
void stream_note_room(struct stream *stream);

/* With the writer's lock too. Frees a list of the stream's runs, and drops their links. */
void stream_discard(struct stream *stream, struct list *runs);

/* Makes the stream take no more items, unless it has ended. Its reader will get `ending`, whose code may be
 * NETOBJ_OK, after those that it holds. stream_serve must follow. */
void stream_end(struct stream *stream, const struct fault *ending);

/* Ends the stream at once, and discards its items. stream_serve must follow. */
void stream_abort(struct stream *stream, const struct fault *ending);

/* Calls stream_abort because nobody will read the stream, for that reason or because the space is closing. */
void stream_desert(struct stream *stream, const char *why);

/* Says whether this thread runs a method that has yet to return the stream, which has no reader. */
bool stream_awaits_this_thread(const struct stream *stream);

/* Counts the streams that have ended, and whose last batch another space may still want. */
uint64_t streams_draining(netobj_space *space);

/* ---- takes.c */

/* Answers the calls that it can, and adds them to `served` for waiters_complete. */
void stream_serve(struct stream *stream, struct list *served);

/* Unlocked. These are the methods of netobj::Stream. */
netobj_error *stream_take(void *self, const netobj_Stream_Credit *credit, netobj_Stream_Batch *result,
                          netobj_call *call);
netobj_error *stream_cancel(void *self, uint64_t reader, netobj_call *call);

#endif
