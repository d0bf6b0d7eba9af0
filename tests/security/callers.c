/* A method asks who called. certificates.c has the names in certificates. */
#include "harness.h"

#include <unistd.h>

static void assert_caller(t_Node *node, const char *space, long long user) {
    char *text;
    assert_ok(t_Node_who(node, &text, NULL));
    assert_string_equal(text, format_text("%s - %lld", space, user));
    free(text);
}

TEST(a_method_learns_the_callers_space_and_on_unix_its_user) {
    struct agent *owner = agent_start(LISTEN);
    netobj_space *space = space_start("");
    long long user = transport_is("unix") ? (long long)geteuid() : -1;
    t_Node *door = door_of(space, owner);
    assert_int_equal(strspn(netobj_id(space), "0123456789abcdef"), 32);
    assert_caller(door, netobj_id(space), user);
    assert_ok(t_Node_keep(door, "callback", own(node_new(space, "callback")), NULL));
    const char *expected = format_text("%s - %lld", order(owner, "id"), user);
    assert_string_equal(order(owner, "who callback"), expected);
}

TEST(a_call_on_a_concrete_object_comes_from_its_own_space) {
    netobj_space *space = space_start("");
    assert_caller(own(node_new(space, "a")), netobj_id(space), geteuid());
    netobj_call *call = call_with_timeout(-1);
    assert_true(!netobj_caller_space(call) && !netobj_caller_certificate(NULL) &&
                netobj_caller_user(call) == -1);
}

TEST(another_user_is_named) {
    if (geteuid() != 0 || !transport_is("unix"))
        skip();
    struct agent *owner = agent_start(LISTEN "users=1234"), *client = agent_start_as(1234, "");
    introduce(client, "x", owner);
    assert_non_null(strstr(order(client, "who x"), " - 1234"));
}

static char *address_seen;

static netobj_error *note_address(SELF, CALL) {
    free(address_seen);
    address_seen = strdup(netobj_caller_address(call) ? netobj_caller_address(call) : "none");
    return NULL;
}

TEST(a_method_learns_the_address_that_a_tcp_connection_comes_from) {
    static const t_Node_methods methods = {.open_gate = note_address};
    netobj_space *owner = space_start(LISTEN);
    t_Node *node = own(t_Node_new(owner, &methods, NULL));
    assert_ok(t_Node_open_gate(own(seen_from(space_start(""), node)), NULL));
    if (transport_is("unix")) {
        assert_string_equal(address_seen, "none");
    } else {
        assert_memory_equal(address_seen, "127.0.0.1:", strlen("127.0.0.1:"));
        assert_in_range(strtol(strchr(address_seen, ':') + 1, NULL, 10), 1, 65535);
        assert_string_not_equal(strchr(address_seen, ':'), strrchr(netobj_address(owner), ':'));
    }
    assert_ok(t_Node_open_gate(node, NULL));
    assert_string_equal(address_seen, "none");
}
