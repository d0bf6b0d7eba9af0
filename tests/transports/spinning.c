/* When a poll spins, when it only yields, and when it sleeps at once. */
#include "harness.h"

#include "base/cores.h"
#include "rpc/spin.h"

#include <sched.h>
#include <stdatomic.h>
#include <sys/syscall.h>
#include <unistd.h>

static atomic_int yields;
static cpu_set_t original_mask;

/* This definition replaces the C library's for the whole process, so it counts the library's yields too. */
__attribute__((visibility("default"))) int sched_yield(void) {
    yields++;
    return (int)syscall(SYS_sched_yield);
}

static int restore_mask(void) {
    return sched_setaffinity(0, sizeof original_mask, &original_mask);
}

static void pin_to_one_core(void) {
    cpu_set_t one;
    CPU_ZERO(&one);
    CPU_SET(sched_getcpu(), &one);
    assert_int_equal(sched_getaffinity(0, sizeof original_mask, &original_mask), 0);
    after_test(restore_mask);
    assert_int_equal(sched_setaffinity(0, sizeof one, &one), 0);
}

static bool count_check(void *context, uint64_t now_ns) {
    (void)now_ns;
    ++*(int *)context;
    return false;
}

/* Returns how often a fresh poller checks for an event that never comes, and counts its yields anew. */
static int checks_in_one_wait(bool is_enabled) {
    int checks = 0;
    yields = 0;
    struct spin spin = {0};
    spin_note_wake(&spin);
    spin.last_event_ns +=
        (uint64_t)PATIENCE_MS * 1000000; /* However late this thread runs, that is no lull. */
    assert_false(spin_until(&spin, spin_choose_mode(is_enabled), count_check, &checks));
    return checks;
}

static int yields_in_calls(const char *options) {
    struct agent *owner = agent_start(on_transport(format_text(LISTEN "%s", options)));
    yields = 0;
    t_Node *door = door_of(space_start(options), owner);
    for (int i = 0; i < 200; i++)
        assert_ok(t_Node_pid(door, NULL, NULL));
    return yields;
}

TEST(after_a_lull_a_wait_sleeps_at_once) {
    struct spin spin = {0};
    int checks = 0;
    spin_note_wake(&spin);
    advance_clock_ms(1);
    assert_false(spin_until(&spin, SPIN_BUSY, count_check, &checks));
    assert_int_equal(checks, 0);
}

TEST(with_several_cores_a_wait_starts_by_spinning) {
    if (usable_cores() == 1)
        skip();
    assert_true(checks_in_one_wait(true) > 0);
    assert_int_equal(yields, 0);
}

TEST(with_one_core_a_wait_yields_before_each_check) {
    pin_to_one_core();
    int checks = checks_in_one_wait(true);
    assert_in_range(checks, 1, 3);
    assert_int_equal(yields, checks);
}

TEST(with_the_option_off_a_wait_neither_spins_nor_yields) {
    assert_int_equal(checks_in_one_wait(false), 0);
    assert_int_equal(yields, 0);
}

TEST(a_space_on_one_core_yields_by_default) {
    pin_to_one_core();
    assert_true(yields_in_calls("") > 0);
}

TEST(a_space_with_the_option_off_makes_its_calls_without_yielding) {
    pin_to_one_core();
    assert_int_equal(yields_in_calls("spin=off"), 0);
}

TEST(the_option_is_a_switch) {
    assert_ok(try_options("spin"));
    assert_error(try_options("spin=100"), NETOBJ_INVALID, "\"on\" or \"off\"");
}
