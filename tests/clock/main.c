/* Usage: test-clock PROGRAM [ARGUMENT...]
 *
 * Runs a program on a clock that skips the time in which neither it nor any of its descendants has anything
 * to do. The clock skips only while all of their threads sleep, and at most 5 ms past the deadline of a
 * sleeper. So each timer fires in its turn, and no skip keeps a live peer from answering a ping in time.
 *
 * The timers of the kernel and of gRPC keep to real time. The clock's speed is limited for their sake. */
#include "shared.h"
#include "threads.h"

#include <errno.h>
#include <limits.h>
#include <linux/futex.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

enum {
    SHORTEST_SKIP_NS = 5000000, /* so that timers which are close together cost one look at the threads */
    LONGEST_SKIP_NS = 20000000,
    SHORTEST_REST_NS = 100000,
    LONGEST_REST_NS = 2000000,
    ROUNDS_PER_SWEEP = 1000 /* for the slots of threads that were killed in their sleep */
};

static struct shared_clock *shared;

static void fail(const char *what) {
    fprintf(stderr, "test-clock: cannot %s: %s\n", what, strerror(errno));
    _exit(125);
}

static uint64_t now_ns(void) {
    return read_clock_ns(CLOCK_MONOTONIC) + shared->skipped_ns;
}

/* A sleeper is signalled in every round until it leaves, for a signal may come just before it falls asleep.
 */
static void wake_those_due(uint64_t now, bool sweeps) {
    for (unsigned i = 0; i < shared->sleepers_used; i++) {
        struct sleeper *slot = &shared->sleepers[i];
        if ((!sweeps && slot->deadline_ns > now) ||
            !atomic_compare_exchange_strong(&slot->state, &(int){SLEEPER_WAITING}, SLEEPER_SIGNALLED))
            continue;
        bool is_alive = tgkill(slot->process, slot->thread, slot->deadline_ns <= now ? WAKE_SIGNAL : 0) == 0;
        slot->state = is_alive || errno != ESRCH ? SLEEPER_WAITING : SLEEPER_FREE;
    }
}

/* Returns how far it has skipped. The sleepers that were due at `woken_at` and still sleep are stopped. */
static uint64_t skip(uint64_t woken_at) {
    uint64_t now = now_ns(), until = now + LONGEST_SKIP_NS;
    for (unsigned i = 0; i < shared->sleepers_used; i++) {
        uint64_t deadline = shared->sleepers[i].deadline_ns;
        if (shared->sleepers[i].state == SLEEPER_WAITING && deadline > woken_at && deadline < until)
            until = deadline;
    }
    uint64_t skipped = until > now + SHORTEST_SKIP_NS ? until - now : SHORTEST_SKIP_NS;
    shared->skipped_ns += skipped;
    wake_those_due(now_ns(), false);
    return skipped;
}

/* Returns how long to rest before the next round. The rests grow while the test is busy. */
static uint64_t play_round(uint64_t last_rest_ns, bool sweeps) {
    unsigned tickets = shared->tickets;
    bool has_tickets = tickets != shared->served;
    uint64_t now = now_ns();
    wake_those_due(now, sweeps);
    if ((shared->holds && !has_tickets) || !threads_are_idle())
        return last_rest_ns < LONGEST_REST_NS / 2 ? 2 * last_rest_ns : LONGEST_REST_NS;
    if (has_tickets) {
        shared->served = tickets;
        syscall(SYS_futex, &shared->served, FUTEX_WAKE, INT_MAX, NULL, NULL, 0);
        return SHORTEST_REST_NS;
    }
    uint64_t rest_ns = shared->holds ? 0 : skip(now) / MOST_SPEED;
    return rest_ns > SHORTEST_REST_NS ? rest_ns : SHORTEST_REST_NS;
}

/* The processes open the memory through /proc, so that they inherit no descriptor and no file is left. */
static void share_clock(void) {
    int file = memfd_create("test-clock", MFD_CLOEXEC);
    if (file < 0 || ftruncate(file, sizeof *shared) != 0 ||
        (shared = mmap(NULL, sizeof *shared, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0)) == MAP_FAILED)
        fail("make shared memory");
    shared->holds = is_told_not_to_skip();
    const char *others = getenv("LD_PRELOAD");
    char path[64], *modules;
    snprintf(path, sizeof path, "/proc/%d/fd/%d", (int)getpid(), file);
    if (asprintf(&modules, "%s %s", PRELOAD_PATH, others ? others : "") < 0 ||
        setenv("LD_PRELOAD", modules, true) != 0 || setenv(CLOCK_FILE_VARIABLE, path, true) != 0)
        fail("set the environment");
    free(modules);
}

static pid_t start(char **arguments) {
    pid_t child = fork();
    if (child < 0)
        fail("fork");
    if (child == 0) {
        prctl(PR_SET_PDEATHSIG, SIGKILL);
        execvp(arguments[0], arguments);
        fail("run the program");
    }
    return child;
}

/* Each thread of the test takes one descriptor here. */
static void allow_more_descriptors(void) {
    struct rlimit limit;
    if (getrlimit(RLIMIT_NOFILE, &limit) == 0)
        setrlimit(RLIMIT_NOFILE, &(struct rlimit){limit.rlim_max, limit.rlim_max});
}

/* It reaps the test's orphans too. */
static bool has_ended(pid_t child, int *status) {
    for (pid_t ended; (ended = waitpid(-1, status, WNOHANG)) > 0;)
        if (ended == child)
            return true;
    return false;
}

int main(int argc, char **argv) {
    if (argc < 2) {
        fputs("usage: test-clock PROGRAM [ARGUMENT...]\n", stderr);
        return 2;
    }
    if (!threads_start_watching())
        fail("watch threads through /proc");
    share_clock();
    pid_t child = start(argv + 1);
    allow_more_descriptors();

    int status;
    for (uint64_t round = 0, rest_ns = SHORTEST_REST_NS; !has_ended(child, &status); round++) {
        rest_ns = play_round(rest_ns, round % ROUNDS_PER_SWEEP == 0);
        nanosleep(&(struct timespec){.tv_nsec = (long)rest_ns}, NULL);
    }
    if (WIFEXITED(status))
        return WEXITSTATUS(status);
    fprintf(stderr, "test-clock: %s was ended by a signal: %s\n", argv[1], strsignal(WTERMSIG(status)));
    return 128 + WTERMSIG(status);
}
