/* What preload.c offers to tests. It is in every process that runs under test-clock. */
#ifndef TESTS_CLOCK_PRELOAD_H
#define TESTS_CLOCK_PRELOAD_H

#include <stdbool.h>
#include <stdint.h>

/* A program links without the module, and has these functions once it runs under test-clock. */
#define PRELOADED __attribute__((weak, visibility("default")))

/* Returns the time, as the library reads it. */
PRELOADED uint64_t test_clock_now_ns(void);

/* Sleeps until the clock reaches the deadline. */
PRELOADED void test_clock_sleep_until(uint64_t deadline_ns);

/* Waits until no thread of the test has anything to do. Returns false if that does not happen within two
 * minutes of real time. */
PRELOADED bool test_clock_await_idle(void);

/* Adds to the number of holds, or takes from it. The clock keeps to real time while there is one. */
PRELOADED void test_clock_hold(int change);

#endif
