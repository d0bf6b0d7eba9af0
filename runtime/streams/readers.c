/* This file has the program's side of reading. A reader asks for another batch whenever it has read one. */
#include "runtime/streams/readers.h"

#include <stdlib.h>

/* ---- Ending */

/* Nobody looks at the outcome, which is not even counted as a dropped future's is. */
static void forget(netobj_future *future, bool cancels) {
    netobj_space *space = future->space;
    heap_lock(space);
    future_join(future);
    if (cancels)
        future_cancel(future, NETOBJ_CANCELLED);
    future_unref(future);
    heap_unlock(space);
}

/* Takes may be cancelled before the owner has had any, so it is told in a call too. */
static void cancel_at_owner(struct stream_reader *reader) {
    if (atomic_exchange(&reader->is_finished, true))
        return;
    netobj_future *future;
    netobj_call attempt = call_attempt(NULL, UINT64_MAX);
    netobj_error_free(
        netobj_Stream_cancel_start((netobj_Stream *)reader->stream, reader->id, &future, &attempt));
    if (future && future_consume(future, __func__, &(struct fault){0}))
        forget(future, false);
    call_clear(&attempt);
}

static void end(struct stream_reader *reader, netobj_code code, const char *text) {
    if (reader->has_ended)
        return;
    reader->has_ended = true;
    fault_set(&reader->ending, code, "%s", text);
    for (size_t i = 0; i < TAKES; i++) {
        if (reader->takes[i])
            forget(reader->takes[i], true);
        reader->takes[i] = NULL;
    }
    cancel_at_owner(reader); /* At a limit, this call needs the room that the takes have left. */
    reader->rest = (struct span){0};
    netobj_Stream_Batch_clear(&reader->batch);
}

void reader_fail(struct stream_reader *reader, netobj_error *error) {
    end(reader, error->code, error->message);
    netobj_error_free(error);
}

/* The stream may have ended cleanly just as its last item was read. */
static void end_as_cancelled(struct stream_reader *reader) {
    end(reader, NETOBJ_OK, "");
    if (!reader->ending.code)
        fault_set(&reader->ending, NETOBJ_CANCELLED, "the stream's reader has cancelled it");
}

/* ---- Batches */

static netobj_error *start_take(struct stream_reader *reader, uint64_t number) {
    const struct limits *limits = &reader->space->limits;
    netobj_Stream_Credit credit = {reader->id, number, reader->batches_read, limits->message_size,
                                   limits->references};
    netobj_future **take = &reader->takes[number % TAKES];
    netobj_error *error =
        netobj_Stream_take_start((netobj_Stream *)reader->stream, &credit, take, &reader->call);
    if (!error)
        future_consume(*take, __func__, &(struct fault){0});
    return error;
}

static void finish_batch(struct stream_reader *reader) {
    netobj_Stream_Batch *batch = &reader->batch;
    if (batch->is_last) {
        end(reader,
            batch->code <= NETOBJ_CONFLICT && batch->code != NETOBJ_EXCEPTION ? (netobj_code)batch->code
                                                                              : NETOBJ_FAILED,
            batch->message);
        return;
    }
    netobj_Stream_Batch_clear(batch);
    reader->batches_read++;
    netobj_error *error = start_take(reader, reader->batches_read + TAKES - 1);
    if (error)
        reader_fail(reader, error);
}

/* Goes on to the first run from `run` that has an item. The runs before it give up what they hold. */
static void find_item(struct stream_reader *reader) {
    for (; reader->run < reader->batch.runs.count; reader->run++) {
        netobj_Stream_Run *run = &reader->batch.runs.items[reader->run];
        if ((reader->rest = (struct span){run->items.items, run->items.count}).size)
            return;
    }
    finish_batch(reader);
}

static void finish_run(struct stream_reader *reader) {
    netobj_Stream_Run_clear(&reader->batch.runs.items[reader->run++]);
    find_item(reader);
}

/* The next take is ready, or else the following one was refused. */
static void open_batch(struct stream_reader *reader) {
    netobj_future **place = reader_next_take(reader);
    if (!(*place)->is_ready)
        place = reader_following_take(reader);
    netobj_future *take = *place;
    *place = NULL;
    netobj_error *error = future_finish(take, (void *[]){NULL, &reader->batch});
    if (error) {
        reader_fail(reader, error);
        return;
    }
    if (reader->batch.is_last)
        reader->is_finished = true;
    reader->dropped = reader->batch.dropped;
    reader->run = 0;
    find_item(reader);
}

/* ---- Reading */

bool reader_check(const struct stream_reader *reader, struct fault *fault) {
    if (!reader)
        fault_set(fault, NETOBJ_INVALID, "the reader is NULL");
    return reader && space_check_process(reader->space, fault) &&
           (!reader->callback || fault_set(fault, NETOBJ_INVALID, "the reader has a callback"));
}

bool reader_is_ready(struct stream_reader *reader) {
    return reader->rest.size || reader->has_ended || (*reader_next_take(reader))->is_ready ||
           outcome_is_refusal(*reader_following_take(reader));
}

/* Says whether the reader has an item or has ended, by the time that `call` allows. */
static bool await_item(struct stream_reader *reader, netobj_call *call, struct fault *fault) {
    uint64_t deadline_ms = call_deadline(call);
    while (!reader->rest.size && !reader->has_ended) {
        netobj_future *takes[] = {*reader_next_take(reader), *reader_following_take(reader)};
        bool needs_next = takes[1]->is_ready && !outcome_is_refusal(takes[1]);
        struct wait wait = {.futures = takes, .count = needs_next ? 1 : 2, .call = call};
        uint64_t now_ms = deadline_ms == UINT64_MAX ? 0 : monotonic_ms();
        int64_t left_ms = deadline_ms == UINT64_MAX ? -1
                          : deadline_ms > now_ms    ? (int64_t)(deadline_ms - now_ms)
                                                    : 0;
        if (!wait_until_over(&wait, left_ms)) {
            netobj_code ending = wait.is_interrupted ? NETOBJ_CANCELLED : call_ending(call);
            return ending_fault(fault, ending ? ending : NETOBJ_TIMEOUT);
        }
        if (reader->call.ending)
            end_as_cancelled(reader);
        else if (reader_is_ready(reader))
            open_batch(reader);
    }
    return true;
}

bool reader_read(struct stream_reader *reader, void *item, bool *has_item, netobj_call *call,
                 struct fault *fault) {
    netobj_code ending = call ? call_ending(call) : NETOBJ_OK;
    if (ending)
        return ending_fault(fault, ending);
    if (reader->call.ending)
        end_as_cancelled(reader);
    if (!reader->rest.size && !await_item(reader, call, fault))
        return false;
    if (!reader->has_ended) {
        *has_item = run_decode_next(reader->space, &reader->batch.runs.items[reader->run], &reader->rest,
                                    &reader->message, item, fault);
        if (!*has_item)
            end(reader, fault->code, fault->text);
        else if (!reader->rest.size)
            finish_run(reader);
    }
    if (*has_item)
        return true;
    *fault = reader->ending;
    return !fault->code;
}

netobj_error *netobj_reader_read(netobj_reader *untyped, void *item, bool *has_item, netobj_call *call) {
    struct stream_reader *reader = untyped;
    struct fault fault;
    if (has_item)
        *has_item = false;
    bool ok = reader_check(reader, &fault) &&
              (item && has_item ? reader_read(reader, item, has_item, call, &fault)
                                : fault_set(&fault, NETOBJ_INVALID, "the place for an output is NULL"));
    if (reader && item && !(has_item && *has_item))
        memset(item, 0, reader->message.size);
    else if (ok && reader->space->debugs)
        origins_note(reader->member.type, item);
    return ok ? NULL : error_within(error_from(&fault), "reading a stream");
}

bool netobj_reader_is_ready(netobj_reader *reader) {
    return !reader_check(reader, &(struct fault){0}) || reader_is_ready(reader);
}

uint64_t netobj_reader_dropped(const netobj_reader *reader) {
    return reader ? ((const struct stream_reader *)reader)->dropped : 0;
}

/* ---- A reader's life */

static void destroy(struct task *task) {
    struct stream_reader *reader = CONTAINER_OF(task, struct stream_reader, ref.destroy);
    end_as_cancelled(reader);
    call_clear(&reader->call);
    domain_unref(reader->domain);
    handle_release(reader->stream, NULL);
    free(reader->item);
    free(reader);
}

static bool awaits_nothing(struct readiness *readiness) {
    return !CONTAINER_OF(readiness, struct stream_reader, readiness)->awaited;
}

static struct stream_reader *reader_new(struct handle *stream, const netobj_type *type) {
    struct stream_reader *reader = malloc(sizeof *reader);
    if (!reader)
        return NULL;
    *reader = (struct stream_reader){stream->space,
                                     handle_retain(stream),
                                     random_bits(),
                                     {"item", 1, .type = type},
                                     {NETOBJ_TABLE_VERSION, NETOBJ_KIND_STRUCT, type->name, type->size,
                                      .members = &reader->member, .member_count = 1,
                                      .has_defaults = type->has_defaults},
                                     .call = call_attempt(NULL, UINT64_MAX)};
    ref_init(&reader->ref, destroy);
    readiness_init(&reader->readiness, reader->space, awaits_nothing);
    return reader;
}

netobj_error *netobj_stream_open(netobj_object *stream, const netobj_type *type, void *place) {
    struct fault fault = {NETOBJ_INVALID, "the stream, the type or the place for the reader is NULL"};
    if (place)
        value_store_pointer(place, NULL);
    if (!stream || !type || !place || !handle_check_use(stream, __func__, &fault) ||
        !(promise_of(stream) || handle_check_type(stream, netobj_Stream_interface.name, &fault)))
        return error_within(error_from(&fault), "%s", __func__);
    struct stream_reader *reader = reader_new(stream, type);
    netobj_error *error = reader ? NULL : error_no_memory();
    for (uint64_t number = 0; !error && number < TAKES; number++)
        error = start_take(reader, number);
    if (error)
        netobj_reader_free(reader);
    else
        value_store_pointer(place, reader);
    return error_within(error, "%s", __func__);
}

void netobj_reader_cancel(netobj_reader *untyped) {
    struct stream_reader *reader = untyped;
    if (!reader || space_is_inherited(reader->space))
        return;
    netobj_call_cancel(&reader->call);
    cancel_at_owner(reader);
}

void netobj_reader_free(netobj_reader *untyped) {
    struct stream_reader *reader = untyped;
    netobj_reader_cancel(reader);
    if (reader && !space_is_inherited(reader->space))
        ref_drop(&reader->ref);
}
