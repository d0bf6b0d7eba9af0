/* This file encodes and decodes the table of a message's attachments. Each is lent if the session allows
 * that, and otherwise its bytes are copied. */
#include "runtime/calls/messages.h"

#define TOO_MANY_ATTACHMENTS \
    "the message has over %zu buffers and descriptors, which is %s option `max-references`"

enum { ATTACHMENT_WEIGHT = 192 }; /* This covers a table entry and a loan. */

/* ---- Encoding */

static void put_copy(struct outgoing *outgoing, struct slice slice, struct buffer *out) {
    struct segments *segments = &outgoing->segments;
    size_t most = outgoing->encoder.max_size;
    if (slice.size > most || out->size + segments->size > most - slice.size) {
        outgoing->encoder.too_large = true;
    } else if (slice.size < SMALLEST_SEGMENT) {
        wire_put_bytes(out, FIELD_COPY, slice.bytes, slice.size);
    } else {
        wire_put_varint(out, FIELD_COPY, segments->count + 1);
        out->failed |= !segments_add(
            segments, segment_sharing((struct span){slice.bytes, slice.size}, &slice.attachment->ref));
    }
}

bool attachments_encode(struct outgoing *outgoing, struct session *session, struct buffer *out,
                        struct fault *fault) {
    size_t most = session->space->limits.references;
    if (outgoing->attachments.count > most)
        return fault_set(fault, NETOBJ_LIMIT, TOO_MANY_ATTACHMENTS, most, "the sender's");
    for (size_t i = 0; i < outgoing->attachments.count; i++) {
        wire_Loan loan;
        if (!ARRAY_RESERVE(&outgoing->loans, 1))
            return fault_no_memory(fault);
        if (!lender_lend(session, outgoing->attachments.items[i], &loan, fault))
            return false;
        if (loan.number) {
            outgoing->loans.items[outgoing->loans.count++] = loan.number;
            encode_field(&(struct encoder){.out = out}, FIELD_LOAN, &wire_Loan_type, &loan);
        } else {
            put_copy(outgoing, outgoing->attachments.items[i], out);
        }
    }
    return true;
}

void outgoing_cancel_loans(struct outgoing *outgoing, struct session *session) {
    while (outgoing->loans.count)
        lender_cancel(session, outgoing->loans.items[--outgoing->loans.count]);
}

/* ---- Decoding */

/* The sender keeps a segment until it is acknowledged, and that may be a buffer which its pool waits for. */
static bool take_segment(struct incoming *incoming, struct session *session, uint64_t position,
                         struct slice *slice, struct fault *fault) {
    struct segment *segment =
        position && position <= incoming->segments.count ? incoming->segments.items[position - 1] : NULL;
    if (!segment || !segment->bytes)
        return fault_set(fault, NETOBJ_PROTOCOL, "malformed message: a buffer's segment is missing");
    struct netobj_attachment *attachment = attachment_adopt(segment->bytes, segment->size);
    if (!attachment)
        return fault_no_memory(fault);
    segment->bytes = NULL;
    *slice = slice_of_all(attachment);
    session->must_acknowledge = true;
    poller_write(session->poller, &session->cork, true);
    return true;
}

static bool take_loan(struct incoming *incoming, struct session *session, struct span bytes,
                      struct slice *slice, struct fault *fault) {
    wire_Loan loan;
    struct borrowing borrowing;
    if (!decode_members(&(struct decoder){.fault = fault, .borrows = true}, &wire_Loan_type, bytes, &loan) ||
        !borrower_borrow(session, loan, &borrowing, fault))
        return false;
    *slice = borrowing.slice;
    if (borrowing.is_lost)
        fault_set(&incoming->fault, NETOBJ_LIMIT,
                  "a netobj::Fd did not arrive: the receiver is out of descriptors, or the connection does "
                  "not pass them");
    return !borrowing.voucher.attachment || attachments_add(&incoming->vouchers, borrowing.voucher) ||
           fault_no_memory(fault);
}

/* The caller drops the slice's reference, even on failure. */
static bool take_entry(struct incoming *incoming, struct session *session, const struct wire_field *field,
                       struct slice *slice, struct fault *fault) {
    if (field->id == FIELD_COPY && field->type == WIRE_VARINT)
        return take_segment(incoming, session, field->number, slice, fault);
    if (field->type != WIRE_BYTES)
        return fault_set(fault, NETOBJ_PROTOCOL, "malformed message: its table of attachments is damaged");
    if (field->id == FIELD_LOAN)
        return take_loan(incoming, session, field->bytes, slice, fault);
    if (field->bytes.size && !incoming->fault.code)
        *slice = (struct slice){field->bytes.bytes, field->bytes.size, NULL};
    return slice_keep(slice) || fault_no_memory(fault);
}

/* A message that has failed still takes its loans, so that they are returned. */
bool attachments_decode(struct incoming *incoming, struct session *session, struct span message,
                        struct fault *fault) {
    size_t most = session->space->limits.references;
    for (struct wire_field field; message.size && wire_take_field(&message, &field);) {
        struct slice slice = {0};
        if (field.id != FIELD_COPY && field.id != FIELD_LOAN)
            continue;
        if (incoming->attachments.count == most && !incoming->fault.code)
            fault_set(&incoming->fault, NETOBJ_LIMIT, TOO_MANY_ATTACHMENTS, most, "the receiver's");
        bool ok = take_entry(incoming, session, &field, &slice, fault);
        if (!ok || incoming->fault.code)
            slice_unref(slice);
        else
            ok = attachments_add(&incoming->attachments, slice) || fault_no_memory(fault);
        if (!ok)
            return false;
    }
    incoming->table_size += ATTACHMENT_WEIGHT * incoming->attachments.count;
    return true;
}

void incoming_drop_attachments(struct incoming *incoming) {
    attachments_free(&incoming->attachments);
    attachments_free(&incoming->vouchers);
}
