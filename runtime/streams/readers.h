/* A reader is the program's end of a stream. It holds the calls of `take` that are under way, and the batch
 * that is being read. All here is unlocked. */
#ifndef RUNTIME_STREAMS_READERS_H
#define RUNTIME_STREAMS_READERS_H

#include "runtime/streams/readiness.h"
#include "runtime/streams/runs.h"

/* A reader keeps so many calls under way. The owner leaves one of them unanswered. */
enum { TAKES = 5 };

struct stream_reader {
    /* These never change. */
    netobj_space *space;
    struct handle *stream; /* It has a root. */
    uint64_t id;
    netobj_member member;
    netobj_type message; /* Its one member is the item. */

    struct ref ref;          /* The program has a reference, and so has each callback that is to come. */
    netobj_call call;        /* All takes are made with it, so that any thread can cancel them. */
    atomic_bool is_finished; /* The owner has sent its last batch, or has been told to cancel. */

    /* The heap's lock guards these. */
    struct readiness readiness;
    const netobj_future *awaited; /* The readiness waits for this take. It may be NULL. */

    /* The rest is for the thread that reads. */
    netobj_future *takes[TAKES]; /* This ring has those from `batches_read` on. Some are NULL. */
    uint64_t batches_read;
    netobj_Stream_Batch batch;
    size_t run;       /* The next item is in this run of the batch. */
    struct span rest; /* This is what is left of that run. It is empty if the whole batch has been read. */
    _Atomic uint64_t dropped;
    bool has_ended;
    struct fault ending;

    netobj_item_callback *callback;
    void *context, *item;
    netobj_domain *domain;
};

static inline netobj_future **reader_next_take(struct stream_reader *reader) {
    return &reader->takes[reader->batches_read % TAKES];
}

/* The owner may not answer the next take until it has a later one. So if this take is refused, the reader
 * fails with its error, and waits no longer for the next. */
static inline netobj_future **reader_following_take(struct stream_reader *reader) {
    return &reader->takes[(reader->batches_read + 1) % TAKES];
}

/* Checks that the program may read. `reader` may be NULL. */
bool reader_check(const struct stream_reader *reader, struct fault *fault);

/* Says whether reader_read would not wait. */
bool reader_is_ready(struct stream_reader *reader);

/* Does the work of netobj_reader_read. The caller has set `*has_item` to false. */
bool reader_read(struct stream_reader *reader, void *item, bool *has_item, netobj_call *call,
                 struct fault *fault);

/* Ends the stream with the error, which it takes over, unless the stream has ended. */
void reader_fail(struct stream_reader *reader, netobj_error *error);

#endif
