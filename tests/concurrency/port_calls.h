/* Short forms of the calls that the tests of ports make. */
#ifndef TESTS_CONCURRENCY_PORT_CALLS_H
#define TESTS_CONCURRENCY_PORT_CALLS_H

#include "places.h"

static inline netobj_any number(int32_t value) {
    netobj_any any;
    assert_ok(netobj_any_pack(&netobj_int32_type, &value, &any));
    return any;
}

static inline int32_t number_in(netobj_any any) {
    int32_t value;
    assert_ok(netobj_any_unpack(&any, &netobj_int32_type, &value));
    netobj_any_clear(&any);
    return value;
}

static inline netobj_Port *port_at(struct place place, uint32_t capacity) {
    netobj_Port *port;
    uint32_t told;
    assert_ok(t_Service_port(place.service, capacity, &port, NULL));
    assert_ok(netobj_Port_get_capacity(port, &told, NULL));
    assert_int_equal(told, capacity);
    return port;
}

static inline netobj_future *start_sending(netobj_Port *port, int32_t value, netobj_call *call) {
    netobj_any any = number(value);
    netobj_future *future;
    assert_ok(netobj_Port_send_start(port, &any, &future, call));
    netobj_any_clear(&any);
    return future;
}

static inline netobj_error *send_number(netobj_Port *port, int32_t value, netobj_call *call) {
    return netobj_Port_send_finish(start_sending(port, value, call));
}

static inline int32_t receive_number(netobj_Port *port) {
    netobj_any any;
    assert_ok(netobj_Port_receive(port, &any, NULL));
    return number_in(any);
}

static inline uint32_t count_in(netobj_Port *port) {
    uint32_t count;
    assert_ok(netobj_Port_get_count(port, &count, NULL));
    return count;
}

static inline void assert_closed(netobj_error *error) {
    assert_non_null(netobj_PortClosed_caught(error));
    netobj_error_free(error);
}

static inline netobj_any reference(netobj_object *object) {
    netobj_any any;
    assert_ok(netobj_any_pack(&netobj_Object_type, &object, &any));
    return any;
}

static inline netobj_future *start_receiving(netobj_Port *port, netobj_call *call) {
    netobj_future *future;
    assert_ok(netobj_Port_receive_start(port, &future, call));
    return future;
}

/* Returns a future that has its value. */
static inline netobj_future *await_value(netobj_Port *port) {
    netobj_future *future = start_receiving(port, NULL);
    assert_true(netobj_future_wait_all(&future, 1, PATIENCE_MS));
    return future;
}

#endif
