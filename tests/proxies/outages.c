/* A network that drops packets. The lease is so long that no ping comes to the rescue. */
#include "netns.h"

/* By default, gRPC has the kernel reset a connection whose bytes go unacknowledged for 20 s. */
enum { OUTAGE_MS = 22000 };

static struct agent *owner;

static int end_outage(void) {
    return !command_succeeds("nft delete table inet outage");
}

/* The tests share one network of their own, since gRPC's threads stay in the one where they started. */
static netobj_future *start_call(const char *owners_options) {
    if (!owner)
        netns_require();
    keep_real_time();
    owner = agent_start(format_text(LISTEN "lease=10m %s", owners_options));
    netobj_future *call;
    assert_ok(t_Node_wait_for_gate_start(door_of(space_start("lease=10m"), owner), &call, NULL));
    EVENTUALLY(events(owner, "waiting") == 1);
    after_test(end_outage);
    run_command("nft add table inet outage");
    run_command("nft add chain inet outage input { type filter hook input priority 0 ; }");
    return call;
}

static void assert_completes(netobj_future *call) {
    EVENTUALLY(netobj_future_is_ready(call));
    assert_ok(t_Node_wait_for_gate_finish(call));
    assert_int_equal(events(owner, "waiting"), 1);
}

/* With no keepalive to miss, the caller would never learn that the owner's kernel had dropped the connection.
 */
TEST(a_connection_survives_an_outage_that_outlasts_grpcs_own_timers) {
    netobj_future *call = start_call("keepalive=10m");
    run_command("nft add rule inet outage input drop");
    order(owner, "open-gate");
    advance_clock_ms(OUTAGE_MS);
    assert_false(netobj_future_is_ready(call));
    run_command("nft flush chain inet outage input");
    assert_completes(call);
}

/* The first rule notes the connection's ports, so that its packets are dropped for ever. */
TEST(a_connection_that_stays_silent_is_replaced_once_the_network_is_back) {
    netobj_future *call = start_call("keepalive=500ms");
    run_command("nft add set inet outage dead { type inet_service . inet_service ; flags dynamic ; }");
    run_command("nft add chain inet outage blackout { type filter hook input priority 1 ; }");
    run_command("nft add rule inet outage blackout add @dead { tcp sport . tcp dport } drop");
    run_command("nft add rule inet outage input tcp sport . tcp dport @dead drop");
    order(owner, "open-gate");
    advance_clock_ms(1000);
    assert_false(netobj_future_is_ready(call));
    run_command("nft flush chain inet outage blackout");
    assert_completes(call);
}
