/* The seeds of frames.h, in which the first peer speaks. */
#include "frames.h"

#include "depot.netobj.h"
#include "runtime/calls/messages.h"

#include <netobj/stream.netobj.h>

enum { FIRST_CALL = 1, SECOND_CALL = 2 }; /* the ids of the space's own */

#define NO_VALUES BYTES("")
#define RESULT_SLOT BYTES("\x0a\x02\x08\x01")
#define ARGUMENT_SLOT BYTES("\x12\x02\x08\x01")
#define ARGUMENT_ANY BYTES("\x12\x12\x0a\x06Object\x12\x04\x0a\x02\x08\x01\x1a\x02\x08\x01")

/* A message's one reference. */
static const wire_WireRep ours = {.owner = 0, .index = NODE}, its_own = {.owner = 1, .index = 1},
                          third_party = {.owner = 2, .index = 1}, first_answer = {.answer = 1};

static void put_connection(struct buffer *input, size_t peer) {
    wire_put_varint(input, (uint32_t)(PER_PEER * peer + 1), 1);
}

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
                                       {(char *[]){"t::Node t::Labelled", "netobj::Stream"}, 2},
                                       {(wire_WireRep *)reference, 1}});
        put_message(input, FIELD_TICKET, &gc_Ticket_type, &(gc_Ticket){1, 1, .number = start});
    }
    wire_end(input, start);
}

static void put_call(struct buffer *input, wire_Call call, struct span values,
                     const wire_WireRep *reference) {
    static char *const declarers[] = {
        "t::Node",     "t::Node",   "t::Mirror",     "netobj::Port", "netobj::Placeholder",
        "fuzz::Depot", "t::Vertex", "netobj::Stream"};
    call.declarer = call.declarer ? call.declarer : declarers[call.index];
    call.number = call.id;
    put_outgoing(input, FRAME_CALL, &wire_Call_type, &call, values, reference);
}

static void put_reply(struct buffer *input, wire_Reply reply, struct span values,
                      const wire_WireRep *reference) {
    put_outgoing(input, FRAME_REPLY, &wire_Reply_type, &reply, values, reference);
}

static void put_packet(struct buffer *input, size_t peer, gc_Message *messages, size_t count) {
    put_message(input, (uint32_t)(PER_PEER * peer + FRAME_PACKET), &gc_Packet_type,
                &(gc_Packet){1, peer + 1, 30000, .first = 1, .messages = {messages, count}});
}

/* A seed that the protocol has left behind would test only the refusal. */
static void seed_good(struct buffer *input) {
    REQUIRE(frames_are_accepted(buffer_span(input)));
    seed(input);
}

/* A third party connects before the first peer speaks of it. */
static void start_seed(struct buffer *input, const wire_WireRep *reference) {
    if (reference == &third_party)
        put_connection(input, 1);
}

static void seed_calls(const wire_WireRep *reference) {
    struct buffer input = {0};
    start_seed(&input, reference);
    put_call(&input, (wire_Call){1, .operation = "node"}, NO_VALUES, NULL);
    put_call(&input, (wire_Call){2, NODE, .operation = "_set_next"}, ARGUMENT_SLOT, reference);
    put_packet(&input, 1, &(gc_Message){gc_Kind_DIRTY_ACK, .dirty_ack = {4, 1, .answer = gc_Answer_ADMITTED}},
               1);
    put_call(&input, (wire_Call){3, NODE, .operation = "_get_next", .timeout_ms = 1000}, NO_VALUES, NULL);
    put_packet(&input, 0, &(gc_Message){gc_Kind_DIRTY, .dirty = {.index = NODE}}, 1);
    put_call(&input, (wire_Call){0, NODE, .operation = "note"}, BYTES("\x10\x02"), NULL);
    seed_good(&input);

    start_seed(&input, reference);
    put_call(&input, (wire_Call){1, NODE, .operation = "pid_of"}, ARGUMENT_SLOT, &its_own);
    put_reply(&input, (wire_Reply){.id = FIRST_CALL}, RESULT_SLOT, reference);
    put_reply(&input, (wire_Reply){.id = SECOND_CALL}, BYTES("\x08\x02"), NULL);
    seed(&input);

    start_seed(&input, reference);
    put_call(&input, (wire_Call){1, NODE, .operation = "refuse"}, ARGUMENT_SLOT, &its_own);
    put_reply(&input, (wire_Reply){FIRST_CALL, NETOBJ_EXCEPTION, .text = "t::Refused"},
              BYTES("\x1a\x02\x08\x01"), reference);
    seed(&input);

    start_seed(&input, reference);
    put_call(&input, (wire_Call){1, PORT, .operation = "receive"}, NO_VALUES, NULL);
    put_call(&input, (wire_Call){2, PORT, .operation = "send", .thread = 1}, ARGUMENT_ANY, reference);
    put_call(&input, (wire_Call){3, PLACEHOLDER, .operation = "await"}, NO_VALUES, NULL);
    put_call(&input, (wire_Call){4, PLACEHOLDER, .operation = "determine", .thread = 1}, ARGUMENT_ANY,
             reference);
    put_call(&input, (wire_Call){5, PORT, .operation = "close"}, NO_VALUES, NULL);
    seed_good(&input);

    for (int news = wire_News_CANCELLED; news <= wire_News_SETTLED; news++) {
        wire_Call first = {1, NODE, .operation = news % 2 ? "echo" : "pid_of", .keeps_answer = true};
        start_seed(&input, reference);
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
    put_connection(&input, 0);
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

/* While Node::pid_of waits for its first reply, the space has a promise. The peer names that as a target, in
 * a dirty call and as an argument. */
static void seed_promise(void) {
    static const wire_WireRep promise = {.owner = 0, .index = FIRST_MADE};
    struct buffer input = {0};
    put_call(&input, (wire_Call){1, NODE, .operation = "pid_of"}, ARGUMENT_SLOT, &its_own);
    put_call(&input, (wire_Call){2, FIRST_MADE, .operation = "cancel", .thread = 1}, NO_VALUES, NULL);
    put_packet(&input, 0, &(gc_Message){gc_Kind_DIRTY, .dirty = {.index = FIRST_MADE}}, 1);
    put_call(&input, (wire_Call){3, NODE, .operation = "_set_next", .thread = 1}, ARGUMENT_SLOT, &promise);
    seed(&input);
}

/* A call is cancelled while its method runs, and another before it starts. Then the peer's lease runs out. In
 * the second seed, the space closes while calls wait. */
static void seed_timing(void) {
    struct buffer input = {0};
    put_call(&input, (wire_Call){1, NODE, .operation = "make"}, BYTES("\x12\x01!"), NULL);
    put_outgoing(&input, FRAME_NOTICE, &wire_Notice_type,
                 &(wire_Notice){.id = 1, .news = wire_News_CANCELLED}, NO_VALUES, NULL);
    put_outgoing(&input, HURRIED + FRAME_CALL, &wire_Call_type,
                 &(wire_Call){2, NODE, .declarer = "t::Node", .operation = "make", .number = 2}, NO_VALUES,
                 NULL);
    put_outgoing(&input, FRAME_NOTICE, &wire_Notice_type,
                 &(wire_Notice){.id = 2, .news = wire_News_CANCELLED}, NO_VALUES, NULL);
    put_call(&input, (wire_Call){3, NODE, .operation = "_set_next"}, ARGUMENT_SLOT, &its_own);
    wire_put_varint(&input, WAIT, LONGEST_WAIT);
    stage_seed_picked(&input, GETS_LONG_TIME);

    put_call(&input, (wire_Call){1, NODE, .operation = "pid_of"}, ARGUMENT_SLOT, &its_own);
    wire_put_varint(&input, WAIT, 0);
    put_call(&input, (wire_Call){2, PORT, .operation = "receive", .thread = 1}, NO_VALUES, NULL);
    stage_seed_picked(&input, CLOSES_EARLY);
}

/* A circuit through the space to the second peer, and one that ends at the space. */
static void seed_relays(void) {
    struct buffer input = {0};
    for (wire_Signal first = wire_Signal_DIAL; first <= wire_Signal_RING; first++) {
        const wire_Relay messages[] = {{1, first, .space = {0, 2}},
                                       {1, wire_Signal_DATA, .bytes = {(uint8_t[]){22, 3, 1}, 3}},
                                       {1, wire_Signal_CLOSE, .reason = "done"}};
        put_connection(&input, 1);
        for (size_t i = 0; i < LENGTH_OF(messages); i++)
            put_message(&input, FRAME_RELAY, &wire_Relay_type, &messages[i]);
        seed(&input);
    }
}

/* Adds a call of Depot::echo, with these fields of a parcel and this table of attachments. */
static void put_echo(struct buffer *input, uint64_t id, struct span parcel, struct span table) {
    struct buffer values = {0};
    wire_put_bytes(&values, 2, parcel.bytes, parcel.size);
    size_t start = wire_begin(input, FRAME_CALL);
    wire_put_bytes(input, FIELD_VALUES, values.bytes, values.size);
    put_message(input, FIELD_HEADER, &wire_Call_type,
                &(wire_Call){id, DEPOT, .declarer = "fuzz::Depot", .operation = "echo", .number = id});
    buffer_append(input, table.bytes, table.size);
    wire_end(input, start);
    buffer_free(&values);
}

static void put_handover(struct buffer *input, wire_Handover handover) {
    put_message(input, FRAME_HANDOVER, &wire_Handover_type, &handover);
}

/* A descriptor, shared memory, a copy in place of that, and a copy within the message. */
static void seed_attachments(void) {
    struct buffer input = {0};
    put_handover(&input, (wire_Handover){1, .act = wire_Act_PASS});
    put_handover(&input, (wire_Handover){2, wire_Act_MAP, .size = ENCLOSURE_SIZE});
    put_handover(&input, (wire_Handover){3, wire_Act_COPY, .size = 4, .bytes = {(uint8_t[]){"copy"}, 4}});
    put_echo(&input, 1, BYTES("\x08\x01\x10\x02"), BYTES("\x32\x06\x08\x02\x18\x80\x80\x02\x32\x02\x08\x01"));
    put_echo(&input, 2, BYTES("\x08\x01\x1a\x04\x1a\x02\x28\x02"),
             BYTES("\x32\x04\x08\x03\x18\x04\x2a\x01!"));
    put_handover(&input, (wire_Handover){4, wire_Act_FORGET, .forgotten = 3});
    wire_put_bytes(&input, FRAME_ACKNOWLEDGEMENT, "", 1);
    seed_good(&input);

    put_handover(&input, (wire_Handover){1, .act = wire_Act_PASS});
    put_echo(&input, 1, BYTES("\x10\x01"), BYTES("\x32\x02\x08\x01"));
    put_handover(&input, (wire_Handover){1, .act = wire_Act_ACKNOWLEDGE});
    put_message(&input, FRAME_RETURN, &wire_Return_type, &(wire_Return){.number = 1});
    seed(&input);
}

/* The buffer of this call comes as a segment. */
static void seed_segment(void) {
    struct buffer input = {0}, whole = {0};
    struct span call;
    put_echo(&whole, 1, BYTES("\x08\x01"), BYTES("\x28\x01"));
    REQUIRE(wire_find_bytes(buffer_span(&whole), FRAME_CALL, &call));
    size_t start = wire_begin(&input, RAW);
    frame_put(&input, (struct frame){FRAME_CALL, true, 1, call, CHUNK_OF_MESSAGE});
    frame_put(&input, (struct frame){FRAME_CALL, true, 1, BYTES("\x80\x80\x02"), CHUNK_WITH_SIZE});
    frame_put_header(&input,
                     (struct frame){FRAME_CALL, false, 1, {NULL, SMALLEST_SEGMENT}, CHUNK_OF_SEGMENT});
    wire_end(&input, start);
    wire_put_varint(&input, RAW, SMALLEST_SEGMENT);
    seed_good(&input);
    buffer_free(&whole);
}

/* The peer gives Depot::bounce a stream, answers its takes, and takes from the stream that comes back. */
static void seed_streams(void) {
    static const wire_WireRep stream = {.owner = 1, .index = 1, .lineage = 1};
    static uint8_t small[] = "\x05\x0a\x03\x0a\x01!\x02\x0a\x00",
                   large[] = "\x08\x0a\x06\x08\x01\x2a\x02\x08\x01";
    netobj_Stream_Run runs[] = {{.items = {small, sizeof small - 1}},
                                {{large, sizeof large - 1},
                                 {(netobj_object *[]){slot_as_reference(1)}, 1},
                                 {&(netobj_Stream_Attachment){.bytes = {.bytes = small, .size = 1}}, 1},
                                 {&(netobj_buffer){.bytes = small, .size = 2}, 1}}};
    struct buffer input = {0}, values = {0};
    put_call(&input, (wire_Call){1, DEPOT, .operation = "bounce"}, ARGUMENT_SLOT, &stream);
    for (uint64_t i = 0; i < LENGTH_OF(runs); i++) {
        put_message(&values, 1, &netobj_Stream_Batch_type,
                    &(netobj_Stream_Batch){{&runs[i], 1}, .is_last = i});
        put_reply(&input, (wire_Reply){.id = FIRST_CALL + i}, buffer_span(&values), i ? &ours : NULL);
        buffer_free(&values);
        put_message(&values, 2, &netobj_Stream_Credit_type, &(netobj_Stream_Credit){1, i, 0, 1 << 20, 8});
        put_call(&input, (wire_Call){2 + i, FIRST_MADE, .operation = "take", .thread = 1 + i},
                 buffer_span(&values), NULL);
        buffer_free(&values);
    }
    put_call(&input, (wire_Call){4, FIRST_MADE, .operation = "cancel"}, BYTES("\x10\x01"), NULL);
    seed(&input);
}

/* The peer and the space hold each other's objects. Then comes one of the messages that a collector takes. */
static void seed_collector(void) {
    gc_TraceId search = {{0, 1}, .number = 1};
    gc_Entry entry = {.index = FIRST_MADE};
    const gc_Message messages[] = {
        {gc_Kind_CLEAN, .clean = {.index = FIRST_MADE}},
        {gc_Kind_GONE, .gone = {1, .revoked = true}},
        {gc_Kind_TRACING, .tracing = {search, gc_Step_MARK_RED, .entries = {&entry, 1}}},
        {gc_Kind_PROPAGATED, .replica = {.index = FIRST_MADE}},
        {gc_Kind_QUESTION, .question = {search, 1, .index = 1}},
        {gc_Kind_REPLY, .reply = {search, 1, .holding = gc_Holding_IN_DOUBT}}};
    struct buffer input = {0};
    for (size_t i = 0; i < LENGTH_OF(messages); i++) {
        gc_Message run[] = {
            {gc_Kind_DIRTY, .dirty = {.index = FIRST_MADE}}, {gc_Kind_RECEIVED, .ticket = 3}, messages[i]};
        put_call(&input, (wire_Call){1, NODE, .operation = "make"}, NO_VALUES, NULL);
        put_call(&input, (wire_Call){2, FIRST_MADE, .declarer = "t::Node", .operation = "_set_next"},
                 ARGUMENT_SLOT, &its_own);
        put_packet(&input, 0, run, LENGTH_OF(run));
        wire_put_varint(&input, WAIT, 4);
        seed_good(&input);
    }
}

/* The trusted peer looks at the space while that has a promise. */
static void seed_inspector(void) {
    static char *const operations[] = {"about",    "names",    "stats", "walk", "collect", "operations",
                                       "identify", "describe", "keep",  "peer", "explain", "place"};
    struct buffer input = {0};
    for (size_t i = 0; i < LENGTH_OF(operations); i++) {
        put_call(&input, (wire_Call){1, .operation = ".inspector"}, NO_VALUES, NULL);
        put_call(&input, (wire_Call){2, NODE, .operation = "pid_of", .thread = 1}, ARGUMENT_SLOT, &its_own);
        bool is_walk = strcmp(operations[i], "walk") == 0;
        put_call(&input,
                 (wire_Call){3, FIRST_MADE, .declarer = "netobj::Inspector", .operation = operations[i]},
                 is_walk ? BYTES("\x10\x01") : NO_VALUES, NULL);
        seed_good(&input);
    }
}

/* The peer fetches a replica of the vertex, and propagates a change. */
static void seed_replicas(void) {
    static const wire_WireRep vertex = {.owner = 0, .index = VERTEX};
    struct buffer input = {0};
    put_call(&input, (wire_Call){1, .operation = "vertex"}, NO_VALUES, NULL);
    put_call(&input, (wire_Call){2, VERTEX, .operation = "_set_extra"}, ARGUMENT_SLOT, &its_own);
    put_call(&input, (wire_Call){3, VERTEX, .declarer = "netobj::Replication", .operation = "fetch"},
             BYTES("\x12\x02\x08\x01\x18\x02"), &vertex);
    put_call(&input, (wire_Call){4, VERTEX, .declarer = "netobj::Replication", .operation = "propagate"},
             BYTES("\x10\x01\x1a\x15\x0a\x06weight\x12\x0b\x0a\x05int32\x12\x02\x08\x02"), NULL);
    seed_good(&input);
}

void fuzz_make_seeds(void) {
    seed_collector();
    seed_inspector();
    seed_replicas();
    seed_attachments();
    seed_segment();
    seed_streams();
    seed_calls(&ours);
    seed_calls(&its_own);
    seed_calls(&third_party);
    seed_chunks();
    seed_numbered_calls();
    seed_relays();
    seed_promise();
    seed_timing();
}
