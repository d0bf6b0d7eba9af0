/* A signal handler ends a wait, by way of the thread's interrupter. */
#include "harness.h"

#include <signal.h>

static volatile sig_atomic_t has_signal;
static int questions;

static void on_signal(int number) {
    has_signal = number;
}

/* The signal comes during the wait, between its first two questions. */
static bool interrupter(void *context) {
    (void)context;
    bool must_stop = has_signal;
    has_signal = 0;
    questions++;
    if (!must_stop)
        raise(SIGUSR1);
    return must_stop;
}

static int stop_interrupting(void) {
    netobj_interrupt_waits(NULL, NULL);
    return 0;
}

static void start_interrupting(void) {
    signal(SIGUSR1, on_signal);
    has_signal = questions = 0;
    netobj_interrupt_waits(interrupter, NULL);
    after_test(stop_interrupting);
}

TEST(a_signal_cancels_a_call_at_both_ends) {
    struct agent *agent = agent_start(LISTEN);
    t_Service *service = service_of(space_start(""), agent);
    t_Report report;
    start_interrupting();
    assert_error(t_Service_pass(service, &(t_Services){0}, t_Errand_SPIN, &report, NULL), NETOBJ_CANCELLED,
                 "cancelled");
    assert_int_equal(questions, 2);
    EVENTUALLY(count(agent, NETOBJ_COUNT_RUNNING_JOBS) == 0);
}

TEST(a_signal_ends_a_wait_for_futures_and_leaves_them_running) {
    t_Node *door = door_of(space_start(""), agent_start(LISTEN));
    netobj_future *future;
    assert_ok(t_Node_wait_for_gate_start(door, &future, NULL));
    start_interrupting();
    assert_false(netobj_future_wait_all(&future, 1, -1));
    stop_interrupting();
    assert_ok(t_Node_open_gate(door, NULL));
    assert_ok(t_Node_wait_for_gate_finish(future));
}

TEST(a_signal_ends_the_wait_for_the_object_behind_a_handle) {
    struct agent *agent = agent_start(LISTEN);
    netobj_space *space = space_start("");
    t_Service *service = service_of(space, agent);
    netobj_object *follower;
    netobj_future *future;
    t_Node *pipelined;
    char *text;
    assert_ok(netobj_follow(space, format_text("%s/nothing", agent->address), &follower));
    assert_ok(t_Service_defer_start(service, NULL, &future, NULL));
    assert_ok(t_Service_defer_pipeline(future, &pipelined));
    start_interrupting();
    assert_error(netobj_to_text(own(follower), &text), NETOBJ_CANCELLED, "cancelled");
    assert_error(netobj_to_text(own(pipelined), &text), NETOBJ_CANCELLED, "cancelled");
    stop_interrupting();
    assert_ok(t_Service_answer_deferred(service, false, NULL));
    assert_ok(t_Service_defer_finish(future, NULL));
}
