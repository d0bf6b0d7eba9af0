/* The calls of plain gRPC clients, into the gateway of the space of stage.h. This file stands in for the
 * transport, and requires that each call is answered exactly once. An input is a message whose fields are
 * played in turn. A field's number is 8 times a client's position, plus a step. The space's threads run after
 * each step, unless 16 is added to its number. */
#include "stage.h"

#include "base/schema.h"
#include "runtime/gateway/gateway.h"

enum step {
    START = 1, /* The client cancels its call, if it has one, and starts the call that the bytes give. */
    REQUEST,   /* If the gateway has asked for another request, it gets these bytes. */
    FINISH,    /* If it has asked, it learns that no request follows. */
    TOO_MUCH,  /* If it has asked, it learns that the request is too large. */
    TAKE,      /* The client takes what the gateway has sent. */
    CANCEL,
    WAIT /* Time passes, as stage_wait says. */
};

/* These are the fields of a start. */
enum { METHOD = 1, OBJECT, FIRST_REQUEST, METADATA, TIMEOUT_MS };

enum { CLIENTS = 2, PER_CLIENT = 8, HURRIED = 16, MOST_STEPS = 32 };

static struct client {
    struct plain_call call;
    bool is_waiting, is_read, is_sent_to;
    bool has_cancelled;
} clients[CLIENTS];

static netobj_space *space;
static size_t successes;
static uint8_t last_answer[256];
static size_t last_answer_size;

/* ---- The transport */

static bool exchange(bool *flag, bool value) {
    bool old = *flag;
    *flag = value;
    return old;
}

static struct client *waiting_client(struct plain_call *call) {
    struct client *client = CONTAINER_OF(call, struct client, call);
    REQUIRE(client->is_waiting);
    return client;
}

static void require_message(struct span bytes) {
    for (struct wire_field field; bytes.size;)
        REQUIRE(wire_take_field(&bytes, &field));
}

// NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp): the linker's names
void __wrap_plain_call_answer(struct plain_call *call, struct buffer *message, enum sequel sequel) {
    (void)sequel;
    require_message(buffer_span(message));
    if (message->size <= sizeof last_answer) {
        bytes_copy(last_answer, message->bytes, message->size);
        last_answer_size = message->size;
    }
    buffer_free(message);
    successes++;
    waiting_client(call)->is_waiting = false;
}

void __wrap_plain_call_fail(struct plain_call *call, enum status status, const char *text,
                            struct buffer *details) {
    REQUIRE(status == STATUS_OK || text);
    if (details) {
        require_message(buffer_span(details));
        buffer_free(details);
    }
    successes += status == STATUS_OK;
    waiting_client(call)->is_waiting = false;
}

void __wrap_plain_call_update(struct plain_call *call, struct span message) {
    waiting_client(call);
    require_message(message);
}

void __wrap_plain_call_read(struct plain_call *call) {
    REQUIRE(!exchange(&waiting_client(call)->is_read, true));
}

void __wrap_plain_call_send(struct plain_call *call, struct buffer *messages) {
    require_message(buffer_span(messages));
    buffer_free(messages);
    REQUIRE(!exchange(&waiting_client(call)->is_sent_to, true));
}
// NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp)

static struct poller *poller(void) {
    return &space->scheduler->pollers[GRPC_POLLER];
}

static void tell(struct client *client, enum plain_event event, struct span bytes) {
    struct buffer request = {0};
    buffer_append(&request, bytes.bytes, bytes.size);
    client->has_cancelled |= event == PLAIN_CANCELLED;
    lock_acquire(&poller()->io_lock);
    if (client->is_waiting)
        gateway_on_event(poller(), &client->call, event, event == PLAIN_REQUEST ? &request : NULL);
    lock_release(&poller()->io_lock);
    buffer_free(&request);
}

/* ---- Playing an input */

static void end_call(struct client *client) {
    if (client->is_waiting && !client->has_cancelled)
        tell(client, PLAIN_CANCELLED, (struct span){0});
    for (uint64_t waited_us = 0; client->is_waiting;)
        stage_pause(&waited_us);
    free(client->call.method);
    free(client->call.metadata);
    *client = (struct client){0};
}

static void start_call(struct client *client, struct span fields) {
    struct span parts[METADATA + 1] = {0};
    struct plain_call *call = &client->call;
    end_call(client);
    *call = (struct plain_call){.deadline_ms = UINT64_MAX, .lacks_request = true};
    for (struct wire_field field; wire_take_field(&fields, &field);) {
        if (field.type == WIRE_BYTES && field.id <= METADATA)
            parts[field.id] = field.bytes;
        else if (field.type == WIRE_VARINT && field.id == TIMEOUT_MS)
            call->deadline_ms = monotonic_ms() + field.number % PATIENCE_MS;
        call->lacks_request &= field.id != FIRST_REQUEST;
    }
    char *object = text_of(parts[OBJECT]), *text = text_of(parts[METADATA]);
    struct buffer metadata = {0};
    if (*object)
        buffer_printf(&metadata, "netobj-object%c%s%c", 0, object, 0);
    if (*text)
        buffer_printf(&metadata, "%s%c%s%c", text, 0, text, 0);
    call->metadata_size = metadata.size;
    call->metadata = (char *)metadata.bytes;
    call->method = text_of(parts[METHOD]);
    client->is_waiting = true;
    lock_acquire(&poller()->io_lock);
    gateway_on_request(poller(), call, call->lacks_request ? (struct span){0} : parts[FIRST_REQUEST]);
    lock_release(&poller()->io_lock);
    free(object);
    free(text);
}

static void play(const struct wire_field *field) {
    static const enum plain_event answers[] = {
        [REQUEST] = PLAIN_REQUEST, [FINISH] = PLAIN_NO_MORE_REQUESTS, [TOO_MUCH] = PLAIN_REQUEST_TOO_LARGE};
    struct client *client = &clients[field->id / PER_CLIENT % CLIENTS];
    struct span bytes = field->type == WIRE_BYTES ? field->bytes : (struct span){0};
    enum step step = field->id % PER_CLIENT;
    if (step == START)
        start_call(client, bytes);
    else if (step >= REQUEST && step <= TOO_MUCH && exchange(&client->is_read, false))
        tell(client, answers[step], bytes);
    else if (step == TAKE && exchange(&client->is_sent_to, false))
        tell(client, PLAIN_SENT, bytes);
    else if (step == CANCEL && !client->has_cancelled)
        tell(client, PLAIN_CANCELLED, bytes);
    else if (step == WAIT && field->type != WIRE_BYTES)
        stage_wait(field->number);
}

void fuzz_one(struct span input) {
    bool closes = stage_picks(input, CLOSES_EARLY);
    space = stage_begin(input);
    struct wire_field field;
    for (size_t step = 0; step < MOST_STEPS && wire_take_field(&input, &field); step++) {
        play(&field);
        if (!(field.id & HURRIED))
            stage_settle();
    }
    if (closes)
        stage_end(true);
    for (size_t i = 0; i < CLIENTS; i++) {
        REQUIRE(!closes || !clients[i].is_waiting);
        end_call(&clients[i]);
    }
    if (!closes)
        stage_end(false);
}

/* ---- Seeds */

static void put_start(struct buffer *input, uint32_t client, const char *method, const char *object,
                      struct span request) {
    size_t start = wire_begin(input, PER_CLIENT * client + START);
    wire_put_text(input, METHOD, method);
    wire_put_text(input, OBJECT, object);
    wire_put_bytes(input, FIRST_REQUEST, request.bytes, request.size);
    wire_put_text(input, METADATA, "key");
    wire_put_varint(input, TIMEOUT_MS, PATIENCE_MS - 1);
    wire_end(input, start);
}

/* Makes the call, and requires that it succeeds, since a seed that fails would test only the refusal. */
static void seed_good(const char *method, const char *object, struct span request) {
    struct buffer input = {0};
    struct wire_field field;
    put_start(&input, 0, method, object, request);
    REQUIRE(wire_take_field((struct span[]){buffer_span(&input)}, &field));
    space = stage_begin(buffer_span(&input));
    successes = 0;
    play(&field);
    for (uint64_t waited_us = 0; clients[0].is_waiting;)
        stage_pause(&waited_us);
    if (!successes)
        fuzz_fail(__FILE__, __LINE__, method);
    end_call(&clients[0]);
    stage_end(false);
    seed(&input);
}

/* The lease that a call gives is the same each time, so later calls can name it. */
static void seed_leases(void) {
    struct buffer input = {0}, argument = {0};
    struct span reference, id;
    seed_good("/t.Node/make", "node", BYTES(""));
    REQUIRE(wire_find_bytes((struct span){last_answer, last_answer_size}, 1, &reference) &&
            wire_find_bytes(reference, REFERENCE_ID, &id));
    char *lease = text_of(id);
    wire_put_bytes(&argument, 2, reference.bytes, reference.size);
    put_start(&input, 0, "/t.Node/make", "node", BYTES(""));
    put_start(&input, 1, "/t.Node/set_next", lease, buffer_span(&argument));
    put_start(&input, 0, "/t.Node/refuse", lease, buffer_span(&argument));
    put_start(&input, 1, "/netobj.Leases/Renew", "", reference);
    put_start(&input, 0, "/netobj.Leases/Release", "", reference);
    wire_put_varint(&input, WAIT, LONGEST_WAIT);
    stage_seed_picked(&input, GETS_LONG_TIME);
    buffer_free(&argument);
    free(lease);
}

static void seed_waiting_calls(void) {
    struct buffer input = {0};
    put_start(&input, 0, "/fuzz.Depot/bounce", "depot", BYTES("\x12\x03\x0a\x01!"));
    wire_put_bytes(&input, REQUEST, "\x12\x05\x22\x03\x01\x02\x03", 7);
    wire_put_varint(&input, TAKE, 0);
    wire_put_varint(&input, FINISH, 0);
    wire_put_varint(&input, TAKE, 0);
    seed(&input);

    put_start(&input, 0, "/netobj.Port/receive", "port", BYTES(""));
    put_start(&input, 1, "/netobj.Port/send", "port", BYTES("\x12\x0b\x0a\x05int32\x12\x02\x08\x02"));
    put_start(&input, 1, "/netobj.Placeholder/await_", "placeholder", BYTES(""));
    put_start(&input, 0, "/grpc.health.v1.Health/Watch", "", BYTES("\x0a\x06t.Node"));
    wire_put_varint(&input, PER_CLIENT + CANCEL, 0);
    seed(&input);

    put_start(&input, 0, "/netobj.Port/receive", "port", BYTES(""));
    put_start(&input, 1, "/grpc.health.v1.Health/Watch", "", BYTES("\x0a\x06t.Node"));
    stage_seed_picked(&input, CLOSES_EARLY);
}

void fuzz_make_seeds(void) {
    static const char reflection[] = "/grpc.reflection.v1.ServerReflection/ServerReflectionInfo";
    seed_good("/t.Mirror/set_stored", "mirror", BYTES("\x12\x02\x08\x01"));
    seed_good("/fuzz.Depot/echo", "depot", BYTES("\x12\x03\x0a\x01!"));
    seed_good("/grpc.health.v1.Health/Check", "", BYTES("\x0a\x06t.Node"));
    seed_good(reflection, "", BYTES("\x22\x06t.Node"));
    seed_good(reflection, "", BYTES("\x3a\x00"));
    seed_leases();
    seed_waiting_calls();
}
