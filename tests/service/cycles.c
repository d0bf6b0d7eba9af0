/* cycles=service. The first three tests are from Liskov and Ladin. */
#include "daemons.h"
#include "graphs.h"
#include "service.netobj.h"

static struct agent *reporter_to(int replica) {
    return agent_start(format_text(LISTEN "cycles=service lease=2s %s", service_option(replica)));
}

static bool is_empty(struct agent **agents, size_t count) {
    for (size_t i = 0; i < count; i++)
        if (!is_at(agents[i], 0, 0))
            return false;
    return true;
}

TEST(figure_2_only_w_goes) {
    daemons_start(3, "");
    struct agent *a = reporter_to(0), *b = reporter_to(1);
    for (const char *name = "xyzw"; *name; name++)
        order(a, "new %c", *name);
    order(b, "new u");
    order(b, "new v");
    link_across(a, "x", b, "u");
    link_across(b, "u", a, "y");
    order(a, "link y z");
    link_across(a, "z", b, "v");
    order(b, "import w %s", order(a, "text w"));
    order(b, "release u v w");
    order(a, "release z w");
    release_and_trace(a, "y");
    EVENTUALLY(is_at(a, 3, 2) && is_at(b, 2, 1));
    assert_int_equal(events(a, "finalized:w"), 1);
}

TEST(section_3_a_reference_in_transit_keeps_its_object) {
    daemons_start(3, "");
    struct agent *ring[] = {reporter_to(0), reporter_to(1), reporter_to(2)}, *c = ring[2];
    make_ring(ring, 2);
    order(c, "import x %s", order(ring[1], "text x"));
    agent_pause(c);
    release_and_trace(ring[1], "x");
    release_and_trace(ring[0], "x");
    agent_resume(c);
    assert_int_equal(pid_behind(c, "x"), ring[1]->pid);
    assert_true(is_at(ring[0], 1, 1));
    order(c, "release x");
    EVENTUALLY(is_empty(ring, 3));
}

TEST(section_3_4_a_cycle_goes_though_each_space_reports_to_another_replica) {
    daemons_start(3, "");
    struct agent *ring[] = {reporter_to(0), reporter_to(1), reporter_to(2)};
    assert_ring_stays_until_its_last_root_goes(ring, 3);
}

TEST(with_every_replica_down_calls_and_ordinary_garbage_go_on_and_cycles_wait) {
    daemons_start(1, "");
    struct agent *ring[] = {reporter_to(0), reporter_to(0)};
    make_ring(ring, 2);
    daemon_kill(0);
    order(ring[0], "new plain");
    order(ring[1], "import plain %s", order(ring[0], "text plain"));
    assert_int_equal(pid_behind(ring[1], "plain"), ring[0]->pid);
    order(ring[0], "release x plain");
    order(ring[1], "release x plain");
    EVENTUALLY(events(ring[0], "finalized:plain") == 1);
    EVENTUALLY(count(ring[0], NETOBJ_COUNT_ABANDONED) + count(ring[1], NETOBJ_COUNT_ABANDONED) > 0);
    assert_true(is_at(ring[0], 1, 1));
    daemon_restart(0);
    EVENTUALLY(is_empty(ring, 2));
}

TEST(spaces_move_to_the_replica_that_is_left) {
    daemons_start(3, "");
    struct agent *ring[] = {reporter_to(ALL), reporter_to(ALL), reporter_to(ALL)};
    make_ring(ring, 3);
    release_and_trace(ring[0], "x");
    daemon_kill(0);
    daemon_kill(1);
    order(ring[1], "release x");
    order(ring[2], "release x");
    EVENTUALLY(is_empty(ring, 3));
}

TEST(spaces_report_afresh_after_the_only_disk_is_lost) {
    daemons_start(1, "");
    struct agent *ring[] = {reporter_to(0), reporter_to(0)};
    make_ring(ring, 2);
    release_and_trace(ring[0], "x");
    daemon_kill(0);
    daemon_wipe(0);
    daemon_restart(0);
    order(ring[1], "release x");
    EVENTUALLY(is_empty(ring, 2));
}

TEST(a_holder_that_reports_to_no_service_is_a_root) {
    daemons_start(1, "");
    struct agent *ring[] = {reporter_to(0), reporter_to(0)};
    struct agent *holders[] = {
        agent_start("cycles=probe"),
        agent_start(format_text("cycles=service service=%s-none",
                                transport_is("unix") ? daemon_address(0) : "unix:@netobjd"))};
    make_ring(ring, 2);
    for (size_t i = 0; i < 2; i++)
        order(holders[i], "import x %s", order(ring[0], "text x"));
    order(ring[1], "release x");
    release_and_trace(ring[0], "x");
    long traces = count(ring[0], NETOBJ_COUNT_TRACES);
    order(holders[0], "release x");
    EVENTUALLY(count(ring[0], NETOBJ_COUNT_TRACES) > traces);
    assert_true(is_at(ring[0], 1, 1));
    order(holders[1], "release x");
    EVENTUALLY(is_empty(ring, 2));
}

TEST(the_reports_of_spaces_that_have_gone_are_trimmed) {
    daemons_start(1, "");
    struct agent *closing = reporter_to(0), *dying = reporter_to(0);
    EVENTUALLY(daemon_status(0).records == 4);
    agent_stop(closing);
    agent_kill(dying);
    EVENTUALLY(daemon_status(0).records == 0);
}

static netobj_future *entering;

static void start_to_enter(void) {
    assert_ok(
        netobj_Service_enter_start(daemon_service(0), "key", 1, &(netobj_Timestamp){0}, &entering, NULL));
}

/* A search has a question for each 128 suspects, and other spaces may keep the disk busy all the time. */
TEST(a_question_does_not_wait_for_the_disk) {
    daemons_start(1, "");
    daemon_hold_disk(0, start_to_enter);
    gc_Stop home = {0};
    netobj_any question, answer;
    assert_ok(netobj_any_pack(&gc_Probe_type, &(gc_Probe){.stops = {&home, 1}}, &question));
    assert_ok(netobj_Service_query(daemon_service(0), &question, &(netobj_Timestamp){0}, &answer,
                                   call_with_timeout(PATIENCE_MS)));
    netobj_any_clear(&question);
    netobj_any_clear(&answer);
    assert_false(netobj_future_wait_all(&entering, 1, 0));
    daemon_release_disk();
    assert_ok(netobj_Service_enter_finish(entering, NULL));
}
