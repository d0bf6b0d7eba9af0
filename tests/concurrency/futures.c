/* Starting, finishing and dropping calls; callbacks; and deferred replies. */
#include "places.h"

#include <pthread.h>
#include <stdatomic.h>

TEST_IN_BOTH_PLACES(a_future_gives_what_the_blocking_call_would, "") {
    t_Node *mine = node_new(place.space, "mine"), *back, *made = mine;
    netobj_future *echo, *refusal;
    char label[] = "kept", *text = strdup("untouched");
    assert_ok(t_Node_echo_start(place.door, mine, &echo, NULL));
    assert_ok(t_Node_refuse_start(place.door, mine, label, &refusal, NULL));
    label[0] = '\0';
    netobj_release(mine);

    netobj_error *error = t_Node_refuse_finish(refusal, &made, &text);
    assert_ptr_equal(t_Refused_caught(error)->evidence, mine);
    assert_error(error, NETOBJ_EXCEPTION, "t::Node.refuse");
    assert_null(made);
    assert_string_equal(text, "untouched");
    assert_ok(t_Node_echo_finish(echo, &back));
    assert_ptr_equal(back, mine);
    netobj_release(back);
    free(text);
    EVENTUALLY(is_at_baseline(place));
}

TEST_IN_BOTH_PLACES(a_started_call_runs_once_and_before_the_finalizer_though_all_is_let_go, "") {
    for (int i = 0; i < 50; i++) {
        t_Node *node;
        netobj_future *future;
        assert_ok(t_Node_make(place.door, "brief", &node, NULL));
        assert_ok(i % 2 ? t_Node_note_start(node, 0, &future, NULL)
                        : t_Node_wait_for_gate_start(node, &future, NULL));
        netobj_release(node);
        netobj_future_drop(future);
    }
    EVENTUALLY(events_at(place, "waiting") == 25 && events_at(place, "finalized:brief") == 25);
    assert_int_equal(events_at(place, "noted:brief"), 25);
    open_gate_at(place);
    EVENTUALLY(is_at_baseline(place));
    assert_int_equal(events_at(place, "passed"), 25);
}

TEST_IN_BOTH_PLACES(a_dropped_future_lets_go_of_its_references_whenever_it_ends, "") {
    for (int i = 0; i < 40; i++) {
        netobj_future *futures[2];
        t_Node *mine = node_new(place.space, "mine");
        assert_ok(t_Node_make_start(place.door, "made", &futures[0], NULL));
        assert_ok(t_Node_refuse_start(place.door, mine, "", &futures[1], NULL));
        netobj_release(mine);
        assert_true(i % 2 || netobj_future_wait_all(futures, 2, -1));
        netobj_future_drop(futures[0]);
        netobj_future_drop(futures[1]);
    }
    EVENTUALLY(events_at(place, "finalized:made") == 80 && is_at_baseline(place));
}

TEST_IN_BOTH_PLACES(calls_of_one_thread_on_one_object_start_in_order, "") {
    enum { CALLS = 600 };
    t_Bytes ballast = {calloc(300000, 1), 0};
    t_Node *third_party = door_of(place.space, agent_start(LISTEN));
    netobj_future *futures[CALLS];
    for (int i = 0; i < CALLS; i++) {
        t_Node *extra = NULL;
        if (i % 50 == 7)
            assert_ok(t_Node_make(third_party, "extra", &extra, NULL));
        ballast.count = i % 20 ? 0 : 300000;
        futures[i] = NULL;
        assert_ok(i % 100 == 99
                      ? t_Service_record(place.service, i, extra, &ballast, NULL)
                      : t_Service_record_start(place.service, i, extra, &ballast, &futures[i], NULL));
        netobj_release(extra);
    }
    for (int i = CALLS - 1; i >= 0; i--)
        if (futures[i])
            assert_ok(t_Service_record_finish(futures[i]));
    assert_int_equal(recorded_by(place.service), CALLS);
    free(ballast.items);
}

TEST_IN_BOTH_PLACES(a_started_call_that_blocks_does_not_hold_up_the_next, "") {
    netobj_future *futures[21];
    for (int i = 0; i < 20; i++)
        assert_ok(t_Node_wait_for_gate_start(place.door, &futures[i], NULL));
    assert_ok(t_Node_open_gate_start(place.door, &futures[20], NULL));
    assert_true(netobj_future_wait_all(futures, 21, PATIENCE_MS));
    for (int i = 0; i < 21; i++)
        netobj_future_drop(futures[i]);
}

TEST(a_thread_waits_for_any_or_all_even_across_spaces) {
    struct place one = place_start(true, ""), other = place_start(false, "");
    netobj_future *futures[3] = {NULL};
    assert_int_equal(netobj_future_wait_any(futures, 3, -1), 3);
    assert_true(netobj_future_wait_all(futures, 3, -1));
    assert_ok(t_Node_wait_for_gate_start(other.door, &futures[0], NULL));
    assert_ok(t_Node_wait_for_gate_start(one.door, &futures[2], NULL));
    assert_int_equal(netobj_future_wait_any(futures, 3, 20), 3);

    agent_send(one.owner, "open-gate");
    assert_int_equal(netobj_future_wait_any(futures, 3, -1), 2);
    assert_ok(agent_receive(one.owner));
    assert_false(netobj_future_is_ready(futures[0]));
    assert_false(netobj_future_wait_all(futures, 3, 20));
    gate_set(true);
    assert_true(netobj_future_wait_all(futures, 3, -1));
    assert_ok(t_Node_wait_for_gate_finish(futures[0]));
    assert_ok(t_Node_wait_for_gate_finish(futures[2]));
}

/* ---- Callbacks */

struct outcome {
    atomic_int calls, code;
    pthread_t thread;
};

static void note_outcome(void *context, netobj_future *future) {
    struct outcome *outcome = context;
    netobj_error *error = t_Node_wait_for_gate_finish(future);
    outcome->code = netobj_error_code(error);
    outcome->thread = pthread_self();
    netobj_error_free(error);
    outcome->calls++;
}

static void start_with_callback(t_Node *node, netobj_call *call, struct outcome *outcome) {
    netobj_future *future;
    assert_ok(t_Node_wait_for_gate_start(node, &future, call));
    assert_ok(netobj_future_then(future, NULL, note_outcome, outcome));
}

TEST(a_callback_fires_once_on_another_thread_however_the_call_ends) {
    enum { SUCCEEDS, IS_READY_ALREADY, TIMES_OUT, IS_CANCELLED, LOSES_OWNER, IS_CLOSED, CASES };
    static const netobj_code expected[] = {NETOBJ_OK,        NETOBJ_TIMEOUT,     NETOBJ_TIMEOUT,
                                           NETOBJ_CANCELLED, NETOBJ_UNREACHABLE, NETOBJ_GONE};
    static struct outcome outcomes[CASES];
    struct agent *kind = agent_start(LISTEN), *doomed = agent_start(LISTEN), *slow = agent_start(LISTEN);
    netobj_space *space;
    assert_ok(netobj_open(NULL, NULL, "grace=10ms", &space));
    netobj_call *cancelled = call_with_timeout(-1);
    start_with_callback(door_of(space, kind), NULL, &outcomes[SUCCEEDS]);
    start_with_callback(door_of(space, slow), call_with_timeout(0), &outcomes[IS_READY_ALREADY]);
    start_with_callback(door_of(space, slow), call_with_timeout(30), &outcomes[TIMES_OUT]);
    start_with_callback(door_of(space, slow), cancelled, &outcomes[IS_CANCELLED]);
    start_with_callback(door_of(space, doomed), NULL, &outcomes[LOSES_OWNER]);
    start_with_callback(door_of(space, slow), NULL, &outcomes[IS_CLOSED]);
    order(kind, "open-gate");
    netobj_call_cancel(cancelled);
    agent_kill(doomed);
    for (int i = 0; i < IS_CLOSED; i++)
        EVENTUALLY(outcomes[i].calls);
    netobj_close(space);
    for (int i = 0; i < CASES; i++) {
        EVENTUALLY(outcomes[i].calls);
        assert_int_equal(outcomes[i].calls, 1);
        assert_int_equal(outcomes[i].code, expected[i]);
        assert_false(pthread_equal(outcomes[i].thread, pthread_self()));
    }
}

TEST(a_future_outlives_its_space) {
    struct agent *owner = agent_start(LISTEN);
    static struct outcome outcome;
    netobj_space *space;
    netobj_future *answered, *unanswered;
    t_Node *made;
    assert_ok(netobj_open(NULL, NULL, "grace=10ms", &space));
    t_Node *door = door_of(space, owner);
    assert_ok(t_Node_make_start(door, "made", &answered, NULL));
    assert_ok(t_Node_wait_for_gate_start(door, &unanswered, NULL));
    assert_true(netobj_future_wait_all(&answered, 1, -1));
    netobj_close(space);
    assert_error(t_Node_make_pipeline(answered, &made), NETOBJ_GONE, "closed");
    assert_ok(t_Node_make_finish(answered, &made));
    assert_error(t_Node_pid(own(made), NULL, NULL), NETOBJ_GONE, "closed");
    assert_ok(netobj_future_then(unanswered, NULL, note_outcome, &outcome));
    EVENTUALLY(outcome.calls);
    assert_int_equal(outcome.code, NETOBJ_GONE);
}

TEST(starting_does_not_wait_for_a_stopped_owner) {
    struct place place = place_start(true, "");
    t_Bytes ballast = {calloc(1 << 20, 1), 1 << 20};
    netobj_future *futures[40];
    agent_pause(place.owner);
    for (int i = 0; i < 40; i++)
        assert_ok(t_Node_post_start(place.door, &ballast, i, &futures[i], NULL));
    assert_false(netobj_future_is_ready(futures[39]));
    agent_resume(place.owner);
    for (int i = 0; i < 40; i++)
        assert_ok(t_Node_post_finish(futures[i]));
    int32_t notes;
    assert_ok(t_Node_notes(place.door, &notes, NULL));
    assert_int_equal(notes, 40);
    free(ballast.items);
}

TEST(one_failed_dial_fails_all_the_calls_that_waited_for_it) {
    enum { CALLS = 100 };
    struct place place = place_start(true, "lease=1s");
    netobj_future *futures[CALLS];
    agent_pause(place.owner);
    assert_error(t_Node_pid(place.door, NULL, NULL), NETOBJ_UNREACHABLE, "");
    for (int i = 0; i < CALLS; i++)
        assert_ok(t_Node_pid_start(place.door, &futures[i], NULL));
    assert_true(netobj_future_wait_all(futures, CALLS, PATIENCE_MS)); /* a dial each would take minutes */
    for (int i = 0; i < CALLS; i++)
        assert_error(t_Node_pid_finish(futures[i], NULL), NETOBJ_UNREACHABLE, "");
}

/* ---- Deferred replies */

TEST_IN_BOTH_PLACES(deferred_replies_take_no_worker, "workers=1") {
    enum { CALLS = 200 };
    netobj_future *futures[CALLS];
    t_Node *nodes[CALLS], *back;
    for (int i = 0; i < CALLS; i++) {
        nodes[i] = node_new(place.space, "mine");
        assert_ok(t_Service_defer_start(place.service, nodes[i], &futures[i], NULL));
        netobj_release(nodes[i]);
    }
    EVENTUALLY(events_at(place, "deferred") == CALLS);
    assert_int_equal(netobj_future_wait_any(futures, CALLS, 0), CALLS);
    assert_ok(t_Service_answer_deferred(place.service, false, NULL));
    for (int i = 0; i < CALLS; i++) {
        assert_ok(t_Service_defer_finish(futures[i], &back));
        assert_ptr_equal(back, nodes[i]);
        netobj_release(back);
    }
    EVENTUALLY(is_at_baseline(place));
}

TEST_IN_BOTH_PLACES(a_reply_may_be_completed_by_a_thread_that_races_the_method, "") {
    t_Node *mine = node_new(place.space, "mine"), *result;
    for (int i = 0; i < 200; i++) {
        netobj_error *error = t_Service_refuse_deferred(place.service, mine, &result, NULL);
        assert_ptr_equal(t_Refused_caught(error)->evidence, mine);
        assert_true(netobj_error_may_have_run(error));
        netobj_error_free(error);
    }
    netobj_release(mine);
    EVENTUALLY(is_at_baseline(place));
}

TEST_IN_BOTH_PLACES(the_outputs_of_a_deferred_failure_are_cleared, "") {
    t_Node *mine = node_new(place.space, "mine"), *result = mine;
    netobj_future *future;
    assert_ok(t_Service_defer_start(place.service, mine, &future, NULL));
    netobj_release(mine);
    EVENTUALLY(events_at(place, "deferred"));
    assert_ok(t_Service_answer_deferred(place.service, true, NULL));
    assert_error(t_Service_defer_finish(future, &result), NETOBJ_FAILED, "second thoughts");
    assert_null(result);
    EVENTUALLY(is_at_baseline(place));
}

TEST_IN_BOTH_PLACES(misuse_of_a_future_is_an_error, "") {
    netobj_future *future = (netobj_future *)&place;
    t_Node *node = place.door;
    assert_error(t_Node_pid_start(NULL, &future, NULL), NETOBJ_INVALID, "the handle is NULL");
    assert_null(future);
    assert_error(t_Node_pid_start(place.door, NULL, NULL), NETOBJ_INVALID, "place for the future");
    assert_error(t_Node_take_short_start(place.door, NULL, "four", &future, NULL), NETOBJ_INVALID, "text");
    assert_error(t_Node_make_finish(NULL, &node), NETOBJ_INVALID, "the future is NULL");
    assert_null(node);

    assert_ok(t_Node_make_start(place.door, "made", &future, NULL));
    assert_error(netobj_future_then(future, NULL, NULL, NULL), NETOBJ_INVALID, "a callback");
    assert_error(t_Node_echo_pipeline(future, &node), NETOBJ_INVALID, "belongs to t::Node.make");
    assert_error(t_Node_echo_finish(future, &node), NETOBJ_INVALID, "belongs to t::Node.make");
    netobj_future_drop(NULL);
    netobj_future_cancel(NULL);
    EVENTUALLY(events_at(place, "finalized:made") && is_at_baseline(place));
}

/* ---- Groups */

TEST_IN_BOTH_PLACES(a_group_gives_back_each_of_many_futures_once_with_its_tag, "") {
    enum { CALLS = 6000 };
    bool *is_seen = calloc(CALLS, sizeof *is_seen);
    netobj_group *group = netobj_group_new(place.space);
    netobj_future *future;
    for (int i = 0; i < CALLS; i++) {
        assert_ok(t_Node_pid_start(place.door, &future, NULL));
        assert_ok(netobj_group_add(group, future, &is_seen[i]));
    }
    void *tag;
    for (int left = CALLS; left; left--) {
        assert_int_equal(netobj_group_size(group), left);
        assert_ok(t_Node_pid_finish(netobj_group_next(group, -1, &tag), NULL));
        assert_false(*(bool *)tag);
        *(bool *)tag = true;
    }
    assert_null(netobj_group_next(group, -1, &tag));
    assert_null(tag);
    netobj_group_free(group);
    free(is_seen);
}

TEST_IN_BOTH_PLACES(a_group_gives_futures_in_the_order_of_their_ends_and_drops_the_rest, "") {
    netobj_group *group = netobj_group_new(place.space);
    netobj_future *futures[3];
    t_Node *mine = node_new(place.space, "mine");
    for (int i = 0; i < 3; i++) {
        assert_ok(t_Service_defer_start(place.service, mine, &futures[i], NULL));
        assert_ok(netobj_group_add(group, futures[i], NULL));
    }
    netobj_release(mine);
    EVENTUALLY(events_at(place, "deferred") == 3);
    assert_null(netobj_group_next(group, 10, NULL));
    netobj_future_cancel(futures[2]);
    netobj_future_cancel(futures[0]);
    for (int i = 2; i >= 0; i -= 2) {
        assert_ptr_equal(netobj_group_next(group, 0, NULL), futures[i]);
        assert_error(t_Service_defer_finish(futures[i], NULL), NETOBJ_CANCELLED, "");
    }
    netobj_group_free(group);
    assert_ok(t_Service_answer_deferred(place.service, false, NULL));
    EVENTUALLY(is_at_baseline(place));
}

/* The timers' thread ends the future, while the group's thread is reading for its reply. */
TEST(a_timeout_wakes_the_thread_that_waits_for_a_group) {
    struct place place = place_start(true, "");
    netobj_group *group = netobj_group_new(place.space);
    for (int i = 0; i < 10; i++) {
        netobj_future *future;
        assert_ok(t_Node_pid(place.door, NULL, NULL));
        assert_ok(t_Node_wait_for_gate_start(place.door, &future, call_with_timeout(20)));
        assert_ok(netobj_group_add(group, future, NULL));
        assert_error(t_Node_wait_for_gate_finish(netobj_group_next(group, -1, NULL)), NETOBJ_TIMEOUT, "");
    }
    netobj_group_free(group);
    open_gate_at(place);
}

TEST_IN_BOTH_PLACES(calls_come_back_into_a_domain_while_its_thread_waits_for_a_group, "") {
    netobj_domain *domain;
    netobj_future *future;
    t_Node *mine = own(node_new(place.space, "mine"));
    assert_ok(netobj_domain_new_for_loop(place.space, &domain));
    assert_ok(netobj_domain_add(domain, mine));
    netobj_group *group = netobj_group_new(place.space);
    assert_ok(t_Node_pid_of_start(place.door, mine, &future, NULL));
    assert_ok(netobj_group_add(group, future, NULL));
    assert_ok(t_Node_pid_of_finish(netobj_group_next(group, PATIENCE_MS, NULL), NULL));
    netobj_group_free(group);
    netobj_domain_free(domain);
}

TEST(a_group_refuses_a_future_that_it_cannot_hold) {
    netobj_space *space = space_start("");
    netobj_group *group = netobj_group_new(space), *foreign = netobj_group_new(space_start(""));
    t_Node *node = node_new(space, "called");
    netobj_future *futures[3];
    for (int i = 0; i < 3; i++)
        assert_ok(t_Node_echo_start(node, node, &futures[i], NULL));
    netobj_release(node);
    assert_error(netobj_group_add(group, NULL, NULL), NETOBJ_INVALID, "NULL");
    assert_error(netobj_group_add(NULL, futures[0], NULL), NETOBJ_INVALID, "NULL");
    assert_error(netobj_group_add(foreign, futures[1], NULL), NETOBJ_INVALID, "another space");
    assert_ok(netobj_group_add(group, futures[2], NULL));
    assert_error(netobj_group_add(group, futures[2], NULL), NETOBJ_INVALID, "already");
    netobj_group_free(group);
    netobj_group_free(foreign);
    EVENTUALLY(events_count("finalized:called"));
}

TEST_IN_BOTH_PLACES(waiting_for_any_of_a_long_array_finds_each_future_once, "") {
    enum { CALLS = 1000 };
    netobj_future *futures[CALLS];
    for (int pass = 0; pass < 2; pass++) {
        for (int i = 0; i < CALLS; i++)
            assert_ok(t_Node_pid_start(place.door, &futures[i], NULL));
        int found = 0;
        for (size_t i; (i = netobj_future_wait_any(futures, CALLS, -1)) < CALLS; futures[i] = NULL, found++)
            assert_ok(t_Node_pid_finish(futures[i], NULL));
        assert_int_equal(found, CALLS);
    }
}
