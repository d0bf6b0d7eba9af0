/* Schedules that check who is told when an object is revoked, or is freed while a client is evicted. */
#include "stage.h"

static void catch_up_and_settle(void) {
    catch_up();
    settle();
}

/* Cuts two spaces off for long enough that each evicts the other. The cut is about to end on return. */
static void partition(int space, int other) {
    cut_off(space, other, 3 * LEASE_MS / 2);
    run_ms(3 * LEASE_MS / 2 - 100);
}

TEST(a_revoked_object_is_kept_only_by_its_owner_and_each_client_is_told) {
    EACH_PLAY (3, 0) {
        int x = make(A), holder = make(A);
        tie(holder, x);
        pass(A, B, x);
        pass(A, C, x);
        release(A, x);
        cue();
        revoke_object(x);
        revoke_object(x);
        catch_up_and_settle();
        assert_true(is_alive(x));
        assert_int_equal(loss_in(B, x), GC_REVOKED);
        assert_int_equal(loss_in(C, x), GC_REVOKED);
        assert_int_equal(world->counters.desertions, 1);
        untie(holder, x);
        assert_false(is_alive(x));
    }
}

TEST(no_arrival_admits_a_revoked_object) {
    EACH_PLAY (3, 0) {
        int x = make(A);
        pass(A, B, x);
        make_weak(A, x);
        cue();
        revoke_object(x);
        call(B, x);
        pass(B, C, x);
        import(C, x);
        upgrade(A, x);
        catch_up_and_settle();
        import(B, x);
        assert_false(has_root(C, x));
        assert_int_equal(world->counters.revoked_refused, 5);
    }
}

TEST(an_object_is_revoked_while_it_is_handed_on) {
    EACH_PLAY (3, 0) {
        int x = make(A);
        pass(A, B, x);
        cue();
        pass(B, C, x);
        revoke_object(x);
        release(A, x);
        catch_up_and_settle();
        assert_false(is_alive(x));
        assert_true(!has_root(C, x) || loss_in(C, x));
    }
}

TEST(a_pin_keeps_a_revoked_object_until_its_receiver_has_been_refused) {
    EACH_PLAY (2, 0) {
        int x = make(A), other = make(A);
        revoke_object(x);
        cue();
        world->spaces[A].paths[B].stalled_until = world->now + 100 * MS;
        pass(A, B, x);
        release(A, x);
        assert_true(is_alive(x) && world->objects[x].concrete->pins);
        assert_false(world->objects[other].concrete->pins);
        run_ms(150);
        catch_up_and_settle();
        assert_false(is_alive(x));
        assert_int_equal(loss_in(B, x), GC_REVOKED);
    }
}

/* The ring hangs from an anchor, which is in each of the two spaces in turn. */
TEST(a_red_member_of_a_ring_is_revoked) {
    for (int space = A; space <= B; space++) {
        EACH_PLAY (2, 0) {
            int x[2];
            make_ring(x, 2);
            tie(x[B], x[B]);
            tie(make(space), x[B]);
            release(B, x[B]);
            cue_release(A, x[A]);
            revoke_object(x[B]);
            catch_up_and_settle();
            assert_int_equal(is_alive(x[A]), space == B);
            assert_int_equal(is_alive(x[B]), space == B);
        }
    }
}

/* Each trace from x paints B's surrogate for x, and then finds that the surrogate is live. */
TEST(a_live_surrogate_does_not_save_a_revoked_cycle) {
    stage_use(TRACE);
    EACH_PLAY (2, 0) {
        int x[2];
        make_ring(x, 2);
        tie(x[A], x[A]);
        tie(make(B), x[B]);
        release(B, x[B]);
        revoke_object(x[A]);
        cue_release(A, x[A]);
        catch_up_and_settle();
        assert_false(is_alive(x[A]));
        assert_true(is_alive(x[B]));
    }
}

TEST(an_evicted_client_that_comes_back_is_told_what_it_has_lost) {
    EACH_PLAY (2, 0) {
        int revoked = make(A), dropped = make(A), kept = make(A);
        pass(A, B, revoked);
        pass(A, B, dropped);
        pass(A, B, kept);
        release(A, dropped);
        partition(A, B);
        assert_int_equal(world->counters.peers_evicted, 2);
        assert_int_equal(world->counters.desertions, 3);
        revoke_object(revoked);
        cue();
        run_ms(LEASE_MS / 2);
        catch_up_and_settle();
        assert_int_equal(loss_in(B, revoked), GC_REVOKED);
        assert_int_equal(loss_in(B, dropped), GC_EXPIRED);
        assert_int_equal(loss_in(B, kept), GC_NOT_LOST);
    }
}
