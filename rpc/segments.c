#include "rpc/segments.h"

#include "base/array.h"
#include "base/list.h"

#include <stdlib.h>

static void destroy(struct task *task) {
    struct segment *segment = CONTAINER_OF(task, struct segment, ref.destroy);
    if (segment->owns_bytes)
        free(segment->bytes);
    if (segment->keeper)
        ref_drop(segment->keeper);
    pthread_mutex_destroy(&segment->mutex);
    free(segment);
}

static struct segment *segment_of(const void *bytes, size_t size) {
    struct segment *segment = malloc(sizeof *segment);
    if (!segment)
        return NULL;
    *segment = (struct segment){.bytes = (uint8_t *)bytes, .size = size, .mutex = PTHREAD_MUTEX_INITIALIZER};
    ref_init(&segment->ref, destroy);
    return segment;
}

struct segment *segment_adopting(void *bytes, size_t size) {
    struct segment *segment = segment_of(bytes, size);
    if (segment)
        segment->owns_bytes = true;
    return segment;
}

struct segment *segment_new(size_t size) {
    void *bytes = malloc(size);
    struct segment *segment = bytes ? segment_adopting(bytes, size) : NULL;
    if (!segment)
        free(bytes);
    return segment;
}

struct segment *segment_sharing(struct span bytes, struct ref *keeper) {
    struct segment *segment = segment_of(bytes.bytes, bytes.size);
    if (segment)
        ref_take(segment->keeper = keeper);
    return segment;
}

struct segment *segment_borrowing(struct span bytes) {
    struct segment *segment = segment_of(bytes.bytes, bytes.size);
    if (segment)
        segment->is_borrowed = true;
    return segment;
}

/* A writer may go on with the lender's bytes during the copy, so only the exchange takes the mutex. */
void segment_stop_borrowing(struct segment *segment) {
    if (!segment->is_borrowed || segment->owns_bytes)
        return;
    uint8_t *copy = segment->ref.count > 1 ? malloc(segment->size) : NULL;
    if (copy)
        bytes_copy(copy, segment->bytes, segment->size);
    pthread_mutex_lock(&segment->mutex);
    segment->bytes = copy;
    segment->owns_bytes = true;
    pthread_mutex_unlock(&segment->mutex);
}

const uint8_t *segment_open(struct segment *segment) {
    if (segment->is_borrowed)
        pthread_mutex_lock(&segment->mutex);
    return segment->bytes;
}

void segment_close(struct segment *segment) {
    if (segment->is_borrowed)
        pthread_mutex_unlock(&segment->mutex);
}

bool segments_add(struct segments *segments, struct segment *segment) {
    if (!segment)
        return false;
    if (!array_reserve(&segments->items, &segments->capacity, segments->count, 1, sizeof(struct segment *))) {
        ref_drop(&segment->ref);
        return false;
    }
    segments->items[segments->count++] = segment;
    segments->size += segment->size;
    return true;
}

bool segments_add_all(struct segments *segments, const struct segments *others) {
    for (size_t i = 0; i < others->count; i++) {
        ref_take(&others->items[i]->ref);
        if (!segments_add(segments, others->items[i]))
            return false;
    }
    return true;
}

void segments_cut(struct segments *segments, size_t count) {
    while (segments->count > count) {
        struct segment *last = segments->items[--segments->count];
        segments->size -= last->size;
        ref_drop(&last->ref);
    }
}

void segments_free(struct segments *segments) {
    if (!segments->items)
        return;
    segments_cut(segments, 0);
    free(segments->items);
    *segments = (struct segments){0};
}
