/* The sending half of loans.h. */
#include "rpc/encoding.h"
#include "runtime/buffers/regions.h"
#include "runtime/connections/connections.h"

#include <stdlib.h>

/* A descriptor or a region that the borrower has been handed. It has a reference to its session. */
struct loan {
    struct session *session;
    uint64_t number;
    struct region *region; /* It is NULL for a descriptor. Only `use` keeps it. */
    size_t size;
    struct region_observer observer;
    struct netobj_attachment *use; /* The loan has a reference to this while it is out. */
    size_t count;                  /* It is out so many times. */
    bool is_stale;                 /* The borrower has no mapping, so the region is not lent again. */
};

struct handover {
    struct list node;
    uint64_t number;
    struct netobj_attachment *attachment; /* It is NULL if the borrower is to forget something. */
    uint64_t forgotten;
    size_t forgotten_size;
    bool is_offered;  /* It last went as a MAP, which the borrower may decline. */
    bool is_declined; /* It goes as a copy from now on. */
};

void lender_init(struct lender *lender) {
    list_init(&lender->sent);
    list_init(&lender->unsent);
}

static size_t least(size_t a, uint64_t b) {
    return b < a ? (size_t)b : a;
}

static void rewind_handovers(struct lender *lender) {
    list_splice(&lender->sent, &lender->unsent);
    list_splice(&lender->unsent, &lender->sent);
    lender->sent_count = lender->copied = 0;
}

void lender_change_carrier(struct session *session) {
    struct lender *lender = &session->lender;
    rewind_handovers(lender);
    if (!session->carrier)
        return;
    const struct mux *mux = &session->carrier->mux;
    const struct limits *ours = &session->space->limits;
    lender->most = (struct shares){least(ours->descriptors, mux->their_max_descriptors),
                                   least(ours->shared_size, mux->their_max_shared)};
}

/* ---- Ending loans */

static bool hand_over(struct lender *lender, struct handover model) {
    struct handover *handover = malloc(sizeof *handover);
    if (!handover)
        return false;
    *handover = model;
    handover->number = ++lender->last_number;
    if (handover->attachment)
        ref_take(&handover->attachment->ref);
    list_append(&lender->unsent, &handover->node);
    return true;
}

static void free_handover(struct handover *handover) {
    list_remove(&handover->node);
    if (handover->attachment)
        ref_drop(&handover->attachment->ref);
    free(handover);
}

static void free_loan(struct loan *loan) {
    session_unref(loan->session);
    free(loan);
}

static void unlist(struct lender *lender, const struct loan *loan) {
    map_remove(&lender->by_number, loan->number);
    if (loan->region)
        map_remove(&lender->by_region, (uintptr_t)loan->region);
    lender->region_count -= loan->region != NULL;
}

/* Tells the borrower to drop the region or the descriptor, which counts against the limits until the borrower
 * has acknowledged that. */
static void forget(struct loan *loan) {
    struct session *session = loan->session;
    unlist(&session->lender, loan);
    if (!hand_over(&session->lender,
                   (struct handover){.forgotten = loan->number, .forgotten_size = loan->size}))
        session_abort_soon(session, &out_of_memory);
    poller_write(session->poller, &session->cork, true);
}

static void on_region_end(struct region_observer *observer) {
    struct loan *loan = CONTAINER_OF(observer, struct loan, observer);
    poller_lock(loan->session->poller);
    if (loan->session->is_open)
        forget(loan);
    else
        unlist(&loan->session->lender, loan);
    poller_unlock(loan->session->poller);
    free_loan(loan);
}

/* Ends a stale loan that is no longer out. The caller has a use of the region, so on_region_end can't be
 * about to run. */
static void forget_if_useless(struct loan *loan) {
    if (loan->count || !loan->is_stale)
        return;
    region_stop_observing(&loan->observer);
    forget(loan);
    free_loan(loan);
}

static void end_one_use(struct loan *loan) {
    struct netobj_attachment *use = loan->use;
    if (--loan->count)
        return;
    loan->use = NULL;
    forget_if_useless(loan);
    ref_drop(&use->ref);
}

void lender_cancel(struct session *session, uint64_t number) {
    struct loan *loan = map_get(&session->lender.by_number, number);
    if (loan && !loan->region) {
        forget(loan);
        free_loan(loan);
    } else if (loan && loan->count) {
        end_one_use(loan);
    }
}

static void drop_acknowledged(struct lender *lender, struct list *handovers, uint64_t number) {
    LIST_EACH (struct handover, handover, handovers, node) {
        if (handover->number > number)
            break;
        if (handovers == &lender->sent)
            lender->sent_count--;
        else
            lender->copied = 0;
        lender->used.descriptors -= !handover->attachment;
        lender->used.bytes -= handover->forgotten_size;
        free_handover(handover);
    }
}

/* Sends a declined region again as a copy. The borrower repeats its refusal until the whole copy has come, so
 * only the first refusal counts. */
static void take_refusal(struct lender *lender, uint64_t number) {
    struct list *oldest = list_is_empty(&lender->sent) ? &lender->unsent : &lender->sent;
    struct handover *handover = LIST_FIRST_ITEM(oldest, struct handover, node);
    if (!handover || handover->number != number || handover->is_declined)
        return;
    handover->is_declined = true;
    rewind_handovers(lender);
}

bool lender_take_acknowledgement(struct session *session, uint64_t number, bool declines_next,
                                 struct fault *fault) {
    struct lender *lender = &session->lender;
    if (number > lender->last_number)
        return frame_malformed(fault, "it acknowledges a handover that was not made");
    if (lender_holds_stream_back(lender) || declines_next)
        session_flush(session);
    drop_acknowledged(lender, &lender->sent, number);
    drop_acknowledged(lender, &lender->unsent, number);
    if (declines_next)
        take_refusal(lender, number + 1);
    session_note_progress(session);
    return true;
}

bool lender_take_return(struct session *session, struct span body, struct fault *fault) {
    struct lender *lender = &session->lender;
    wire_Return given;
    if (!decode_members(&(struct decoder){.fault = fault, .borrows = true}, &wire_Return_type, body, &given))
        return false;
    struct loan *loan = map_get(&lender->by_number, given.number);
    if (!loan || (loan->region && !loan->count))
        return frame_malformed(fault, "it returns what was not lent");
    if (!list_is_empty(&lender->sent) || !list_is_empty(&lender->unsent))
        lender_take_acknowledgement(session, given.number, false, fault);
    if (loan->region) {
        if (given.is_spoiled)
            loan->use->is_spoiled = true;
        end_one_use(loan);
        return true;
    }
    unlist(lender, loan);
    free_loan(loan);
    lender->used.descriptors--;
    session_note_progress(session);
    return true;
}

void lender_end(struct session *session) {
    struct lender *lender = &session->lender;
    size_t cursor = 0;
    for (struct loan *loan; (loan = map_next(&lender->by_number, &cursor));) {
        struct netobj_attachment *use = loan->use;
        if (!loan->region || region_stop_observing(&loan->observer))
            free_loan(loan);
        if (use) {
            use->is_spoiled = true;
            ref_drop(&use->ref);
        }
    }
    map_free(&lender->by_number);
    map_free(&lender->by_region);
    drop_acknowledged(lender, &lender->sent, UINT64_MAX);
    drop_acknowledged(lender, &lender->unsent, UINT64_MAX);
}

/* ---- Lending */

/* One-way calls may take a quarter of the descriptors that the borrower allows. */
bool lender_has_room_for_oneway(const struct session *session, const struct attachments *attachments) {
    const struct lender *lender = &session->lender;
    size_t wanted = 0, out = lender->used.descriptors - lender->region_count;
    for (size_t i = 0; i < attachments->count; i++)
        wanted += slice_is_descriptor(attachments->items[i]);
    return !wanted || !out || out + wanted <= lender->most.descriptors / 4;
}

/* Returns NULL if memory ran out. */
static struct loan *start_loan(struct session *session, struct netobj_attachment *attachment) {
    struct lender *lender = &session->lender;
    struct region *region = attachment->region;
    struct loan *loan = malloc(sizeof *loan);
    if (!loan)
        return NULL;
    *loan = (struct loan){session_ref(session), lender->last_number + 1, region, attachment->bytes.size,
                          .observer.on_end = on_region_end};
    lender->region_count += region != NULL;
    if (!map_put(&lender->by_number, loan->number, loan) ||
        (region && !map_put(&lender->by_region, (uintptr_t)region, loan)) ||
        !hand_over(lender, (struct handover){.attachment = attachment})) {
        unlist(lender, loan);
        free_loan(loan);
        return NULL;
    }
    if (region)
        region_observe(region, &loan->observer);
    lender->used.descriptors++;
    lender->used.bytes += loan->size;
    return loan;
}

static bool lend_descriptor(struct session *session, struct slice slice, wire_Loan *given,
                            struct fault *fault) {
    const struct lender *lender = &session->lender;
    if (!lender->most.descriptors)
        return fault_set(fault, NETOBJ_INVALID,
                         "a netobj::Fd can travel only on unix:, and the connection is not one");
    if (lender->used.descriptors >= lender->most.descriptors)
        return fault_set(
            fault, NETOBJ_LIMIT,
            "the receiver has %zu of our descriptors under way, which is the option `max-descriptors`",
            lender->most.descriptors);
    struct loan *loan = start_loan(session, slice.attachment);
    given->number = loan ? loan->number : 0;
    return loan || fault_no_memory(fault);
}

/* Regions may take half of the descriptors that the borrower allows. */
static bool has_room_for(const struct lender *lender, const struct region *region) {
    return lender->region_count < lender->most.descriptors / 2 &&
           lender->used.descriptors < lender->most.descriptors && lender->used.bytes < lender->most.bytes &&
           region->bytes.size <= lender->most.bytes - lender->used.bytes;
}

/* A region that was lent to us more than once has several uses here. Any one of them keeps the bytes from
 * changing, so the loan holds only the first. */
bool lender_lend(struct session *session, struct slice slice, wire_Loan *given, struct fault *fault) {
    struct lender *lender = &session->lender;
    struct region *region = slice.attachment->region;
    *given = (wire_Loan){0};
    if (slice_is_descriptor(slice))
        return lend_descriptor(session, slice, given, fault);
    if (!region || region->descriptor < 0 || !lender->most.bytes)
        return true;
    struct loan *loan = map_get(&lender->by_region, (uintptr_t)region);
    if (loan ? loan->is_stale : !has_room_for(lender, region))
        return true;
    if (!loan && !(loan = start_loan(session, slice.attachment)))
        return fault_no_memory(fault);
    if (!loan->count++)
        loan->use = slice_ref(slice).attachment;
    *given = (wire_Loan){loan->number, (uint64_t)(slice.bytes - region->bytes.bytes), slice.size,
                         slice.attachment->pool_count};
    return true;
}

/* ---- Writing */

/* Describes the next piece of a copy, and says whether it is the last. */
static bool describe_copy(struct lender *lender, const struct handover *handover, size_t chunk_size,
                          wire_Handover *frame) {
    struct span rest = span_after(handover->attachment->bytes, lender->copied);
    struct loan *loan = map_get(&lender->by_number, handover->number);
    if (loan) {
        loan->is_stale = true;
        forget_if_useless(loan);
    }
    frame->act = wire_Act_COPY;
    frame->offset = lender->copied;
    frame->bytes.items = (uint8_t *)rest.bytes;
    frame->bytes.count = least(rest.size, chunk_size);
    lender->copied += frame->bytes.count;
    return frame->bytes.count == rest.size;
}

/* Writes one frame, and says whether that has ended the handover. */
static bool put_handover(struct session *session, struct handover *handover, size_t chunk_size,
                         struct buffer *run) {
    struct netobj_attachment *attachment = handover->attachment;
    struct mux *mux = &session->carrier->mux;
    wire_Handover frame = {handover->number, wire_Act_FORGET, .forgotten = handover->forgotten,
                           .size = attachment ? attachment->bytes.size : 0};
    bool is_whole = true;
    if (attachment && attachment->region && (!mux->their_max_shared || handover->is_declined)) {
        is_whole = describe_copy(&session->lender, handover, chunk_size, &frame);
    } else if (attachment && !mux->their_max_descriptors) {
        frame.act = wire_Act_LOSE;
    } else if (attachment) {
        frame.act = attachment->region ? wire_Act_MAP : wire_Act_PASS;
        mux_pass_descriptor(mux, (struct passed_descriptor){
                                     &attachment->ref, attachment->region ? attachment->region->descriptor
                                                                          : attachment->descriptor});
    }
    handover->is_offered = frame.act == wire_Act_MAP;
    session_put_frame(run, FRAME_HANDOVER, &wire_Handover_type, &frame);
    return is_whole;
}

static bool awaits_answer(const struct lender *lender) {
    return lender->sent_count && CONTAINER_OF(lender->sent.prev, struct handover, node)->is_offered;
}

static bool can_send_next(const struct lender *lender) {
    return !list_is_empty(&lender->unsent) && lender->sent_count < MOST_PASSED_DESCRIPTORS &&
           !awaits_answer(lender);
}

bool lender_holds_stream_back(const struct lender *lender) {
    return !list_is_empty(&lender->unsent) || awaits_answer(lender);
}

bool lender_fill_run(struct session *session, size_t chunk_size, struct buffer *run) {
    struct lender *lender = &session->lender;
    struct handover *next = LIST_FIRST_ITEM(&lender->unsent, struct handover, node);
    if (can_send_next(lender) && put_handover(session, next, chunk_size, run)) {
        list_append(&lender->sent, &next->node);
        lender->sent_count++;
        lender->copied = 0;
    }
    return can_send_next(lender);
}
