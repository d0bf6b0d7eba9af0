/* The memory that test-clock (main.c) shares with the processes of a test (preload.c). */
#ifndef TESTS_CLOCK_SHARED_H
#define TESTS_CLOCK_SHARED_H

#include <signal.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/types.h>
#include <time.h>

/* This variable holds a path at which a process can open the memory. */
#define CLOCK_FILE_VARIABLE "TEST_CLOCK_FILE"

/* Nothing else in the tests uses this signal, and a process that has no handler ignores it. */
#define WAKE_SIGNAL SIGURG

enum {
    MOST_SPEED = 20, /* how many milliseconds the clock may skip for each one of real time */
    MOST_SLEEPERS = 8192,
    NS_PER_S = 1000000000
};

/* A thread takes a slot from FREE through CLAIMED to WAITING, and later back to FREE. test-clock holds it at
 * SIGNALLED while it sends the signal, so that the signal never interrupts what the thread does next. */
enum sleeper_state { SLEEPER_FREE, SLEEPER_CLAIMED, SLEEPER_WAITING, SLEEPER_SIGNALLED };

/* A thread that sleeps until a time on the clock. */
struct sleeper {
    atomic_int state;
    pid_t process, thread;
    _Atomic uint64_t deadline_ns;
};

struct shared_clock {
    /* How far the clock is ahead of CLOCK_MONOTONIC. Only test-clock changes it. */
    _Atomic uint64_t skipped_ns;

    /* The clock skips nothing while this is above zero. */
    atomic_int holds;

    /* A thread that waits for the test to be idle takes the next ticket, and sleeps on the futex `served`.
     * test-clock serves the tickets that were taken before it began to look. */
    atomic_uint tickets, served;

    /* No slot from this index on has ever been used. */
    atomic_uint sleepers_used;
    struct sleeper sleepers[MOST_SLEEPERS];
};

/* A daemon that the whole suite shares is no descendant of the test, and so runs on real time. */
static inline bool is_told_not_to_skip(void) {
    const char *choice = getenv("TEST_CLOCK");
    return (choice && strcmp(choice, "real") == 0) || getenv("NETOBJ_SERVICE");
}

static inline uint64_t read_clock_ns(clockid_t clock) {
    struct timespec now = {0};
    clock_gettime(clock, &now);
    return (uint64_t)now.tv_sec * NS_PER_S + (uint64_t)now.tv_nsec;
}

static inline struct timespec timespec_of(uint64_t ns) {
    return (struct timespec){(time_t)(ns / NS_PER_S), (long)(ns % NS_PER_S)};
}

#endif
