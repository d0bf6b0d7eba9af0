#include "runtime/buffers/regions.h"
#include "runtime/core/errors.h"

#include <netobj/buffer.h>
#include <stdlib.h>

/* Fresh shared memory costs more than a copy of a small buffer. Each region takes a descriptor too, and a
 * program that keeps many buffers must not run out of those. */
enum { SMALLEST_SHARED = 1 << 20, MOST_SHARED = 64 };

_Static_assert(sizeof(netobj_buffer) == sizeof(struct slice), "a buffer is a slice");

const netobj_type netobj_Buffer_type =
    NETOBJ_TYPE_INIT(NETOBJ_KIND_BUFFER, "netobj::Buffer", sizeof(netobj_buffer), NULL, 0);

/* So many buffers of no pool are shared memory. */
static atomic_uint shared_count;

static void destroy_shared(struct task *task) {
    struct region_use *use = CONTAINER_OF(task, struct region_use, attachment.ref.destroy);
    ref_drop(&use->attachment.region->ref);
    free(use);
    shared_count--;
}

/* Returns NULL if the buffer should not or can't be shared memory. */
static struct netobj_attachment *allocate_shared(size_t size) {
    if (size < SMALLEST_SHARED)
        return NULL;
    struct region_use *use = shared_count++ < MOST_SHARED ? malloc(sizeof *use) : NULL;
    struct region *region = use ? region_new(size, &(struct fault){0}) : NULL;
    if (!region) {
        shared_count--;
        free(use);
        return NULL;
    }
    region_use_init(use, region, destroy_shared);
    return &use->attachment;
}

netobj_error *netobj_buffer_new(size_t size, netobj_buffer *buffer, void **bytes) {
    if (buffer)
        *buffer = (netobj_buffer){0};
    if (bytes)
        *bytes = NULL;
    if (!buffer || !bytes)
        return netobj_error_new(NETOBJ_INVALID, "netobj_buffer_new: an argument is NULL");
    struct netobj_attachment *attachment = allocate_shared(size);
    if (!attachment && !(attachment = attachment_allocate(size)))
        return error_no_memory();
    *buffer = (netobj_buffer){attachment->bytes.bytes, size, attachment};
    *bytes = (void *)buffer->bytes;
    return NULL;
}

netobj_error *netobj_buffer_copy(const netobj_buffer *buffer, netobj_buffer *copy) {
    return netobj_stub_copy(&netobj_Buffer_type, buffer, copy);
}

netobj_error *netobj_buffer_slice(const netobj_buffer *buffer, size_t offset, size_t size,
                                  netobj_buffer *slice) {
    netobj_buffer whole = buffer ? *buffer : (netobj_buffer){0};
    if (slice && slice == buffer)
        return netobj_error_new(NETOBJ_INVALID, "netobj_buffer_slice: the slice would overwrite the buffer");
    if (slice)
        *slice = (netobj_buffer){0};
    if (!buffer || !slice)
        return netobj_error_new(NETOBJ_INVALID, "netobj_buffer_slice: an argument is NULL");
    if (offset > whole.size || size > whole.size - offset)
        return netobj_error_new(
            NETOBJ_INVALID, "netobj_buffer_slice: %zu bytes from offset %zu are not within the buffer's %zu",
            size, offset, whole.size);
    return size ? netobj_buffer_copy(&(netobj_buffer){whole.bytes + offset, size, whole.attachment}, slice)
                : NULL;
}

void netobj_buffer_clear(netobj_buffer *buffer) {
    if (!buffer)
        return;
    slice_unref((struct slice){.attachment = buffer->attachment});
    *buffer = (netobj_buffer){0};
}

bool netobj_buffer_is_shared(const netobj_buffer *buffer) {
    return buffer && buffer->attachment && buffer->attachment->region;
}
