/* Schedules in which a space votes for a sweep, and loses the verdict. */
#include "stage.h"

#include "gc/cycles.h"
#include "gc/revival.h"

static bool is_in_doubt(int object) {
    return is_alive(object) && cycles_standing(world->objects[object].concrete) == GC_IN_DOUBT;
}

/* Drops a ring that runs through the spaces from B on, and hangs from a cycle with A. A leads the search when
 * its root goes. That search reaches the whole ring, whether it runs forwards or backwards. */
static void drop_ring_around(int *x, int spaces) {
    for (int i = A; i < spaces; i++)
        x[i] = make(i);
    for (int i = B; i < spaces; i++) {
        tie(x[i], x[i + 1 < spaces ? i + 1 : B]);
        tie(x[A], x[i]);
    }
    tie(x[B], x[A]);
    tie(x[B], x[B]);
    for (int i = B; i < spaces; i++)
        release(i, x[i]);
    cue_release(A, x[A]);
}

/* C may have swept the other half of the ring. */
TEST(nothing_revives_half_a_ring_where_the_verdict_was_lost) {
    uint64_t doubts = 0;
    EACH_PLAY (3, 0) {
        int x[3];
        drop_ring_around(x, 3);
        cut_off(A, B, 3 * LEASE_MS);
        for (int i = 0; i < 6; i++) {
            doubts += is_in_doubt(x[B]);
            import(B, x[B]);
            run_ms(LEASE_MS / 2);
        }
    }
    assert_true(doubts);
}

TEST(an_upgrade_revives_nothing_where_the_verdict_was_lost) {
    uint64_t doubts = 0;
    EACH_PLAY (3, 0) {
        int x[3];
        drop_ring_around(x, 3);
        if (!is_alive(x[B]))
            continue;
        make_weak(B, x[C]);
        cut_off(A, B, 2 * LEASE_MS);
        run_ms(LEASE_MS / 2);
        upgrade(B, x[C]);
        run_ms(LEASE_MS);
        doubts += world->counters.doubts;
    }
    assert_true(doubts);
}

/* No other search comes to help the members of the ring. */
TEST(a_ring_in_doubt_goes_when_its_initiator_has_died) {
    uint64_t swept = 0;
    EACH_PLAY (4, 0) {
        int x[4];
        drop_ring_around(x, 4);
        bool have_all_voted = is_in_doubt(x[B]) && is_in_doubt(x[C]) && is_in_doubt(x[D]);
        for (int i = B; have_all_voted && i <= D; i++) {
            world->spaces[i].gc.limits.allowance = 0;
            world->spaces[i].gc.limits.cheap_report = 0;
            budget_rest_for(&world->spaces[i].gc, gc_Tier_FULL, 10 * LEASE_MS);
        }
        crash(A);
        catch_up();
        run_ms(4 * LEASE_MS);
        assert_false(is_alive(x[B]) || is_alive(x[C]) || is_alive(x[D]));
        swept += world->counters.doubts_swept;
    }
    assert_true(swept);
}

/* The root is at B, which is two spaces upstream of D's member of the ring. */
TEST(a_live_ring_comes_out_of_doubt_by_itself) {
    uint64_t spared = 0;
    EACH_PLAY (4, 0) {
        int x[4];
        drop_ring_around(x, 4);
        cut_off(B, A, LEASE_MS / 2);
        cut_off(B, C, LEASE_MS / 2);
        import(B, x[B]);
        if (!has_root(B, x[B]))
            continue;
        space_stop(&world->spaces[A], true);
        catch_up();
        run_ms(3 * LEASE_MS);
        spared += world->counters.doubts_spared;
        import(C, x[D]);
        assert_true(has_root(C, x[D]));
    }
    assert_true(spared);
}

/* C's finalizer calls B's member, and holds the swept surrogate for that member during the call. */
TEST(a_swept_holder_does_not_end_a_doubt) {
    stage_use(TRACE);
    uint64_t swept = 0;
    EACH_PLAY (3, 0) {
        int x[3];
        drop_ring_around(x, 3);
        if (!is_in_doubt(x[B]) || is_alive(x[C]) || !surrogate_in(&world->spaces[C], x[B]))
            continue;
        struct gc_object *surrogate = &surrogate_in(&world->spaces[C], x[B])->gc;
        gc_hold(surrogate);
        cut_off(A, B, 4 * LEASE_MS);
        for (int i = 0; i < 8; i++) {
            import(B, x[B]);
            run_ms(LEASE_MS / 2);
        }
        assert_false(is_alive(x[B]));
        swept += world->counters.doubts_swept;
        gc_unhold(&world->spaces[C].gc, surrogate);
    }
    assert_true(swept);
}

/* A's finalizer has kept its link to y, which was alive. Then y joins a ring with the holder of that link. */
TEST(a_swept_surrogate_that_a_finalizer_has_kept_is_confirmed_and_searched_again) {
    ONE_PLAY (2) {
        int holder = make(A), y = make(B);
        tie(holder, y);
        tie(y, holder);
        settle();
        listing_note_swept(&surrogate_in(&world->spaces[A], y)->gc);
        release(A, holder);
        release(B, y);
        run_ms(100);
        assert_true(is_alive(y));
        run_ms(2 * LEASE_MS);
        assert_false(is_alive(y) || is_alive(holder));
    }
}

/* The object y is alive in B. A's surrogate for y hangs from the ring, and the reference arrives again while
 * the ring is being swept. */
TEST(a_surrogate_that_comes_again_during_a_sweep_stays_listed) {
    EACH_PLAY (2, 0) {
        int x[2], y = make(B);
        make_ring(x, 2);
        tie(x[A], y);
        release(B, x[B]);
        cue_release(A, x[A]);
        pass(B, A, y);
        catch_up();
        settle();
        assert_true(listing_is_listed(&surrogate_in(&world->spaces[A], y)->gc));
    }
}

/* A scan skips the replicas of a revoked object, so such a replica may have been swept with its holders. */
TEST(a_revoked_object_does_not_vouch_for_its_replica) {
    ONE_PLAY (2) {
        int x = make(A);
        replicate(B, x);
        struct gc *owner = &world->spaces[A].gc;
        struct gc_peer *peer = world->spaces[A].paths[B].peer;
        const struct gc_object *object = world->objects[x].concrete;
        gc_Message question = {gc_Kind_QUESTION, .question = {.index = object->index, object->tag, true}};
        cycles_receive(owner, peer, &question);
        assert_int_equal(channel_last_unsent(peer)->reply.holding, gc_Holding_ALIVE);
        revoke_object(x);
        cycles_receive(owner, peer, &question);
        assert_int_equal(channel_last_unsent(peer)->reply.holding, gc_Holding_NOTHING);
    }
}

/* B's member of the ring holds replicas of A's leaves. Their epoch ends as A starts to sweep, so A forgets
 * the replicas and B loses the verdict. A revived leaf would tell B that the search has spared it. */
TEST(a_revived_object_does_not_vouch_for_its_replica) {
    stage_use(TRACE);
    ONE_PLAY (2) {
        int x[2], leaves[8];
        make_ring(x, 2);
        tie(x[B], x[B]);
        for (size_t i = 0; i < LENGTH_OF(leaves); i++) {
            leaves[i] = make(A);
            gc_make_revivable(world->objects[leaves[i]].concrete);
            replicate(B, leaves[i]);
            tie_held(x[B], leaves[i]);
            release(B, leaves[i]);
            release(A, leaves[i]);
        }
        release(B, x[B]);
        settle();
        world->conditions.slice_budget = 1;
        world->conditions.delay = MS;
        release(A, x[A]);
        for (int i = 0; i < 1000000 && is_alive(x[A]); i++)
            world_run_for(world, 10);
        cut_off(A, B, LEASE_MS / 4);
        session_restart(&world->spaces[B], A);
        restart(A, B);
        run_ms(100);
        assert_true(!is_alive(x[A]) && is_in_doubt(x[B]));
        for (size_t i = 0; i < LENGTH_OF(leaves); i++)
            import(A, leaves[i]);
        import(B, x[B]);
        run_ms(2 * LEASE_MS);
        assert_false(is_alive(x[B]));
    }
}

/* The tree runs from A through B to C, and A has a request for C when C loses B. */
TEST(a_member_that_loses_the_verdict_leaves_no_request_unanswered) {
    stage_use(TRACE);
    EACH_PLAY (3, 0) {
        int a = make(A), b = make(B), c = make(C), far = make(A);
        tie(a, b);
        tie(b, c);
        tie(c, far);
        tie(far, c);
        tie(far, a);
        release(A, far);
        release(B, b);
        release(C, c);
        cue_release(A, a);
        channel_break(&world->spaces[C].gc, world->spaces[C].paths[B].peer);
        run_ms(1);
        import(A, far);
        catch_up();
        run_ms(LEASE_MS);
        assert_false(has_root(A, far) && is_in_doubt(c));
    }
}

/* B evicts D, which holds B's member, and D comes back. Returns whether the member is then in doubt. */
static bool come_back_to_a_doubt(int *x) {
    x[A] = make(A), x[B] = make(B), x[C] = make(C);
    tie(x[A], x[A]);
    tie(x[A], x[C]);
    tie(x[C], x[B]);
    tie(x[B], x[C]);
    pass(B, D, x[B]);
    release(B, x[B]);
    release(C, x[C]);
    cut_off(B, D, 3 * LEASE_MS);
    run_ms(3 * LEASE_MS / 2);
    cue_release(A, x[A]);
    cut_off(B, C, LEASE_MS / 2);
    space_stop(&world->spaces[A], true);
    cut_off(B, D, 0);
    network_connect(world, B, D);
    run_ms(20);
    return is_in_doubt(x[B]);
}

TEST(a_client_that_came_back_to_a_doubt_is_told_when_the_object_goes) {
    stage_use(TRACE);
    int doubts = 0;
    EACH_PLAY (4, 0) {
        int x[3];
        if (!come_back_to_a_doubt(x))
            continue;
        assert_int_equal(loss_in(D, x[B]), GC_NOT_LOST);
        catch_up();
        run_ms(2 * LEASE_MS);
        assert_int_equal(loss_in(D, x[B]), is_alive(x[B]) ? GC_NOT_LOST : GC_EXPIRED);
        doubts += !is_alive(x[B]);
    }
    assert_true(doubts);
}

TEST(a_client_that_came_back_to_a_doubt_is_listed_when_that_ends) {
    stage_use(TRACE);
    int doubts = 0;
    EACH_PLAY (4, 0) {
        int x[3];
        if (!come_back_to_a_doubt(x))
            continue;
        import(C, x[C]);
        if (!has_root(C, x[C]))
            continue;
        doubts++;
        catch_up();
        run_ms(2 * LEASE_MS);
        release(C, x[C]);
        settle();
        assert_true(is_alive(x[B]));
    }
    assert_true(doubts);
}

TEST(a_client_that_came_back_to_a_doubt_is_told_of_a_revocation) {
    stage_use(TRACE);
    int doubts = 0;
    EACH_PLAY (4, 0) {
        int x[3];
        if (!come_back_to_a_doubt(x))
            continue;
        doubts++;
        program_revoke(&world->spaces[B], (struct reference){x[B], .handle = world->objects[x[B]].concrete});
        run_ms(LEASE_MS / 4);
        assert_int_equal(loss_in(D, x[B]), GC_REVOKED);
    }
    assert_true(doubts);
}
