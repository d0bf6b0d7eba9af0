/* Schedules in which a connection breaks under a transfer, or a space gives up on a session. */
#include "stage.h"

/* Leaves a transfer of the object waiting at its sender, which then drops its own root. */
static void pass_into_a_cut(int from, int to, int object, unsigned ms) {
    cut_off(from, to, ms);
    pass(from, to, object);
    release(from, object);
    assert_false(has_root(to, object));
}

TEST(a_transfer_outlasts_its_connection) {
    ONE_PLAY (3) {
        int x = make(A);
        pass(A, B, x);
        release(A, x);
        pass_into_a_cut(B, C, x, LEASE_MS / 4);
        run_ms(LEASE_MS);
        assert_true(is_alive(x) && has_root(C, x));
    }
}

TEST(the_pin_of_a_transfer_that_is_lost_with_its_session_goes) {
    for (int side = A; side <= B; side++) {
        ONE_PLAY (2) {
            int x = make(A), held = make(A);
            pass(A, B, held); /* This keeps A and B in touch, so that no eviction hides a leak. */
            pass_into_a_cut(A, B, x, LEASE_MS / 8);
            restart(side, side == A ? B : A);
            assert_true(is_alive(x));
            run_ms(LEASE_MS / 2);
            assert_false(is_alive(x) || has_root(B, x));
        }
    }
}

/* B has yet to hear of the new epoch, so it takes the reference. */
TEST(a_transfer_that_arrives_after_its_sender_has_restarted_is_still_pinned) {
    EACH_PLAY (2, 0) {
        int x = make(A);
        world->spaces[A].paths[B].stalled_until = world->now + 60 * MS;
        pass(A, B, x);
        release(A, x);
        cut_off(A, B, 100);
        cue();
        restart(A, B);
        run_ms(LEASE_MS / 2);
        catch_up();
        assert_true(is_alive(x) && has_root(B, x));
    }
}

/* Each bit of `order` names the side of one restart. */
TEST(a_client_keeps_what_it_holds_whoever_restarts) {
    for (unsigned order = 0; order < 8; order++) {
        EACH_PLAY (2, 0) {
            int x = make(A);
            pass(A, B, x);
            release(A, x);
            cue();
            for (unsigned i = 0; i < 3; i++) {
                restart(order >> i & 1 ? B : A, order >> i & 1 ? A : B);
                if (i == 1)
                    run_ms(LEASE_MS / 2);
                replay_packets();
            }
            catch_up();
            run_ms(2 * LEASE_MS);
            assert_true(is_alive(x));
        }
    }
}

TEST(a_ring_goes_and_a_live_one_stays_wherever_a_restart_meets_their_search) {
    for (int side = A; side <= B; side++) {
        EACH_PLAY (3, 0) {
            int live[3], x[3];
            make_ring(live, 3);
            make_ring(x, 3);
            tie(x[A], live[A]);
            tie(make(C), live[C]);
            for (int space = A; space <= C; space++)
                release(space, live[space]);
            release(B, x[B]);
            release(C, x[C]);
            cue_release(A, x[A]);
            restart(side, side == A ? B : A);
            catch_up();
            run_ms(2 * LEASE_MS);
            assert_true(is_alive(live[A]) && !is_alive(x[A]));
        }
    }
}

TEST(a_borrower_keeps_its_object_wherever_a_restart_breaks_its_tree) {
    static const int pairs[][2] = {{A, B}, {B, A}, {B, C}, {C, B}, {C, D}, {D, C}};
    for (size_t i = 0; i < LENGTH_OF(pairs); i++) {
        EACH_PLAY_IN_A_TREE(4) {
            int x = make(A);
            for (int space = A; space < D; space++) {
                pass(space, space + 1, x);
                release(space, x);
            }
            cue();
            restart(pairs[i][0], pairs[i][1]);
            pass(D, A, make(D)); /* A restart alone may cause too few messages for several plays. */
            run_ms(LEASE_MS / 8);
            catch_up();
            run_ms(2 * LEASE_MS);
            assert_true(is_alive(x) && has_root(D, x));
        }
    }
}
