/* Calls on a handle that follows a name, through restarts and moves. */
#include "following.h"

#include <pthread.h>
#include <unistd.h>

/* Gives the agent a new Service, under the name "service". */
static struct agent *export_service(struct agent *agent) {
    char *text;
    assert_ok(netobj_to_text(service_of(space_start(""), agent), &text));
    order(agent, "import-any service %s", text);
    order(agent, "export service");
    free(text);
    return agent;
}

/* ---- Restarts */

TEST(the_handle_outlives_restarts_and_other_references_do_not) {
    struct agent *owner = agent_start(LISTEN);
    netobj_space *space = space_start("");
    t_Node *door = follow_door(space, owner->address);
    for (int i = 0; i < 4; i++) {
        netobj_object *plain;
        assert_ok(netobj_current(door, &plain, NULL));
        assert_true(netobj_same(door, plain) && door != plain);
        (i % 2 ? agent_stop : agent_kill)(owner);
        owner = start_at(owner->address);
        assert_int_equal(pid_at(door), owner->pid);
        assert_false(netobj_same(door, plain));
        assert_false(succeeds(t_Node_pid(plain, NULL, call_with_timeout(1000))));
        netobj_release(plain);
    }
    EVENTUALLY(space_is_at(space, 0, 1));
}

TEST(a_call_that_is_made_while_the_owner_is_down_runs_at_the_next) {
    struct agent *owner = agent_start(LISTEN);
    t_Node *door = follow_door(space_start(""), owner->address);
    netobj_future *future;
    int32_t notes;
    assert_int_equal(pid_at(door), owner->pid);
    agent_kill(owner);
    EVENTUALLY(!succeeds(t_Node_note(door, 0, call_with_timeout(100))));
    assert_ok(t_Node_note_start(door, 0, &future, NULL));
    start_at(owner->address);
    assert_ok(t_Node_notes(door, &notes, NULL));
    assert_ok(t_Node_note_finish(future));
    assert_int_equal(notes, 1);
}

TEST(a_call_that_may_have_run_is_not_repeated) {
    struct agent *owner = agent_start(LISTEN);
    t_Node *door = follow_door(space_start("lease=5s"), owner->address);
    netobj_future *future;
    assert_ok(t_Node_wait_for_gate_start(door, &future, NULL));
    EVENTUALLY(events(owner, "waiting") == 1);
    agent_kill(owner);
    owner = start_at(owner->address);
    netobj_error *error = t_Node_wait_for_gate_finish(future);
    assert_true(netobj_error_may_have_run(error));
    netobj_error_free(error);
    assert_int_equal(pid_at(door), owner->pid);
    assert_int_equal(events(owner, "waiting"), 0);
}

TEST(idempotent_calls_that_may_have_run_are_repeated_in_order_with_their_references) {
    enum { COUNT = 100 };
    struct agent *owner = export_service(agent_start(LISTEN));
    struct agent *next = export_service(agent_start(LISTEN));
    netobj_space *space = space_start(LISTEN "lease=1h");
    t_Node *mine = node_new(space, "mine");
    t_Service *service;
    netobj_future *futures[COUNT];
    int32_t recorded;
    agent_pause(next);
    assert_ok(t_Service_follow(space, format_text("%s,%s/service", owner->address, next->address), &service));
    assert_ok(t_Service_recorded(own(service), &recorded, NULL));
    agent_resume(next);
    agent_pause(owner);
    for (int i = 0; i < COUNT; i++) {
        if (i == COUNT / 2) {
            await_idle();
            agent_kill(owner);
        }
        assert_ok(t_Service_record_start(service, i, mine, &(t_Bytes){0}, &futures[i], NULL));
    }
    netobj_release(mine);
    for (int i = 0; i < COUNT; i++)
        assert_ok(t_Service_record_finish(futures[i]));
    assert_ok(t_Service_recorded(service, &recorded, NULL));
    assert_int_equal(recorded, COUNT);
}

TEST(an_idempotent_call_that_times_out_between_owners_says_that_it_may_have_run) {
    struct agent *owner = agent_start(LISTEN);
    t_Node *door = follow_door(space_start(""), owner->address);
    netobj_future *future;
    assert_int_equal(pid_at(door), owner->pid);
    agent_pause(owner);
    assert_ok(t_Node_set_next_start(door, NULL, &future, call_with_timeout(5000)));
    await_idle();
    agent_kill(owner);
    assert_fails(t_Node_set_next_finish(future), NETOBJ_TIMEOUT, "", true);
}

TEST(a_call_that_a_closing_owner_refuses_goes_to_the_next) {
    struct agent *owner = agent_start(LISTEN "grace=1h"), *next = agent_start(LISTEN);
    t_Node *door = follow(space_start(""), format_text("%s,%s/it", owner->address, next->address));
    netobj_future *slow;
    char *label;
    export_new(owner, "it");
    assert_ok(t_Node_wait_for_gate_start(door, &slow, NULL));
    EVENTUALLY(events(owner, "waiting") == 1);
    export_new(next, "it");
    agent_send(owner, "close");
    await_idle();
    assert_ok(t_Node_get_label(door, &label, call_with_timeout(PATIENCE_MS)));
    free(label);
    assert_int_equal(pid_at(door), next->pid);
    agent_kill(owner);
    netobj_future_drop(slow);
}

TEST(oneway_calls_that_a_closing_owner_refuses_go_to_the_next_in_order) {
    enum { COUNT = 50 };
    struct agent *owner = agent_start(LISTEN "grace=1h"), *next = agent_start(LISTEN);
    netobj_space *space = space_start("");
    t_Node *node = follow(space, format_text("%s,%s/it", owner->address, next->address));
    netobj_future *slow;
    int32_t notes;
    export_new(owner, "it");
    assert_ok(t_Node_wait_for_gate_start(node, &slow, NULL));
    EVENTUALLY(events(owner, "waiting") == 1);
    export_new(next, "it");
    agent_send(owner, "close");
    await_idle();
    agent_pause(owner);
    for (int i = 0; i < COUNT; i++)
        assert_ok(t_Node_note(node, i, NULL));
    agent_resume(owner);
    await_idle();
    assert_ok(t_Node_notes(node, &notes, NULL));
    assert_int_equal(notes, COUNT);
    assert_int_equal(netobj_count(space, NETOBJ_COUNT_DROPPED_FAILURES), 0);
    agent_kill(owner);
    netobj_future_drop(slow);
}

static void note_warning(void *context UNUSED, netobj_level level UNUSED, const char *line) {
    if (strstr(line, "a one-way call failed: t::Node.note: "))
        events_add("logged");
}

TEST(a_oneway_call_that_may_have_reached_an_owner_that_dies_is_reported_and_not_repeated) {
    struct agent *owner = agent_start(LISTEN);
    netobj_space *space = space_start("log=warning");
    t_Node *door = follow_door(space, owner->address);
    int32_t notes;
    netobj_log_to(space, note_warning, NULL);
    assert_ok(t_Node_note(door, 0, NULL));
    assert_ok(t_Node_notes(door, &notes, NULL));
    await_idle();
    agent_pause(owner);
    assert_ok(t_Node_note(door, 1, NULL));
    await_idle();
    agent_kill(owner);
    start_at(owner->address);
    EVENTUALLY(events_count("logged") == 1);
    assert_int_equal(netobj_count(space, NETOBJ_COUNT_DROPPED_FAILURES), 1);
    assert_ok(t_Node_notes(door, &notes, NULL));
    assert_int_equal(notes, 0);
}

TEST(a_oneway_call_that_has_been_sent_is_over_for_its_caller) {
    struct agent *owner = agent_start(LISTEN);
    netobj_space *space;
    netobj_future *future;
    assert_ok(netobj_open(NULL, NULL, "grace=1h", &space));
    t_Node *door = follow_door(space, owner->address);
    assert_ok(t_Node_wait_for_gate_later_start(door, &future, call_with_timeout(5000)));
    EVENTUALLY(events(owner, "waiting") == 1);
    assert_true(netobj_future_is_ready(future));
    netobj_future_cancel(future);
    advance_clock_ms(10000);
    assert_ok(t_Node_wait_for_gate_later_finish(future));
    assert_int_equal(netobj_count(space, NETOBJ_COUNT_DROPPED_FAILURES), 0);
    long long began = now_ms();
    netobj_close(space);
    assert_in_range(now_ms() - began, 0, PATIENCE_MS);
    order(owner, "open-gate");
    EVENTUALLY(events(owner, "passed") == 1);
}

TEST(a_failure_that_is_not_about_the_target_stands) {
    struct agent *owner = agent_start(LISTEN), *other = agent_start(LISTEN);
    netobj_space *space = space_start("");
    t_Node *door = follow_door(space, owner->address), *revoked;
    assert_ok(t_Node_make(door_of(space, other), "revoked", &revoked, NULL));
    assert_ok(t_Service_revoke(service_of(space, other), own(revoked), NULL));
    assert_error(t_Node_pid_of(door, revoked, NULL, NULL), NETOBJ_GONE, "");
    assert_int_equal(pid_at(door), owner->pid);
}

static void *call_until_told(void *node) {
    netobj_error *error = NULL;
    while (!error && !events_count("enough")) {
        error = t_Node_pid(node, NULL, NULL);
        pause_ms(1);
    }
    return error;
}

TEST(threads_that_keep_calling_never_see_a_restart) {
    struct agent *owner = agent_start(LISTEN);
    t_Node *door = follow_door(space_start(""), owner->address);
    pthread_t threads[4];
    void *errors[4];
    for (int i = 0; i < 4; i++)
        assert_int_equal(pthread_create(&threads[i], NULL, call_until_told, door), 0);
    for (int i = 0; i < 8; i++) {
        assert_int_equal(pid_at(door), owner->pid);
        (i % 2 ? agent_stop : agent_kill)(owner);
        owner = start_at(owner->address);
    }
    events_add("enough");
    for (int i = 0; i < 4; i++)
        pthread_join(threads[i], &errors[i]);
    for (int i = 0; i < 4; i++)
        assert_ok(errors[i]);
}

/* ---- Moves */

TEST(the_handle_takes_the_address_that_has_the_name_and_stays_there) {
    struct agent *silent = agent_start(LISTEN), *standby = agent_start(LISTEN), *owner = agent_start(LISTEN);
    agent_pause(silent);
    export_new(owner, "it");
    t_Node *node = follow(space_start(""), format_text("%s,%s,%s,%s/it", vacant_address(), silent->address,
                                                       standby->address, owner->address));
    assert_int_equal(pid_at(node), owner->pid);
    export_new(standby, "it");
    advance_clock_ms(20000);
    assert_int_equal(pid_at(node), owner->pid);
    order(owner, "export it");
    EVENTUALLY(leads_to(node, standby));
    EVENTUALLY(events(owner, "finalized:it") == 1);
}

TEST(an_idempotent_call_leaves_an_owner_that_hangs_before_the_lease_is_over) {
    struct agent *owner = agent_start(LISTEN), *standby = agent_start(LISTEN);
    t_Node *node =
        follow(space_start("lease=30s"), format_text("%s,%s/it", owner->address, standby->address));
    export_new(owner, "it");
    assert_int_equal(pid_at(node), owner->pid);
    export_new(standby, "it");
    agent_pause(owner);
    assert_int_equal(pid_at(node), standby->pid);
}

TEST(a_call_at_an_object_that_has_lost_the_name_finishes_there) {
    struct agent *owner = export_new(agent_start(LISTEN), "it");
    t_Node *node = follow(space_start(""), format_text("%s/it", owner->address));
    netobj_object *first;
    netobj_future *future;
    assert_ok(netobj_current(node, &first, NULL));
    assert_ok(t_Node_wait_for_gate_start(node, &future, NULL));
    export_new(owner, "it");
    EVENTUALLY(!netobj_same(node, first));
    netobj_release(first);
    assert_ok(t_Node_open_gate(node, NULL));
    assert_ok(t_Node_wait_for_gate_finish(future));
    assert_int_equal(events(owner, "waiting"), 1);
    EVENTUALLY(events(owner, "finalized:it") == 1);
}

TEST(a_call_that_a_later_one_has_overtaken_is_not_repeated) {
    struct agent *registry = agent_start(LISTEN), *owner = agent_start(LISTEN), *next = agent_start(LISTEN);
    t_Node *node = follow(space_start("lease=1m"), format_text("%s/it", registry->address));
    netobj_object *first;
    netobj_future *earlier;
    introduce(registry, "it", owner);
    order(registry, "export it");
    assert_ok(netobj_current(node, &first, NULL));
    agent_pause(owner);
    assert_ok(t_Node_set_next_start(node, NULL, &earlier, NULL));
    introduce(registry, "it", next);
    order(registry, "export it");
    EVENTUALLY(!netobj_same(node, first));
    netobj_release(first);
    assert_ok(t_Node_set_next(node, node, NULL));
    agent_kill(owner);
    assert_false(succeeds(t_Node_set_next_finish(earlier)));
    assert_ok(t_Node_get_next(node, (t_Node **)&first, NULL));
    assert_true(netobj_same(node, own(first)));
}

TEST(a_name_of_the_own_space_is_followed_too) {
    netobj_space *space = space_start(LISTEN);
    t_Node *node = follow(space, format_text("%s/it", netobj_address(space)));
    for (int i = 0; i < 2; i++) {
        t_Node *concrete = own(node_new(space, "it"));
        netobj_future *future = start_pid(node);
        assert_ok(netobj_export(space, "it", concrete));
        assert_int_equal(finish_pid(future), getpid());
        assert_true(netobj_same(node, concrete));
        assert_ok(netobj_revoke(concrete));
    }
}
