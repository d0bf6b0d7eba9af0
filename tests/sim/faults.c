/* Schedules in which a trace meets a silent member, a crash, a duplicate or another trace. */
#include "stage.h"

#include "gc/internal.h"

static void release_all(const int *x, int length) {
    for (int i = 0; i < length; i++)
        release(i, x[i]);
}

static int anchor_in(int space, int object) {
    int anchor = make(space);
    tie(anchor, object);
    return anchor;
}

TEST(a_slow_member_that_holds_the_root_is_not_counted_as_done) {
    EACH_PLAY (3, 0) {
        int x[3];
        make_ring(x, 3);
        tie(x[A], x[C]);
        tie(x[C], x[B]);
        anchor_in(C, x[C]);
        release_all(x, 3);
        cue_trace(A, x[A]);
        cut_off(A, C, LEASE_MS / 2);
        cut_off(B, C, LEASE_MS / 2);
        run_ms(LEASE_MS / 2);
    }
}

TEST(the_death_of_the_initiator_is_no_order_to_sweep) {
    EACH_PLAY (3, 0) {
        int x[3];
        make_ring(x, 3);
        tie(x[C], x[B]);
        anchor_in(C, x[C]);
        release_all(x, 3);
        cue_trace(A, x[A]);
        space_stop(&world->spaces[A], true);
        run_ms(50);
    }
}

TEST(a_space_that_has_abandoned_a_trace_does_not_rejoin_on_a_duplicate) {
    EACH_PLAY (2, 0) {
        int x[2];
        make_ring(x, 2);
        int anchor = anchor_in(B, x[B]);
        release_all(x, 2);
        cue_trace(A, x[A]);
        cut_off(A, B, 600);
        run_ms(600);
        retain(B, x[A]);
        untie(x[B], x[A]);
        release(B, anchor);
        replay_packets();
    }
}

TEST(a_space_that_has_abandoned_a_trace_does_not_answer_for_it) {
    EACH_PLAY (3, 0) {
        int x[3];
        make_ring(x, 3);
        tie(x[A], x[C]);
        anchor_in(B, x[B]);
        release_all(x, 3);
        cue_trace(A, x[A]);
        cut_off(B, C, 600);
        run_ms(600);
    }
}

TEST(a_ring_goes_though_it_points_at_a_dead_space) {
    EACH_PLAY (3, 0) {
        int x[2], dead = make(C);
        make_ring(x, 2);
        tie(x[B], dead);
        release(B, x[B]);
        settle();
        space_stop(&world->spaces[C], false);
        cue_release(A, x[A]);
    }
}

TEST(the_order_of_an_older_trace_does_not_hit_a_new_one) {
    stage_use(TRACE);
    EACH_PLAY (2, 0) {
        int x[2];
        make_ring(x, 2);
        anchor_in(A, x[A]);
        release_all(x, 2);
        settle();
        retain_as_old(A, x[B]);
        release(A, x[B]);
        cue_trace(A, x[A]);
        replay_packets();
    }
}

TEST(a_report_or_an_acknowledgement_that_comes_twice_counts_once) {
    EACH_PLAY (3, 0) {
        int x[3];
        make_ring(x, 3);
        anchor_in(C, x[C]);
        release_all(x, 3);
        cue_trace(A, x[A]);
        replay_packets();
        replay_packets();
    }
}

/* Messages are so slow that each member has started its trace before it hears of another. */
TEST(all_members_start_at_once_and_none_gives_way) {
    EACH_PLAY (3, 0) {
        int x[3];
        make_ring(x, 3);
        settle();
        for (int i = 0; i < 3; i++)
            world->spaces[i].paths[(i + 1) % 3].stalled_until = world->now + 250 * MS;
        cue();
        release_all(x, 3);
        run_ms(300);
        catch_up();
        run_ms(LEASE_MS / 2);
        assert_int_equal(world->counters.traces_abandoned, 0);
        assert_false(is_alive(x[A]) || is_alive(x[B]) || is_alive(x[C]));
    }
}

TEST(a_space_that_keeps_tracing_a_live_suspect_starves_no_other) {
    stage_use(TRACE);
    EACH_PLAY (3, 0) {
        int live[2], b = make(B), c = make(C);
        make_ring(live, 2);
        anchor_in(A, live[A]);
        release_all(live, 2);
        tie(b, c);
        tie(c, b);
        release(B, b);
        cue_trace(A, live[A]);
        release(C, c);
        catch_up();
        for (int round = 0; round < 8; round++) {
            retain_as_old(A, live[A]);
            release(A, live[A]);
            run_ms(100);
        }
        assert_false(is_alive(b) || is_alive(c));
    }
}

TEST(two_clients_that_listen_nowhere_finish_a_trace) {
    EACH_PLAY (3, 1 << B | 1 << C) {
        int b = make(B), first = make(A), c = make(C), second = make(A);
        tie(b, first);
        tie(first, c);
        tie(c, second);
        tie(second, b);
        release(A, first);
        release(A, second);
        release(C, c);
        cue_release(B, b);
        catch_up();
        run_ms(300);
        assert_false(is_alive(b) || is_alive(c));
    }
}

TEST(a_request_does_not_bring_a_space_back_into_a_trace_that_it_has_left) {
    stage_use(TRACE);
    ONE_PLAY (2) {
        int x[2];
        anchored_ring(x, 2, A, A);
        settle();
        struct gc *gc = &world->spaces[B].gc;
        const struct gc_object *object = world->objects[x[B]].concrete;
        gc_TraceId id = {world->spaces[A].gc.id, .number = UINT32_MAX, gc_Tier_OLD};
        gc_Message request = {
            gc_Kind_TRACING,
            .tracing = {id, gc_Step_MARK_RED, .entries = {&(gc_Entry){.index = object->index}, 1}}};
        cycles_receive(gc, world->spaces[B].paths[A].peer, &request);
        assert_true(object->is_marked);
        settle(); /* A knows of no such trace, and refuses B's request. */
        assert_false(object->is_marked);
        cycles_receive(gc, world->spaces[B].paths[A].peer, &request);
        assert_false(object->is_marked);
    }
}
