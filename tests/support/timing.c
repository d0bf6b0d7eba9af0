#include "../clock/preload.h"
#include "test.h"

#include <time.h>
#include <unistd.h>

enum { NS_PER_MS = 1000000, RETRY_NS = 2000000 };

static bool keeps_real_time;

/* The C library passes a constructor the arguments of main. */
__attribute__((constructor)) static void restart_under_test_clock(int argc, char **argv) {
    if (test_clock_now_ns)
        return;
    char program[4096] = "", **arguments = calloc(argc + 2, sizeof *arguments);
    const char *modules = getenv("LD_PRELOAD");
    bool has_tried = modules && strstr(modules, "test_clock_preload");
    if (!has_tried && arguments && readlink("/proc/self/exe", program, sizeof program - 1) > 0) {
        memcpy(arguments + 1, argv, argc * sizeof *argv);
        arguments[0] = TEST_CLOCK_PATH;
        arguments[1] = program;
        execv(arguments[0], arguments);
    }
    fprintf(stderr, "%s cannot run under %s\n", argv[0], TEST_CLOCK_PATH);
    abort();
}

long long now_ms(void) {
    return (long long)(test_clock_now_ns() / NS_PER_MS);
}

void await_idle(void) {
    if (!test_clock_await_idle())
        fail_msg("the test's threads never came to rest");
}

void advance_clock_ms(long ms) {
    await_idle();
    pause_ms(ms);
    await_idle();
}

void pause_ms(long ms) {
    test_clock_sleep_until(test_clock_now_ns() + (uint64_t)ms * NS_PER_MS);
}

/* This sleep is in real time, because the clock would stop skipping at the end of each sleep of its own. */
void pause_before_retry(void) {
    nanosleep(&(struct timespec){.tv_nsec = RETRY_NS}, NULL);
}

static int allow_skipping(void) {
    keeps_real_time = false;
    test_clock_hold(-1);
    return 0;
}

void keep_real_time(void) {
    if (keeps_real_time)
        return;
    keeps_real_time = true;
    test_clock_hold(1);
    after_test(allow_skipping);
}
