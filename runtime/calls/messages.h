/* Calls and replies as messages, with the references in them. This is the marshalling layer that keeps the
 * collector's order: an outgoing message's references are pinned as it is queued, and an incoming message's
 * can't be decoded until they have arrived. */
#ifndef RUNTIME_CALLS_MESSAGES_H
#define RUNTIME_CALLS_MESSAGES_H

#include "calls.netobj.h"
#include "rpc/encoding.h"
#include "runtime/calls/call.h"
#include "runtime/connections/connections.h"
#include "runtime/heap/heap.h"

/* The fields of a message. The values come first, since writing them is what finds the references. */
enum { FIELD_VALUES = 1, FIELD_HEADER = 2, FIELD_REFERENCES = 3, FIELD_TICKET = 4 };

/* Each attachment is one of these fields, in the order of their positions. */
enum { FIELD_COPY = 5, FIELD_LOAN = 6 };

/* ---- references.c */

/* Writes the table for a set of handles, as the members of a wire_References. `offers` has one for each that
 * is pinned, and is NULL for text. Look at `out->failed` afterwards. */
void references_encode(netobj_space *space, struct set *handles, const gc_Offer *offers, struct buffer *out);

/* Reads a table from its bytes, if none of its lists has over `most` entries. Returns the
 * memory that it takes, or 0 with an error, which is NETOBJ_LIMIT only for too many entries. */
size_t references_decode(struct span bytes, size_t most, wire_References *table, struct fault *fault);

/* Frees a table that references_decode has read, or a zeroed one. */
void references_free(wire_References *table);

/* ---- outgoing.c: on the way out. The sender keeps a root on each reference until it has sent the outgoing
 * message. */

#define TOO_LARGE "the %s is over %zu bytes, which is %s option `max-message`"
#define TOO_MANY_REFERENCES "the message has over %zu references, which is %s option `max-references`"
#define NOT_FOR_PLAIN_CLIENTS \
    "a netobj::Fd, or a netobj::Buffer within two levels of `any`, can't travel to a plain gRPC client"

/* A message of up to this size takes no allocation. */
enum { MESSAGE_ROOM = 320 };

struct outgoing {
    struct buffer bytes;
    struct segments segments;
    struct encoder encoder; /* It writes the values. */
    struct set handles;     /* They are in slot order. */
    struct attachments attachments;
    ARRAY(uint64_t) loans; /* These are the numbers of what was lent when the message was last sent. */
    size_t values_start;
    size_t values_size; /* It counts the segments too, and is set once the values have ended. */
    gc_Ticket ticket;   /* It names the pins, once the message has been sent. */
    uint8_t room[MESSAGE_ROOM];
};

/* Opening, ending the values and closing need no lock. */
void outgoing_open(struct outgoing *outgoing, const netobj_space *space);
void outgoing_end_values(struct outgoing *outgoing);
void outgoing_close(struct outgoing *outgoing);

/* Unlocked. Stops borrowing the items of a message that has ITEMS_BORROWED and won't be sent again. */
void outgoing_stop_borrowing(struct outgoing *outgoing);

static inline size_t outgoing_size(const struct outgoing *outgoing) {
    return outgoing->bytes.size + outgoing->segments.size;
}

/* Once the values have ended, any handle or NULL may be put in a slot's place. */
static inline struct handle **outgoing_slot(struct outgoing *outgoing, uint32_t i) {
    return (struct handle **)&set_at(&outgoing->handles, i)->key;
}

/* How an outgoing message is to go. */
struct envelope {
    enum frame_kind kind;
    uint64_t order_key;
    const netobj_type *header_type;
    const void *header;
    struct handle *extra_pin; /* It is pinned with the references, and may be NULL. */
    struct recall *recall;    /* It is for session_send, and may be NULL. */
    bool keeps_values;        /* The message may be sent again. */
    bool may_wait;            /* It is for session_send. */
};

/* A pipelined handle goes as the name of its call's answer. On failure nothing was sent or pinned. The lock
 * of the session's poller is enough for a message with no references. */
bool outgoing_send(struct outgoing *outgoing, struct session *session, struct envelope envelope,
                   struct fault *fault);

/* Sends a notice, with `result` unless that is NULL. If it can't be sent, the session ends, since only
 * that can free what waits for the notice.
 */
void notice_send(struct session *session, wire_Notice notice, uint64_t order_key, struct handle *result);

/* The encoded values of a message, with what they refer to. */
struct encoded_values {
    struct span bytes;
    struct slots slots;
    const struct segments *segments;
    bool gives_segments; /* The decoded values may take the segments' bytes over. */
    const struct attachments *attachments;
};

/* Unlocked. Decodes the values, with a root for each reference. */
bool values_decode(const netobj_space *space, struct encoded_values values, const netobj_type *type,
                   void *value, struct fault *fault);

/* ---- incoming.c: on the way in */

/* A zeroed incoming message is empty. */
struct incoming {
    const netobj_space *space;
    struct buffer bytes;
    struct segments segments;
    struct span values;
    struct attachments attachments;
    struct attachments vouchers; /* Dropping these returns the loans of what is not shared memory. */
    wire_References references;
    size_t table_size;      /* The references take about so much memory. */
    size_t shared_lineages; /* So many of the table's lineages are the space's shared copies. */
    struct gc_arrival arrival;
    struct handle **handles; /* They go by slot. The starter fills in those that are answers. */
    struct deferred *then;   /* It is set while the message is pending. */
    struct fault fault;      /* This says why the references did not arrive. */

    struct gc_slot only_slot;
    struct handle *only_handle;
    uint8_t room[MESSAGE_ROOM];
};

/* With the poller's lock. Takes or copies the message's bytes, and decodes all but the values. The header
 * borrows from those bytes. A message that is only over a limit opens, and fails to start. */
bool incoming_open(struct incoming *incoming, struct session *session, struct message_in message,
                   const netobj_type *header_type, void *header, struct fault *fault);

/* Starts the arrival of the references. This or incoming_decline must follow incoming_open. `from` is NULL
 * for references from text. `target`, if not NULL, arrives with the references. If the incoming message is
 * left pending, `then` is posted when it no longer is. */
void incoming_start(struct incoming *incoming, netobj_space *space, const struct connection *from,
                    const struct gc_slot *target, struct deferred *then);

/* Tells the sender's collector that the references were not taken. */
void incoming_decline(struct incoming *incoming, netobj_space *space, struct peer *sender);

static inline bool incoming_is_pending(const struct incoming *incoming) {
    return incoming->then != NULL;
}

/* Returns the target, with no new root. The message was started with one, and has not failed. */
struct concrete *incoming_target(const struct incoming *incoming);

static inline size_t incoming_values_size(const struct incoming *incoming) {
    return incoming->values.size + incoming->segments.size;
}

/* Unlocked. Decodes the values for the last time, so that they may take the segments' bytes over. */
bool incoming_take_values(struct incoming *incoming, const netobj_type *type, void *value,
                          struct fault *fault);

/* Unlocked. Decodes the values, with a root for each reference. */
bool incoming_decode(const struct incoming *incoming, const netobj_type *type, void *value,
                     struct fault *fault);

/* Drops the message's roots, and so needs no lock if it has no references. It may be closed again, but not
 * used. */
void incoming_close(struct incoming *incoming, netobj_space *space);

/* The collector calls this when a message's references have arrived, or have failed to. */
void incoming_on_arrived(struct gc *gc, struct gc_arrival *arrival);

/* ---- attachments.c */

/* With the poller's lock. Appends the table, and may add segments. What it has lent stays so on failure. */
bool attachments_encode(struct outgoing *outgoing, struct session *session, struct buffer *out,
                        struct fault *fault);

/* With the poller's lock. Ends the loans of a message that has failed to go, or has been taken back. */
void outgoing_cancel_loans(struct outgoing *outgoing, struct session *session);

/* With the poller's lock. Takes the attachments of a well-formed message, as a part of incoming_open. */
bool attachments_decode(struct incoming *incoming, struct session *session, struct span message,
                        struct fault *fault);

/* Lets go of the attachments of a message that will not be decoded again. Any lock may be held. */
void incoming_drop_attachments(struct incoming *incoming);

#endif
