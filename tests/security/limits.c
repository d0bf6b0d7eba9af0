/* Each limit, as an honest program meets it: a quick error that names the option, and all goes on. */
#include "harness.h"

static netobj_error *echo(t_Mirror *mirror, size_t size) {
    t_Bytes sent = {calloc(size, 1), size}, back;
    netobj_error *error = t_Mirror_echo(mirror, &sent, &back, NULL);
    t_Bytes_clear(&sent);
    t_Bytes_clear(&back);
    return error;
}

TEST(the_smaller_of_the_two_message_limits_holds_and_nothing_is_sent) {
    struct agent *small = agent_start(LISTEN "max-message=64KiB"), *usual = agent_start(LISTEN);
    t_Mirror *mirror = mirror_of(space_start(""), small);
    netobj_error *error = echo(mirror, 64 << 10);
    assert_false(netobj_error_may_have_run(error));
    assert_error(error, NETOBJ_LIMIT,
                 "the call is over 65536 bytes, which is the receiver's option `max-message`");
    assert_ok(echo(mirror, 63 << 10));

    netobj_space *modest = space_start("max-message=1MiB");
    assert_error(echo(mirror_of(modest, usual), 1 << 20), NETOBJ_LIMIT, "the sender's option `max-message`");
    t_Node *made;
    t_Bytes bytes;
    assert_error(
        t_Node_give_too_much(door_of(modest, usual), NULL, &(t_Bytes){0}, 2 << 20, &bytes, &made, NULL),
        NETOBJ_LIMIT, "the reply is over 1048576 bytes, which is the receiver's option `max-message`");
    EVENTUALLY(is_at(usual, 0, 0));
}

TEST(the_message_limit_can_be_raised) {
    assert_ok(
        echo(mirror_of(space_start("max-message=80MiB"), agent_start(LISTEN "max-message=80MiB")), 65 << 20));
}

TEST(a_message_may_be_larger_than_28_bits_can_say) {
    if (!transport_is("tcp") || IS_SANITIZED) /* it takes gigabytes of memory */
        skip();
    const char *options = LISTEN "max-message=1GiB";
    assert_ok(echo(mirror_of(space_start(options), agent_start(options)), 257 << 20));
}

TEST(each_side_limits_the_nesting_and_references_near_the_top_are_let_go) {
    enum { LEVELS = 100000 };
    struct agent *usual = agent_start(LISTEN), *deep = agent_start(LISTEN "max-depth=1000");
    netobj_space *space = space_start("max-depth=1000");
    t_Mirror *mirror = mirror_of(space, usual);
    t_Tree *levels = calloc(LEVELS, sizeof *levels);
    t_Node *leaf = node_new(space, "leaf");
    for (size_t i = 0; i + 1 < LEVELS; i++)
        levels[i] = (t_Tree){.leaf = leaf, .children = {&levels[i + 1], 1}};
    assert_error(t_Mirror_take_tree(mirror, levels, NULL), NETOBJ_LIMIT,
                 "1000 deep: see the option `max-depth`");
    assert_error(t_Mirror_take_tree(mirror, &levels[LEVELS - 499], NULL), NETOBJ_LIMIT, "than 100 deep");
    assert_ok(t_Mirror_take_tree(mirror_of(space, deep), &levels[LEVELS - 499], NULL));
    free(levels);
    netobj_release(leaf);
    EVENTUALLY(is_at(usual, 0, 0) && is_at(deep, 0, 0) && space_is_at(space, 0, 2));
}

static netobj_error *set_others(netobj_space *space, t_Node *door, size_t count) {
    t_Nodes nodes = {calloc(count, sizeof(t_Node *)), count};
    for (size_t i = 0; i < count; i++)
        nodes.items[i] = node_new(space, "other");
    netobj_error *error = t_Node_set_others(door, &nodes, NULL);
    t_Nodes_clear(&nodes);
    return error;
}

TEST(each_side_limits_the_references_in_a_message) {
    struct agent *owner = agent_start(LISTEN "max-references=10");
    netobj_space *space = space_start("max-references=20");
    t_Node *door = door_of(space, owner);
    assert_error(set_others(space, door, 21), NETOBJ_LIMIT,
                 "over 20 references, which is the sender's option `max-references`");
    assert_error(set_others(space, door, 11), NETOBJ_LIMIT,
                 "over 10 references, which is the receiver's option `max-references`");
    EVENTUALLY(is_at(owner, 0, 0) && space_is_at(space, 0, 1));
    assert_ok(set_others(space, door, 10));

    netobj_space *reader = space_start("max-references=9");
    t_Nodes nodes;
    assert_error(t_Node_get_others(door_of(reader, owner), &nodes, NULL), NETOBJ_LIMIT,
                 "receiver's option `max-references`");
    EVENTUALLY(is_at(owner, 0, 10) && space_is_at(reader, 0, 1));
}

TEST(a_peer_holds_only_so_many_references_however_it_comes_by_them) {
    ignore_the_refs_variable(); /* the owner has no say in a loan */
    struct agent *owner = agent_start(LISTEN "max-held=3"), *greedy = agent_start(LISTEN),
                 *modest = agent_start("");
    introduce(greedy, "door", owner);
    introduce(modest, "door", owner);
    introduce(modest, "greedy", greedy);
    EVENTUALLY(succeeds(attempt(greedy, "make door a")));
    EVENTUALLY(succeeds(attempt(greedy, "make door b")));
    assert_error(attempt(greedy, "make door c"), NETOBJ_LIMIT,
                 "over 3 references, which is the sender's option `max-held`");
    EVENTUALLY(succeeds(attempt(modest, "make door c")));
    assert_error(attempt(modest, "give greedy c"), NETOBJ_LIMIT, "`max-held`");
    assert_error(attempt(greedy, "import c %s", order(modest, "text c")), NETOBJ_LIMIT, "`max-held`");
    introduce(greedy, "again", owner);

    order(greedy, "release a");
    EVENTUALLY(succeeds(attempt(modest, "give greedy c")));
    assert_int_equal(pid_behind(greedy, "b") + pid_behind(greedy, "c"), 2 * owner->pid);
    EVENTUALLY(is_at(owner, 2, 0));
}

TEST(a_full_space_tells_a_newcomer_why_and_serves_the_rest) {
    struct agent *owner = agent_start(LISTEN "max-connections=2");
    struct agent *first = agent_start(""), *second = agent_start(""), *third = agent_start("");
    introduce(first, "x", owner);
    introduce(second, "x", owner);
    assert_error(attempt(third, "import x %s/door", owner->address), NETOBJ_LIMIT, "`max-connections`");
    assert_int_equal(pid_behind(first, "x"), owner->pid);
    agent_stop(second);
    EVENTUALLY(succeeds(attempt(third, "import x %s/door", owner->address)));
}

TEST(the_bytes_of_calls_under_way_are_limited) {
    struct agent *owner = agent_start(LISTEN "max-message=1MiB max-backlog=1MiB workers=1");
    netobj_space *space = space_start("");
    t_Service *service = service_of(space, owner);
    t_Bytes ballast = {calloc(600 << 10, 1), 600 << 10};
    netobj_future *futures[2];
    assert_ok(t_Service_pass_later(service, &(t_Services){0}, t_Errand_AWAIT_GATE, NULL));
    for (int i = 0; i < 2; i++)
        assert_ok(t_Service_record_start(service, i, NULL, &ballast, &futures[i], NULL));
    t_Bytes_clear(&ballast);
    assert_error(t_Service_record_finish(futures[1]), NETOBJ_LIMIT, "`max-backlog`");
    netobj_future_drop(futures[0]);
}

TEST(bad_limits_are_named_with_what_they_take) {
    assert_ok(try_options("max-message=4096 max-backlog=1.5GiB handshake-timeout=1m frame-timeout=100ms"));
    assert_error(try_options("max-message=64M"), NETOBJ_INVALID, "a size from 4KiB to 1GiB, such as 16MiB");
    assert_error(try_options("max-backlog=1MiB"), NETOBJ_INVALID, "less than `max-message`");
    assert_error(try_options("max-depth=1001"), NETOBJ_INVALID, "from 1 to 1000");
    assert_error(try_options("max-held=0"), NETOBJ_INVALID, "from 1 to");
    assert_error(try_options("frame-timeout=5"), NETOBJ_INVALID, "from 100ms to 24h");
    assert_error(try_options("max-size=5"), NETOBJ_INVALID, "did you mean max-message or");
}
