/* What follows a good handshake, into the whole runtime. A fresh space has a Node, a Mirror, a Port and a
 * Placeholder, and two peers, of which it trusts the first. An input is a message whose fields are played in
 * turn. A field's number is 16 times a peer's position, plus this:
 *
 *   1 to 14, with bytes   a whole frame of that kind, with that body
 *   15, with bytes        these bytes, as they are
 *   any, with a number    the peer hangs up, and if the number is odd it connects again */
#include "offline.h"

#include "runtime/calls/client/future.h"
#include "runtime/calls/messages.h"
#include "testing.netobj.h"

#include <sched.h>
#include <stdatomic.h>

enum { PEERS = 2, PER_PEER = 16, RAW = 15, MOST_STEPS = 32, SETTLING_MS = 5, CLOSING_MS = 10000 };
enum { NODE = 1, MIRROR, PORT, PLACEHOLDER }; /* indices */

static netobj_space *space;
static struct offline_pipe pipes[PEERS];
static atomic_int node_count;

/* ---- The objects. Unlike those of tests/support/, they can't be made to wait or to take much memory. */

static t_Node *new_node(void);

static netobj_error *make(void *self, const char *label, t_Node **result, netobj_call *call) {
    (void)self, (void)call;
    *result = new_node();
    return *result ? t_Node_store_label(*result, label) : NULL;
}

static netobj_error *echo(void *self, t_Node *node, t_Node **result, netobj_call *call) {
    (void)self, (void)call;
    *result = netobj_retain(node);
    return NULL;
}

/* Calls back, with a second call pipelined on the first, so that there are replies to give. */
static netobj_error *pid_of(void *self, t_Node *node, int32_t *result, netobj_call *call) {
    (void)self;
    netobj_future *future = NULL;
    t_Node *echoed = NULL;
    netobj_error *error = t_Node_echo_start(node, netobj_call_target(call), &future, call);
    error = error ? error : t_Node_echo_pipeline(future, &echoed);
    error = error ? error : t_Node_pid(echoed, result, call);
    netobj_release(echoed);
    netobj_future_drop(future);
    return error;
}

static netobj_error *refuse(void *self, t_Node *evidence, t_Node **made, char **text, netobj_call *call) {
    (void)self;
    if (evidence && evidence != netobj_call_target(call))
        return t_Node_refuse(evidence, NULL, made, text, call);
    return t_Refused_raise(&(t_Refused){.why = *text, .evidence = evidence});
}

static netobj_error *note(void *self, int32_t number, netobj_call *call) {
    (void)self;
    return number == 1 ? netobj_revoke(netobj_call_target(call)) : NULL;
}

static void finalize(void *self) {
    (void)self;
    node_count--;
}

static t_Node *new_node(void) {
    static const t_Node_methods methods = {
        .make = make, .echo = echo, .pid_of = pid_of, .refuse = refuse, .note = note, .finalize = finalize};
    t_Node *node = t_Node_new(space, &methods, NULL);
    node_count += node != NULL;
    return node;
}

/* ---- Playing an input */

/* Those that are not waiting for a reply. */
static size_t count_busy_jobs(void) {
    size_t blocked = 0, jobs = 0;
    heap_lock(space);
    EACH_POLLER (poller, space) {
        LIST_EACH (netobj_future, future, &client_shard(poller)->futures, node)
            blocked += !future->maker.is_followed;
        jobs += poller->jobs.unfinished;
    }
    heap_unlock(space);
    return jobs > blocked ? jobs - blocked : 0;
}

/* Gives the workers a moment, so that most inputs play the same each time. It takes and returns how many jobs
 * were left, which are mostly queued behind a blocked one and not worth waiting for again. */
static size_t settle(size_t left) {
    uint64_t deadline = monotonic_ms() + SETTLING_MS;
    size_t busy;
    while ((busy = count_busy_jobs()) > left && monotonic_ms() < deadline)
        nanosleep(&(struct timespec){.tv_nsec = 1000}, NULL);
    return busy;
}

static void put_frame(struct buffer *frames, uint8_t kind, const netobj_type *type, const void *value) {
    struct buffer body = {0};
    encode_members(&(struct encoder){.out = &body}, type, value);
    frame_put(frames, (struct frame){.kind = kind, .body = buffer_span(&body)});
    buffer_free(&body);
}

static void connect_peer(size_t peer) {
    rpc_Hello hello = {.version = PROTOCOL_VERSION,
                       .oldest_version = PROTOCOL_VERSION,
                       .features = UINT64_MAX,
                       .key = {{(uint8_t)(peer + 1)}},
                       .addresses = peer ? "" : "tcp://127.0.0.1:1"};
    struct buffer frames = {0};
    put_frame(&frames, FRAME_HELLO, &rpc_Hello_type, &hello);
    frame_put(&frames, (struct frame){.kind = FRAME_PROOF});
    put_frame(&frames, FRAME_PACKET, &gc_Packet_type, &(gc_Packet){.from_epoch = 1, .lease_ms = 30000});
    offline_accept(space, &pipes[peer], peer == 0);
    offline_receive(space, &pipes[peer], &frames);

    heap_lock(space);
    const struct peer *known = peer_find(space, (gc_SpaceId){0, peer + 1});
    const struct session *session = known ? known->session : NULL;
    if (session)
        put_frame(&frames, FRAME_RESUMPTION, &rpc_Resumption_type,
                  &(rpc_Resumption){session->their_epoch, session->epoch, session->receiver.position});
    heap_unlock(space);
    offline_receive(space, &pipes[peer], &frames);
}

static void play(const struct wire_field *field) {
    size_t peer = field->id / PER_PEER % PEERS;
    uint8_t kind = field->id % PER_PEER;
    struct buffer frames = {0};
    if (field->type != WIRE_BYTES) {
        offline_hang_up(space, &pipes[peer]);
        if (field->number % 2)
            connect_peer(peer);
        return;
    }
    if (kind == RAW)
        buffer_append(&frames, field->bytes.bytes, field->bytes.size);
    else
        frame_put(&frames, (struct frame){.kind = kind, .body = field->bytes});
    offline_receive(space, &pipes[peer], &frames);
}

/* Few inputs end with no goodbye, since closing then waits to dial the peer again. */
static void leave(size_t peer, bool says_goodbye) {
    struct buffer frames = {0};
    if (says_goodbye)
        put_frame(&frames, FRAME_GOODBYE, &rpc_Goodbye_type, &(rpc_Goodbye){.leaving = true});
    offline_receive(space, &pipes[peer], &frames);
    offline_hang_up(space, &pipes[peer]);
}

static void export(const char *name, netobj_object *object) {
    REQUIRE(object && !netobj_export(space, name, object));
    netobj_release(object);
}

void fuzz_one(struct span input) {
    static const t_Mirror_methods only_attributes = {0};
    bool says_goodbye = input.size % 8 != 0;
    space = offline_open();
    export("node", new_node());
    export("mirror", t_Mirror_new(space, &only_attributes, NULL));
    export("port", netobj_port_new(space, 1));
    export("placeholder", netobj_placeholder_new(space));
    for (size_t peer = 0; peer < PEERS; peer++)
        connect_peer(peer);
    struct wire_field field;
    for (size_t step = 0, left = 0; step < MOST_STEPS && wire_take_field(&input, &field); step++) {
        play(&field);
        left = settle(left);
    }
    for (size_t peer = 0; peer < PEERS; peer++)
        leave(peer, says_goodbye);
    netobj_close(space);
    for (uint64_t deadline = monotonic_ms() + CLOSING_MS; node_count; sched_yield())
        REQUIRE(monotonic_ms() < deadline);
}

/* ---- Seeds, in which the first peer speaks */

enum { FIRST_CALL = 1, SECOND_CALL = 2 }; /* the ids of the space's own */

#define BYTES(text) ((struct span){(const uint8_t *)(text), sizeof(text) - 1})
#define NO_VALUES BYTES("")
#define RESULT_SLOT BYTES("\x0a\x02\x08\x01")
#define ARGUMENT_SLOT BYTES("\x12\x02\x08\x01")
#define ARGUMENT_ANY BYTES("\x12\x12\x0a\x06Object\x12\x04\x0a\x02\x08\x01\x1a\x02\x08\x01")

/* A message's one reference. */
static const wire_WireRep ours = {.owner = 0, .index = NODE}, its_own = {.owner = 1, .index = 1},
                          third_party = {.owner = 2, .index = 1}, first_answer = {.answer = 1};

static void put_outgoing(struct buffer *input, uint8_t kind, const netobj_type *type, const void *header,
                         struct span values, const wire_WireRep *reference) {
    wire_Owner owners[] = {
        {OUR_ID, .addresses = ""}, {{0, 1}, .addresses = "tcp://127.0.0.1:1"}, {{0, 2}, .addresses = ""}};
    size_t start = wire_begin(input, kind);
    wire_put_bytes(input, FIELD_VALUES, values.bytes, values.size);
    put_message(input, FIELD_HEADER, type, header);
    if (reference) {
        put_message(input, FIELD_REFERENCES, &wire_References_type,
                    &(wire_References){{owners, LENGTH_OF(owners)},
                                       {(char *[]){"t::Node t::Labelled"}, 1},
                                       {(wire_WireRep *)reference, 1}});
        put_message(input, FIELD_TICKET, &gc_Ticket_type, &(gc_Ticket){1, 1, .number = start});
    }
    wire_end(input, start);
}

static void put_call(struct buffer *input, wire_Call call, struct span values,
                     const wire_WireRep *reference) {
    static char *const declarers[] = {"t::Node", "t::Node", "t::Mirror", "netobj::Port",
                                      "netobj::Placeholder"};
    call.declarer = declarers[call.index];
    call.number = call.id;
    put_outgoing(input, FRAME_CALL, &wire_Call_type, &call, values, reference);
}

static void put_reply(struct buffer *input, wire_Reply reply, struct span values,
                      const wire_WireRep *reference) {
    put_outgoing(input, FRAME_REPLY, &wire_Reply_type, &reply, values, reference);
}

static void put_packet(struct buffer *input, size_t peer, gc_Message message) {
    put_message(input, (uint32_t)(PER_PEER * peer + FRAME_PACKET), &gc_Packet_type,
                &(gc_Packet){1, peer + 1, 30000, .first = 1, .messages = {&message, 1}});
}

/* A seed that the protocol has left behind would test only the refusal. This is not for seeds with
 * replies, which are rightly refused if a slow worker has yet to make the call. */
static void seed_good(struct buffer *input) {
    fuzz_one(buffer_span(input));
    REQUIRE(pipes[0].written[FRAME_PACKET] && !pipes[0].written[FRAME_GOODBYE]);
    seed(input);
}

static void seed_calls(const wire_WireRep *reference) {
    struct buffer input = {0};
    put_call(&input, (wire_Call){1, .operation = "node"}, NO_VALUES, NULL);
    put_call(&input, (wire_Call){2, NODE, .operation = "_set_next"}, ARGUMENT_SLOT, reference);
    put_packet(&input, 1, (gc_Message){gc_Kind_DIRTY_ACK, .dirty_ack = {4, 1, .answer = gc_Answer_ADMITTED}});
    put_call(&input, (wire_Call){3, NODE, .operation = "_get_next", .timeout_ms = 1000}, NO_VALUES, NULL);
    put_packet(&input, 0, (gc_Message){gc_Kind_DIRTY, .dirty = {.index = NODE}});
    put_call(&input, (wire_Call){0, NODE, .operation = "note"}, BYTES("\x10\x02"), NULL);
    seed_good(&input);

    put_call(&input, (wire_Call){1, NODE, .operation = "pid_of"}, ARGUMENT_SLOT, &its_own);
    put_reply(&input, (wire_Reply){.id = FIRST_CALL}, RESULT_SLOT, reference);
    put_reply(&input, (wire_Reply){.id = SECOND_CALL}, BYTES("\x08\x02"), NULL);
    seed(&input);

    put_call(&input, (wire_Call){1, NODE, .operation = "refuse"}, ARGUMENT_SLOT, &its_own);
    put_reply(&input, (wire_Reply){FIRST_CALL, NETOBJ_EXCEPTION, .text = "t::Refused"},
              BYTES("\x1a\x02\x08\x01"), reference);
    seed(&input);

    put_call(&input, (wire_Call){1, PORT, .operation = "receive"}, NO_VALUES, NULL);
    put_call(&input, (wire_Call){2, PORT, .operation = "send", .thread = 1}, ARGUMENT_ANY, reference);
    put_call(&input, (wire_Call){3, PLACEHOLDER, .operation = "await"}, NO_VALUES, NULL);
    put_call(&input, (wire_Call){4, PLACEHOLDER, .operation = "determine", .thread = 1}, ARGUMENT_ANY,
             reference);
    put_call(&input, (wire_Call){5, PORT, .operation = "close"}, NO_VALUES, NULL);
    seed_good(&input);

    for (int news = wire_News_CANCELLED; news <= wire_News_SETTLED; news++) {
        wire_Call first = {1, NODE, .operation = news % 2 ? "echo" : "pid_of", .keeps_answer = true};
        put_call(&input, first, ARGUMENT_SLOT, reference);
        put_call(&input, (wire_Call){2, .operation = "make", .answer = 1, .is_followed = true}, NO_VALUES,
                 NULL);
        put_call(&input, (wire_Call){3, NODE, .operation = "echo"}, ARGUMENT_SLOT, &first_answer);
        put_outgoing(&input, FRAME_NOTICE, &wire_Notice_type, &(wire_Notice){.id = 1, .news = news},
                     NO_VALUES, news == wire_News_SETTLED ? reference : NULL);
        seed_good(&input);
    }
}

static void seed_chunks(void) {
    struct buffer input = {0}, whole = {0};
    struct span call;
    wire_Call header = {1, MIRROR, .operation = "_set_stored", .metadata = {(uint8_t[]){"key\0value"}, 10},
                        .chain = {(uint8_t[8]){1}, 8}};
    put_call(&whole, header, BYTES("\x12\x02\x08\x01"), NULL);
    REQUIRE(wire_find_bytes(buffer_span(&whole), FRAME_CALL, &call));
    size_t start = wire_begin(&input, RAW);
    frame_put(&input, (struct frame){FRAME_CALL, .more = true, .stream = 1, .body = {call.bytes, 5}});
    frame_put(&input, (struct frame){FRAME_CALL, .stream = 1, .body = span_after(call, 5)});
    wire_end(&input, start);
    wire_put_bytes(&input, FRAME_CREDIT, "", 1);
    put_message(&input, PER_PEER + FRAME_GOODBYE, &rpc_Goodbye_type, &(rpc_Goodbye){.leaving = true});
    wire_put_varint(&input, 1, 1);
    seed_good(&input);
    buffer_free(&whole);
}

/* The later calls find their target warm. */
static void seed_numbered_calls(void) {
    struct buffer input = {0};
    put_message(&input, FRAME_OPERATION, &wire_Operation_type, &(wire_Operation){"t::Node", "_get_next"});
    for (uint64_t id = 1; id <= 4; id++)
        put_call(&input, (wire_Call){id, NODE, .is_followed = id % 2, .operation_number = 1}, NO_VALUES,
                 NULL);
    seed_good(&input);
}

/* A circuit through the space to the second peer, and one that ends at the space. */
static void seed_relays(void) {
    struct buffer input = {0};
    for (wire_Signal first = wire_Signal_DIAL; first <= wire_Signal_RING; first++) {
        const wire_Relay messages[] = {{1, first, .space = {0, 2}},
                                       {1, wire_Signal_DATA, .bytes = {(uint8_t[]){22, 3, 1}, 3}},
                                       {1, wire_Signal_CLOSE, .reason = "done"}};
        for (size_t i = 0; i < LENGTH_OF(messages); i++)
            put_message(&input, FRAME_RELAY, &wire_Relay_type, &messages[i]);
        seed(&input);
    }
}

void fuzz_make_seeds(void) {
    seed_calls(&ours);
    seed_calls(&its_own);
    seed_calls(&third_party);
    seed_chunks();
    seed_numbered_calls();
    seed_relays();
}
