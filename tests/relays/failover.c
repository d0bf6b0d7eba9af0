/* A relay, or a connection that it needs, fails. The object must live if there is another way. */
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
