/* When one call lets the next one start. */
#include "places.h"

#include <pthread.h>
#include <stdatomic.h>

enum { CALLS = 40 };

/* This stands for a language's interpreter, whose binding takes its lock in a before-hook. */
static struct {
    pthread_mutex_t lock;
    int32_t started, running, most_running;
    bool is_out_of_order;
} interpreter;

/* Every tenth call waits for the lock for longer than any method may keep its turn. */
static netobj_error *take_lock(void *context UNUSED, netobj_call *call, void **note UNUSED) {
    pause_ms(netobj_call_metadata(call, "late") ? 120 : 0);
    pthread_mutex_lock(&interpreter.lock);
    return NULL;
}

static void release_lock(void *context UNUSED, CALL, const netobj_error *error UNUSED, void *note UNUSED) {
    pthread_mutex_unlock(&interpreter.lock);
}

/* Like a method that blocks, it lets go of the interpreter meanwhile. */
static netobj_error *record(SELF, int32_t number, t_Node *extra UNUSED, const t_Bytes *ballast UNUSED, CALL) {
    interpreter.is_out_of_order |= number != interpreter.started++;
    if (++interpreter.running > interpreter.most_running)
        interpreter.most_running = interpreter.running;
    pthread_mutex_unlock(&interpreter.lock);
    advance_clock_ms(20);
    pthread_mutex_lock(&interpreter.lock);
    interpreter.running--;
    return NULL;
}

static void start_in_order(bool is_remote) {
    static const t_Service_methods methods = {.record = record};
    netobj_space *owner = space_start(LISTEN);
    t_Service *service = own(t_Service_new(owner, &methods, NULL));
    netobj_call *late = call_with_timeout(-1);
    netobj_future *futures[CALLS];
    service = is_remote ? own(seen_from(space_start(""), service)) : service;
    memset(&interpreter, 0, sizeof interpreter);
    pthread_mutex_init(&interpreter.lock, NULL);
    assert_ok(netobj_call_set_metadata(late, "late", "yes"));
    assert_ok(netobj_add_hooks(owner, NETOBJ_SIDE_OWNER, take_lock, release_lock, NULL));
    for (int32_t i = 0; i < CALLS; i++)
        assert_ok(t_Service_record_start(service, i, NULL, NO_BYTES, &futures[i], i % 10 ? NULL : late));
    for (int i = 0; i < CALLS; i++)
        assert_ok(t_Service_record_finish(futures[i]));
    pthread_mutex_lock(&interpreter.lock);
    bool is_in_order = !interpreter.is_out_of_order && interpreter.started == CALLS;
    bool have_overlapped = interpreter.most_running > 1;
    pthread_mutex_unlock(&interpreter.lock);
    assert_true(is_in_order);
    assert_true(have_overlapped);
}

TEST(methods_that_wait_for_an_interpreter_start_in_order_and_overlap_remotely) {
    start_in_order(true);
}

TEST(methods_that_wait_for_an_interpreter_start_in_order_and_overlap_locally) {
    start_in_order(false);
}

static netobj_error *hold_if_asked(void *context UNUSED, netobj_call *call, void **note UNUSED) {
    if (netobj_call_metadata(call, "hold")) {
        events_add("held");
        gate_await();
    }
    return NULL;
}

static void *call_once(void *node) {
    return t_Node_pid(node, NULL, NULL);
}

TEST(a_future_holds_up_only_its_own_threads_calls) {
    netobj_space *owner = space_start(LISTEN);
    t_Node *node = own(seen_from(space_start(""), own(node_new(owner, "node"))));
    netobj_call *hold = call_with_timeout(-1);
    netobj_future *first, *second;
    pthread_t other;
    void *error;
    assert_ok(netobj_call_set_metadata(hold, "hold", "yes"));
    assert_ok(netobj_add_hooks(owner, NETOBJ_SIDE_OWNER, hold_if_asked, NULL, NULL));
    assert_ok(t_Node_pid_start(node, &first, hold));
    assert_ok(t_Node_pid_start(node, &second, NULL));
    EVENTUALLY(events_count("held") == 1);
    assert_int_equal(pthread_create(&other, NULL, call_once, node), 0);
    pthread_join(other, &error);
    assert_ok(error);
    assert_false(netobj_future_is_ready(second));
    gate_set(true);
    assert_ok(t_Node_pid_finish(first, NULL));
    assert_ok(t_Node_pid_finish(second, NULL));
}
