/* Things that go wrong give a clear error, leak nothing, and leave the space serving. */
#include "harness.h"

#include <pthread.h>

TEST(a_bad_import_names_the_cause) {
    struct agent *owner = agent_start(LISTEN), *client = agent_start("");
    assert_error(attempt(client, "import x %s/nothing", owner->address), NETOBJ_NOT_FOUND,
                 "/nothing: nothing is");
    assert_error(attempt(client, "import x %s/mirror", owner->address), NETOBJ_WRONG_TYPE,
                 "t::Mirror, not a t::Node");
    assert_error(attempt(client, "import x %s", owner->address), NETOBJ_INVALID, "ADDRESS/NAME");
    assert_error(attempt(client, "import x %s/", owner->address), NETOBJ_INVALID, "a name has");
    assert_error(attempt(client, "import x 127.0.0.1:1/x"), NETOBJ_INVALID, "must start with grpc://");
    assert_error(attempt(client, "import x grpc://127.0.0.1/x"), NETOBJ_INVALID, "port");
    EVENTUALLY(is_at(client, 0, 0) && is_at(owner, 0, 0));
    introduce(client, "owner", owner);
}

TEST(each_code_has_a_name_of_its_own) {
    for (netobj_code code = NETOBJ_OK; code <= NETOBJ_CONFLICT; code++)
        for (netobj_code other = code + 1; other <= NETOBJ_CONFLICT + 1; other++)
            assert_string_not_equal(netobj_code_name(code), netobj_code_name(other));
    assert_string_equal(netobj_code_name(NETOBJ_NO_MEMORY), "NO_MEMORY");
    assert_string_equal(netobj_code_name(NETOBJ_CONFLICT + 1), "UNKNOWN");
}

TEST(damaged_text_reaches_nothing) {
    struct agent *owner = agent_start(LISTEN), *client = agent_start("");
    order(owner, "new x");
    char text[512];
    snprintf(text, sizeof text, "%s", order(owner, "text x"));
    assert_error(attempt(client, "import x %.40s", text), NETOBJ_INVALID, "damaged or cut short");
    assert_error(attempt(client, "import x netobj:!"), NETOBJ_INVALID, "damaged");
    char *in_tag = text + strlen(text) - 6, was = *in_tag;
    for (int i = 0; i < 64; i++) {
        *in_tag = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_"[i];
        netobj_error *error = *in_tag == was ? NULL : attempt(client, "import x %s", text);
        assert_true(*in_tag == was || netobj_error_code(error) == NETOBJ_GONE ||
                    netobj_error_code(error) == NETOBJ_INVALID);
        netobj_error_free(error);
    }
    *in_tag = was;
    order(client, "import x %s", text);
    order(client, "release x");
    order(owner, "release x");
    EVENTUALLY(is_at(client, 0, 0) && is_at(owner, 0, 0));
}

TEST(a_dead_owner_is_unreachable_and_a_restarted_one_is_another_space) {
    struct agent *owner = agent_start(LISTEN), *client = agent_start("");
    introduce(client, "old", owner);
    agent_kill(owner);
    assert_error(attempt(client, "pid old"), NETOBJ_UNREACHABLE, owner->address);
    assert_error(attempt(client, "import x %s/door", owner->address), NETOBJ_UNREACHABLE,
                 "Connection refused");

    char options[256];
    snprintf(options, sizeof options, "listen=%s", owner->address);
    struct agent *restarted = agent_start(options);
    netobj_error *error = NULL;
    EVENTUALLY((netobj_error_free(error),
                netobj_error_code(error = attempt(client, "pid old")) != NETOBJ_UNREACHABLE));
    assert_error(error, NETOBJ_GONE, "restarted");
    introduce(client, "new", restarted);
    assert_int_equal(pid_behind(client, "new"), restarted->pid);
}

TEST(an_owner_that_closed_is_gone) {
    struct agent *owner = agent_start(LISTEN), *client = agent_start("");
    introduce(client, "x", owner);
    agent_stop(owner);
    assert_error(attempt(client, "pid x"), NETOBJ_GONE, "closed");
    order(client, "release x");
    EVENTUALLY(is_at(client, 0, 0));
}

static void *kill_when_waiting(void *argument) {
    struct agent *owner = argument;
    for (long long until = now_ms() + PATIENCE_MS; now_ms() < until && !events(owner, "waiting");)
        pause_before_retry();
    agent_kill(owner);
    return NULL;
}

TEST(a_call_says_whether_it_may_have_run) {
    struct agent *owner = agent_start(LISTEN);
    t_Node *door = door_of(space_start(""), owner);
    pthread_t killer;
    assert_int_equal(pthread_create(&killer, NULL, kill_when_waiting, owner), 0);
    netobj_error *during = t_Node_wait_for_gate(door, NULL);
    pthread_join(killer, NULL);
    netobj_error *after = t_Node_wait_for_gate(door, NULL);
    assert_true(netobj_error_may_have_run(during));
    assert_false(netobj_error_may_have_run(after));
    assert_error(during, NETOBJ_UNREACHABLE, "the connection broke");
    assert_error(after, NETOBJ_UNREACHABLE, "cannot connect");
}

TEST(a_call_to_a_stopped_owner_ends_with_the_lease_and_works_again_later) {
    struct agent *owner = agent_start(LISTEN), *client = agent_start("lease=1s");
    introduce(client, "owner", owner);
    order(client, "make owner x");
    EVENTUALLY(is_at(owner, 1, 0));
    agent_pause(owner);
    assert_error(attempt(client, "pid x"), NETOBJ_UNREACHABLE, "lease");
    agent_resume(owner);
    EVENTUALLY(succeeds(attempt(client, "pid x")));
    order(client, "release x");
    EVENTUALLY(is_at(owner, 0, 0));
}

TEST(a_reference_whose_owner_cannot_be_reached_is_not_taken) {
    struct agent *hidden = agent_start(""), *broker = agent_start(LISTEN "relay=off"),
                 *third = agent_start(LISTEN);
    introduce(hidden, "broker", broker);
    introduce(broker, "third", third);
    order(hidden, "new x");
    order(hidden, "give broker x");
    assert_error(attempt(broker, "give third x"), NETOBJ_UNREACHABLE, "needs the option `listen`");
    assert_non_null(strstr(broker->answer, "`relay=off`"));
    assert_int_equal(pid_behind(broker, "x"), hidden->pid);
    EVENTUALLY(is_at(third, 0, 0) && is_at(broker, 0, 2));
}

/* Every way for a call to fail, with a reference of ours in the call, and one of the owner's in the reply. */
TEST(references_in_failed_calls_and_replies_are_let_go) {
    struct agent *owner = agent_start(LISTEN);
    netobj_space *space = space_start("");
    t_Node *door = door_of(space, owner), *mine = node_new(space, "mine"), *made;
    char *text = NULL;
    t_Bytes none = {0}, huge = {calloc(65 << 20, 1), 65 << 20}, bytes;
    assert_error(t_Node_added(door, mine, NULL), NETOBJ_UNIMPLEMENTED, "no operation \"added\"");
    assert_error(t_Node_missing(door, mine, NULL), NETOBJ_UNIMPLEMENTED, "no method");
    assert_error(t_Node_echo((t_Node *)mirror_of(space, owner), mine, &made, NULL), NETOBJ_WRONG_TYPE, "");
    assert_error(t_Node_give_too_much(door, mine, &huge, 0, &bytes, &made, NULL), NETOBJ_LIMIT,
                 "call is over");
    assert_error(t_Node_give_too_much(door, mine, &none, 65 << 20, &bytes, &made, NULL), NETOBJ_LIMIT,
                 "reply is over");
    assert_error(t_Node_take_short(door, mine, "four", NULL), NETOBJ_INVALID, "bound");
    assert_error(t_Node_give_too_long(door, &made, &text, NULL), NETOBJ_INVALID, "bound");
    assert_error(t_Node_refuse(door, mine, &made, &text, NULL), NETOBJ_EXCEPTION, "t::Refused");
    assert_error(t_Node_raise_undeclared(door, mine, NULL), NETOBJ_FAILED, "t::Undeclared");
    assert_error(t_Node_give_up(door, &made, NULL), NETOBJ_FAILED, "disk");
    t_Bytes_clear(&huge);
    netobj_release(mine);
    EVENTUALLY(is_at(owner, 0, 0) && space_is_at(space, 0, 2));
    assert_int_equal(events(owner, "finalized:made"), 4);
    assert_ok(t_Node_pid(door, NULL, NULL));
}

TEST(references_in_a_call_to_a_dead_target_are_let_go) {
    struct agent *owner = agent_start(LISTEN "lease=1s"), *client = agent_start("");
    introduce(client, "owner", owner);
    order(client, "make owner x");
    agent_pause(client);
    EVENTUALLY(events(owner, "finalized:x") == 1);
    agent_resume(client);
    EVENTUALLY(succeeds(attempt(client, "pid owner")));
    order(client, "new y");
    assert_error(attempt(client, "give x y"), NETOBJ_GONE, "the object is gone");
    assert_error(attempt(client, "give owner x"), NETOBJ_GONE, "is gone");
    order(client, "release x y");
    EVENTUALLY(is_at(owner, 0, 0) && is_at(client, 0, 1));
}

TEST(misuse_of_the_api_is_an_error) {
    netobj_space *space = space_start("");
    t_Node *door = door_of(space, agent_start(LISTEN)), *mine = own(node_new(space, "mine"));
    char *text;
    assert_error(netobj_link(door, mine), NETOBJ_INVALID, "a surrogate, not a concrete object");
    assert_error(netobj_link(NULL, mine), NETOBJ_INVALID, "NULL");
    assert_error(netobj_export(space, "a/b", mine), NETOBJ_INVALID, "no slash");
    assert_error(netobj_export(NULL, "a", mine), NETOBJ_INVALID, "NULL");
    assert_error(netobj_to_text(NULL, &text), NETOBJ_INVALID, "NULL");
    assert_error(t_Node_import(space, NULL, &mine), NETOBJ_INVALID, "NULL");
    assert_null(mine);
    assert_error(netobj_error_new(NETOBJ_OK, "a\033b"), NETOBJ_FAILED, "a?b");
}

TEST(no_error_repeats_the_text_of_a_reference) {
    netobj_space *space = space_start("");
    char *text, line[1024];
    assert_ok(netobj_to_text(own(node_new(space, "secret")), &text));
    for (int i = 0; i < 2; i++) {
        snprintf(line, sizeof line, i ? "grpc://127.0.0.1:1 gave %s!" : "%s from grpc://127.0.0.1:1/", text);
        netobj_object *object;
        netobj_error *error = netobj_import(space, line, &object);
        assert_null(strstr(netobj_error_message(error), "netobj:"));
        assert_error(error, NETOBJ_INVALID, "damaged");
    }
    free(text);
}
