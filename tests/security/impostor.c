#include "impostor.h"

#include "rpc/base64.h"

#include <errno.h>
#include <unistd.h>

enum { MOST = 32 };

static struct impostor impostors[MOST];
static wire_References references[MOST];
static size_t impostor_count, reference_count;

static int clean_up(void) {
    while (impostor_count) {
        struct impostor *impostor = &impostors[--impostor_count];
        close(impostor->socket);
        buffer_free(&impostor->frame);
        buffer_free(&impostor->hello);
        buffer_free(&impostor->proof);
    }
    while (reference_count)
        value_clear(&wire_References_type, &references[--reference_count]);
    return 0;
}

static void decode(const netobj_type *type, struct span bytes, void *value) {
    assert_true(decode_members(&(struct decoder){.fault = &(struct fault){0}}, type, bytes, value));
}

/* ---- Writing */

bool impostor_write(struct impostor *impostor, struct span bytes) {
    return send(impostor->socket, bytes.bytes, bytes.size, MSG_NOSIGNAL) == (ssize_t)bytes.size;
}

bool impostor_send(struct impostor *impostor, struct frame frame) {
    struct buffer bytes = {0};
    frame_put(&bytes, frame);
    if (frame.kind == FRAME_CREDIT || frame.kind == FRAME_RETURN ||
        (frame.kind >= FRAME_CALL && frame.kind <= FRAME_OPERATION && frame.kind != FRAME_RELAY))
        impostor->position += bytes.size;
    bool ok = impostor_write(impostor, buffer_span(&bytes));
    buffer_free(&bytes);
    return ok;
}

bool impostor_send_value(struct impostor *impostor, enum frame_kind kind, const netobj_type *type,
                         const void *value) {
    struct buffer body = {0};
    encode_members(&(struct encoder){.out = &body}, type, value);
    bool ok = impostor_send(impostor, (struct frame){.kind = kind, .body = buffer_span(&body)});
    buffer_free(&body);
    return ok;
}

bool impostor_post(struct impostor *impostor, gc_Message *messages, size_t count) {
    gc_Packet packet = {impostor->epoch,        impostor->their_epoch,           30000,
                        impostor->acknowledged, .first = impostor->messages + 1, {messages, count}};
    impostor->messages += count;
    return impostor_send_value(impostor, FRAME_PACKET, &gc_Packet_type, &packet);
}

bool impostor_send_message(struct impostor *impostor, enum frame_kind kind, const void *header,
                           struct span values, const wire_References *table) {
    struct buffer body = {0};
    struct encoder encoder = {.out = &body};
    wire_put_bytes(&body, FIELD_VALUES, values.bytes, values.size);
    encode_field(&encoder, FIELD_HEADER, kind == FRAME_CALL ? &wire_Call_type : &wire_Notice_type, header);
    if (table) {
        encode_field(&encoder, FIELD_REFERENCES, &wire_References_type, table);
        encode_field(&encoder, FIELD_TICKET, &gc_Ticket_type,
                     &(gc_Ticket){impostor->epoch, impostor->their_epoch, .number = ++impostor->tickets});
    }
    struct span rest = buffer_span(&body);
    bool ok = true, is_long = rest.size > MAX_FRAME_SIZE - FRAME_HEADER_SIZE;
    for (; ok && is_long && rest.size > CHUNK_SIZE; rest = span_after(rest, CHUNK_SIZE))
        ok = impostor_send(impostor, (struct frame){kind, true, 1, .body = {rest.bytes, CHUNK_SIZE}});
    ok = ok && impostor_send(impostor, (struct frame){kind, false, is_long, .body = rest});
    buffer_free(&body);
    return ok;
}

bool impostor_call(struct impostor *impostor, wire_Call header, struct span values,
                   const wire_References *table) {
    header.id = ++impostor->calls;
    header.declarer = header.declarer ? header.declarer : "t::Node";
    return impostor_send_message(impostor, FRAME_CALL, &header, values, table);
}

/* ---- Reading */

static bool read_more(struct impostor *impostor, size_t size) {
    ssize_t got = size ? recv(impostor->socket, buffer_extend(&impostor->frame, size), size, MSG_WAITALL) : 0;
    if (got < 0 && errno == EAGAIN)
        fail_msg("the other side says nothing");
    return got == (ssize_t)size;
}

static bool read_frame(struct impostor *impostor, struct frame *frame) {
    impostor->frame.size = 0;
    return read_more(impostor, FRAME_HEADER_SIZE) &&
           read_more(impostor, frame_size(impostor->frame.bytes) - FRAME_HEADER_SIZE) &&
           frame_take(&(struct span){impostor->frame.bytes, impostor->frame.size}, frame);
}

struct span impostor_await(struct impostor *impostor, enum frame_kind kind) {
    struct frame frame = {0};
    while (frame.kind != kind || frame.stream)
        assert_true(read_frame(impostor, &frame));
    return frame.body;
}

void impostor_await_hang_up(struct impostor *impostor) {
    while (read_frame(impostor, &(struct frame){0}))
        continue;
}

static netobj_error *as_error(struct impostor *impostor, netobj_code code, const char *text) {
    snprintf(impostor->text, sizeof impostor->text, "%s", text);
    return code ? netobj_error_new(code, "%s", text) : NULL;
}

netobj_error *impostor_await_reply(struct impostor *impostor) {
    struct span header;
    wire_Reply reply;
    assert_true(wire_find_bytes(impostor_await(impostor, FRAME_REPLY), FIELD_HEADER, &header));
    decode(&wire_Reply_type, header, &reply);
    netobj_error *error = as_error(impostor, (netobj_code)reply.code, reply.text);
    value_clear(&wire_Reply_type, &reply);
    return error;
}

netobj_error *impostor_await_goodbye(struct impostor *impostor) {
    rpc_Goodbye goodbye;
    decode(&rpc_Goodbye_type, impostor_await(impostor, FRAME_GOODBYE), &goodbye);
    netobj_error *error =
        as_error(impostor, goodbye.over_limit ? NETOBJ_LIMIT : NETOBJ_PROTOCOL, goodbye.reason);
    value_clear(&rpc_Goodbye_type, &goodbye);
    return error;
}

gc_Message impostor_await_message(struct impostor *impostor, gc_Kind kind) {
    gc_Message found = {.kind = !kind};
    while (found.kind != kind) {
        gc_Packet packet;
        decode(&gc_Packet_type, impostor_await(impostor, FRAME_PACKET), &packet);
        for (size_t i = 0; i < packet.messages.count; i++)
            if (packet.messages.items[i].kind == kind)
                found = packet.messages.items[i];
        if (packet.messages.count && packet.first <= impostor->acknowledged + 1 &&
            packet.first + packet.messages.count - 1 > impostor->acknowledged)
            impostor->acknowledged = packet.first + packet.messages.count - 1;
        value_clear(&gc_Packet_type, &packet);
    }
    return found;
}

void impostor_sync(struct impostor *impostor) {
    assert_true(impostor_call(impostor, (wire_Call){.operation = "no such name"}, (struct span){0}, NULL));
    assert_error(impostor_await_reply(impostor), NETOBJ_NOT_FOUND, "");
}

/* ---- Starting */

static struct impostor *new_impostor(int socket) {
    assert_in_range(impostor_count, 0, MOST - 1);
    after_test(clean_up);
    struct timeval patience = {PATIENCE_MS / 1000, 0};
    setsockopt(socket, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience);
    impostors[impostor_count] = (struct impostor){.socket = socket, .epoch = 1};
    return &impostors[impostor_count++];
}

struct impostor *impostor_connect(const struct agent *owner) {
    struct impostor *impostor = new_impostor(socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0));
    struct sockaddr_in address = {
        AF_INET, htons(strtoul(strrchr(owner->address, ':') + 1, NULL, 10)), {htonl(INADDR_LOOPBACK)}, {0}};
    assert_int_equal(connect(impostor->socket, (struct sockaddr *)&address, sizeof address), 0);
    return impostor;
}

/* As docs/internals/protocol.md gives it. */
static void prove(struct impostor *impostor, bool dialled, struct span their_hello) {
    uint8_t text[13 + 3 * DIGEST_SIZE] = "netobj proof";
    text[12] = dialled ? 'D' : 'L';
    identity_digest(dialled ? buffer_span(&impostor->hello) : their_hello, text + 13);
    identity_digest(dialled ? their_hello : buffer_span(&impostor->hello), text + 13 + DIGEST_SIZE);
    identity_sign(&impostor->identity, (struct span){text, sizeof text},
                  buffer_extend(&impostor->proof, SIGNATURE_SIZE));
    assert_true(
        impostor_send(impostor, (struct frame){.kind = FRAME_PROOF, .body = buffer_span(&impostor->proof)}));
}

static struct impostor *greet(struct impostor *impostor, bool dialled, const struct impostor *twin) {
    rpc_Hello hello = {PROTOCOL_VERSION, PROTOCOL_VERSION, .max_message = LARGEST_MESSAGE};
    assert_true(identity_create(&impostor->identity, &(struct fault){0}));
    if (twin) {
        impostor->identity = twin->identity;
        impostor->epoch = twin->epoch;
        impostor->position = twin->position;
    }
    impostor->id = (gc_SpaceId){impostor->identity.id.high, impostor->identity.id.low};
    memcpy(hello.key.items, impostor->identity.public_key, KEY_SIZE);
    encode_members(&(struct encoder){.out = &impostor->hello}, &rpc_Hello_type, &hello);
    assert_true(
        impostor_send(impostor, (struct frame){.kind = FRAME_HELLO, .body = buffer_span(&impostor->hello)}));
    prove(impostor, dialled, impostor_await(impostor, FRAME_HELLO));
    gc_Packet packet;
    decode(&gc_Packet_type, impostor_await(impostor, FRAME_PACKET), &packet);
    impostor->their_epoch = packet.from_epoch;
    value_clear(&gc_Packet_type, &packet);
    assert_true(impostor_post(impostor, NULL, 0));
    assert_true(
        impostor_send_value(impostor, FRAME_RESUMPTION, &rpc_Resumption_type,
                            &(rpc_Resumption){impostor->epoch, impostor->their_epoch, impostor->position}));
    return impostor;
}

struct impostor *impostor_greet(const struct agent *owner) {
    return impostor_greet_again(owner, NULL);
}

struct impostor *impostor_greet_again(const struct agent *owner, const struct impostor *twin) {
    return greet(impostor_connect(owner), true, twin);
}

struct impostor *impostor_lure(struct agent *victim) {
    struct sockaddr_in address = {AF_INET, 0, {htonl(INADDR_LOOPBACK)}, {0}};
    int listener = new_impostor(socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0))->socket;
    assert_true(bind(listener, (struct sockaddr *)&address, sizeof address) == 0 &&
                listen(listener, 1) == 0 &&
                getsockname(listener, (struct sockaddr *)&address, &(socklen_t){sizeof address}) == 0);
    agent_send(victim, "import bait tcp://127.0.0.1:%d/bait", ntohs(address.sin_port));
    return greet(new_impostor(accept4(listener, NULL, NULL, SOCK_CLOEXEC)), false, NULL);
}

void impostor_hang_up(struct impostor *impostor) {
    shutdown(impostor->socket, SHUT_RDWR);
}

wire_References *reference_of(struct agent *agent, const char *name) {
    assert_in_range(reference_count, 0, MOST - 1);
    after_test(clean_up);
    struct buffer bytes = {0};
    assert_true(base64_decode(strchr(order(agent, "text %s", name), ':') + 1, &bytes));
    decode(&wire_References_type, buffer_span(&bytes), &references[reference_count]);
    buffer_free(&bytes);
    return &references[reference_count++];
}

wire_References references_of(gc_SpaceId id, const char *lineage, size_t count) {
    static wire_Owner one_owner;
    static char *one_lineage;
    static wire_WireRep objects[100000];
    assert_in_range(count, 0, sizeof objects / sizeof *objects);
    one_owner = (wire_Owner){.id = id};
    one_lineage = (char *)lineage;
    for (size_t i = 0; i < count; i++)
        objects[i] = (wire_WireRep){.index = i + 1};
    return (wire_References){{&one_owner, 1}, {&one_lineage, 1}, {objects, count}};
}

wire_Call call_on(const wire_References *reference, const char *operation) {
    const wire_WireRep *object = reference->objects.items;
    return (wire_Call){.index = object->index, .tag = object->tag, .operation = (char *)operation};
}
