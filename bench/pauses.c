/* How long a call waits while something goes through a large heap. */
#include "bench.h"

#include <fcntl.h>
#include <pthread.h>
#include <spawn.h>
#include <stdatomic.h>
#include <stdio.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

enum { ROUNDS = 7, MAX_CALLS = 1 << 20 };

static struct {
    bench_Cell *cell;
    pthread_t thread;
    atomic_bool should_stop;
    size_t count;
    double times[MAX_CALLS];
} caller;

static void *keep_calling(void *unused) {
    do {
        double start = now_s();
        must(bench_Cell_poke(caller.cell, NULL));
        caller.times[caller.count++] = now_s() - start;
        sleep_s(200e-6);
    } while (!caller.should_stop && caller.count < MAX_CALLS);
    return unused;
}

static struct worker *start_owner(void) {
    struct worker *owner = worker_start(NULL);
    must(bench_Worker_plant_tree(owner->remote, scaled(1000000), NULL));
    caller.cell = worker_chain(owner, 1, NULL);
    return owner;
}

static void start_calling(void) {
    caller.count = 0;
    caller.should_stop = false;
    require(pthread_create(&caller.thread, NULL, keep_calling, NULL) == 0, "cannot start a thread");
}

/* Returns the slowest call's time, in milliseconds. */
static double stop_calling(void) {
    caller.should_stop = true;
    pthread_join(caller.thread, NULL);
    return 1e3 * quantile(caller.times, caller.count, 1);
}

/* ---- The collector */

/* `partner` may make and drop 10,000 cycles with the owner. The cycles link into the live objects, and the
 * time lasts until a trace has been through all of those. */
static double time_calls(bool drops_cycles) {
    struct worker *owner = start_owner(), *partner = worker_start(NULL);
    if (!drops_cycles)
        await_rest();
    uint64_t live = total(NETOBJ_COUNT_OBJECTS);
    start_calling();
    double start = now_s();
    for (uint32_t round = 1; round <= scaled(100); round++) {
        must(bench_Worker_pair_up(partner->remote, owner->remote, drops_cycles ? 100 : 0, false, NULL));
        sleep_s(start + round * 0.01 - now_s());
    }
    await_cells(live);
    await_rest();
    double slowest = stop_calling();
    netobj_release(caller.cell);
    workers_stop();
    return slowest;
}

/* The collector does the same work in each round, and the machine stalls in only some. */
void measure_pauses(void) {
    double slowest[2][ROUNDS];
    uint32_t rounds = scaled(ROUNDS);
    for (uint32_t i = 0; i < 2 * rounds; i++)
        slowest[i % 2][i / 2] = time_calls(i % 2);
    record("slowest call beside 1,000,000 live objects, in the best round", quantile(slowest[1], rounds, 0),
           "ms", 5);
    record("  in the worst round", quantile(slowest[1], rounds, 1), "ms", NO_TARGET);
    record("  with an idle collector, in the best round", quantile(slowest[0], rounds, 0), "ms", NO_TARGET);
    record("  with an idle collector, in the worst round", quantile(slowest[0], rounds, 1), "ms", NO_TARGET);
}

/* ---- The netobj command */

/* Returns the seconds that it took. */
static double run_command(const char *command, const struct worker *owner) {
    char address[sizeof owner->child.first_line];
    snprintf(address, sizeof address, "%s", owner->child.first_line);
    *strrchr(address, '/') = '\0';
    char *arguments[] = {(char *)COMMAND_PROGRAM, (char *)command, address, NULL};
    posix_spawn_file_actions_t actions;
    pid_t child;
    int status;
    double start = now_s();
    require(posix_spawn_file_actions_init(&actions) == 0 &&
                posix_spawn_file_actions_addopen(&actions, STDOUT_FILENO, "/dev/null", O_WRONLY, 0) == 0 &&
                posix_spawn(&child, *arguments, &actions, NULL, arguments, environ) == 0 &&
                waitpid(child, &status, 0) == child && status == 0,
            "the netobj command failed");
    posix_spawn_file_actions_destroy(&actions);
    return now_s() - start;
}

static void time_command(const char *command, const struct worker *owner) {
    double seconds[ROUNDS], slowest[ROUNDS], usual[ROUNDS];
    uint32_t rounds = scaled(ROUNDS);
    for (uint32_t i = 0; i < rounds; i++) {
        start_calling();
        seconds[i] = run_command(command, owner);
        slowest[i] = stop_calling();
        usual[i] = 1e3 * quantile(caller.times, caller.count, 0.99);
    }
    char what[80];
    snprintf(what, sizeof what, "`netobj %s` on 1,000,000 objects, median", command);
    record(what, quantile(seconds, rounds, 0.5), "s", NO_TARGET);
    record("  99% of the calls meanwhile, median", quantile(usual, rounds, 0.5), "ms", NO_TARGET);
    record("  slowest call meanwhile, in the best round", quantile(slowest, rounds, 0), "ms", 5);
    record("  in the worst round", quantile(slowest, rounds, 1), "ms", NO_TARGET);
}

void measure_inspection(void) {
    struct worker *owner = start_owner();
    await_rest();
    time_command("stats", owner);
    time_command("graph", owner);
    netobj_release(caller.cell);
}
