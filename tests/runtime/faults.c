/* What a network can do to frames: delay them, lose the connection, or deliver nonsense. */
#include "proxy.h"

#include "messages.netobj.h"
#include "rpc/encoding.h"

#include <stdatomic.h>

static bool carries(const struct frame *frame, gc_Kind kind) {
    gc_Packet packet;
    bool found = false;
    if (frame->kind != FRAME_PACKET || !decode_members(&(struct decoder){.fault = &(struct fault){0}},
                                                       &gc_Packet_type, frame->body, &packet))
        return false;
    for (size_t i = 0; i < packet.messages.count; i++)
        found = found || packet.messages.items[i].kind == kind;
    value_clear(&gc_Packet_type, &packet);
    return found;
}

static atomic_bool has_held_clean;

static bool first_clean(enum direction direction, struct frame *frame) {
    return direction == TO_OWNER && carries(frame, gc_Kind_CLEAN) && !atomic_exchange(&has_held_clean, true);
}

static bool everything(enum direction direction, struct frame *frame) {
    (void)direction, (void)frame;
    return true;
}

TEST(a_stale_clean_is_ignored_after_a_new_import) {
    struct agent *owner = proxy_start_with_owner(""), *client = agent_start("");
    introduce(client, "owner", owner);
    order(owner, "new x");
    order(client, "fetch owner x");
    EVENTUALLY(is_at(owner, 1, 0));
    proxy_filter(first_clean);
    order(client, "release x");
    EVENTUALLY(proxy_held_count() == 1);
    order(client, "fetch owner x");
    order(client, "make owner witness");
    EVENTUALLY(is_at(owner, 2, 0)); /* no pins: the new dirty call has taken effect */
    order(owner, "release x");
    proxy_release();
    order(client, "release witness");
    EVENTUALLY(events(owner, "finalized:witness") == 1);
    assert_int_equal(pid_behind(client, "x"), owner->pid);
    order(client, "release x owner");
    EVENTUALLY(is_at(owner, 0, 0) && is_at(client, 0, 0));
}

/* Leaves the client waiting for a new object that only the reply's pin keeps. */
static void hold_up_a_reply(struct agent *owner, struct agent *client) {
    introduce(client, "owner", owner);
    EVENTUALLY(is_at(owner, 0, 0));
    proxy_filter(is_reply_to_client);
    agent_send(client, "make owner x");
    EVENTUALLY(proxy_held_count() == 1);
}

TEST(a_new_object_survives_a_reply_that_takes_several_leases) {
    struct agent *owner = proxy_start_with_owner("lease=1s cycles=trace"),
                 *client = agent_start("cycles=trace");
    hold_up_a_reply(owner, client);
    advance_clock_ms(3 * 1000L);
    proxy_release();
    assert_ok(agent_receive(client));
    assert_int_equal(pid_behind(client, "x"), owner->pid);
}

TEST(a_new_object_goes_if_its_receiver_dies_before_acknowledging) {
    struct agent *owner = proxy_start_with_owner("lease=1s"), *client = agent_start("");
    hold_up_a_reply(owner, client);
    assert_int_equal(count(owner, NETOBJ_COUNT_PINS), 1);
    agent_kill(client);
    EVENTUALLY(is_at(owner, 0, 0) && events(owner, "finalized:x") == 1);
}

TEST(references_both_ways_survive_a_reconnection) {
    struct agent *owner = proxy_start_with_owner(""), *client = agent_start("");
    introduce(client, "owner", owner);
    order(client, "make owner x");
    order(client, "make owner y");
    order(client, "new callback");
    order(client, "give owner callback");
    proxy_cut(true);
    order(client, "release y callback");
    advance_clock_ms(3000);
    proxy_release();
    EVENTUALLY(events(owner, "finalized:y") == 1); /* the client has dialled by itself */
    assert_int_equal(pid_behind(owner, "callback"), client->pid);
    assert_int_equal(pid_behind(client, "x"), owner->pid);
}

TEST(a_connection_that_stalls_is_replaced_within_the_lease) {
    struct agent *owner = proxy_start_with_owner("lease=4s"), *client = agent_start("");
    introduce(client, "owner", owner);
    order(client, "make owner x");
    order(client, "make owner y");
    proxy_stall();
    order(client, "release y");
    EVENTUALLY(events(owner, "finalized:y") == 1);
    assert_int_equal(pid_behind(client, "x"), owner->pid);
    assert_int_equal(proxy_connection_count(), 2);
}

#define BYTES(text) \
    { (const uint8_t *)(text), sizeof(text) - 1 }

TEST(a_malformed_frame_is_named_and_the_space_goes_on) {
    static const struct {
        struct frame frame; /* with no kind: just its body */
        const char *complaint;
    } cases[] = {
        {{.body = BYTES("\xff\xff\xff\xff\0\0\0\0\6\0")}, "it is cut short"},
        {{.body = BYTES("\1")}, "it is cut short"},
        {{.kind = 99}, "its kind is unknown"},
        {{.kind = FRAME_HELLO}, "out of place"},
        {{.kind = FRAME_CREDIT, .body = BYTES("\xff\xff\xff\x7f")}, "credit that was not spent"},
        {{.kind = FRAME_PACKET, .body = BYTES("\x32\x05")}, "a field is cut short"},
        {{.kind = FRAME_CALL, .more = true}, "fits no stream"},
        {{.kind = FRAME_CALL, .body = BYTES("\x08\x01")}, "not a call or a reply"},
        {{.kind = FRAME_CALL, .body = BYTES("\x12\x02\x0a\x00")},
         "id: malformed message: a field has the wrong wire type"},
        {{.kind = FRAME_CALL, .body = BYTES("\x1a\x04\x1a\x02\x10\x01")}, "references and no ticket"},
        {{.kind = FRAME_CALL, .body = BYTES("\x1a\x02\x18\x01")}, "its table of references is damaged"},
        {{.kind = FRAME_CALL, .body = BYTES("\x1a\x02\x1a\x05")}, "its table of references is damaged"},
        {{.kind = FRAME_CALL, .body = BYTES("\x1a\x03\x12\x01\x00")}, "a string has a zero byte in it"},
        {{.kind = FRAME_REPLY, .body = BYTES("\x12\x02\x08\x7f")}, "answers no call"},
    };
    struct agent *owner = proxy_start_with_owner(""), *client = agent_start("");
    introduce(client, "owner", owner);
    order(client, "make owner x");
    for (size_t i = 0; i < sizeof cases / sizeof cases[0]; i++) {
        if (!cases[i].frame.kind && cases[i].frame.body.size < FRAME_HEADER_SIZE && !transport_is("grpc"))
            continue; /* on a stream of bytes, the rest may yet come */
        struct buffer framed = {0};
        frame_put(&framed, cases[i].frame);
        proxy_inject(TO_OWNER, cases[i].frame.kind ? buffer_span(&framed) : cases[i].frame.body);
        buffer_free(&framed);
        EVENTUALLY(*proxy_owner_complaint());
        if (!strstr(proxy_owner_complaint(), cases[i].complaint))
            fail_msg("case %zu: %s", i, proxy_owner_complaint());
        EVENTUALLY(succeeds(attempt(client, "pid x")));
    }
}

static bool spoil_reply(enum direction direction, struct frame *frame) {
    if (is_reply_to_client(direction, frame))
        frame->body.size--;
    return false;
}

TEST(a_malformed_reply_fails_its_call_and_leaks_nothing) {
    struct agent *owner = proxy_start_with_owner(""), *client = agent_start("");
    introduce(client, "owner", owner);
    proxy_filter(spoil_reply);
    assert_error(attempt(client, "make owner x"), NETOBJ_PROTOCOL, "malformed message");
    proxy_release();
    EVENTUALLY(is_at(owner, 0, 0) && events(owner, "finalized:x") == 1);
}

static uint8_t rewritten[4096];

/* Sets a byte of the client's frames of one kind. A hello starts with its two versions, a byte of each. */
static void rewrite(enum direction direction, struct frame *frame, enum frame_kind kind, size_t at,
                    uint8_t flip) {
    if (direction != TO_OWNER || frame->kind != kind)
        return;
    memcpy(rewritten, frame->body.bytes, frame->body.size);
    rewritten[at] ^= flip;
    frame->body.bytes = rewritten;
}

static bool forge_proof(enum direction direction, struct frame *frame) {
    rewrite(direction, frame, FRAME_PROOF, 0, 1);
    return false;
}

static bool come_from_the_future(enum direction direction, struct frame *frame) {
    rewrite(direction, frame, FRAME_HELLO, 3, 8);
    return false;
}

static bool skip_hello(enum direction direction, struct frame *frame) {
    if (direction == TO_OWNER && frame->kind == FRAME_HELLO)
        frame->kind = FRAME_CALL;
    return false;
}

TEST(a_bad_handshake_is_refused_with_its_reason) {
    struct agent *owner = proxy_start_with_owner(""), *client = agent_start("");
    proxy_filter(forge_proof);
    assert_error(attempt(client, "import x %s/door", owner->address), NETOBJ_PROTOCOL,
                 "proof of the space's id is wrong");
    proxy_filter(come_from_the_future);
    assert_error(attempt(client, "import x %s/door", owner->address), NETOBJ_PROTOCOL,
                 "upgrade netobj in the listening space");
    proxy_filter(skip_hello);
    assert_error(attempt(client, "import x %s/door", owner->address), NETOBJ_PROTOCOL,
                 "handshake must come first");
    assert_int_equal(count(owner, NETOBJ_COUNT_PEERS), 0);
    proxy_release();
    introduce(client, "owner", owner);
}

TEST(a_listener_that_never_answers_is_given_up_on) {
    struct agent *owner = proxy_start_with_owner(""), *client = agent_start("lease=1s");
    proxy_filter(everything);
    assert_error(attempt(client, "import x %s/door", owner->address), NETOBJ_UNREACHABLE, "no answer in");
}

/* The turn passes on every 100 ms or so, and the notes behind the blocked calls are still waiting at
 * the cut. */
TEST(oneway_calls_that_have_arrived_stay_ahead_of_calls_on_the_next_connection) {
    struct agent *owner = proxy_start_with_owner("");
    netobj_space *space = space_start("");
    t_Node *door = door_of(space, owner);
    for (int i = 0; i < 10; i++)
        assert_ok(t_Node_wait_for_gate_later(door, NULL));
    assert_ok(t_Node_note(door, 0, NULL));
    EVENTUALLY(netobj_count(space, NETOBJ_COUNT_PINS) == 0);
    proxy_cut(false);
    int32_t notes = -1;
    assert_ok(t_Node_notes(door, &notes, NULL));
    assert_int_equal(notes, 1);
}

/* With this lease, no ping comes in time to do the dialling. */
TEST(a_client_that_only_serves_callbacks_dials_again_at_once) {
    struct agent *owner = proxy_start_with_owner("lease=10m"), *client = agent_start("lease=10m");
    introduce(client, "owner", owner);
    order(client, "new listener");
    order(client, "give owner listener");
    order(client, "release owner");
    EVENTUALLY(is_at(client, 1, 0) && is_at(owner, 0, 1));
    long packets;
    do {
        packets = count(client, NETOBJ_COUNT_PACKETS);
        advance_clock_ms(300);
    } while (packets != count(client, NETOBJ_COUNT_PACKETS));
    proxy_cut(false);
    assert_int_equal(pid_behind(owner, "listener"), client->pid);
}

static bool stall_the_handshake(enum direction direction, struct frame *frame) {
    (void)direction;
    return frame->kind == FRAME_HELLO;
}

TEST(closing_while_reconnecting_still_says_goodbye) {
    struct agent *owner = proxy_start_with_owner("lease=10m"), *client = agent_start("lease=10m");
    introduce(client, "owner", owner);
    order(client, "make owner thing");
    EVENTUALLY(is_at(owner, 1, 0));
    agent_pause(client); /* or one hello could slip through, and its proof overtake the other */
    proxy_cut(false);
    proxy_filter(stall_the_handshake);
    agent_resume(client);
    EVENTUALLY(proxy_connection_count() > 1);
    agent_send(client, "close");
    advance_clock_ms(100);
    proxy_release();
    assert_ok(agent_receive(client));
    EVENTUALLY(is_at(owner, 0, 0));
}
