/* Schedules in which a root or a client comes and goes while something older keeps a ring. */
#include "stage.h"

static uint64_t searches_so_far(int spaces) {
    uint64_t count = 0;
    for (int i = 0; i < spaces; i++)
        count += world->spaces[i].gc.counts.traces + world->spaces[i].gc.counts.abandoned;
    return count;
}

static void assert_ring_goes(const int *x) {
    settle();
    assert_false(is_alive(x[A]) || is_alive(x[B]));
}

TEST(calls_and_fetches_on_a_live_ring_start_no_search) {
    ONE_PLAY (4) {
        int x[2], anchor = anchored_ring(x, 2, A, A);
        settle();
        uint64_t searches = searches_so_far(4);
        for (int round = 0; round < 3; round++) {
            call(A, x[B]);
            release(B, x[B]);
            pass(A, C, x[A]);
            pass(C, D, x[A]);
            release(C, x[A]);
            release(D, x[A]);
            settle();
        }
        assert_int_equal(searches_so_far(4), searches);
        release(A, anchor);
        assert_ring_goes(x);
    }
}

TEST(a_ring_goes_with_a_young_root_that_a_search_has_met) {
    ONE_PLAY (2) {
        int x[2], anchor = anchored_ring(x, 2, A, A);
        settle();
        retain(B, x[B]);
        release(A, anchor);
        settle();
        assert_true(is_alive(x[A]));
        release(B, x[B]);
        assert_ring_goes(x);
    }
}

TEST(a_ring_goes_with_a_young_client_that_a_search_has_met) {
    ONE_PLAY (3) {
        int x[2], anchor = anchored_ring(x, 2, A, A);
        settle();
        pass(A, C, x[B]);
        release(A, anchor);
        settle();
        assert_true(is_alive(x[A]));
        release(C, x[B]);
        assert_ring_goes(x);
    }
}

TEST(a_ring_goes_with_a_young_root_that_has_outlived_the_older_reference) {
    ONE_PLAY (2) {
        int x[2], anchor = anchored_ring(x, 2, A, A);
        settle();
        retain(A, x[A]);
        release(A, anchor);
        settle();
        release(A, x[A]);
        assert_ring_goes(x);
    }
}

TEST(a_ring_goes_with_an_old_client_that_has_outlived_a_young_one) {
    ONE_PLAY (4) {
        int x[2];
        make_ring(x, 2);
        pass(A, C, x[A]);
        release(A, x[A]);
        release(B, x[B]);
        settle();
        pass(C, D, x[A]);
        release(D, x[A]);
        settle();
        release(C, x[A]);
        assert_ring_goes(x);
    }
}

/* A probe from x[A] reaches the replica's root by its link, and may never see the clients of x[B]. */
TEST(a_ring_goes_with_a_young_client_whose_replica_a_search_has_met) {
    ONE_PLAY (3) {
        int x[2] = {make(A), make(B)};
        tie(x[A], x[B]);
        replicate(C, x[B]);
        tie_replica(C, x[B], x[A]);
        release(B, x[B]);
        release(C, x[B]);
        settle();
        pass(A, C, x[B]);
        release(A, x[A]);
        settle();
        assert_true(is_alive(x[A]));
        release(C, x[B]);
        assert_ring_goes(x);
    }
}

/* The service takes the replica in B's last report for a root, once A no longer reports its object. */
TEST(a_ring_goes_after_a_replica_was_discarded_under_a_young_root) {
    stage_use(SERVICE);
    ONE_PLAY (2) {
        int x[2], anchor = anchored_ring(x, 2, A, A);
        replicate(B, x[A]);
        release(B, x[A]);
        settle();
        discard(B, x[A]);
        settle();
        release(A, anchor);
        assert_ring_goes(x);
    }
}

/* The ring is garbage when A upgrades its weak reference, and the trace has begun at A's surrogate. */
TEST(a_ring_goes_though_a_link_was_made_under_a_young_root_during_a_trace) {
    stage_use(TRACE);
    EACH_PLAY (2, 0) {
        int x[2];
        make_ring(x, 2);
        pass(B, A, x[B]);
        make_weak(A, x[A]);
        release(A, x[A]);
        release(B, x[B]);
        cue_release(A, x[B]);
        upgrade(A, x[A]);
        tie_again(x[A], x[B]);
        release(A, x[A]);
    }
}

/* Adds a root and drops it in one instant, as when a weak reference is upgraded and released. */
static void touch(int object) {
    struct space *owner = &world->spaces[world->oracle.objects[object].owner];
    gc_retain(&owner->gc, world->objects[object].concrete);
    gc_release(&owner->gc, world->objects[object].concrete);
}

/* The retries of A's search are further apart than the touches, so B's report is stale at each retry. */
TEST(a_ring_goes_though_it_is_touched_again_and_again) {
    stage_use(SERVICE);
    ONE_PLAY (2) {
        int x[2];
        make_ring(x, 2);
        release(B, x[B]);
        settle();
        touch(x[B]);
        release(A, x[A]);
        for (int round = 0; round < 100 && is_alive(x[B]); round++) {
            touch(x[B]);
            run_ms(70);
        }
        assert_false(is_alive(x[A]));
    }
}
