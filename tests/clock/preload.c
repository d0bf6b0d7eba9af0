/* The side of the test clock that is inside each process of a test. test-clock names it in LD_PRELOAD.
 *
 * It is built without sanitizers, because shells and interpreters load it too. So ThreadSanitizer does not
 * see its atomics either, which would order the threads that read the clock and hide their races. */
#include "preload.h"
#include "base/clock.h"
#include "shared.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/futex.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

enum { IDLE_PATIENCE_S = 120 };

static struct shared_clock *mapped;

/* The wait that this thread is in. */
static _Thread_local struct {
    struct sleeper *slot;
    struct timespec *volatile real_deadline;
    sigset_t signals_before;
} current __attribute__((tls_model("initial-exec")));

static void give_up(const char *reason) {
    fprintf(stderr, "test-clock: %s %s\n", program_invocation_short_name, reason);
    abort();
}

/* The C library goes back to sleep after a signal in a wait on a condition, but it reads the deadline again.
 */
static void end_the_sleep(int number) {
    (void)number;
    if (current.real_deadline)
        *current.real_deadline = (struct timespec){0};
}

/* A program that was started as another user may not open the memory. That matters only if it reads the
 * clock. */
__attribute__((constructor)) static void attach(void) {
    const char *path = getenv(CLOCK_FILE_VARIABLE);
    int file = path ? open(path, O_RDWR | O_CLOEXEC) : -1;
    if (file < 0)
        return;
    void *memory = mmap(NULL, sizeof *mapped, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
    close(file);
    if (memory == MAP_FAILED)
        return;
    mapped = memory;
    sigaction(WAKE_SIGNAL, &(struct sigaction){.sa_handler = end_the_sleep, .sa_flags = SA_RESTART}, NULL);
}

static struct shared_clock *shared(void) {
    if (!mapped)
        give_up("could not open the clock");
    return mapped;
}

/* ---- For the library */

static uint64_t skipped_ns(void) {
    return shared()->skipped_ns;
}

static int real_timeout_ms(int ms) {
    return shared()->holds ? ms : ms / (MOST_SPEED + 1) + 1;
}

static struct sleeper *claim_slot(void) {
    struct shared_clock *clock = shared();
    for (unsigned i = 0; i < MOST_SLEEPERS; i++) {
        struct sleeper *slot = &clock->sleepers[i];
        if (slot->state != SLEEPER_FREE ||
            !atomic_compare_exchange_strong(&slot->state, &(int){SLEEPER_FREE}, SLEEPER_CLAIMED))
            continue;
        unsigned used = clock->sleepers_used;
        while (used <= i && !atomic_compare_exchange_weak(&clock->sleepers_used, &used, i + 1))
            continue;
        return slot;
    }
    give_up("has too many sleeping threads");
    return NULL;
}

static void begin_wait(uint64_t deadline_ns, struct timespec *real) {
    uint64_t skipped = skipped_ns();
    *real = timespec_of(deadline_ns > skipped ? deadline_ns - skipped : 0);
    current.real_deadline = real;

    sigset_t wake;
    sigemptyset(&wake);
    sigaddset(&wake, WAKE_SIGNAL);
    pthread_sigmask(SIG_UNBLOCK, &wake, &current.signals_before);

    struct sleeper *slot = current.slot = claim_slot();
    slot->process = getpid();
    slot->thread = gettid();
    slot->deadline_ns = deadline_ns;
    slot->state = SLEEPER_WAITING;
}

/* Any signal has been sent once the slot is free, and the system call after that takes delivery of it. */
static void end_wait(void) {
    int error = errno;
    while (!atomic_compare_exchange_strong(&current.slot->state, &(int){SLEEPER_WAITING}, SLEEPER_FREE))
        nanosleep(&(struct timespec){.tv_nsec = 1000}, NULL);
    current.real_deadline = NULL;
    pthread_sigmask(SIG_SETMASK, &current.signals_before, NULL);
    errno = error;
}

__attribute__((visibility("default")))
const struct test_clock netobj_test_clock = {skipped_ns, real_timeout_ms, begin_wait, end_wait};

/* ---- For tests */

uint64_t test_clock_now_ns(void) {
    return read_clock_ns(CLOCK_MONOTONIC) + skipped_ns();
}

void test_clock_sleep_until(uint64_t deadline_ns) {
    while (test_clock_now_ns() < deadline_ns) {
        struct timespec real;
        begin_wait(deadline_ns, &real);
        clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &real, NULL);
        end_wait();
    }
}

bool test_clock_await_idle(void) {
    struct shared_clock *clock = shared();
    uint64_t until_ns = read_clock_ns(CLOCK_MONOTONIC) + (uint64_t)IDLE_PATIENCE_S * NS_PER_S;
    struct timespec until = timespec_of(until_ns);
    for (unsigned ticket = ++clock->tickets, served; (served = clock->served) < ticket;) {
        if (read_clock_ns(CLOCK_MONOTONIC) >= until_ns)
            return false;
        syscall(SYS_futex, &clock->served, FUTEX_WAIT_BITSET, served, &until, NULL, FUTEX_BITSET_MATCH_ANY);
    }
    return true;
}

void test_clock_hold(int change) {
    shared()->holds += change;
}
