/* Weak references. The simulator races them against the collectors far more finely. */
#include "places.h"

static netobj_weak *weak_to(netobj_object *object) {
    netobj_weak *weak;
    assert_ok(netobj_weak_new(object, &weak));
    return weak;
}

TEST_IN_BOTH_PLACES(a_weak_reference_gives_the_usual_handle_and_keeps_nothing_alive, "") {
    t_Node *node, *again;
    assert_ok(t_Node_make(place.door, "made", &node, NULL));
    netobj_weak *weak = weak_to(node);
    assert_ok(netobj_weak_get(weak, &again, NULL));
    assert_ptr_equal(again, node);
    netobj_release(node);
    assert_ok(t_Node_pid(again, NULL, NULL));
    netobj_release(again);
    EVENTUALLY(is_at_baseline(place));
    assert_error(netobj_weak_get(weak, &again, NULL), NETOBJ_GONE, "is gone");
    assert_null(again);
    netobj_weak_free(weak);
}

TEST(a_weak_reference_outlasts_its_surrogate_while_the_object_lives) {
    struct place place = place_start(true, "");
    t_Node *node;
    order(place.owner, "new kept");
    assert_ok(t_Node_fetch(place.door, "kept", &node, NULL));
    netobj_weak *weak = weak_to(node);
    netobj_release(node);
    EVENTUALLY(space_is_at(place.space, 0, 2));
    netobj_call *cancelled = call_with_timeout(-1);
    netobj_call_cancel(cancelled);
    agent_pause(place.owner);
    assert_error(netobj_weak_get(weak, &node, call_with_timeout(50)), NETOBJ_TIMEOUT, "out of time");
    assert_error(netobj_weak_get(weak, &node, cancelled), NETOBJ_CANCELLED, "cancelled");
    agent_resume(place.owner);
    assert_ok(netobj_weak_get(weak, &node, call_with_timeout(PATIENCE_MS)));
    order(place.owner, "release kept");
    assert_ok(t_Node_pid(node, NULL, NULL));
    netobj_release(node);
    agent_kill(place.owner);
    assert_error(netobj_weak_get(weak, &node, NULL), NETOBJ_UNREACHABLE, "");
    netobj_weak_free(weak);
}

TEST_IN_BOTH_PLACES(a_weak_reference_gets_a_dropped_cycle_whole_or_not_at_all, "cycles=trace") {
    for (int round = 0; round < 30; round++) {
        t_Node *mine = node_new(place.space, "mine"), *theirs, *node, *next;
        assert_ok(t_Node_make(place.door, "theirs", &theirs, NULL));
        assert_ok(t_Node_set_next(mine, theirs, NULL));
        assert_ok(t_Node_set_next(theirs, mine, NULL));
        netobj_weak *weak = weak_to(round % 2 ? mine : theirs);
        netobj_release(mine);
        netobj_release(theirs);
        netobj_error *error;
        for (long gap_ms = round % 7; !(error = netobj_weak_get(weak, &node, NULL));
             gap_ms += 1 + gap_ms / 2) {
            assert_ok(t_Node_get_next(node, &next, NULL));
            assert_ok(t_Node_pid(next, NULL, NULL));
            netobj_release(next);
            netobj_release(node);
            assert_in_range(gap_ms, 0, PATIENCE_MS);
            pause_ms(gap_ms);
        }
        assert_error(error, NETOBJ_GONE, "");
        netobj_weak_free(weak);
    }
    EVENTUALLY(is_at_baseline(place));
}

TEST(a_weak_reference_outlives_its_space) {
    netobj_space *space;
    netobj_weak *weak;
    assert_ok(netobj_open(NULL, NULL, NULL, &space));
    assert_error(netobj_weak_new(NULL, &weak), NETOBJ_INVALID, "NULL");
    t_Node *node = node_new(space, "mine");
    weak = weak_to(node);
    netobj_release(node);
    netobj_close(space);
    assert_error(netobj_weak_get(weak, &node, NULL), NETOBJ_GONE, "closed");
    netobj_weak_free(weak);
    netobj_weak_free(NULL);
}
