#include "runtime/streams/runs.h"

#include "runtime/calls/messages.h"

#include <stdlib.h>

enum {
    SIZE_ROOM = 5,          /* An item's size takes at most so many bytes. */
    RUN_SIZE = 60 << 10,    /* A run that has reached this size takes no more items. */
    BATCH_OVERHEAD = 1024,  /* A reply needs at most so many bytes around one item, apart from references. */
    SHARED_WEIGHT = 256,    /* This covers a shared item and its run. */
    REFERENCE_WEIGHT = 512, /* This covers a link, a pin and a surrogate. */
};

/* ---- Encoding */

static void free_shared(struct task *task) {
    struct shared_item *shared = CONTAINER_OF(task, struct shared_item, ref.destroy);
    buffer_free(&shared->bytes);
    free(shared->references);
    free(shared);
}

/* The size is padded to fill its room, so that the bytes begin where their allocation does. */
static bool share(struct item *item, struct buffer *out, struct set *handles) {
    size_t size = out->size - SIZE_ROOM;
    for (size_t i = 0; i < SIZE_ROOM; i++, size >>= 7)
        out->bytes[i] = (uint8_t)((size & 0x7f) | (i + 1 < SIZE_ROOM ? 0x80 : 0));
    struct shared_item *shared = item->shared = calloc(1, sizeof *shared);
    if (!shared)
        return false;
    ref_init(&shared->ref, free_shared);
    if (out->is_borrowed) {
        buffer_append(&shared->bytes, out->bytes, out->size);
    } else {
        shared->bytes = *out;
        *out = (struct buffer){0};
    }
    shared->references = handles->count ? calloc(handles->count, sizeof(struct handle *)) : NULL;
    for (uint32_t i = 0; shared->references && i < handles->count; i++)
        shared->references[shared->reference_count++] = set_at(handles, i)->key;
    item->weight = shared->bytes.size + SHARED_WEIGHT + shared->reference_count * REFERENCE_WEIGHT;
    if (!shared->bytes.failed && shared->reference_count == handles->count)
        return true;
    item_close(item);
    return false;
}

static void finish_small(struct item *item, size_t size) {
    uint8_t *start = item->room + SIZE_ROOM - (size < 0x80 ? 1 : 2);
    item->weight = (size_t)(wire_write_number(start, WIRE_VARINT, size) - start) + size;
    item->bytes = (struct span){start, item->weight};
}

bool item_encode(struct item *item, const netobj_space *space, const netobj_type *type, const void *value,
                 struct fault *fault) {
    const struct limits *limits = &space->limits;
    struct buffer out = BUFFER_IN(item->room);
    struct set handles = {0};
    struct encoder encoder = {.out = &out,
                              .put_reference = encode_slot,
                              .context = &handles,
                              .max_size = limits->message_size - BATCH_OVERHEAD,
                              .sends_blocks = true};
    item->shared = NULL;
    out.size = SIZE_ROOM;
    encode_field(&encoder, 1, type, value);
    if (out.is_borrowed && !out.failed && !encoder.too_large && !handles.count) {
        finish_small(item, out.size - SIZE_ROOM);
        return true;
    }
    bool ok;
    if (encoder.too_large || out.size > encoder.max_size)
        ok = fault_set(fault, NETOBJ_LIMIT, TOO_LARGE, "item's message", limits->message_size, "the");
    else if (handles.count > limits->references)
        ok = fault_set(fault, NETOBJ_LIMIT, TOO_MANY_REFERENCES, limits->references, "the");
    else
        ok = (!out.failed && share(item, &out, &handles)) || fault_no_memory(fault);
    buffer_free(&out);
    set_free(&handles);
    return ok;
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

bool runs_append(struct list *runs, const struct item *item, size_t usual_size) {
    struct item_run *run = list_is_empty(runs) ? NULL : CONTAINER_OF(runs->prev, struct item_run, node);
    if (!run || run->shared || item->shared || run->bytes.size >= RUN_SIZE) {
        size_t room = usual_size < RUN_SIZE ? usual_size : RUN_SIZE;
        if (!(run = run_new(item->shared ? 0 : (run && run->shared ? 0 : room) + item->bytes.size)))
            return false;
        list_append(runs, &run->node);
    }
    if (item->shared)
        ref_take(&(run->shared = item->shared)->ref);
    else if (!append_small(run, item->bytes))
        return false;
    amount_add(&run->amount, (struct amount){1, item->weight});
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
    amount_subtract(&run->amount, (struct amount){1, size});
    return size;
}

struct item_run *run_split(struct item_run *run, struct amount most) {
    struct amount taken = {1, size_at(run, run->start)};
    for (size_t next; taken.count < most.count &&
                      taken.weight + (next = size_at(run, run->start + taken.weight)) <= most.weight;)
        amount_add(&taken, (struct amount){1, next});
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
    return give_references(shared, sent) && has_bytes;
}

void run_free(struct item_run *run) {
    list_remove(&run->node);
    if (run->shared)
        ref_drop(&run->shared->ref);
    buffer_free(&run->bytes);
    free(run);
}

/* ---- Decoding */

bool run_decode_next(const netobj_space *space, const netobj_Stream_Run *run, struct span *rest,
                     const netobj_type *message, void *value, struct fault *fault) {
    uint64_t size;
    if (!wire_take_varint(rest, &size) || size > rest->size)
        return fault_set(fault, NETOBJ_PROTOCOL, "malformed message: an item is cut short");
    struct span item = {rest->bytes, (size_t)size};
    *rest = span_after(*rest, item.size);
    struct slots slots = {(struct handle *const *)run->references.items, run->references.count};
    return values_decode(space, (struct encoded_values){item, slots, .segments = NULL}, message, value,
                         fault);
}
