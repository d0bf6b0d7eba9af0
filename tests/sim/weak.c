/* Schedules in which a weak reference is upgraded while a trace decides on its object. */
#include "stage.h"

/* Drops a ring, while B has a weak reference to one member. */
static void drop_ring(int *x, int member) {
    make_ring(x, 2);
    make_weak(B, x[member]);
    release(B, x[B]);
    cue_release(A, x[A]);
}

/* Checks that the upgrade saves the whole ring or finds it gone, and returns whether the ring was saved. */
static bool upgrade_saves_ring(const int *x, int member) {
    upgrade(B, x[member]);
    catch_up();
    settle();
    bool is_saved = has_root(B, x[member]);
    assert_int_equal(is_alive(x[A]), is_saved);
    assert_int_equal(is_alive(x[B]), is_saved);
    assert_int_equal(world->counters.weak_concrete_gone + world->counters.weak_surrogate_gone, !is_saved);
    return is_saved;
}

TEST(an_upgrade_of_a_red_concrete_object_waits_for_the_verdict) {
    uint64_t saved = 0, waited = 0;
    EACH_PLAY (2, 0) {
        int x[2];
        drop_ring(x, B);
        saved += upgrade_saves_ring(x, B);
        waited += world->counters.weak_concrete_waited;
    }
    assert_true(saved && waited);
}

TEST(an_upgrade_of_a_red_surrogate_waits_for_the_verdict) {
    uint64_t saved = 0, waited = 0;
    EACH_PLAY (3, 0) {
        int x[3];
        make_ring(x, 3);
        make_weak(B, x[C]);
        release(B, x[B]);
        release(C, x[C]);
        cue_release(A, x[A]);
        upgrade(B, x[C]);
        catch_up();
        settle();
        assert_int_equal(is_alive(x[A]), has_root(B, x[C]));
        saved += world->counters.weak_surrogate_upgraded;
        waited += world->counters.weak_surrogate_waited;
    }
    assert_true(saved && waited);
}

TEST(an_upgrade_of_a_red_object_that_is_live_succeeds) {
    stage_use(TRACE);
    for (int member = A; member <= B; member++) {
        EACH_PLAY (2, 0) {
            int x[2];
            make_ring(x, 2);
            tie(make(A), x[A]);
            make_weak(B, x[member]);
            release(B, x[B]);
            cue_release(A, x[A]);
            assert_true(upgrade_saves_ring(x, member));
        }
    }
}

TEST(a_weak_reference_keeps_nothing_even_after_an_upgrade) {
    EACH_PLAY (2, 0) {
        int x = make(A);
        pass(A, B, x);
        make_weak(A, x);
        make_weak(B, x);
        cue();
        release(B, x);
        upgrade(B, x);
        catch_up();
        settle();
        assert_true(has_root(B, x));
        release(B, x);
        release(A, x);
        settle();
        assert_false(is_alive(x));
        upgrade(A, x);
        upgrade(B, x);
        assert_int_equal(world->counters.weak_concrete_gone, 1);
        assert_int_equal(world->counters.weak_surrogate_gone, 1);
    }
}

/* The call puts a root on a surrogate whose object has been swept. */
TEST(a_finalizer_that_calls_into_its_cycle_cannot_upgrade_what_it_called) {
    EACH_PLAY (2, 0) {
        int x[2];
        world->conditions.finalizer_calls = world->conditions.finalizer_upgrades = 1000;
        drop_ring(x, A);
        catch_up();
        settle();
        assert_int_equal(world->counters.weak_surrogate_upgraded, 0);
        assert_int_not_equal(world->counters.weak_surrogate_gone, 0);
    }
}
