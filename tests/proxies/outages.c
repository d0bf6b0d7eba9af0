/* A network that drops every packet for a while. Each test has a network of its own. */
#include "fronts.h"
#include "netns.h"

/* By default, gRPC has the kernel reset a connection whose bytes go unacknowledged for 20 s. */
enum { OUTAGE_MS = 22000 };

static void drop_packets(void) {
    run_command("nft add table inet outage");
    run_command("nft add chain inet outage input { type filter hook input priority 0 ; policy drop ; }");
}

TEST(a_call_completes_after_an_outage_that_outlasts_grpcs_own_timers) {
    netns_require();
    struct agent *owner = agent_start(LISTEN "lease=10m");
    netobj_future *call;
    assert_ok(t_Node_wait_for_gate_start(door_of(space_start("lease=10m"), owner), &call, NULL));
    EVENTUALLY(events(owner, "waiting") == 1);
    drop_packets();
    order(owner, "open-gate");
    advance_clock_ms(OUTAGE_MS);
    assert_false(netobj_future_is_ready(call));
    run_command("nft delete table inet outage");
    EVENTUALLY(netobj_future_is_ready(call));
    assert_ok(t_Node_wait_for_gate_finish(call));
    assert_int_equal(events(owner, "waiting"), 1);
}
