/* Plays the inputs that frames.h describes. */
#include "frames.h"

#include "runtime/calls/messages.h"

enum { MOST_STEPS = 32, MOST_ZEROS = 64 << 10 };

static netobj_space *space;
static struct offline_pipe pipes[PEERS];
static bool has_connected[PEERS];

static void put_frame(struct buffer *frames, uint8_t kind, const netobj_type *type, const void *value) {
    uint8_t room[256];
    struct buffer body = BUFFER_IN(room);
    encode_members(&(struct encoder){.out = &body}, type, value);
    frame_put(frames, (struct frame){.kind = kind, .body = buffer_span(&body)});
    buffer_free(&body);
}

static struct span greeting_of(size_t peer) {
    static struct buffer greetings[PEERS];
    struct buffer *frames = &greetings[peer];
    if (frames->size)
        return buffer_span(frames);
    rpc_Hello hello = {.version = PROTOCOL_VERSION,
                       .oldest_version = PROTOCOL_VERSION,
                       .features = UINT64_MAX,
                       .key = {{(uint8_t)(peer + 1)}},
                       .max_message = 1 << 20,
                       .max_descriptors = 4,
                       .max_shared = 1 << 20,
                       .addresses = peer ? "" : "tcp://127.0.0.1:1"};
    put_frame(frames, FRAME_HELLO, &rpc_Hello_type, &hello);
    frame_put(frames, (struct frame){.kind = FRAME_PROOF});
    put_frame(frames, FRAME_PACKET, &gc_Packet_type, &(gc_Packet){.from_epoch = 1, .lease_ms = 30000});
    return buffer_span(frames);
}

static void connect_peer(size_t peer) {
    struct buffer frames = {0};
    struct span greeting = greeting_of(peer);
    buffer_append(&frames, greeting.bytes, greeting.size);
    has_connected[peer] = true;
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
    if (field->type != WIRE_BYTES && kind == WAIT) {
        stage_wait(field->number);
        return;
    }
    if (field->type != WIRE_BYTES && kind != RAW) {
        offline_hang_up(space, &pipes[peer]);
        if (field->number % 2)
            connect_peer(peer);
        return;
    }
    if (!has_connected[peer])
        connect_peer(peer);
    static const uint8_t zeros[MOST_ZEROS];
    if (field->type != WIRE_BYTES)
        buffer_append(&frames, zeros, field->number % MOST_ZEROS);
    else if (kind == RAW)
        buffer_append(&frames, field->bytes.bytes, field->bytes.size);
    else
        frame_put(&frames, (struct frame){.kind = kind, .body = field->bytes});
    offline_receive(space, &pipes[peer], &frames);
}

static void leave(size_t peer, bool says_goodbye) {
    struct buffer frames = {0};
    if (says_goodbye && pipes[peer].is_open)
        put_frame(&frames, FRAME_GOODBYE, &rpc_Goodbye_type, &(rpc_Goodbye){.leaving = true});
    offline_receive(space, &pipes[peer], &frames);
    offline_hang_up(space, &pipes[peer]);
}

bool frames_are_accepted(struct span input) {
    bool closes = stage_picks(input, CLOSES_EARLY);
    space = stage_begin(input);
    memset(has_connected, 0, sizeof has_connected);
    struct wire_field field;
    for (size_t step = 0; step < MOST_STEPS && wire_take_field(&input, &field); step++) {
        play(&field);
        if (!(field.id & HURRIED))
            stage_settle();
    }
    bool is_accepted = pipes[0].written[FRAME_PACKET] && !pipes[0].written[FRAME_GOODBYE];
    for (size_t peer = 0; peer < PEERS; peer++)
        leave(peer, !closes);
    stage_end(closes);
    return is_accepted;
}

void fuzz_one(struct span input) {
    frames_are_accepted(input);
}
