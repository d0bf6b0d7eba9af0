/* Schedules with replicas. A test that names a figure or a section follows Veiga, Bruno and Ferreira. */
#include "stage.h"

enum { P1, P2, P3, P4, P5, P6 };

TEST(figure_1_z_survives_while_a_replica_of_a_live_object_refers_to_it) {
    EACH_PLAY (3, 0) {
        int x = make(P2), z = make(P3);
        replicate(P1, x);
        tie_replica(P1, x, z);
        release(P3, z);
        release(P1, x);
        cue_trace(P3, z);
        catch_up();
        settle();
        assert_true(is_alive(z) && has_replica(P1, x));
        cue();
        release(P2, x);
        catch_up();
        settle();
        assert_false(is_alive(z) || has_replica(P1, x));
    }
}

/* X in P1 has a replica in P2, which refers to Y in P4. Y has a replica in P3, which refers to X. Only X
 * keeps its root. */
static int make_cycle_of_four(int *y) {
    int x = make(P1);
    *y = make(P4);
    replicate(P2, x);
    replicate(P3, *y);
    tie_replica(P2, x, *y);
    tie_replica(P3, *y, x);
    release(P2, x);
    release(P3, *y);
    release(P4, *y);
    return x;
}

TEST(section_3_3_a_cycle_through_two_replicas_goes) {
    EACH_PLAY (4, 0) {
        int y, x = make_cycle_of_four(&y);
        settle();
        assert_true(is_alive(y));
        cue_release(P1, x);
        catch_up();
        /* This leaves time for a retry, since a probe may go to a space that has just hung up. */
        run_ms(LEASE_MS);
        assert_false(is_alive(x) || is_alive(y) || has_replica(P2, x) || has_replica(P3, y));
    }
}

/* Two paths lead from the replica of B to I. One is direct, and one goes through E and the replicas of F. */
TEST(section_3_4_a_cycle_with_two_paths_goes_only_when_both_are_garbage) {
    EACH_PLAY (6, 0) {
        int c = make(P1), b = make(P1), e = make(P3), f = make(P6), i = make(P5);
        replicate(P2, b);
        replicate(P3, f);
        replicate(P5, f);
        replicate(P4, i);
        tie(c, b);
        tie_replica(P2, b, e);
        tie_replica(P2, b, i);
        tie_held(e, f);
        tie_replica(P5, f, i);
        tie_replica(P4, i, c);
        const int roots[][2] = {{P1, c}, {P1, b}, {P2, b}, {P3, e}, {P3, f}, {P5, f}, {P5, i}, {P4, i}};
        for (size_t n = 0; n < sizeof roots / sizeof *roots; n++)
            release(roots[n][0], roots[n][1]);
        settle();
        assert_true(is_alive(c) && is_alive(b) && is_alive(e) && is_alive(i));
        cue_release(P6, f);
        catch_up();
        run_ms(LEASE_MS);
        assert_false(is_alive(c) || is_alive(b) || is_alive(e) || is_alive(f) || is_alive(i));
    }
}

/* A detection starts in P2 while P1 has the root. X is propagated to P2, and the root goes with it. */
TEST(section_3_5_3_a_propagation_ends_the_detection_that_it_races_with) {
    EACH_PLAY (4, 0) {
        int y, x = make_cycle_of_four(&y);
        cue_trace(P2, y);
        pass(P1, P2, x);
        const struct gc_object *replica = world->objects[world->oracle.replicas[x][P2]].surrogate;
        propagate(P1, P2, x);
        release(P1, x);
        catch_up();
        settle();
        assert_true(replica->roots && is_alive(x));
        assert_int_equal(world->counters.swept + world->counters.replicas_swept, 0);
        assert_int_equal(world->spaces[P2].gc.counts.abandoned, 0);
    }
}

TEST(a_replica_outlives_the_space_that_it_was_copied_from) {
    EACH_PLAY (4, 0) {
        int x = make(A), z = make(D);
        replicate(B, x);
        tie_replica(B, x, z);
        release(D, z);
        cue();
        propagate(B, C, x);
        catch_up();
        release(C, x);
        crash(B);
        run_ms(2 * LEASE_MS);
        assert_true(is_alive(z) && has_replica(C, x));
    }
}

TEST(a_replica_that_is_held_outlives_its_owner_and_one_that_is_not_goes_with_it) {
    EACH_PLAY (4, 0) {
        int x = make(A), kept = make(D), lost = make(D);
        replicate(B, x);
        replicate(C, x);
        tie_replica(B, x, kept);
        tie_replica(C, x, lost);
        release(D, kept);
        release(D, lost);
        cue_release(C, x);
        crash(A);
        run_ms(LEASE_MS + 500);
        catch_up();
        run_ms(2 * LEASE_MS);
        assert_true(is_alive(kept));
        assert_false(is_alive(lost));
    }
}

/* The owner sends the object again while the message UNREACHABLE is on its way. */
TEST(a_replica_that_was_unreachable_keeps_its_object_again) {
    EACH_PLAY (2, 0) {
        int x = make(A);
        replicate(B, x);
        cue_release(B, x);
        pass(A, B, x);
        release(A, x);
        catch_up();
        settle();
        assert_true(is_alive(x) && has_replica(B, x));
    }
}

TEST(a_discarded_replica_keeps_nothing) {
    EACH_PLAY (3, 0) {
        int x = make(A), z = make(C);
        replicate(B, x);
        tie_replica(B, x, z);
        release(C, z);
        settle();
        cue();
        discard(B, x);
        release(B, x);
        catch_up();
        settle();
        assert_true(is_alive(x) && !is_alive(z));
    }
}
