/* Deadlines, cancellation and metadata. */
#include "places.h"

#include <pthread.h>

static t_Report report_of(t_Service *service, const t_Services *path, netobj_call *call) {
    static char value[64];
    t_Report report;
    assert_ok(t_Service_pass(service, path, t_Errand_REPORT, &report, call));
    snprintf(value, sizeof value, "%s", report.value);
    free(report.value);
    return (t_Report){report.remaining_ms, value};
}

TEST_IN_BOTH_PLACES(a_call_that_runs_out_fails_and_leaks_nothing, "") {
    t_Node *mine = node_new(place.space, "mine"), *result = mine;
    netobj_call *call = call_with_timeout(200);
    netobj_error *error = t_Service_defer(place.service, mine, &result, call);
    netobj_release(mine);
    assert_null(result);
    assert_true(netobj_error_may_have_run(error) || !events_at(place, "deferred"));
    assert_error(error, NETOBJ_TIMEOUT, "ran out of time");
    assert_error(t_Node_wait_for_gate(place.door, call), NETOBJ_TIMEOUT, "t::Node.wait_for_gate");

    assert_int_equal(netobj_call_remaining_ms(call), 200); /* each use gets the whole time */
    assert_ok(t_Service_answer_deferred(place.service, false, NULL));
    open_gate_at(place);
    EVENTUALLY(is_at_baseline(place));
}

TEST_IN_BOTH_PLACES(a_call_that_is_over_before_it_starts_does_not_run, "workers=1") {
    netobj_call *cancelled = call_with_timeout(-1), *calls[] = {call_with_timeout(0), cancelled};
    netobj_call_cancel(cancelled);
    t_Node *mine = node_new(place.space, "mine");
    for (int i = 0; i < 2; i++) {
        netobj_error *error = t_Service_defer(place.service, mine, NULL, calls[i]);
        assert_false(netobj_error_may_have_run(error));
        assert_error(error, i ? NETOBJ_CANCELLED : NETOBJ_TIMEOUT, "");
    }

    netobj_future *queued;
    assert_ok(t_Node_wait_for_gate_later(place.door, NULL));
    EVENTUALLY(events_at(place, "waiting"));
    assert_ok(t_Service_defer_start(place.service, mine, &queued, NULL));
    netobj_future_cancel(queued);
    assert_error(t_Service_defer_finish(queued, NULL), NETOBJ_CANCELLED, "cancelled");
    assert_error(t_Service_defer(place.service, mine, NULL, call_with_timeout(30)), NETOBJ_TIMEOUT, "");
    netobj_release(mine);
    EVENTUALLY(is_at_baseline(place));
    open_gate_at(place);
    assert_int_equal(recorded_by(place.service), 0);
    assert_int_equal(events_at(place, "deferred"), 0);
}

TEST(a_call_to_a_stopped_owner_runs_out_and_its_late_reply_is_let_go) {
    struct place place = place_start(true, "");
    netobj_future *made;
    t_Node *mine = node_new(place.space, "mine");
    agent_pause(place.owner);
    assert_error(t_Node_echo(place.door, mine, NULL, call_with_timeout(50)), NETOBJ_TIMEOUT,
                 place.owner->address);
    assert_ok(t_Node_make_start(place.door, "made", &made, NULL));
    netobj_future_cancel(made);
    assert_error(t_Node_make_finish(made, NULL), NETOBJ_CANCELLED, "");
    netobj_release(mine);
    agent_resume(place.owner);
    assert_ok(t_Node_pid(place.door, NULL, NULL));
    EVENTUALLY(is_at_baseline(place));
}

/* ---- Down a chain */

struct chain {
    struct place place;
    struct agent *last;
    t_Service *stops[3];
};

/* Through the place, this space, and another process twice, so that each kind of hop is there. */
static struct chain chain_from(struct place place) {
    struct chain chain = {place, agent_start(LISTEN), {own(service_new(place.space))}};
    chain.stops[1] = service_of(place.space, chain.last);
    chain.stops[2] = service_of(place.space, chain.last);
    return chain;
}

#define STOPS(chain) (&(t_Services){(chain).stops, 3})

TEST_IN_BOTH_PLACES(the_time_left_and_the_metadata_pass_down_a_chain, "") {
    struct chain chain = chain_from(place);
    t_Report report = report_of(place.service, STOPS(chain), NULL);
    assert_int_equal(report.remaining_ms, -1);
    assert_string_equal(report.value, "none");

    netobj_call *call = call_with_timeout(600000);
    assert_ok(netobj_call_set_metadata(call, "Key", "replaced"));
    assert_ok(netobj_call_set_metadata(call, "other", ""));
    assert_ok(netobj_call_set_metadata(call, "KEY", "välue"));
    report = report_of(place.service, STOPS(chain), call);
    assert_in_range(report.remaining_ms, 500000, 600010);
    assert_string_equal(report.value, "välue");
    assert_ok(netobj_call_set_metadata(call, "key", NULL));
    assert_string_equal(report_of(place.service, NO_PATH, call).value, "none");
}

TEST_IN_BOTH_PLACES(the_last_method_of_a_chain_sees_the_time_run_out, "") {
    struct chain chain = chain_from(place);
    report_of(place.service, STOPS(chain), NULL);
    for (int64_t ms = 50; events(chain.last, "errand") == 1; ms *= 2)
        assert_error(t_Service_pass(place.service, STOPS(chain), t_Errand_SPIN, NULL, call_with_timeout(ms)),
                     NETOBJ_TIMEOUT, "");
    EVENTUALLY(events(chain.last, "errand-done") == events(chain.last, "errand"));
}

struct canceller {
    struct agent *last;
    netobj_call *call;
};

static void *cancel_when_spinning(void *argument) {
    struct canceller *canceller = argument;
    EVENTUALLY(events(canceller->last, "errand"));
    netobj_call_cancel(canceller->call);
    return NULL;
}

TEST_IN_BOTH_PLACES(a_cancellation_from_another_thread_passes_down_a_chain, "") {
    struct chain chain = chain_from(place);
    struct canceller canceller = {chain.last, call_with_timeout(-1)};
    pthread_t thread;
    assert_int_equal(pthread_create(&thread, NULL, cancel_when_spinning, &canceller), 0);
    netobj_error *error = t_Service_pass(place.service, STOPS(chain), t_Errand_SPIN, NULL, canceller.call);
    pthread_join(thread, NULL);
    assert_error(error, NETOBJ_CANCELLED, "");
    EVENTUALLY(events(chain.last, "errand-done"));
}

TEST(a_method_sees_that_its_caller_has_died) {
    struct place place = place_start(true, "");
    struct agent *last = agent_start(LISTEN);
    netobj_future *future;
    assert_ok(t_Service_pass_start(place.service, PATH(service_of(place.space, last)), t_Errand_SPIN, &future,
                                   NULL));
    EVENTUALLY(events(last, "errand"));
    agent_kill(place.owner);
    assert_error(t_Service_pass_finish(future, NULL), NETOBJ_UNREACHABLE, "");
    EVENTUALLY(events(last, "errand-done"));
}

TEST_IN_BOTH_PLACES(a_call_may_be_freed_while_its_futures_run, "") {
    netobj_call *call = netobj_call_new();
    netobj_future *future;
    t_Report report;
    assert_ok(netobj_call_set_metadata(call, "key", "kept"));
    assert_ok(t_Service_pass_start(place.service, NO_PATH, t_Errand_AWAIT_GATE, &future, call));
    netobj_call_free(call);
    open_gate_at(place);
    assert_ok(t_Service_pass_finish(future, &report));
    assert_string_equal(report.value, "kept");
    t_Report_clear(&report);
}

static char listed[100];

static netobj_error *list_metadata(SELF, CALL) {
    const char *key, *value;
    *listed = '\0';
    for (size_t cursor = 0; netobj_call_next_metadata(call, &cursor, &key, &value);)
        snprintf(listed + strlen(listed), sizeof listed - strlen(listed), "%s=%s;", key, value);
    return NULL;
}

TEST(a_method_lists_its_metadata) {
    static const t_Node_methods methods = {.open_gate = list_metadata};
    t_Node *node = own(seen_from(space_start(""), own(t_Node_new(space_start(LISTEN), &methods, NULL))));
    netobj_call *call = call_with_timeout(-1);
    assert_ok(netobj_call_set_metadata(call, "first", "1"));
    assert_ok(netobj_call_set_metadata(call, "empty", ""));
    assert_ok(netobj_call_set_metadata(call, "Last", "a b"));
    assert_ok(t_Node_open_gate(node, call));
    assert_string_equal(listed, "first=1;empty=;Last=a b;");
    assert_ok(t_Node_open_gate(node, NULL));
    assert_string_equal(listed, "");
    const char *key, *value;
    assert_false(netobj_call_next_metadata(call, &(size_t){strlen("first 1 empty  Last ")}, &key, &value));
    assert_false(netobj_call_next_metadata(call, &(size_t){SIZE_MAX}, &key, &value));
    assert_false(netobj_call_next_metadata(NULL, &(size_t){0}, &key, &value));
}

TEST(bad_metadata_is_refused_and_changes_nothing) {
    static char long_value[17000];
    netobj_call *call = call_with_timeout(-1);
    memset(long_value, 'x', sizeof long_value - 1);
    assert_ok(netobj_call_set_metadata(call, "key", "value"));
    assert_error(netobj_call_set_metadata(call, "key", long_value), NETOBJ_LIMIT, "16 KiB");
    assert_error(netobj_call_set_metadata(call, "two words", ""), NETOBJ_INVALID, "a key of letters");
    assert_error(netobj_call_set_metadata(call, "", ""), NETOBJ_INVALID, "a key");
    assert_error(netobj_call_set_metadata(NULL, "key", ""), NETOBJ_INVALID, "a call");
    assert_string_equal(netobj_call_metadata(call, "KEY"), "value");
}

TEST_IN_BOTH_PLACES(the_longest_timeout_is_as_good_as_none, "") {
    assert_ok(t_Node_pid(place.door, NULL, call_with_timeout(INT64_MAX)));
}
