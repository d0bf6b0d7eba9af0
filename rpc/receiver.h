/* The receiving half of a session, whose stream sender.h explains. A receiver skips the frames that it has
 * had by an earlier connection, joins chunks into messages, and checks sizes and credit. */
#ifndef RPC_RECEIVER_H
#define RPC_RECEIVER_H

#include "base/fault.h"
#include "rpc/frame.h"
#include "rpc/segments.h"

#include <stdatomic.h>

/* The bytes of a whole message. If `home` is not NULL, they lie in it and a handler may take it over. */
struct message_in {
    struct span bytes;
    struct buffer *home;
    struct segments *segments; /* A handler may take these over too. It is NULL if the message came whole. */
};

static inline size_t message_size(struct message_in message) {
    return message.bytes.size + (message.segments ? message.segments->size : 0);
}

/* What the chunks of one message have brought. */
struct assembly {
    struct buffer bytes;
    struct segments segments;
};

void assembly_free(struct assembly *assembly);

/* Says whether a handler should take the message's home over. A small message does not keep a large buffer.
 */
static inline bool message_fills_home(struct message_in message) {
    return message.home && message.bytes.size >= message.home->capacity / 4;
}

/* A zeroed receiver with `max_message` set is ready. One thread at a time may use it. */
struct receiver {
    size_t max_message;
    _Atomic uint64_t position; /* All before this has come. Any thread may read it. */
    struct chunks {
        uint32_t id; /* It is 0 while the entry is free. */
        uint8_t kind;
        struct assembly assembly;
        size_t missing;  /* The last segment lacks so many bytes. */
        bool is_landing; /* A connection may be reading its next chunk into the last segment. */
    } streams[MAX_OPEN_STREAMS];
    atomic_size_t open_streams;    /* Any thread may read this too. */
    size_t credit_taken;           /* The other side's calls have taken this much in all. */
    atomic_size_t credit_returned; /* The user has given this much back in all. */
};

enum receipt { RECEIPT_REFUSED, RECEIPT_INCOMPLETE, RECEIPT_WHOLE };

/* Takes the frame that its connection has carried at `*position`, and moves that on. For RECEIPT_WHOLE it
 * sets `message->bytes`. A message that came in chunks then lies in `joined`, which the caller frees.
 */
enum receipt receiver_take(struct receiver *receiver, uint64_t *position, const struct frame *frame,
                           struct message_in *message, struct assembly *joined, struct fault *fault);

/* Says where to read the body of the frame that starts at `position`, if that is the next chunk of a segment.
 * The frame then goes to receiver_take as usual. */
struct landing receiver_place(struct receiver *receiver, uint64_t position, const struct frame *frame);

void receiver_free(struct receiver *receiver);

#endif
