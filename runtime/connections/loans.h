/* How descriptors and shared memory pass between the two spaces of a session.
 *
 * A descriptor can't be part of the session's stream, which may be sent again on any connection. So it goes
 * ahead of the stream in a *handover*. Handovers are numbered, and are sent again on each new carrier until
 * they are acknowledged. A carrier that can't pass a region carries a copy of its bytes. A borrower that
 * can't map one declines it and gets a copy too, so nothing follows a region until the borrower has answered.
 *
 * A message then names the handover in a *loan*, and the borrower ends each loan with a *return*. A region is
 * handed over once and stays mapped, so its later loans take no system call. The lender keeps the region's
 * current use until all its loans are back. If the session ends first, the borrower may read on, so the use
 * is spoiled. A borrower that has lent the use on, and finds it spoiled, says so in its return.
 *
 * Only processes of one user share regions. Any other receiver could watch a region's later contents, and any
 * other sender could change them.
 *
 * The poller's lock guards all of this. */
#ifndef RUNTIME_CONNECTIONS_LOANS_H
#define RUNTIME_CONNECTIONS_LOANS_H

#include "base/list.h"
#include "base/map.h"
#include "calls.netobj.h"
#include "rpc/attachments.h"

struct connection;
struct session;

/* What has been handed over, and is neither returned nor forgotten. */
struct shares {
    size_t descriptors; /* This counts regions too. */
    size_t bytes;
};

struct lender {
    /* The latest carrier allows so much. */
    struct shares most;
    struct shares used;
    size_t region_count;
    struct map by_number, by_region; /* These hold struct loan. */

    struct list sent, unsent; /* These handovers are not acknowledged. */
    uint64_t last_number;
    size_t sent_count;
    size_t copied; /* So many bytes of the first unsent handover have gone. */
};

struct borrower {
    struct shares used;
    bool trusts_lender;
    struct map holdings; /* These are by number. */
    uint64_t last_number;
    struct netobj_attachment *copy; /* The bytes of the next handover are arriving here. */
    size_t copied;
    bool declines_next, must_acknowledge;
};

/* ---- lender.c */

void lender_init(struct lender *lender);

/* Sends all that is not acknowledged again, on the session's new carrier. */
void lender_change_carrier(struct session *session);

/* Says whether a one-way call with these attachments should go now, and not wait for descriptors to return.
 */
bool lender_has_room_for_oneway(const struct session *session, const struct attachments *attachments);

/* Lends a slice, and sets `loan`. Its number is 0 if the bytes must be copied instead. A descriptor that
 * can't be lent is an error. */
bool lender_lend(struct session *session, struct slice slice, wire_Loan *loan, struct fault *fault);

/* Ends a loan whose message will never be sent. */
void lender_cancel(struct session *session, uint64_t number);

/* Says whether the session's stream must wait for a handover. */
bool lender_holds_stream_back(const struct lender *lender);

/* Adds the next handover to the carrier's run, and says whether another could follow at once. */
bool lender_fill_run(struct session *session, size_t chunk_size, struct buffer *run);

/* These take the borrower's frames, and return false with an error. */
bool lender_take_acknowledgement(struct session *session, uint64_t number, bool declines_next,
                                 struct fault *fault);
bool lender_take_return(struct session *session, struct span body, struct fault *fault);

/* Ends all loans of a session that has ended. */
void lender_end(struct session *session);

/* ---- borrower.c */

/* With the I/O lock alone. Takes a frame of the kind FRAME_HANDOVER, or returns false with an error. */
bool borrower_take_handover(struct connection *connection, struct span body, struct fault *fault);

/* Adds the acknowledgement that is due to the carrier's run. */
void borrower_acknowledge(struct borrower *borrower, struct buffer *run);

/* What a loan gives its borrower, with a reference to each attachment. */
struct borrowing {
    struct slice slice;
    struct slice voucher; /* The loan is returned when this goes. If it is empty, the slice does that. */
    bool is_lost;         /* The descriptor never came. */
};

/* Takes a loan that has come in a message. Returns false with an error that ends the session. */
bool borrower_borrow(struct session *session, wire_Loan loan, struct borrowing *borrowing,
                     struct fault *fault);

/* Drops what a session that has ended was handed. Buffers that the program holds stay valid. */
void borrower_end(struct borrower *borrower);

#endif
