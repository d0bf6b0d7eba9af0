#include "turn.h"

#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>

/* What one thread has done while it was timed. */
struct tally {
    uint64_t calls;
    struct histogram times;
};

/* The clocks at one moment. */
struct moment {
    uint64_t wall_ns, cpu_ns;
};

enum phase { WARMING_UP, TIMING, OVER };

/* What the calling threads of a turn share. */
struct team {
    const struct workload *workload;
    double period_ns; /* The mean time between the steps of one thread, or 0 if it never pauses. */
    pthread_barrier_t connected;
    _Atomic enum phase phase;
    atomic_bool has_counted; /* A turn goes on until it has timed a call, however short it should be. */
};

struct caller {
    struct team *team;
    pthread_t thread;
    unsigned short seed[3];
    struct tally tally;
};

static struct moment read_clocks(pid_t server) {
    uint64_t cpu_ns = clock_ns(CLOCK_PROCESS_CPUTIME_ID);
    if (server) {
        clockid_t clock;
        require(clock_getcpuclockid(server, &clock) == 0, "cannot find the server's clock");
        cpu_ns += clock_ns(clock);
    }
    return (struct moment){now_ns(), cpu_ns};
}

static void count_step(struct tally *tally, size_t calls, uint64_t ns) {
    tally->calls += calls;
    if (calls)
        histogram_add(&tally->times, ns);
}

static void report(const struct tally *tally, struct moment start, struct moment end) {
    double calls = (double)tally->calls;
    print_figure("calls", calls);
    print_figure("time_us", (double)(end.wall_ns - start.wall_ns) / 1e3 / calls);
    print_figure("cpu_us", (double)(end.cpu_ns - start.cpu_ns) / 1e3 / calls);
    if (tally->calls == tally->times.total)
        print_figure("p99_us", histogram_quantile_us(&tally->times, 0.99));
}

static void warm_up(const struct workload *workload, double seconds) {
    uint64_t end = now_ns() + (uint64_t)(seconds * 1e9);
    do
        workload->step();
    while (now_ns() < end);
}

static void run_on_this_thread(const struct workload *workload, const struct turn *turn) {
    static struct tally tally;
    if (!turn->calls)
        warm_up(workload, turn->seconds / 3);
    struct moment start = read_clocks(turn->server);
    uint64_t now = start.wall_ns, end = turn->calls ? 0 : now + (uint64_t)(turn->seconds * 1e9);
    while (!tally.calls || tally.calls < turn->calls || now < end) {
        uint64_t before = now;
        size_t calls = workload->step();
        now = now_ns();
        count_step(&tally, calls, now - before);
    }
    report(&tally, start, read_clocks(turn->server));
}

/* The pauses vary at random, so that the calls keep step neither with each other nor with a library's timer.
 * A thread that has fallen behind its schedule does not pause until it has caught up. */
static void *run_caller(void *argument) {
    struct caller *caller = argument;
    struct team *team = caller->team;
    team->workload->step();
    pthread_barrier_wait(&team->connected);
    uint64_t now = now_ns(), due = now + (uint64_t)(team->period_ns * erand48(caller->seed));
    while (team->phase != OVER) {
        if (team->period_ns > 0) {
            sleep_until_ns(due);
            due += (uint64_t)(team->period_ns * (0.5 + erand48(caller->seed)));
            now = now_ns();
        }
        uint64_t before = now;
        size_t calls = team->workload->step();
        now = now_ns();
        if (team->phase != TIMING)
            continue;
        count_step(&caller->tally, calls, now - before);
        if (calls && !team->has_counted)
            team->has_counted = true;
    }
    return NULL;
}

static void run_on_new_threads(const struct workload *workload, const struct turn *turn) {
    static struct tally total;
    struct team team = {.workload = workload,
                        .period_ns = turn->rate > 0 ? 1e9 * (double)turn->threads / turn->rate : 0};
    struct caller *callers = calloc(turn->threads, sizeof *callers);
    require(callers && pthread_barrier_init(&team.connected, NULL, turn->threads + 1) == 0, "out of memory");
    for (size_t i = 0; i < turn->threads; i++) {
        callers[i].team = &team;
        callers[i].seed[2] = (unsigned short)i;
        require(pthread_create(&callers[i].thread, NULL, run_caller, &callers[i]) == 0,
                "cannot start a thread");
    }
    pthread_barrier_wait(&team.connected);
    rest_us((long)(turn->seconds * 1e6 / 3));

    struct moment start = read_clocks(turn->server);
    team.phase = TIMING;
    if (turn->is_until_eof) {
        announce("timing");
        await_eof();
    } else {
        rest_us((long)(turn->seconds * 1e6));
    }
    while (!team.has_counted)
        rest_us(1000);
    team.phase = OVER;
    struct moment end = read_clocks(turn->server);

    for (size_t i = 0; i < turn->threads; i++) {
        pthread_join(callers[i].thread, NULL);
        total.calls += callers[i].tally.calls;
        histogram_merge(&total.times, &callers[i].tally.times);
    }
    pthread_barrier_destroy(&team.connected);
    free(callers);
    report(&total, start, end);
}

void take_turn(const struct workload *workload, const struct turn *turn) {
    if (turn->threads)
        run_on_new_threads(workload, turn);
    else
        run_on_this_thread(workload, turn);
}
