#include "base/clock.h"

#include <limits.h>
#include <linux/futex.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

uint64_t monotonic_ns(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint64_t)now.tv_sec * 1000000000 + (uint64_t)now.tv_nsec;
}

uint64_t monotonic_ms(void) {
    return monotonic_ns() / 1000000;
}

int timeout_until(uint64_t deadline_ms) {
    if (deadline_ms == UINT64_MAX)
        return -1;
    uint64_t now = monotonic_ms(), left = deadline_ms > now ? deadline_ms - now : 0;
    return left < INT32_MAX ? (int)left : INT32_MAX;
}

void condition_wait_until_ns(pthread_cond_t *condition, pthread_mutex_t *lock, uint64_t deadline_ns) {
    struct timespec deadline = {(time_t)(deadline_ns / 1000000000), (long)(deadline_ns % 1000000000)};
    if (deadline_ns == UINT64_MAX)
        pthread_cond_wait(condition, lock);
    else
        pthread_cond_clockwait(condition, lock, CLOCK_MONOTONIC, &deadline);
}

void condition_wait_until(pthread_cond_t *condition, pthread_mutex_t *lock, uint64_t deadline_ms) {
    condition_wait_until_ns(condition, lock,
                            deadline_ms < UINT64_MAX / 1000000 ? deadline_ms * 1000000 : UINT64_MAX);
}

/* A 32-bit system has a second system call, for a program whose time_t has 64 bits. */
static void futex(atomic_uint *word, int operation, unsigned value, const struct timespec *deadline) {
#ifdef SYS_futex_time64
    long number = sizeof(time_t) > sizeof(long) ? SYS_futex_time64 : SYS_futex;
#else
    long number = SYS_futex;
#endif
    syscall(number, word, operation, value, deadline, NULL, FUTEX_BITSET_MATCH_ANY);
}

void futex_wait_until(atomic_uint *word, unsigned expected, int64_t deadline_us) {
    if (deadline_us <= 0)
        return;
    struct timespec deadline = {(time_t)(deadline_us / 1000000), (long)(deadline_us % 1000000 * 1000)};
    futex(word, FUTEX_WAIT_BITSET_PRIVATE, expected, deadline_us / 1000000 < INT32_MAX ? &deadline : NULL);
}

void futex_wake(atomic_uint *word) {
    futex(word, FUTEX_WAKE_PRIVATE, INT_MAX, NULL);
}
