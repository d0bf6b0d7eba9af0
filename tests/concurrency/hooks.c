/* Hooks on both sides of a call. */
#include "places.h"

#include <pthread.h>

static struct {
    pthread_mutex_t lock;
    char text[1024];
} journal = {.lock = PTHREAD_MUTEX_INITIALIZER};

static void write_down(const char *when, const char *who, netobj_call *call, int code) {
    pthread_mutex_lock(&journal.lock);
    size_t used = strlen(journal.text);
    snprintf(journal.text + used, sizeof journal.text - used, "%s%s %s %d;", when, who,
             netobj_call_operation(call), code);
    pthread_mutex_unlock(&journal.lock);
}

/* Empties it if it does. */
static bool journal_reads(const char *expected) {
    pthread_mutex_lock(&journal.lock);
    bool matches = strcmp(journal.text, expected) == 0;
    if (matches)
        journal.text[0] = '\0';
    pthread_mutex_unlock(&journal.lock);
    return matches;
}

static netobj_error *before(void *name, netobj_call *call, void **note) {
    write_down("+", name, call, 0);
    *note = netobj_call_target(call);
    return NULL;
}

static void after(void *name, netobj_call *call, const netobj_error *error, void *note) {
    write_down(note == netobj_call_target(call) ? "-" : "?", name, call, (int)netobj_error_code(error));
}

static netobj_error *add_token(void *context UNUSED, netobj_call *call, void **note UNUSED) {
    return netobj_call_set_metadata(call, "token", "secret");
}

static netobj_error *refuse_all(void *context UNUSED, CALL, void **note UNUSED) {
    return netobj_error_new(NETOBJ_FAILED, "not today");
}

static netobj_error *hurry(void *context UNUSED, netobj_call *call, void **note UNUSED) {
    netobj_call_set_timeout_ms(call, 30);
    return NULL;
}

TEST_IN_BOTH_PLACES(an_owners_hook_refuses_calls_until_a_callers_hook_adds_the_token, "") {
    t_Node *mine = node_new(place.space, "mine");
    assert_ok(t_Service_add_guard(place.service, NULL));
    netobj_error *error = t_Node_keep(place.door, "name", mine, NULL);
    assert_false(netobj_error_may_have_run(error));
    assert_error(error, NETOBJ_FAILED, "no token for t::Node.keep");
    assert_error(t_Node_get_label(place.door, NULL, NULL), NETOBJ_FAILED,
                 "no token for t::Labelled._get_label");

    netobj_call *call = call_with_timeout(-1);
    assert_ok(netobj_add_hooks(place.space, NETOBJ_SIDE_CALLER, add_token, NULL, NULL));
    assert_ok(t_Node_pid(place.door, NULL, call));
    assert_null(netobj_call_metadata(call, "token"));
    assert_ok(t_Node_note(place.door, 0, NULL));
    assert_error(t_Service_refuse_deferred(place.service, mine, NULL, NULL), NETOBJ_EXCEPTION, "");
    netobj_release(mine);
    EVENTUALLY(events_at(place, "after:ok") == 2 && is_at_baseline(place));
    assert_int_equal(events_at(place, "after:failed"), 1);
}

TEST(hooks_nest_around_a_call) {
    struct place place = place_start(false, "");
    assert_ok(netobj_add_hooks(place.space, NETOBJ_SIDE_CALLER, before, after, "a"));
    assert_ok(netobj_add_hooks(place.space, NETOBJ_SIDE_OWNER, before, after, "o"));
    assert_ok(netobj_add_hooks(place.space, NETOBJ_SIDE_CALLER, before, after, "b"));
    assert_ok(t_Node_pid(place.door, NULL, NULL));
    assert_true(journal_reads("+a pid 0;+b pid 0;+o pid 0;-o pid 0;-b pid 0;-a pid 0;"));

    assert_ok(netobj_add_hooks(place.space, NETOBJ_SIDE_CALLER, refuse_all, after, "never"));
    assert_error(t_Node_pid(place.door, NULL, NULL), NETOBJ_FAILED, "not today");
    assert_true(journal_reads("+a pid 0;+b pid 0;-b pid 2;-a pid 2;"));
}

TEST_IN_BOTH_PLACES(a_callers_after_hook_runs_for_a_dropped_future_too, "") {
    netobj_future *future;
    t_Node *node;
    assert_ok(t_Node_make(place.door, "made", &node, NULL));
    assert_ok(netobj_add_hooks(place.space, NETOBJ_SIDE_CALLER, before, after, "a"));
    assert_ok(t_Node_wait_for_gate_start(node, &future, NULL));
    netobj_release(node);
    netobj_future_drop(future);
    assert_true(journal_reads("+a wait_for_gate 0;"));
    open_gate_at(place);
    EVENTUALLY(journal_reads("-a wait_for_gate 0;"));
    EVENTUALLY(is_at_baseline(place));
}

TEST_IN_BOTH_PLACES(a_hook_can_give_every_call_a_timeout, "") {
    assert_ok(netobj_add_hooks(place.space, NETOBJ_SIDE_CALLER, hurry, NULL, NULL));
    assert_error(t_Node_wait_for_gate(place.door, NULL), NETOBJ_TIMEOUT, "");
}

TEST(an_owners_hook_can_shorten_the_time_of_a_method) {
    struct place place = place_start(false, "");
    assert_ok(netobj_add_hooks(place.space, NETOBJ_SIDE_OWNER, hurry, NULL, NULL));
    assert_error(t_Service_pass(place.service, NO_PATH, t_Errand_SPIN, NULL, NULL), NETOBJ_TIMEOUT, "");
}

static netobj_error *ask_target(void *context UNUSED, netobj_call *call, void **note UNUSED) {
    bool is_own_question = strcmp(netobj_call_operation(call), "_get_label") == 0;
    return is_own_question ? NULL : t_Node_get_label(netobj_call_target(call), NULL, call);
}

TEST(an_owners_hook_may_call_the_target) {
    struct place place = place_start(false, "");
    netobj_future *future;
    assert_ok(netobj_add_hooks(place.space, NETOBJ_SIDE_OWNER, ask_target, NULL, NULL));
    assert_ok(t_Node_note(place.door, 0, NULL));
    assert_ok(t_Node_pid_start(place.door, &future, call_with_timeout(PATIENCE_MS)));
    assert_ok(t_Node_pid_finish(future, NULL));
    assert_int_equal(events_count("noted:door"), 1);
}

TEST(each_side_takes_eight_pairs) {
    netobj_space *space = space_start("");
    for (int i = 0; i < 8; i++)
        assert_ok(netobj_add_hooks(space, NETOBJ_SIDE_OWNER, NULL, NULL, NULL));
    assert_error(netobj_add_hooks(space, NETOBJ_SIDE_OWNER, NULL, NULL, NULL), NETOBJ_LIMIT, "8 pairs");
    assert_error(netobj_add_hooks(space, (netobj_side)2, NULL, NULL, NULL), NETOBJ_INVALID, "two sides");
    assert_ok(t_Node_pid(own(node_new(space, "node")), NULL, NULL));
}
