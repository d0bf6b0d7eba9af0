/* Usage: test-clock-advance MILLISECONDS
 *
 * Does for a script what advance_clock_ms (tests/support/timing.h) does, and then prints the time in
 * milliseconds. The script must run under test-clock. */
#include "preload.h"

#include <stdio.h>
#include <stdlib.h>

enum { NS_PER_MS = 1000000 };

static void await_idle(void) {
    if (test_clock_await_idle())
        return;
    fputs("test-clock-advance: the test's threads never came to rest\n", stderr);
    exit(1);
}

int main(int argc, char **argv) {
    if (argc != 2 || !test_clock_now_ns) {
        fputs("usage, under test-clock: test-clock-advance MILLISECONDS\n", stderr);
        return 2;
    }
    await_idle();
    test_clock_sleep_until(test_clock_now_ns() + strtoull(argv[1], NULL, 10) * NS_PER_MS);
    await_idle();
    printf("%llu\n", (unsigned long long)(test_clock_now_ns() / NS_PER_MS));
    return 0;
}
