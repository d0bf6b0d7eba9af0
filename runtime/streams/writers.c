/* This file has the program's side of writing, to one stream or to a topic's many. */
#include "runtime/streams/streams.h"

#include "runtime/ports/waiters.h"

#include <stdlib.h>

static bool check_writer(const struct stream_writer *writer, struct fault *fault) {
    if (!writer)
        fault_set(fault, NETOBJ_INVALID, "the writer is NULL");
    return writer && space_check_process(writer->space, fault);
}

static bool is_usable(const struct stream_writer *writer) {
    return writer && !space_is_inherited(writer->space);
}

/* ---- Room */

static bool has_room(struct readiness *readiness) {
    return netobj_writer_is_ready(CONTAINER_OF(readiness, struct stream_writer, readiness));
}

bool netobj_writer_is_ready(netobj_writer *untyped) {
    struct stream_writer *writer = untyped;
    return !is_usable(writer) || !writer->full_count;
}

netobj_error *netobj_writer_wait_start(netobj_writer *untyped, netobj_future **future, netobj_call *call) {
    struct stream_writer *writer = untyped;
    struct fault fault = {NETOBJ_INVALID, "the place for the future is NULL"};
    if (future)
        *future = NULL;
    return future && check_writer(writer, &fault) ? readiness_give(&writer->readiness, __func__, future, call)
                                                  : error_within(error_from(&fault), "%s", __func__);
}

static bool would_wait_for_itself(struct stream_writer *writer) {
    heap_lock(writer->space);
    struct stream *stream = writer->is_topic ? NULL : LIST_FIRST_ITEM(&writer->streams, struct stream, node);
    bool would = stream && stream_awaits_this_thread(stream);
    heap_unlock(writer->space);
    return would;
}

static netobj_error *await_room(struct stream_writer *writer, netobj_call *call, uint64_t deadline_ms) {
    if (would_wait_for_itself(writer))
        return netobj_error_new(NETOBJ_CONFLICT, "the stream is full, and nobody can read it until this "
                                                 "method has returned it: write from a callback or a thread");
    netobj_call attempt = call_attempt(call, deadline_ms);
    netobj_future *future = readiness_start(&writer->readiness, &attempt);
    netobj_error *error = future ? future_finish(future, NULL) : error_no_memory();
    call_clear(&attempt);
    return error;
}

/* ---- Writing */

/* Serves all the streams, since some are due, and releases the heap's lock. */
static void serve_due(struct stream_writer *writer) {
    struct list served;
    list_init(&served);
    LIST_EACH (struct stream, stream, &writer->streams, node)
        stream_serve(stream, &served);
    heap_unlock(writer->space);
    waiters_complete(&served);
}

/* With the writer's lock. A subscriber for which memory runs out fails, since the others have the item. */
static bool add_to_all(struct stream_writer *writer, const struct item *item, bool *is_due,
                       struct fault *fault) {
    if (writer->failure.code) {
        *fault = writer->failure;
        return false;
    }
    if (writer->space->state >= SPACE_LEAVING)
        return fault_set(fault, NETOBJ_GONE, "the stream's space is closed");
    bool ok = true;
    LIST_EACH (struct stream, stream, &writer->streams, node) {
        if (!stream_add(stream, item) && (ok = writer->is_topic)) {
            stream->casualty = NETOBJ_NO_MEMORY;
            stream->is_due = true;
        }
        *is_due |= stream->is_due;
    }
    return ok || fault_no_memory(fault);
}

/* Returns false if the writer has no room. Otherwise it closes the item, so that a sole stream can give its
 * bytes away, and the fault's code tells whether the item was written. */
static bool try_to_write(struct stream_writer *writer, struct item *item, struct fault *fault) {
    bool needs_heap = item_reference_count(item), is_due = false;
    if (needs_heap)
        heap_lock(writer->space);
    lock_acquire(&writer->lock);
    bool has_room = !writer->full_count || writer->space->state >= SPACE_LEAVING;
    if (has_room && add_to_all(writer, item, &is_due, fault))
        fault->code = NETOBJ_OK;
    lock_release(&writer->lock);
    if (has_room)
        item_close(item);
    if (is_due && !needs_heap)
        heap_lock(writer->space);
    if (is_due)
        serve_due(writer);
    else if (needs_heap)
        heap_unlock(writer->space);
    return has_room;
}

/* The item is encoded once there is room, so that its copy takes no memory meanwhile. Another thread may
 * still get in first. */
static netobj_error *write_checked(struct stream_writer *writer, const void *value, netobj_call *call) {
    struct item item;
    struct fault fault;
    uint64_t deadline_ms = call_deadline(call);
    netobj_error *error = writer->full_count ? await_room(writer, call, deadline_ms) : NULL;
    if (error)
        return error;
    if (!item_encode(&item, writer->space, writer->type, value, &fault))
        return error_from(&fault);
    while (!error && !try_to_write(writer, &item, &fault))
        error = await_room(writer, call, deadline_ms);
    if (error)
        item_close(&item);
    return error ? error : fault.code ? error_from(&fault) : NULL;
}

/* A queue can't wait for what a pipelined handle stands for, so the write does. */
static netobj_error *write_settled(struct stream_writer *writer, const void *value, netobj_call *call) {
    void *copy = malloc(writer->type->size);
    if (!copy || !value_copy_rooted(writer->type, value, copy)) {
        free(copy);
        return error_no_memory();
    }
    netobj_error *error = value_settle(writer->type, copy, call);
    if (!error)
        error = write_checked(writer, copy, call);
    netobj_stub_clear(writer->type, copy);
    free(copy);
    return error;
}

static netobj_error *check_and_write(struct stream_writer *writer, const void *item, netobj_call *call) {
    struct fault fault;
    if (!check_writer(writer, &fault))
        return error_from(&fault);
    if (!item)
        return netobj_error_new(NETOBJ_INVALID, "the item is NULL");
    netobj_code ending = call ? call_ending(call) : NETOBJ_OK;
    if (ending)
        return ending_error(ending);
    if (!writer->needs_check)
        return write_checked(writer, item, call);
    struct inspection inspection;
    inspection_start(&inspection, writer->space, &fault);
    if (!value_check(writer->type, item, &inspection.check))
        return error_from(&fault);
    return (inspection.saw_promise ? write_settled : write_checked)(writer, item, call);
}

netobj_error *netobj_writer_write(netobj_writer *writer, const void *item, netobj_call *call) {
    netobj_error *error = check_and_write(writer, item, call);
    return error ? error_within(error, "writing a stream") : NULL;
}

/* ---- Counts */

size_t netobj_writer_stream_count(netobj_writer *untyped) {
    struct stream_writer *writer = untyped;
    if (!is_usable(writer))
        return 0;
    lock_acquire(&writer->lock);
    size_t count = writer->stream_count;
    lock_release(&writer->lock);
    return count;
}

uint64_t netobj_writer_dropped(netobj_writer *untyped) {
    struct stream_writer *writer = untyped;
    if (!is_usable(writer))
        return 0;
    lock_acquire(&writer->lock);
    uint64_t dropped = writer->dropped;
    lock_release(&writer->lock);
    return dropped;
}

/* ---- A writer's life */

static void destroy(struct task *task) {
    struct stream_writer *writer = CONTAINER_OF(task, struct stream_writer, ref.destroy);
    space_unref(writer->space);
    free(writer);
}

static netobj_error *writer_new(netobj_space *space, const netobj_type *type, bool is_topic, void *place) {
    struct fault fault = {NETOBJ_INVALID, "an argument is NULL"};
    if (place)
        value_store_pointer(place, NULL);
    if (!space || !type || !place || !space_check_process(space, &fault))
        return error_from(&fault);
    struct stream_writer *writer = malloc(sizeof *writer);
    if (!writer)
        return error_no_memory();
    *writer =
        (struct stream_writer){space, type, is_topic, !type_is_plain(type), .lock = LOCK_OF_RANK(LOCK_GROUP)};
    ref_init(&writer->ref, destroy);
    readiness_init(&writer->readiness, space, has_room);
    list_init(&writer->streams);
    space_ref(space);
    value_store_pointer(place, writer);
    return NULL;
}

static netobj_error *add_stream(struct stream_writer *writer, const netobj_stream_options *options,
                                void *place) {
    struct handle *handle = NULL;
    if (!place)
        return netobj_error_new(NETOBJ_INVALID, "the place for the stream is NULL");
    netobj_error *error = stream_create(writer, options, &handle);
    value_store_pointer(place, handle);
    return error;
}

netobj_error *netobj_stream_new(netobj_space *space, const netobj_type *type,
                                const netobj_stream_options *options, void *stream, void *writer) {
    if (stream)
        value_store_pointer(stream, NULL);
    netobj_error *error = writer_new(space, type, false, writer);
    if (!error && (error = add_stream(value_load_pointer(writer), options, stream))) {
        netobj_writer_close(value_load_pointer(writer), NULL);
        value_store_pointer(writer, NULL);
    }
    return error_within(error, "%s", __func__);
}

netobj_error *netobj_topic_new(netobj_space *space, const netobj_type *type, void *topic) {
    return error_within(writer_new(space, type, true, topic), "%s", __func__);
}

netobj_error *netobj_topic_subscribe(netobj_writer *topic, const netobj_stream_options *options,
                                     void *stream) {
    struct stream_writer *writer = topic;
    struct fault fault = {NETOBJ_INVALID, "the writer is a stream's, and not a topic"};
    if (stream)
        value_store_pointer(stream, NULL);
    netobj_error *error = check_writer(writer, &fault) && writer->is_topic
                              ? add_stream(writer, options, stream)
                              : error_from(&fault);
    return error_within(error, "%s", __func__);
}

static void end_all(struct stream_writer *writer,
                    void (*end)(struct stream *stream, const struct fault *ending),
                    const struct fault *ending) {
    struct list served;
    list_init(&served);
    heap_lock(writer->space);
    lock_acquire(&writer->lock);
    if (!writer->failure.code)
        writer->failure = *ending;
    lock_release(&writer->lock);
    LIST_EACH (struct stream, stream, &writer->streams, node) {
        end(stream, ending);
        stream_serve(stream, &served);
    }
    heap_unlock(writer->space);
    waiters_complete(&served);
}

void netobj_writer_cancel(netobj_writer *writer) {
    if (is_usable(writer))
        end_all(writer, stream_abort,
                &(struct fault){NETOBJ_CANCELLED, "the stream's writer has cancelled it"});
}

/* No reader's IDL declares exceptions for a stream, so one arrives as its message. */
void netobj_writer_close(netobj_writer *untyped, netobj_error *error) {
    struct stream_writer *writer = untyped;
    struct fault ending = {0};
    if (error)
        fault_set(&ending, error->exception ? NETOBJ_FAILED : error->code, "%s", error->message);
    netobj_error_free(error);
    if (!is_usable(writer))
        return;
    end_all(writer, stream_end, &ending);
    ref_drop(&writer->ref);
}
