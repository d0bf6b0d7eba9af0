/* A netobj_call within another. */
#include "harness.h"

TEST(an_inner_call_has_one_deadline_which_is_the_earlier_and_no_metadata) {
    netobj_call *outer = call_with_timeout(60000);
    assert_ok(netobj_call_set_metadata(outer, "token", "secret"));
    netobj_call *longer = netobj_call_new_within(outer, -1), *shorter = netobj_call_new_within(outer, 20000);
    advance_clock_ms(1000);
    assert_in_range(netobj_call_remaining_ms(longer), 20001, 59000);
    assert_in_range(netobj_call_remaining_ms(shorter), 1, 19000);
    assert_null(netobj_call_metadata(longer, "token"));
    netobj_call_free(longer);
    netobj_call_free(shorter);
}

TEST(cancellation_goes_inwards_through_every_level_and_never_outwards) {
    t_Service *service = service_of(space_start(""), agent_start(LISTEN));
    netobj_call *outer = netobj_call_new(), *middle = netobj_call_new_within(outer, -1);
    netobj_call *inner = netobj_call_new_within(middle, -1), *other = netobj_call_new_within(middle, -1);
    netobj_future *future;
    assert_ok(t_Service_pass_start(service, &(t_Services){0}, t_Errand_SPIN, &future, inner));
    netobj_call_cancel(other);
    assert_false(netobj_call_is_cancelled(middle) || netobj_call_is_cancelled(inner));
    netobj_call_cancel(outer);
    assert_error(t_Service_pass_finish(future, NULL), NETOBJ_CANCELLED, "cancelled");
    netobj_call *late = netobj_call_new_within(outer, -1);
    assert_true(netobj_call_is_cancelled(late));
    netobj_call *const all[] = {outer, middle, inner, other, late};
    for (size_t i = 0; i < sizeof all / sizeof *all; i++)
        netobj_call_free(all[i]);
}

TEST(a_wait_for_a_call_ends_when_that_is_cancelled_or_runs_out_of_time) {
    netobj_space *space = space_start("calls=1");
    netobj_call *outer = netobj_call_new(), *timed = netobj_call_new_within(outer, 20000);
    netobj_future *until_cancelled, *until_late;
    assert_ok(netobj_call_wait_start(space, &until_cancelled, outer));
    assert_ok(netobj_call_wait_start(space, &until_late, timed));
    assert_false(netobj_future_is_ready(until_late));
    advance_clock_ms(21000);
    assert_error(netobj_wait_finish(until_late), NETOBJ_TIMEOUT, "time");
    assert_false(netobj_future_is_ready(until_cancelled));
    netobj_call_cancel(outer);
    assert_error(netobj_wait_finish(until_cancelled), NETOBJ_CANCELLED, "cancelled");
    assert_error(netobj_call_wait_start(space, &until_late, NULL), NETOBJ_INVALID, "NULL");
    netobj_call_free(timed);
    netobj_call_free(outer);
}
