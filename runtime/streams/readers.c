/* This file has the program's side of reading. A reader asks for another batch whenever it has read one. */
#include "runtime/streams/readiness.h"
#include "runtime/streams/runs.h"

#include <stdlib.h>

enum {
    TAKES = 5,            /* The owner leaves one of them unanswered. */
    ITEMS_PER_TURN = 1024 /* After so many callbacks, the other jobs of a domain get their turn. */
};

struct stream_reader {
    /* These never change. */
    netobj_space *space;
    struct handle *stream; /* It has a root. */
    uint64_t id;
    netobj_member member;
    netobj_type message; /* Its one member is the item. */

    struct ref ref;          /* The program has a reference, and so has each callback that is to come. */
    netobj_call call;        /* All takes are made with it, so that any thread can cancel them. */
    atomic_bool is_finished; /* The owner has sent its last batch, or has been told to cancel. */

    /* The heap's lock guards these. */
    struct readiness readiness;
    const netobj_future *awaited; /* The readiness waits for this take. It may be NULL. */

    /* The rest is for the thread that reads. */
    netobj_future *takes[TAKES]; /* This ring has those from `batches_read` on. Some are NULL. */
    uint64_t batches_read;
    netobj_Stream_Batch batch;
    size_t run;       /* The next item is in this run of the batch. */
    struct span rest; /* This is what is left of that run. It is empty if the whole batch has been read. */
    _Atomic uint64_t dropped;
    bool has_ended;
    struct fault ending;

    netobj_item_callback *callback;
    void *context, *item;
    netobj_domain *domain;
};

static netobj_future **next_take(struct stream_reader *reader) {
    return &reader->takes[reader->batches_read % TAKES];
}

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
    cancel_at_owner(reader);
    for (size_t i = 0; i < TAKES; i++) {
        if (reader->takes[i])
            forget(reader->takes[i], true);
        reader->takes[i] = NULL;
    }
    reader->rest = (struct span){0};
    netobj_Stream_Batch_clear(&reader->batch);
}

static void end_with(struct stream_reader *reader, netobj_error *error) {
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
        end_with(reader, error);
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

/* The next take is ready. */
static void open_batch(struct stream_reader *reader) {
    netobj_future *take = *next_take(reader);
    *next_take(reader) = NULL;
    netobj_error *error = future_finish(take, (void *[]){NULL, &reader->batch});
    if (error) {
        end_with(reader, error);
        return;
    }
    if (reader->batch.is_last)
        reader->is_finished = true;
    reader->dropped = reader->batch.dropped;
    reader->run = 0;
    find_item(reader);
}

/* ---- Reading */

static bool check_reader(const struct stream_reader *reader, struct fault *fault) {
    if (!reader)
        fault_set(fault, NETOBJ_INVALID, "the reader is NULL");
    return reader && space_check_process(reader->space, fault) &&
           (!reader->callback || fault_set(fault, NETOBJ_INVALID, "the reader has a callback"));
}

static bool is_ready(struct stream_reader *reader) {
    return reader->rest.size || reader->has_ended || (*next_take(reader))->is_ready;
}

/* Says whether the reader has an item or has ended, by the time that `call` allows. */
static bool await_item(struct stream_reader *reader, netobj_call *call, struct fault *fault) {
    uint64_t deadline_ms = call_deadline(call);
    while (!reader->rest.size && !reader->has_ended) {
        struct wait wait = {.futures = next_take(reader), .count = 1, .needs_all = true, .call = call};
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
        else
            open_batch(reader);
    }
    return true;
}

static bool read_item(struct stream_reader *reader, void *item, bool *has_item, netobj_call *call,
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
    bool ok = check_reader(reader, &fault) &&
              (item && has_item ? read_item(reader, item, has_item, call, &fault)
                                : fault_set(&fault, NETOBJ_INVALID, "the place for an output is NULL"));
    if (reader && item && !(has_item && *has_item))
        memset(item, 0, reader->message.size);
    else if (ok && reader->space->debugs)
        origins_note(reader->member.type, item);
    return ok ? NULL : error_within(error_from(&fault), "reading a stream");
}

bool netobj_reader_is_ready(netobj_reader *reader) {
    return !check_reader(reader, &(struct fault){0}) || is_ready(reader);
}

uint64_t netobj_reader_dropped(const netobj_reader *reader) {
    return reader ? ((const struct stream_reader *)reader)->dropped : 0;
}

/* ---- Futures */

static bool awaits_nothing(struct readiness *readiness) {
    return !CONTAINER_OF(readiness, struct stream_reader, readiness)->awaited;
}

static void on_take_ready(void *context, netobj_future *take) {
    struct stream_reader *reader = context;
    heap_lock(reader->space);
    if (reader->awaited == take)
        reader->awaited = NULL;
    readiness_note_change(&reader->readiness);
    heap_unlock(reader->space);
    ref_drop(&reader->ref);
}

/* Makes the readiness follow the next take. The callback leaves that take to the reader. */
static void watch_next_take(struct stream_reader *reader) {
    netobj_future *take = reader->rest.size || reader->has_ended ? NULL : *next_take(reader);
    heap_lock(reader->space);
    if (take)
        future_join(take);
    reader->awaited = take && !take->is_ready ? take : NULL;
    if (reader->awaited && future_attach_callback(take, NULL, on_take_ready, reader))
        ref_take(&reader->ref);
    readiness_note_change(&reader->readiness);
    heap_unlock(reader->space);
}

netobj_error *netobj_reader_wait_start(netobj_reader *untyped, netobj_future **future, netobj_call *call) {
    struct stream_reader *reader = untyped;
    struct fault fault = {NETOBJ_INVALID, "the place for the future is NULL"};
    if (future)
        *future = NULL;
    if (!future || !check_reader(reader, &fault))
        return error_within(error_from(&fault), "%s", __func__);
    watch_next_take(reader);
    return readiness_give(&reader->readiness, __func__, future, call);
}

/* ---- Callbacks */

static void call_back(void *context, netobj_future *future);

static bool call_back_when_ready(struct stream_reader *reader) {
    watch_next_take(reader);
    netobj_future *future = readiness_start(&reader->readiness, NULL);
    if (!future)
        return false;
    heap_lock(reader->space);
    future_attach_callback(future, reader->domain, call_back, reader);
    heap_unlock(reader->space);
    return true;
}

/* Says whether the stream goes on. */
static bool call_back_once(struct stream_reader *reader) {
    bool has_item = false;
    struct fault fault;
    bool ok = read_item(reader, reader->item, &has_item, NULL, &fault);
    netobj_error *error = ok ? NULL : error_within(error_from(&fault), "reading a stream");
    reader->callback(reader->context, has_item ? reader->item : NULL, error);
    netobj_error_free(error);
    if (has_item)
        netobj_stub_clear(reader->member.type, reader->item);
    return has_item;
}

static void call_back(void *context, netobj_future *future) {
    struct stream_reader *reader = context;
    netobj_error *error = future_finish(future, NULL);
    if (error)
        end_with(reader, error);
    bool goes_on = true;
    for (size_t i = 0; goes_on && i < ITEMS_PER_TURN && is_ready(reader); i++)
        goes_on = call_back_once(reader);
    if (goes_on && call_back_when_ready(reader))
        return;
    if (goes_on) {
        end_with(reader, error_no_memory());
        call_back_once(reader);
    }
    ref_drop(&reader->ref);
}

netobj_error *netobj_reader_each(netobj_reader *untyped, netobj_domain *domain,
                                 netobj_item_callback *callback, void *context) {
    struct stream_reader *reader = untyped;
    struct fault fault = {NETOBJ_INVALID, "it takes a callback, and no domain or one of the same space"};
    if (!check_reader(reader, &fault) || !callback || !domain_is_in(domain, reader->space))
        return error_within(error_from(&fault), "%s", __func__);
    if (!reader->item && !(reader->item = malloc(reader->message.size)))
        return error_no_memory();
    reader->callback = callback;
    reader->context = context;
    reader->domain = domain_ref(domain);
    ref_take(&reader->ref);
    if (call_back_when_ready(reader))
        return NULL;
    ref_drop(&reader->ref);
    domain_unref(domain);
    reader->domain = NULL;
    reader->callback = NULL;
    return error_no_memory();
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
