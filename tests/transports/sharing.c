/* How calls share a connection and the threads that read it, on each transport. */
#include "proxy.h"

#include <stdatomic.h>
#include <unistd.h>

enum { LARGE = 32 << 20, LARGE_CALLS = 4 };

static atomic_bool small_is_started;
static atomic_size_t large_so_far, large_before_small;

/* The proxy reads no further until the small call is on its way. */
static bool note_order(enum direction direction, struct frame *frame) {
    while (!small_is_started)
        pause_before_retry();
    if (direction == TO_OWNER && frame->kind == FRAME_CALL && frame->stream)
        large_so_far += frame->body.size;
    else if (direction == TO_OWNER && frame->kind == FRAME_CALL)
        large_before_small = large_so_far;
    return false;
}

/* Four take all the credit there is, if they are let. */
TEST(a_small_call_overtakes_large_ones_to_other_objects) {
    struct agent *owner = proxy_start_with_owner("");
    t_Node *door = door_of(space_start(""), owner);
    t_Service *services[LARGE_CALLS];
    for (int i = 0; i < LARGE_CALLS; i++) {
        assert_ok(t_Node_service(door, &services[i], NULL));
        own(services[i]);
    }
    t_Bytes bytes = {calloc(1, LARGE), LARGE};
    netobj_future *large[LARGE_CALLS], *small;
    int failures = 0;
    proxy_filter(note_order);
    for (int i = 0; i < LARGE_CALLS; i++)
        failures += !succeeds(t_Service_record_start(services[i], 0, NULL, &bytes, &large[i], NULL));
    failures += !succeeds(t_Node_pid_start(door, &small, NULL));
    small_is_started = true;
    free(bytes.items);
    assert_int_equal(failures, 0);
    assert_ok(t_Node_pid_finish(small, NULL));
    for (int i = 0; i < LARGE_CALLS; i++)
        assert_ok(t_Service_record_finish(large[i]));
    assert_in_range(large_before_small, 1, LARGE / 2);
}

/* No thread waits on the second connection, so the one that sends the call is its reader. */
TEST(a_call_that_was_held_for_a_result_goes_out_at_once) {
    struct agent *first = agent_start(LISTEN "lease=1h"), *second = agent_start(LISTEN "lease=1h");
    netobj_space *space = space_start("lease=1h");
    t_Node *slow = door_of(space, first), *busy = door_of(space, second), *made;
    netobj_future *waiting, *making, *using;
    assert_ok(t_Node_wait_for_gate_start(busy, &waiting, NULL));
    for (int round = 0; round < 20; round++) {
        for (int i = 0; i < 200; i++)
            assert_ok(t_Node_pid(slow, NULL, NULL));
        agent_pause(first);
        assert_ok(t_Node_make_start(slow, "made", &making, NULL));
        assert_ok(t_Node_make_pipeline(making, &made));
        assert_ok(t_Node_pid_of_start(busy, made, &using, NULL));
        advance_clock_ms(5);
        agent_resume(first);
        EVENTUALLY(netobj_future_is_ready(using));
        assert_ok(t_Node_pid_of_finish(using, NULL));
        netobj_future_drop(making);
        netobj_release(made);
    }
    order(second, "open-gate");
    assert_ok(t_Node_wait_for_gate_finish(waiting));
}

TEST(a_started_call_goes_out_though_its_thread_never_comes_back) {
    struct agent *owner = agent_start(LISTEN "lease=1h");
    t_Node *door = door_of(space_start("lease=1h"), owner);
    for (int round = 0; round < 50; round++) {
        for (int i = 0; i < round; i++)
            assert_ok(t_Node_pid(door, NULL, NULL));
        netobj_future *future;
        assert_ok(t_Node_pid_start(door, &future, NULL));
        assert_ok(t_Node_note(door, round, NULL));
        EVENTUALLY(events(owner, "noted:door") == round + 1);
        assert_ok(t_Node_pid_finish(future, NULL));
    }
}

TEST(a_method_that_blocks_its_reader_does_not_hold_up_the_calls_read_with_it) {
    struct agent *owner = agent_start(LISTEN "lease=1h");
    t_Node *door = door_of(space_start("lease=1h"), owner);
    netobj_future *blocked;
    for (int i = 0; i < 1000; i++)
        assert_ok(t_Node_pid(door, NULL, NULL));
    assert_ok(t_Node_wait_for_gate_start(door, &blocked, NULL));
    assert_ok(t_Node_open_gate(door, call_with_timeout(PATIENCE_MS)));
    assert_ok(t_Node_wait_for_gate_finish(blocked));
}

static bool both_sleep_through_a_pause(pid_t a, pid_t b) {
    keep_real_time();
    long before[] = {switches_of(a), switches_of(b)};
    advance_clock_ms(300);
    return before[0] >= 0 && before[1] >= 0 && switches_of(a) == before[0] && switches_of(b) == before[1];
}

TEST(idle_spaces_run_no_thread_between_pings) {
    struct agent *owner = agent_start(LISTEN "cycles=trace lease=1h");
    t_Node *door = door_of(space_start("cycles=trace lease=1h"), owner);
    for (int i = 0; i < 1000; i++)
        assert_ok(t_Node_pid(door, NULL, NULL));
    EVENTUALLY(both_sleep_through_a_pause(owner->pid, getpid()));
}

/* It looks ten times a second for a worker. */
TEST(a_space_whose_workers_are_all_blocked_does_not_spin) {
    struct agent *owner = agent_start(LISTEN "workers=1");
    netobj_space *space = space_start("");
    t_Node *door = door_of(space, owner), *other;
    assert_ok(t_Node_make(door, "other", &other, NULL));
    assert_ok(t_Node_wait_for_gate_later(door, NULL));
    assert_ok(t_Node_wait_for_gate_later(own(other), NULL));
    EVENTUALLY(events(owner, "waiting") == 1 && is_mostly_asleep(owner->pid));
}
