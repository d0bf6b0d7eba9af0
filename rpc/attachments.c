#include "rpc/attachments.h"

#include "base/list.h"

#include <stdalign.h>
#include <stdlib.h>
#include <unistd.h>

const netobj_type any_item_type = NETOBJ_TYPE_INIT(NETOBJ_KIND_REFERENCE, NULL, sizeof(void *), NULL, 0);

/* ---- Attachments */

struct allocation {
    struct netobj_attachment attachment;
    alignas(max_align_t) uint8_t bytes[];
};

static void destroy(struct task *task) {
    struct netobj_attachment *attachment = CONTAINER_OF(task, struct netobj_attachment, ref.destroy);
    if (attachment->descriptor >= 0)
        close(attachment->descriptor);
    free(attachment);
}

struct netobj_attachment *attachment_allocate(size_t size) {
    struct allocation *made = size <= PTRDIFF_MAX - sizeof *made ? malloc(sizeof *made + size) : NULL;
    if (!made)
        return NULL;
    made->attachment = (struct netobj_attachment){.bytes = {made->bytes, size}, .descriptor = -1};
    ref_init(&made->attachment.ref, destroy);
    return &made->attachment;
}

static void destroy_adopted(struct task *task) {
    free((void *)CONTAINER_OF(task, struct netobj_attachment, ref.destroy)->bytes.bytes);
    destroy(task);
}

struct netobj_attachment *attachment_adopt(void *bytes, size_t size) {
    struct netobj_attachment *attachment = attachment_allocate(0);
    if (!attachment)
        return NULL;
    attachment->bytes = (struct span){bytes, size};
    ref_init(&attachment->ref, destroy_adopted);
    return attachment;
}

bool slice_can_give_bytes(struct slice slice) {
    const struct netobj_attachment *attachment = slice.attachment;
    return attachment && attachment->ref.destroy.run == destroy_adopted && attachment->ref.count == 1 &&
           slice.bytes == attachment->bytes.bytes && slice.size == attachment->bytes.size;
}

struct netobj_attachment *attachment_of_descriptor(int descriptor) {
    struct netobj_attachment *attachment = attachment_allocate(0);
    if (attachment)
        attachment->descriptor = descriptor;
    else
        close(descriptor);
    return attachment;
}

/* ---- Slices */

bool slice_check(struct slice slice, struct fault *fault) {
    if (slice.size && !slice.bytes)
        return fault_set(fault, NETOBJ_INVALID, "the size is %zu, but `bytes` is NULL", slice.size);
    if (!slice.size || !slice.attachment)
        return true;
    struct span all = slice.attachment->bytes;
    size_t offset = (uintptr_t)slice.bytes - (uintptr_t)all.bytes;
    return (offset <= all.size && slice.size <= all.size - offset) ||
           fault_set(fault, NETOBJ_INVALID,
                     "its %zu bytes are not all within the buffer, which was made with %zu", slice.size,
                     all.size);
}

bool slice_keep(struct slice *slice) {
    if (slice->attachment || !slice->size) {
        slice_ref(*slice);
        return true;
    }
    struct netobj_attachment *own = attachment_allocate(slice->size);
    if (own)
        bytes_copy((void *)own->bytes.bytes, slice->bytes, slice->size);
    *slice = own ? slice_of_all(own) : (struct slice){0};
    return own != NULL;
}

/* ---- Lists */

bool attachments_add(struct attachments *list, struct slice slice) {
    if (ARRAY_PUSH(list, slice))
        return true;
    slice_unref(slice);
    return false;
}

void attachments_free(struct attachments *list) {
    if (!list->items)
        return;
    for (size_t i = 0; i < list->count; i++)
        slice_unref(list->items[i]);
    free(list->items);
    *list = (struct attachments){0};
}

/* ---- Boxes */

void *box_new(struct slice slice) {
    struct slice *box = malloc(sizeof *box);
    if (!box)
        return NULL;
    *box = slice_ref(slice);
    return (char *)box + 1;
}

void box_free(void *item) {
    struct slice *box = box_open(item);
    if (box)
        slice_unref(*box);
    free(box);
}
