/* Placeholders and ports. */
#include "port_calls.h"
#include "proxy.h"

/* Clears it. */
TEST_IN_BOTH_PLACES(a_placeholder_is_determined_once_and_its_waiters_take_no_worker, "workers=1") {
    enum { WAITERS = 500 };
    netobj_Placeholder *placeholder;
    netobj_future *waiters[WAITERS];
    netobj_any first = number(1), second = number(2), any;
    bool is_determined;
    assert_ok(t_Service_placeholder(place.service, &placeholder, NULL));
    for (int i = 0; i < WAITERS; i++)
        assert_ok(netobj_Placeholder_await_start(placeholder, &waiters[i], NULL));
    assert_error(netobj_Placeholder_await(placeholder, &any, call_with_timeout(30)), NETOBJ_TIMEOUT, "");
    assert_ok(netobj_Placeholder_get_is_determined(placeholder, &is_determined, NULL));
    assert_false(is_determined);

    assert_ok(netobj_Placeholder_determine(placeholder, &first, NULL));
    netobj_error *error = netobj_Placeholder_determine(placeholder, &second, NULL);
    assert_non_null(netobj_AlreadyDetermined_caught(error));
    netobj_error_free(error);
    for (int i = 0; i < WAITERS; i++) {
        assert_ok(netobj_Placeholder_await_finish(waiters[i], &any));
        assert_int_equal(number_in(any), 1);
    }
    assert_ok(netobj_Placeholder_await(placeholder, &any, NULL));
    assert_int_equal(number_in(any), 1);
    netobj_any_clear(&first);
    netobj_any_clear(&second);
    netobj_release(placeholder);
    EVENTUALLY(is_at_baseline(place));
}

TEST_IN_BOTH_PLACES(senders_wait_in_order_while_a_port_is_full, "workers=1") {
    enum { SENDERS = 300 };
    for (uint32_t capacity = 0; capacity < 4; capacity += 3) {
        netobj_Port *port = own(port_at(place, capacity));
        netobj_future *senders[SENDERS];
        for (int i = 0; i < SENDERS; i++)
            senders[i] = start_sending(port, i, NULL);
        assert_int_equal(count_in(port), capacity);
        assert_true(netobj_future_wait_all(senders, capacity, PATIENCE_MS));
        assert_int_equal(netobj_future_wait_any(senders + capacity, SENDERS - capacity, 20),
                         SENDERS - capacity);
        for (int i = 0; i < SENDERS; i++) {
            assert_int_equal(receive_number(port), i);
            assert_ok(netobj_Port_send_finish(senders[i]));
        }
    }
}

TEST_IN_BOTH_PLACES(a_closed_port_gives_out_what_it_holds_and_refuses_the_rest, "") {
    netobj_Port *full = own(port_at(place, 1)), *empty = own(port_at(place, 1));
    netobj_future *receiver;
    assert_ok(send_number(full, 1, NULL));
    netobj_future *sender = start_sending(full, 2, NULL);
    assert_ok(netobj_Port_receive_start(empty, &receiver, NULL));
    assert_ok(netobj_Port_close(full, NULL));
    assert_ok(netobj_Port_close(empty, NULL));
    assert_ok(netobj_Port_close(empty, NULL));
    assert_closed(netobj_Port_send_finish(sender));
    assert_closed(netobj_Port_receive_finish(receiver, NULL));
    assert_closed(send_number(empty, 3, NULL));
    assert_int_equal(receive_number(full), 1);
    assert_closed(netobj_Port_receive(full, NULL, NULL));
}

TEST_IN_BOTH_PLACES(a_waiter_that_leaves_takes_and_gives_nothing, "") {
    netobj_Port *port = port_at(place, 1);
    netobj_future *dropped;
    netobj_error *error = netobj_Port_receive(port, NULL, call_with_timeout(30));
    assert_false(netobj_error_may_have_run(error));
    assert_error(error, NETOBJ_TIMEOUT, "");
    assert_ok(netobj_Port_receive_start(port, &dropped, NULL));
    netobj_future_drop(dropped);
    assert_ok(send_number(port, 1, NULL));

    error = send_number(port, 2, call_with_timeout(30));
    assert_false(netobj_error_may_have_run(error));
    assert_error(error, NETOBJ_TIMEOUT, "");
    assert_int_equal(receive_number(port), 1);
    assert_int_equal(count_in(port), 0);
    netobj_release(port);
    EVENTUALLY(is_at_baseline(place));
}

/* ---- References inside */

TEST_IN_BOTH_PLACES(a_port_keeps_a_reference_just_as_long_as_it_holds_it, "") {
    netobj_Port *port = port_at(place, 2);
    t_Node *mine = node_new(place.space, "mine");
    netobj_any any = reference(mine);
    netobj_release(mine);
    assert_ok(netobj_Port_send(port, &any, NULL));
    assert_ok(netobj_Port_send(port, &any, NULL));
    netobj_any_clear(&any);
    netobj_future_drop(await_value(port));
    assert_ok(netobj_Port_receive(port, &any, NULL));
    assert_ptr_equal(any.references.items[0], mine);
    assert_ok(t_Node_pid(mine, NULL, NULL));
    netobj_any_clear(&any);
    assert_int_equal(events_count("finalized:mine"), 0);
    netobj_release(port);
    EVENTUALLY(is_at_baseline(place));
}

TEST_IN_BOTH_PLACES(cycles_through_ports_and_placeholders_are_collected, "cycles=trace") {
    netobj_Port *port = port_at(place, 1);
    netobj_Placeholder *placeholder;
    assert_ok(t_Service_placeholder(place.service, &placeholder, NULL));
    t_Node *mine = node_new(place.space, "mine");
    netobj_any to_placeholder = reference(placeholder), to_mine = reference(mine);
    assert_ok(netobj_link(mine, port));
    assert_ok(netobj_Port_send(port, &to_placeholder, NULL));
    netobj_future_drop(await_value(port));
    assert_ok(netobj_Placeholder_determine(placeholder, &to_mine, NULL));
    netobj_any_clear(&to_placeholder);
    netobj_any_clear(&to_mine);
    netobj_release(port);
    netobj_release(placeholder);
    netobj_release(mine);
    EVENTUALLY(events_count("finalized:mine") && is_at_baseline(place));
}

/* ---- Endings */

TEST_IN_BOTH_PLACES(revoking_a_port_sends_its_waiters_away, "") {
    netobj_Port *port = port_at(place, 0);
    netobj_future *sender = start_sending(port, 1, NULL);
    assert_int_equal(count_in(port), 0);
    assert_ok(t_Service_revoke(place.service, port, NULL));
    assert_error(netobj_Port_send_finish(sender), NETOBJ_GONE, "revoked");
    netobj_release(port);
    EVENTUALLY(is_at_baseline(place));
}

static netobj_error *receive_from(void *port, CALL) {
    return netobj_Port_receive(port, NULL, call);
}

TEST(revoking_a_port_frees_the_last_worker_from_waiting_at_it) {
    static const t_Node_methods methods = {.wait_for_gate = receive_from};
    netobj_space *space = space_start("workers=1");
    netobj_Port *port = own(netobj_port_new(space, 0));
    netobj_future *future;
    assert_ok(t_Node_wait_for_gate_start(own(t_Node_new(space, &methods, port)), &future, NULL));
    assert_false(netobj_future_wait_all(&future, 1, 100));
    assert_ok(netobj_revoke(port));
    assert_true(netobj_future_wait_all(&future, 1, PATIENCE_MS));
    assert_error(t_Node_wait_for_gate_finish(future), NETOBJ_GONE, "revoked");
}

TEST(closing_gives_waiters_no_time_on_either_side) {
    struct agent *owner = agent_start(LISTEN "grace=1h"), *other = agent_start(LISTEN);
    netobj_space *space;
    assert_ok(netobj_open(NULL, NULL, "grace=1h", &space));
    netobj_Port *ports[] = {own(port_at((struct place){.service = service_of(space, owner)}, 1)),
                            own(port_at((struct place){.service = service_of(space, other)}, 1)),
                            own(netobj_port_new(space, 1))};
    netobj_future *receivers[3];
    for (int i = 0; i < 3; i++) {
        assert_ok(netobj_Port_receive_start(ports[i], &receivers[i], NULL));
        assert_int_equal(count_in(ports[i]), 0);
    }
    agent_stop(owner);
    netobj_close(space);
    for (int i = 0; i < 3; i++)
        assert_error(netobj_Port_receive_finish(receivers[i], NULL), NETOBJ_GONE, "closed");
}
