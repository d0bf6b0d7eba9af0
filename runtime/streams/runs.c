#include "runtime/streams/runs.h"

#include "runtime/buffers/regions.h"
#include "runtime/calls/messages.h"

#include <stdlib.h>

enum {
    SIZE_ROOM = 5,          /* An item's size takes at most so many bytes. */
    RUN_SIZE = 60 << 10,    /* A run that has reached this size takes no more items. */
    BATCH_OVERHEAD = 1024,  /* A reply needs at most so many bytes around one item, apart from references. */
    SHARED_WEIGHT = 256,    /* This covers a shared item and its run. */
    REFERENCE_WEIGHT = 512, /* This covers a link, a pin and a surrogate. */
    DESCRIPTOR_WEIGHT = 64 << 10, /* Descriptors are scarce, so a usual window holds only some dozens. */
};

/* ---- Encoding */

/* What the encoder makes of an item. */
struct encoding {
    struct buffer out;
    struct set handles;
    struct attachments attachments;
    struct segments segments;
};

static void free_shared(struct task *task) {
    struct shared_item *shared = CONTAINER_OF(task, struct shared_item, ref.destroy);
    buffer_free(&shared->bytes);
    free(shared->references);
    attachments_free(&shared->attachments);
    attachments_free(&shared->segments);
    free(shared);
}

/* The size is padded to fill its room, so that the bytes begin where their allocation does. */
static bool take_bytes(struct shared_item *shared, struct buffer *out) {
    size_t size = out->size - SIZE_ROOM;
    for (size_t i = 0; i < SIZE_ROOM; i++, size >>= 7)
        out->bytes[i] = (uint8_t)((size & 0x7f) | (i + 1 < SIZE_ROOM ? 0x80 : 0));
    if (out->is_borrowed) {
        buffer_append(&shared->bytes, out->bytes, out->size);
    } else {
        shared->bytes = *out;
        *out = (struct buffer){0};
    }
    return !shared->bytes.failed;
}

static bool take_references(struct shared_item *shared, struct set *handles) {
    shared->references = handles->count ? calloc(handles->count, sizeof(struct handle *)) : NULL;
    for (uint32_t i = 0; shared->references && i < handles->count; i++)
        shared->references[shared->reference_count++] = set_at(handles, i)->key;
    return shared->reference_count == handles->count;
}

/* As a buffer, a segment goes to each reader from where it lies. */
static bool take_segments(struct shared_item *shared, struct segments *segments) {
    for (size_t i = 0; i < segments->count; i++) {
        struct segment *segment = segments->items[i];
        struct netobj_attachment *attachment = attachment_adopt(segment->bytes, segment->size);
        if (!attachment)
            return false;
        segment->bytes = NULL;
        if (!attachments_add(&shared->segments, slice_of_all(attachment)))
            return false;
    }
    return true;
}

static bool is_from_foreign_pool(struct slice slice) {
    return slice.attachment->pool_count && slice.attachment->region->is_foreign;
}

/* Slices of one buffer that follow each other count as one. */
static void weigh_attachments(struct item *item) {
    const struct attachments *list = &item->shared->attachments;
    const struct netobj_attachment *latest = NULL;
    for (const struct slice *slice = list->items; list->count && slice < list->items + list->count; slice++) {
        size_t pool_count = slice->attachment->pool_count;
        item->shared->has_descriptors |= slice_is_descriptor(*slice);
        item->amount.weight += slice_is_descriptor(*slice) ? DESCRIPTOR_WEIGHT : slice->size + SHARED_WEIGHT;
        if (!pool_count || slice->attachment == latest)
            continue;
        uint64_t part = (WHOLE_SHARE - 1) / (pool_count > 2 ? pool_count - 2 : 1) + 1;
        if (is_from_foreign_pool(*slice)) {
            item->amount.borrowed_share += part;
            continue;
        }
        item->amount.share += part;
        item->pooled = latest ? NULL : slice->attachment;
        latest = slice->attachment;
    }
}

static bool share(struct item *item, struct encoding *encoding) {
    struct shared_item *shared = item->shared = calloc(1, sizeof *shared);
    if (!shared)
        return false;
    ref_init(&shared->ref, free_shared);
    shared->attachments = encoding->attachments;
    encoding->attachments = (struct attachments){0};
    item->amount = (struct amount){.count = 1,
                                   .weight = encoding->out.size + encoding->segments.size + SHARED_WEIGHT +
                                             encoding->handles.count * (size_t)REFERENCE_WEIGHT};
    weigh_attachments(item);
    if (take_bytes(shared, &encoding->out) && take_references(shared, &encoding->handles) &&
        take_segments(shared, &encoding->segments))
        return true;
    item_close(item);
    return false;
}

static void finish_small(struct item *item, size_t size) {
    uint8_t *start = item->room + SIZE_ROOM - (size < 0x80 ? 1 : 2);
    item->bytes = (struct span){start, (size_t)(wire_write_number(start, WIRE_VARINT, size) - start) + size};
    item->amount = (struct amount){.count = 1, .weight = item->bytes.size};
}

bool item_encode(struct item *item, const netobj_space *space, const netobj_type *type, const void *value,
                 struct fault *fault) {
    const struct limits *limits = &space->limits;
    struct encoding made = {.out = BUFFER_IN(item->room)};
    struct encoder encoder = {.out = &made.out,
                              .put_reference = encode_slot,
                              .context = &made.handles,
                              .max_size = limits->message_size - BATCH_OVERHEAD,
                              .sends_blocks = true,
                              .segments = &made.segments,
                              .attachments = &made.attachments};
    item->shared = NULL;
    item->pooled = NULL;
    made.out.size = SIZE_ROOM;
    encode_field(&encoder, 1, type, value);
    size_t entry_count = made.handles.count + made.attachments.count + made.segments.count;
    if (made.out.is_borrowed && !made.out.failed && !encoder.too_large && !entry_count) {
        finish_small(item, made.out.size - SIZE_ROOM);
        return true;
    }
    bool ok;
    if (encoder.too_large || made.out.size + made.segments.size > encoder.max_size)
        ok = fault_set(fault, NETOBJ_LIMIT, TOO_LARGE, "item's message", limits->message_size, "the");
    else if (entry_count > limits->references)
        ok = fault_set(fault, NETOBJ_LIMIT, TOO_MANY_REFERENCES, limits->references, "the");
    else
        ok = (!made.out.failed && share(item, &made)) || fault_no_memory(fault);
    buffer_free(&made.out);
    set_free(&made.handles);
    attachments_free(&made.attachments);
    segments_free(&made.segments);
    return ok;
}

static bool copy_attachments(const struct attachments *from, struct attachments *to) {
    for (size_t i = 0; i < from->count; i++) {
        struct slice slice = from->items[i];
        if (is_from_foreign_pool(slice))
            slice.attachment = NULL; /* So slice_keep copies the bytes. */
        if (!slice_keep(&slice) || !attachments_add(to, slice))
            return false;
    }
    return true;
}

bool item_copy_borrowed(struct item *copy, const struct item *item) {
    const struct shared_item *from = item->shared;
    struct shared_item *to = copy->shared = calloc(1, sizeof *to);
    if (!to)
        return false;
    ref_init(&to->ref, free_shared);
    copy->pooled = item->pooled;
    copy->amount = item->amount;
    copy->amount.borrowed_share = 0;
    to->has_descriptors = from->has_descriptors;
    buffer_append(&to->bytes, from->bytes.bytes, from->bytes.size);
    to->references = from->reference_count ? calloc(from->reference_count, sizeof(struct handle *)) : NULL;
    for (; to->references && to->reference_count < from->reference_count; to->reference_count++)
        to->references[to->reference_count] = from->references[to->reference_count];
    if (!to->bytes.failed && to->reference_count == from->reference_count &&
        copy_attachments(&from->attachments, &to->attachments) &&
        copy_attachments(&from->segments, &to->segments))
        return true;
    item_close(copy);
    return false;
}

/* ---- Runs */

static struct item_run *run_new(size_t room) {
    struct item_run *run = calloc(1, sizeof *run);
    if (!run || !room || buffer_reserve(&run->bytes, room))
        return run;
    free(run);
    return NULL;
}

/* A buffer that could not grow keeps what it had. */
static bool append_small(struct item_run *run, struct span bytes) {
    uint8_t *room = buffer_extend(&run->bytes, bytes.size);
    run->bytes.failed = false;
    if (room)
        memcpy(room, bytes.bytes, bytes.size);
    return room != NULL;
}

bool runs_append(struct list *runs, const struct item *item, struct amount amount, size_t usual_size) {
    struct item_run *run = CONTAINER_OF(runs->prev, struct item_run, node);
    bool follows_shared = !list_is_empty(runs) && run->shared;
    if (list_is_empty(runs) || follows_shared || item->shared || run->bytes.size >= RUN_SIZE) {
        size_t spare = follows_shared ? 0 : usual_size < RUN_SIZE ? usual_size : RUN_SIZE;
        if (!(run = run_new(item->shared ? 0 : item->bytes.size + spare)))
            return false;
        list_append(runs, &run->node);
    }
    if (item->shared)
        ref_take(&(run->shared = item->shared)->ref);
    else if (!append_small(run, item->bytes))
        return false;
    amount_add(&run->amount, amount);
    return true;
}

/* Returns the bytes that the item at that offset takes. */
static size_t size_at(const struct item_run *run, size_t offset) {
    struct span rest = span_after(buffer_span(&run->bytes), offset);
    uint64_t size = 0;
    wire_take_varint(&rest, &size);
    return (size_t)(rest.bytes - run->bytes.bytes) - offset + (size_t)size;
}

size_t run_drop_first(struct item_run *run) {
    size_t size = size_at(run, run->start);
    run->start += size;
    amount_subtract(&run->amount, (struct amount){.count = 1, .weight = size});
    return size;
}

struct item_run *run_split(struct item_run *run, struct amount most) {
    struct amount taken = {.count = 1, .weight = size_at(run, run->start)};
    for (size_t next; taken.count < most.count &&
                      taken.weight + (next = size_at(run, run->start + taken.weight)) <= most.weight;)
        amount_add(&taken, (struct amount){.count = 1, .weight = next});
    struct item_run *front = run_new(taken.weight);
    if (!front)
        return NULL;
    append_small(front, (struct span){run->bytes.bytes + run->start, taken.weight});
    front->amount = taken;
    run->start += taken.weight;
    amount_subtract(&run->amount, taken);
    return front;
}

static void give_bytes(struct buffer *bytes, netobj_Stream_Run *sent) {
    sent->items.items = bytes->bytes;
    sent->items.count = bytes->size;
    *bytes = (struct buffer){0};
}

static bool give_references(const struct shared_item *shared, netobj_Stream_Run *sent) {
    size_t count = shared->reference_count;
    if (!count)
        return true;
    sent->references.items = calloc(count, sizeof *sent->references.items);
    for (size_t i = 0; i < count; i++)
        if (sent->references.items)
            sent->references.items[sent->references.count++] = shared->references[i];
        else
            handle_release(shared->references[i], NULL);
    return sent->references.items != NULL;
}

static bool give_attachments(const struct attachments *list, netobj_Stream_Run *sent) {
    sent->attachments.items = list->count ? calloc(list->count, sizeof *sent->attachments.items) : NULL;
    for (size_t i = 0; sent->attachments.items && i < list->count; i++) {
        netobj_Stream_Attachment *given = &sent->attachments.items[sent->attachments.count++];
        if (slice_is_descriptor(list->items[i]))
            slice_store(&netobj_Fd_type, &given->fd, slice_ref(list->items[i]));
        else
            slice_store(&netobj_Buffer_type, &given->bytes, slice_ref(list->items[i]));
    }
    return sent->attachments.count == list->count;
}

static bool give_segments(const struct attachments *list, netobj_Stream_Run *sent) {
    sent->segments.items = list->count ? calloc(list->count, sizeof *sent->segments.items) : NULL;
    for (size_t i = 0; sent->segments.items && i < list->count; i++)
        slice_store(&netobj_Buffer_type, &sent->segments.items[sent->segments.count++],
                    slice_ref(list->items[i]));
    return sent->segments.count == list->count;
}

bool run_hand_over(struct item_run *run, netobj_Stream_Run *sent) {
    struct shared_item *shared = run->shared;
    if (!shared) {
        run->bytes.size -= run->start;
        if (run->start)
            memmove(run->bytes.bytes, run->bytes.bytes + run->start, run->bytes.size);
        give_bytes(&run->bytes, sent);
        return true;
    }
    bool is_last_holder = shared->ref.count == 1;
    if (!is_last_holder)
        buffer_append(&run->bytes, shared->bytes.bytes, shared->bytes.size);
    bool has_bytes = !run->bytes.failed;
    give_bytes(is_last_holder ? &shared->bytes : &run->bytes, sent);
    return give_references(shared, sent) && has_bytes && give_attachments(&shared->attachments, sent) &&
           give_segments(&shared->segments, sent);
}

void run_free(struct item_run *run) {
    list_remove(&run->node);
    if (run->shared)
        ref_drop(&run->shared->ref);
    buffer_free(&run->bytes);
    free(run);
}

/* ---- Decoding */

/* The list borrows from the run. */
static bool list_attachments(const netobj_Stream_Run *run, struct attachments *list) {
    for (size_t i = 0; i < run->attachments.count; i++) {
        const netobj_Stream_Attachment *each = &run->attachments.items[i];
        if (!ARRAY_PUSH(list, each->fd.attachment ? slice_load(&netobj_Fd_type, &each->fd)
                                                  : slice_load(&netobj_Buffer_type, &each->bytes)))
            return false;
    }
    return true;
}

static bool can_give_segments(const netobj_Stream_Run *run) {
    for (size_t i = 0; i < run->segments.count; i++)
        if (!slice_can_give_bytes(slice_load(&netobj_Buffer_type, &run->segments.items[i])))
            return false;
    return true;
}

/* The segments take the run's bytes over if `are_given`, and else borrow them. */
static bool list_segments(netobj_Stream_Run *run, bool are_given, struct segments *list) {
    for (size_t i = 0; i < run->segments.count; i++) {
        netobj_buffer *each = &run->segments.items[i];
        struct segment *segment = are_given ? segment_adopting((void *)each->bytes, each->size)
                                            : segment_borrowing((struct span){each->bytes, each->size});
        if (segment && are_given) {
            each->attachment->bytes.bytes = NULL;
            netobj_buffer_clear(each);
        }
        if (!segments_add(list, segment))
            return false;
    }
    return true;
}

bool run_decode_next(const netobj_space *space, netobj_Stream_Run *run, struct span *rest,
                     const netobj_type *message, void *value, struct fault *fault) {
    uint64_t size;
    if (!wire_take_varint(rest, &size) || size > rest->size)
        return fault_set(fault, NETOBJ_PROTOCOL, "malformed message: an item is cut short");
    struct attachments attachments = {0};
    struct segments segments = {0};
    struct encoded_values item = {{rest->bytes, (size_t)size},
                                  {(struct handle *const *)run->references.items, run->references.count},
                                  &segments,
                                  can_give_segments(run),
                                  &attachments};
    *rest = span_after(*rest, item.bytes.size);
    if (!run->attachments.count && !run->segments.count)
        return values_decode(space, item, message, value, fault);
    if (rest->size)
        return fault_set(fault, NETOBJ_PROTOCOL, "malformed message: several items share attachments");
    bool ok = ((list_attachments(run, &attachments) && list_segments(run, item.gives_segments, &segments)) ||
               fault_no_memory(fault)) &&
              values_decode(space, item, message, value, fault);
    free(attachments.items);
    segments_free(&segments);
    return ok;
}
