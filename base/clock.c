#include "base/clock.h"

#include "base/sanitizers.h"

#include <limits.h>
#include <linux/futex.h>
#include <poll.h>
#include <sys/syscall.h>
#include <unistd.h>

enum { NS_PER_US = 1000, NS_PER_MS = 1000000, NS_PER_S = 1000000000 };

/* Its address is NULL outside of tests. */
extern const struct test_clock netobj_test_clock __attribute__((weak, visibility("default")));

uint64_t monotonic_ns(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    uint64_t real_ns = (uint64_t)now.tv_sec * NS_PER_S + (uint64_t)now.tv_nsec;
    return &netobj_test_clock ? real_ns + netobj_test_clock.skipped_ns() : real_ns;
}

uint64_t monotonic_ms(void) {
    return monotonic_ns() / NS_PER_MS;
}

/* A deadline that a 32-bit time_t cannot hold counts as never, which is UINT64_MAX. */
static uint64_t in_ns(uint64_t deadline, uint64_t unit_ns) {
    return deadline < (uint64_t)INT32_MAX * NS_PER_S / unit_ns ? deadline * unit_ns : UINT64_MAX;
}

/* Sets `real` to the deadline as the kernel takes it. The caller passes that very struct to the kernel or
 * to the C library, and then calls end_wait. */
static void begin_wait(uint64_t deadline_ns, struct timespec *real) {
    if (&netobj_test_clock)
        netobj_test_clock.begin_wait(deadline_ns, real);
    else
        *real = (struct timespec){(time_t)(deadline_ns / NS_PER_S), (long)(deadline_ns % NS_PER_S)};
}

static void end_wait(void) {
    if (&netobj_test_clock)
        netobj_test_clock.end_wait();
}

static int ms_until(uint64_t deadline_ms) {
    if (deadline_ms == UINT64_MAX)
        return -1;
    uint64_t now = monotonic_ms(), left = deadline_ms > now ? deadline_ms - now : 0;
    return left < INT32_MAX ? (int)left : INT32_MAX;
}

int timeout_until(uint64_t deadline_ms) {
    int left = ms_until(deadline_ms);
    return &netobj_test_clock && left > 0 ? netobj_test_clock.real_timeout_ms(left) : left;
}

int epoll_wait_until(int epoll, struct epoll_event *events, int most_events, uint64_t deadline_ms) {
    int timeout_ms = deadline_ms ? ms_until(deadline_ms) : 0;
    if (timeout_ms <= 0)
        return epoll_wait(epoll, events, most_events, timeout_ms);
    struct timespec unused;
    begin_wait(in_ns(deadline_ms, NS_PER_MS), &unused);
    int count = epoll_wait(epoll, events, most_events, timeout_ms);
    end_wait();
    return count;
}

bool descriptor_wait_until(int descriptor, uint64_t deadline_ns) {
    struct pollfd wanted = {descriptor, POLLIN, 0};
    if (deadline_ns == UINT64_MAX)
        return poll(&wanted, 1, -1) > 0;
    uint64_t now_ns = monotonic_ns(), left_ns = deadline_ns > now_ns ? deadline_ns - now_ns : 0;
    struct timespec unused, left = {(time_t)(left_ns / NS_PER_S), (long)(left_ns % NS_PER_S)};
    begin_wait(deadline_ns, &unused);
    int count = ppoll(&wanted, 1, &left, NULL);
    end_wait();
    return count > 0;
}

void condition_wait_until_ns(pthread_cond_t *condition, pthread_mutex_t *lock, uint64_t deadline_ns) {
    if (deadline_ns == UINT64_MAX) {
        pthread_cond_wait(condition, lock);
        return;
    }
    struct timespec deadline;
    begin_wait(deadline_ns, &deadline);
    pthread_cond_clockwait(condition, lock, CLOCK_MONOTONIC, &deadline);
    end_wait();
}

void condition_wait_until(pthread_cond_t *condition, pthread_mutex_t *lock, uint64_t deadline_ms) {
    condition_wait_until_ns(condition, lock, in_ns(deadline_ms, NS_PER_MS));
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

/* ThreadSanitizer runs a signal's handler only once this wait has ended. A signal ends a wait that has a
 * deadline, but the kernel restarts one that has none. */
void futex_wait_until(atomic_uint *word, unsigned expected, int64_t deadline_us) {
    uint64_t deadline_ns = deadline_us > 0 ? in_ns((uint64_t)deadline_us, NS_PER_US) : 0;
    if (deadline_ns == UINT64_MAX) {
        futex(word, FUTEX_WAIT_BITSET_PRIVATE, expected, HAS_TSAN ? &(struct timespec){INT32_MAX, 0} : NULL);
        return;
    }
    struct timespec deadline;
    begin_wait(deadline_ns, &deadline);
    futex(word, FUTEX_WAIT_BITSET_PRIVATE, expected, &deadline);
    end_wait();
}

void futex_wake(atomic_uint *word) {
    futex(word, FUTEX_WAKE_PRIVATE, INT_MAX, NULL);
}

void sleep_us(uint64_t us) {
    atomic_uint never_changed = 0;
    for (uint64_t deadline_us = monotonic_ns() / NS_PER_US + us + 1;
         monotonic_ns() / NS_PER_US < deadline_us;)
        futex_wait_until(&never_changed, 0, (int64_t)deadline_us);
}
