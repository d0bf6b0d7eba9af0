/* A relay, or a connection that it needs, fails. The object must live if there is another way. */
#include "impostor.h"
#include "proxy.h"

#define QUICK "lease=4s handshake-timeout=3s "

static struct agent *owner, *first, *second, *consumer;

static bool hold_all(enum direction direction UNUSED, struct frame *frame UNUSED) {
    return true;
}

/* The owner reaches the first relay by its `address`, and the consumer by the one given. */
static void start_first_route(const char *owner_options, const char *address) {
    owner = agent_start(owner_options);
    consumer = agent_start(QUICK);
    introduce(owner, "first", first);
    order(consumer, "import first %s/door", address);
    order(owner, "new x");
    order(owner, "give first x");
    order(consumer, "fetch first x");
    order(first, "release x");
}

/* In the end only the consumer holds the object, and it holds nothing of the second relay's. */
static void offer_second_relay(void) {
    second = agent_start(LISTEN QUICK);
    introduce(owner, "second", second);
    introduce(consumer, "second", second);
    order(owner, "give second x");
    order(consumer, "fetch second x");
    order(consumer, "release second");
    order(second, "release x");
    order(owner, "release x");
}

static void assert_second_takes_over(void) {
    EVENTUALLY(count(second, NETOBJ_COUNT_CIRCUITS) > 0 || events(owner, "finalized:x"));
    EVENTUALLY(succeeds(attempt(consumer, "pid x")) || events(owner, "finalized:x"));
    assert_int_equal(events(owner, "finalized:x"), 0);
}

TEST(a_space_that_passed_it_on_long_ago_takes_a_dead_relays_place) {
    first = agent_start(LISTEN QUICK);
    start_first_route(QUICK, first->address);
    offer_second_relay();
    EVENTUALLY(count(second, NETOBJ_COUNT_PEERS) ==
               1); /* a lease has passed, and it has forgotten the consumer */
    agent_kill(first);
    assert_second_takes_over();
}

TEST(forged_references_do_not_push_out_the_relays_that_are_known) {
    first = agent_start(LISTEN QUICK);
    start_first_route(QUICK, first->address);
    offer_second_relay();
    order(consumer, "new target");
    wire_Call header = call_on(reference_of(consumer, "target"), "pid");
    wire_References *forged = reference_of(consumer, "x");
    forged->objects.items->tag.low++;
    struct impostor *forger = impostor_lure(consumer);
    for (uint64_t i = 1; i <= 10; i++) {
        forged->owners.items->relay = (gc_SpaceId){i, i};
        impostor_call(forger, header, (struct span){0}, forged);
        assert_error(impostor_await_reply(forger), NETOBJ_GONE, "is gone");
    }
    impostor_hang_up(forger);
    assert_error(agent_receive(consumer), NETOBJ_UNREACHABLE, "");
    agent_kill(first);
    assert_second_takes_over();
}

TEST(a_relay_that_cannot_hear_the_owner_does_not_use_up_the_lease) {
    first = proxy_start_with_owner(QUICK);
    const char *own_address = format_text("%s", order(first, "address"));
    start_first_route(format_text(LISTEN QUICK "advertise=%s", first->address), own_address);
    offer_second_relay();
    proxy_filter(hold_all);
    assert_second_takes_over();
}

/* After a cut both ends dial, which sooner or later leaves two routes. */
TEST(two_routes_that_stall_together_are_replaced) {
    first = proxy_start_with_owner(QUICK);
    start_first_route(QUICK, first->address);
    for (int cuts = 0; cuts < 10 && count(consumer, NETOBJ_COUNT_RELAYED) < 2; cuts++) {
        proxy_cut(false);
        EVENTUALLY(succeeds(attempt(consumer, "pid x")));
    }
    offer_second_relay();
    proxy_filter(hold_all);
    assert_second_takes_over();
}

TEST(a_relayed_route_comes_back_with_the_connection_that_carried_it) {
    struct agent *broker = proxy_start_with_owner("");
    struct agent *hidden = agent_start("");
    consumer = agent_start("");
    introduce(hidden, "broker", broker);
    introduce(consumer, "broker", broker);
    order(hidden, "new x");
    order(hidden, "give broker x");
    order(consumer, "fetch broker x");
    order(hidden, "release x broker");
    order(consumer, "release broker");
    order(broker, "release x");
    EVENTUALLY(is_at(broker, 0, 0) && is_at(hidden, 1, 0) && is_at(consumer, 0, 1));
    proxy_cut(false);
    EVENTUALLY(succeeds(attempt(consumer, "pid x")));
    order(consumer, "release x");
    EVENTUALLY(is_at(hidden, 0, 0));
}

/* Each search would start the other again, with no rest between. */
TEST(two_dead_spaces_that_are_each_others_relays_are_not_dialled_without_pause) {
    struct agent *pair[] = {agent_start(LISTEN), agent_start(LISTEN)};
    consumer = agent_start("");
    for (int i = 0; i < 2; i++) {
        introduce(pair[i], "other", pair[!i]);
        introduce(consumer, "door", pair[i]);
        order(consumer, "fetch door other");
        order(consumer, "import kept%d %s", i, order(consumer, "text other"));
    }
    agent_kill(pair[0]);
    agent_kill(pair[1]);
    assert_error(attempt(consumer, "pid kept0"), NETOBJ_UNREACHABLE, "");
    EVENTUALLY(is_mostly_asleep(consumer->pid));
}

/* Only 64 are dialled at a time, and these dials hang. */
TEST(owners_that_a_relay_has_reached_leave_their_turns_to_others) {
    enum { OWNERS = 66 };
    struct agent *asleep = agent_start(LISTEN);
    agent_pause(asleep);
    first = agent_start(LISTEN);
    t_Node *door = door_of(space_start("handshake-timeout=5m"), first);
    netobj_future *fetches[OWNERS];
    for (int i = 0; i < OWNERS; i++) {
        netobj_space *space = space_start(format_text(LISTEN "advertise=%s", asleep->address));
        assert_ok(
            t_Node_keep(door_of(space, first), format_text("kept%d", i), own(node_new(space, "x")), NULL));
        assert_ok(t_Node_fetch_start(door, format_text("kept%d", i), &fetches[i], NULL));
    }
    for (int i = 0; i < OWNERS; i++)
        assert_ok(t_Node_fetch_finish(fetches[i], NULL));
}
