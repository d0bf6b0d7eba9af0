/* Calls and replies as messages, with the references in them. This is the marshalling layer that keeps the
 * collector's order: a parcel's references are pinned as it is queued, and a delivery's can't be decoded
 * until they have arrived. */
#ifndef RUNTIME_PARCEL_H
#define RUNTIME_PARCEL_H

#include "calls.netobj.h"
#include "rpc/encoding.h"
#include "runtime/objects.h"
#include "runtime/routes.h"

/* The fields of a message. The values come first, since writing them is what finds the references. */
enum { FIELD_VALUES = 1, FIELD_HEADER = 2, FIELD_REFERENCES = 3, FIELD_TICKET = 4 };

/* ---- parcel.c: on the way out. The sender keeps a root on each reference until it has sent the parcel. */

struct parcel {
    struct buffer bytes;
    struct encoder encoder; /* for the values */
    struct set handles;     /* by slot */
    size_t values_start;
};

/* These three need no lock. */
void parcel_open(struct parcel *parcel);
void parcel_end_values(struct parcel *parcel);
void parcel_close(struct parcel *parcel);

/* `extra_pin`, if not NULL, is pinned along with the references. On failure nothing was sent or pinned. */
bool parcel_send(struct parcel *parcel, struct route *route, enum frame_kind kind, uint64_t order_key,
                 const netobj_type *header_type, const void *header, struct handle *extra_pin,
                 struct fault *fault);

/* Writes the table for a set of handles, as the members of a wire_References. */
bool references_encode(netobj_space *space, struct set *handles, struct buffer *out, struct fault *fault);

/* ---- delivery.c: on the way in */

struct delivery {
    struct buffer bytes;
    struct span values;
    wire_References references;
    struct gc_arrival arrival;
    bool has_started;
    pthread_cond_t arrived;
    struct fault fault; /* why the references did not arrive */
};

void delivery_init(struct delivery *delivery);

/* Takes the message's bytes, and decodes all but the values. The caller clears the header in any case. */
bool delivery_open(struct delivery *delivery, struct buffer *message, const netobj_type *header_type,
                   void *header, struct fault *fault);

/* One of these two must follow. `sender` is NULL for references from text. The target of `call`, if that is
 * not NULL, arrives with the references. */
void delivery_start(struct delivery *delivery, netobj_space *space, struct peer *sender,
                    const wire_Call *call);
void delivery_decline(struct delivery *delivery, netobj_space *space, struct peer *sender);

bool delivery_wait(struct delivery *delivery, netobj_space *space, struct fault *fault);

/* For a call that has arrived. Borrowed. */
struct concrete *delivery_target(const struct delivery *delivery);

/* Unlocked. Decodes the values, with a root for each reference. */
bool delivery_decode(struct delivery *delivery, const netobj_type *type, void *value, struct fault *fault);

/* Drops the roots that it has, and leaves it as delivery_init does. */
void delivery_close(struct delivery *delivery, netobj_space *space);

/* For the collector's host. */
void delivery_on_arrived(struct gc *gc, struct gc_arrival *arrival);

#endif
