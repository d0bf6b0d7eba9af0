/* The counts of calls by operation, and the depths of queues. */
#include "proxy.h"

#include <netobj/inspector.netobj.h>

static netobj_Inspector_Operations served, made;

static int forget_operations(void) {
    netobj_Inspector_Operations_clear(&served);
    netobj_Inspector_Operations_clear(&made);
    return 0;
}

static void read_operations(netobj_space *space) {
    netobj_Inspector *inspector;
    if (!served.items && !made.items)
        after_test(forget_operations);
    forget_operations();
    assert_ok(netobj_inspect(space, &inspector));
    assert_ok(netobj_Inspector_operations(inspector, &served, &made, NULL));
    netobj_release(inspector);
}

static netobj_Inspector_Operation find(const netobj_Inspector_Operations *list, const char *declarer,
                                       const char *name) {
    for (size_t i = 0; i < list->count; i++)
        if (strcmp(list->items[i].declarer, declarer) == 0 && strcmp(list->items[i].name, name) == 0)
            return list->items[i];
    return (netobj_Inspector_Operation){0};
}

static uint64_t calls_slower_than_us(netobj_Inspector_Operation operation, uint64_t us) {
    uint64_t count = 0;
    for (size_t i = 0; i < operation.latencies.count; i++)
        count += (uint64_t)1 << i > us ? operation.latencies.items[i] : 0;
    return count;
}

TEST(both_sides_count_the_calls_errors_and_bytes_of_each_operation) {
    enum { CALLS = 300, SIZE = 100, ENCODED_SIZE = SIZE + 2 };
    netobj_space *owner = space_start(LISTEN), *callers[] = {space_start(""), space_start("")};
    t_Mirror *mirror = own(mirror_new(owner));
    t_Node *node = own(node_new(owner, "node"));
    for (int i = 0; i < 2; i++) {
        t_Mirror *surrogate = own(seen_from(callers[i], mirror));
        for (int j = 0; j < CALLS; j++)
            assert_ok(t_Mirror_echo(surrogate, &(t_Bytes){(uint8_t[SIZE]){0}, SIZE}, NULL, NULL));
        assert_ok(t_Mirror_length(surrogate, "four", NULL, NULL));
        assert_error(t_Node_give_up(own(seen_from(callers[i], node)), NULL, NULL), NETOBJ_FAILED, "");
    }
    for (uint64_t times = 1; times <= 2; times++) {
        read_operations(times == 1 ? callers[0] : owner);
        const netobj_Inspector_Operations *list = times == 1 ? &made : &served;
        assert_int_equal(served.count + made.count, 3);
        netobj_Inspector_Operation echo = find(list, "t::Mirror", "echo"),
                                   length = find(list, "t::Mirror", "length");
        assert_int_equal(echo.calls, times * CALLS);
        assert_int_equal(calls_slower_than_us(echo, 0), times * CALLS);
        assert_int_equal(echo.errors, 0);
        assert_int_equal(echo.bytes_sent, times * CALLS * ENCODED_SIZE);
        assert_int_equal(echo.bytes_received, times * CALLS * ENCODED_SIZE);
        assert_int_equal(times == 1 ? length.bytes_sent : length.bytes_received,
                         times * (2 + strlen("four")));
        assert_int_equal(times == 1 ? length.bytes_received : length.bytes_sent, times * 2);
        assert_int_equal(find(list, "t::Node", "give_up").errors, times);
    }
}

TEST(calls_within_a_space_are_not_counted) {
    netobj_space *space = space_start("");
    t_Node *node = own(node_new(space, "node"));
    netobj_future *future;
    assert_ok(t_Node_pid(node, NULL, NULL));
    assert_ok(t_Node_pid_start(node, &future, NULL));
    assert_ok(t_Node_pid_finish(future, NULL));
    read_operations(space);
    assert_int_equal(served.count + made.count, 0);
}

TEST(a_call_that_times_out_is_a_slow_error_of_its_caller) {
    struct agent *owner = agent_start(LISTEN);
    netobj_space *space = space_start("");
    assert_error(t_Node_wait_for_gate(door_of(space, owner), call_with_timeout(300)), NETOBJ_TIMEOUT, "");
    order(owner, "open-gate");
    read_operations(space);
    netobj_Inspector_Operation wait = find(&made, "t::Node", "wait_for_gate");
    assert_true(wait.errors == 1 && calls_slower_than_us(wait, 300000) == 1 &&
                wait.latency_sum_ns >= 300000000);
}

/* The one table with ever new names also stands for plug-ins that are loaded at the same address. */
TEST(made_up_operations_take_no_room_at_the_owner_and_bounded_room_at_the_caller) {
    enum { NAMES = 1100, MOST_COUNTED = 1024 };
    netobj_space *owner = space_start(LISTEN), *caller = space_start("");
    t_Node *node = own(seen_from(caller, own(node_new(owner, "node"))));
    netobj_operation operation = {.role = NETOBJ_ROLE_CALL};
    netobj_interface interface = t_Node_interface;
    interface.operations = &operation;
    for (int i = 0; i < NAMES; i++) {
        operation.name = format_text("made_up_%d", i);
        assert_error(netobj_stub_call(node, &interface, 0, NULL, NULL), NETOBJ_UNIMPLEMENTED, operation.name);
    }
    read_operations(owner);
    assert_int_equal(served.count, 1);
    assert_int_equal(find(&served, "", "").errors, NAMES);
    read_operations(caller);
    assert_int_equal(made.count, MOST_COUNTED + 1);
    assert_int_equal(find(&made, "t::Node", "made_up_7").calls, 1);
    assert_int_equal(find(&made, "", "").errors, NAMES - MOST_COUNTED);
}

TEST(the_queues_show_calls_that_wait_for_a_worker) {
    enum { CALLS = 5 };
    struct agent *owner = agent_start(LISTEN "workers=1");
    netobj_space *space = space_start("");
    t_Node *door = door_of(space, owner);
    netobj_future *futures[CALLS];
    for (int i = 0; i < CALLS; i++)
        assert_ok(t_Node_wait_for_gate_start(door, &futures[i], NULL));
    EVENTUALLY(count(owner, NETOBJ_COUNT_QUEUED_JOBS) == CALLS - 1 &&
               count(owner, NETOBJ_COUNT_RUNNING_JOBS) == 1);
    assert_int_equal(netobj_count(space, NETOBJ_COUNT_PENDING_CALLS), CALLS);
    order(owner, "open-gate");
    for (int i = 0; i < CALLS; i++)
        assert_ok(t_Node_wait_for_gate_finish(futures[i]));
    assert_int_equal(netobj_count(space, NETOBJ_COUNT_PENDING_CALLS), 0);
    EVENTUALLY(count(owner, NETOBJ_COUNT_QUEUED_JOBS) + count(owner, NETOBJ_COUNT_RUNNING_JOBS) == 0);
}

static void finalize_after_gate(SELF) {
    gate_await();
}

TEST(a_finalizer_is_due_until_it_has_returned) {
    static const t_Node_methods methods = {.finalize = finalize_after_gate};
    netobj_space *space = space_start("");
    gate_set(false);
    netobj_release(t_Node_new(space, &methods, NULL));
    EVENTUALLY(netobj_count(space, NETOBJ_COUNT_DUE_FINALIZERS) == 1);
    gate_set(true);
    EVENTUALLY(netobj_count(space, NETOBJ_COUNT_DUE_FINALIZERS) == 0);
}

TEST(the_collectors_time_grows_with_its_work) {
    struct agent *owner = agent_start(LISTEN);
    netobj_space *space = space_start("");
    t_Node *door = door_of(space, owner), *node;
    long before = count(owner, NETOBJ_COUNT_COLLECTOR_NS);
    assert_ok(t_Node_make(door, "node", &node, NULL));
    netobj_release(node);
    EVENTUALLY(events(owner, "finalized:node") == 1);
    assert_true(count(owner, NETOBJ_COUNT_COLLECTOR_NS) > before);
}

TEST(bytes_queue_up_while_the_connection_is_broken_and_its_return_is_counted) {
    enum { SIZE = 500000 };
    static uint8_t ballast[SIZE];
    struct agent *owner = proxy_start_with_owner("");
    netobj_space *space = space_start("");
    t_Node *door = door_of(space, owner);
    assert_ok(t_Node_pid(door, NULL, NULL));
    assert_int_equal(netobj_count(space, NETOBJ_COUNT_RECONNECTIONS), 0);
    proxy_cut(true);
    assert_ok(t_Node_post(door, &(t_Bytes){ballast, SIZE}, 0, NULL));
    assert_in_range(netobj_count(space, NETOBJ_COUNT_QUEUED_BYTES), SIZE, 2 * SIZE);
    advance_clock_ms(100); /* The owner notices the break before the new connection comes. */
    proxy_release();
    assert_ok(t_Node_notes(door, NULL, NULL));
    assert_int_equal(netobj_count(space, NETOBJ_COUNT_RECONNECTIONS), 1);
    assert_int_equal(count(owner, NETOBJ_COUNT_RECONNECTIONS), 1);
    EVENTUALLY(netobj_count(space, NETOBJ_COUNT_QUEUED_BYTES) < SIZE);
}
