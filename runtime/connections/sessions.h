/* A session is all the calls between two spaces, in both directions, within one pair of the collector's
 * epochs. It outlives connections, so a broken one costs a call nothing but time.
 *
 * Each side writes its frames to one connection of its choice, the *carrier*, and keeps them until they are
 * acknowledged. When it changes carrier, it says from which position it goes on, and sends those frames
 * again. The other side skips what it has had. So a move needs no agreement and no round trip, and keeps all
 * order.
 *
 * A session ends with its epochs: when either space closes or evicts the other, when the peer is known to
 * have ended, or when a frame is refused or lost for lack of memory. Its calls then fail, and nothing is
 * replayed. Every ready connection of the peer belongs to the session, and ends with it. */
#ifndef RUNTIME_CONNECTIONS_SESSIONS_H
#define RUNTIME_CONNECTIONS_SESSIONS_H

#include "rpc/receiver.h"
#include "rpc/sender.h"
#include "runtime/connections/loans.h"
#include "runtime/connections/operations.h"
#include "runtime/connections/warm.h"

struct connection;
struct peer;

// NOLINTNEXTLINE(clang-analyzer-optin.performance.Padding): the members are grouped by their locks
struct session {
    /* These never change. */
    netobj_space *space;
    struct poller *poller;
    struct peer *peer; /* It is valid while the session is open, or the peer is in use. */
    char peer_id[ID_TEXT_SIZE];
    uint64_t epoch, their_epoch;
    size_t their_max_message;
    struct ref memory;

    /* A borrowed buffer may outlast its session by any time. So it has a reference to this alone, which keeps
     * the struct, but not the session's place under `max-connections`. */
    struct ref remains;

    /* Two connections may be read at once, so this lock keeps their frames in order. */
    struct lock input_lock;
    struct receiver receiver;

    /* Changing these takes both the heap's lock and the poller's, and either is enough to read them. */
    bool is_open;
    struct connection *carrier; /* It is NULL while the peer has no ready connection. */
    struct fault fault;         /* It says why the session has ended, or else why it has no carrier. */

    /* The poller's lock guards these. */
    struct sender sender;
    struct cork cork;
    _Atomic uint64_t acknowledged; /* The peer has been told that we have its stream up to here. */
    bool must_acknowledge;
    size_t credit_to_return;
    bool is_progress_awaited;
    struct task progress;
    uint64_t last_call;
    struct map pending;   /* These are our calls, by id. */
    struct map requests;  /* These are the peer's calls, by id. */
    size_t request_count; /* This counts the peer's calls that are here, one-way ones included. */
    struct operation_table operations;
    struct warm_targets warm;
    struct lender lender;
    struct borrower borrower;
    struct timer failure_timer;
    struct fault failure; /* The failure timer ends the session for this reason. */

    /* The heap's lock guards the rest. */
    bool has_lost_carrier;  /* The carrier has broken or stalled, and no other has taken over. */
    bool was_accepted;      /* A connection that the peer dialled has carried the session. */
    bool is_detached;       /* Such a session has no connection now, but still counts as one. */
    bool has_oneway_calls;  /* We have sent some. */
    struct map answers;     /* These are the results that the peer's calls may name, by id. */
    size_t settling;        /* The results of so many answers are arriving. */
    struct map unconfirmed; /* These results of the peer's calls wait for its receipts, by id. */
    size_t unconfirmed_bytes;
    struct list awaiting_progress; /* These deferred callbacks wait for credit or for a write. */
    struct deferred ended;
    struct list node;
};

static inline struct session *session_ref(struct session *session) {
    ref_take(&session->memory);
    return session;
}

/* Any lock may be held. The session's memory stays until this thread holds none. */
static inline void session_unref(struct session *session) {
    ref_drop(&session->memory);
}

/* ---- sessions.c. All with the heap's lock, but where it says otherwise. */

/* Joins a connection that is about to be ready to its peer's session, which starts if need be. False if
 * memory ran out. */
bool session_join(struct connection *connection);

/* Says whether a newcomer's session has a place under the option `max-connections`. A detached session keeps
 * its place, since messages may be on their way in either direction. */
bool sessions_have_room(const netobj_space *space);

/* Moves the session to the peer's best connection, if that has changed. */
void session_choose_carrier(struct session *session);

/* Ends the session, if it is open, and drops its ready connections. Its epochs must have ended, or end with
 * the space. The collector's callbacks may use this. */
void session_end(struct session *session, const struct fault *fault);

/* Ends the session, if it is open, and takes a new epoch. References survive that. */
void session_abort(struct session *session, const struct fault *fault);

/* With the poller's lock. Makes a timer abort the session, so that the caller can finish what it is doing. */
void session_abort_soon(struct session *session, const struct fault *fault);

/* ---- session_input.c */

/* With the I/O lock alone. Takes a frame of the connection's session. False with an error. */
bool session_take_frame(struct connection *connection, const struct frame *frame, struct buffer *home,
                        struct fault *fault);

/* With the I/O lock. Says where the body of the connection's next frame should go, as receiver_place does. */
struct landing session_place_frame(struct connection *connection, const struct frame *frame);

/* ---- session_output.c. All need the poller's lock. A session that can't queue a message is aborted soon. */

/* The peer hears of so many bytes with the next write, and of so many at once. */
enum { LAZY_ACKNOWLEDGEMENT_SIZE = 4 << 10, PROMPT_ACKNOWLEDGEMENT_SIZE = 1 << 20 };

void session_init_output(struct session *session);

/* Queues a message as outbox_add_message does. `may_wait` puts the write off, as more are likely to follow.
 */
void session_send(struct session *session, enum frame_kind kind, uint64_t order_key, struct buffer *message,
                  const struct segments *segments, struct recall *recall, bool may_wait);

/* With the heap's lock. Drops a call of which nothing has been written, and the pins made for it. */
void session_take_back(struct session *session, struct recall *recall, gc_Ticket ticket);

/* Appends a frame whose body is a struct of that type. It needs no lock. */
void session_put_frame(struct buffer *run, enum frame_kind kind, const netobj_type *type, const void *body);

/* Gives back the credit of a call that no longer waits here. */
void session_grant(struct session *session, size_t call_size);

/* Has the carrier, if there is one, write what is queued. */
void session_flush(struct session *session);

/* Adds the session's next frames to the carrier's run, as the mux's event `fill` does. */
bool session_fill_run(struct session *session, size_t chunk_size, struct buffer *run, struct tail *tail);

/* Says whether a call can no longer be taken back. After a no, `awaiting_progress` will be posted. */
bool session_has_begun(struct session *session, const struct recall *recall);

/* A departure tells whether a message has left this space. The message is queued with this recall. */
struct departure {
    struct recall recall;
    uint64_t position; /* The stream ended here when the message was queued. */
};

/* Sets up the departure of the message that will be queued next. */
void session_watch_departure(struct session *session, struct departure *departure);

/* Says whether the whole message may have left. After a no, the peer has surely not had all of it. */
bool session_has_departed(struct session *session, const struct departure *departure);

/* Says whether a one-way call may be sent. After a no, `awaiting_progress` will be posted. */
bool session_has_room_for_oneway(struct session *session, const struct attachments *attachments);

/* Has `awaiting_progress` posted, if anything waits there. */
void session_note_progress(struct session *session);

/* Fails if too many bytes wait for the peer. */
bool session_has_room_for_reply(struct session *session, struct fault *fault);

/* With the heap's lock. Keeps the stamps of indirect references fresh, and sends a packet that is due. */
void session_offer_ride(struct session *session);

#endif
