/* Schedules in which a ring stays alive while its only root moves past a trace. A owns the member x[A]. */
#include "stage.h"

TEST(a_call_moves_the_root_to_a_space_that_has_scanned) {
    EACH_PLAY (2, 0) {
        int x[2], anchor = anchored_ring(x, 2, A, A);
        cue_trace(B, x[B]);
        call(A, x[B]);
        release(A, anchor);
    }
}

TEST(a_reference_goes_home_to_a_space_that_has_scanned) {
    EACH_PLAY (2, 0) {
        int x[2], anchor = anchored_ring(x, 2, A, A);
        cue_trace(B, x[B]);
        pass(A, B, x[B]);
        release(A, anchor);
    }
}

TEST(the_root_moves_to_a_space_outside_the_group) {
    EACH_PLAY (3, 0) {
        int x[2], anchor = anchored_ring(x, 2, A, A);
        cue_trace(B, x[B]);
        pass(A, C, x[B]);
        release(A, anchor);
    }
}

TEST(a_call_that_was_sent_before_the_painting_arrives_after_the_scan) {
    EACH_PLAY (2, 0) {
        int x[2], anchor = anchored_ring(x, 2, A, A);
        retain(B, x[B]);
        settle();
        world->spaces[A].paths[B].stalled_until = world->now + 300 * MS;
        call(A, x[B]);
        world->spaces[A].paths[B].stalled_until = 0;
        cue();
        release(B, x[B]);
        release(A, anchor);
        run_ms(350);
    }
}

TEST(an_outsider_hands_the_root_to_a_member_and_cleans) {
    EACH_PLAY (3, 0) {
        int x[2], anchor = anchored_ring(x, 2, C, A);
        cue_trace(B, x[B]);
        pass(C, B, x[A]);
        release(C, anchor);
    }
}

/* D leads the trace. B's scan request is slow, and A scans only after C's clean call. */
TEST(an_outsider_hands_the_root_to_a_member_that_has_reported) {
    EACH_PLAY (4, 0) {
        int x[2], d = make(D), anchor = make(C);
        make_ring(x, 2);
        tie(anchor, x[A]);
        tie(d, d);
        tie(d, x[A]);
        tie(d, x[B]);
        release(A, x[A]);
        release(B, x[B]);
        cue_release(D, d);
        world->spaces[B].paths[A].stalled_until = world->now + 200 * MS;
        pass(C, B, x[A]);
        release(C, anchor);
    }
}

TEST(an_outsider_that_became_a_client_after_the_painting_does_the_same) {
    EACH_PLAY (4, 0) {
        int x[2], y = make(D);
        make_ring(x, 2);
        tie(x[B], y);
        tie(y, x[A]);
        int anchor = make(D);
        tie(anchor, y);
        release(A, x[A]);
        release(B, x[B]);
        release(D, y);
        cue_trace(B, x[B]);
        pass(D, C, x[A]);
        release(D, anchor);
        pass(C, B, x[A]);
        release(C, x[A]);
    }
}

TEST(a_red_surrogate_is_dropped_and_comes_again_with_a_root) {
    EACH_PLAY (3, 0) {
        int x[2], anchor = anchored_ring(x, 2, C, A);
        cue_trace(A, x[A]);
        untie(x[B], x[A]);
        pass(C, B, x[A]);
        release(C, anchor);
    }
}

TEST(a_clean_and_a_dirty_come_round_a_slow_mark_red) {
    EACH_PLAY (3, 0) {
        int x[2], anchor = anchored_ring(x, 2, C, A);
        cue_trace(A, x[A]);
        untie(x[B], x[A]);
        pass(C, B, x[A]);
        release(C, anchor);
        catch_up();
        replay_packets();
    }
}

/* B and C are both children of A, so a request from one can reach the other ahead of A's wave. */
TEST(a_scan_request_comes_before_the_first_wave) {
    EACH_PLAY (3, 0) {
        int x[3];
        make_ring(x, 3);
        tie(x[A], x[C]);
        tie(make(B), x[B]);
        for (int i = 0; i < 3; i++)
            release(i, x[i]);
        cue_trace(A, x[A]);
    }
}

TEST(a_call_overtakes_a_scan_request_and_the_method_unlinks) {
    EACH_PLAY (2, 0) {
        int x[2], y = make(B);
        make_ring(x, 2);
        int anchor = make(A);
        tie(anchor, x[A]);
        tie(x[B], y);
        tie(y, y);
        release(B, y);
        release(A, x[A]);
        release(B, x[B]);
        cue_trace(B, x[B]);
        call(A, x[B]);
        retain(B, y);
        untie(x[B], y);
    }
}

TEST(a_barrier_after_the_report_takes_the_work_of_a_scan_request) {
    EACH_PLAY (3, 0) {
        int x[3];
        anchored_ring(x, 3, A, A);
        cue_trace(B, x[B]);
        call(A, x[B]);
    }
}

/* The trace has counted the link that is removed, and must not mistake the anchor's link for that one. */
TEST(a_link_that_was_followed_goes_and_one_from_outside_stays) {
    EACH_PLAY (2, 0) {
        int x[2], y = make(A), anchor = make(A);
        make_ring(x, 2);
        tie(x[A], y);
        tie(y, y);
        tie(anchor, y);
        release(A, y);
        pass(A, B, x[A]);
        release(A, x[A]);
        int other = make(B);
        tie(other, x[B]);
        release(B, x[B]);
        cue_trace(A, x[A]);
        untie(x[A], y);
    }
}
