/* A reference leads to an owner that the receiver has no session with yet, and a connection on the way
 * breaks.
 */
#include "proxy.h"

#define PATIENT "lease=1h "

static struct agent *owner, *broker, *consumer;

static bool hold_all(enum direction direction UNUSED, struct frame *frame UNUSED) {
    return true;
}

static bool hold_relayed(enum direction direction UNUSED, struct frame *frame) {
    return frame->kind == FRAME_RELAY;
}

/* The broker gets the owner's object. The owner and the consumer reach it by these addresses. */
static void meet_at_broker(const char *for_owner, const char *for_consumer, const char *options) {
    consumer = agent_start(options);
    order(owner, "import broker %s/door", for_owner);
    order(consumer, "import broker %s/door", for_consumer);
    order(owner, "new x");
    order(owner, "give broker x");
}

/* The consumer's only way to the owner is the proxy. */
static void start_with_owner_behind_proxy(const char *options) {
    ignore_the_refs_variable();
    owner = proxy_start_with_owner(options);
    broker = agent_start(format_text(LISTEN "relay=off %s", options));
    meet_at_broker(broker->address, broker->address, options);
}

/* The owner listens nowhere. Either it or the consumer reaches the broker through the proxy. */
static void start_with_relay_behind_proxy(bool is_for_owner) {
    char direct[sizeof broker->address];
    ignore_the_refs_variable();
    broker = proxy_start_with_owner(PATIENT);
    snprintf(direct, sizeof direct, "%s", order(broker, "address"));
    owner = agent_start(PATIENT);
    meet_at_broker(is_for_owner ? broker->address : direct, is_for_owner ? direct : broker->address, PATIENT);
}

static void assert_reference_arrives(void) {
    assert_ok(agent_receive(consumer));
    assert_int_equal(pid_behind(consumer, "x"), owner->pid);
}

static void fetch_and_cut(frame_filter *filter, bool keep_refusing) {
    proxy_filter(filter);
    agent_send(consumer, "fetch broker x");
    EVENTUALLY(proxy_held_count() > 0);
    proxy_cut(keep_refusing);
}

static void come_back_much_later(void) {
    advance_clock_ms(5000);
    proxy_release();
    assert_reference_arrives();
}

TEST(a_cut_in_the_first_handshake_costs_nothing) {
    start_with_owner_behind_proxy(PATIENT);
    fetch_and_cut(hold_all, false);
    assert_reference_arrives();
}

TEST(a_cut_in_the_first_handshake_costs_a_call_on_a_borrowed_reference_nothing) {
    start_with_owner_behind_proxy(PATIENT "refs=indirect");
    proxy_filter(hold_all);
    order(consumer, "fetch broker x");
    agent_send(consumer, "pid x");
    EVENTUALLY(proxy_held_count() > 0);
    await_idle();
    proxy_cut(false);
    assert_reference_arrives();
}

static bool hold_calls(enum direction direction UNUSED, struct frame *frame) {
    return frame->kind == FRAME_CALL;
}

/* Cuts an import's connection each time that one of the filters has held something back. */
static void import_through_cuts(frame_filter *const *filters, size_t count) {
    netobj_future *future;
    t_Node *door;
    owner = proxy_start_with_owner(PATIENT);
    proxy_filter(filters[0]);
    assert_ok(
        t_Node_import_start(space_start(PATIENT), format_text("%s/door", owner->address), &future, NULL));
    for (size_t i = 0; i < count; i++) {
        EVENTUALLY(proxy_held_count() > 0);
        proxy_cut(true);
        proxy_filter(i + 1 < count ? filters[i + 1] : NULL);
        proxy_admit();
    }
    assert_ok(t_Node_import_finish(future, &door));
    assert_ok(t_Node_pid(own(door), NULL, NULL));
}

TEST(cuts_in_its_handshakes_cost_an_import_nothing) {
    import_through_cuts((frame_filter *[]){hold_all, hold_all, hold_all}, 3);
}

TEST(an_import_outlasts_a_cut_of_its_question_and_then_of_the_next_handshake) {
    import_through_cuts((frame_filter *[]){hold_calls, hold_all}, 2);
}

TEST(an_import_from_an_address_that_only_hangs_up_fails_without_the_lease) {
    owner = proxy_start_with_owner(PATIENT);
    proxy_cut(true);
    assert_error(attempt(agent_start(PATIENT), "import x %s/door", owner->address), NETOBJ_UNREACHABLE,
                 "cannot connect");
}

TEST(an_address_that_only_hangs_up_fails_without_the_lease) {
    start_with_owner_behind_proxy(PATIENT);
    proxy_cut(true);
    assert_error(attempt(consumer, "fetch broker x"), NETOBJ_UNREACHABLE, "cannot connect");
}

TEST(a_reference_waits_while_the_relay_has_lost_its_connection_to_the_owner) {
    start_with_relay_behind_proxy(true);
    proxy_cut(true);
    await_idle();
    agent_send(consumer, "fetch broker x");
    come_back_much_later();
}

TEST(a_reference_outlasts_a_cut_between_the_relay_and_the_owner) {
    start_with_relay_behind_proxy(true);
    fetch_and_cut(hold_relayed, true);
    come_back_much_later();
}

TEST(a_reference_outlasts_a_cut_on_the_way_to_the_relay) {
    start_with_relay_behind_proxy(false);
    fetch_and_cut(hold_relayed, true);
    come_back_much_later();
}
