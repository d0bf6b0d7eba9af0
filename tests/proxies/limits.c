/* The limits and timers of a proxy cost calls nothing. With NETOBJ_TEST_DEFAULT_TIMERS set, the idle timeout
 * and the keepalive stay at their defaults, which takes over a minute. */
#include "fronts.h"

#include <signal.h>
#include <stdatomic.h>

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
    assert_int_equal(front_ended_streams(), 0);
}

/* ---- The limit on a request's body, which only nginx has */

enum { MIB = 1 << 20 };

static atomic_int log_lines;

static void count_line(void *context UNUSED, netobj_level level UNUSED, const char *line UNUSED) {
    log_lines++;
}

TEST(small_calls_run_once_and_in_order_past_the_body_limit) {
    enum { CALLS = 4000, BALLAST_SIZE = 1000 };
    struct agent *owner = start_behind((struct front){.is_plain = true}, "");
    t_Service *service = service_of(space_start(""), owner);
    static uint8_t ballast[BALLAST_SIZE];
    for (int32_t i = 0; i < CALLS; i++)
        assert_ok(t_Service_record(service, i, NULL, &(t_Bytes){ballast, sizeof ballast}, NULL));
    int32_t recorded;
    assert_ok(t_Service_recorded(service, &recorded, NULL));
    assert_int_equal(recorded, CALLS);
    EVENTUALLY(front_is("nginx") ? front_ended_streams() >= 3 : front_ended_streams() == 0);
    assert_int_equal(front_log_count("[error]"), 0);
}

/* A stream takes 1 MiB, so their number bounds what was sent twice. */
TEST(a_large_argument_passes_the_body_limit_with_little_sent_twice_and_nothing_logged) {
    enum { SIZE_MIB = 24 };
    struct agent *owner = start_behind((struct front){0}, BEHIND);
    netobj_space *space = space_start(SECRET "log=info");
    log_lines = 0;
    netobj_log_to(space, count_line, NULL);
    assert_echoes(mirror_of(space, owner), (size_t)SIZE_MIB * MIB, 1);
    await_idle();
    assert_in_range(front_ended_streams(), 0, 2 * SIZE_MIB);
    assert_int_equal(front_log_count("[error]"), 0);
    assert_int_equal(log_lines, 1);
}

TEST(a_lower_body_limit_costs_only_time) {
    if (!front_is("nginx"))
        skip();
    struct agent *owner =
        start_behind((struct front){.old = "location", .by = "client_max_body_size 512k; location"}, BEHIND);
    assert_echoes(mirror_of(space_start(SECRET), owner), (size_t)3 * MIB, 2);
    assert_true(front_log_count("too large") > 0);
}

TEST(a_spent_stream_makes_way_when_the_space_admits_no_second_connection) {
    if (!front_is("nginx"))
        skip();
    struct agent *owner = start_behind((struct front){0}, BEHIND "max-connections=1 keepalive=100ms");
    assert_echoes(mirror_of(space_start(SECRET), owner), MIB + MIB / 4, 3);
}

/* ---- Reloading */

/* HAProxy sends its GOAWAY only along with other traffic, such as a keepalive. */
TEST(the_old_worker_ends_after_a_reload_and_calls_do_not_notice) {
    struct agent *owner =
        start_behind((struct front){0}, front_is("nginx") ? BEHIND : BEHIND "keepalive=500ms");
    t_Node *door = door_of(space_start(SECRET "lease=10m"), owner);
    netobj_future *call;
    assert_ok(t_Node_wait_for_gate_start(door, &call, NULL));
    EVENTUALLY(events(owner, "waiting") == 1);
    pid_t old_worker = front_reload();
    EVENTUALLY(kill(old_worker, 0) != 0);
    order(owner, "open-gate");
    assert_ok(t_Node_wait_for_gate_finish(call));
    assert_int_equal(events(owner, "waiting"), 1);

    int32_t sent = 0, noted;
    old_worker = front_reload();
    EVENTUALLY(succeeds(t_Node_note(door, sent++, NULL)) && kill(old_worker, 0) != 0);
    assert_ok(t_Node_notes(door, &noted, NULL));
    assert_int_equal(noted, sent);
}
