/* The library's only source of time. Every deadline is a reading of this clock, and every timed wait goes
 * through this header, so that a test can move the time for all of them at once. */
#ifndef BASE_CLOCK_H
#define BASE_CLOCK_H

#include <pthread.h>
#include <stdatomic.h>
#include <stdint.h>

/* Returns the monotonic time in milliseconds. */
uint64_t monotonic_ms(void);

/* Returns the monotonic time in nanoseconds. */
uint64_t monotonic_ns(void);

/* Returns the milliseconds that are left, as poll and epoll_wait take them: -1 for a deadline of UINT64_MAX.
 */
int timeout_until(uint64_t deadline_ms);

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

#endif
