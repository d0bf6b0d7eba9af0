/* The option `log`, and the program's own logger. */
#include "graphs.h"

#include <pthread.h>
#include <stdatomic.h>

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static char heard[1 << 16]; /* each line starts with its level's digit */

static void take_line(void *space, netobj_level level, const char *line) {
    if (space)
        netobj_count(space, NETOBJ_COUNT_OBJECTS); /* no lock is held */
    if (strstr(line, "stall"))
        gate_await();
    pthread_mutex_lock(&mutex);
    snprintf(heard + strlen(heard), sizeof heard - strlen(heard), "%d %s\n", (int)level, line);
    pthread_mutex_unlock(&mutex);
}

static bool has_heard(const char *words) {
    pthread_mutex_lock(&mutex);
    bool found = strstr(heard, words) != NULL;
    pthread_mutex_unlock(&mutex);
    return found;
}

static netobj_space *start_logging(const char *options) {
    *heard = '\0';
    netobj_space *space = space_start(options);
    netobj_log_to(space, take_line, space);
    return space;
}

static struct agent *start_client(netobj_space *space, const char *options) {
    struct agent *client = agent_start(options);
    assert_ok(netobj_export(space, "door", own(node_new(space, "door"))));
    order(client, "import far %s/door", netobj_address(space));
    return client;
}

TEST(it_is_quiet_by_default) {
    netobj_space *space = start_logging(LISTEN "lease=1s");
    struct agent *client = start_client(space, "");
    assert_error(attempt(client, "import none %s/window", netobj_address(space)), NETOBJ_NOT_FOUND, "");
    agent_kill(client);
    EVENTUALLY(netobj_count(space, NETOBJ_COUNT_EVICTIONS) == 1);
    assert_false(has_heard("\n"));
}

TEST(an_eviction_names_the_client_and_the_reason) {
    netobj_space *space = start_logging(LISTEN "log lease=1s");
    struct agent *client = start_client(space, "");
    const char *line = format_text("2 evicted %.8s", order(client, "id"));
    agent_pause(client);
    EVENTUALLY(has_heard(line));
    assert_true(has_heard("which held 1 reference: it was silent for 1000 ms"));
    assert_false(has_heard("connected"));
    assert_int_equal(netobj_count(space, NETOBJ_COUNT_EVICTIONS), 1);
    agent_kill(client);
}

TEST(a_client_that_closes_is_no_eviction_and_info_tells_of_its_connection) {
    netobj_space *space = start_logging(LISTEN "log=info");
    agent_stop(start_client(space, ""));
    EVENTUALLY(has_heard("3 connected with") && has_heard("3 disconnected from"));
    EVENTUALLY(netobj_count(space, NETOBJ_COUNT_CLIENTS) == 0);
    assert_int_equal(netobj_count(space, NETOBJ_COUNT_EVICTIONS), 0);
    assert_false(has_heard("evicted"));
}

TEST(an_abandoned_trace_names_the_silent_member) {
    if (suite_uses_service())
        ignore_the_cycles_variable(); /* or nothing would be asked of that member */
    netobj_space *space = start_logging(LISTEN "log cycles");
    struct agent *other = start_client(space, LISTEN "cycles");
    t_Node *near = node_new(space, "near"), *far;
    assert_ok(t_Node_make(door_of(space, other), "far", &far, NULL));
    assert_ok(t_Node_set_next(far, near, NULL));
    assert_ok(t_Node_set_next(near, far, NULL));
    const char *line = format_text("2 abandoned a trace: a member does not answer: %.8s", order(other, "id"));
    EVENTUALLY(netobj_count(space, NETOBJ_COUNT_PINS) == 0);
    agent_pause(other);
    netobj_release(near);
    netobj_release(far);
    EVENTUALLY(has_heard(line));
    assert_true(netobj_count(space, NETOBJ_COUNT_ABANDONED) > 0);
    agent_resume(other);
    EVENTUALLY(netobj_count(space, NETOBJ_COUNT_SWEPT) == 1);
}

TEST(refusals_have_their_reasons_and_a_peers_text_stays_text) {
    netobj_space *space = start_logging(LISTEN "log max-connections=1");
    struct agent *client = start_client(space, "");
    assert_false(succeeds(attempt(client,
                                  "import none %s/win\xc2\x9b"
                                  "dow",
                                  netobj_address(space))));
    EVENTUALLY(has_heard("2 refused the import of win"));
    assert_false(has_heard("\x9b"));
    assert_false(succeeds(attempt(agent_start("lease=1s"), "import far %s/door", netobj_address(space))));
    EVENTUALLY(has_heard("2 refused a connection") && has_heard("`max-connections`"));
}

TEST(a_logger_that_is_stuck_costs_lines_and_holds_up_no_call_or_finalizer) {
    netobj_space *space = start_logging(LISTEN "log");
    struct agent *client = start_client(space, "");
    gate_set(false);
    for (int i = 0; i < 600; i++)
        assert_false(succeeds(attempt(client, "import none %s/stall", netobj_address(space))));
    order(client, "pid far");
    netobj_release(node_new(space, "dropped"));
    EVENTUALLY(events_count("finalized:dropped") == 1);
    gate_set(true);
    EVENTUALLY(has_heard("2 the log fell behind"));
}

static void take_slowly(void *is_gone, netobj_level level UNUSED, const char *line UNUSED) {
    pause_ms(50);
    events_add(*(atomic_bool *)is_gone ? "late line" : "line");
}

TEST(a_slow_logger_is_not_called_once_it_is_replaced_or_the_space_has_closed) {
    static atomic_bool is_gone[2];
    netobj_space *space;
    assert_ok(netobj_open(NULL, NULL, on_transport(LISTEN "log"), &space));
    netobj_log_to(space, take_slowly, &is_gone[0]);
    struct agent *client = start_client(space, "");
    for (int i = 0; i < 100; i++)
        assert_false(succeeds(attempt(client, "import none %s/window", netobj_address(space))));
    netobj_log_to(space, take_slowly, &is_gone[1]);
    is_gone[0] = true;
    netobj_close(space);
    is_gone[1] = true;
    advance_clock_ms(120);
    assert_in_range(events_count("line"), 1, 99);
    assert_int_equal(events_count("late line"), 0);
    assert_int_equal(events_count("finalized:door"), 1);
}

TEST(under_debug_closing_lists_the_roots_that_were_never_released) {
    netobj_space *space;
    t_Node *door, *nodes[3];
    *heard = '\0';
    assert_ok(netobj_open(NULL, NULL, "debug", &space));
    netobj_log_to(space, take_line, NULL);
    int import_line = __LINE__ + 1;
    assert_ok(t_Node_import(space, format_text("%s/door", agent_start(LISTEN)->address), &door));
    int make_line = __LINE__ + 2;
    for (size_t i = 0; i < 3; i++)
        assert_ok(t_Node_make(door, "made", &nodes[i], NULL));
    netobj_release(nodes[2]);
    netobj_release(mirror_new(space));
    netobj_close(space);
    netobj_release(nodes[0]);
    netobj_release(nodes[1]);
    netobj_release(door);
    assert_true(has_heard("1 not released at netobj_close: 2 roots on 2 t::Node, taken at "));
    assert_true(has_heard("1 not released at netobj_close: 1 root on 1 t::Node, taken at "));
    assert_true(has_heard(format_text("log.c:%d", make_line)));
    assert_true(has_heard(format_text("log.c:%d", import_line)));
    assert_false(has_heard("Mirror"));
}
