/* Partial tracing: garbage cycles go by themselves, and live ones stay. */
#include "graphs.h"

#define TRACING LISTEN "cycles=trace "

TEST(a_cycle_in_one_space_goes) {
    netobj_space *space = space_start("cycles=trace");
    t_Node *a = node_new(space, "a"), *b = node_new(space, "b"), *self = node_new(space, "self");
    assert_ok(t_Node_set_next(a, b, NULL));
    assert_ok(t_Node_set_others(b, &(t_Nodes){(t_Node *[]){a, a}, 2}, NULL));
    assert_ok(netobj_link(self, self));
    netobj_release(a);
    netobj_release(self);
    EVENTUALLY(events_count("finalized:self") == 1);
    assert_ok(t_Node_pid(a, NULL, NULL));
    netobj_release(b);
    EVENTUALLY(space_is_at(space, 0, 0));
    assert_true(events_count("finalized:a") == 1 && events_count("finalized:b") == 1);
    assert_int_equal(netobj_count(space, NETOBJ_COUNT_SWEPT), 3);
}

TEST(a_ring_through_many_spaces_stays_until_its_last_root_goes) {
    struct agent *ring[8];
    for (size_t i = 0; i < 8; i++)
        ring[i] = agent_start(TRACING);
    assert_ring_stays_until_its_last_root_goes(ring, 8);
}

/* Section 3.1 of Rodrigues and Jones. The garbage cycle is yA, yB, yD, xC. Mark-red goes on from yD to xD,
 * which gets no red set, and from there to yC, which links back. Both are live, through B's root xB. */
TEST(the_papers_cycle_goes_and_its_red_but_live_neighbours_stay) {
    struct agent *a = agent_start(TRACING), *b = agent_start(TRACING), *c = agent_start(TRACING);
    struct agent *d = agent_start(TRACING);
    order(a, "new yA");
    order(b, "new xB");
    order(b, "new yB");
    order(c, "new xC");
    order(c, "new yC");
    order(d, "new xD");
    order(d, "new yD");
    link_across(a, "yA", b, "yB");
    link_across(b, "yB", d, "yD");
    link_across(d, "yD", c, "xC");
    link_across(c, "xC", a, "yA");
    order(d, "link yD xD");
    link_across(d, "xD", c, "yC");
    link_across(c, "yC", d, "xD");
    link_across(b, "xB", d, "xD");
    order(b, "release yB");
    order(c, "release xC yC");
    order(d, "release xD yD");
    order(a, "release yA");

    EVENTUALLY(events(a, "finalized:yA") && events(b, "finalized:yB") && events(d, "finalized:yD") &&
               events(c, "finalized:xC"));
    EVENTUALLY(is_at(a, 0, 0) && is_at(b, 1, 1) && is_at(c, 1, 1) && is_at(d, 1, 1));
    assert_int_equal(count(c, NETOBJ_COUNT_SWEPT) + count(d, NETOBJ_COUNT_SWEPT), 2);
    assert_int_equal(events(d, "finalized:xD") + events(c, "finalized:yC"), 0);
    order(b, "release xB");
    EVENTUALLY(is_at(b, 0, 0) && is_at(c, 0, 0) && is_at(d, 0, 0));
}

TEST(a_cycle_goes_though_only_one_of_its_spaces_listens) {
    struct agent *hub = agent_start(TRACING), *clients[] = {agent_start("cycles"), agent_start("cycles")};
    const char *names[] = {"a", "b"};
    order(hub, "new to-a");
    order(hub, "new to-b");
    for (size_t i = 0; i < 2; i++) { /* to-a -> a -> to-b -> b -> to-a */
        introduce(clients[i], "hub", hub);
        order(clients[i], "new %s", names[i]);
        order(clients[i], "give hub %s", names[i]);
        order(clients[i], "fetch hub to-%s", names[!i]);
        order(clients[i], "link %s to-%s", names[i], names[!i]);
        order(hub, "link to-%s %s", names[i], names[i]);
    }
    order(hub, "release a b to-a");
    release_and_trace(hub, "to-b");
    order(clients[0], "release to-b");
    release_and_trace(clients[0], "a");
    release_and_trace(clients[1], "to-a");
    assert_true(is_at(hub, 2, 2));
    order(clients[1], "release b"); /* so a client leads the trace, and can't reach the other */
    EVENTUALLY(is_at(hub, 0, 0) && is_at(clients[0], 0, 1) && is_at(clients[1], 0, 1));
}

TEST(a_holder_with_cycles_off_is_a_root_until_it_lets_go_or_dies) {
    struct agent *ring[] = {agent_start(TRACING "lease=2s"), agent_start(TRACING)};
    struct agent *polite = agent_start(""), *doomed = agent_start("");
    make_ring(ring, 2);
    order(polite, "new h");
    link_across(polite, "h", ring[1], "x");
    order(doomed, "import x %s", order(ring[0], "text x"));
    release_and_trace(ring[0], "x");
    release_and_trace(ring[1], "x");
    order(polite, "release h");
    EVENTUALLY(is_at(polite, 0, 0));
    assert_int_equal(pid_behind(doomed, "x"), ring[0]->pid);
    agent_kill(doomed);
    EVENTUALLY(is_at(ring[0], 0, 0) && is_at(ring[1], 0, 0));
}

TEST(a_cycle_through_a_space_with_cycles_off_stays) {
    ignore_the_cycles_variable();
    struct agent *ring[] = {agent_start(LISTEN), agent_start(TRACING)};
    make_ring(ring, 2);
    order(ring[0], "release x");
    release_and_trace(ring[1], "x");
    assert_true(is_at(ring[0], 1, 1) && is_at(ring[1], 1, 1));
}

TEST(a_cycle_goes_though_it_points_at_a_dead_space_and_a_stopped_one) {
    struct agent *ring[] = {agent_start(TRACING "lease=10m"), agent_start(TRACING "lease=10m")};
    struct agent *dead = agent_start(TRACING), *stopped = agent_start(TRACING);
    make_ring(ring, 2);
    order(dead, "new y");
    order(stopped, "new y");
    link_across(ring[0], "x", dead, "y");
    link_across(ring[1], "x", stopped, "y");
    order(stopped, "release y");
    agent_kill(dead);
    agent_pause(stopped);
    order(ring[0], "release x");
    order(ring[1], "release x");
    EVENTUALLY(is_at(ring[0], 0, 0) && is_at(ring[1], 0, 0));
    agent_resume(stopped);
    EVENTUALLY(is_at(stopped, 0, 0));
}

TEST(a_stopped_member_that_holds_the_root_is_never_counted_as_done) {
    struct agent *ring[] = {agent_start(TRACING), agent_start(TRACING)};
    make_ring(ring, 2);
    agent_pause(ring[0]);
    release_and_trace(ring[1], "x");
    assert_true(is_at(ring[1], 1, 1));
    agent_resume(ring[0]);
    order(ring[0], "release x");
    EVENTUALLY(is_at(ring[0], 0, 0) && is_at(ring[1], 0, 0));
}

TEST(a_swept_finalizer_finds_its_cycle_gone_and_live_objects_working) {
    struct agent *ring[] = {agent_start(TRACING), agent_start(TRACING)};
    make_ring(ring, 2);
    order(ring[0], "import next %s", order(ring[1], "text x"));
    order(ring[0], "last-call x next");
    introduce(ring[1], "live", ring[0]);
    order(ring[1], "link x live");
    order(ring[1], "last-call x live");
    order(ring[0], "release x next");
    order(ring[1], "release x live");
    EVENTUALLY(is_at(ring[0], 0, 0) && is_at(ring[1], 0, 0));
    assert_int_equal(events(ring[0], "last-call:gone"), 1);
    assert_int_equal(events(ring[1], "last-call:ok"), 1);
}

/* A trace from the called member would go to the other space, and no later than the trace of the bait. */
TEST(calls_send_no_trace_through_a_live_cycle) {
    struct agent *ring[] = {agent_start(TRACING), agent_start(TRACING)}, *caller = agent_start(TRACING);
    make_ring(ring, 2);
    order(caller, "import x %s", order(ring[0], "text x"));
    release_and_trace(ring[1], "x");
    release_and_trace(ring[0], "x");
    long messages;
    do { /* The search that the release has set off may outlast that of its bait. */
        messages = count(ring[1], NETOBJ_COUNT_MESSAGES);
        order(ring[0], "new spare");
        release_and_trace(ring[0], "spare");
        await_idle();
    } while (count(ring[1], NETOBJ_COUNT_MESSAGES) != messages);
    for (int i = 0; i < 20; i++)
        order(caller, "pid x");
    order(ring[0], "new spare");
    release_and_trace(ring[0], "spare");
    assert_int_equal(count(ring[1], NETOBJ_COUNT_MESSAGES), messages);
    order(caller, "release x");
    EVENTUALLY(is_at(ring[0], 0, 0) && is_at(ring[1], 0, 0));
}

/* The only root walks round a live ring, while each step sets off traces and garbage goes beside it. */
TEST(a_ring_with_a_moving_root_survives_trace_after_trace) {
    netobj_space *space = space_start(TRACING);
    struct agent *a = agent_start(TRACING), *b = agent_start(TRACING);
    t_Node *doors[] = {door_of(space, a), door_of(space, b)}, *at = node_new(space, "ring"),
           *last = netobj_retain(at);
    for (int i = 0; i < 6; i++) {
        t_Node *next;
        assert_ok(t_Node_make(doors[i % 2], "ring", &next, NULL));
        assert_ok(t_Node_set_next(last, next, NULL));
        netobj_release(last);
        last = next;
    }
    assert_ok(t_Node_set_next(last, at, NULL));
    netobj_release(last);
    for (long long until = now_ms() + PATIENCE_MS; count(a, NETOBJ_COUNT_TRACES) < 20;) {
        t_Node *next, *junk[2];
        assert_true(now_ms() < until);
        assert_ok(t_Node_get_next(at, &next, NULL));
        netobj_release(at);
        at = next;
        for (int i = 0; i < 2; i++)
            assert_ok(t_Node_make(doors[i], "junk", &junk[i], NULL));
        for (int i = 0; i < 2; i++)
            assert_ok(t_Node_set_next(junk[i], junk[!i], NULL));
        netobj_release(junk[0]);
        netobj_release(junk[1]);
    }
    EVENTUALLY(is_at(a, 3, 3) && is_at(b, 3, 3));
    assert_int_equal(
        events(a, "finalized:ring") + events(b, "finalized:ring") + events_count("finalized:ring"), 0);
    netobj_release(at);
    EVENTUALLY(is_at(a, 0, 0) && is_at(b, 0, 0) && space_is_at(space, 0, 2));
}

/* Far deeper than a thread's stack could follow. The sanitizers' builds look only for bad accesses and races.
 */
static void drop_long_list(bool is_ring) {
    netobj_space *space = space_start("cycles=trace");
    t_Node *first = t_Node_new(space, NULL, NULL), *last = first;
    for (int i = 0; i < (IS_SANITIZED ? 30000 : 300000); i++) {
        t_Node *next = t_Node_new(space, NULL, NULL);
        assert_ok(netobj_link(next, last));
        if (last != first)
            netobj_release(last);
        last = next;
    }
    if (is_ring)
        assert_ok(netobj_link(first, last));
    netobj_release(first);
    netobj_release(last);
    EVENTUALLY(space_is_at(space, 0, 0));
}

TEST(nothing_recurses_on_the_depth_of_the_graph) {
    drop_long_list(false);
    drop_long_list(true);
}

/* Each space has a large ring of its own, and the two are tied together at every member. Both spaces search
 * at once, and must not undo each other's work. */
TEST(two_large_rings_that_are_tied_at_every_member_go) {
    enum { LENGTH = IS_SANITIZED ? 2000 : 10000 };
    static t_Node *members[2][LENGTH];
    struct agent *other = agent_start(TRACING);
    netobj_space *space = space_start(TRACING);
    t_Node *door = door_of(space, other);
    for (size_t i = 0; i < LENGTH; i++) {
        members[0][i] = node_new(space, "member");
        assert_ok(t_Node_make(door, "member", &members[1][i], NULL));
    }
    for (size_t side = 0; side < 2; side++)
        for (size_t i = 0; i < LENGTH; i++)
            assert_ok(t_Node_set_others(
                members[side][i],
                &(t_Nodes){(t_Node *[]){members[side][(i + 1) % LENGTH], members[!side][i]}, 2}, NULL));
    for (size_t i = 0; i < LENGTH; i++) {
        netobj_release(members[0][i]);
        netobj_release(members[1][i]);
    }
    EVENTUALLY(space_is_at(space, 0, 1) && is_at(other, 0, 0));
}
