/* How a test waits. A program that uses any of this runs under test-clock (tests/clock/main.c), whose clock
 * skips the time in which none of the test's processes has anything to do. */
#ifndef TESTS_TIMING_H
#define TESTS_TIMING_H

/* Shorter than the default lease, so that an eviction never hides a leak. */
enum { PATIENCE_MS = 25000 };

#define EVENTUALLY(condition)                                                              \
    do {                                                                                   \
        for (long long until = now_ms() + PATIENCE_MS; !(condition); pause_before_retry()) \
            if (now_ms() > until)                                                          \
                fail_msg("never came true: %s", #condition);                               \
    } while (0)

/* Returns the time, as the library reads it. */
long long now_ms(void);

/* Waits until every thread of the test's processes is asleep, so that all that can happen without a timer
 * has happened. */
void await_idle(void);

/* Moves the clock on by at least this much, and waits until all that fell due has been done. An assertion
 * that something has not happened goes after this. */
void advance_clock_ms(long ms);

/* Sleeps on the clock, to stand for slow code or to pace a load. It says nothing of what other threads have
 * done meanwhile, so no assertion may rely on it. */
void pause_ms(long ms);

/* Sleeps for a moment, in a loop that waits for a condition. */
void pause_before_retry(void);

/* Keeps the clock from skipping until the current test ends. A test needs this if it waits for a timer of the
 * kernel or of gRPC, or counts how often threads wake. */
void keep_real_time(void);

#endif
