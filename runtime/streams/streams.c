/* This file implements netobj::Stream: its queue, its policy, and the answers to its reader. */
#include "runtime/streams/streams.h"

#include "runtime/ports/waiters.h"

#include <stdlib.h>

enum {
    USUAL_DEPTH = 1 << 20,
    USUAL_BYTES = 4 << 20,
    USUAL_SUBSCRIBER_BYTES = 64 << 20,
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

/* ---- The queue. All with the writer's lock. */

static bool has_room(const struct stream *stream) {
    struct amount held = stream->queued;
    amount_add(&held, stream->unread);
    return held.count < stream->window.count &&
           (held.count < 2 || (held.weight < stream->window.weight && held.share < stream->window.share));
}

static void note_room(struct stream *stream) {
    bool is_full =
        stream->overflow == NETOBJ_OVERFLOW_WAIT && list_is_linked(&stream->node) && !has_room(stream);
    stream->writer->full_count += (size_t)is_full - stream->is_full;
    stream->is_full = is_full;
}

static void count_dropped(struct stream *stream, size_t count) {
    stream->dropped += count;
    stream->writer->dropped += count;
}

static void drop_oldest(struct stream *stream) {
    struct item_run *run = LIST_FIRST_ITEM(&stream->runs, struct item_run, node);
    count_dropped(stream, 1);
    if (run->amount.count > 1) {
        amount_subtract(&stream->queued, (struct amount){1, run_drop_first(run), 0});
        return;
    }
    amount_subtract(&stream->queued, run->amount);
    stream->is_due |= run_reference_count(run) > 0;
    if (run_reference_count(run))
        list_append(&stream->dropped_runs, &run->node);
    else
        run_free(run);
}

/* Items in a row that are slices of one buffer take no more of its pool than the first. */
static struct amount amount_of(const struct stream *stream, const struct item *item) {
    struct amount amount = item->amount;
    if (item->pooled && item->pooled == stream->latest_pooled && stream->queued.share + stream->unread.share)
        amount.share = 0;
    return amount;
}

static bool queue(struct stream *stream, const struct item *item) {
    size_t count = item_reference_count(item);
    struct amount amount = amount_of(stream, item);
    if (count && !references_link(stream->handle, item->shared->references, count))
        return false;
    if (runs_append(&stream->runs, item, amount, stream->usual_size)) {
        amount_add(&stream->queued, amount);
        stream->latest_pooled = item->pooled;
        return true;
    }
    if (count)
        references_unlink(stream->handle, item->shared->references, count);
    return false;
}

/* A stream that was swept has yet to be finalized. */
bool stream_add(struct stream *stream, const struct item *item) {
    if (stream->casualty || (item_reference_count(item) && !gc_is_alive(&stream->handle->gc)))
        return true;
    if (stream->overflow == NETOBJ_OVERFLOW_FAIL && !has_room(stream)) {
        count_dropped(stream, stream->queued.count + 1);
        stream->casualty = NETOBJ_LIMIT;
        return stream->is_due = true;
    }
    while (stream->overflow == NETOBJ_OVERFLOW_DROP_OLDEST && stream->queued.count && !has_room(stream))
        drop_oldest(stream);
    if (!queue(stream, item))
        return false;
    stream->is_due |= stream->is_wanted;
    note_room(stream);
    return true;
}

/* With the heap's lock too. The collector drops the links of a stream that is no longer alive. */
static void discard(struct stream *stream, struct list *runs) {
    LIST_EACH (struct item_run, run, runs, node) {
        if (run->shared && gc_is_alive(&stream->handle->gc))
            references_unlink(stream->handle, run->shared->references, run->shared->reference_count);
        run_free(run);
    }
}

/* ---- Ending */

void stream_end(struct stream *stream, const struct fault *ending) {
    struct stream_writer *writer = stream->writer;
    if (stream->has_ended)
        return;
    stream->has_ended = true;
    stream->ending = *ending;
    list_append(&writer->space->streams->draining, &stream->draining_node);
    lock_acquire(&writer->lock);
    list_remove(&stream->node);
    writer->stream_count--;
    note_room(stream);
    if (!writer->is_topic && !writer->failure.code)
        writer->failure = *ending;
    lock_release(&writer->lock);
    readiness_note_change(&writer->readiness);
}

/* A reader must not take what is left of a stream for the whole. */
void stream_abort(struct stream *stream, const struct fault *ending) {
    stream_end(stream, ending);
    list_remove(&stream->draining_node);
    if (!stream->ending.code)
        stream->ending = *ending;
    lock_acquire(&stream->writer->lock);
    discard(stream, &stream->runs);
    discard(stream, &stream->dropped_runs);
    stream->queued = (struct amount){0};
    lock_release(&stream->writer->lock);
}

static void abort_for_lack_of_reader(struct stream *stream, const char *why) {
    struct fault fault = {NETOBJ_GONE, "the stream's space is closed"};
    if (stream->writer->space->state == SPACE_OPEN)
        fault_set(&fault, NETOBJ_CANCELLED, "%s", why);
    stream_abort(stream, &fault);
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
        (stream->window.count - 1) / BATCHES_IN_WINDOW + 1,
        least(least(stream->window.weight / BATCHES_IN_WINDOW, LARGEST_BATCH), message_size / 2),
        stream->window.share / 2 - stream->unread.share};
}

/* With the writer's lock. Moves at least one item to the take, unless memory runs out. */
static struct amount gather(struct stream *stream, struct take *take) {
    struct amount most = largest_batch(stream, take), batch = {0};
    size_t references = 0;
    size_t most_references = least(stream->writer->space->limits.references, take->credit.max_references);
    for (struct item_run *run; (run = LIST_FIRST_ITEM(&stream->runs, struct item_run, node));) {
        references += run_entry_count(run);
        bool fits = batch.count + run->amount.count <= most.count &&
                    batch.weight + run->amount.weight <= most.weight &&
                    batch.share + run->amount.share <= most.share && references <= most_references;
        if (!fits && batch.count)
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
    discard(stream, &stream->dropped_runs);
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
    abort_for_lack_of_reader(CONTAINER_OF(waiter, struct take, waiter)->stream,
                             "the stream's reader has cancelled it, or has gone");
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
    note_room(stream);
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

static netobj_error *stream_take(void *self, const netobj_Stream_Credit *credit, netobj_Stream_Batch *result,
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

static netobj_error *stream_cancel(void *self, uint64_t reader, netobj_call *call) {
    struct stream *stream = self;
    struct list served;
    (void)call;
    list_init(&served);
    heap_lock(stream->writer->space);
    if (claim(stream, reader)) {
        abort_for_lack_of_reader(stream, "the stream's reader has cancelled it, or has gone");
        stream_serve(stream, &served);
    }
    heap_unlock(stream->writer->space);
    waiters_complete(&served);
    return NULL;
}

static void finalize(void *self) {
    struct stream *stream = self;
    struct stream_writer *writer = stream->writer;
    heap_lock(writer->space);
    abort_for_lack_of_reader(stream, "nobody holds the stream any more");
    heap_unlock(writer->space);
    ref_drop(&writer->ref);
    free(stream);
}

/* ---- Making one */

static bool apply_options(struct stream *stream, const netobj_stream_options *given, struct fault *fault) {
    netobj_stream_options options = given ? *given : (netobj_stream_options){0};
    bool is_topic = stream->writer->is_topic;
    size_t usual_bytes = is_topic ? USUAL_SUBSCRIBER_BYTES : USUAL_BYTES;
    netobj_overflow usual_overflow = is_topic ? NETOBJ_OVERFLOW_FAIL : NETOBJ_OVERFLOW_WAIT;
    stream->overflow = options.overflow ? options.overflow : usual_overflow;

    /* A stream that took a whole pool would make the writer wait, whatever its policy. */
    stream->window = (struct amount){options.depth ? options.depth : USUAL_DEPTH,
                                     options.max_bytes ? options.max_bytes : usual_bytes,
                                     stream->overflow == NETOBJ_OVERFLOW_WAIT ? UINT64_MAX : WHOLE_SHARE};
    return (unsigned)options.overflow <= NETOBJ_OVERFLOW_FAIL ||
           fault_set(fault, NETOBJ_INVALID, "%d is not a netobj_overflow", (int)options.overflow);
}

/* The stream of a topic that was cancelled ends at once. */
static void join_writer(struct stream *stream, struct handle *handle) {
    struct stream_writer *writer = stream->writer;
    ref_take(&writer->ref);
    stream->handle = handle;
    concrete_of(handle)->is_built_in = concrete_of(handle)->skips_hooks = true;
    lock_acquire(&writer->lock);
    list_append(&writer->streams, &stream->node);
    writer->stream_count++;
    struct fault failure = writer->failure;
    lock_release(&writer->lock);
    if (failure.code)
        stream_end(stream, &failure);
}

netobj_error *stream_create(struct stream_writer *writer, const netobj_stream_options *options,
                            struct handle **handle) {
    static const netobj_Stream_methods methods = {
        .take = stream_take, .cancel = stream_cancel, .finalize = finalize};
    netobj_space *space = writer->space;
    struct stream *stream = malloc(sizeof *stream);
    if (!stream)
        return error_no_memory();
    *stream = (struct stream){.writer = writer};
    list_init(&stream->runs);
    list_init(&stream->dropped_runs);
    list_init(&stream->takes);
    struct concrete *object = NULL;
    struct fault fault = {NETOBJ_GONE, "the space is closed"};
    heap_lock(space);
    finalizer_backlog_await_room(space);
    if (!gc_of(space)->shut_down && apply_options(stream, options, &fault) &&
        !(object = concrete_new(space, &netobj_Stream_interface, &methods, stream, false)))
        fault = out_of_memory;
    if (object)
        join_writer(stream, *handle = &object->handle);
    heap_unlock(space);
    origin_note(object ? &object->handle : NULL);
    if (object)
        return NULL;
    free(stream);
    return error_from(&fault);
}

/* ---- Questions */

static bool gives(const struct server_call *server_call, const struct handle *handle) {
    const netobj_operation *operation = server_call->method.operation;
    const netobj_parameter *stream = operation_stream(operation, NETOBJ_OUT);
    return stream &&
           value_load_pointer(server_call->arguments.values[stream - operation->parameters]) == handle;
}

bool stream_awaits_this_thread(const struct stream *stream) {
    if (stream->has_reader)
        return false;
    EACH_POLLER (poller, stream->writer->space)
        LIST_EACH (struct server_call, server_call, &server_shard(poller)->calls, node)
            if (server_call->job.call_context.token == this_thread()->call_context->token &&
                gives(server_call, stream->handle))
                return true;
    return false;
}

uint64_t streams_draining(netobj_space *space) {
    uint64_t count = 0;
    LIST_EACH (struct stream, stream, &space->streams->draining, draining_node) {
        const struct gc_object *object = &stream->handle->gc;
        count += stream->has_reader ? stream->has_remote_reader : object->pins || object->client_set.count;
    }
    return count;
}
