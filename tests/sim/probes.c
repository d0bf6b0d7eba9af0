/* Schedules for the rules of docs/internals/probe.md. */
#include "stage.h"

#define EACH_PLAY_WITH_PROBES(spaces, hidden) \
    stage_use(PROBE);                         \
    EACH_PLAY (spaces, hidden)

static void drop_ring_of_three(int *x) {
    make_ring(x, 3);
    release(B, x[B]);
    release(C, x[C]);
    cue_release(A, x[A]);
}

/* B has already voted when the root reaches it. C no longer has a root when it is asked for its vote. */
TEST(a_root_that_passes_through_between_the_search_and_the_vote_is_noticed) {
    EACH_PLAY_WITH_PROBES (3, 0) {
        int x[3];
        drop_ring_of_three(x);
        import(C, x[C]);
        pass(C, B, x[C]);
        release(C, x[C]);
    }
}

static int pair[2], evasions;

static void evade_the_walk(struct world *same_world, int space) {
    const struct sim_object *surrogate = space == B ? surrogate_in(&same_world->spaces[B], pair[A]) : NULL;
    if (surrogate && surrogate->gc.is_marked && has_root(B, pair[B])) {
        follow_and_untie(pair[B], pair[A]);
        evasions++;
    }
}

/* The walk for B's vote has reached the surrogate, but not yet the revived object that holds it. */
TEST(a_root_that_moves_against_the_walk_of_a_vote_is_noticed) {
    EACH_PLAY_WITH_PROBES (2, 0) {
        world->conditions.slice_budget = 1;
        world->interleave = evade_the_walk;
        make_ring(pair, 2);
        release(B, pair[B]);
        cue_release(A, pair[A]);
        import(B, pair[B]);
    }
    assert_true(evasions);
}

TEST(an_import_waits_for_the_verdict_on_a_vote) {
    EACH_PLAY_WITH_PROBES (3, 0) {
        int x[2];
        make_ring(x, 2);
        release(B, x[B]);
        cue_release(A, x[A]);
        import(C, x[B]);
    }
}

TEST(a_lost_probe_costs_only_a_retry) {
    EACH_PLAY_WITH_PROBES (3, 0) {
        int x[3];
        drop_ring_of_three(x);
        run_ms(3 * LEASE_MS);
    }
}

/* B's vote claims x before it meets the root above x, and then the verdict is lost. Returns x, or -1 if the
 * root came too late. */
static int fail_a_vote(void) {
    int a = make(A), x = make(B), above = make(B);
    tie(a, above);
    tie(above, x);
    tie(x, a);
    tie(x, x);
    pass(B, A, x);
    tie_held(a, x);
    release(A, x);
    release(B, x);
    release(B, above);
    cue_release(A, a);
    import(B, above);
    if (!has_root(B, above))
        return -1;
    cut_off(A, B, 3 * LEASE_MS);
    catch_up();
    return x;
}

TEST(a_live_object_under_a_vote_that_failed_stays_in_use) {
    EACH_PLAY_WITH_PROBES (4, 0) {
        int x = fail_a_vote();
        if (x < 0)
            continue;
        pass(B, D, x);
        import(C, x);
        run_ms(100);
        assert_true(has_root(C, x));
        run_ms(2 * LEASE_MS);
        assert_true(has_root(D, x) && loss_in(D, x) == GC_NOT_LOST);
    }
}

TEST(a_vote_that_failed_sweeps_nothing_when_its_verdict_is_lost) {
    EACH_PLAY_WITH_PROBES (4, 0) {
        int x = fail_a_vote();
        run_ms(2 * LEASE_MS);
        assert_true(x < 0 || is_alive(x));
    }
}

TEST(a_cycle_that_hangs_from_another_goes_after_it) {
    EACH_PLAY_WITH_PROBES (3, 0) {
        int above[2], below[3];
        make_ring(above, 2);
        make_ring(below, 3);
        tie(above[B], below[C]);
        for (int i = 0; i < 3; i++)
            release(i, below[i]);
        release(B, above[B]);
        cue_release(A, above[A]);
        catch_up();
        run_ms(LEASE_MS);
        assert_false(is_alive(above[A]) || is_alive(below[A]));
    }
}

/* The probes of B and C have to go through A. */
TEST(probes_need_no_connection_that_does_not_exist) {
    EACH_PLAY_WITH_PROBES (3, 1 << B | 1 << C) {
        int a = make(A), b = make(B), c = make(C);
        tie(a, b);
        tie(a, c);
        tie(b, a);
        tie(c, a);
        release(A, a);
        release(C, c);
        cue_release(B, b);
        catch_up();
        run_ms(LEASE_MS);
        assert_false(is_alive(a));
    }
}
