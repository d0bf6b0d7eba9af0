/* The map, and through it the replication method. */
#include "daemons.h"
#include "service.netobj.h"

#include <pthread.h>
#include <sys/resource.h>

static netobj_space *clients[3];
static netobj_Timestamp seen;

static int forget(void) {
    netobj_Timestamp_clear(&seen);
    return 0;
}

/* Each client knows only the replica with its number. */
static void start(int count, const char *flags) {
    daemons_start(count, flags);
    after_test(forget);
    for (int i = 0; i < count; i++)
        clients[i] = space_start(service_option(i));
}

static void assert_value(netobj_space *space, const char *key, int64_t expected,
                         netobj_Timestamp *timestamp) {
    int64_t value;
    assert_ok(netobj_map_lookup(space, key, &value, timestamp, NULL));
    assert_int_equal(value, expected);
}

TEST(figure_1_values_only_rise_and_a_deletion_is_above_them_all) {
    start(1, "");
    netobj_space *space = clients[0];
    assert_error(netobj_map_lookup(space, "k", NULL, NULL, NULL), NETOBJ_NOT_FOUND, "\"k\" has no value");
    const int64_t steps[][2] = {{INT64_MIN, INT64_MIN}, {-1, -1}, {5, 5}, {3, 5}, {INT64_MAX, INT64_MAX}};
    for (size_t i = 0; i < sizeof steps / sizeof *steps; i++) {
        assert_ok(netobj_map_enter(space, "k", steps[i][0], NULL, NULL));
        assert_value(space, "k", steps[i][1], NULL);
    }
    assert_ok(netobj_map_delete(space, "k", NULL, NULL));
    assert_error(netobj_map_lookup(space, "k", NULL, NULL, NULL), NETOBJ_NOT_FOUND, "");
}

TEST(a_timestamp_takes_an_update_to_any_replica) {
    start(3, "");
    for (int i = 0; i < 60; i++) {
        assert_ok(netobj_map_enter(clients[i % 3], "k", i, &seen, NULL));
        assert_value(clients[(i + 1) % 3], "k", i, &seen);
    }
}

static void enter_again_after_each_deletion(int count, const char *flags) {
    start(count, flags);
    const int64_t values[] = {5, 7, 3, 3};
    for (int i = 0; i < 4; i++) {
        netobj_Timestamp_clear(&seen);
        assert_ok(netobj_map_enter(clients[i % count], "k", values[i], &seen, NULL));
        for (int reader = 0; reader < count; reader++)
            assert_value(clients[reader], "k", values[i], &seen);
        assert_ok(netobj_map_delete(clients[(i + 2) % count], "k", NULL, NULL));
    }
}

TEST(a_deleted_key_can_be_entered_again_at_once) {
    enter_again_after_each_deletion(1, "");
}

TEST(a_deleted_key_can_be_entered_again_at_another_replica_with_no_timestamp) {
    enter_again_after_each_deletion(3, "");
}

TEST(with_one_copy_a_deleted_key_can_be_entered_again_at_another_replica) {
    enter_again_after_each_deletion(3, "--copies 1");
}

TEST(a_replica_that_was_down_for_a_deletion_refuses_the_key_until_all_are_up) {
    start(3, "");
    assert_ok(netobj_map_enter(clients[2], "k", 5, NULL, NULL));
    daemon_kill(2);
    assert_ok(netobj_map_delete(clients[0], "k", NULL, NULL));
    daemon_kill(0);
    daemon_restart(2);
    assert_error(netobj_map_enter(clients[2], "k", 7, NULL, NULL), NETOBJ_UNREACHABLE, "\"k\" was deleted");
    daemon_restart(0);
    EVENTUALLY(daemons_have_converged());
    assert_ok(netobj_map_enter(clients[2], "k", 7, &seen, NULL));
    assert_value(clients[0], "k", 7, &seen);
}

TEST(a_late_deletion_does_not_undo_the_entry_that_followed_it) {
    start(1, "");
    assert_ok(netobj_map_enter(clients[0], "k", 5, &seen, NULL));
    assert_ok(netobj_map_delete(clients[0], "k", NULL, NULL));
    assert_ok(netobj_map_enter(clients[0], "k", 3, NULL, NULL));
    for (int is_deletion = 0; is_deletion < 2; is_deletion++) {
        netobj_error *error = is_deletion
                                  ? netobj_Service_delete(daemon_service(0), "k", &seen, NULL, NULL)
                                  : netobj_Service_enter(daemon_service(0), "k", 5, &seen, NULL, NULL);
        assert_non_null(netobj_Outdated_caught(error));
        netobj_error_free(error);
    }
    assert_value(clients[0], "k", 3, NULL);
}

TEST(with_one_copy_and_two_of_three_down_updates_go_on_and_a_query_for_them_waits) {
    start(3, "--copies 1");
    daemon_kill(1);
    daemon_kill(2);
    netobj_space *roaming = space_start(service_option(ALL));
    assert_ok(netobj_map_enter(roaming, "k", 7, &seen, NULL));
    daemon_kill(0);
    assert_error(netobj_map_enter(roaming, "k", 8, NULL, NULL), NETOBJ_UNREACHABLE,
                 "no replica of the option `service`");
    daemon_restart(1);
    assert_error(netobj_map_lookup(clients[1], "k", NULL, NULL, NULL), NETOBJ_NOT_FOUND, "");
    assert_error(netobj_map_lookup(clients[1], "k", NULL, &seen, call_with_timeout(300)), NETOBJ_TIMEOUT, "");
    assert_ok(netobj_map_enter(clients[1], "other", 1, &seen, NULL));
    assert_ok(netobj_map_delete(clients[1], "other", &seen, NULL));
    daemon_restart(0);
    assert_value(clients[1], "k", 7, &seen);
}

TEST(a_client_moves_on_from_a_replica_that_has_stopped_answering) {
    start(3, "");
    netobj_space *roaming = space_start(format_text("handshake-timeout=1s %s", service_option(ALL)));
    for (int i = 0; i < 3; i++) {
        agent_pause(daemon_process(i));
        assert_ok(netobj_map_enter(roaming, "k", i, NULL, NULL));
        agent_resume(daemon_process(i));
    }
    assert_value(roaming, "k", 2, NULL);
}

TEST(a_deletion_is_trimmed_only_once_every_replica_has_it) {
    start(3, "");
    uint64_t records = daemon_status(0).records;
    assert_ok(netobj_map_enter(clients[2], "k", 1, &seen, NULL));
    assert_value(clients[0], "k", 1, &seen);
    daemon_kill(2);
    assert_ok(netobj_map_delete(clients[0], "k", &seen, NULL));
    advance_clock_ms(2500);
    assert_int_equal(daemon_status(0).deletions + daemon_status(1).deletions, 2);
    daemon_restart(2);
    for (int i = 0; i < 3; i++) {
        EVENTUALLY(daemon_status(i).records == records);
        assert_error(netobj_map_lookup(clients[i], "k", NULL, &seen, NULL), NETOBJ_NOT_FOUND, "");
    }
}

TEST(a_late_enter_does_not_bring_back_a_trimmed_key) {
    start(1, "");
    netobj_Timestamp before = {0};
    assert_ok(netobj_map_enter(clients[0], "k", 1, &before, NULL));
    assert_ok(netobj_map_delete(clients[0], "k", NULL, NULL));
    EVENTUALLY(daemon_status(0).records == 0);
    netobj_error *error = netobj_Service_enter(daemon_service(0), "k", 1, &before, NULL, NULL);
    assert_non_null(netobj_Outdated_caught(error));
    netobj_error_free(error);
    assert_ok(netobj_map_enter(clients[0], "another", 2, &before, NULL));
    netobj_Timestamp_clear(&before);
    assert_int_equal(daemon_status(0).records, 1);
}

/* Only replica 2 gets the second update. */
static void update_at_a_doomed_replica(void) {
    assert_ok(netobj_map_enter(clients[2], "kept", 1, NULL, NULL));
    EVENTUALLY(daemons_have_converged());
    daemon_kill(0);
    daemon_kill(1);
    assert_ok(netobj_map_enter(clients[2], "lost", 1, &seen, NULL));
    daemon_kill(2);
    daemon_restart(0);
    daemon_restart(1);
    assert_error(netobj_map_lookup(clients[0], "lost", NULL, &seen, call_with_timeout(300)), NETOBJ_TIMEOUT,
                 "");
}

TEST(a_replica_that_lost_its_disk_rejoins_as_a_new_writer_and_seals_the_old) {
    start(3, "--copies 1");
    uint64_t writer = daemon_status(2).writer;
    update_at_a_doomed_replica();
    daemon_wipe(2);
    daemon_restart(2);
    EVENTUALLY(daemons_have_converged());
    assert_int_not_equal(daemon_status(2).writer, writer);
    assert_ok(netobj_map_enter(clients[2], "new", 1, NULL, NULL));
    for (int i = 0; i < 3; i++) {
        assert_error(netobj_map_lookup(clients[i], "lost", NULL, &seen, NULL), NETOBJ_GONE,
                     "lost with a replica's disk");
        assert_value(space_start(service_option(i)), "kept", 1, NULL);
    }
}

TEST(retiring_a_replica_seals_its_part_and_lets_deletions_be_trimmed) {
    start(3, "--copies 1");
    update_at_a_doomed_replica();
    assert_ok(netobj_map_delete(clients[0], "kept", NULL, NULL));
    assert_error(netobj_Service_retire(daemon_service(0), daemon_address(0), false, NULL, NULL),
                 NETOBJ_INVALID, "other peers");
    assert_ok(netobj_Service_retire(daemon_service(0), daemon_address(2), false, NULL, NULL));
    for (int i = 0; i < 2; i++) {
        assert_error(netobj_map_lookup(clients[i], "lost", NULL, &seen, NULL), NETOBJ_GONE, "lost with");
        EVENTUALLY(daemon_status(i).deletions == 0);
    }
}

TEST(a_spaces_own_timestamp_starts_afresh_after_a_loss) {
    start(1, "");
    assert_ok(netobj_map_enter(clients[0], "k", 1, NULL, NULL));
    daemon_kill(0);
    daemon_wipe(0);
    daemon_restart(0);
    assert_error(netobj_map_lookup(clients[0], "k", NULL, NULL, NULL), NETOBJ_GONE, "lost with");
    assert_error(netobj_map_lookup(clients[0], "k", NULL, NULL, NULL), NETOBJ_NOT_FOUND, "");
}

TEST(a_new_replica_serves_nothing_until_it_has_the_state_of_another) {
    start(3, "");
    for (int i = 0; i < 3; i++)
        daemon_kill(i);
    daemon_wipe(0);
    daemon_restart(0);
    assert_error(netobj_map_lookup(clients[0], "k", NULL, NULL, NULL), NETOBJ_UNREACHABLE,
                 "this replica is new");
}

TEST(by_default_an_update_needs_two_disks_and_outlives_either) {
    start(3, "");
    for (int i = 0; i < 3; i++) {
        assert_ok(netobj_map_enter(clients[i], "k", i, &seen, NULL));
        daemon_kill(i);
        daemon_wipe(i);
        daemon_restart(i);
        EVENTUALLY(daemons_have_converged());
        assert_value(clients[i], "k", i, &seen);
    }
    daemon_kill(1);
    daemon_kill(2);
    assert_error(netobj_map_enter(clients[0], "k", 9, NULL, NULL), NETOBJ_UNREACHABLE,
                 "needs a second replica");
}

static netobj_future *raising;

static void start_to_raise_k(void) {
    assert_ok(netobj_Service_enter_start(daemon_service(0), "k", 2, &(netobj_Timestamp){0}, &raising, NULL));
}

/* The queries see the new value, and wait for the write that then fails. */
TEST(queries_that_wait_for_a_failing_write_are_answered_from_the_disk) {
    start(1, "");
    assert_ok(netobj_map_enter(clients[0], "k", 1, NULL, NULL));
    daemon_hold_disk(0, start_to_raise_k);
    netobj_future *queries[2];
    assert_ok(netobj_Service_lookup_start(daemon_service(0), "k", &seen, &queries[0], NULL));
    assert_ok(netobj_Service_status_start(daemon_service(0), &queries[1], NULL));
    assert_false(netobj_future_wait_all(queries, 2, 200));
    assert_int_equal(prlimit(daemon_process(0)->pid, RLIMIT_FSIZE, &(struct rlimit){0, RLIM_INFINITY}, NULL),
                     0);
    daemon_release_disk();
    int64_t value;
    assert_error(netobj_Service_enter_finish(raising, NULL), NETOBJ_FAILED, "the disk is full");
    assert_ok(netobj_Service_lookup_finish(queries[0], NULL, &value, NULL));
    assert_int_equal(value, 1);
    assert_ok(netobj_Service_status_finish(queries[1], NULL));
}

TEST(a_secret_keeps_out_those_that_lack_it) {
    if (transport_is("unix"))
        skip();
    daemons_start(3, "--netobj-secret-file=" SECRET_PATH);
    assert_ok(netobj_map_enter(
        space_start(format_text("secret-file=" SECRET_PATH " %s", service_option(ALL))), "k", 1, NULL, NULL));
    assert_false(succeeds(netobj_map_enter(
        space_start(format_text("handshake-timeout=500ms %s", service_option(0))), "k", 1, NULL, NULL)));
}

TEST(mistakes_get_clear_errors) {
    start(1, "");
    char long_key[2000] = {0};
    netobj_TimestampPart parts[100];
    memset(long_key, 'k', sizeof long_key - 1);
    for (uint64_t i = 0; i < 100; i++)
        parts[i] = (netobj_TimestampPart){i, 1};
    netobj_Timestamp wide = {parts, 100};
    assert_error(netobj_map_enter(NULL, "k", 1, NULL, NULL), NETOBJ_INVALID, "NULL");
    assert_error(netobj_map_enter(space_start("service="), "k", 1, NULL, NULL), NETOBJ_INVALID, "`service`");
    assert_error(netobj_map_enter(clients[0], NULL, 1, NULL, NULL), NETOBJ_INVALID, "NULL");
    assert_error(netobj_map_enter(clients[0], "", 1, NULL, NULL), NETOBJ_INVALID, "1 to 1024 bytes");
    assert_error(netobj_map_delete(clients[0], long_key, NULL, NULL), NETOBJ_INVALID, "1 to 1024 bytes");
    assert_error(netobj_map_lookup(clients[0], "k", NULL, &wide, NULL), NETOBJ_INVALID, "71 parts");
    assert_error(netobj_Service_lookup(daemon_service(0), "k", &wide, NULL, NULL, NULL, NULL), NETOBJ_INVALID,
                 "71 parts");
    assert_error(netobj_Service_gossip(daemon_service(0), &(netobj_any){0}, NULL, NULL), NETOBJ_WRONG_TYPE,
                 "service::Gossip");
    assert_error(netobj_Service_info(daemon_service(0), &(netobj_any){.type = "service::Report"}, NULL, NULL),
                 NETOBJ_INVALID, "a number");
    assert_error(
        netobj_Service_query(daemon_service(0), &(netobj_any){.type = "gc::Probe"}, &seen, NULL, NULL),
        NETOBJ_FAILED, "malformed");
    assert_error(try_options("cycles=service service="), NETOBJ_INVALID, "needs the option `service`");
}

static void *cancel_soon(void *call) {
    advance_clock_ms(100);
    netobj_call_cancel(call);
    agent_resume(daemon_process(0));
    return NULL;
}

TEST(a_cancellation_ends_an_attempt_that_is_under_way) {
    start(1, "");
    assert_ok(netobj_map_enter(clients[0], "k", 1, NULL, NULL));
    netobj_call *call = call_with_timeout(PATIENCE_MS);
    pthread_t thread;
    agent_pause(daemon_process(0));
    assert_int_equal(pthread_create(&thread, NULL, cancel_soon, call), 0);
    netobj_error *error = netobj_map_lookup(clients[0], "k", NULL, NULL, call);
    pthread_join(thread, NULL);
    assert_error(error, NETOBJ_CANCELLED, "cancelled");
}

/* The replica never shakes hands, and the space would wait for that longer than any test lasts. */
static const char *options_for_a_stopped_replica(void) {
    start(1, "");
    agent_pause(daemon_process(0));
    return format_text("handshake-timeout=3600s %s", service_option(0));
}

static void *cancel_after_a_while(void *call) {
    advance_clock_ms(100);
    netobj_call_cancel(call);
    return NULL;
}

TEST(a_timeout_and_a_cancellation_end_the_wait_for_a_connection) {
    netobj_space *space = space_start(options_for_a_stopped_replica());
    netobj_call *call = call_with_timeout(-1);
    pthread_t thread;
    assert_error(netobj_map_enter(space, "k", 1, NULL, call_with_timeout(100)), NETOBJ_TIMEOUT,
                 "out of time");
    assert_int_equal(pthread_create(&thread, NULL, cancel_after_a_while, call), 0);
    netobj_error *error = netobj_map_enter(space, "k", 1, NULL, call);
    pthread_join(thread, NULL);
    assert_error(error, NETOBJ_CANCELLED, "cancelled");
    agent_resume(daemon_process(0));
    assert_ok(netobj_map_enter(space, "k", 1, NULL, NULL));
}

TEST(a_client_moves_on_from_a_replica_that_does_not_shake_hands) {
    start(2, "--copies 1");
    agent_pause(daemon_process(0));
    for (bool began_there = false; !began_there;) {
        netobj_space *space;
        assert_ok(
            netobj_open(NULL, NULL, format_text("handshake-timeout=3600s %s", service_option(ALL)), &space));
        began_there = strchr("02468ace", netobj_id(space)[31]); /* its id picks the first replica */
        assert_ok(netobj_map_enter(space, "k", 1, NULL, NULL));
        netobj_close(space);
    }
    agent_resume(daemon_process(0));
}

static netobj_error *send_gossip(const service_Gossip *gossip, netobj_any *answer) {
    netobj_any news;
    assert_ok(netobj_any_pack(&service_Gossip_type, gossip, &news));
    netobj_error *error = netobj_Service_gossip(daemon_service(0), &news, answer, NULL);
    netobj_any_clear(&news);
    return error;
}

/* The daemon takes only gossip that quotes this. Greeting it in its own name adds no disk. */
static uint64_t start_in_receipt(void) {
    netobj_any answer;
    service_Receipt receipt;
    assert_ok(send_gossip(&(service_Gossip){.sender.writer = daemon_status(0).writer}, &answer));
    assert_ok(netobj_any_unpack(&answer, &service_Receipt_type, &receipt));
    uint64_t number = receipt.start;
    netobj_stub_clear(&service_Receipt_type, &receipt);
    netobj_any_clear(&answer);
    return number;
}

TEST(a_daemon_opens_a_store_that_has_a_gossiped_record_with_no_key) {
    start(1, "");
    service_Record record = {{7, 1}, "", .rank = 5, .value.kind = service_Table_MAP};
    service_Gossip gossip = {{.writer = 7}, daemon_status(0).writer, .records = {&record, 1}};
    gossip.receiver_start = start_in_receipt();
    uint64_t records = daemon_status(0).records;
    assert_ok(send_gossip(&gossip, NULL));
    assert_int_equal(daemon_status(0).records, records + 1);
    assert_ok(netobj_map_enter(clients[0], "k", 1, NULL, NULL));
    daemon_kill(0);
    daemon_restart(0);
    assert_value(clients[0], "k", 1, NULL);
}

TEST(gossip_from_one_disk_too_many_is_refused_and_does_no_harm) {
    start(1, "");
    service_Part parts[64];
    for (uint64_t i = 0; i < 64; i++)
        parts[i] = (service_Part){i + 1, 1};
    service_Gossip gossip = {{.writer = 1, .now = {parts, 64}}, daemon_status(0).writer, .is_complete = true};
    gossip.receiver_start = start_in_receipt();
    assert_error(send_gossip(&gossip, NULL), NETOBJ_FAILED, "over 64 disks");
    assert_ok(netobj_map_enter(clients[0], "k", 1, NULL, NULL));
}

/* Two replicas that are out of touch may each let in the last disk. */
TEST(a_replica_that_is_known_is_heard_though_it_has_let_in_one_disk_too_many) {
    start(1, "");
    service_Part parts[65] = {{daemon_status(0).writer, 1}};
    for (uint64_t i = 1; i < 65; i++)
        parts[i] = (service_Part){i, 1};
    service_Gossip gossip = {{.writer = 1, .now = {parts, 64}}, parts[0].writer, .is_complete = true};
    gossip.receiver_start = start_in_receipt();
    assert_ok(send_gossip(&gossip, NULL));
    gossip.sender.now.count = 65;
    assert_ok(send_gossip(&gossip, NULL));
    gossip.sender.writer = parts[64].writer = 99;
    assert_error(send_gossip(&gossip, NULL), NETOBJ_FAILED, "over 64 disks");
}
