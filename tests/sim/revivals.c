/* Schedules in which a reference arrives with no root behind it, or dirty and clean calls cross. */
#include "stage.h"

static void drop_ring(int *x) {
    make_ring(x, 2);
    release(B, x[B]);
    cue_release(A, x[A]);
}

TEST(an_import_by_the_owner_waits_for_the_verdict) {
    EACH_PLAY (2, 0) {
        int x[2];
        drop_ring(x);
        import(B, x[B]);
    }
}

TEST(an_import_from_elsewhere_waits_for_the_verdict) {
    EACH_PLAY (3, 0) {
        int x[2];
        drop_ring(x);
        import(C, x[B]);
    }
}

TEST(a_finalizer_that_calls_into_its_cycle_revives_nothing) {
    EACH_PLAY (2, 0) {
        int x[2];
        world->conditions.finalizer_calls = 1000;
        drop_ring(x);
        bool is_claimed = is_alive(x[B]) && suite_uses_probes() && world->objects[x[B]].concrete->is_marked;
        assert_true(!is_alive(x[B]) || is_claimed || world->counters.finalized == 0);
    }
}

TEST(a_reference_from_an_evicted_sender_revives_nothing) {
    EACH_PLAY (3, 0) {
        int x[2];
        make_ring(x, 2);
        pass(A, C, x[A]);
        release(A, x[A]);
        release(B, x[B]);
        settle();
        world->spaces[C].paths[B].stalled_until = world->now + (LEASE_MS + 600) * MS;
        pass(C, B, x[A]);
        space_stop(&world->spaces[C], false);
        cue();
        run_ms(LEASE_MS + 700);
    }
}

TEST(a_reference_comes_again_while_its_clean_is_on_the_way) {
    EACH_PLAY (3, 0) {
        int x = make(A);
        pass(A, B, x);
        pass(A, C, x);
        release(A, x);
        cue();
        release(B, x);
        pass(C, B, x);
        release(C, x);
    }
}

TEST(the_owner_sends_again_while_a_clean_is_on_the_way) {
    EACH_PLAY (2, 0) {
        int x = make(A);
        cue();
        pass(A, B, x);
        release(B, x);
        pass(A, B, x);
        release(A, x);
    }
}

TEST(a_dirty_that_was_given_up_on_is_followed_by_a_clean) {
    EACH_PLAY (3, 0) {
        int x = make(A);
        pass(A, C, x);
        cue();
        pass(C, B, x);
        run_ms(2 * LEASE_MS);
        tie(make(B), make(A)); /* This link keeps A and B in touch, so that no eviction hides a leak. */
    }
}

TEST(the_answer_to_an_old_dirty_does_not_count_for_a_new_one) {
    EACH_PLAY (3, 0) {
        int x = make(A);
        pass(A, C, x);
        release(A, x);
        cue();
        pass(C, B, x);
        release(B, x);
        pass(C, B, x);
        release(C, x);
        replay_packets();
    }
}

TEST(an_evicted_client_that_comes_back_holds_again_what_is_left) {
    EACH_PLAY (2, 0) {
        int x = make(A);
        pass(A, B, x);
        cut_off(A, B, 5 * LEASE_MS / 4);
        world->spaces[A].paths[B].cut_until = 0;
        run_ms(5 * LEASE_MS / 4 - 10);
        cue();
        run_ms(LEASE_MS / 2);
    }
}

/* The owner drops its pin once the receiver has renewed what it holds. The reference arrives after that. */
TEST(a_reference_from_an_old_epoch_is_not_taken) {
    EACH_PLAY (2, 0) {
        int x = make(A);
        tie(make(B), make(A));
        world->spaces[A].paths[B].stalled_until = world->now + 300 * MS;
        pass(A, B, x);
        world->spaces[A].paths[B].stalled_until = 0;
        cue();
        restart(A, B);
        network_connect(world, A, B);
        run_ms(270);
        release(A, x);
        run_ms(100);
    }
}
