/* This file has the methods of netobj::Stream, which answer the reader with batches. */
#include "runtime/streams/streams.h"

#include "runtime/ports/waiters.h"

#include <stdlib.h>

#define READER_IS_GONE "the stream's reader has cancelled it, or has gone"

enum {
    BATCHES_IN_WINDOW = 4, /* So the writer, the network and the reader can all be at work at once. */
    LARGEST_BATCH = 1 << 20
};

/* One call of `take`. */
struct take {
    struct waiter waiter; /* Freeing this frees the take. */
    struct stream *stream;
    netobj_Stream_Credit credit;
    netobj_Stream_Batch *result;
    struct list runs; /* These are its batch. Their references are roots. */
    size_t run_count;
    bool lacks_memory;
};

static size_t least(size_t a, uint64_t b) {
    return a < b ? a : (size_t)b;
}

/* ---- Batches */

/* What has been sent can't be dropped any more, so a stream that drops keeps half of its window back. And a
 * reader that has stopped keeps what it was sent, so it gets at most half of its share of a pool. */
static bool may_send(const struct stream *stream) {
    if (stream->batches_sent - stream->batches_read >= MOST_TAKES ||
        stream->unread.share >= stream->window.share / 2)
        return false;
    return stream->overflow != NETOBJ_OVERFLOW_DROP_OLDEST || !stream->unread.count ||
           (stream->unread.count < stream->window.count / 2 &&
            stream->unread.weight < stream->window.weight / 2);
}

static struct amount largest_batch(const struct stream *stream, const struct take *take) {
    size_t message_size = least(stream->writer->space->limits.message_size, take->credit.max_size);
    return (struct amount){
        .count = (stream->window.count - 1) / BATCHES_IN_WINDOW + 1,
        .weight = least(least(stream->window.weight / BATCHES_IN_WINDOW, LARGEST_BATCH), message_size / 2),
        .share = stream->window.share / 2 - stream->unread.share};
}

/* Says whether the run is likely to fail the reply that it is in: a reference may be known to be gone, and
 * not every connection passes descriptors. */
static bool may_fail_its_batch(const struct item_run *run) {
    struct fault fault;
    for (size_t i = 0; i < run_reference_count(run); i++) {
        const struct handle *handle = run->shared->references[i];
        if (handle && (!handle_check_alive(handle, &fault) || (handle->gc.owner && handle->gc.owner->left)))
            return true;
    }
    return run->shared && run->shared->has_descriptors;
}

/* With the writer's lock. Moves at least one item to the take, unless memory runs out. All the streams to one
 * reader share its `max-descriptors`, so an item with descriptors ends its batch. An item that may fail
 * starts one, so that the items before it arrive. */
static struct amount gather(struct stream *stream, struct take *take) {
    struct amount most = largest_batch(stream, take), batch = {0};
    size_t references = 0;
    size_t most_references = least(stream->writer->space->limits.references, take->credit.max_references);
    for (struct item_run *run; (run = LIST_FIRST_ITEM(&stream->runs, struct item_run, node));) {
        references += run_entry_count(run);
        bool fits = batch.count + run->amount.count <= most.count &&
                    batch.weight + run->amount.weight <= most.weight &&
                    batch.share + run->amount.share <= most.share && references <= most_references;
        if (batch.count && (!fits || may_fail_its_batch(run)))
            break;
        if (!fits && run->amount.count > 1 && !(run = run_split(run, most))) {
            take->lacks_memory = true;
            break;
        }
        if (run->shared)
            references_to_roots(stream->handle, run->shared->references, run->shared->reference_count);
        amount_add(&batch, run->amount);
        list_append(&take->runs, &run->node);
        take->run_count++;
        if (run->shared && run->shared->has_descriptors)
            break;
    }
    return batch;
}

/* With the writer's lock. Says whether the take has got its batch. */
static bool fill(struct stream *stream, struct take *take) {
    bool is_drained = stream->has_ended && !stream->queued.count;
    bool has_successor = take->waiter.node.next != &stream->takes;
    if (take->credit.number != stream->batches_sent || !(is_drained || (has_successor && may_send(stream))))
        return false;
    if ((stream->is_wanted = !is_drained && !stream->queued.count))
        return false;
    struct amount batch = gather(stream, take);
    amount_subtract(&stream->queued, batch);
    amount_add(&stream->unread, batch);
    stream->batches[stream->batches_sent++ % MOST_TAKES] = batch;
    stream->usual_size = batch.weight;
    take->result->dropped = stream->dropped;
    take->result->is_last = stream->has_ended && !stream->queued.count;
    if (take->result->is_last)
        list_remove(&stream->draining_node);
    if (take->result->is_last && (take->result->code = stream->ending.code))
        take->result->message = strdup(stream->ending.text);
    return true;
}

static void abort_casualty(struct stream *stream, netobj_code casualty) {
    struct fault fault = out_of_memory;
    if (casualty == NETOBJ_LIMIT)
        fault_set(&fault, NETOBJ_LIMIT,
                  "the reader fell behind by over %zu items, %zu bytes or most of a pool of buffers, and the "
                  "stream's policy is to fail",
                  stream->window.count, stream->window.weight);
    stream_abort(stream, &fault);
}

void stream_serve(struct stream *stream, struct list *served) {
    struct stream_writer *writer = stream->writer;
    lock_acquire(&writer->lock);
    netobj_code casualty = stream->casualty;
    if (casualty) {
        lock_release(&writer->lock);
        abort_casualty(stream, casualty);
        lock_acquire(&writer->lock);
    }
    stream->is_due = stream->is_wanted = false;
    stream_discard(stream, &stream->dropped_runs);
    LIST_EACH (struct take, take, &stream->takes, waiter.node) {
        if (!fill(stream, take))
            break;
        waiter_serve(&take->waiter, NULL, served);
    }
    lock_release(&writer->lock);
}

/* Unlocked. */
static netobj_error *hand_over(struct waiter *waiter) {
    struct take *take = CONTAINER_OF(waiter, struct take, waiter);
    netobj_Stream_Batch *batch = take->result;
    batch->runs.items = take->run_count ? calloc(take->run_count, sizeof *batch->runs.items) : NULL;
    bool ok = !take->lacks_memory && (batch->runs.items || !take->run_count);
    LIST_EACH (struct item_run, run, &take->runs, node) {
        netobj_Stream_Run unsent = {0};
        ok &= run_hand_over(run, batch->runs.items ? &batch->runs.items[batch->runs.count++] : &unsent);
        if (!batch->runs.items)
            netobj_Stream_Run_clear(&unsent);
        run_free(run);
    }
    return ok ? NULL : error_no_memory();
}

/* ---- Methods */

/* The calls that remain can't be answered in order any more, and their reader will give them up. */
static void on_dismissed(struct waiter *waiter) {
    stream_desert(CONTAINER_OF(waiter, struct take, waiter)->stream, READER_IS_GONE);
}

static bool claim(struct stream *stream, uint64_t reader) {
    if (!stream->has_reader)
        stream->reader = reader;
    stream->has_reader = true;
    return stream->reader == reader;
}

/* Returns the node before which a take with that number belongs, or NULL if it has no place. */
static struct list *place_for(struct stream *stream, uint64_t number) {
    if (number - stream->batches_sent >= MOST_TAKES)
        return NULL;
    LIST_EACH (struct take, other, &stream->takes, waiter.node)
        if (other->credit.number >= number)
            return other->credit.number > number ? &other->waiter.node : NULL;
    return &stream->takes;
}

static void note_read(struct stream *stream, uint64_t batches_read) {
    struct stream_writer *writer = stream->writer;
    lock_acquire(&writer->lock);
    while (stream->batches_read < batches_read && stream->batches_read < stream->batches_sent)
        amount_subtract(&stream->unread, stream->batches[stream->batches_read++ % MOST_TAKES]);
    stream_note_room(stream);
    if (!writer->full_count)
        readiness_note_change(&writer->readiness);
    lock_release(&writer->lock);
}

static bool enter(struct stream *stream, struct take *take, struct list *served, struct fault *fault) {
    if (!claim(stream, take->credit.reader))
        return fault_set(fault, NETOBJ_CONFLICT, "the stream has had another reader");
    struct list *place = place_for(stream, take->credit.number);
    if (!place)
        return fault_set(fault, NETOBJ_INVALID, "the call's number is repeated, or too far ahead");
    stream->has_remote_reader = take->waiter.server_call->call.caller.space != NULL;
    waiter_enter(&take->waiter, place);
    note_read(stream, take->credit.batches_read);
    waiter_check(&take->waiter);
    stream_serve(stream, served);
    return true;
}

netobj_error *stream_take(void *self, const netobj_Stream_Credit *credit, netobj_Stream_Batch *result,
                          netobj_call *call) {
    struct stream *stream = self;
    struct take *take = malloc(sizeof *take);
    if (!take)
        return error_no_memory();
    *take = (struct take){.stream = stream, .credit = *credit, .result = result};
    waiter_init(&take->waiter, call);
    take->waiter.on_dismissed = on_dismissed;
    take->waiter.hand_over = hand_over;
    list_init(&take->runs);
    struct list served;
    struct fault fault;
    list_init(&served);
    heap_lock(stream->writer->space);
    bool has_entered = enter(stream, take, &served, &fault);
    heap_unlock(stream->writer->space);
    waiters_complete(&served);
    if (has_entered)
        return NULL;
    free(take);
    return error_from(&fault);
}

netobj_error *stream_cancel(void *self, uint64_t reader, netobj_call *call) {
    struct stream *stream = self;
    struct list served;
    (void)call;
    list_init(&served);
    heap_lock(stream->writer->space);
    if (claim(stream, reader)) {
        stream_desert(stream, READER_IS_GONE);
        stream_serve(stream, &served);
    }
    heap_unlock(stream->writer->space);
    waiters_complete(&served);
    return NULL;
}
