/* Schedules for the reference service. A test that names a figure or a section follows Liskov and Ladin. */
#include "gc/reporter/reporter.h"
#include "stage.h"
#include "tools/sim/daemons.h"

#define WITH_A_SERVICE(spaces) \
    stage_use(SERVICE);        \
    ONE_PLAY (spaces)

static const service_Report *report_of(int space) {
    const service_Report *report =
        references_latest(&world->deployment->daemons->service, world->spaces[space].gc.id);
    assert_non_null(report);
    return report;
}

static bool is_among(const service_Held *all, size_t count, int object) {
    for (size_t i = 0; i < count; i++)
        if (object_at(world, (int)all[i].owner.high, all[i].index) == object)
            return true;
    return false;
}

/* A's root reaches x and u. From u, links lead on to y, z and v. Nothing refers to w. */
TEST(figure_2_only_w_goes) {
    WITH_A_SERVICE (2) {
        int x = make(A), y = make(A), z = make(A), w = make(A), u = make(B), v = make(B);
        tie(x, u);
        tie(u, y);
        tie(y, z);
        tie(z, v);
        pass(A, B, w);
        const int roots[][2] = {{B, w}, {A, w}, {B, u}, {B, v}, {A, z}, {A, y}};
        for (size_t i = 0; i < LENGTH_OF(roots); i++)
            release(roots[i][0], roots[i][1]);
        run_ms(2 * LEASE_MS);
        assert_true(is_alive(x) && is_alive(y) && is_alive(z) && is_alive(u) && is_alive(v));
        assert_false(is_alive(w));
        const service_Report *report = report_of(A);
        assert_true(is_among(report->acc.items, report->acc.count, u));
        assert_true(is_among(report->ends.items, report->ends.count, v));
    }
}

/* A hands x, which is in a cycle, on to C and releases it. C's report predates that, and is not renewed. */
TEST(section_3_a_reference_in_transit_keeps_its_object) {
    WITH_A_SERVICE (3) {
        int x[2];
        make_ring(x, 2);
        release(B, x[B]);
        retain(A, x[B]);
        release(A, x[A]);
        settle();
        uint64_t before = report_of(C)->number;
        pass(A, C, x[B]);
        release(A, x[B]);
        run_ms(2 * LEASE_MS);
        assert_int_equal(report_of(C)->number, before);
        assert_true(world->counters.queries && is_alive(x[A]) && is_alive(x[B]));
    }
}

TEST(section_3_4_a_cycle_of_two_nodes_goes) {
    stage_use(SERVICE);
    EACH_PLAY (2, 0) {
        int x[2];
        make_ring(x, 2);
        release(B, x[B]);
        cue_release(A, x[A]);
        catch_up();
        settle();
        assert_false(is_alive(x[A]) || is_alive(x[B]));
        assert_true(world->counters.queries);
    }
}

/* B's service client stalls after `pieces` pieces of a report, and A asks meanwhile. One of the missing
 * pieces records that C holds the ring. */
TEST(a_report_with_a_gap_answers_nothing) {
    stage_use_pieces_of(1);
    for (uint32_t pieces = 1; pieces < 6; pieces++) {
        WITH_A_SERVICE (3) {
            int x[2];
            make_ring(x, 2);
            pass(B, C, x[B]);
            release(A, x[A]);
            settle();
            uint64_t before = report_of(B)->number;
            world->deployment->stalls_at_piece[B] = pieces;
            release(B, x[B]);
            settle();
            retain_as_old(A, x[A]);
            release(A, x[A]);
            settle();
            assert_int_equal(report_of(B)->number, before);
        }
    }
}

TEST(the_last_whole_report_counts_while_the_next_comes_in) {
    stage_use_pieces_of(1);
    WITH_A_SERVICE (2) {
        int x[2], other[2];
        make_ring(x, 2);
        make_ring(other, 2);
        release(B, x[B]);
        settle();
        world->deployment->stalls_at_piece[B] = 1;
        release(B, other[B]);
        run_ms(LEASE_MS / 2);
        release(A, x[A]);
        run_ms(LEASE_MS);
        assert_false(is_alive(x[A]) || is_alive(x[B]));
    }
}

static void run_until_a_query_is_answered(void) {
    for (uint64_t before = world->counters.queries, ms = 0; world->counters.queries == before; ms++) {
        assert_in_range(ms, 0, LEASE_MS);
        run_ms(1);
    }
}

/* A's search needs a question each time that the ring returns to A, and A's next report would never
 * arrive. */
TEST(a_report_that_falls_due_does_not_hold_up_a_search) {
    stage_use_pieces_of(1);
    WITH_A_SERVICE (2) {
        int x[20];
        for (int i = 0; i < 20; i++)
            x[i] = make(i % 2);
        for (int i = 0; i < 20; i++)
            tie(x[i], x[(i + 1) % 20]);
        for (int i = 1; i < 20; i++)
            release(i % 2, x[i]);
        settle();
        release(A, x[A]);
        run_until_a_query_is_answered();
        world->deployment->stalls_at_piece[A] = 1;
        reporter_outdate(&world->spaces[A].gc);
        run_ms(LEASE_MS);
        assert_false(is_alive(x[A]));
    }
}

TEST(with_every_replica_down_only_cycles_wait) {
    WITH_A_SERVICE (2) {
        int x[2], plain = make(A);
        make_ring(x, 2);
        pass(A, B, plain);
        for (int i = 0; i < DAEMONS; i++)
            daemons_crash(world, i, 3 * (sim_us)LEASE_MS * MS, false);
        const int roots[][2] = {{A, plain}, {B, plain}, {A, x[A]}, {B, x[B]}};
        for (size_t i = 0; i < LENGTH_OF(roots); i++)
            release(roots[i][0], roots[i][1]);
        run_ms(LEASE_MS);
        assert_true(!is_alive(plain) && is_alive(x[A]));
    }
}

TEST(spaces_report_afresh_to_replicas_that_have_lost_their_reports) {
    WITH_A_SERVICE (2) {
        int x[2];
        make_ring(x, 2);
        release(B, x[B]);
        settle();
        for (int i = 0; i < DAEMONS; i++)
            daemons_crash(world, i, 0, true);
        release(A, x[A]);
        run_ms(3 * LEASE_MS);
        assert_false(is_alive(x[A]));
    }
}

static void ignore_record(struct service *service, const service_Record *record) {
    (void)service, (void)record;
}

/* These replicas are outside the world, and gossip only when a test tells them to. */
static struct service replicas[DAEMONS];

static void start_replica(int replica, const service_Standing *standing) {
    static const struct service_host host = {ignore_record, ignore_record};
    static const char *const addresses[] = {"a", "b", "c"};
    service_free(&replicas[replica]);
    service_init(&replicas[replica], &host, standing, addresses, DAEMONS, 0);
}

static void give_new_disk(int replica) {
    static uint64_t disks;
    start_replica(replica, &(service_Standing){.writer = 2 * disks++ + 1});
}

/* Sends one batch of gossip, whether or not it is due. */
static void gossip_once(int from, int to) {
    struct neighbour *neighbour = &replicas[from].neighbours[to];
    service_Gossip gossip;
    neighbour->due_at = 0;
    if (!service_gossip(&replicas[from], neighbour, &gossip))
        return;
    service_Receipt receipt = service_on_gossip(&replicas[to], &gossip);
    service_on_receipt(&replicas[from], neighbour, &receipt);
    free(gossip.records.items);
}

static void gossip_without(int absent) {
    for (int i = 0; i < 4 * DAEMONS * DAEMONS; i++)
        if (i % DAEMONS != absent && i / DAEMONS % DAEMONS != absent)
            gossip_once(i % DAEMONS, i / DAEMONS % DAEMONS);
}

static void start_replicas(void) {
    for (int i = 0; i < DAEMONS; i++)
        give_new_disk(i);
    gossip_without(DAEMONS);
    for (int i = 0; i < DAEMONS; i++)
        members_try_to_join(&replicas[i]);
    gossip_without(DAEMONS);
}

/* A gets one batch from C, which has the key. A then answers a lookup, or an update that changes nothing. */
TEST(an_answer_from_a_record_that_came_ahead_of_its_timestamp_is_covered) {
    for (int is_lookup = 0; is_lookup < 2; is_lookup++) {
        int64_t value;
        start_replicas();
        replicas[C].batch_size = 1;
        map_enter(&replicas[C], "k", 7);
        map_enter(&replicas[C], "other", 1);
        gossip_once(C, A);
        assert_non_null(replica_find(&replicas[A], service_Table_MAP, "k"));
        if (is_lookup)
            assert_true(map_lookup(&replicas[A], "k", &value));
        else
            map_enter(&replicas[A], "k", 5);

        assert_int_equal(service_readiness(&replicas[B], timestamp_view(&replicas[A].now), &(uint64_t){0}),
                         NOT_YET);
        gossip_once(A, B);
        assert_true(map_lookup(&replicas[B], "k", &value) && value == 7);
    }
}

/* C's old disk has the deletion. C's new disk gets the key from B, and B's disk is lost before B can tell A
 * of C's new disk. */
TEST(a_deletion_is_not_trimmed_on_the_word_of_a_disk_that_is_lost) {
    start_replicas();
    map_enter(&replicas[A], "k", 7);
    gossip_without(DAEMONS);
    map_delete(&replicas[A], "k");
    gossip_without(B);
    give_new_disk(C);
    gossip_without(A);
    give_new_disk(B);
    gossip_without(C);
    service_run(&replicas[A], 0);
    gossip_without(C);

    gossip_without(DAEMONS);
    assert_false(map_lookup(&replicas[C], "k", &(int64_t){0}));
    service_run(&replicas[A], TICK_MS);
    assert_int_equal(replicas[A].deletion_count, 0);
}

static enum map_outcome advance(int replica, struct map_update *update) {
    replicas[replica].has_settled = true;
    return map_update(&replicas[replica], update, &(struct timestamp){0}, 0);
}

static int64_t value_at(int replica) {
    int64_t value;
    map_lookup(&replicas[replica], "k", &value);
    return value;
}

/* B and C have the deletion. A takes the entry before it has heard of the deletion, and B's receipt includes
 * the entry. */
TEST(an_entry_that_a_deletion_has_swallowed_is_made_again_before_it_is_acknowledged) {
    struct map_update deletion = {"k", .is_deletion = true}, entry = {"k", .value = 7};
    start_replicas();
    assert_int_equal(advance(B, &deletion), MAP_WAITS);
    gossip_without(A);
    assert_int_equal(advance(B, &deletion), MAP_DONE);
    assert_int_equal(advance(A, &entry), MAP_WAITS);
    gossip_once(A, B);
    for (int turns = 0; advance(A, &entry) == MAP_WAITS; turns++) {
        assert_in_range(turns, 0, 3);
        gossip_without(DAEMONS);
        service_run(&replicas[A], (gc_ms)turns * TICK_MS);
    }
    gossip_without(DAEMONS);
    assert_true(value_at(A) == 7 && value_at(B) == 7 && value_at(C) == 7);
}

/* A client reads the value and deletes the key, while the entry still waits for its second copy. */
TEST(an_entry_that_was_read_and_deleted_is_not_made_again) {
    struct map_update entry = {"k", .value = 5};
    start_replicas();
    assert_int_equal(advance(A, &entry), MAP_WAITS);
    assert_int_equal(value_at(A), 5);
    map_delete(&replicas[A], "k");
    for (int turns = 0; advance(A, &entry) == MAP_WAITS; turns++) {
        assert_in_range(turns, 0, 3);
        gossip_without(DAEMONS);
        service_run(&replicas[A], (gc_ms)turns * TICK_MS);
    }
    gossip_without(DAEMONS);
    assert_true(!value_at(A) && !value_at(B) && !value_at(C));
}

/* B has trimmed C's deletion, and has taken a new value. A and C still have that deletion. */
TEST(a_deletion_on_top_of_another_removes_the_value_between_them) {
    start_replicas();
    map_delete(&replicas[C], "k");
    gossip_without(DAEMONS);
    service_run(&replicas[B], 0);
    map_enter(&replicas[B], "k", 7);
    assert_int_equal(value_at(B), 7);
    map_delete(&replicas[A], "k");
    gossip_without(B);
    gossip_without(DAEMONS);
    assert_true(!value_at(A) && !value_at(B) && !value_at(C));
}

/* A gets C's deletion of "k" in a batch that is not the last, so A's timestamp leaves the deletion out. */
static void send_a_deletion_ahead_of_its_timestamp(void) {
    replicas[C].batch_size = 1;
    map_delete(&replicas[C], "k");
    map_enter(&replicas[C], "other", 1);
    gossip_once(C, A);
}

TEST(a_deletion_that_was_stamped_anew_swallows_no_value_that_follows_its_trimming) {
    start_replicas();
    send_a_deletion_ahead_of_its_timestamp();
    assert_int_equal(value_at(A), 0);
    gossip_without(B);
    gossip_without(DAEMONS);
    service_run(&replicas[C], 0);
    assert_int_equal(replicas[C].deletion_count, 0);
    map_enter(&replicas[C], "k", 7);
    gossip_without(DAEMONS);
    assert_true(value_at(A) == 7 && value_at(B) == 7 && value_at(C) == 7);
}

TEST(with_one_copy_an_entry_waits_for_a_deletion_that_another_deletion_has_beaten) {
    start_replicas();
    replicas[A].copies = replicas[B].copies = 1;
    replicas[B].has_settled = true;
    struct map_update deletion = {.key = "k", .is_deletion = true}, entry = {.key = "k", .value = 7};
    assert_int_equal(advance(A, &deletion), MAP_WAITS);
    send_a_deletion_ahead_of_its_timestamp();
    assert_int_equal(map_update(&replicas[A], &deletion, &(struct timestamp){0}, PATIENCE_FOR_PEERS_MS),
                     MAP_DONE);
    assert_int_equal(map_update(&replicas[B], &entry, &deletion.made, 0), MAP_WAITS);
}

/* A finds C's disk at B's address, while B's disk has yet to start at C's address. */
TEST(a_member_is_not_sealed_while_it_may_be_at_another_address) {
    start_replicas();
    struct neighbour *neighbour = &replicas[A].neighbours[B];
    service_Gossip greeting = {service_standing(&replicas[A]), .receiver = 0};
    service_Receipt receipt = service_on_gossip(&replicas[C], &greeting);
    service_on_receipt(&replicas[A], neighbour, &receipt);
    assert_int_equal(neighbour->writer, replicas[C].writer);
    assert_false(service_is_sealed(&replicas[A], replicas[B].writer));
}

/* A's disk is at B's address now, and no peer is left to notice that. */
TEST(a_replica_that_has_moved_can_retire_its_old_address) {
    start_replicas();
    struct service *moved = &replicas[A];
    const char *old_address = moved->neighbours[A].address;
    service_Gossip greeting = {service_standing(moved), .receiver = 0};
    service_Receipt receipt = service_on_gossip(moved, &greeting);
    service_on_receipt(moved, &moved->neighbours[B], &receipt);
    moved->neighbours[A].writer = 0;
    moved->next_tick = 0;
    service_run(moved, 0);
    assert_true(service_retire(moved, old_address));
    assert_true(moved->neighbours[A].is_retired);
}

/* Restarts a replica on a copy of its disk. It has made no update on that copy since `then`. */
static void start_copy(int replica, const struct timestamp *then) {
    uint64_t writer = replicas[replica].writer;
    start_replica(replica, &(service_Standing){writer, timestamp_view(then), .has_joined = true,
                                               .copied_at = timestamp_part(then, writer)});
}

/* All three replicas confirm a deletion, which A has yet to trim. C then starts on a copy from before it. */
static void put_back_a_copy_that_lacks_a_deletion(void) {
    start_replicas();
    struct timestamp then = replicas[C].now;
    map_delete(&replicas[A], "k");
    gossip_without(DAEMONS);
    start_copy(C, &then);
    assert_false(service_has_joined(&replicas[C]));
}

TEST(an_old_copy_that_has_forgotten_a_trimmed_deletion_stops) {
    put_back_a_copy_that_lacks_a_deletion();
    service_run(&replicas[A], 0);
    gossip_without(DAEMONS);
    assert_int_equal(replicas[C].fate, SERVICE_ROLLED_BACK);
}

TEST(an_old_copy_stops_if_the_deletion_is_trimmed_just_after_its_check) {
    put_back_a_copy_that_lacks_a_deletion();
    gossip_once(C, A);
    gossip_once(C, B);
    gossip_once(C, C);
    service_run(&replicas[C], 0);
    assert_false(service_is_unchecked(&replicas[C]));
    service_run(&replicas[A], 0);
    assert_int_equal(replicas[A].deletion_count, 0);
    gossip_without(B);
    assert_int_equal(replicas[C].fate, SERVICE_ROLLED_BACK);
}

/* The copy passes its check, and uses the count of C's last update again. */
TEST(a_late_gossip_from_the_disk_that_a_copy_has_replaced_is_not_taken) {
    start_replicas();
    replicas[C].start = 1;
    gossip_without(DAEMONS);
    struct timestamp then = replicas[C].now;
    map_enter(&replicas[C], "k", 7);
    struct timestamp later = replicas[C].now;
    service_Record update = replica_find(&replicas[C], service_Table_MAP, "k")->record;
    update.key = "k";
    service_Gossip late = {service_standing(&replicas[C]),
                           replicas[A].writer,
                           {&update, 1},
                           .is_complete = true,
                           .sender_start = 1};
    late.sender.now = timestamp_view(&later);

    start_copy(C, &then);
    replicas[C].start = 2;
    gossip_once(C, A);
    assert_false(service_on_gossip(&replicas[A], &late).is_taken);
    assert_int_equal(value_at(A), 0);
}

/* Gossip can bring report 4 ahead of report 3. An answer from report 1 would then pass for final, although
 * report 2 has been here. */
TEST(a_report_never_counts_again_once_a_later_one_was_whole) {
    for (uint32_t beaten = 0; beaten < 2; beaten++) {
        give_new_disk(A);
        references_info(&replicas[A], &(service_Report){.number = 1, .is_last = true});
        references_info(&replicas[A], &(service_Report){.number = 2});
        assert_int_equal(references_number(&replicas[A], (gc_SpaceId){0}), 1);
        references_info(&replicas[A], &(service_Report){.number = 2, .piece = 1, .is_last = true});
        assert_int_equal(references_number(&replicas[A], (gc_SpaceId){0}), 2);
        references_info(&replicas[A], &(service_Report){.number = 4, .piece = beaten});
        assert_int_equal(references_number(&replicas[A], (gc_SpaceId){0}), 0);
    }
}

/* B joins at a retired address, and A dies before B has recorded A's address. */
TEST(a_replica_that_has_been_alone_is_retired_by_its_address) {
    start_replicas();
    assert_true(service_retire(&replicas[A], "b") && service_retire(&replicas[A], "c"));
    service_run(&replicas[A], 0);
    give_new_disk(B);
    gossip_without(C);
    assert_true(service_retire(&replicas[B], "a"));
    assert_true(service_is_sealed(&replicas[B], replicas[A].writer) && replicas[B].neighbours[A].is_retired);
}

/* C's last report is older than C's replica. C's search must not end for good while C has no epoch with A. */
TEST(a_replica_that_is_out_of_touch_with_its_owner_is_reported_later) {
    WITH_A_SERVICE (3) {
        int x = make(A), y = make(B);
        settle();
        tie(y, x);
        replicate(C, x);
        tie_replica(C, x, y);
        run_ms(LEASE_MS / 8);
        cut_off(A, C, LEASE_MS / 4);
        world->spaces[C].paths[A].peer->channel.broken = true;
        peer_stir(&world->spaces[C].gc, world->spaces[C].paths[A].peer);
        release(C, x);
        run_ms(LEASE_MS);
        release(A, x);
        release(B, y);
        run_ms(2 * LEASE_MS);
        assert_false(is_alive(x) || is_alive(y));
    }
}

/* Only one replica has heard that A's root is gone, and that replica loses its disk. B is then told that the
 * ring is alive. */
TEST(a_space_whose_report_was_lost_asks_again_for_those_that_were_misled) {
    WITH_A_SERVICE (2) {
        int x[2], other[2];
        make_ring(x, 2);
        make_ring(other, 2);
        release(B, x[B]);
        release(A, other[A]); /* This makes A report while it still has its root. */
        run_ms(2 * LEASE_MS);
        struct caller *service_clients = world->deployment->service_clients;
        service_clients[A].daemon = 1;
        service_clients[B].daemon = 0;
        struct daemon *doomed = &world->deployment->daemons[1];
        /* The doomed replica's gossip waits for receipts that never come. */
        for (int i = 0; i < DAEMONS; i++) {
            doomed->service.neighbours[i].is_called = true;
            doomed->calls[i] = 0;
        }
        retain(B, x[B]);
        release(A, x[A]);
        run_ms(LEASE_MS / 8);
        daemons_crash(world, 1, 0, true);
        service_clients[A].renew_at = world->now + (sim_us)LEASE_MS * MS;
        release(B, x[B]);
        run_ms(4 * LEASE_MS);
        assert_false(is_alive(x[A]));
    }
}
