/* The receiving half of loans.h. */
#include "rpc/encoding.h"
#include "runtime/buffers/regions.h"
#include "runtime/connections/connections.h"

#include <stdlib.h>
#include <unistd.h>

/* What a handover has brought. If that is neither a region nor an attachment, it is a lost descriptor. */
struct holding {
    bool is_descriptor;
    size_t size;
    struct region *region;
    struct netobj_attachment *attachment; /* This is a descriptor, or the copy of a region. */
};

/* A loan that has yet to be returned. It has references to its session's `remains`, and to its region if it
 * has one. */
struct debt {
    struct region_use use;
    struct session *session;
    wire_Return repayment;
    bool is_descriptor;
};

static void empty(struct holding *holding) {
    if (holding->region)
        ref_drop(&holding->region->ref);
    if (holding->attachment)
        ref_drop(&holding->attachment->ref);
    *holding = (struct holding){0};
}

static void drop_copy(struct borrower *borrower) {
    empty(&(struct holding){.attachment = borrower->copy});
    borrower->copy = NULL;
    borrower->copied = 0;
}

void borrower_end(struct borrower *borrower) {
    size_t cursor = 0;
    for (struct holding *holding; (holding = map_next(&borrower->holdings, &cursor));) {
        empty(holding);
        free(holding);
    }
    map_free(&borrower->holdings);
    drop_copy(borrower);
}

/* ---- Handovers */

static bool check_room(const struct session *session, const wire_Handover *frame, struct fault *fault) {
    const struct limits *limits = &session->space->limits;
    const struct borrower *borrower = &session->borrower;
    bool is_region = frame->act == wire_Act_MAP || frame->act == wire_Act_COPY;
    if (is_region != (frame->size > 0) || (is_region && !borrower->trusts_lender))
        return frame_malformed(fault, "it shares memory that it may not");
    return (borrower->used.descriptors < limits->descriptors &&
            frame->size <= limits->shared_size - borrower->used.bytes) ||
           fault_set(fault, NETOBJ_LIMIT,
                     "it hands over more than the options `max-descriptors` and `max-shared` allow");
}

/* Two connections may bring the same pieces. The last piece moves the copy to `brought`. */
static bool take_piece(struct borrower *borrower, const wire_Handover *frame, struct holding *brought,
                       struct fault *fault) {
    if (!borrower->copy && !(borrower->copy = attachment_allocate((size_t)frame->size)))
        return fault_no_memory(fault);
    struct span whole = borrower->copy->bytes;
    if (frame->size != whole.size || frame->offset > borrower->copied || !frame->bytes.count ||
        frame->bytes.count > whole.size - frame->offset)
        return frame_malformed(fault, "a piece does not fit its copy");
    size_t end = (size_t)frame->offset + frame->bytes.count;
    bytes_copy((uint8_t *)whole.bytes + frame->offset, frame->bytes.items, frame->bytes.count);
    borrower->copied = end > borrower->copied ? end : borrower->copied;
    if (borrower->copied == whole.size) {
        brought->attachment = borrower->copy;
        borrower->copy = NULL;
    }
    return true;
}

static bool forget(struct borrower *borrower, uint64_t number, struct fault *fault) {
    struct holding *holding = map_remove(&borrower->holdings, number);
    if (!holding)
        return frame_malformed(fault, "it takes back what was not handed over");
    borrower->used.descriptors--;
    borrower->used.bytes -= holding->size;
    empty(holding);
    free(holding);
    return true;
}

/* Takes over what was brought. */
static bool hold(struct borrower *borrower, const wire_Handover *frame, struct holding *brought,
                 struct fault *fault) {
    struct holding *holding = malloc(sizeof *holding);
    if (!holding || !map_put(&borrower->holdings, frame->number, holding)) {
        free(holding);
        return fault_no_memory(fault);
    }
    *holding = (struct holding){!frame->size, (size_t)frame->size, brought->region, brought->attachment};
    *brought = (struct holding){0};
    borrower->used.descriptors++;
    borrower->used.bytes += holding->size;
    return true;
}

static bool answer(struct session *session) {
    session->borrower.must_acknowledge = true;
    session_flush(session);
    return true;
}

/* A handover that has come before, by another connection, is only acknowledged again. */
static bool take_in_order(struct session *session, const wire_Handover *frame, struct holding *brought,
                          struct fault *fault) {
    struct borrower *borrower = &session->borrower;
    if (frame->number > borrower->last_number + 1 || (unsigned)frame->act > wire_Act_FORGET)
        return frame_malformed(fault, "a handover is unknown or out of order");
    if (frame->number > borrower->last_number) {
        if (frame->act != wire_Act_FORGET && !check_room(session, frame, fault))
            return false;
        if (frame->act == wire_Act_MAP && !brought->region) {
            borrower->declines_next = true;
            return answer(session);
        }
        if (frame->act == wire_Act_COPY && !take_piece(borrower, frame, brought, fault))
            return false;
        if (frame->act == wire_Act_COPY && !brought->attachment)
            return true;
        if (frame->act == wire_Act_FORGET ? !forget(borrower, frame->forgotten, fault)
                                          : !hold(borrower, frame, brought, fault))
            return false;
        drop_copy(borrower);
        borrower->last_number++;
        borrower->declines_next = false;
    }
    return answer(session);
}

/* This function makes system calls, so it runs before the poller's lock is taken. */
static struct holding take_descriptor(struct connection *connection, const wire_Handover *frame) {
    bool has_one = frame->act == wire_Act_PASS || frame->act == wire_Act_MAP;
    int descriptor = has_one ? mux_take_descriptor(&connection->mux) : -1;
    if (descriptor < 0)
        return (struct holding){0};
    if (frame->act == wire_Act_PASS)
        return (struct holding){.attachment = attachment_of_descriptor(descriptor)};
    if (connection->mux.principal.is_trusted && frame->size <= connection->space->limits.shared_size)
        return (struct holding){.region = region_map(descriptor, (size_t)frame->size)};
    close(descriptor);
    return (struct holding){0};
}

bool borrower_take_handover(struct connection *connection, struct span body, struct fault *fault) {
    struct session *session = connection->session;
    wire_Handover frame;
    if (!decode_members(&(struct decoder){.fault = fault, .borrows = true}, &wire_Handover_type, body,
                        &frame))
        return false;
    struct holding brought = take_descriptor(connection, &frame);
    poller_lock(session->poller);
    bool ok = !session->is_open ||
              (frame.act == wire_Act_ACKNOWLEDGE
                   ? lender_take_acknowledgement(session, frame.number, frame.declines_next, fault)
                   : take_in_order(session, &frame, &brought, fault));
    poller_unlock(session->poller);
    empty(&brought);
    return ok;
}

void borrower_acknowledge(struct borrower *borrower, struct buffer *run) {
    session_put_frame(run, FRAME_HANDOVER, &wire_Handover_type,
                      &(wire_Handover){borrower->last_number, .act = wire_Act_ACKNOWLEDGE,
                                       .declines_next = borrower->declines_next});
    borrower->must_acknowledge = false;
}

/* ---- Loans */

static void send_return(struct session *session, const struct debt *debt) {
    poller_lock(session->poller);
    if (session->is_open) {
        session->borrower.used.descriptors -= debt->is_descriptor;
        session_put_frame(&session->sender.outbox.run, FRAME_RETURN, &wire_Return_type, &debt->repayment);
        poller_write(session->poller, &session->cork, true);
    }
    poller_unlock(session->poller);
}

/* A forked child leaves its parent's session alone. */
static void repay(struct task *task) {
    struct debt *debt = CONTAINER_OF(task, struct debt, use.attachment.ref.destroy);
    struct region *region = debt->use.attachment.region;
    debt->repayment.is_spoiled = region && region_use_is_spoiled(&debt->use);
    if (!space_is_inherited(debt->session->space)) {
        send_return(debt->session, debt);
        ref_drop(&debt->session->remains);
    }
    if (region)
        ref_drop(&region->ref);
    free(debt);
}

/* A region's holding stays for later loans. A descriptor is lent only once, so its holding ends here. */
bool borrower_borrow(struct session *session, wire_Loan loan, struct borrowing *borrowing,
                     struct fault *fault) {
    struct holding *holding = map_get(&session->borrower.holdings, loan.number);
    if (!holding || loan.offset > holding->size || loan.size > holding->size - loan.offset)
        return fault_set(fault, NETOBJ_PROTOCOL, "malformed message: it lends what was not handed over");
    struct debt *debt = malloc(sizeof *debt);
    if (!debt)
        return fault_no_memory(fault);
    *borrowing = (struct borrowing){.is_lost = !holding->region && !holding->attachment};
    ref_take(&session->remains);
    *debt = (struct debt){
        .session = session, .repayment = {.number = loan.number}, .is_descriptor = holding->is_descriptor};
    struct netobj_attachment *source = holding->region ? &debt->use.attachment : holding->attachment;
    if (holding->region) {
        ref_take(&holding->region->ref);
        region_use_init(&debt->use, holding->region, repay);
        source->pool_count = (size_t)loan.pool_count;
    } else {
        ref_init(&debt->use.attachment.ref, repay);
        borrowing->voucher.attachment = &debt->use.attachment;
        slice_ref((struct slice){.attachment = source});
    }
    if (source)
        borrowing->slice =
            (struct slice){span_after(source->bytes, (size_t)loan.offset).bytes, (size_t)loan.size, source};
    if (holding->is_descriptor) {
        map_remove(&session->borrower.holdings, loan.number);
        empty(holding);
        free(holding);
    }
    return true;
}
