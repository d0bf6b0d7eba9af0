/* An attachment is what a netobj::Buffer or a netobj::Fd holds on to: some bytes, or a descriptor. Unlike a
 * reference it belongs to no space and can't be part of a cycle, so copying and clearing a value count it.
 *
 * An encoded value names its attachments by their positions in a list that goes with it. Whoever carries the
 * value carries that list: a message as a table, and an `any` among its references. */
#ifndef RPC_ATTACHMENTS_H
#define RPC_ATTACHMENTS_H

#include "base/array.h"
#include "base/fault.h"
#include "base/layout.h"
#include "base/lock.h"

/* Whoever makes one may embed it in a larger struct, and gives `ref` the function that frees it. */
struct netobj_attachment {
    struct ref ref;
    struct span bytes;      /* It is empty for a descriptor. */
    struct region *region;  /* The bytes are this shared memory. It may be NULL. */
    size_t pool_count;      /* The bytes are one of so many buffers of some process's pool. It may be 0. */
    int descriptor;         /* It is -1 for bytes. */
    atomic_bool is_spoiled; /* Some process may read the bytes for ever, so they must never be reused. */
};

/* This is the layout of a netobj_buffer. In a list, a descriptor is a slice of no bytes. */
struct slice {
    const uint8_t *bytes;
    size_t size;
    struct netobj_attachment *attachment; /* If it is NULL, the bytes are borrowed. */
};

/* The list has a reference to each attachment. Zeroed is empty. */
struct attachments {
    struct slice *items;
    size_t count, capacity;
};

static inline bool type_is_attached(const netobj_type *type) {
    return type->kind == NETOBJ_KIND_BUFFER || type->kind == NETOBJ_KIND_FD;
}

static inline bool slice_is_descriptor(struct slice slice) {
    return slice.attachment && slice.attachment->descriptor >= 0;
}

static inline struct slice slice_ref(struct slice slice) {
    if (slice.attachment)
        ref_take(&slice.attachment->ref);
    return slice;
}

/* Any lock may be held. */
static inline void slice_unref(struct slice slice) {
    if (slice.attachment)
        ref_drop(&slice.attachment->ref);
}

static inline struct slice slice_of_all(struct netobj_attachment *attachment) {
    return (struct slice){attachment->bytes.bytes, attachment->bytes.size, attachment};
}

/* Returns a Buffer or an Fd as a slice, with no new reference. */
static inline struct slice slice_load(const netobj_type *type, const void *value) {
    return type->kind == NETOBJ_KIND_BUFFER ? VALUE_LOAD(struct slice, value)
                                            : (struct slice){.attachment = value_load_pointer(value)};
}

static inline void slice_store(const netobj_type *type, void *value, struct slice slice) {
    if (type->kind == NETOBJ_KIND_BUFFER)
        memcpy(value, &slice, sizeof slice);
    else
        value_store_pointer(value, slice.attachment);
}

/* Checks that a program's slice lies within its attachment. */
bool slice_check(struct slice slice, struct fault *fault);

/* Takes a reference, or copies bytes that are borrowed. If memory runs out, it empties the slice and fails.
 */
bool slice_keep(struct slice *slice);

/* Returns bytes from malloc that have yet to be set, or NULL. */
struct netobj_attachment *attachment_allocate(size_t size);

/* Takes over bytes from malloc, unless it fails and returns NULL. */
struct netobj_attachment *attachment_adopt(void *bytes, size_t size);

/* Says whether the slice is the only hold on all of what attachment_adopt has taken. Its holder may then
 * take the bytes over in turn, by setting the attachment's to NULL. */
bool slice_can_give_bytes(struct slice slice);

/* Takes over a descriptor. If memory runs out, it closes that and returns NULL. */
struct netobj_attachment *attachment_of_descriptor(int descriptor);

/* Takes over the slice's reference, even if memory runs out. */
bool attachments_add(struct attachments *list, struct slice slice);

/* Empties the list. Any lock may be held. */
void attachments_free(struct attachments *list);

/* ---- Boxes. The layout of an `any` has room for one list only. So an item of that list is a handle, NULL,
 * or a *box*: a pointer to a slice from malloc, with its lowest bit set. The boxes come last. */

/* These are the fields of a box, in the message that stands for a reference. */
enum { BOXED_BUFFER_ID = 5, BOXED_FD_ID = 6 };

/* The type of the items of that list. */
extern const netobj_type any_item_type;

/* Returns the slice in a box, or NULL for any other item. */
static inline struct slice *box_open(void *item) {
    return (uintptr_t)item & 1 ? (void *)((char *)item - 1) : NULL;
}

/* Returns a box with a reference of its own, or NULL if memory ran out. */
void *box_new(struct slice slice);

/* Does nothing for an item that is no box. */
void box_free(void *item);

#endif
