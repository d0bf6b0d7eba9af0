/* An owner that can't be dialled at first, and then can. */
#include "proxy.h"

#include <stdatomic.h>

static struct agent *owner, *broker;
static netobj_space *space;
static atomic_int packets_to_owner, calls_to_owner;

static t_Service *start_through_relay(const char *owner_options) {
    owner = proxy_start_with_owner(owner_options);
    proxy_cut(true);
    broker = agent_start(LISTEN);
    introduce(owner, "broker", broker);
    order(owner, "new x");
    order(owner, "give broker x");
    space = space_start("");
    t_Node *x;
    t_Service *service;
    assert_ok(t_Node_fetch(door_of(space, broker), "x", &x, NULL));
    assert_ok(t_Node_service(own(x), &service, NULL));
    assert_int_equal(netobj_count(space, NETOBJ_COUNT_RELAYED), 1);
    return own(service);
}

static bool count_packets(enum direction direction, struct frame *frame) {
    packets_to_owner += direction == TO_OWNER && frame->kind == FRAME_PACKET;
    calls_to_owner += direction == TO_OWNER && frame->kind == FRAME_CALL;
    return false;
}

/* The second packet is almost always the answer to the owner's first, which has made the route ready. */
static void open_direct_route(void) {
    packets_to_owner = calls_to_owner = 0;
    proxy_filter(count_packets);
    proxy_admit();
    EVENTUALLY(packets_to_owner >= 2);
}

static netobj_future *start_recording(t_Service *service, int32_t number, t_Node *extra) {
    netobj_future *future;
    assert_ok(t_Service_record_start(service, number, extra, &(t_Bytes){0}, &future, NULL));
    return future;
}

static void assert_recorded_in_order(t_Service *service, netobj_future **futures, int32_t count) {
    for (int32_t i = 0; i < count; i++)
        assert_ok(t_Service_record_finish(futures[i]));
    EVENTUALLY(netobj_count(space, NETOBJ_COUNT_RELAYED) == 0);
    agent_kill(broker);
    int32_t recorded;
    assert_ok(t_Service_recorded(service, &recorded, NULL));
    assert_int_equal(recorded, count);
}

TEST(calls_on_the_direct_route_do_not_overtake_those_in_a_slow_relay) {
    t_Service *service = start_through_relay("");
    netobj_future *futures[20];
    agent_pause(broker);
    for (int32_t i = 0; i < 20; i++) {
        if (i == 10)
            open_direct_route();
        futures[i] = start_recording(service, i, NULL);
    }
    agent_resume(broker);
    assert_recorded_in_order(service, futures, 20);
}

TEST(nor_one_that_waits_at_the_owner_for_a_pipelined_argument) {
    t_Service *service = start_through_relay(""), *other;
    t_Node *pipelined;
    netobj_future *deferred, *futures[10];
    assert_ok(t_Service_another(service, &other, NULL));
    assert_ok(t_Service_defer_start(own(other), NULL, &deferred, NULL));
    assert_ok(t_Service_defer_pipeline(deferred, &pipelined));
    futures[0] = start_recording(service, 0, own(pipelined));
    open_direct_route();
    for (int32_t i = 1; i < 10; i++) {
        assert_ok(t_Service_recorded(other, NULL, NULL)); /* other calls go on meanwhile */
        futures[i] = start_recording(service, i, NULL);
    }
    assert_ok(t_Service_answer_deferred(other, false, NULL));
    assert_ok(t_Service_defer_finish(deferred, NULL));
    assert_recorded_in_order(service, futures, 10);
}

TEST(a_long_call_ends_on_the_relay_while_others_go_directly) {
    t_Service *service = start_through_relay("");
    netobj_future *deferred;
    assert_ok(t_Service_defer_start(service, NULL, &deferred, NULL));
    open_direct_route();
    EVENTUALLY(succeeds(t_Service_recorded(service, NULL, NULL)) && calls_to_owner > 0);
    agent_pause(broker);
    assert_ok(t_Service_answer_deferred(service, false, call_with_timeout(5000)));
    agent_resume(broker);
    assert_ok(t_Service_defer_finish(deferred, NULL));
    assert_recorded_in_order(service, NULL, 0);
}

TEST(calls_fall_back_on_the_relay_when_the_direct_route_fails) {
    t_Service *service = start_through_relay("");
    open_direct_route();
    EVENTUALLY(netobj_count(space, NETOBJ_COUNT_RELAYED) == 0);
    proxy_cut(true);
    EVENTUALLY(netobj_count(space, NETOBJ_COUNT_RELAYED) == 1);
    assert_ok(t_Service_recorded(service, NULL, NULL));
}

/* A route has stalled after a quarter of the shorter lease. */
TEST(calls_that_wait_for_a_fence_go_directly_once_the_relay_has_stalled) {
    t_Service *service = start_through_relay("lease=8s");
    agent_pause(broker);
    open_direct_route();
    assert_ok(t_Service_recorded(service, NULL, call_with_timeout(6000)));
    assert_true(calls_to_owner > 0);
    agent_resume(broker);
}
