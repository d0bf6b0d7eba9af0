/* The library's only source of time. Every deadline is a reading of this clock, and every timed wait goes
 * through this header, so that a test can move the time for all of them at once. */
#ifndef BASE_CLOCK_H
#define BASE_CLOCK_H

#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>
#include <sys/epoll.h>
#include <time.h>

/* Returns the monotonic time in milliseconds. */
uint64_t monotonic_ms(void);

/* Returns the monotonic time in nanoseconds. */
uint64_t monotonic_ns(void);

/* Returns a timeout in milliseconds, for a wait that this header does not offer: -1 for a deadline of
 * UINT64_MAX. While a test moves the clock, the timeout may end early, so the caller waits again until the
 * deadline has come. */
int timeout_until(uint64_t deadline_ms);

/* Calls epoll_wait with the time that is left until the deadline, which may be UINT64_MAX, and returns its
 * result. The wait may end early, with EINTR. */
int epoll_wait_until(int epoll, struct epoll_event *events, int most_events, uint64_t deadline_ms);

/* Waits until the descriptor is readable or monotonic_ns() reaches the deadline, which may be UINT64_MAX, and
 * says whether it is readable. The wait may end early. */
bool descriptor_wait_until(int descriptor, uint64_t deadline_ns);

/* Waits until the condition is signalled, or until monotonic_ms() reaches the deadline, which may be
 * UINT64_MAX. The wait may also end early, so the caller checks its condition and the time again. */
void condition_wait_until(pthread_cond_t *condition, pthread_mutex_t *lock, uint64_t deadline_ms);

/* Waits as condition_wait_until does, for a deadline that is a reading of monotonic_ns(). */
void condition_wait_until_ns(pthread_cond_t *condition, pthread_mutex_t *lock, uint64_t deadline_ns);

/* Sleeps while `word` holds `expected`, until futex_wake is called or monotonic_ns() / 1000 reaches the
 * deadline, which is INT64_MAX for never. The wait may also end early, so the caller checks the word and the
 * time again. The word must be private to this process. */
void futex_wait_until(atomic_uint *word, unsigned expected, int64_t deadline_us);

/* Wakes every thread that is in futex_wait_until on `word`. The caller changes the word first. */
void futex_wake(atomic_uint *word);

/* Sleeps for at least so many microseconds. */
void sleep_us(uint64_t us);

/* What a test needs in order to move the clock. The functions above use it if the process has a symbol
 * `netobj_test_clock` of this type. Only a module of the test suite defines that, so no option or variable of
 * the library can move a program's clock. */
struct test_clock {
    /* Returns how far the clock is ahead of CLOCK_MONOTONIC. */
    uint64_t (*skipped_ns)(void);

    /* Returns a timeout in real time that is over before the clock can have moved much more than `ms`. */
    int (*real_timeout_ms)(int ms);

    /* Announces that this thread is about to sleep, and sets `real` to the deadline on CLOCK_MONOTONIC. If
     * the clock skips to the deadline before end_wait, a signal sets `real` to zero and ends the sleep. */
    void (*begin_wait)(uint64_t deadline_ns, struct timespec *real);

    /* Ends what begin_wait began, and keeps errno. */
    void (*end_wait)(void);
};

#endif
