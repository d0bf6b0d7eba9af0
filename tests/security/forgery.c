/* A peer that lies about who it is, what it holds, and what others have said. */
#include "graphs.h"
#include "impostor.h"
#include "proxy.h"

#include <inttypes.h>

static const struct span nothing;

TEST(a_recorded_handshake_does_not_work_again) {
    struct agent *owner = agent_start(LISTEN);
    struct impostor *first = impostor_greet(owner), *replay = impostor_connect(owner);
    impostor_sync(first);
    impostor_send(replay, (struct frame){.kind = FRAME_HELLO, .body = buffer_span(&first->hello)});
    impostor_send(replay, (struct frame){.kind = FRAME_PROOF, .body = buffer_span(&first->proof)});
    assert_error(impostor_await_goodbye(replay), NETOBJ_PROTOCOL, "the proof of the space's id is wrong");
}

TEST(a_spaces_own_handshake_cannot_be_reflected_to_it) {
    struct agent *owner = agent_start(LISTEN);
    struct impostor *mirror = impostor_connect(owner);
    for (enum frame_kind kind = FRAME_HELLO; kind <= FRAME_PROOF; kind++)
        impostor_send(mirror, (struct frame){.kind = kind, .body = impostor_await(mirror, kind)});
    assert_error(impostor_await_goodbye(mirror), NETOBJ_PROTOCOL, "the proof of the space's id is wrong");
}

static void assert_answer_is(struct impostor *impostor, wire_Call header, const char *expected) {
    impostor_call(impostor, header, nothing, NULL);
    assert_error(impostor_await_reply(impostor), NETOBJ_GONE, "");
    assert_string_equal(impostor->text, expected);

    gc_Message dirty = {gc_Kind_DIRTY,
                        .dirty = {header.index, header.tag, gc_Source_TEXT, .number = impostor->calls}};
    gc_Message answer = {0};
    impostor_post(impostor, &dirty, 1);
    while (answer.dirty_ack.number != dirty.dirty.number)
        answer = impostor_await_message(impostor, gc_Kind_DIRTY_ACK);
    assert_int_equal(answer.dirty_ack.answer, gc_Answer_REFUSED);
    assert_true(!answer.dirty_ack.tag.high && !answer.dirty_ack.tag.low);
}

TEST(a_wrong_tag_gets_the_answer_of_an_object_that_never_was) {
    struct agent *owner = agent_start(LISTEN);
    order(owner, "new x");
    order(owner, "new y");
    struct impostor *impostor = impostor_greet(owner);
    wire_Call real = call_on(reference_of(owner, "x"), "pid"), forged = real;
    forged.index = 1000;
    assert_answer_is(impostor, forged, "the object is gone");
    forged.index = reference_of(owner, "y")->objects.items->index;
    assert_answer_is(impostor, forged, "the object is gone");
    for (unsigned bit = 0; bit < 128; bit++) {
        forged = real;
        *(bit < 64 ? &forged.tag.low : &forged.tag.high) ^= (uint64_t)1 << bit % 64;
        forged.operation = bit % 2 ? "pid" : "no_such_operation";
        assert_answer_is(impostor, forged, "the object is gone");
    }
    impostor_call(impostor, real, nothing, NULL);
    assert_ok(impostor_await_reply(impostor));
}

TEST(no_peer_can_clean_or_acknowledge_for_another) {
    struct agent *owner = agent_start(LISTEN), *client = agent_start("");
    introduce(client, "door", owner);
    order(client, "make door x");
    EVENTUALLY(is_at(owner, 1, 0));
    const wire_WireRep *x = reference_of(client, "x")->objects.items;
    struct impostor *impostor = impostor_greet(owner);
    impostor_post(impostor,
                  (gc_Message[]){{gc_Kind_CLEAN, .clean = {x->index, x->tag}}, {.kind = gc_Kind_RENEWED}}, 2);
    impostor_sync(impostor);
    assert_int_equal(pid_behind(client, "x"), owner->pid);

    order(client, "new callback");
    order(client, "give door callback");
    EVENTUALLY(is_at(owner, 1, 1));
    agent_pause(client);
    order(owner, "note callback 0 1"); /* a one-way call pins its target */
    for (uint64_t ticket = 1; ticket < 200; ticket++)
        impostor_post(impostor, &(gc_Message){gc_Kind_RECEIVED, .ticket = ticket}, 1);
    impostor_sync(impostor);
    assert_int_equal(count(owner, NETOBJ_COUNT_PINS), 1);
}

TEST(no_peer_can_ping_for_another) {
    struct agent *owner = agent_start(LISTEN "lease=500ms"), *client = agent_start("");
    introduce(client, "door", owner);
    order(client, "make door x");
    struct impostor *impostor = impostor_greet(owner);
    agent_kill(client);
    gc_Packet ping = {1, impostor->their_epoch, 30000, .wants_answer = true};
    EVENTUALLY((impostor_send_value(impostor, FRAME_PACKET, &gc_Packet_type, &ping), is_at(owner, 0, 0)));
}

static bool hold_packets_to_client(enum direction direction, struct frame *frame) {
    return direction == TO_CLIENT && frame->kind == FRAME_PACKET;
}

/* The forged one is still waiting for its owner's answer when the real one comes. */
TEST(a_forged_tag_does_not_get_in_the_way_of_the_real_reference) {
    struct agent *owner = proxy_start_with_owner(""), *victim = agent_start(LISTEN);
    introduce(victim, "door", owner);
    order(owner, "new x");
    order(victim, "new target");
    wire_References *forged = reference_of(owner, "x");
    forged->objects.items->tag.low++;
    struct impostor *impostor = impostor_greet(victim);
    proxy_filter(hold_packets_to_client);
    impostor_call(impostor, call_on(reference_of(victim, "target"), "pid"), nothing, forged);
    impostor_sync(impostor);

    order(victim, "fetch door x");
    order(owner, "release x");
    proxy_release();
    assert_error(impostor_await_reply(impostor), NETOBJ_GONE, "is gone");
    assert_null(strstr(impostor->text, format_text("%" PRIx64, forged->objects.items->tag.high)));
    EVENTUALLY(is_at(victim, 1, 2) && is_at(owner, 1, 0));
    order(victim, "make door y"); /* by now the forged one's clean has taken effect */
    EVENTUALLY(is_at(owner, 2, 0));
    assert_int_equal(pid_behind(victim, "x"), owner->pid);
}

/* It holds the ring, and says that it does not. On a trusted connection that would be believed. */
/* Makes a ring that only the impostor holds. */
static struct impostor *hold_ring(struct agent **ring, const char *options, const wire_References **held) {
    ignore_the_cycles_variable();
    ring[0] = agent_start(options);
    ring[1] = agent_start(options);
    make_ring(ring, 2);
    EVENTUALLY(is_at(ring[0], 1, 1) && is_at(ring[1], 1, 1));
    *held = reference_of(ring[0], "x");
    const wire_WireRep *x = (*held)->objects.items;
    struct impostor *impostor = impostor_greet(ring[0]);
    impostor_post(impostor,
                  &(gc_Message){gc_Kind_DIRTY, .dirty = {x->index, x->tag, gc_Source_TEXT, .number = 1}}, 1);
    impostor_sync(impostor);
    release_and_trace(ring[1], "x");
    release_and_trace(ring[0], "x");
    return impostor;
}

TEST(an_untrusted_peers_probes_claim_and_sweep_nothing) {
    struct agent *ring[2];
    const wire_References *held;
    struct impostor *impostor = hold_ring(ring, LISTEN "cycles=probe", &held);
    const wire_WireRep *x = held->objects.items;
    gc_SpaceId owner = held->owners.items[0].id;
    gc_Stop stops[] = {{.space = impostor->id}, {owner, .counter = UINT64_MAX}};
    gc_Vertex vertex = {(uint64_t)1 << 32 | 1, 1, owner, .index = x->index};
    for (gc_Errand errand = gc_Errand_SEARCH; errand <= gc_Errand_COMMIT; errand++) {
        gc_Probe probe = {{impostor->id, .number = 1}, errand, .heading = 1, .number = 1, .stops = {stops, 2},
                          .dependencies = {&vertex, 1}};
        impostor_post(impostor, &(gc_Message){gc_Kind_PROBE, .probe = probe}, 1);
        impostor_sync(impostor);
    }
    order(ring[0], "collect");
    assert_true(is_at(ring[0], 1, 1) && is_at(ring[1], 1, 1));

    impostor_post(impostor, &(gc_Message){gc_Kind_CLEAN, .clean = {x->index, x->tag}}, 1);
    EVENTUALLY(is_at(ring[0], 0, 0) && is_at(ring[1], 0, 0));
}

TEST(an_untrusted_peer_starts_no_trace_and_its_word_sweeps_nothing) {
    struct agent *ring[2];
    const wire_References *held;
    struct impostor *impostor = hold_ring(ring, LISTEN "cycles=trace", &held);
    const wire_WireRep *x = held->objects.items;
    gc_Entry entry = {.index = x->index};
    for (gc_Step step = gc_Step_MARK_RED; step <= gc_Step_LOST; step++)
        impostor_post(
            impostor,
            &(gc_Message){gc_Kind_TRACING, .tracing = {{{1, 2}, .number = 3}, step, {&entry, 1}, .wave = 1}},
            1);
    assert_int_equal(impostor_await_message(impostor, gc_Kind_TRACING).tracing.step, gc_Step_ABANDON);
    impostor_sync(impostor);
    assert_true(is_at(ring[0], 1, 1) && is_at(ring[1], 1, 1));

    impostor_post(impostor, &(gc_Message){gc_Kind_CLEAN, .clean = {x->index, x->tag}}, 1);
    EVENTUALLY(is_at(ring[0], 0, 0) && is_at(ring[1], 0, 0));
}

TEST(text_from_a_peer_cannot_steer_a_terminal) {
    struct agent *owner = agent_start(LISTEN);
    order(owner, "new x");
    struct impostor *impostor = impostor_greet(owner);
    const char *sly = "a\033[2J\n\xc2\x9b\x9b\xe2\x80\x8f\xc3\xa9";
    impostor_call(impostor, call_on(reference_of(owner, "x"), sly), nothing, NULL);
    assert_error(impostor_await_reply(impostor), NETOBJ_UNIMPLEMENTED, "");
    assert_non_null(strstr(impostor->text, "a?[2J???????\xc3\xa9"));
}

TEST(a_space_that_is_dialled_gets_no_names_unless_a_listener_would_admit_it) {
    const char *options[] = {"", "listen=unix:@", LISTEN};
    for (size_t i = 0; i < 3; i++) {
        struct agent *victim = agent_start(options[i]);
        struct impostor *impostor = impostor_lure(victim);
        impostor_call(impostor, (wire_Call){.operation = "door"}, nothing, NULL);
        assert_error(impostor_await_reply(impostor), i < 2 ? NETOBJ_NOT_FOUND : NETOBJ_OK,
                     i < 2 ? "reach a listener" : "");
        impostor_hang_up(impostor);
        assert_error(agent_receive(victim), NETOBJ_UNREACHABLE, "");
    }
    struct agent *local = agent_start("listen=unix:@"), *open = agent_start(LISTEN);
    introduce(local, "open", open);
    introduce(open, "local", local);
}
