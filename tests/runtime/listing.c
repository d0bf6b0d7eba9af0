/* Reference listing: an object goes when its last holder lets go or dies, and not before. */
#include "harness.h"

TEST(an_exported_name_is_a_root_for_as_long_as_it_stands) {
    struct agent *owner = agent_start(LISTEN "lease=500ms"), *client = agent_start("");
    order(owner, "new x");
    order(owner, "export x");
    order(owner, "release x");
    advance_clock_ms(3 * 500L); /* the point is that leases pass */
    order(client, "import x %s/x", owner->address);
    order(owner, "export x");
    assert_error(attempt(client, "import y %s/x", owner->address), NETOBJ_NOT_FOUND, "");
    assert_int_equal(pid_behind(client, "x"), owner->pid);
    order(client, "release x");
    EVENTUALLY(is_at(owner, 0, 0));
    assert_int_equal(events(owner, "finalized:x"), 1);
}

TEST(an_idle_client_keeps_its_references_for_many_leases) {
    struct agent *owner = agent_start(LISTEN "lease=1s"), *client = agent_start("lease=1h");
    introduce(client, "owner", owner);
    order(client, "make owner x");
    advance_clock_ms(3 * 1000L);
    assert_int_equal(pid_behind(client, "x"), owner->pid);
}

TEST(an_object_lives_until_its_last_client_lets_go) {
    struct agent *owner = agent_start(LISTEN), *a = agent_start(""), *b = agent_start(LISTEN);
    introduce(a, "owner", owner);
    introduce(a, "b", b);
    order(a, "make owner x");
    order(a, "make owner witness");
    order(a, "give b x");
    EVENTUALLY(is_at(a, 0, 4));
    order(a, "release x witness"); /* cleans take effect in order */
    EVENTUALLY(events(owner, "finalized:witness") == 1);
    assert_int_equal(pid_behind(b, "x"), owner->pid);
    order(b, "release x");
    EVENTUALLY(is_at(owner, 0, 0));
}

TEST(a_oneway_call_runs_before_the_finalizer_of_its_released_target) {
    struct agent *owner = agent_start(LISTEN);
    netobj_space *space = space_start("");
    t_Node *door = door_of(space, owner);
    t_Bytes ballast = {calloc(1, 1 << 20), 1 << 20}; /* in chunks, which a clean can overtake */
    for (int i = 0; i < 100; i++) {
        t_Node *remote, *local = node_new(space, "x");
        assert_ok(t_Node_make(door, "x", &remote, NULL));
        assert_ok(i % 2 ? t_Node_note(remote, 0, NULL) : t_Node_post(remote, &ballast, 0, NULL));
        netobj_release(remote);
        assert_ok(t_Node_note(local, 0, NULL));
        netobj_release(local);
        EVENTUALLY(events(owner, "finalized:x") == i + 1 && events_count("finalized:x") == i + 1);
        assert_true(events(owner, "noted:x") == i + 1 && events_count("noted:x") == i + 1);
    }
    t_Bytes_clear(&ballast);
}

TEST(text_is_not_a_root) {
    struct agent *owner = agent_start(LISTEN), *holder = agent_start(""), *late = agent_start("");
    introduce(holder, "owner", owner);
    order(holder, "make owner x");
    char text[512];
    snprintf(text, sizeof text, "%s", order(holder, "text x"));
    agent_stop(holder);
    EVENTUALLY(is_at(owner, 0, 0));
    assert_error(attempt(late, "import x %s", text), NETOBJ_GONE, "t::Node");
    assert_error(attempt(owner, "import x %s", text), NETOBJ_GONE, "t::Node");
    assert_true(is_at(late, 0, 0));
}

TEST(descriptors_come_back_on_release_and_on_a_clients_death) {
    ignore_the_cycles_variable(); /* a short lease can bring a second connection to the service */
    struct agent *owner = agent_start(LISTEN "lease=2s"), *client = agent_start("");
    long descriptors = resting_descriptors_of(owner->pid), threads = threads_of(owner->pid);
    introduce(client, "owner", owner);
    order(client, "new holder");
    order(client, "files owner holder 10000 100");
    EVENTUALLY(is_at(owner, 100, 0));
    assert_int_equal(events(owner, "finalized:file"), 9900);
    agent_kill(client);
    EVENTUALLY(is_at(owner, 0, 0) && count(owner, NETOBJ_COUNT_PEERS) == 0);
    EVENTUALLY(descriptors_of(owner->pid) == descriptors && threads_of(owner->pid) == threads);
}

/* With these leases, anything that waited for one would fail the test. */
TEST(a_client_that_closes_frees_what_it_held_without_a_lease_passing) {
    struct agent *owner = agent_start(LISTEN "lease=60s"), *client = agent_start("lease=60s");
    introduce(client, "owner", owner);
    order(client, "new holder");
    order(client, "many owner holder 1000");
    assert_int_equal(count(owner, NETOBJ_COUNT_OBJECTS), AGENT_OBJECTS + 1000);
    agent_stop(client);
    EVENTUALLY(is_at(owner, 0, 0));
}

TEST(a_client_closes_without_a_lease_passing_though_its_owner_is_dead) {
    struct agent *owner = agent_start(LISTEN "lease=60s"), *client = agent_start("lease=60s");
    introduce(client, "owner", owner);
    order(client, "new holder");
    order(client, "many owner holder 1000");
    agent_kill(owner);
    agent_stop(client);
}

TEST(an_owner_that_was_paused_evicts_nobody) {
    struct agent *owner = agent_start(LISTEN "lease=1s"), *client = agent_start("lease=1s");
    introduce(client, "owner", owner);
    order(client, "make owner x");
    order(client, "make owner y");
    agent_pause(owner);
    order(client, "release y"); /* this clean is lost with the client's epoch */
    advance_clock_ms(3 * 1000L);
    agent_resume(owner);
    EVENTUALLY(events(owner, "finalized:y") == 1);
    assert_int_equal(pid_behind(client, "x"), owner->pid);
}

TEST(an_evicted_client_that_comes_back_is_listed_again) {
    struct agent *owner = agent_start(LISTEN "lease=1s"), *client = agent_start("");
    introduce(client, "owner", owner);
    order(owner, "new kept");
    order(client, "fetch owner kept");
    order(client, "make owner lost");
    agent_pause(client);
    EVENTUALLY(events(owner, "finalized:lost") == 1);
    agent_resume(client);
    EVENTUALLY(succeeds(attempt(client, "make owner witness")));
    assert_error(attempt(client, "pid lost"), NETOBJ_GONE, "gone");
    order(client, "release witness");
    EVENTUALLY(events(owner, "finalized:witness") == 1);

    order(owner, "new witness2");
    order(owner, "release kept witness2"); /* finalizers run in order */
    EVENTUALLY(events(owner, "finalized:witness2") == 1);
    assert_int_equal(pid_behind(client, "kept"), owner->pid);
    order(client, "release kept");
    EVENTUALLY(is_at(owner, 0, 0));
}

TEST(spaces_that_need_each_other_no_more_part_and_can_meet_again) {
    ignore_the_cycles_variable(); /* a short lease can bring a second connection to the service */
    struct agent *owner = agent_start(LISTEN "lease=500ms"), *client = agent_start("lease=500ms");
    long descriptors = resting_descriptors_of(owner->pid);
    for (int round = 0; round < 2; round++) {
        introduce(client, "owner", owner);
        order(client, "release owner");
        EVENTUALLY(count(owner, NETOBJ_COUNT_PEERS) + count(client, NETOBJ_COUNT_PEERS) == 0);
        EVENTUALLY(descriptors_of(owner->pid) == descriptors);
    }
}

TEST(links_are_counted_and_go_with_their_holder) {
    netobj_space *space = space_start("");
    t_Node *holder = node_new(space, "holder"), *twice = node_new(space, "twice"),
           *once = node_new(space, "once");
    assert_ok(netobj_link(holder, twice));
    assert_ok(netobj_link(holder, twice));
    assert_ok(netobj_link(holder, once));
    netobj_release(twice);
    netobj_release(once);
    netobj_unlink(holder, twice);
    netobj_unlink(holder, once);
    EVENTUALLY(events_count("finalized:once") == 1);
    assert_int_equal(events_count("finalized:twice"), 0);
    node_call_when_finalized(holder, twice);
    netobj_release(holder);
    EVENTUALLY(space_is_at(space, 0, 0));
    assert_int_equal(events_count("last-call:ok"), 1);
}
