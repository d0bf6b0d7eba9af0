/* References to objects whose owners listen nowhere, passed on to spaces that those owners don't know. */
#include "graphs.h"

static struct agent *owner, *broker;

/* The broker holds the owner's "x", and the owner does not. */
static void start_broker(const char *options) {
    broker = agent_start(format_text(LISTEN "%s", options));
    owner = agent_start(options);
    introduce(owner, "broker", broker);
    order(owner, "new x");
    order(owner, "give broker x");
    order(owner, "release x");
}

static struct agent *start_consumer(const char *options) {
    struct agent *consumer = agent_start(options);
    introduce(consumer, "broker", broker);
    order(consumer, "fetch broker x");
    assert_int_equal(pid_behind(consumer, "x"), owner->pid);
    return consumer;
}

static t_Node *fetch_here(netobj_space *space) {
    t_Node *x;
    assert_ok(t_Node_fetch(door_of(space, broker), "x", &x, NULL));
    return own(x);
}

TEST(a_callback_that_is_passed_on_works_for_both_and_goes_with_the_last) {
    start_broker("");
    struct agent *consumer = start_consumer("");
    assert_int_equal(pid_behind(broker, "x"), owner->pid);
    assert_true(count(consumer, NETOBJ_COUNT_RELAYED) == 1 && count(broker, NETOBJ_COUNT_CIRCUITS) == 1);
    const char *expected = format_text("%s - -1", order(consumer, "id"));
    assert_string_equal(order(consumer, "who x"), expected);

    order(broker, "release x");
    EVENTUALLY(is_at(broker, 0, 0));
    assert_int_equal(pid_behind(consumer, "x"), owner->pid);
    order(consumer, "release x");
    EVENTUALLY(is_at(owner, 0, 1));
}

TEST(a_route_lasts_while_it_is_needed_and_leaves_nothing_behind) {
    start_broker("lease=1s");
    struct agent *consumer = start_consumer("lease=1s");
    order(broker, "release x");
    order(owner, "release broker");
    order(consumer, "release broker");
    long packets = count(owner, NETOBJ_COUNT_PACKETS);
    EVENTUALLY(count(owner, NETOBJ_COUNT_PACKETS) > packets + 40); /* pings, for some leases */
    assert_int_equal(pid_behind(consumer, "x"), owner->pid);
    order(consumer, "release x");
    EVENTUALLY(count(owner, NETOBJ_COUNT_PEERS) + count(broker, NETOBJ_COUNT_PEERS) +
                   count(consumer, NETOBJ_COUNT_PEERS) ==
               0);
    assert_true(is_at(owner, 0, 0) && count(broker, NETOBJ_COUNT_CIRCUITS) == 0);
}

TEST(large_values_callbacks_and_pipelining_pass_through) {
    start_broker("");
    netobj_space *space = space_start("");
    t_Node *x = fetch_here(space), *mine = own(node_new(space, "mine")), *made, *pipelined;
    int32_t depth = 0;
    assert_ok(t_Node_bounce(x, mine, 20, &depth, NULL));
    assert_int_equal(depth, 21);

    t_Bytes ballast = {calloc(5 << 20, 1), 5 << 20}, back;
    assert_ok(t_Node_give_too_much(x, mine, &ballast, 7 << 20, &back, &made, NULL));
    assert_int_equal(back.count, 7 << 20);
    t_Bytes_clear(&ballast);
    t_Bytes_clear(&back);
    netobj_release(made);

    netobj_future *future;
    int32_t pid;
    assert_ok(t_Node_make_start(x, "next", &future, NULL));
    assert_ok(t_Node_make_pipeline(future, &pipelined));
    netobj_future_drop(future);
    assert_ok(t_Node_pid(own(pipelined), &pid, NULL));
    assert_int_equal(pid, owner->pid);
}

TEST(calls_to_a_relay_and_through_it_may_share_a_write) {
    start_broker("");
    netobj_space *space = space_start("");
    t_Node *targets[] = {fetch_here(space), door_of(space, broker)};
    for (int round = 0; round < 100; round++) {
        netobj_future *futures[4];
        assert_ok(t_Node_pid(targets[0], NULL, NULL));
        for (int i = 0; i < 4; i++)
            assert_ok(t_Node_pid_start(targets[i % 2], &futures[i], NULL));
        for (int i = 0; i < 4; i++)
            assert_ok(t_Node_pid_finish(futures[i], NULL));
    }
}

TEST(a_consumer_that_closes_or_dies_lets_go) {
    start_broker("");
    struct agent *consumer = start_consumer("");
    order(consumer, "make x y");
    agent_stop(consumer); /* the lease is longer than our patience */
    EVENTUALLY(is_at(owner, 1, 1) && count(broker, NETOBJ_COUNT_CIRCUITS) == 0);

    start_broker("lease=1s");
    consumer = start_consumer("");
    order(consumer, "make x y");
    agent_kill(consumer);
    EVENTUALLY(is_at(owner, 1, 1) && count(broker, NETOBJ_COUNT_CIRCUITS) == 0);
}

TEST(an_owner_that_closes_is_gone_and_one_that_dies_is_unreachable) {
    start_broker("");
    struct agent *consumer = start_consumer("");
    agent_stop(owner);
    EVENTUALLY(count(consumer, NETOBJ_COUNT_RELAYED) == 0);
    assert_error(attempt(consumer, "pid x"), NETOBJ_GONE, "has closed");

    start_broker("");
    consumer = start_consumer("");
    agent_kill(owner);
    EVENTUALLY(count(consumer, NETOBJ_COUNT_RELAYED) == 0);
    assert_error(attempt(consumer, "pid x"), NETOBJ_UNREACHABLE, "it has no connection to that space");
}

TEST(a_relays_death_is_named_and_the_owner_frees_what_was_held_through_it) {
    start_broker("lease=1s");
    netobj_space *space = space_start("");
    t_Node *x = fetch_here(space);
    netobj_future *waiting;
    assert_ok(t_Node_wait_for_gate_start(x, &waiting, NULL));
    EVENTUALLY(events(owner, "waiting") == 1);
    agent_kill(broker);
    const char *named = format_text("the relay at %s", broker->address);
    netobj_error *error = t_Node_wait_for_gate_finish(waiting);
    assert_true(netobj_error_may_have_run(error));
    assert_error(error, NETOBJ_UNREACHABLE, named);
    error = t_Node_pid(x, NULL, NULL);
    assert_false(netobj_error_may_have_run(error));
    assert_error(error, NETOBJ_UNREACHABLE, named);
    order(owner, "open-gate");
    EVENTUALLY(is_at(owner, 0, 1));
}

TEST(a_consumer_that_listens_is_dialled_by_the_owner_and_outlives_the_broker) {
    start_broker("");
    struct agent *consumer = start_consumer(LISTEN);
    EVENTUALLY(count(consumer, NETOBJ_COUNT_RELAYED) == 0 && count(broker, NETOBJ_COUNT_CIRCUITS) == 0);
    agent_stop(broker);
    assert_int_equal(pid_behind(consumer, "x"), owner->pid);
}

TEST(a_producer_that_listens_is_called_directly_after_the_broker_exits) {
    struct agent *producer = agent_start(LISTEN), *consumer = agent_start("");
    broker = agent_start(LISTEN);
    introduce(broker, "x", producer);
    introduce(consumer, "broker", broker);
    order(consumer, "fetch broker x");
    EVENTUALLY(count(consumer, NETOBJ_COUNT_RELAYED) == 0);
    agent_stop(broker);
    assert_int_equal(pid_behind(consumer, "x"), producer->pid);
}

TEST(a_chain_of_relays_carries_calls_and_a_goodbye) {
    start_broker("");
    struct agent *holder = start_consumer("");
    for (int hop = 0; hop < 3; hop++) {
        struct agent *next =
            agent_start(format_text(LISTEN "advertise=unix:@nowhere-%d dial=none", (int)owner->pid));
        introduce(holder, "next", next);
        order(holder, "give next x");
        order(holder, "release x");
        assert_int_equal(pid_behind(next, "x"), owner->pid);
        holder = agent_start("");
        introduce(holder, "last", next);
        order(holder, "fetch last x");
        order(next, "release x");
    }
    order(broker, "release x");
    assert_int_equal(pid_behind(holder, "x"), owner->pid);
    agent_stop(holder);
    EVENTUALLY(is_at(owner, 0, 1));
}

TEST(a_reference_handed_on_over_a_relay_uses_that_relay_and_not_its_sender) {
    start_broker("");
    struct agent *first = start_consumer(""), *second = agent_start("");
    introduce(second, "broker", broker);
    order(second, "new inbox");
    order(second, "give broker inbox");
    order(first, "fetch broker inbox");
    order(first, "give inbox x");
    agent_stop(first);
    assert_int_equal(pid_behind(second, "x"), owner->pid);
}

TEST(a_cycle_between_two_spaces_that_listen_nowhere_goes) {
    start_broker("cycles=trace");
    struct agent *consumer = start_consumer("cycles=trace");
    order(consumer, "new y");
    order(consumer, "link y x");
    order(consumer, "give x y");
    order(owner, "fetch broker x");
    order(owner, "link x y");
    order(owner, "release x y");
    order(broker, "release x");
    order(consumer, "release x");
    assert_true(events(owner, "finalized:x") == 0);
    order(consumer, "release y");
    EVENTUALLY(is_at(owner, 0, 1) && is_at(consumer, 0, 1));
}

TEST(a_relay_counts_its_circuits_among_its_connections) {
    start_broker("max-connections=2");
    struct agent *consumer = agent_start("");
    introduce(consumer, "broker", broker);
    assert_error(attempt(consumer, "fetch broker x"), NETOBJ_UNREACHABLE, "`max-connections`");
    EVENTUALLY(is_at(broker, 0, 1) && is_at(consumer, 0, 1));
}
