#include "runtime/calls/future.h"

#include <stdlib.h>

enum { TICKET_ROOM = 64, FEW_PINS = 4 };

void parcel_open(struct parcel *parcel, const netobj_space *space) {
    parcel->bytes = BUFFER_IN(parcel->room);
    parcel->encoder = (struct encoder){.out = &parcel->bytes,
                                       .put_reference = encode_slot,
                                       .context = &parcel->handles,
                                       .max_size = space->limits.message_size};
    parcel->handles = (struct set){0};
    parcel->values_start = wire_begin_long(&parcel->bytes, FIELD_VALUES);
}

void parcel_end_values(struct parcel *parcel) {
    wire_end_long(&parcel->bytes, parcel->values_start);
}

void parcel_close(struct parcel *parcel) {
    buffer_free(&parcel->bytes);
    set_free(&parcel->handles);
}

/* What the collector needs to pin a parcel's references, and gives back for them. */
struct pins {
    struct gc_object **objects, *few_objects[FEW_PINS];
    gc_Offer *offers, few_offers[FEW_PINS];
    size_t count;
    gc_Ticket ticket;
};

static bool list_pins(struct parcel *parcel, struct handle *extra_pin, struct pins *pins,
                      struct fault *fault) {
    size_t most = (size_t)parcel->handles.count + 1;
    pins->offers =
        most <= FEW_PINS ? pins->few_offers : malloc(most * (sizeof *pins->offers + sizeof *pins->objects));
    if (!pins->offers)
        return fault_no_memory(fault);
    pins->objects = most <= FEW_PINS ? pins->few_objects : (void *)(pins->offers + most);
    for (uint32_t i = 0; i < most; i++) {
        struct handle *handle = i < parcel->handles.count ? *parcel_slot(parcel, i) : extra_pin;
        if (!handle || promise_of(handle))
            continue;
        if (!gc_is_alive(&handle->gc))
            return fault_set(fault, NETOBJ_GONE, "a reference to send is to an object that is gone");
        pins->objects[pins->count++] = &handle->gc;
    }
    return true;
}

static bool pin(struct route *route, struct pins *pins, struct fault *fault) {
    struct gc *gc = &route->space->gc;
    struct gc_peer *receiver = &route->peer->gc;
    if (!gc_may_hold(gc, receiver, pins->objects, pins->count))
        return fault_set(
            fault, NETOBJ_LIMIT,
            "the receiver would hold over %zu references, which is the sender's option `max-held`",
            gc->max_held);
    return !pins->count ||
           gc_depart(gc, receiver, route->id, pins->objects, pins->count, pins->offers, &pins->ticket) ||
           fault_no_memory(fault);
}

static bool check_size(const struct parcel *parcel, const struct route *route, enum frame_kind kind,
                       const struct buffer *out, struct fault *fault) {
    size_t ours = route->space->limits.message_size, theirs = route->connection.their_max_message;
    size_t most = theirs < ours ? theirs : ours;
    if (parcel->encoder.too_large || out->size + TICKET_ROOM > most)
        return fault_set(fault, NETOBJ_LIMIT, TOO_LARGE, kind == FRAME_CALL ? "call" : "reply", most,
                         most == theirs ? "the receiver's" : "the sender's");
    return !out->failed || fault_no_memory(fault);
}

static bool write_references(struct parcel *parcel, struct route *route, enum frame_kind kind,
                             const struct pins *pins, struct buffer *out, struct fault *fault) {
    if (parcel->handles.count) {
        size_t start = wire_begin(out, FIELD_REFERENCES);
        references_encode(route->space, &parcel->handles, pins->offers, out);
        wire_end(out, start);
    }
    bool fits = check_size(parcel, route, kind, out, fault);
    if (fits && pins->count)
        encode_field(&(struct encoder){.out = out}, FIELD_TICKET, &gc_Ticket_type, &pins->ticket);
    else if (pins->count)
        gc_stay(&route->space->gc, &route->peer->gc, pins->ticket);
    return fits;
}

static bool seal(struct parcel *parcel, struct route *route, struct envelope envelope, struct buffer *out,
                 struct fault *fault) {
    size_t most = route->space->limits.references;
    if (parcel->handles.count > most)
        return fault_set(fault, NETOBJ_LIMIT, TOO_MANY_REFERENCES, most, "the sender's");
    encode_field(&(struct encoder){.out = out}, FIELD_HEADER, envelope.header_type, envelope.header);
    if (!check_size(parcel, route, envelope.kind, out, fault))
        return false;
    parcel->ticket = (gc_Ticket){0};
    if (!parcel->handles.count && !envelope.extra_pin)
        return true;
    struct pins pins = {0};
    bool ok = list_pins(parcel, envelope.extra_pin, &pins, fault) && pin(route, &pins, fault) &&
              write_references(parcel, route, envelope.kind, &pins, out, fault);
    parcel->ticket = pins.ticket;
    if (pins.offers != pins.few_offers)
        free(pins.offers);
    return ok;
}

bool parcel_send(struct parcel *parcel, struct route *route, struct envelope envelope, struct fault *fault) {
    struct buffer copy = {.failed = parcel->bytes.failed},
                  *out = envelope.keeps_values ? &copy : &parcel->bytes;
    if (envelope.keeps_values)
        buffer_append(&copy, parcel->bytes.bytes, parcel->bytes.size);
    bool ok = seal(parcel, route, envelope, out, fault);

    /* From here on a failure breaks the route, and the pins go by way of gc_route_broken. */
    if (ok)
        route_send(route, envelope.kind, envelope.order_key, out, envelope.recall, envelope.may_wait);
    buffer_free(&copy);
    return ok;
}

void notice_send(struct route *route, wire_Notice notice, uint64_t order_key, struct handle *result) {
    if (route->state != ROUTE_READY)
        return;
    struct envelope envelope = {.kind = FRAME_NOTICE,
                                .order_key = order_key,
                                .header_type = &wire_Notice_type,
                                .header = &notice,
                                .may_wait = notice.news == wire_News_FORGOTTEN};
    struct parcel parcel;
    struct fault fault;
    parcel_open(&parcel, route->space);
    parcel_end_values(&parcel);
    if (result)
        set_add(&parcel.handles, result);
    if (!parcel_send(&parcel, route, envelope, &fault))
        route_close_soon(route, &fault);
    parcel_close(&parcel);
}

bool slots_decode(const netobj_space *space, struct span values, struct handle *const *handles, size_t count,
                  const netobj_type *type, void *value, struct fault *fault) {
    struct decoder decoder = {slots_take, &(struct slots){handles, count}, .fault = fault,
                              .max_size = space->limits.message_size, .max_depth = space->limits.depth};
    if (!decode_members(&decoder, type, values, value))
        return false;
    if (count)
        value_retain(type, value);
    return true;
}
