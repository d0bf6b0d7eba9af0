/* Calls outlive their connections. tests/chaos/ cuts connections at random, and these tests at chosen
 * moments. */
#include "proxy.h"

#include <stdatomic.h>
#include <stdlib.h>

enum { LARGE_SIZE = 6 << 20 };

static bool is_in_stream(const struct frame *frame) {
    return frame->kind == FRAME_CREDIT || frame->kind == FRAME_OPERATION ||
           (frame->kind >= FRAME_CALL && frame->kind <= FRAME_NOTICE);
}

static bool stream_to_owner(enum direction direction, struct frame *frame) {
    return direction == TO_OWNER && is_in_stream(frame);
}

/* The client then hears neither replies nor that its calls have come. */
static bool stream_to_client(enum direction direction, struct frame *frame) {
    return direction == TO_CLIENT && (is_in_stream(frame) || frame->kind == FRAME_ACKNOWLEDGEMENT);
}

static int32_t notes_at(t_Node *node) {
    int32_t notes;
    assert_ok(t_Node_notes(node, &notes, NULL));
    return notes;
}

TEST(a_call_that_was_lost_is_sent_again_with_its_references) {
    struct agent *owner = proxy_start_with_owner(""), *client = agent_start("");
    introduce(client, "owner", owner);
    order(client, "new x");
    proxy_filter(stream_to_owner);
    agent_send(client, "give owner x");
    EVENTUALLY(proxy_held_count() > 0);
    await_idle();
    proxy_cut(false);
    assert_ok(agent_receive(client));
    order(client, "release x");
    assert_int_equal(pid_behind(owner, "x"), client->pid);
    order(owner, "release x");
    EVENTUALLY(is_at(client, 0, 1) && is_at(owner, 0, 0));
}

TEST(a_call_whose_reply_was_lost_runs_once_and_gets_its_object) {
    struct agent *owner = proxy_start_with_owner(""), *client = agent_start("");
    introduce(client, "owner", owner);
    proxy_filter(stream_to_client);
    agent_send(client, "make owner x");
    EVENTUALLY(proxy_held_count() > 0);
    proxy_cut(false);
    assert_ok(agent_receive(client));
    assert_int_equal(pid_behind(client, "x"), owner->pid);
    order(client, "release x");
    EVENTUALLY(is_at(owner, 0, 0));
    assert_int_equal(events(owner, "finalized:x"), 1);
}

TEST(oneway_calls_run_once_and_in_order_whichever_way_was_cut) {
    t_Node *door = door_of(space_start(""), proxy_start_with_owner(""));
    int32_t number = 0;
    for (int cut = 0; cut < 20; cut++) {
        proxy_filter(cut % 2 ? stream_to_owner : stream_to_client);
        for (int i = 0; i < 50; i++)
            assert_ok(t_Node_note(door, number++, NULL));
        await_idle();
        proxy_cut(false);
        assert_ok(t_Node_note(door, number++, NULL));
        assert_int_equal(notes_at(door), number);
    }
}

TEST(a_method_that_is_running_is_not_disturbed) {
    struct agent *owner = proxy_start_with_owner("");
    netobj_future *future;
    assert_ok(t_Node_wait_for_gate_start(door_of(space_start(""), owner), &future, NULL));
    EVENTUALLY(events(owner, "waiting") == 1);
    proxy_cut(true);
    order(owner, "open-gate");
    advance_clock_ms(10000);
    assert_false(netobj_future_is_ready(future));
    proxy_release();
    assert_ok(t_Node_wait_for_gate_finish(future));
    assert_int_equal(events(owner, "waiting"), 1);
}

TEST(a_pipelined_chain_goes_on) {
    struct agent *owner = proxy_start_with_owner("");
    netobj_space *space = space_start("");
    t_Node *links[3] = {door_of(space, owner)};
    netobj_future *futures[2];
    int32_t pid;
    proxy_filter(stream_to_client);
    for (int i = 0; i < 2; i++) {
        assert_ok(t_Node_make_start(links[i], "link", &futures[i], NULL));
        assert_ok(t_Node_make_pipeline(futures[i], &links[i + 1]));
    }
    EVENTUALLY(proxy_held_count() >= 2);
    proxy_cut(false);
    assert_ok(t_Node_pid(links[2], &pid, NULL));
    assert_int_equal(pid, owner->pid);
    for (int i = 0; i < 2; i++) {
        assert_ok(t_Node_make_finish(futures[i], NULL));
        netobj_release(links[i + 1]);
    }
    EVENTUALLY(is_at(owner, 0, 0) && space_is_at(space, 0, 1));
    assert_int_equal(events(owner, "finalized:link"), 2);
}

static atomic_size_t bytes_to_pass, bytes_passed;

static bool all_after_some_bytes(enum direction direction, struct frame *frame) {
    if (!stream_to_owner(direction, frame))
        return false;
    bool passes = bytes_passed < bytes_to_pass;
    bytes_passed += passes ? frame->body.size : 0;
    return !passes;
}

TEST(a_large_call_goes_on_where_it_stopped) {
    t_Node *door = door_of(space_start(""), proxy_start_with_owner(""));
    t_Bytes ballast = {calloc(1, LARGE_SIZE), LARGE_SIZE};
    int cuts = 0;
    bytes_to_pass = bytes_passed = 0;
    proxy_filter(all_after_some_bytes);
    assert_ok(t_Node_post(door, &ballast, 0, NULL));
    free(ballast.items);
    netobj_future *future;
    assert_ok(t_Node_notes_start(door, &future, NULL));
    for (;; cuts++) {
        EVENTUALLY(proxy_held_count() > 0 || netobj_future_is_ready(future));
        if (netobj_future_is_ready(future))
            break;
        assert_in_range(cuts, 0, 20);
        await_idle();
        proxy_cut(true);
        bytes_to_pass = bytes_passed + LARGE_SIZE / 4;
        proxy_filter(all_after_some_bytes);
        proxy_admit();
    }
    int32_t notes;
    assert_ok(t_Node_notes_finish(future, &notes));
    assert_int_equal(notes, 1);
    assert_true(cuts >= 4);
}

TEST(a_deadline_ends_a_wait_for_the_connection_and_the_call_never_runs) {
    struct agent *owner = proxy_start_with_owner("");
    t_Node *door = door_of(space_start(""), owner), *made;
    proxy_cut(true);
    advance_clock_ms(100);
    netobj_error *error = t_Node_make(door, "late", &made, call_with_timeout(500));
    assert_false(netobj_error_may_have_run(error));
    assert_error(error, NETOBJ_TIMEOUT, "");
    proxy_release();
    assert_int_equal(notes_at(door), 0);
    assert_true(is_at(owner, 0, 0));
    assert_int_equal(events(owner, "finalized:late"), 0);
}

TEST(a_cancellation_reaches_the_owner_by_the_next_connection) {
    struct agent *owner = proxy_start_with_owner("");
    netobj_space *space = space_start("");
    netobj_future *future;
    netobj_Port *port;
    t_Service *service;
    assert_ok(t_Node_service(door_of(space, owner), &service, NULL));
    assert_ok(t_Service_port(own(service), 1, &port, NULL));
    EVENTUALLY(is_at(owner, 2, 0)); /* The pins have gone. */
    assert_ok(netobj_Port_receive_start(port, &future, NULL));
    await_idle();
    proxy_cut(true);
    netobj_future_cancel(future);
    netobj_future_drop(future);
    netobj_release(port);
    advance_clock_ms(3000);
    assert_true(is_at(owner, 2, 0));
    proxy_release();
    EVENTUALLY(is_at(owner, 1, 0)); /* The waiting call would keep the port. */
}

TEST(after_an_eviction_nothing_is_replayed) {
    struct agent *owner = proxy_start_with_owner("lease=2s");
    t_Node *door = door_of(space_start("lease=2s"), owner);
    netobj_future *written, *unwritten;
    proxy_filter(stream_to_owner);
    assert_ok(t_Node_note(door, 0, NULL));
    assert_ok(t_Node_make_start(door, "lost", &written, NULL));
    await_idle();
    proxy_cut(true);
    advance_clock_ms(100);
    assert_ok(t_Node_make_start(door, "lost", &unwritten, NULL));
    netobj_error *errors[] = {t_Node_make_finish(written, NULL), t_Node_make_finish(unwritten, NULL)};
    assert_true(netobj_error_may_have_run(errors[0]));
    assert_false(netobj_error_may_have_run(errors[1]));
    for (int i = 0; i < 2; i++)
        assert_error(errors[i], NETOBJ_UNREACHABLE, "the option `lease`");
    proxy_release();
    EVENTUALLY(succeeds(t_Node_pid(door, NULL, NULL)));
    assert_int_equal(notes_at(door), 0);
    assert_int_equal(events(owner, "finalized:lost"), 0);
}

TEST(calls_fail_when_the_owner_has_evicted_the_caller_first) {
    struct agent *owner = proxy_start_with_owner("lease=1s");
    t_Node *door = door_of(space_start("lease=1h"), owner);
    netobj_future *future;
    proxy_filter(stream_to_owner);
    assert_ok(t_Node_make_start(door, "lost", &future, NULL));
    await_idle();
    proxy_cut(true);
    advance_clock_ms(3000);
    proxy_release();
    assert_error(t_Node_make_finish(future, NULL), NETOBJ_UNREACHABLE, "lost contact with us");
    EVENTUALLY(succeeds(t_Node_pid(door, NULL, NULL)));
    assert_int_equal(events(owner, "finalized:lost"), 0);
}

static void check_that_a_death_fails_calls(const char *options) {
    struct agent *owner = agent_start(options);
    t_Node *door = door_of(space_start("lease=1h"), owner);
    netobj_future *future;
    assert_ok(t_Node_wait_for_gate_start(door, &future, call_with_timeout(PATIENCE_MS)));
    EVENTUALLY(events(owner, "waiting") == 1);
    agent_kill(owner);
    assert_error(t_Node_wait_for_gate_finish(future), NETOBJ_UNREACHABLE, "its process has ended");
    assert_error(t_Node_pid(door, NULL, call_with_timeout(PATIENCE_MS)), NETOBJ_UNREACHABLE,
                 "cannot connect");
}

TEST(an_owner_on_this_machine_that_dies_fails_its_calls_without_the_lease) {
    check_that_a_death_fails_calls(LISTEN "lease=1h");
    check_that_a_death_fails_calls("listen=unix:@ lease=1h shared-memory=off");
}

TEST(an_import_does_not_wait_out_the_lease_of_an_owner_that_is_cut_off) {
    struct agent *owner = proxy_start_with_owner("lease=1h");
    netobj_space *space = space_start("lease=1h");
    t_Node *again;
    door_of(space, owner);
    proxy_cut(true);
    assert_error(t_Node_import(space, format_text("%s/door", owner->address), &again), NETOBJ_UNREACHABLE,
                 "");
}

TEST(a_caller_gets_back_into_an_owner_that_is_full_while_its_call_runs) {
    struct agent *owner = proxy_start_with_owner("max-connections=1"), *newcomer = agent_start("");
    netobj_future *future;
    assert_ok(t_Node_wait_for_gate_start(door_of(space_start(""), owner), &future, NULL));
    EVENTUALLY(events(owner, "waiting") == 1);
    proxy_cut(false);
    advance_clock_ms(40000);
    assert_error(attempt(newcomer, "import x %s/door", owner->address), NETOBJ_LIMIT, "max-connections");
    order(owner, "open-gate");
    assert_ok(t_Node_wait_for_gate_finish(future));
}

TEST(a_newcomer_does_not_take_the_place_of_a_peer_whose_reply_is_on_its_way) {
    struct agent *owner = proxy_start_with_owner("max-connections=1"), *newcomer = agent_start("");
    const char *direct = format_text("import x %s/door", order(owner, "address"));
    netobj_future *future;
    t_Node *door = door_of(space_start(""), owner);
    proxy_filter(stream_to_client);
    assert_ok(t_Node_pid_start(door, &future, NULL));
    EVENTUALLY(proxy_held_count() > 0);
    proxy_cut(true);
    await_idle();
    assert_error(attempt(newcomer, "%s", direct), NETOBJ_LIMIT, "max-connections");
    proxy_release();
    assert_ok(t_Node_pid_finish(future, NULL));
}

TEST(a_session_with_no_connection_keeps_its_place_until_its_lease_ends) {
    struct agent *owner = proxy_start_with_owner("max-connections=1 lease=10s"), *newcomer = agent_start("");
    struct agent *client = agent_start("");
    introduce(client, "owner", owner);
    agent_kill(client);
    await_idle();
    assert_error(attempt(newcomer, "import x %s/door", owner->address), NETOBJ_LIMIT, "max-connections");
    advance_clock_ms(12000);
    introduce(newcomer, "x", owner);
}

/* The first connection stalls and recovers, which leaves two. The owner has no reason to ask anything on the
 * second, since it only answers. */
TEST(replies_leave_a_connection_that_has_gone_silent) {
    struct agent *owner = proxy_start_with_owner("lease=8s");
    t_Node *door = door_of(space_start("lease=4s"), owner);
    proxy_stall();
    EVENTUALLY(proxy_connection_count() == 2);
    assert_ok(t_Node_pid(door, NULL, NULL));
    proxy_unstall();
    advance_clock_ms(2000);
    proxy_stall();
    assert_ok(t_Node_pid(door, NULL, call_with_timeout(PATIENCE_MS)));
}
