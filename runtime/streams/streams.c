/* This file has a stream's queue, its policy and its end. */
#include "runtime/streams/streams.h"

#include "runtime/ports/waiters.h"

#include <stdlib.h>

enum { USUAL_DEPTH = 1 << 20, USUAL_BYTES = 4 << 20, USUAL_SUBSCRIBER_BYTES = 64 << 20 };

/* ---- The queue. All with the writer's lock. */

/* The next item is taken to weigh as much as the latest. */
static bool has_room(const struct stream *stream) {
    struct amount held = stream->queued;
    amount_add(&held, stream->unread);
    return held.count < stream->window.count &&
           (held.count < 2 || (held.weight + stream->latest_weight <= stream->window.weight &&
                               held.share < stream->window.share));
}

void stream_note_room(struct stream *stream) {
    bool is_full =
        stream->overflow == NETOBJ_OVERFLOW_WAIT && list_is_linked(&stream->node) && !has_room(stream);
    if (is_full && !stream->is_full)
        stream->writer->full_count++;
    else if (!is_full && stream->is_full)
        stream->writer->full_count--;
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
        amount_subtract(&stream->queued, (struct amount){.count = 1, .weight = run_drop_first(run)});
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
        stream->latest_weight = amount.weight;
        stream->latest_pooled = item->pooled;
        return true;
    }
    if (count)
        references_unlink(stream->handle, item->shared->references, count);
    return false;
}

/* A reader that has stopped must not hold all of another process's pool. That process decides how many of its
 * buffers come at once, so a stream that holds its share is not full: it takes copies from there on. */
static bool needs_copy(const struct stream *stream, const struct item *item) {
    return item->amount.borrowed_share && stream->overflow != NETOBJ_OVERFLOW_WAIT &&
           stream->queued.borrowed_share + stream->unread.borrowed_share >= WHOLE_SHARE / 2;
}

static bool queue_copy(struct stream *stream, const struct item *item) {
    struct item copy;
    if (!item_copy_borrowed(&copy, item))
        return false;
    bool ok = queue(stream, &copy);
    item_close(&copy);
    return ok;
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
    if (!(needs_copy(stream, item) ? queue_copy(stream, item) : queue(stream, item)))
        return false;
    stream->is_due |= stream->is_wanted;
    stream_note_room(stream);
    return true;
}

/* The collector drops the links of a stream that is no longer alive. */
void stream_discard(struct stream *stream, struct list *runs) {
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
    stream_note_room(stream);
    if (!writer->is_topic && !writer->failure.code)
        writer->failure = *ending;
    lock_release(&writer->lock);
    readiness_note_change(&writer->readiness);
    if (writer->on_end)
        deferred_post(writer->space, writer->on_end);
}

/* A reader must not take what is left of a stream for the whole. */
void stream_abort(struct stream *stream, const struct fault *ending) {
    stream_end(stream, ending);
    list_remove(&stream->draining_node);
    if (!stream->ending.code)
        stream->ending = *ending;
    lock_acquire(&stream->writer->lock);
    stream_discard(stream, &stream->runs);
    stream_discard(stream, &stream->dropped_runs);
    stream->queued = (struct amount){0};
    lock_release(&stream->writer->lock);
}

void stream_desert(struct stream *stream, const char *why) {
    struct fault fault = {NETOBJ_GONE, "the stream's space is closed"};
    if (stream->writer->space->state == SPACE_OPEN)
        fault_set(&fault, NETOBJ_CANCELLED, "%s", why);
    stream_abort(stream, &fault);
}

/* ---- A stream's life */

static void finalize(void *self) {
    struct stream *stream = self;
    struct stream_writer *writer = stream->writer;
    heap_lock(writer->space);
    stream_desert(stream, "nobody holds the stream any more");
    heap_unlock(writer->space);
    ref_drop(&writer->ref);
    free(stream);
}

static bool apply_options(struct stream *stream, const netobj_stream_options *given, struct fault *fault) {
    netobj_stream_options options = given ? *given : (netobj_stream_options){0};
    bool is_topic = stream->writer->is_topic;
    size_t usual_bytes = is_topic ? USUAL_SUBSCRIBER_BYTES : USUAL_BYTES;
    netobj_overflow usual_overflow = is_topic ? NETOBJ_OVERFLOW_FAIL : NETOBJ_OVERFLOW_WAIT;
    stream->overflow = options.overflow ? options.overflow : usual_overflow;

    /* A stream that took a whole pool would make the writer wait, whatever its policy. */
    stream->window =
        (struct amount){.count = options.depth ? options.depth : USUAL_DEPTH,
                        .weight = options.max_bytes ? options.max_bytes : usual_bytes,
                        .share = stream->overflow == NETOBJ_OVERFLOW_WAIT ? UINT64_MAX : WHOLE_SHARE};
    return (unsigned)options.overflow <= NETOBJ_OVERFLOW_FAIL ||
           fault_set(fault, NETOBJ_INVALID, "%d is not a netobj_overflow", (int)options.overflow);
}

/* The stream of a topic that was cancelled ends at once. */
static void join_writer(struct stream *stream, struct handle *handle) {
    struct stream_writer *writer = stream->writer;
    ref_take(&writer->ref);
    stream->handle = handle;
    concrete_of(handle)->is_built_in = concrete_of(handle)->is_stream = true;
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
