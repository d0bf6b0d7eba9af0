/* The clock that the other tests rely on. */
#include "base/clock.h"
#include "harness.h"
#include "shared.h"

#include <poll.h>
#include <sys/wait.h>
#include <unistd.h>

enum { NS_PER_MS = 1000000, SLEEP_MS = 3000, WORK_MS = 100 };

extern const struct test_clock netobj_test_clock __attribute__((weak, visibility("default")));

static long long skipped_ms(void) {
    return (long long)(netobj_test_clock.skipped_ns() / NS_PER_MS);
}

static void sleep_on_futex(uint64_t deadline_ms) {
    static atomic_uint word;
    futex_wait_until(&word, 0, (int64_t)deadline_ms * 1000);
}

static void sleep_on_condition(uint64_t deadline_ms) {
    static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
    static pthread_cond_t condition = PTHREAD_COND_INITIALIZER;
    pthread_mutex_lock(&lock);
    condition_wait_until(&condition, &lock, deadline_ms);
    pthread_mutex_unlock(&lock);
}

static void sleep_on_epoll(uint64_t deadline_ms) {
    int epoll = epoll_create1(EPOLL_CLOEXEC);
    epoll_wait_until(epoll, &(struct epoll_event){0}, 1, deadline_ms);
    close(epoll);
}

/* A sleeper that missed the skips would sleep on in real time, while the clock ran far past its deadline. */
TEST(each_kind_of_wait_ends_when_the_clock_has_skipped_to_its_deadline) {
    if (is_told_not_to_skip())
        skip();
    void (*const waits[])(uint64_t) = {sleep_on_futex, sleep_on_condition, sleep_on_epoll};
    for (size_t i = 0; i < sizeof waits / sizeof *waits; i++) {
        long long before = skipped_ms();
        uint64_t deadline_ms = monotonic_ms() + SLEEP_MS;
        waits[i](deadline_ms);
        assert_true(monotonic_ms() >= deadline_ms);
        assert_in_range(skipped_ms() - before, 10, SLEEP_MS + 10);
    }
}

/* Starts a grandchild that computes for a while. It then writes how much the clock has skipped meanwhile. */
static int start_worker(void) {
    int ends[2];
    assert_int_equal(pipe(ends), 0);
    pid_t child = fork();
    if (child == 0 && fork() == 0) {
        long long skipped = skipped_ms();
        while (read_clock_ns(CLOCK_PROCESS_CPUTIME_ID) < (uint64_t)WORK_MS * NS_PER_MS)
            continue;
        skipped = skipped_ms() - skipped;
        _exit(write(ends[1], &skipped, sizeof skipped) < 0);
    }
    if (child == 0)
        _exit(0);
    assert_int_equal(waitpid(child, NULL, 0), child);
    close(ends[1]);
    return ends[0];
}

TEST(nothing_is_skipped_while_an_orphan_of_the_test_computes) {
    int worker = start_worker();
    long long skipped;
    assert_int_equal(read(worker, &skipped, sizeof skipped), sizeof skipped);
    assert_true(skipped < WORK_MS / 2); /* one skip may have been under way */
    close(worker);
}

TEST(the_test_is_idle_only_once_its_processes_have_done_their_work) {
    int worker = start_worker();
    await_idle();
    assert_int_equal(poll(&(struct pollfd){worker, POLLIN, 0}, 1, 0), 1);
    close(worker);
}

TEST(nothing_is_skipped_while_a_test_keeps_to_real_time) {
    keep_real_time();
    await_idle();
    long long before = skipped_ms();
    advance_clock_ms(200);
    assert_int_equal(skipped_ms(), before);
}

TEST(a_live_client_outlasts_many_leases_and_a_stopped_one_does_not) {
    struct agent *owner = agent_start(LISTEN "lease=1s"), *client = agent_start("");
    introduce(client, "owner", owner);
    order(client, "make owner x");
    advance_clock_ms(10000);
    assert_int_equal(count(owner, NETOBJ_COUNT_EVICTIONS), 0);
    agent_pause(client);
    advance_clock_ms(3000);
    assert_int_equal(events(owner, "finalized:x"), 1);
}
