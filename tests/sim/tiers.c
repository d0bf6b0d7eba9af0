/* Schedules for how far searches go, how they share their work, and what they may cost. */
#include "stage.h"

#include "gc/cycles.h"

enum { LONG_RING = 120, LONG_REST_MS = 20000, CYCLES = 150, RING_SPACES = 30 };

static uint64_t total_of(size_t offset) {
    uint64_t total = 0;
    for (int i = 0; i < world->space_count; i++)
        total += *(const uint64_t *)(const void *)((const char *)&world->spaces[i].gc.counts + offset);
    return total;
}

#define TOTAL(counter) total_of(offsetof(struct gc_counts, counter))

/* Makes a ring that is too long for a short search, with half in A and half in B. Only x[0] keeps its
 * root. */
static void make_long_ring(int *x) {
    for (int i = 0; i < LONG_RING; i++)
        x[i] = make(i < LONG_RING / 2 ? A : B);
    for (int i = 0; i < LONG_RING; i++)
        tie(x[i], x[(i + 1) % LONG_RING]);
    for (int i = 1; i < LONG_RING; i++)
        release(i < LONG_RING / 2 ? A : B, x[i]);
    settle();
}

static void make_old(int object) {
    world->objects[object].concrete->searches = OLD_SEARCHES;
}

static void put_full_searches_in_debt(void) {
    for (int i = 0; i < world->space_count; i++)
        budget_rest_for(&world->spaces[i].gc, gc_Tier_FULL, LONG_REST_MS);
}

TEST(what_a_short_search_cannot_reach_goes_by_a_full_one) {
    ONE_PLAY (2) {
        int x[LONG_RING];
        world->spaces[A].gc.limits.cheap_report = 0;
        make_long_ring(x);
        release(A, x[0]);
        settle();
        assert_false(is_alive(x[0]) || is_alive(x[LONG_RING - 1]));
    }
}

/* The large ring's suspect shares the search, whose allowance runs out before the small ring returns to A. */
TEST(a_small_cycle_passes_a_large_one_that_waits_for_the_budget) {
    ONE_PLAY (2) {
        int x[LONG_RING], small[4];
        world->spaces[A].gc.limits.cheap_report = world->spaces[B].gc.limits.cheap_report = 0;
        make_long_ring(x);
        for (int i = 0; i < 4; i++)
            small[i] = make(i % 2);
        for (int i = 0; i < 4; i++)
            tie(small[i], small[(i + 1) % 4]);
        for (int i = 1; i < 4; i++)
            release(i % 2, small[i]);
        settle();
        make_old(x[0]);
        make_old(small[A]);
        put_full_searches_in_debt();
        release(A, x[0]);
        release(A, small[A]);
        run_ms(400);
        assert_false(is_alive(small[A]) || is_alive(small[B]));
        run_ms(LONG_REST_MS / 2);
        assert_true(is_alive(x[0]));
        run_ms(LONG_REST_MS);
        assert_false(is_alive(x[0]));
    }
}

static void waste_full_search_time(int space) {
    struct gc *gc = &world->spaces[space].gc;
    while (budget_rest_ms(gc, gc_Tier_FULL) < LONG_REST_MS) {
        budget_spend(gc, gc_Tier_FULL, 100000);
        budget_note_object(gc, gc_Tier_FULL);
    }
}

TEST(a_space_that_has_gone_quiet_overdraws_its_budget) {
    ONE_PLAY (2) {
        int x[LONG_RING];
        world->spaces[A].gc.limits.cheap_report = 0;
        make_long_ring(x);
        waste_full_search_time(A);
        waste_full_search_time(B);
        release(A, x[0]);
        run_ms(LEASE_MS);
        assert_false(is_alive(x[0]));
    }
}

TEST(garbage_pays_back_the_work_of_finding_it) {
    ONE_PLAY (2) {
        int x[LONG_RING];
        world->spaces[A].gc.limits.cheap_report = 0;
        make_long_ring(x);
        waste_full_search_time(A);
        waste_full_search_time(B);
        release(A, x[0]);
        run_ms(LEASE_MS);
        assert_int_equal(budget_rest_ms(&world->spaces[A].gc, gc_Tier_FULL), 0);
    }
}

/* The trace stops at c when it comes from a, and paints c when it comes from b. So it has not counted the
 * link from a. */
TEST(a_trace_does_not_clear_a_suspect_at_which_it_has_stopped) {
    stage_use(TRACE);
    ONE_PLAY (2) {
        int a = make(A), b = make(A), c = make(A), padding[] = {make(A), make(A), make(A)};
        world->spaces[A].gc.limits.allowance = 5;
        tie(a, c);
        tie(b, c);
        tie(c, a);
        tie(c, b);
        for (size_t i = 0; i < LENGTH_OF(padding); i++)
            tie(a, padding[i]);
        release(A, c);
        settle();
        make_old(a);
        make_old(b);
        release(A, a);
        release(A, b);
        settle();
        assert_false(is_alive(c));
    }
}

/* B is out of touch with C when the trace comes, and has renewed its reference by the time that C joins. */
TEST(a_trace_does_not_clear_a_suspect_whose_renewal_it_relies_on) {
    stage_use(TRACE);
    EACH_PLAY (3, 0) {
        int x[3];
        make_ring(x, 3);
        tie(x[A], x[C]);
        release(B, x[B]);
        release(C, x[C]);
        settle();
        cut_off(B, C, LEASE_MS);
        channel_break(&world->spaces[B].gc, world->spaces[B].paths[C].peer);
        cue_release(A, x[A]);
        cut_off(B, C, 0);
        network_connect(world, B, C);
        run_ms(20);
        catch_up();
        settle();
        assert_false(is_alive(x[A]));
    }
}

TEST(a_live_suspect_is_searched_once) {
    ONE_PLAY (2) {
        int x[2];
        anchored_ring(x, 2, A, A);
        run_ms(2 * LEASE_MS);
        uint64_t before = TOTAL(traces);
        retain_as_old(A, x[A]);
        release(A, x[A]);
        run_ms(2 * LEASE_MS);
        assert_int_equal(TOTAL(traces) - before, 1);
    }
}

TEST(cycles_that_are_dropped_together_share_a_search) {
    ONE_PLAY (2) {
        int x[8][2];
        for (size_t i = 0; i < LENGTH_OF(x); i++) {
            make_ring(x[i], 2);
            release(B, x[i][B]);
        }
        settle();
        uint64_t before = TOTAL(traces);
        for (size_t i = 0; i < LENGTH_OF(x); i++)
            release(A, x[i][A]);
        settle();
        assert_false(is_alive(x[0][A]) || is_alive(x[LENGTH_OF(x) - 1][A]));
        assert_in_range(TOTAL(traces) - before, 1, 4);
    }
}

TEST(a_list_of_cycles_takes_few_searches) {
    ONE_PLAY (2) {
        int items[CYCLES];
        for (int i = 0; i < CYCLES; i++) {
            int listener = make(B);
            items[i] = make(A);
            tie(items[i], listener);
            tie(listener, items[i]);
            release(B, listener);
            if (i)
                tie(items[i - 1], items[i]);
        }
        for (int i = 1; i < CYCLES; i++)
            release(A, items[i]);
        run_ms(5 * LEASE_MS);
        uint64_t before = TOTAL(traces);
        release(A, items[0]);
        run_ms(LEASE_MS / 4);
        assert_false(is_alive(items[CYCLES - 1]));
        assert_in_range(TOTAL(traces) - before, 1, 15);
    }
}

/* Packets are slow, so every space starts a search before any search has gone round. Counting surrogates, the
 * ring has twice as many objects as spaces. The service answers each space separately, so it is left out. */
TEST(the_spaces_of_a_ring_do_not_each_search_all_of_it) {
    stage_use(suite_uses_probes() ? PROBE : TRACE);
    ONE_PLAY (RING_SPACES) {
        int x[RING_SPACES];
        make_ring(x, RING_SPACES);
        settle();
        world->conditions.delay = 50 * MS;
        uint64_t before = TOTAL(searched);
        for (int i = 0; i < RING_SPACES; i++)
            release(i, x[i]);
        for (int waited = 0; is_alive(x[0]) && waited < 100; waited++)
            settle();
        assert_false(is_alive(x[0]));
        assert_in_range(TOTAL(searched) - before, 2 * RING_SPACES, RING_SPACES * RING_SPACES);
    }
}

TEST(a_detection_over_too_many_spaces_leaves_its_suspects_to_a_trace) {
    stage_use(PROBE);
    ONE_PLAY (4) {
        int x[4];
        for (int i = A; i <= D; i++)
            world->spaces[i].gc.limits.probe_spaces = 3;
        make_ring(x, 4);
        for (int i = A; i <= D; i++)
            release(i, x[i]);
        settle();
        assert_false(is_alive(x[A]));
        assert_int_equal(world->counters.votes, 0);
    }
}

TEST(a_cycle_through_a_space_that_is_too_large_to_report_goes_by_a_trace) {
    stage_use(SERVICE);
    ONE_PLAY (2) {
        int x[2];
        world->spaces[B].gc.limits.largest_report = 0;
        make_ring(x, 2);
        release(B, x[B]);
        settle();
        release(A, x[A]);
        settle();
        assert_false(is_alive(x[A]) || is_alive(x[B]));
        assert_int_equal(world->counters.votes, 0);
    }
}

/* B's probe finds that A's root keeps the ring alive. A then asks the service, where B's last report still
 * shows B's root. */
TEST(a_space_that_has_searched_without_the_service_reports_later) {
    stage_use(SERVICE);
    ONE_PLAY (2) {
        int x[2];
        make_ring(x, 2);
        settle();
        gc_service_has(&world->spaces[B].gc, 0, true);
        settle();
        world->spaces[B].gc.limits.cheap_report = 0;
        release(B, x[B]);
        settle();
        release(A, x[A]);
        settle();
        assert_false(is_alive(x[A]));
    }
}
