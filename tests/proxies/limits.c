/* The limits and timers of a proxy cost calls nothing. With NETOBJ_TEST_DEFAULT_TIMERS set, the idle timeout
 * and the keepalive stay at their defaults, which takes over a minute. */
#include "fronts.h"

#define BEHIND SECRET "behind-proxy=plain lease=10m "

enum { SHORT_TIMEOUT_S = 3, LONGEST_DEFAULT_TIMEOUT_S = 60 };

TEST(a_call_outlasts_the_idle_timeout_on_one_stream) {
    int timeout_s = getenv("NETOBJ_TEST_DEFAULT_TIMERS") ? 0 : SHORT_TIMEOUT_S;
    struct agent *owner = start_behind((struct front){.idle_timeout_s = timeout_s},
                                       timeout_s ? BEHIND "keepalive=500ms" : BEHIND);
    netobj_future *call;
    assert_ok(t_Node_wait_for_gate_start(door_of(space_start(SECRET "lease=10m"), owner), &call, NULL));
    EVENTUALLY(events(owner, "waiting") == 1);
    advance_clock_ms(timeout_s ? 2000L * timeout_s : 1000L * (LONGEST_DEFAULT_TIMEOUT_S + 10));
    order(owner, "open-gate");
    assert_ok(t_Node_wait_for_gate_finish(call));
    assert_int_equal(events(owner, "waiting"), 1);
    assert_int_equal(front_log_count("timed out"), 0);
}
