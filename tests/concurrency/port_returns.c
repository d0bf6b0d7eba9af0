/* A port keeps each value until a receiver has taken it. */
#include "port_calls.h"
#include "proxy.h"

#include <pthread.h>
#include <stdatomic.h>

/* ---- Values that are not taken */

enum { VALUES = 400, CONSUMERS = 3 };

static atomic_int times_received[VALUES];

static void *consume_impatiently(void *port) {
    netobj_call *call = netobj_call_new();
    netobj_call_set_timeout_ms(call, 1);
    for (bool is_open = true; is_open;) {
        netobj_any any;
        netobj_error *error = netobj_Port_receive(port, &any, call);
        if (!error)
            times_received[number_in(any)]++;
        is_open = !error || netobj_error_code(error) == NETOBJ_TIMEOUT;
        netobj_error_free(error);
    }
    netobj_call_free(call);
    return NULL;
}

TEST_IN_BOTH_PLACES(no_value_is_lost_or_doubled_when_receivers_keep_running_out_of_time, "") {
    netobj_Port *port = own(port_at(place, 2));
    pthread_t consumers[CONSUMERS];
    for (int i = 0; i < CONSUMERS; i++)
        assert_int_equal(pthread_create(&consumers[i], NULL, consume_impatiently, port), 0);
    for (int i = 0; i < VALUES; i++) {
        assert_ok(send_number(port, i, NULL));
        pause_ms(i % 3);
    }
    assert_ok(netobj_Port_close(port, NULL));
    for (int i = 0; i < CONSUMERS; i++)
        pthread_join(consumers[i], NULL);
    for (int i = 0; i < VALUES; i++)
        assert_int_equal(atomic_exchange(&times_received[i], 0), 1);
}

static int32_t finish_receiving(netobj_future *future) {
    netobj_any any;
    assert_true(netobj_future_wait_all(&future, 1, PATIENCE_MS));
    assert_ok(netobj_Port_receive_finish(future, &any));
    return number_in(any);
}

TEST_IN_BOTH_PLACES(dropped_values_go_back_in_order_even_to_a_full_port, "") {
    netobj_Port *port = port_at(place, 1);
    netobj_future *futures[3];
    for (int i = 0; i < 3; i++) {
        assert_ok(send_number(port, i, NULL));
        futures[i] = await_value(port);
    }
    assert_ok(send_number(port, 3, NULL));
    netobj_future *sender = start_sending(port, 4, NULL);
    netobj_future_drop(futures[1]);
    netobj_future_drop(futures[2]);
    netobj_future_drop(futures[0]);
    assert_int_equal(count_in(port), 4);
    for (int i = 0; i < 5; i++) {
        assert_true(i >= 4 || !netobj_future_is_ready(sender));
        assert_int_equal(receive_number(port), i);
    }
    assert_ok(netobj_Port_send_finish(sender));
    assert_int_equal(count_in(port), 0);
    netobj_release(port);
    EVENTUALLY(is_at_baseline(place));
}

TEST_IN_BOTH_PLACES(a_dropped_value_goes_to_a_receiver_that_waits_and_a_discarded_one_does_not, "workers=1") {
    netobj_Port *port = own(port_at(place, 0));
    netobj_future *first = start_receiving(port, NULL), *second = start_receiving(port, NULL);
    assert_ok(send_number(port, 7, NULL));
    netobj_future_drop(first);
    assert_int_equal(finish_receiving(second), 7);
    first = start_receiving(port, NULL);
    assert_ok(send_number(port, 8, NULL));
    assert_ok(netobj_Port_receive_finish(first, NULL));
    assert_int_equal(count_in(port), 0);
}

TEST(a_value_whose_reply_comes_too_late_goes_to_the_next_receiver) {
    struct agent *owner = proxy_start_with_owner("");
    netobj_Port *port = own(port_at((struct place){.service = service_of(space_start(""), owner)}, 1));
    assert_ok(send_number(port, 1, NULL));
    proxy_filter(is_reply_to_client);
    assert_error(netobj_Port_receive(port, NULL, call_with_timeout(500)), NETOBJ_TIMEOUT, "");
    proxy_release();
    assert_int_equal(finish_receiving(start_receiving(port, NULL)), 1);
    assert_int_equal(count_in(port), 0);
}

TEST(a_value_that_a_broken_connection_has_delayed_past_the_deadline_is_received_once) {
    struct agent *owner = proxy_start_with_owner("");
    netobj_Port *port = own(port_at((struct place){.service = service_of(space_start(""), owner)}, 1));
    assert_ok(send_number(port, 1, NULL));
    proxy_filter(is_reply_to_client);
    netobj_future *future = start_receiving(port, call_with_timeout(2000));
    EVENTUALLY(proxy_held_count());
    proxy_cut(true);
    assert_error(netobj_Port_receive_finish(future, NULL), NETOBJ_TIMEOUT, "");
    proxy_release();
    assert_int_equal(finish_receiving(start_receiving(port, NULL)), 1);
    assert_int_equal(count_in(port), 0);
}

/* Returns the port as a new space sees it, whose connection goes past the proxy. */
static netobj_Port *seen_directly(struct agent *owner, netobj_Port *port) {
    char *text;
    assert_ok(netobj_to_text(port, &text));
    order(owner, "import-any port %s", text);
    free(text);
    order(owner, "export port");
    netobj_Port *direct;
    assert_ok(netobj_Port_import(space_start(""), format_text("%s/port", order(owner, "address")), &direct));
    return own(direct);
}

TEST(a_receiver_that_is_cut_off_is_passed_over_until_it_is_back) {
    struct agent *owner = proxy_start_with_owner("");
    netobj_Port *port = own(port_at((struct place){.service = service_of(space_start(""), owner)}, 2));
    netobj_Port *direct = seen_directly(owner, port);
    netobj_future *future = start_receiving(port, NULL);
    assert_int_equal(count_in(port), 0);
    proxy_cut(true);
    await_idle();
    assert_ok(send_number(direct, 1, NULL));
    assert_ok(send_number(direct, 2, NULL));
    assert_int_equal(receive_number(direct), 1);
    proxy_release();
    assert_int_equal(finish_receiving(future), 2);
}

TEST(a_closed_port_makes_other_spaces_wait_for_what_may_come_back) {
    netobj_Port *port = own(netobj_port_new(space_start(LISTEN), 2));
    netobj_Port *first = own(seen_from(space_start(""), port)),
                *second = own(seen_from(space_start(""), port));
    assert_ok(send_number(port, 1, NULL));
    assert_ok(send_number(port, 2, NULL));
    assert_ok(netobj_Port_close(port, NULL));
    netobj_future *dropped = await_value(first), *taken = await_value(first);
    assert_closed(netobj_Port_receive(first, NULL, NULL));
    netobj_future *heir = start_receiving(second, NULL);
    await_idle();
    netobj_future_drop(dropped);
    assert_int_equal(finish_receiving(heir), 1);
    netobj_future *last = start_receiving(second, NULL);
    advance_clock_ms(1000);
    assert_false(netobj_future_is_ready(last));
    assert_int_equal(finish_receiving(taken), 2);
    assert_closed(netobj_Port_receive_finish(last, NULL));
}

TEST(a_receive_does_not_overtake_the_value_of_one_that_its_thread_has_dropped) {
    struct agent *owner = proxy_start_with_owner("");
    netobj_Port *port = own(port_at((struct place){.service = service_of(space_start(""), owner)}, 1));
    assert_ok(send_number(port, 1, NULL));
    assert_ok(netobj_Port_close(port, NULL));
    proxy_filter(is_reply_to_client);
    netobj_future *dropped = start_receiving(port, NULL);
    EVENTUALLY(proxy_held_count() > 0);
    netobj_future_drop(dropped);
    netobj_future *next = start_receiving(port, NULL);
    advance_clock_ms(3000);
    proxy_release();
    assert_int_equal(finish_receiving(next), 1);
    assert_closed(netobj_Port_receive(port, NULL, NULL));
}

static void *start_receiving_here(void *port) {
    netobj_future *future;
    netobj_error_free(netobj_Port_receive_start(port, &future, NULL));
    return future;
}

/* Returns a port of two values, whose replies the proxy holds back. */
static netobj_Port *port_with_slow_replies(void) {
    struct agent *owner = proxy_start_with_owner("");
    netobj_Port *port = own(port_at((struct place){.service = service_of(space_start(""), owner)}, 2));
    assert_ok(send_number(port, 1, NULL));
    assert_ok(send_number(port, 2, NULL));
    proxy_filter(is_reply_to_client);
    return port;
}

static void assert_next_gets_first_value(netobj_Port *port) {
    netobj_future *next = start_receiving(port, NULL);
    await_idle();
    proxy_release();
    assert_int_equal(finish_receiving(next), 1);
    assert_int_equal(receive_number(port), 2);
    assert_int_equal(count_in(port), 0);
}

TEST(a_receive_does_not_overtake_the_value_of_one_that_has_timed_out) {
    netobj_Port *port = port_with_slow_replies();
    assert_error(netobj_Port_receive(port, NULL, call_with_timeout(500)), NETOBJ_TIMEOUT, "");
    assert_next_gets_first_value(port);
}

TEST(a_receive_does_not_overtake_the_dropped_value_of_another_thread) {
    netobj_Port *port = port_with_slow_replies();
    pthread_t thread;
    void *dropped;
    assert_int_equal(pthread_create(&thread, NULL, start_receiving_here, port), 0);
    pthread_join(thread, &dropped);
    EVENTUALLY(proxy_held_count() > 0);
    netobj_future_drop(dropped);
    assert_next_gets_first_value(port);
}

static void hold_reply(void *context UNUSED, netobj_call *call, const netobj_error *error,
                       void *note UNUSED) {
    if (!error && strcmp(netobj_call_operation(call), "receive") == 0 && !events_count("leaving")) {
        events_add("leaving");
        gate_await();
    }
}

static void *send_one(void *port) {
    netobj_any any;
    netobj_error_free(netobj_any_pack(&netobj_int32_type, &(int32_t){1}, &any));
    netobj_error_free(netobj_Port_send(port, &any, NULL));
    netobj_any_clear(&any);
    return NULL;
}

TEST(a_receive_does_not_overtake_a_dropped_value_that_is_still_in_the_owners_hooks) {
    netobj_space *owner = space_start(LISTEN);
    assert_ok(netobj_add_hooks(owner, NETOBJ_SIDE_OWNER, NULL, hold_reply, NULL));
    netobj_Port *port = own(netobj_port_new(owner, 2)), *from_afar = own(seen_from(space_start(""), port));
    pthread_t sender;
    gate_set(false);
    netobj_future *dropped = start_receiving(from_afar, NULL);
    assert_int_equal(count_in(from_afar), 0);
    assert_int_equal(pthread_create(&sender, NULL, send_one, port), 0);
    EVENTUALLY(events_count("leaving"));
    assert_ok(send_number(port, 2, NULL));
    netobj_future_drop(dropped);
    netobj_future *next = start_receiving(from_afar, NULL);
    await_idle();
    gate_set(true);
    pthread_join(sender, NULL);
    assert_int_equal(finish_receiving(next), 1);
}

static void note_loss(void *context UNUSED, netobj_level level, const char *line) {
    if (level == NETOBJ_LEVEL_WARNING && strstr(line, "a port"))
        events_add(strstr(line, "may be lost") ? "logged:doubt" : "logged:discard");
}

TEST(a_value_whose_receiver_has_closed_with_it_is_reported_and_not_given_out_again) {
    netobj_space *owner = space_start(LISTEN "log=warning"), *space;
    netobj_log_to(owner, note_loss, NULL);
    netobj_Port *port = netobj_port_new(owner, 1);
    assert_ok(netobj_open(NULL, NULL, NULL, &space));
    assert_ok(send_number(port, 1, NULL));
    netobj_future *future = await_value(own(seen_from(space, port)));
    netobj_close(space);
    assert_int_equal(finish_receiving(future), 1);
    assert_ok(netobj_Port_close(port, NULL));
    assert_closed(netobj_Port_receive(port, NULL, NULL));
    EVENTUALLY(events_count("logged:doubt") == 1);
    assert_int_equal(netobj_count(owner, NETOBJ_COUNT_LOST_VALUES), 1);
    netobj_release(port);
    EVENTUALLY(netobj_count(owner, NETOBJ_COUNT_OBJECTS) == 0);
}

TEST(a_future_can_be_dropped_after_its_ports_space_has_closed) {
    netobj_space *space;
    assert_ok(netobj_open(NULL, NULL, NULL, &space));
    netobj_Port *port = own(netobj_port_new(space, 2));
    assert_ok(send_number(port, 1, NULL));
    assert_ok(send_number(port, 2, NULL));
    netobj_future *dropped = await_value(port), *taken = await_value(port);
    netobj_close(space);
    netobj_future_drop(dropped);
    assert_int_equal(finish_receiving(taken), 2);
}

TEST(a_space_that_leaves_too_many_values_unfinished_gets_no_more_and_none_is_lost) {
    enum { MOST = 4 };
    netobj_Port *port = own(netobj_port_new(space_start(LISTEN "calls=4"), MOST + 1));
    netobj_Port *from_afar = own(seen_from(space_start(""), port));
    netobj_future *futures[MOST];
    for (int i = 0; i <= MOST; i++)
        assert_ok(send_number(port, i, NULL));
    for (int i = 0; i < MOST; i++)
        futures[i] = await_value(from_afar);
    assert_error(netobj_Port_receive(from_afar, NULL, NULL), NETOBJ_LIMIT, "finish or drop");
    for (int i = 0; i < MOST; i++)
        assert_int_equal(finish_receiving(futures[i]), i);
    assert_int_equal(receive_number(from_afar), MOST);
}

static void *consume_fickly(void *port) {
    uint64_t seed = (uintptr_t)&port;
    for (bool is_open = true; is_open;) {
        netobj_future *future;
        netobj_any any;
        netobj_error_free(netobj_Port_receive_start(port, &future, NULL));
        if (test_random(&seed) % 2) {
            netobj_future_wait_all(&future, 1, (int64_t)(test_random(&seed) % 2));
            netobj_future_drop(future);
        } else if ((is_open = succeeds(netobj_Port_receive_finish(future, &any)))) {
            times_received[number_in(any)]++;
        }
    }
    return NULL;
}

TEST(no_value_is_lost_or_doubled_when_receivers_keep_dropping_their_futures) {
    netobj_Port *port = own(netobj_port_new(space_start(LISTEN), 2));
    pthread_t consumers[CONSUMERS];
    for (int i = 0; i < CONSUMERS; i++)
        assert_int_equal(pthread_create(&consumers[i], NULL, consume_fickly,
                                        i ? own(seen_from(space_start(""), port)) : port),
                         0);
    for (int i = 0; i < VALUES; i++)
        assert_ok(send_number(port, i, NULL));
    assert_ok(netobj_Port_close(port, NULL));
    for (int i = 0; i < CONSUMERS; i++)
        pthread_join(consumers[i], NULL);
    for (int i = 0; i < VALUES; i++)
        assert_int_equal(atomic_exchange(&times_received[i], 0), 1);
}

/* ---- Values that can't be delivered */

static void send_text(netobj_Port *port, size_t length) {
    char *text = calloc(1, length + 1);
    netobj_any any;
    memset(text, 'x', length);
    assert_ok(netobj_any_pack(&netobj_string_type, &text, &any));
    assert_ok(netobj_Port_send(port, &any, NULL));
    netobj_any_clear(&any);
    free(text);
}

static size_t length_received(netobj_Port *port) {
    netobj_any any;
    char *text;
    assert_ok(netobj_Port_receive(port, &any, call_with_timeout(PATIENCE_MS)));
    assert_ok(netobj_any_unpack(&any, &netobj_string_type, &text));
    size_t length = strlen(text);
    free(text);
    netobj_any_clear(&any);
    return length;
}

TEST_IN_BOTH_PLACES(a_value_that_is_too_large_for_its_receiver_waits_for_another_behind_the_rest, "") {
    netobj_Port *port = own(port_at(place, 2)),
                *small = own(seen_from(space_start("max-message=64KiB"), port));
    send_text(port, 100000);
    assert_ok(send_number(port, 2, NULL));
    assert_error(netobj_Port_receive(small, NULL, NULL), NETOBJ_LIMIT, "max-message");
    assert_int_equal(receive_number(small), 2);
    assert_int_equal(length_received(port), 100000);
}

static void send_reference(netobj_Port *port, netobj_object *object) {
    netobj_any any = reference(object);
    assert_ok(netobj_Port_send(port, &any, NULL));
    netobj_any_clear(&any);
}

TEST(a_value_with_a_reference_that_its_receiver_cannot_reach_goes_to_the_next) {
    netobj_space *maker = space_start("");
    netobj_Port *port = own(netobj_port_new(space_start(LISTEN "relay=off"), 1));
    netobj_Port *from_maker = own(seen_from(maker, port)), *from_afar = own(seen_from(space_start(""), port));
    t_Node *node = own(node_new(maker, "unreachable"));
    send_reference(from_maker, node);
    assert_error(netobj_Port_receive(from_afar, NULL, NULL), NETOBJ_UNREACHABLE, "");
    netobj_any any;
    assert_ok(netobj_Port_receive(from_maker, &any, call_with_timeout(PATIENCE_MS)));
    assert_ptr_equal(any.references.items[0], node);
    netobj_any_clear(&any);
}

TEST(a_value_that_refers_to_an_object_that_is_gone_fails_one_receive_and_is_reported) {
    netobj_space *owner = space_start(LISTEN "log=warning"), *maker = space_start(LISTEN);
    netobj_log_to(owner, note_loss, NULL);
    netobj_Port *port = own(netobj_port_new(owner, 1)), *from_afar = own(seen_from(space_start(""), port));
    t_Node *node = own(node_new(maker, "revoked"));
    send_reference(port, own(seen_from(owner, node)));
    assert_ok(netobj_revoke(node));
    await_idle();
    assert_error(netobj_Port_receive(from_afar, NULL, NULL), NETOBJ_GONE, "");
    EVENTUALLY(events_count("logged:discard") == 1);
    assert_int_equal(count_in(from_afar), 0);
    assert_int_equal(netobj_count(owner, NETOBJ_COUNT_LOST_VALUES), 1);
}

/* ---- Receivers that go */

/* No acknowledgement comes for the replies that the proxy holds back, so the owner stops in the large one. */
TEST(a_value_whose_reply_has_not_left_in_full_when_its_receiver_is_evicted_goes_to_the_next) {
    enum { LENGTH = 6 << 20 };
    struct agent *owner = proxy_start_with_owner("lease=2s max-message=8MiB max-backlog=8MiB");
    netobj_Port *port = own(port_at((struct place){.service = service_of(space_start(""), owner)}, 2));
    netobj_Port *direct = seen_directly(owner, port);
    netobj_future *large = start_receiving(port, NULL), *small = start_receiving(port, NULL);
    assert_int_equal(count_in(port), 0);
    proxy_filter(is_reply_to_client);
    send_text(direct, LENGTH);
    await_idle();
    assert_ok(send_number(direct, 2, NULL));
    await_idle();
    proxy_cut(true);
    EVENTUALLY(count_in(direct) == 2);
    assert_int_equal(length_received(direct), LENGTH);
    assert_int_equal(receive_number(direct), 2);
    netobj_future_drop(large);
    netobj_future_drop(small);
}
