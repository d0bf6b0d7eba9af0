#include "runtime/calls/messages.h"

#include <stdlib.h>

enum { TICKET_ROOM = 64, FEW_PINS = 4 };

void outgoing_open(struct outgoing *outgoing, const netobj_space *space) {
    outgoing->bytes = BUFFER_IN(outgoing->room);
    outgoing->encoder = (struct encoder){.out = &outgoing->bytes,
                                         .put_reference = encode_slot,
                                         .context = &outgoing->handles,
                                         .max_size = space->limits.message_size,
                                         .sends_blocks = true,
                                         .segments = &outgoing->segments,
                                         .attachments = &outgoing->attachments};
    outgoing->attachments = (struct attachments){0};
    memset(&outgoing->loans, 0, sizeof outgoing->loans);
    outgoing->segments = (struct segments){0};
    outgoing->handles = (struct set){0};
    outgoing->values_start = wire_begin_long(&outgoing->bytes, FIELD_VALUES, WIRE_BYTES);
}

void outgoing_end_values(struct outgoing *outgoing) {
    outgoing->values_size = outgoing_size(outgoing) - outgoing->values_start;
    wire_end(&outgoing->bytes, outgoing->values_start);
}

void outgoing_close(struct outgoing *outgoing) {
    buffer_free(&outgoing->bytes);
    segments_free(&outgoing->segments);
    set_free(&outgoing->handles);
    attachments_free(&outgoing->attachments);
    free(outgoing->loans.items);
    memset(&outgoing->loans, 0, sizeof outgoing->loans);
}

void outgoing_stop_borrowing(struct outgoing *outgoing) {
    for (size_t i = 0; i < outgoing->segments.count; i++)
        segment_stop_borrowing(outgoing->segments.items[i]);
}

/* What the collector needs to pin an outgoing message's references, and gives back for them. */
struct pins {
    struct gc_object **objects, *few_objects[FEW_PINS];
    gc_Offer *offers, few_offers[FEW_PINS];
    size_t count;
    gc_Ticket ticket;
};

static bool list_pins(struct outgoing *outgoing, struct handle *extra_pin, struct pins *pins,
                      struct fault *fault) {
    size_t most = (size_t)outgoing->handles.count + 1;
    pins->offers =
        most <= FEW_PINS ? pins->few_offers : malloc(most * (sizeof *pins->offers + sizeof *pins->objects));
    if (!pins->offers)
        return fault_no_memory(fault);
    pins->objects = most <= FEW_PINS ? pins->few_objects : (void *)(pins->offers + most);
    for (uint32_t i = 0; i < most; i++) {
        struct handle *handle = i < outgoing->handles.count ? *outgoing_slot(outgoing, i) : extra_pin;
        if (!handle || promise_of(handle))
            continue;
        if (!gc_is_alive(&handle->gc))
            return fault_set(fault, NETOBJ_GONE, "a reference to send is to an object that is gone");
        pins->objects[pins->count++] = &handle->gc;
    }
    return true;
}

static bool pin(struct session *session, struct pins *pins, struct fault *fault) {
    struct gc *gc = gc_of(session->space);
    struct gc_peer *receiver = &session->peer->gc;
    if (!gc_may_hold(gc, receiver, pins->objects, pins->count))
        return fault_set(
            fault, NETOBJ_LIMIT,
            "the receiver would hold over %zu references, which is the sender's option `max-held`",
            gc->max_held);
    return !pins->count || gc_depart(gc, receiver, pins->objects, pins->count, pins->offers, &pins->ticket) ||
           fault_no_memory(fault);
}

static bool check_size(const struct outgoing *outgoing, const struct session *session, enum frame_kind kind,
                       const struct buffer *out, struct fault *fault) {
    size_t ours = session->space->limits.message_size, theirs = session->their_max_message;
    size_t most = theirs < ours ? theirs : ours;
    if (outgoing->encoder.too_large || out->size + outgoing->segments.size + TICKET_ROOM > most)
        return fault_set(fault, NETOBJ_LIMIT, TOO_LARGE, kind == FRAME_CALL ? "call" : "reply", most,
                         most == theirs ? "the receiver's" : "the sender's");
    return !out->failed || fault_no_memory(fault);
}

static bool write_references(struct outgoing *outgoing, struct session *session, enum frame_kind kind,
                             const struct pins *pins, struct buffer *out, struct fault *fault) {
    if (outgoing->handles.count) {
        size_t start = wire_begin(out, FIELD_REFERENCES);
        references_encode(session->space, &outgoing->handles, pins->offers, out);
        wire_end(out, start);
    }
    bool fits = check_size(outgoing, session, kind, out, fault);
    if (fits && pins->count)
        encode_field(&(struct encoder){.out = out}, FIELD_TICKET, &gc_Ticket_type, &pins->ticket);
    else if (pins->count)
        gc_stay(gc_of(session->space), &session->peer->gc, pins->ticket);
    return fits;
}

static bool seal(struct outgoing *outgoing, struct session *session, struct envelope envelope,
                 struct buffer *out, struct fault *fault) {
    size_t most = session->space->limits.references;
    if (outgoing->handles.count > most)
        return fault_set(fault, NETOBJ_LIMIT, TOO_MANY_REFERENCES, most, "the sender's");
    encode_field(&(struct encoder){.out = out}, FIELD_HEADER, envelope.header_type, envelope.header);
    if (!check_size(outgoing, session, envelope.kind, out, fault))
        return false;
    outgoing->ticket = (gc_Ticket){0};
    if (!outgoing->handles.count && !envelope.extra_pin)
        return true;
    struct pins pins = {0};
    bool ok = list_pins(outgoing, envelope.extra_pin, &pins, fault) && pin(session, &pins, fault) &&
              write_references(outgoing, session, envelope.kind, &pins, out, fault);
    outgoing->ticket = pins.ticket;
    if (pins.offers != pins.few_offers)
        free(pins.offers);
    return ok;
}

bool outgoing_send(struct outgoing *outgoing, struct session *session, struct envelope envelope,
                   struct fault *fault) {
    struct buffer copy = {.failed = outgoing->bytes.failed},
                  *out = envelope.keeps_values ? &copy : &outgoing->bytes;
    if (envelope.keeps_values)
        buffer_append(&copy, outgoing->bytes.bytes, outgoing->bytes.size);
    size_t own_segments = outgoing->segments.count;
    outgoing->loans.count = 0;
    bool ok = (!outgoing->attachments.count || attachments_encode(outgoing, session, out, fault)) &&
              seal(outgoing, session, envelope, out, fault);

    /* From here on a failure ends the session, and the pins go with its epoch. */
    if (ok)
        session_send(session, envelope.kind, envelope.order_key, out, &outgoing->segments, envelope.recall,
                     envelope.may_wait);
    else
        outgoing_cancel_loans(outgoing, session);
    segments_cut(&outgoing->segments, own_segments);
    if (ok && !envelope.keeps_values)
        attachments_free(&outgoing->attachments);
    if (ok && !envelope.keeps_values && outgoing->encoder.item_source != ITEMS_BORROWED)
        segments_free(&outgoing->segments);
    buffer_free(&copy);
    return ok;
}

void notice_send(struct session *session, wire_Notice notice, uint64_t order_key, struct handle *result) {
    if (!session->is_open)
        return;
    struct envelope envelope = {.kind = FRAME_NOTICE,
                                .order_key = order_key,
                                .header_type = &wire_Notice_type,
                                .header = &notice,
                                .may_wait =
                                    notice.news == wire_News_FORGOTTEN || notice.news == wire_News_TAKEN};
    struct outgoing outgoing;
    struct fault fault;
    outgoing_open(&outgoing, session->space);
    outgoing_end_values(&outgoing);
    if (result)
        set_add(&outgoing.handles, result);
    if (!outgoing_send(&outgoing, session, envelope, &fault))
        session_abort_soon(session, &fault);
    outgoing_close(&outgoing);
}

bool values_decode(const netobj_space *space, struct encoded_values values, const netobj_type *type,
                   void *value, struct fault *fault) {
    struct decoder decoder = {slots_take,
                              &values.slots,
                              .fault = fault,
                              .max_size = space->limits.message_size,
                              .max_depth = space->limits.depth,
                              .takes_blocks = true,
                              .segments = values.segments,
                              .takes_segments = values.gives_segments,
                              .attachments = values.attachments};
    if (!decode_members(&decoder, type, values.bytes, value))
        return false;
    if (values.slots.count)
        value_retain(type, value);
    return true;
}
