/* refs=indirect, between real processes. tests/sim/trees.c has the shapes of trees. */
#include "graphs.h"

enum { CHAIN = 4 };

static struct agent *owner, *chain[CHAIN];

static struct agent *start(const char *options) {
    ignore_the_refs_variable();
    return agent_start(format_text(LISTEN "refs=indirect %s", options));
}

/* The owner's "x" is passed down the chain, and only the last one keeps it. */
static void pass_down(const char *options) {
    owner = start(options);
    for (size_t i = 0; i < CHAIN; i++) {
        chain[i] = start(options);
        introduce(chain[i], "before", i ? chain[i - 1] : owner);
    }
    order(owner, "new x");
    for (size_t i = 0; i < CHAIN; i++) {
        order(chain[i], "fetch before x");
        order(i ? chain[i - 1] : owner, "release x");
    }
}

static bool is_gone(void) {
    return events(owner, "finalized:x") == 1;
}

static void assert_last_holds_it_alone(void) {
    struct agent *last = chain[CHAIN - 1];
    assert_int_equal(pid_behind(last, "x"), owner->pid);
    assert_false(is_gone());
    order(last, "release x");
    EVENTUALLY(is_gone());
}

TEST(two_spaces_pass_a_reference_while_its_owner_is_stopped) {
    owner = start("lease=1h");
    struct agent *first = start("lease=1h"), *second = start("lease=1h");
    introduce(first, "door", owner);
    introduce(first, "second", second);
    order(first, "make door x");
    agent_pause(owner);
    for (int round = 0; round < 20; round++) {
        order(first, "give second x");
        order(first, "release x");
        order(first, "fetch second x");
        order(second, "release x");
    }
    order(first, "give second x");
    order(first, "release x");
    agent_resume(owner);
    assert_int_equal(pid_behind(second, "x"), owner->pid);
    order(second, "release x");
    EVENTUALLY(is_gone());
}

static struct agent *client, *holder, *stranger;

/* A client that listens nowhere gets the owner's "x", and gives it to the holder. */
static void give_to_holder(const char *options) {
    owner = start(options);
    holder = start(options);
    stranger = start(options);
    client = agent_start(format_text("refs=indirect %s", options));
    introduce(client, "owner", owner);
    introduce(client, "holder", holder);
    order(client, "make owner x");
    order(client, "give holder x");
}

static void assert_stranger_has_borrowed_it(void) {
    assert_int_equal(count(stranger, NETOBJ_COUNT_BORROWED), 1);
    agent_resume(owner);
    order(client, "release x");
    order(holder, "release x");
    assert_int_equal(pid_behind(stranger, "x"), owner->pid);
    assert_false(is_gone());
    order(stranger, "release x");
    EVENTUALLY(is_gone());
}

/* The stranger is stopped until the holder's call waits for the connection, so the call follows the first
 * packet at once. */
static void hand_off_on_a_new_connection(const char *options) {
    give_to_holder(options);
    introduce(client, "stranger", stranger);
    agent_pause(owner);
    agent_pause(stranger);
    order(client, "give holder stranger");
    agent_send(holder, "give stranger x");
    advance_clock_ms(50);
    agent_resume(stranger);
    assert_ok(agent_receive(holder));
    assert_stranger_has_borrowed_it();
}

TEST(the_first_call_to_a_space_lends_a_reference_whose_owner_is_stopped) {
    hand_off_on_a_new_connection("lease=4s");
}

TEST(the_first_call_to_a_space_that_traces_lends_a_reference_whose_owner_is_stopped) {
    hand_off_on_a_new_connection("lease=4s cycles=trace");
}

/* Two spaces that hold nothing of each other's send no pings, and keep their connection for a lease. */
TEST(a_call_on_a_connection_that_was_idle_lends_a_reference_whose_owner_is_stopped) {
    give_to_holder("lease=4s");
    introduce(holder, "stranger", stranger);
    order(holder, "release stranger");
    advance_clock_ms(3200);
    agent_pause(owner);
    introduce(holder, "stranger", stranger);
    order(holder, "give stranger x");
    assert_stranger_has_borrowed_it();
}

TEST(a_space_stays_in_the_tree_for_its_children_until_a_call_reroots_them) {
    pass_down("");
    for (size_t i = 0; i + 1 < CHAIN; i++)
        EVENTUALLY(count(chain[i], NETOBJ_COUNT_WAYPOINTS) == 1 &&
                   count(chain[i], NETOBJ_COUNT_SURROGATES) == 1);
    assert_int_equal(count(owner, NETOBJ_COUNT_CLIENTS), 1);
    assert_int_equal(count(chain[CHAIN - 1], NETOBJ_COUNT_BORROWED), 1);
    assert_int_equal(pid_behind(chain[CHAIN - 1], "x"), owner->pid);
    for (size_t i = 0; i < CHAIN; i++)
        EVENTUALLY(count(chain[i], NETOBJ_COUNT_WAYPOINTS) + count(chain[i], NETOBJ_COUNT_BORROWED) == 0);
    assert_last_holds_it_alone();
}

TEST(a_hand_off_costs_one_message) {
    enum { COUNT = 200 };
    owner = start("lease=1h");
    struct agent *broker = start("lease=1h"), *taker = start("lease=1h");
    introduce(broker, "door", owner);
    introduce(taker, "door", owner);
    introduce(taker, "broker", broker);
    order(broker, "make door x");
    EVENTUALLY(is_at(owner, 1, 0) && is_at(broker, 0, 2));
    struct agent *all[] = {owner, broker, taker};
    long sent = 0;
    for (size_t i = 0; i < 3; i++)
        sent -= count(all[i], NETOBJ_COUNT_MESSAGES);
    for (int i = 0; i < COUNT; i++) {
        order(taker, "fetch broker x");
        order(taker, "release x");
    }
    EVENTUALLY(count(broker, NETOBJ_COUNT_CLIENTS) == 1 && count(broker, NETOBJ_COUNT_PINS) == 0);
    for (size_t i = 0; i < 3; i++)
        sent += count(all[i], NETOBJ_COUNT_MESSAGES);
    assert_in_range(sent, 1, COUNT);
}

TEST(the_last_holder_keeps_it_when_all_above_it_are_killed) {
    pass_down("lease=3s");
    for (size_t i = 0; i + 1 < CHAIN; i++)
        agent_kill(chain[i]);
    EVENTUALLY(count(owner, NETOBJ_COUNT_EVICTIONS) == 1);
    assert_last_holds_it_alone();
}

TEST(the_last_holder_keeps_it_when_one_far_above_it_is_stopped) {
    pass_down("lease=3s");
    agent_pause(chain[0]);
    EVENTUALLY(count(owner, NETOBJ_COUNT_EVICTIONS) == 1);
    assert_last_holds_it_alone();
    agent_kill(chain[0]);
}

TEST(a_parent_counts_the_eviction_of_a_dead_child_that_has_only_borrowed) {
    owner = start("lease=3s");
    struct agent *parent = start("lease=3s"), *child = start("lease=3s");
    introduce(parent, "owner", owner);
    introduce(parent, "child", child);
    order(parent, "make owner x");
    order(parent, "give child x");
    order(parent, "release x");
    assert_int_equal(count(child, NETOBJ_COUNT_BORROWED), 1);
    EVENTUALLY(count(parent, NETOBJ_COUNT_PINS) == 0);
    agent_kill(child);
    EVENTUALLY(is_gone());
    assert_int_equal(count(parent, NETOBJ_COUNT_EVICTIONS), 1);
}

TEST(a_space_in_the_middle_that_closes_hands_over_and_waits_for_no_lease) {
    pass_down("lease=1h");
    agent_stop(chain[1]);
    agent_stop(chain[0]);
    EVENTUALLY(count(chain[2], NETOBJ_COUNT_BORROWED) == 0);
    assert_false(is_gone());
    order(chain[CHAIN - 1], "release x");
    EVENTUALLY(is_gone());
}

TEST(a_space_that_closes_while_its_child_is_stopped_leaves_it_the_lease) {
    pass_down("lease=1h");
    agent_pause(chain[1]);
    agent_stop(chain[0]);
    advance_clock_ms(300);
    agent_resume(chain[1]);
    assert_int_equal(pid_behind(chain[CHAIN - 1], "x"), owner->pid);
}

TEST(a_dead_leaf_is_dropped_after_its_lease) {
    pass_down("lease=2s");
    agent_kill(chain[CHAIN - 1]);
    EVENTUALLY(is_gone());
    for (size_t i = 0; i + 1 < CHAIN; i++)
        EVENTUALLY(count(chain[i], NETOBJ_COUNT_WAYPOINTS) == 0);
}

TEST(a_revocation_reaches_the_leaves_and_a_waypoint_watches_no_more) {
    owner = start("");
    struct agent *middle = start(""), *leaf = start("");
    netobj_space *space = space_start("");
    t_Service *service = service_of(space, owner);
    t_Node *x;
    introduce(middle, "door", owner);
    introduce(leaf, "middle", middle);
    order(owner, "new x");
    order(middle, "fetch door x");
    order(leaf, "fetch middle x");
    order(middle, "watch x");
    order(leaf, "watch x");
    order(middle, "release x");
    EVENTUALLY(count(middle, NETOBJ_COUNT_WAYPOINTS) == 1);
    assert_ok(t_Node_fetch(door_of(space, owner), "x", &x, NULL));
    assert_ok(t_Service_revoke(service, own(x), NULL));
    char told[16];
    snprintf(told, sizeof told, "told:%d", NETOBJ_REASON_REVOKED);
    EVENTUALLY(events(leaf, told) == 1);
    EVENTUALLY(count(middle, NETOBJ_COUNT_WAYPOINTS) == 0);
    assert_int_equal(events(middle, told), 0);
}

TEST(a_cycle_through_a_lent_reference_is_collected_and_not_before) {
    struct agent *a = start("cycles"), *b = start("cycles"), *broker = start("");
    introduce(a, "broker", broker);
    introduce(b, "broker", broker);
    order(a, "new p");
    order(b, "new q");
    order(a, "give broker p");
    order(b, "give broker q");
    order(a, "fetch broker q");
    order(b, "fetch broker p");
    assert_int_equal(count(a, NETOBJ_COUNT_BORROWED) + count(b, NETOBJ_COUNT_BORROWED), 2);
    order(a, "link p q");
    order(b, "link q p");
    order(broker, "release p q");
    order(a, "release p q");
    order(b, "release p");
    EVENTUALLY(count(broker, NETOBJ_COUNT_WAYPOINTS) == 0 && count(a, NETOBJ_COUNT_TRACES) > 0);
    assert_int_equal(events(a, "finalized:p"), 0);
    order(b, "release q");
    EVENTUALLY(events(a, "finalized:p") && events(b, "finalized:q"));
}

TEST(spaces_with_listing_share_a_tree_with_those_that_lend) {
    ignore_the_refs_variable();
    owner = agent_start(LISTEN);
    struct agent *path[] = {start(""), start(""), agent_start(LISTEN), start("")};
    order(owner, "new x");
    for (size_t i = 0; i < 4; i++) {
        struct agent *before = i ? path[i - 1] : owner;
        introduce(path[i], "before", before);
        order(path[i], "fetch before x");
        order(before, "release x");
        assert_int_equal(count(path[i], NETOBJ_COUNT_BORROWED), i == 1);
    }
    EVENTUALLY(count(path[0], NETOBJ_COUNT_WAYPOINTS) == 0);
    assert_false(is_gone());
    order(path[3], "release x");
    EVENTUALLY(is_gone());
}
