/* Calls between processes: identity, hand-offs, callbacks, threads and order. */
#include "harness.h"

#include <pthread.h>
#include <unistd.h>

TEST(a_call_runs_in_the_owner) {
    struct agent *owner = agent_start(LISTEN);
    int32_t pid;
    assert_ok(t_Node_pid(door_of(space_start(""), owner), &pid, NULL));
    assert_int_equal(pid, owner->pid);
}

TEST(a_reference_received_twice_is_the_same_handle) {
    struct agent *owner = agent_start(LISTEN);
    netobj_space *space = space_start("");
    t_Node *door = door_of(space, owner), *echoed, *other;
    assert_ok(t_Node_echo(door, door, &echoed, NULL));
    assert_ok(t_Node_make(door, "other", &other, NULL));
    assert_ptr_equal(own(echoed), door);
    assert_ptr_equal(door_of(space, owner), door);
    assert_true(netobj_same(door, echoed));
    assert_false(netobj_same(door, own(other)));
    assert_false(netobj_same(door, NULL));
}

TEST(a_reference_sent_home_is_the_concrete_object) {
    netobj_space *space = space_start("");
    t_Node *door = door_of(space, agent_start(LISTEN)), *mine = own(node_new(space, "mine")), *back;
    bool is_target;
    assert_ok(t_Node_is_target(door, door, &is_target, NULL));
    assert_true(is_target);
    assert_ok(t_Node_echo(door, mine, &back, NULL));
    assert_ptr_equal(own(back), mine);
}

TEST(a_reference_passed_on_is_called_directly_after_the_broker_has_gone) {
    struct agent *owner = agent_start(LISTEN), *broker = agent_start(""), *consumer = agent_start(LISTEN);
    introduce(broker, "owner", owner);
    introduce(broker, "consumer", consumer);
    order(broker, "make owner x");
    order(broker, "give consumer x");
    agent_stop(broker);
    assert_int_equal(pid_behind(consumer, "x"), owner->pid);
    order(consumer, "release x");
    EVENTUALLY(is_at(owner, 0, 0));
}

TEST(a_reference_in_a_reply_outlives_a_broker_that_closes_at_once) {
    struct agent *owner = agent_start(LISTEN), *broker = agent_start(LISTEN), *consumer = agent_start("");
    introduce(broker, "owner", owner);
    introduce(consumer, "broker", broker);
    order(broker, "make owner x");
    EVENTUALLY(is_at(broker, 0, 2) && is_at(owner, 1, 0));
    agent_pause(owner); /* so the consumer's dirty call waits */
    agent_send(consumer, "fetch broker x");
    EVENTUALLY(count(broker, NETOBJ_COUNT_PINS) == 1);
    agent_send(broker, "close");
    agent_resume(owner);
    assert_ok(agent_receive(consumer));
    assert_ok(agent_receive(broker));
    assert_int_equal(pid_behind(consumer, "x"), owner->pid);
}

TEST(nested_callbacks_reach_a_client_that_listens_nowhere) {
    netobj_space *space = space_start("");
    t_Node *door = door_of(space, agent_start(LISTEN));
    int32_t calls;
    assert_null(netobj_address(space));
    assert_ok(t_Node_bounce(door, own(node_new(space, "mine")), 100, &calls, NULL));
    assert_int_equal(calls, 101);
}

struct caller {
    pthread_t thread;
    t_Node *door, *mine;
    int failures;
};

static void *call_often(void *argument) {
    struct caller *caller = argument;
    for (int i = 0; i < 100; i++) {
        t_Node *made = NULL;
        int32_t calls = 0;
        netobj_error *error = t_Node_make(caller->door, "made", &made, NULL);
        if (!error)
            error = t_Node_bounce(made, caller->mine, i % 4, &calls, NULL);
        caller->failures += error || calls != i % 4 + 1;
        netobj_error_free(error);
        netobj_release(made);
    }
    return NULL;
}

TEST(many_threads_call_at_once_and_leave_nothing_behind) {
    struct agent *owner = agent_start(LISTEN "cycles=trace");
    netobj_space *space = space_start("cycles=trace");
    struct caller callers[16];
    t_Node *door = door_of(space, owner), *mine = own(node_new(space, "mine"));
    for (size_t i = 0; i < 16; i++) {
        callers[i] = (struct caller){.door = door, .mine = mine};
        assert_int_equal(pthread_create(&callers[i].thread, NULL, call_often, &callers[i]), 0);
    }
    for (size_t i = 0; i < 16; i++)
        pthread_join(callers[i].thread, NULL);
    for (size_t i = 0; i < 16; i++)
        assert_int_equal(callers[i].failures, 0);
    EVENTUALLY(is_at(owner, 0, 0) && space_is_at(space, 1, 1));
    assert_int_equal(events(owner, "finalized:made"), 1600);
}

/* Enough small ones to need credit back, and large ones that go in chunks. */
static void check_order(t_Node *node) {
    t_Bytes ballast = {calloc(1, 3 << 20), 3 << 20};
    for (int32_t i = 0; i < 30000; i++)
        assert_ok(i % 5000 ? t_Node_note(node, i, NULL) : t_Node_post(node, &ballast, i, NULL));
    t_Bytes_clear(&ballast);
    int32_t notes;
    assert_ok(t_Node_notes(node, &notes, NULL));
    assert_int_equal(notes, 30000);
}

TEST(oneway_calls_and_the_call_after_them_keep_their_order) {
    netobj_space *space = space_start("");
    check_order(door_of(space, agent_start(LISTEN)));
    check_order(own(node_new(space, "mine")));
}

TEST(a_oneway_method_that_blocks_does_not_hold_up_its_caller_or_later_calls) {
    struct agent *owner = agent_start(LISTEN);
    netobj_space *space = space_start("");
    t_Node *nodes[] = {door_of(space, owner), own(node_new(space, "mine"))};
    for (size_t i = 0; i < 2; i++) {
        assert_ok(t_Node_wait_for_gate_later(nodes[i], NULL));
        assert_ok(t_Node_open_gate(nodes[i], NULL));
    }
    EVENTUALLY(events(owner, "passed") == 1 && events_count("passed") == 1);
}

TEST(two_spaces_share_one_connection_whoever_dialled) {
    struct agent *a = agent_start(LISTEN), *b = agent_start(LISTEN);
    introduce(a, "b", b);
    long descriptors = resting_descriptors_of(b->pid);
    introduce(b, "a", a);
    assert_int_equal(pid_behind(b, "a"), a->pid);
    EVENTUALLY(descriptors_of(b->pid) == descriptors);
}

TEST(two_spaces_in_one_process_are_independent) {
    netobj_space *owner = space_start(LISTEN), *client = space_start("");
    t_Node *concrete = own(node_new(owner, "x")), *surrogate = own(seen_from(client, concrete));
    int32_t pid;
    assert_ptr_not_equal(surrogate, concrete);
    assert_true(netobj_same(surrogate, concrete));
    assert_ok(t_Node_pid(surrogate, &pid, NULL));
    assert_int_equal(pid, getpid());
    assert_error(t_Node_echo(surrogate, concrete, NULL, NULL), NETOBJ_INVALID,
                 "node: the handle belongs to another");
    assert_error(t_Node_echo(concrete, surrogate, NULL, NULL), NETOBJ_INVALID, "another space");
    assert_error(netobj_link(concrete, surrogate), NETOBJ_INVALID, "different spaces");
    assert_error(netobj_export(owner, "x", surrogate), NETOBJ_INVALID, "another space");
}

static const char *listen_on_a_port(void) {
    return transport_is("unix") ? "listen=tcp://127.0.0.1:0" : LISTEN;
}

TEST(a_space_imports_its_own_object_by_any_name_for_its_address) {
    netobj_space *space = space_start(listen_on_a_port());
    t_Node *mine = own(node_new(space, "mine")), *found;
    assert_ok(netobj_export(space, "mine", mine));
    const char *hosts[] = {"127.0.0.1", "localhost"};
    for (size_t i = 0; i < 2; i++) {
        char where[128];
        snprintf(where, sizeof where, "%s://%s%s/mine", host_scheme(), hosts[i],
                 strrchr(netobj_address(space), ':'));
        assert_ok(t_Node_import(space, where, &found));
        assert_ptr_equal(own(found), mine);
    }
}

TEST(the_text_of_a_reference_imports_in_another_process) {
    struct agent *owner = agent_start(LISTEN), *client = agent_start("");
    order(owner, "new x");
    order(client, "import x %s", order(owner, "text x"));
    order(owner, "release x");
    assert_int_equal(pid_behind(client, "x"), owner->pid);
    order(owner, "import again %s", order(client, "text x"));
    assert_int_equal(pid_behind(owner, "again"), owner->pid);
    assert_int_equal(count(owner, NETOBJ_COUNT_SURROGATES), 0);
}

TEST(an_exported_surrogate_leads_to_its_owner) {
    struct agent *owner = agent_start(LISTEN), *registry = agent_start(LISTEN), *client = agent_start("");
    introduce(registry, "x", owner);
    order(registry, "export x");
    order(client, "import x %s/x", registry->address);
    assert_int_equal(pid_behind(client, "x"), owner->pid);
}

struct importer {
    netobj_space *space;
    char where[160];
};

static void *import_and_release(void *argument) {
    struct importer *importer = argument;
    netobj_object *object;
    netobj_error *error = netobj_import(importer->space, importer->where, &object);
    netobj_release(object);
    return error;
}

TEST(imports_by_several_names_for_one_address_may_run_at_once) {
    static const char *const hosts[] = {"localhost", "127.0.0.1", "[::ffff:127.0.0.1]"};
    struct agent *owner = agent_start(listen_on_a_port());
    for (int round = 0; round < 100; round++) {
        struct importer importers[3];
        pthread_t threads[3];
        void *errors[3];
        netobj_space *space;
        assert_ok(netobj_open(NULL, NULL, NULL, &space));
        for (int i = 0; i < 3; i++) {
            importers[i].space = space;
            snprintf(importers[i].where, sizeof importers[i].where, "%s://%s%s/door", host_scheme(), hosts[i],
                     strrchr(owner->address, ':'));
            assert_int_equal(pthread_create(&threads[i], NULL, import_and_release, &importers[i]), 0);
        }
        for (int i = 0; i < 3; i++)
            pthread_join(threads[i], &errors[i]);
        netobj_close(space);
        for (int i = 0; i < 3; i++)
            assert_ok(errors[i]);
    }
}
