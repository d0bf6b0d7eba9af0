/* Calls on results that have not come yet. */
#include "places.h"
#include "proxy.h"

#include <unistd.h>

/* These give a pipelined handle, and drop the future unless there is a place for it. */
static t_Node *promised(netobj_error *(*pipeline)(netobj_future *, t_Node **), netobj_future *future,
                        netobj_future **kept) {
    t_Node *node;
    assert_ok(pipeline(future, &node));
    if (kept)
        *kept = future;
    else
        netobj_future_drop(future);
    return node;
}

static t_Node *made_by(t_Node *maker, netobj_future **kept) {
    netobj_future *future;
    assert_ok(t_Node_make_start(maker, "made", &future, NULL));
    return promised(t_Node_make_pipeline, future, kept);
}

static t_Node *echoed_by(t_Node *target, t_Node *node, netobj_future **kept) {
    netobj_future *future;
    assert_ok(t_Node_echo_start(target, node, &future, NULL));
    return promised(t_Node_echo_pipeline, future, kept);
}

/* It stands for `node` once the service is told to answer. */
static t_Node *deferred_by(t_Service *service, t_Node *node, netobj_call *call) {
    netobj_future *future;
    assert_ok(t_Service_defer_start(service, node, &future, call));
    return promised(t_Service_defer_pipeline, future, NULL);
}

static void answer(struct place place, long deferred, bool refuse) {
    EVENTUALLY(events_at(place, "deferred") == deferred);
    assert_ok(t_Service_answer_deferred(place.service, refuse, NULL));
}

/* All ten have run before the first reply gets through, however long the proxy delays that. */
TEST(a_chain_of_ten_dependent_calls_takes_one_round_trip) {
    struct agent *owner = proxy_start_with_owner("");
    netobj_space *space = space_start("");
    t_Node *door = door_of(space, owner), *node = netobj_retain(door), *last;
    netobj_future *futures[10];
    proxy_filter(is_reply_to_client);
    for (int i = 0; i < 10; i++) {
        t_Node *next = i % 3 == 2 ? echoed_by(door, node, &futures[i]) : made_by(node, &futures[i]);
        netobj_release(node);
        node = next;
    }
    EVENTUALLY(proxy_held_count() == 10);
    assert_int_equal(netobj_future_wait_any(futures, 10, 0), 10);
    assert_int_equal(count(owner, NETOBJ_COUNT_OBJECTS), AGENT_OBJECTS + 7);
    proxy_release();

    assert_ok(t_Node_make_finish(futures[9], &last));
    assert_ptr_not_equal(last, node);
    assert_true(netobj_same(last, node));
    netobj_release(last);
    netobj_release(node);
    for (int i = 0; i < 9; i++)
        netobj_future_drop(futures[i]);
    EVENTUALLY(is_at(owner, 0, 0) && space_is_at(space, 0, 1));
}

TEST(a_chain_that_loses_its_owner_for_a_lease_fails_and_leaks_nothing) {
    struct agent *owner = proxy_start_with_owner("");
    netobj_space *space = space_start("lease=2s");
    netobj_future *last;
    t_Node *door = door_of(space, owner);
    proxy_filter(is_reply_to_client);
    t_Node *first = made_by(door, NULL), *second = made_by(first, &last);
    EVENTUALLY(proxy_held_count() == 2);
    proxy_cut(true);
    netobj_error *error = t_Node_make_finish(last, NULL);
    proxy_release();
    assert_true(netobj_error_may_have_run(error));
    assert_error(error, NETOBJ_UNREACHABLE, "");
    assert_error(t_Node_pid(second, NULL, NULL), NETOBJ_UNREACHABLE, "it depends on t::Node.make");
    netobj_release(first);
    netobj_release(second);
    EVENTUALLY(is_at(owner, 0, 0) && space_is_at(space, 0, 1));
}

TEST_IN_BOTH_PLACES(a_pipelined_handle_works_like_the_usual_one, "") {
    netobj_future *future;
    t_Node *promise = made_by(place.door, &future), *usual, *other;
    t_Labelled *labelled;
    bool is_target;
    char *text;
    assert_ok(t_Node_is_target(promise, promise, &is_target, NULL));
    assert_true(is_target);
    assert_ok(t_Node_make_finish(future, &usual));
    assert_ok(t_Node_echo(place.door, promise, &other, NULL));
    assert_ptr_equal(other, usual);
    netobj_release(other);
    assert_ok(t_Labelled_narrow(promise, &labelled));
    assert_ptr_equal(labelled, usual);
    netobj_release(labelled);
    assert_ok(netobj_to_text(promise, &text));
    assert_ok(t_Node_import(place.space, text, &other));
    assert_ptr_equal(other, usual);
    assert_error(netobj_link(promise, usual), NETOBJ_INVALID, "a pipelined handle");
    assert_false(netobj_same(promise, place.door));
    free(text);
    netobj_release(other);
    netobj_release(usual);

    assert_ok(t_Node_pid(promise, NULL, NULL));
    assert_int_equal(events_at(place, "finalized:made"), 0);
    netobj_release(promise);
    EVENTUALLY(is_at_baseline(place));
}

TEST_IN_BOTH_PLACES(each_handle_for_a_result_is_a_root_of_its_own, "") {
    netobj_future *future;
    t_Node *first = deferred_by(place.service, place.door, NULL), *second, *late;
    assert_ok(t_Node_make_start(first, "made", &future, NULL));
    netobj_release(first);
    assert_ok(t_Node_make_pipeline(future, &first));
    assert_ok(t_Node_make_pipeline(future, &second));
    assert_ptr_equal(first, second);
    netobj_release(first);
    answer(place, 1, false);
    assert_true(netobj_future_wait_all(&future, 1, PATIENCE_MS));
    late = promised(t_Node_make_pipeline, future, NULL);
    assert_true(netobj_same(second, late));
    assert_ok(t_Node_pid(second, NULL, NULL));
    netobj_release(second);
    assert_ok(netobj_collect(place.space));
    assert_ok(t_Node_pid(late, NULL, NULL));
    netobj_release(late);
    EVENTUALLY(is_at_baseline(place));
}

TEST_IN_BOTH_PLACES(a_method_may_return_a_pipelined_handle, "") {
    t_Node *mine = node_new(place.space, "mine"), *back;
    assert_ok(t_Service_pipelined_echo(place.service, mine, &back, NULL));
    assert_ptr_equal(back, mine);
    netobj_release(back);
    netobj_release(mine);
    EVENTUALLY(is_at_baseline(place));
}

TEST_IN_BOTH_PLACES(a_cycle_through_a_pipelined_handle_is_collected, "cycles=trace") {
    t_Node *mine = node_new(place.space, "mine"), *promise = made_by(place.door, NULL);
    assert_ok(t_Node_store_next(mine, promise));
    assert_ok(t_Node_set_next(promise, mine, NULL));
    netobj_release(promise);
    netobj_release(mine);
    EVENTUALLY(events_count("finalized:mine") && is_at_baseline(place));
}

/* ---- Failures */

TEST_IN_BOTH_PLACES(an_exception_reaches_every_dependent_call, "") {
    t_Node *mine = node_new(place.space, "mine");
    netobj_future *source, *futures[3];
    assert_ok(t_Service_refuse_deferred_start(place.service, mine, &source, NULL));
    t_Node *failed = promised(t_Service_refuse_deferred_pipeline, source, NULL);
    t_Node *child = made_by(failed, &futures[0]), *grandchild = made_by(child, &futures[1]);
    t_Node *echoed = echoed_by(place.door, grandchild, &futures[2]);
    netobj_error_free(t_Node_note(echoed, 0, NULL));
    netobj_error *errors[] = {t_Node_make_finish(futures[0], NULL), t_Node_make_finish(futures[1], NULL),
                              t_Node_echo_finish(futures[2], NULL), t_Node_pid(echoed, NULL, NULL),
                              netobj_export(place.space, "name", child)};
    for (size_t i = 0; i < sizeof errors / sizeof errors[0]; i++) {
        assert_ptr_equal(t_Refused_caught(errors[i])->evidence, mine);
        assert_false(netobj_error_may_have_run(errors[i]));
        assert_error(errors[i], NETOBJ_EXCEPTION, "it depends on t::Service.refuse_deferred");
    }
    t_Node *handles[] = {mine, failed, child, grandchild, echoed};
    for (int i = 0; i < 5; i++)
        netobj_release(handles[i]);
    EVENTUALLY(is_at_baseline(place));
    assert_int_equal(events_at(place, "finalized:made"), 0);
}

TEST_IN_BOTH_PLACES(a_cancellation_reaches_a_long_chain, "") {
    netobj_call *call = call_with_timeout(-1);
    t_Node *node = deferred_by(place.service, place.door, call);
    for (int i = 0; i < 5000; i++) {
        t_Node *next = made_by(node, NULL);
        netobj_release(node);
        node = next;
    }
    EVENTUALLY(events_at(place, "deferred"));
    netobj_call_cancel(call);
    assert_error(t_Node_pid(node, NULL, NULL), NETOBJ_CANCELLED, "it depends on t::Service.defer");
    netobj_release(node);
    assert_ok(t_Node_pid(place.door, NULL, NULL));
    answer(place, 1, false);
    EVENTUALLY(is_at_baseline(place));
}

TEST_IN_BOTH_PLACES(a_null_result_can_be_passed_but_not_called, "") {
    t_Node *nothing = deferred_by(place.service, NULL, NULL), *back = place.door;
    netobj_future *call, *pass;
    assert_ok(t_Node_pid_start(nothing, &call, NULL));
    assert_ok(t_Node_echo_start(place.door, nothing, &pass, NULL));
    answer(place, 1, false);
    assert_error(t_Node_pid_finish(call, NULL), NETOBJ_INVALID, "returned NULL");
    assert_ok(t_Node_echo_finish(pass, &back));
    assert_null(back);
    assert_true(netobj_same(nothing, NULL));
    assert_error(t_Node_pid(nothing, NULL, NULL), NETOBJ_INVALID, "returned NULL");
    netobj_release(nothing);
    EVENTUALLY(is_at_baseline(place));
}

/* ---- Results that live elsewhere */

TEST(calls_follow_a_result_to_its_owner_and_keep_their_order) {
    struct place place = place_start(true, "");
    struct agent *third = agent_start(LISTEN);
    t_Node *targets[] = {door_of(place.space, third), own(node_new(place.space, "mine")), place.door};
    const pid_t pids[] = {third->pid, getpid(), place.owner->pid};
    for (int t = 0; t < 3; t++) {
        t_Node *promise = deferred_by(place.service, targets[t], NULL);
        netobj_future *pid, *notes;
        for (int i = 0; i < 20; i++)
            assert_ok(t_Node_note(promise, i, NULL));
        assert_ok(t_Node_notes_start(promise, &notes, NULL));
        t_Node *made = made_by(promise, NULL);
        assert_ok(t_Node_pid_of_start(place.door, made, &pid, NULL));
        answer(place, t + 1, false);

        int32_t number;
        assert_ok(t_Node_notes_finish(notes, &number));
        assert_int_equal(number, 20);
        assert_ok(t_Node_pid_of_finish(pid, &number));
        assert_int_equal(number, pids[t]);
        netobj_release(made);
        netobj_release(promise);
    }
    EVENTUALLY(is_at(third, 0, 0) && is_at(place.owner, 1, 0) && space_is_at(place.space, 1, 3));
}

TEST(calls_on_a_handle_keep_their_order_when_its_own_call_is_sent_again) {
    struct place first = place_start(true, ""), second = {.space = first.space, .owner = agent_start(LISTEN)};
    second.service = service_of(first.space, second.owner);
    t_Node *door = door_of(first.space, second.owner);
    t_Service *service;
    netobj_future *future;
    assert_ok(t_Service_set_kept(first.service, second.service, NULL));
    agent_pause(first.owner);
    assert_ok(t_Service_get_kept_start(first.service, &future, NULL));
    assert_ok(t_Service_get_kept_pipeline(future, (netobj_object **)&service));
    netobj_future_drop(future);
    t_Node *node = own(deferred_by(own(service), door, NULL));
    assert_ok(t_Node_note(node, 0, NULL));
    agent_resume(first.owner);
    EVENTUALLY(events_at(second, "deferred"));
    assert_ok(t_Node_note(node, 1, NULL));
    answer(second, 1, false);
    int32_t notes;
    assert_ok(t_Node_notes(node, &notes, NULL));
    assert_int_equal(notes, 2);
}

/* Each object has a call that waits for an argument, which comes from an earlier call that is sent again to
 * the other. */
TEST(calls_that_are_sent_again_do_not_queue_behind_later_ones) {
    struct place places[2] = {place_start(true, "")};
    places[1] = (struct place){places[0].space, agent_start(LISTEN), NULL, NULL};
    places[1].door = door_of(places[0].space, places[1].owner);
    places[1].service = service_of(places[0].space, places[1].owner);
    t_Node *made[2];
    netobj_future *futures[2];
    for (int i = 0; i < 2; i++)
        made[i] = own(made_by(own(deferred_by(places[i].service, places[!i].door, NULL)), NULL));
    for (int i = 0; i < 2; i++)
        assert_ok(t_Node_echo_start(places[i].door, made[i], &futures[i], NULL));
    for (int i = 0; i < 2; i++)
        answer(places[i], 1, false);
    assert_true(netobj_future_wait_all(futures, 2, PATIENCE_MS));
    for (int i = 0; i < 2; i++)
        assert_ok(t_Node_echo_finish(futures[i], NULL));
}

static void record_behind(struct place place, struct place source, bool refuse) {
    t_Service *recorder;
    netobj_future *futures[2];
    long deferred = events_at(source, "deferred");
    assert_ok(t_Service_another(place.service, &recorder, NULL));
    t_Node *late = deferred_by(source.service, NULL, NULL);
    assert_ok(t_Service_record_start(recorder, 0, late, NO_BYTES, &futures[0], NULL));
    assert_ok(t_Service_record_start(recorder, refuse ? 0 : 1, NULL, NO_BYTES, &futures[1], NULL));
    assert_ok(t_Node_pid(place.door, NULL, NULL));
    assert_int_equal(netobj_future_wait_any(futures, 2, 20), 2);
    answer(source, deferred + 1, refuse);
    assert_error(t_Service_record_finish(futures[0]), refuse ? NETOBJ_FAILED : NETOBJ_OK, "");
    assert_ok(t_Service_record_finish(futures[1]));
    assert_int_equal(recorded_by(recorder), refuse ? 1 : 2);
    netobj_release(late);
    netobj_release(recorder);
}

TEST_IN_BOTH_PLACES(a_call_that_waits_for_an_argument_holds_up_only_later_ones_on_its_object, "") {
    struct place other = {.space = place.space, .owner = agent_start(LISTEN)};
    other.service = service_of(place.space, other.owner);
    for (int refuse = 0; refuse < 2; refuse++) {
        record_behind(place, place, refuse);
        record_behind(place, other, refuse);
    }
}

/* ---- Random graphs of calls over four spaces */

enum { HANDLES = 60, OWNERS = 4, FAILED = -1, ROUNDS = 25 };

struct promise {
    t_Node *node;
    int owner; /* of the object that it will stand for, or FAILED */
};

static struct promise derive(struct promise target, struct promise argument, uint64_t choice,
                             netobj_call *expired) {
    if (choice % 32 == 0) {
        netobj_future *future;
        assert_ok(t_Node_echo_start(target.node, argument.node, &future, expired));
        return (struct promise){promised(t_Node_echo_pipeline, future, NULL), FAILED};
    }
    if (choice % 3 == 0)
        return (struct promise){made_by(target.node, NULL), target.owner};
    return (struct promise){echoed_by(target.node, argument.node, NULL),
                            target.owner == FAILED ? FAILED : argument.owner};
}

TEST(any_graph_of_dependent_calls_gives_what_blocking_calls_would) {
    netobj_space *space = space_start(LISTEN);
    struct agent *agents[OWNERS] = {NULL};
    struct promise all[HANDLES] = {{own(node_new(space, "mine")), 0}};
    for (int i = 1; i < OWNERS; i++)
        all[i] = (struct promise){door_of(space, agents[i] = agent_start(LISTEN)), i};
    uint64_t seed = 5;
    netobj_call *expired = call_with_timeout(0);
    for (int round = 0; round < ROUNDS; round++) {
        netobj_future *pids[HANDLES];
        for (int i = OWNERS; i < HANDLES; i++) {
            struct promise target = all[test_random(&seed) % i], argument = all[test_random(&seed) % i];
            all[i] = derive(target, argument, test_random(&seed), expired);
            assert_ok(t_Node_pid_start(all[i].node, &pids[i], NULL));
        }
        assert_true(netobj_future_wait_all(pids + OWNERS, HANDLES - OWNERS, PATIENCE_MS));
        for (int i = OWNERS; i < HANDLES; i++) {
            int32_t pid;
            int owner = all[i].owner;
            assert_error(t_Node_pid_finish(pids[i], &pid), owner == FAILED ? NETOBJ_TIMEOUT : NETOBJ_OK, "");
            assert_int_equal(pid, owner == FAILED ? 0 : owner ? agents[owner]->pid : getpid());
            netobj_release(all[i].node);
        }
    }
    for (int i = 1; i < OWNERS; i++)
        EVENTUALLY(is_at(agents[i], 0, 0));
    EVENTUALLY(space_is_at(space, 1, OWNERS - 1));
}
