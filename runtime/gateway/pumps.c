/* A pump moves items between a plain gRPC client and the streams of an operation. It asks for a request only
 * when the stream that goes in has room, and reads from the one that comes out only when gRPC has taken the
 * earlier replies. So HTTP/2's flow control and the streams' credit hold each other back.
 *
 * It is a job that runs whenever there is news, never twice at once, and never waits. */
#include "base/schema.h"
#include "runtime/gateway/operations.h"
#include "runtime/streams/streams.h"

#include <stdlib.h>

enum { REPLIES_SIZE = 64 << 10 }; /* The pump gathers replies up to this size before it sends them. */

/* What has happened since the pump last ran. */
struct news {
    bool has_any;
    bool has_request, has_all_requests, has_sent, has_room, has_item, has_returned;
    struct buffer request;
    netobj_error *error;
};

/* The message that carries the items of one stream. */
struct carrier {
    netobj_member members[2];
    netobj_type type;
    char *value; /* The item is at its start. */
};

struct pump {
    struct exchange *exchange;

    /* The heap's lock guards these. */
    struct job job;
    size_t ref_count; /* The exchange, the job and each future that the pump waits for have a count. */
    bool is_posted;
    struct news news;
    struct deferred on_end; /* This is posted when the stream that goes in ends. */

    /* The rest is the job's. */
    const netobj_parameter *in, *out; /* Either may be NULL. */
    struct carrier request, reply;
    netobj_writer *writer; /* It is NULL once no more items go in. */
    netobj_reader *reader;
    bool has_begun, has_returned, is_reading, is_sending, awaits_room, awaits_item, has_read_all;
    netobj_error *error;
};

static void run(netobj_space *space, struct job *job);
static void finish(netobj_space *space, struct job *job);

static void pump_unref(struct pump *pump) {
    if (--pump->ref_count)
        return;
    list_remove(&pump->on_end.node);
    buffer_free(&pump->news.request);
    error_free_locked(pump->news.error);
    exchange_unref(pump->exchange);
    free(pump->request.value);
    free(pump->reply.value);
    free(pump);
}

/* ---- News */

static void wake(struct pump *pump) {
    pump->news.has_any = true;
    if (pump->is_posted || !pump->exchange->pump)
        return;
    pump->is_posted = true;
    pump->ref_count++;
    pump->job = (struct job){.run = run, .finish = finish, .poller = pump->exchange->job.poller};
    job_post(&pump->job);
}

/* Takes the error over, and keeps it unless there is an earlier one. */
static void note_error(struct pump *pump, netobj_error *error) {
    if (pump->news.error)
        error_free_locked(error);
    else
        pump->news.error = error;
}

void pump_note_event(struct pump *pump, enum plain_event event, struct buffer *request) {
    pump->news.has_sent |= event == PLAIN_SENT;
    pump->news.has_all_requests |= event == PLAIN_NO_MORE_REQUESTS;
    if (event == PLAIN_REQUEST_TOO_LARGE)
        note_error(pump,
                   netobj_error_new(NETOBJ_LIMIT, "the request is over the space's option `max-message`"));
    if (event == PLAIN_REQUEST) {
        pump->news.has_request = true;
        pump->news.request = *request;
        *request = (struct buffer){0};
    }
    wake(pump);
}

void pump_note_return(struct pump *pump, netobj_error *error) {
    netobj_space *space = pump->exchange->space;
    heap_lock(space);
    pump->news.has_returned = true;
    note_error(pump, error);
    wake(pump);
    heap_unlock(space);
}

/* The reader may leave while the pump waits for a request, which the client need never send. */
static void on_end(netobj_space *space, struct deferred *deferred) {
    (void)space;
    wake(CONTAINER_OF(deferred, struct pump, on_end));
}

static void end_wait(struct pump *pump, netobj_future *future, bool *flag) {
    netobj_space *space = pump->exchange->space;
    netobj_error *error = netobj_wait_finish(future);
    heap_lock(space);
    *flag = true;
    note_error(pump, error);
    wake(pump);
    pump_unref(pump);
    heap_unlock(space);
}

static void on_room(void *pump, netobj_future *future) {
    end_wait(pump, future, &((struct pump *)pump)->news.has_room);
}

static void on_item(void *pump, netobj_future *future) {
    end_wait(pump, future, &((struct pump *)pump)->news.has_item);
}

/* ---- The job's steps. All unlocked. */

/* Takes the error over, and says whether there was none. */
static bool check(struct pump *pump, netobj_error *error) {
    if (pump->error)
        netobj_error_free(error);
    else
        pump->error = error_after_running(error, true);
    return !error;
}

static void call_when_ready(struct pump *pump, netobj_future *future, netobj_future_callback *callback) {
    heap_lock(pump->exchange->space);
    pump->ref_count++;
    future_attach_callback(future, NULL, callback, pump);
    heap_unlock(pump->exchange->space);
}

static void close_writer(struct pump *pump, netobj_error *error) {
    netobj_writer_close(pump->writer, error);
    pump->writer = NULL;
}

/* A method may cancel the stream that it reads. That is no error, and the client gets the method's outcome.
 */
static void write_request(struct pump *pump, struct span request) {
    struct exchange *exchange = pump->exchange;
    struct carrier *carrier = &pump->request;
    size_t uses = exchange->used.count;
    if (check(pump, exchange_decode(exchange, &carrier->type, request, carrier->value)) &&
        value_has_member(carrier->members, carrier->value)) {
        netobj_error *error = netobj_writer_write(pump->writer, carrier->value, NULL);
        if (netobj_error_code(error) == NETOBJ_CANCELLED)
            close_writer(pump, error);
        else
            check(pump, error);
    }
    netobj_stub_clear(&carrier->type, carrier->value);
    heap_lock(exchange->space);
    exchange_end_uses(exchange, uses, false);
    heap_unlock(exchange->space);
}

static void ask_for_request(struct pump *pump) {
    struct exchange *exchange = pump->exchange;
    netobj_future *future;
    if (netobj_writer_is_ready(pump->writer)) {
        heap_lock(exchange->space);
        if (exchange->plain_call)
            plain_call_read(exchange->plain_call);
        heap_unlock(exchange->space);
        pump->is_reading = true;
    } else if ((pump->awaits_room = check(pump, netobj_writer_wait_start(pump->writer, &future, NULL)))) {
        call_when_ready(pump, future, on_room);
    }
}

/* Adds a reply as a field of `replies`. */
static void add_reply(struct pump *pump, const netobj_type *type, void *value, struct buffer *replies) {
    struct exchange *exchange = pump->exchange;
    size_t size = replies->size, start = wire_begin_long(replies, 1, WIRE_BYTES);
    bool is_whole = check(pump, exchange_encode(exchange, type, value, replies));
    if (is_whole)
        wire_end(replies, start);
    else
        replies->size = size;
    if (!exchange->given.count)
        return;
    heap_lock(exchange->space);
    exchange_end_uses(exchange, exchange->used.count, is_whole);
    heap_unlock(exchange->space);
}

static void send_replies(struct pump *pump, struct buffer *replies) {
    struct exchange *exchange = pump->exchange;
    heap_lock(exchange->space);
    if ((pump->is_sending = replies->size && exchange->plain_call))
        plain_call_send(exchange->plain_call, replies);
    heap_unlock(exchange->space);
    buffer_free(replies);
}

/* Takes a stream out of the arguments, and returns it with their root. */
static netobj_object *take_stream(struct pump *pump, const netobj_parameter *stream) {
    struct arguments *arguments = &pump->exchange->arguments;
    void *place = arguments->values[stream - arguments->operation->parameters];
    netobj_object *handle = value_load_pointer(place);
    value_store_pointer(place, NULL);
    return handle;
}

/* Opens the stream that comes out, and sends any other outputs in a first reply. A NULL stream has no items.
 */
static void begin_replies(struct pump *pump) {
    struct arguments *arguments = &pump->exchange->arguments;
    netobj_object *stream = take_stream(pump, pump->out);
    if (stream)
        check(pump, netobj_stream_open(stream, pump->out->type->element, &pump->reader));
    pump->has_read_all = !stream;
    netobj_release(stream);
    netobj_type outputs = arguments_as_struct(arguments, NETOBJ_OUT);
    struct buffer replies = {0};
    if (outputs.member_count > 1)
        add_reply(pump, &outputs, arguments->storage, &replies);
    send_replies(pump, &replies);
    arguments_close(arguments);
}

static void send_items(struct pump *pump) {
    struct carrier *carrier = &pump->reply;
    struct buffer replies = {0};
    while (!pump->error && !pump->has_read_all && replies.size < REPLIES_SIZE &&
           netobj_reader_is_ready(pump->reader)) {
        bool *has_item = (bool *)(carrier->value + carrier->members[0].presence_offset);
        check(pump, netobj_reader_read(pump->reader, carrier->value, has_item, NULL));
        pump->has_read_all = !*has_item;
        value_store_number(&netobj_uint64_type, carrier->value + carrier->members[1].offset,
                           netobj_reader_dropped(pump->reader));
        if (*has_item)
            add_reply(pump, &carrier->type, carrier->value, &replies);
        netobj_stub_clear(&carrier->type, carrier->value);
    }
    send_replies(pump, &replies);
    netobj_future *future;
    if (!pump->error && !pump->has_read_all && !pump->is_sending &&
        (pump->awaits_item = check(pump, netobj_reader_wait_start(pump->reader, &future, NULL))))
        call_when_ready(pump, future, on_item);
}

static void move_requests(struct pump *pump, const struct news *news) {
    if (!pump->has_begun)
        write_request(pump, buffer_span(&pump->exchange->request));
    else if (news->has_request && check(pump, news->request.failed ? error_no_memory() : NULL))
        write_request(pump, buffer_span(&news->request));
    else if (news->has_all_requests)
        close_writer(pump, NULL);
    pump->has_begun = true;
    pump->is_reading &= !news->has_request;
    pump->awaits_room &= !news->has_room;
    if (pump->writer && !pump->error && !pump->is_reading && !pump->awaits_room)
        ask_for_request(pump);
}

static void move_replies(struct pump *pump, const struct news *news) {
    pump->is_sending &= !news->has_sent;
    pump->awaits_item &= !news->has_item;
    if (news->has_returned)
        begin_replies(pump);
    if (pump->reader && !pump->is_sending && !pump->awaits_item)
        send_items(pump);
}

/* Says whether the exchange can be answered. An operation with a single reply is answered after the last
 * request, or once nobody reads the requests. If the requests are cut short, their stream ends with an error,
 * so that the method does not take them for complete. */
static bool is_over(struct pump *pump) {
    if (pump->writer && (pump->error || pump->has_read_all))
        close_writer(pump, pump->error ? error_copy(pump->error)
                                       : netobj_error_new(NETOBJ_CANCELLED, "the gRPC call has ended"));
    else if (pump->writer && !netobj_writer_stream_count(pump->writer))
        close_writer(pump, NULL);
    return pump->has_returned && (pump->error || (pump->out ? pump->has_read_all : !pump->writer));
}

/* Says whether the exchange has been answered. */
static bool step(struct pump *pump, struct news *news) {
    netobj_code ending = call_ending(&pump->exchange->call);
    if (news->error && !pump->error)
        pump->error = news->error;
    else
        netobj_error_free(news->error);
    check(pump, ending ? ending_error(ending) : NULL);
    pump->has_returned |= news->has_returned;
    if (news->has_returned && pump->in)
        netobj_release(take_stream(pump, pump->in));
    if (pump->writer && !pump->error)
        move_requests(pump, news);
    if (pump->out && !pump->error)
        move_replies(pump, news);
    buffer_free(&news->request);
    if (!is_over(pump))
        return false;
    netobj_reader_free(pump->reader);
    exchange_answer(pump->exchange, pump->error);
    return true;
}

static void run(netobj_space *space, struct job *job) {
    struct pump *pump = CONTAINER_OF(job, struct pump, job);
    while (pump->news.has_any && pump->exchange->pump) {
        struct news news = pump->news;
        pump->news = (struct news){0};
        heap_unlock(space);
        bool has_answered = step(pump, &news);
        heap_lock(space);
        if (has_answered) {
            pump->exchange->pump = NULL;
            pump->ref_count--;
        }
    }
}

static void finish(netobj_space *space, struct job *job) {
    struct pump *pump = CONTAINER_OF(job, struct pump, job);
    (void)space;
    pump->is_posted = false;
    if (pump->news.has_any)
        wake(pump);
    pump_unref(pump);
}

/* ---- Starting */

/* The item is followed by the flag for its presence, and by the count of dropped items. */
static bool carrier_open(struct carrier *carrier, const netobj_parameter *stream) {
    if (!stream)
        return true;
    const netobj_type *item = stream->type->element;
    size_t count_offset = (item->size / sizeof(uint64_t) + 1) * sizeof(uint64_t);
    carrier->members[0] = (netobj_member){stream->name, stream->id, .type = item, .is_optional = true,
                                          .presence_offset = item->size};
    carrier->members[1] =
        (netobj_member){"dropped", SCHEMA_DROPPED_ID, count_offset, .type = &netobj_uint64_type};
    carrier->type = (netobj_type){NETOBJ_TABLE_VERSION,
                                  NETOBJ_KIND_STRUCT,
                                  stream->name,
                                  count_offset + sizeof(uint64_t),
                                  .members = carrier->members,
                                  .member_count = stream->direction == NETOBJ_OUT ? 2 : 1,
                                  .has_defaults = item->has_defaults};
    return (carrier->value = calloc(1, carrier->type.size)) != NULL;
}

static netobj_error *pump_open(struct pump *pump) {
    struct exchange *exchange = pump->exchange;
    const netobj_operation *operation = exchange_operation(exchange);
    pump->in = operation_stream(operation, NETOBJ_IN);
    pump->out = operation_stream(operation, NETOBJ_OUT);
    if (!carrier_open(&pump->request, pump->in) || !carrier_open(&pump->reply, pump->out))
        return error_no_memory();
    return pump->in ? netobj_stream_new(exchange->space, pump->in->type->element, NULL,
                                        exchange->arguments.values[pump->in - operation->parameters],
                                        &pump->writer)
                    : NULL;
}

netobj_error *pump_start(struct exchange *exchange) {
    struct pump *pump = malloc(sizeof *pump);
    if (!pump)
        return error_no_memory();
    *pump = (struct pump){exchange, .ref_count = 1, .on_end.run = on_end};
    netobj_error *error = pump_open(pump);
    heap_lock(exchange->space);
    exchange->ref_count++;
    exchange->pump = error ? NULL : pump;
    if (error) {
        pump_unref(pump);
    } else if (pump->writer) {
        ((struct stream_writer *)pump->writer)->on_end = &pump->on_end;
        wake(pump);
    }
    heap_unlock(exchange->space);
    return error;
}
