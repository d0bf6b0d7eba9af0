/* Bounded workers and queues, and closing under load. */
#include "places.h"

#include <pthread.h>
#include <stdatomic.h>

/* ---- Workers */

struct bouncer {
    t_Node *theirs, *mine;
    atomic_int *ended;
    netobj_error *error;
};

static void *bounce_deeply(void *argument) {
    struct bouncer *bouncer = argument;
    bouncer->error = t_Node_bounce(bouncer->theirs, bouncer->mine, 50, NULL, NULL);
    ++*bouncer->ended;
    return NULL;
}

TEST(deep_callbacks_with_two_workers_end_in_a_limit_error_while_pings_and_cleans_flow) {
    enum { THREADS = 8 };
    struct place place = place_start(true, "workers=2 lease=2s");
    t_Node *kept, *dropped, *mine = own(node_new(place.space, "mine"));
    netobj_Port *unread;
    netobj_future *senders[50];
    netobj_any nothing = {0};
    assert_ok(t_Node_make(place.door, "kept", &kept, NULL));
    assert_ok(t_Node_make(place.door, "dropped", &dropped, NULL));
    assert_ok(t_Service_port(place.service, 4, &unread, NULL));
    for (int i = 0; i < 50; i++)
        assert_ok(netobj_Port_send_start(unread, &nothing, &senders[i], NULL));
    assert_ok(netobj_Port_get_count(unread, NULL, NULL));

    atomic_int ended = 0;
    struct bouncer bouncers[THREADS];
    pthread_t threads[THREADS];
    for (int i = 0; i < THREADS; i++) {
        bouncers[i] = (struct bouncer){place.door, mine, &ended, NULL};
        assert_int_equal(pthread_create(&threads[i], NULL, bounce_deeply, &bouncers[i]), 0);
    }
    advance_clock_ms(300);
    netobj_release(dropped);
    EVENTUALLY(events(place.owner, "finalized:dropped"));
    assert_int_not_equal(ended, THREADS);
    for (int i = 0; i < THREADS; i++) {
        pthread_join(threads[i], NULL);
        assert_error(bouncers[i].error, NETOBJ_LIMIT, "the option `workers`");
    }
    assert_ok(t_Node_pid(own(kept), NULL, NULL)); /* several leases have passed */
    assert_ok(netobj_Port_close(own(unread), NULL));
    for (int i = 0; i < 50; i++)
        assert_error(netobj_Port_send_finish(senders[i]), i < 4 ? NETOBJ_OK : NETOBJ_EXCEPTION, "");
}

struct flood {
    t_Node *node;
    int count;
    size_t size;
    atomic_int sent;
};

static void *pour(void *argument) {
    struct flood *flood = argument;
    t_Bytes ballast = {calloc(flood->size, 1), flood->size};
    while (flood->sent < flood->count && succeeds(t_Node_post(flood->node, &ballast, flood->sent, NULL)))
        flood->sent++;
    free(ballast.items);
    return NULL;
}

TEST_IN_BOTH_PLACES(a_fast_oneway_sender_is_slowed_and_loses_nothing, "workers=1 calls=10") {
    struct flood flood = {.node = place.door, .count = 200, .size = 1 << 18};
    t_Node *dropped;
    pthread_t thread;
    assert_ok(t_Node_make(place.door, "dropped", &dropped, NULL));
    assert_ok(t_Node_wait_for_gate_later(place.door, NULL));
    EVENTUALLY(events_at(place, "waiting")); /* until then it counts among the ten */
    assert_int_equal(pthread_create(&thread, NULL, pour, &flood), 0);
    EVENTUALLY(flood.sent >= 10);
    netobj_release(dropped);
    EVENTUALLY(events_at(place, "finalized:dropped"));
    advance_clock_ms(200);
    assert_in_range(flood.sent, 10, 13);
    open_gate_at(place);
    pthread_join(thread, NULL);
    int32_t notes;
    assert_ok(t_Node_notes(place.door, &notes, NULL));
    assert_int_equal(notes, flood.count);
}

TEST(a_call_behind_oneway_calls_that_find_no_worker_is_refused) {
    struct place place = place_start(true, "workers=1");
    struct flood flood = {.node = place.door, .count = 9, .size = 1 << 20};
    pthread_t thread;
    assert_ok(t_Service_pass_later(place.service, NO_PATH, t_Errand_AWAIT_GATE, NULL));
    EVENTUALLY(events(place.owner, "waiting"));
    assert_int_equal(pthread_create(&thread, NULL, pour, &flood), 0);
    EVENTUALLY(flood.sent >= 3);
    netobj_error *error = t_Node_pid(place.door, NULL, NULL);
    assert_false(netobj_error_may_have_run(error));
    order(place.owner, "open-gate");
    pthread_join(thread, NULL);
    assert_error(error, NETOBJ_LIMIT, "no worker");
    EVENTUALLY(events(place.owner, "noted:door") == 9 && is_at_baseline(place));
}

TEST(the_pool_grows_to_its_default_bound_and_no_further) {
    enum { WORKERS = 1024, CALLS = WORKERS + 10 };
    struct place place = place_start(true, "");
    t_Node *nodes[CALLS];
    for (int i = 0; i < CALLS; i++)
        assert_ok(t_Node_make(place.door, "busy", &nodes[i], NULL));
    for (int i = 0; i < CALLS; i++) {
        assert_ok(t_Node_wait_for_gate_later(nodes[i], NULL));
        netobj_release(nodes[i]);
    }
    EVENTUALLY(events(place.owner, "waiting") >= WORKERS);
    advance_clock_ms(200);
    assert_int_equal(events(place.owner, "waiting"), WORKERS);
    order(place.owner, "open-gate");
    EVENTUALLY(events(place.owner, "passed") == CALLS && is_at_baseline(place));
}

/* ---- Queues */

static void start_too_many(struct place place, const char *words) {
    enum { ROOM = 20, CALLS = 30 };
    netobj_future *futures[CALLS];
    t_Node *mine = node_new(place.space, "mine");
    for (int i = 0; i < CALLS; i++)
        assert_ok(t_Service_defer_start(place.service, mine, &futures[i], NULL));
    netobj_release(mine);
    for (int i = ROOM; i < CALLS; i++) {
        netobj_error *error = t_Service_defer_finish(futures[i], NULL);
        assert_false(netobj_error_may_have_run(error));
        assert_error(error, NETOBJ_LIMIT, words);
    }
    EVENTUALLY(events_at(place, "deferred") == ROOM);
    assert_ok(t_Service_answer_deferred(place.service, false, NULL)); /* a blocking call still has room */
    for (int i = 0; i < ROOM; i++)
        assert_ok(t_Service_defer_finish(futures[i], NULL));
    EVENTUALLY(is_at_baseline(place));
}

TEST_IN_BOTH_PLACES(a_space_bounds_the_calls_that_it_starts, "calls=20") {
    start_too_many(
        place, format_text("this space has 20 calls under way to %s", place.owner ? "" : "its own objects"));
}

static void count_warning(void *context UNUSED, netobj_level level, const char *line) {
    if (level == NETOBJ_LEVEL_WARNING && strstr(line, "a dropped future failed: t::Node."))
        events_add(strstr(line, "the option `") ? "logged:limit" : "logged:other");
}

static void assert_future_succeeds(t_Node *node, const t_Bytes *ballast) {
    netobj_future *future;
    assert_ok(t_Node_give_too_much_start(node, NULL, ballast, 0, &future, NULL));
    assert_ok(t_Node_give_too_much_finish(future, NULL, NULL));
}

static void flood_a_stopped_peer(const char *options, size_t size) {
    enum { ROOM = 20, CALLS = 100 };
    netobj_space *space = space_start(options);
    struct agent *stopped = agent_start(LISTEN);
    t_Node *stuck = door_of(space, stopped), *healthy = door_of(space, agent_start(LISTEN));
    t_Bytes ballast = {calloc(size + 1, 1), size};
    netobj_log_to(space, count_warning, NULL);
    agent_pause(stopped);
    for (int i = 0; i < CALLS; i++) {
        netobj_future *future;
        assert_ok(t_Node_give_too_much_start(stuck, NULL, &ballast, 0, &future, NULL));
        netobj_future_drop(future);
    }
    assert_int_equal(netobj_count(space, NETOBJ_COUNT_DROPPED_FAILURES), CALLS - ROOM);
    assert_future_succeeds(healthy, &ballast);
    assert_future_succeeds(own(node_new(space, "local")), &ballast);
    EVENTUALLY(events_count("logged:limit"));
    agent_kill(stopped);
    EVENTUALLY(netobj_count(space, NETOBJ_COUNT_DROPPED_FAILURES) == CALLS);
    assert_in_range(events_count("logged:limit"), 1, (CALLS - ROOM) / 2);
    free(ballast.items);
}

TEST(dropped_futures_to_a_stopped_peer_use_up_only_its_share_of_calls_and_their_failures_are_counted) {
    flood_a_stopped_peer("log calls=20", 0);
}

TEST(dropped_futures_to_a_stopped_peer_use_up_only_its_share_of_the_backlog) {
    flood_a_stopped_peer("log max-message=128KiB max-backlog=1MiB", 51000);
}

TEST(a_pipelined_call_moves_to_the_share_of_the_peer_that_owns_the_result) {
    enum { ROOM = 4 };
    netobj_space *space = space_start("calls=4");
    struct agent *stopped = agent_start(LISTEN), *broker = agent_start(LISTEN);
    t_Node *stuck = door_of(space, stopped), *healthy = door_of(space, broker), *result;
    netobj_future *fetch, *future;
    assert_ok(t_Node_keep(healthy, "stuck", stuck, NULL));
    agent_pause(stopped);
    for (int i = 0; i < ROOM + 2; i++) {
        agent_pause(broker);
        assert_ok(t_Node_fetch_start(healthy, "stuck", &fetch, NULL));
        assert_ok(t_Node_fetch_pipeline(fetch, &result));
        assert_ok(t_Node_pid_start(result, &future, NULL));
        netobj_future_drop(future);
        netobj_release(result);
        agent_resume(broker);
        assert_ok(t_Node_fetch_finish(fetch, NULL));
    }
    assert_int_equal(netobj_count(space, NETOBJ_COUNT_DROPPED_FAILURES), 2);
    agent_resume(stopped);
}

TEST_IN_BOTH_PLACES(a_dropped_future_counts_when_its_method_fails_but_not_when_it_is_cancelled, "log") {
    netobj_future *failing, *cancelled, *succeeding;
    netobj_log_to(place.space, count_warning, NULL);
    assert_ok(t_Service_pass_start(place.service, NO_PATH, t_Errand_SPIN, &cancelled, NULL));
    netobj_future_cancel(cancelled);
    netobj_future_drop(cancelled);
    assert_ok(t_Node_pid_start(place.door, &succeeding, NULL));
    assert_true(netobj_future_wait_all(&succeeding, 1, -1));
    netobj_future_drop(succeeding);
    assert_ok(t_Node_refuse_start(place.door, NULL, "", &failing, NULL));
    netobj_future_drop(failing);
    EVENTUALLY(events_count("logged:other"));
    assert_int_equal(netobj_count(place.space, NETOBJ_COUNT_DROPPED_FAILURES), 1);
}

TEST(an_owner_bounds_the_calls_of_each_client) {
    struct place place = {space_start(""), agent_start(LISTEN "calls=20"), NULL, NULL};
    place.service = service_of(place.space, place.owner);
    start_too_many(place, "its option `calls`");
}

TEST(a_client_within_the_bound_is_never_refused_even_after_a_flood) {
    enum { FLOOD = 2000 };
    static netobj_future *futures[FLOOD];
    t_Node *door = door_of(space_start(""), agent_start(LISTEN "calls=1"));
    for (int i = 0; i < FLOOD; i++)
        assert_ok(t_Node_echo_start(door, NULL, &futures[i], NULL));
    assert_ok(t_Node_pid(door, NULL, NULL));
    for (int i = 0; i < FLOOD; i++)
        netobj_error_free(t_Node_echo_finish(futures[i], NULL));
    for (int i = 0; i < FLOOD; i++) {
        assert_ok(t_Node_echo_start(door, NULL, &futures[0], NULL));
        assert_ok(t_Node_echo_finish(futures[0], NULL));
    }
}

/* ---- Closing */

TEST(closing_lets_a_running_call_finish_and_its_callbacks_in) {
    struct agent *closing = agent_start(LISTEN "grace=1h"), *other = agent_start(LISTEN);
    netobj_space *space = space_start(LISTEN);
    t_Service *theirs = service_of(space, closing), *slow;
    t_Node *door = door_of(space, closing);
    netobj_future *futures[2];
    assert_ok(t_Service_lodger(service_of(space, other), true, &slow, NULL));
    assert_ok(t_Service_pass_start(own(slow), NO_PATH, t_Errand_AWAIT_GATE, &futures[0], NULL));
    EVENTUALLY(events(other, "waiting"));
    assert_ok(t_Service_pass_start(theirs, PATH(slow, theirs), t_Errand_REPORT, &futures[1], NULL));
    EVENTUALLY(count(other, NETOBJ_COUNT_SURROGATES) == 1); /* the call has got that far */

    agent_send(closing, "close");
    EVENTUALLY(!succeeds(t_Node_pid(door, NULL, NULL)));
    assert_error(t_Node_pid(door, NULL, NULL), NETOBJ_GONE, "closing");
    order(other, "open-gate");
    assert_ok(t_Service_pass_finish(futures[0], NULL));
    assert_ok(t_Service_pass_finish(futures[1], NULL));
    assert_ok(agent_receive(closing));
}

TEST(closing_cancels_what_outlasts_the_grace) {
    struct place place = place_start(true, "grace=50ms");
    netobj_future *spinning;
    assert_ok(t_Service_pass_start(place.service, NO_PATH, t_Errand_SPIN, &spinning, NULL));
    EVENTUALLY(events(place.owner, "errand"));
    order(place.owner, "close");
    assert_error(t_Service_pass_finish(spinning, NULL), NETOBJ_GONE, "closed");
    EVENTUALLY(events(place.owner, "finalized:service"));
}

TEST(closing_first_delivers_the_calls_that_were_started_and_dropped) {
    struct agent *owner = agent_start(LISTEN);
    netobj_space *space;
    netobj_future *future;
    t_Node *node;
    assert_ok(netobj_open(NULL, NULL, "grace=1h", &space));
    assert_ok(t_Node_make_start(door_of(space, owner), "made", &future, NULL));
    assert_ok(t_Node_make_pipeline(future, &node));
    netobj_future_drop(future);
    for (int i = 0; i < 200; i++) {
        assert_ok(t_Node_make_start(node, "child", &future, NULL));
        netobj_future_drop(future);
        assert_ok(t_Node_note(node, i, NULL));
    }
    netobj_release(node);
    netobj_close(space);
    EVENTUALLY(events(owner, "finalized:made") && events(owner, "finalized:child") == 200);
    assert_int_equal(events(owner, "noted:made"), 200);
}

TEST(bad_limits_are_refused) {
    assert_error(try_options("workers=0"), NETOBJ_INVALID, "from 1 to");
    assert_error(try_options("calls=-1"), NETOBJ_INVALID, "from 1 to");
    assert_error(try_options("calls=99999999999999999999"), NETOBJ_INVALID, "from 1 to");
    assert_error(try_options("grace=s"), NETOBJ_INVALID, "not a time");
    space_start("grace=0s");
}

/* ---- Calls that end before they are written */

static uint8_t zeros[12 << 20];
static const t_Bytes too_large_to_buffer = {zeros, sizeof zeros}, no_bytes;

/* Stops the owner, and starts a call that later calls on the door must queue behind. */
static void stop_and_block(struct agent *owner, t_Node *door) {
    netobj_future *blocker;
    agent_pause(owner);
    assert_ok(t_Node_give_too_much_start(door, NULL, &too_large_to_buffer, 0, &blocker, NULL));
    netobj_future_drop(blocker);
}

static void assert_timed_out_unsent(netobj_error *error) {
    assert_false(netobj_error_may_have_run(error));
    assert_error(error, NETOBJ_TIMEOUT, "");
}

TEST(a_call_that_times_out_unwritten_is_dropped_with_its_pins) {
    struct agent *owner = agent_start(LISTEN);
    netobj_space *space = space_start("lease=1h");
    t_Node *door = door_of(space, owner), *argument = own(node_new(space, "argument"));
    EVENTUALLY(space_is_at(space, 1, 1));
    long calls = count(owner, NETOBJ_COUNT_CALLS);
    stop_and_block(owner, door);
    for (int i = 0; i < 10; i++)
        assert_timed_out_unsent(t_Node_give_too_much(door, argument, &too_large_to_buffer, 0, NULL, NULL,
                                                     call_with_timeout(100)));
    assert_int_equal(netobj_count(space, NETOBJ_COUNT_PINS), 0);

    agent_resume(owner);
    assert_ok(t_Node_pid(door, NULL, NULL));
    assert_in_range(count(owner, NETOBJ_COUNT_CALLS) - calls, 0, 2);
}

TEST(calls_keep_their_order_and_their_pipelines_when_unwritten_ones_between_them_are_cancelled) {
    enum { CALLS = 300 };
    struct agent *owner = agent_start(LISTEN);
    netobj_space *space = space_start("lease=1h");
    t_Service *service = service_of(space, owner);
    t_Node *door = door_of(space, owner), *made[2];
    netobj_future *records[CALLS], *makers[2], *users[2];
    stop_and_block(owner, door);
    assert_ok(t_Service_record_start(service, 0, NULL, &too_large_to_buffer, &records[0], NULL));
    for (int i = 1; i < CALLS; i++)
        assert_ok(t_Service_record_start(service, i % 3 ? -1 : i / 3, door, &no_bytes, &records[i], NULL));
    for (int i = 0; i < 2; i++) {
        assert_ok(t_Node_make_start(door, "made", &makers[i], NULL));
        assert_ok(t_Node_make_pipeline(makers[i], &made[i]));
        assert_ok(t_Node_pid_start(own(made[i]), &users[i], NULL));
    }
    netobj_future_cancel(makers[0]);
    for (int step = 1; step < CALLS; step++) /* in a scattered order */
        if (step * 7 % CALLS % 3)
            netobj_future_cancel(records[step * 7 % CALLS]);

    agent_resume(owner);
    for (int i = 0; i < CALLS; i++)
        assert_error(t_Service_record_finish(records[i]), i % 3 ? NETOBJ_CANCELLED : NETOBJ_OK, "");
    for (int i = 0; i < 2; i++) {
        assert_error(t_Node_pid_finish(users[i], NULL), i ? NETOBJ_OK : NETOBJ_CANCELLED, "");
        netobj_future_drop(makers[i]);
    }
    int32_t in_order;
    assert_ok(t_Service_recorded(service, &in_order, NULL));
    assert_int_equal(in_order, CALLS / 3);
}
