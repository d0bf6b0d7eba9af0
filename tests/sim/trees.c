/* Schedules for indirect references: the examples of Critchlow and of Dickman, and faults in a tree. */
#include "gc/internal.h"
#include "stage.h"

enum { E = D + 1, F, G, H, I, J, OWNER = A };

static const struct gc_object *handle_in(int space, int object) {
    const struct sim_object *surrogate = surrogate_in(&world->spaces[space], object);
    return surrogate ? &surrogate->gc : NULL;
}

static struct gc_place place_of(int space, int object) {
    assert_non_null(handle_in(space, object));
    return gc_place_of(&world->spaces[space].gc, handle_in(space, object));
}

static int parent_of(int space, int object) {
    return (int)place_of(space, object).parent->id.high;
}

static uint32_t depth_of(int space, int object) {
    return place_of(space, object).depth;
}

/* Passes the object from each space of the path to the next. A negative number ends the path. */
static void pass_along(int object, const int *path) {
    for (; path[1] >= 0; path++)
        pass(path[0], path[1], object);
}

#define PASS_ALONG(object, ...) pass_along(object, (const int[]){__VA_ARGS__, -1})

static void release_all(int space, int object) {
    while (has_root(space, object))
        release(space, object);
}

static void use_only(unsigned techniques) {
    for (int i = 0; i < world->space_count; i++)
        world->spaces[i].gc.trees.techniques = techniques;
}

/* Returns a new object of A's, which has been passed through `length` spaces. Only the last holds it. */
static int make_chain(int length) {
    int x = make(OWNER);
    for (int i = 0; i < length; i++) {
        pass(i, i + 1, x);
        release(i, x);
    }
    return x;
}

/* ---- Critchlow's section 4.4. A node is a space. */

TEST(critchlow_1_an_object_that_stays_at_home_goes_with_no_message) {
    IN_A_TREE(1) {
        int placeholder = make(A);
        release(A, placeholder);
        assert_false(is_alive(placeholder));
        assert_int_equal(world->spaces[A].gc.counts.messages, 0);
    }
}

TEST(critchlow_2_a_second_copy_leaves_one_import_and_the_closure_keeps_its_domain) {
    IN_A_TREE(2) {
        int domain = make(B), closure = make(B);
        tie(closure, domain);
        release(B, domain);
        pass(B, A, closure);
        pass(B, A, closure);
        release(B, closure);
        assert_int_equal(parent_of(A, closure), B);
        assert_int_equal(world->spaces[A].gc.counts.surrogates, 1);
        release(A, closure);
        assert_true(is_alive(closure) && is_alive(domain));
        release(A, closure);
        assert_false(is_alive(closure) || is_alive(domain));
    }
}

TEST(critchlow_3_decrements_go_back_the_way_that_the_reference_came) {
    IN_A_TREE(3) {
        int domain_b = make(B), placeholder = make(C);
        pass(B, C, domain_b);
        pass(C, A, placeholder);
        pass(C, A, domain_b);
        assert_int_equal(parent_of(A, domain_b), C);
        release(C, placeholder);
        pass(A, B, placeholder);
        assert_int_equal(parent_of(B, placeholder), A);
        release(A, domain_b);
        assert_null(handle_in(A, domain_b));
        assert_int_equal(handle_in(C, domain_b)->client_set.count, 0);
        release(A, placeholder);
        assert_true(handle_in(A, placeholder)->is_waypoint && is_alive(placeholder));
        release(B, placeholder);
        run_ms(20);
        assert_true(!handle_in(A, placeholder) && !is_alive(placeholder));
        assert_int_equal(world->counters.decrements, 2);
        assert_int_equal(world->counters.third_party_dirties + world->counters.rerootings, 0);
    }
}

/* ---- Dickman's sections 3.1 and 3.2 */

TEST(dickman_a_descendant_is_never_taken_as_a_parent) {
    IN_A_TREE(5) {
        use_only(GC_ALL_TECHNIQUES & ~GC_NO_LEAF_PARENTS);
        int x = make_chain(4);
        settle();
        pass(E, C, x);
        assert_int_equal(parent_of(C, x), B);
        pass(D, C, x);
        assert_int_equal(parent_of(C, x), B);
    }
}

TEST(dickman_an_ancestor_or_another_branch_is_taken_if_it_is_two_levels_higher) {
    IN_A_TREE(8) {
        int x = make(OWNER);
        PASS_ALONG(x, A, B, C, D, E);
        PASS_ALONG(x, A, F, G, H);
        pass(G, D, x);
        assert_int_equal(parent_of(D, x), C);
        pass(G, E, x);
        assert_true(parent_of(E, x) == G && depth_of(E, x) == 3);
        pass(B, D, x);
        assert_true(parent_of(D, x) == B && depth_of(D, x) == 2);
        assert_int_equal(handle_in(C, x)->client_set.count, 0);
    }
}

TEST(dickman_a_call_reroots_the_whole_subtree_with_one_request) {
    IN_A_TREE(5) {
        int x = make_chain(4);
        retain(D, x);
        for (int i = 0; i < 3; i++)
            program_send(&world->spaces[D], (struct transfer){.mode = TWO_WAY, .count = 1},
                         &(struct reference){x, .handle = (void *)handle_in(D, x)});
        run_ms(40);
        assert_true(parent_of(D, x) == OWNER && parent_of(E, x) == D);
        assert_true(!handle_in(B, x) && !handle_in(C, x));
        assert_int_equal(world->counters.rerootings, 1);
    }
}

TEST(dickman_an_argument_that_goes_home_is_rerooted) {
    IN_A_TREE(3) {
        int x = make_chain(2);
        pass(C, OWNER, x);
        run_ms(20);
        assert_true(parent_of(C, x) == OWNER && !handle_in(B, x));
    }
}

/* This is Dickman's figure 8. E has children, so it moves only once the new parent's grant is as good as the
 * old parent's. */
static int move_a_subtree_up(void) {
    int x = make(OWNER);
    PASS_ALONG(x, A, B, C, D, E, F);
    pass(E, G, x);
    PASS_ALONG(x, A, H, I, J);
    for (int tries = 0; parent_of(E, x) != H; tries++) {
        assert_in_range(tries, 0, 20);
        pass(H, E, x);
    }
    assert_true(depth_of(E, x) == 2 && depth_of(F, x) == 5 && depth_of(J, x) == 3);
    return x;
}

TEST(dickman_a_stale_depth_makes_an_unhelpful_move_which_avoiding_leaves_prevents) {
    IN_A_TREE(10) {
        use_only(GC_ALL_TECHNIQUES & ~GC_NO_LEAF_PARENTS);
        int x = move_a_subtree_up();
        pass(J, F, x);
        assert_int_equal(parent_of(F, x), J);
    }
    IN_A_TREE(10) {
        int x = move_a_subtree_up();
        pass(J, F, x);
        assert_int_equal(parent_of(F, x), E);
        assert_int_equal(handle_in(J, x)->client_set.count, 0);
    }
}

TEST(dickman_copies_from_the_parent_add_weight_which_does_not_wrap) {
    IN_A_TREE(3) {
        int x = make(OWNER);
        PASS_ALONG(x, A, B, C);
        for (int copies = 1; copies < 600; copies++) {
            pass(B, C, x);
            release(C, x);
        }
        assert_int_equal(world->counters.decrements, 2);
        release(A, x);
        release(B, x);
        assert_true(is_alive(x));
        release(C, x);
        run_ms(20);
        assert_false(is_alive(x));
        assert_int_equal(world->counters.decrements, 3);
    }
}

TEST(dickman_a_depth_does_not_wrap) {
    IN_A_TREE(4) {
        int x = make(OWNER);
        pass(A, B, x);
        program_send(&world->spaces[B], (struct transfer){.to = C, .count = 1},
                     &(struct reference){x, .handle = (void *)handle_in(B, x)});
        for (size_t i = 0; i < world->events.count; i++)
            if (world->events.items[i].kind == TRANSFER)
                ((struct transfer *)world->events.items[i].payload)->offers[0].depth = GC_DEEPEST;
        run_ms(20);
        pass(C, D, x);
        assert_true(depth_of(C, x) == GC_DEEPEST && parent_of(D, x) == OWNER);
    }
}

/* ---- Faults */

TEST(a_tree_that_nothing_disturbs_never_troubles_the_owner) {
    IN_A_TREE(5) {
        int x = make_chain(4);
        run_ms(10 * LEASE_MS);
        assert_int_equal(depth_of(E, x), 4);
        assert_int_equal(world->counters.rerootings, 0);
    }
}

/* A holder has at most a lease to go, and needs at least a quarter of a lease in order to lend. */
TEST(a_listed_holder_can_lend_for_almost_half_a_lease_whenever_the_owner_stops) {
    IN_A_TREE(2) {
        int x = make_chain(1);
        for (unsigned ms = 0; ms < 4 * LEASE_MS; ms += 10) {
            run_ms(10);
            assert_in_range(place_of(B, x).until - space_clock_ms(&world->spaces[B]), LEASE_MS * 7 / 10,
                            LEASE_MS);
        }
    }
}

TEST(a_decrement_that_comes_late_or_twice_counts_once) {
    EACH_PLAY_IN_A_TREE(4) {
        int x = make(OWNER);
        PASS_ALONG(x, A, B, C);
        pass(A, D, x);
        cue();
        pass(B, D, x);
        release(C, x);
        pass(B, C, x);
        release(B, x);
        release_all(D, x);
        release(A, x);
        replay_packets();
        catch_up();
        replay_packets();
        assert_true(is_alive(x));
    }
}

TEST(a_loan_stands_though_its_connection_breaks_before_the_receipt) {
    IN_A_TREE(3) {
        int x = make_chain(1);
        world->spaces[C].paths[B].cut_until = world->now + 50 * MS;
        world->is_fault_free = false;
        pass(B, C, x);
        release(B, x);
        network_break(world, B, C);
        settle();
        assert_true(is_alive(x) && parent_of(C, x) == B);
    }
}

TEST(those_below_are_rescued_however_the_spaces_above_die_in_turn) {
    for (unsigned gap_ms = 0; gap_ms < LEASE_MS; gap_ms += LEASE_MS / 16) {
        IN_A_TREE(6) {
            int x = make_chain(5);
            world->is_fault_free = false;
            for (int space = B; space < F; space++) {
                space_stop(&world->spaces[space], false);
                run_ms(gap_ms);
            }
            run_ms(2 * LEASE_MS);
            assert_true(is_alive(x) && parent_of(F, x) == OWNER);
        }
    }
}

TEST(those_below_are_rescued_when_the_owner_does_not_hear_the_top_of_the_tree) {
    IN_A_TREE(4) {
        int x = make_chain(3);
        world->is_fault_free = false;
        world->spaces[B].paths[A].cut_until = world->spaces[C].paths[A].cut_until =
            world->now + 3 * MS * LEASE_MS;
        run_ms(2 * LEASE_MS);
        assert_true(is_alive(x) && parent_of(D, x) == OWNER);
    }
}

TEST(a_parent_keeps_its_loans_through_a_new_epoch_and_a_death_that_it_sees) {
    IN_A_TREE(4) {
        int x = make_chain(3);
        cut_off(D, A, LEASE_MS / 8);
        space_stop(&world->spaces[C], false);
        gc_peer_died(&world->spaces[B].gc, world->spaces[B].paths[C].peer);
        run_ms(2 * LEASE_MS);
        assert_true(is_alive(x) && parent_of(D, x) == OWNER);
    }
}

TEST(a_cycle_of_lent_references_is_traced_only_when_it_is_garbage) {
    EACH_PLAY_IN_A_TREE(4) {
        int p = make(A), q = make(B);
        PASS_ALONG(p, A, C, B);
        PASS_ALONG(q, B, C, A);
        tie_held(p, q);
        tie_held(q, p);
        for (int space = A; space <= C; space++)
            release(space, q);
        release(A, p);
        release(C, p);
        cue_trace(B, p);
        pass(B, D, p);
        release(B, p);
        catch_up();
        settle();
        assert_true(is_alive(p) && is_alive(q));
    }
}

/* A leads the trace, and closes. B may have voted by then, and does not hear that C has revived the ring. */
TEST(what_may_be_in_doubt_is_not_lent) {
    for (int is_early = 0; is_early < 2; is_early++) {
        EACH_PLAY_IN_A_TREE(4) {
            int a = make(A), b = make(B), c = make(C);
            tie(a, a);
            tie(a, b);
            tie(a, c);
            tie(b, c);
            tie(c, b);
            release(B, b);
            release(C, c);
            cue_release(A, a);
            cut_off(B, C, LEASE_MS / 4);
            import(C, c);
            if (!has_root(C, c))
                continue;
            if (is_early)
                pass(C, D, b);
            space_stop(&world->spaces[A], true);
            catch_up();
            run_ms(50);
            if (!is_early)
                pass(C, D, b);
            call(D, b);
            untie(c, b);
        }
    }
}

/* One trace has both the live surrogate and a garbage ring. So it takes several waves, and may stall in any
 * of them. */
TEST(a_surrogate_that_a_trace_has_found_alive_at_once_is_lent_though_the_trace_stalls) {
    stage_use(TRACE);
    EACH_PLAY_IN_A_TREE(4) {
        int x = make(A), holder = make(B), b = make(B), c = make(C);
        pass(D, B, make(D)); /* B needs an object of D's as the target of its call. */
        tie(holder, x);
        tie(b, c);
        tie(c, b);
        release(C, c);
        retain_as_old(B, x);
        settle();
        cue();
        release(B, x);
        release(B, b);
        run_ms(300);
        pass(B, D, x);
        assert_true(!has_root(D, x) || handle_in(D, x)->is_borrowed);
    }
}

TEST(a_late_answer_does_not_undo_what_the_children_were_granted_meanwhile) {
    IN_A_TREE(4) {
        int x = make_chain(3);
        world->is_fault_free = false;
        world->spaces[A].paths[C].cut_until = world->now + 1400 * MS;
        gc_note_call(&world->spaces[C].gc, (struct gc_object *)handle_in(C, x));
        run_ms(10);
        world->spaces[C].paths[A].cut_until = world->now + 3 * MS * LEASE_MS;
        run_ms(2 * LEASE_MS);
        assert_true(is_alive(x));
    }
}

TEST(an_owner_that_had_no_room_is_asked_again) {
    IN_A_TREE(3) {
        int x[5];
        for (int i = 0; i < 5; i++)
            x[i] = make_chain(2);
        world->spaces[A].gc.max_held = 1;
        for (int i = 0; i < 5; i++)
            gc_note_call(&world->spaces[C].gc, (struct gc_object *)handle_in(C, x[i]));
        run_ms(20);
        assert_int_equal(parent_of(C, x[4]), B);
        release(C, x[0]);
        settle();
        assert_int_equal(parent_of(C, x[4]), OWNER);
    }
}

TEST(a_short_cut_does_not_use_up_an_orphans_time) {
    for (unsigned phase_ms = 0; phase_ms < LEASE_MS / 4; phase_ms += 30) {
        IN_A_TREE(3) {
            int x = make_chain(1);
            run_ms(LEASE_MS / 2 + phase_ms);
            pass(OWNER, B, make(OWNER));
            pass(OWNER, C, make(OWNER));
            pass(B, C, make(B));
            cut_off(B, OWNER, 3 * LEASE_MS);
            run_ms((unsigned)(place_of(B, x).until - world->now / MS) - LEASE_MS / 4 - 20);
            cut_off(C, OWNER, LEASE_MS / 8);
            pass(B, C, x);
            assert_int_equal(parent_of(C, x), B);
            run_ms(LEASE_MS);
            assert_true(is_alive(x));
        }
    }
}

/* ---- Lease grants that must stay true */

static gc_Packet *ping_from_b_to_c;

static size_t note_ping(int from, int to, const gc_Packet *packet) {
    if (from == B && to == C && !packet->messages.count) {
        free(ping_from_b_to_c);
        ping_from_b_to_c = network_copy_packet(packet, 0);
    }
    return packet->messages.count;
}

TEST(a_grant_that_a_loan_has_overtaken_does_not_apply_to_it) {
    IN_A_TREE(4) {
        int x = make_chain(2), y = make(D);
        pass(D, B, y);
        cut_off(B, D, LEASE_MS / 2);
        world->filter_packet = note_ping;
        run_ms(LEASE_MS / 4);
        world->filter_packet = NULL;
        pass(B, C, y);
        schedule(world, 1,
                 (struct event){.kind = PACKET, .space = C, .other = B, .payload = ping_from_b_to_c});
        ping_from_b_to_c = NULL;
        run_ms(1);
        assert_true(parent_of(C, x) == B && parent_of(C, y) == B);
        assert_in_range(place_of(C, y).until, 0, place_of(B, y).until + 1);
    }
}

TEST(a_space_with_children_takes_no_parent_that_grants_less) {
    IN_A_TREE(7) {
        int x = make(OWNER);
        PASS_ALONG(x, A, B, C, D, E);
        PASS_ALONG(x, A, F, G);
        cut_off(F, OWNER, LEASE_MS / 2);
        run_ms(LEASE_MS / 4);
        pass(F, D, x);
        assert_int_equal(parent_of(D, x), C);
    }
}

/* The packets that tell of the first transfer are lost, and those that follow the gap tell only of the last.
 */
TEST(a_kept_transfer_is_acknowledged_though_a_delayed_one_leaves_a_gap) {
    IN_A_TREE(3) {
        int x = make_chain(1), y = make_chain(1), z = make_chain(1);
        world->is_fault_free = false;
        world->spaces[C].paths[B].cut_until = world->now + 100 * MS;
        pass(B, C, x);
        world->spaces[B].paths[C].stalled_until = world->now + 200 * MS;
        pass(B, C, y);
        world->spaces[B].paths[C].stalled_until = 0;
        pass(B, C, z);
        settle();
        assert_true(parent_of(C, x) == B && parent_of(C, y) == B && parent_of(C, z) == B);
        assert_int_equal(world->spaces[B].gc.counts.pins, 0);
    }
}

/* B's first transfer is never written. B takes it back just after lending the object again in a new epoch. */
TEST(a_transfer_from_an_old_epoch_that_is_taken_back_ends_no_new_loan) {
    IN_A_TREE(3) {
        int x = make_chain(1);
        struct space *lender = &world->spaces[B];
        struct gc_object *surrogate = (struct gc_object *)handle_in(B, x);
        pass(B, C, x);
        release(C, x);
        /* C takes a while to renew these references, and B keeps its old pins until then. */
        for (int i = 0; i < 20; i++)
            pass(B, C, make(B));
        world->conditions.slice_budget = 1;
        struct gc_peer *child = gc_find_peer(&lender->gc, world->spaces[C].gc.id);
        gc_Offer offer;
        gc_Ticket unwritten;
        assert_true(gc_depart(&lender->gc, child, &surrogate, 1, &offer, &unwritten) && offer.depth);
        world->is_fault_free = false;
        channel_break(&world->spaces[C].gc, gc_find_peer(&world->spaces[C].gc, lender->gc.id));
        for (int ms = 0; ms < LEASE_MS && child->their_epoch == unwritten.to_epoch; ms++)
            run_ms(1);
        assert_int_equal(child->pins, 1);
        program_send(lender, (struct transfer){.to = C, .mode = PASSING, .count = 1},
                     &(struct reference){x, .handle = surrogate});
        gc_stay(&lender->gc, child, unwritten);
        release(B, x);
        run_ms(3 * LEASE_MS);
        assert_true(is_alive(x) && has_root(C, x));
    }
}

/* The owner may already have had the closing space's goodbye, so its answer keeps nothing for the
 * children. */
TEST(a_closing_space_with_children_stays_with_its_parent) {
    IN_A_TREE(4) {
        int x = make_chain(3);
        cut_off(D, OWNER, LEASE_MS / 8);
        gc_note_call(&world->spaces[C].gc, (struct gc_object *)handle_in(C, x));
        gc_shut_down(&world->spaces[C].gc);
        run_ms(40);
        assert_int_equal(parent_of(C, x), B);
        space_stop(&world->spaces[C], true);
        run_ms(2 * LEASE_MS);
        assert_true(is_alive(x));
    }
}
