#include "contestant.h"

#include <errno.h>
#include <stdalign.h>
#include <stdio.h>
#include <string.h>

enum { FULL_CHECK_EVERY = 64, FREEING_MS = 10000 };

struct turn {
    double seconds;
    uint64_t calls; /* if not 0: this many, however long they take */
    pid_t server;
};

static alignas(64) uint8_t bulk[BULK_SIZE];

void announce(const char *address) {
    puts(address);
    fflush(stdout);
}

const uint8_t *bulk_bytes(void) {
    return bulk;
}

void check_echo(const void *bytes, size_t size) {
    static unsigned echoes;
    size_t part = echoes++ % FULL_CHECK_EVERY ? 8 : BULK_SIZE / 2, last = BULK_SIZE - part;
    require(size == BULK_SIZE && memcmp(bytes, bulk, part) == 0 &&
                memcmp((const uint8_t *)bytes + last, bulk + last, part) == 0,
            "an echo differs from what was sent");
}

void await_none_left(uint64_t (*count_objects)(void)) {
    for (int waited_ms = 0; count_objects(); waited_ms++) {
        require(waited_ms < FREEING_MS, "the server has not freed the objects");
        sleep_us(1000);
    }
}

static uint64_t cpu_ns(pid_t server) {
    uint64_t own = clock_ns(CLOCK_PROCESS_CPUTIME_ID);
    if (!server)
        return own;
    clockid_t clock;
    require(clock_getcpuclockid(server, &clock) == 0, "cannot find the server's clock");
    return own + clock_ns(clock);
}

static void warm_up(const struct workload *workload, double seconds) {
    uint64_t end = now_ns() + (uint64_t)(seconds * 1e9);
    do
        workload->step();
    while (now_ns() < end);
}

static void measure(const struct workload *workload, struct turn turn) {
    static struct histogram times;
    uint64_t cpu_start = cpu_ns(turn.server), start = now_ns(), now = start, calls = 0;
    uint64_t end = turn.calls ? 0 : start + (uint64_t)(turn.seconds * 1e9);
    while (!calls || calls < turn.calls || now < end) {
        uint64_t before = now;
        calls += workload->step();
        now = now_ns();
        histogram_add(&times, now - before);
    }
    uint64_t cpu = cpu_ns(turn.server) - cpu_start;
    print_figure("calls", (double)calls);
    print_figure("time_us", (double)(now - start) / 1e3 / (double)calls);
    print_figure("cpu_us", (double)cpu / 1e3 / (double)calls);
    if (calls == times.total)
        print_figure("p99_us", histogram_quantile_us(&times, 0.99));
}

static int usage(struct contestant contestant) {
    const char *name = program_invocation_short_name;
    fprintf(stderr, "usage: %s WORKLOAD [ADDRESS] [--seconds S | --calls N] [--server PID]\n", name);
    if (contestant.serve)
        fprintf(stderr, "       %s serve WHERE\n\nThe server prints its ADDRESS.", name);
    fputs(
        "\nA workload warms up for a third of S, and is then timed for S. With --calls there is no warm-up.\n"
        "--server adds the CPU time of that process. The workloads:",
        stderr);
    for (size_t i = 0; i < contestant.workload_count; i++)
        fprintf(stderr, " %s", contestant.workloads[i].name);
    fputc('\n', stderr);
    return 2;
}

static const struct workload *find_workload(struct contestant contestant, const char *name) {
    for (size_t i = 0; i < contestant.workload_count; i++)
        if (strcmp(name, contestant.workloads[i].name) == 0)
            return &contestant.workloads[i];
    return NULL;
}

int contestant_main(int argc, char **argv, struct contestant contestant) {
    if (contestant.serve && argc == 3 && strcmp(argv[1], "serve") == 0) {
        contestant.serve(argv[2]);
        return 0;
    }
    const struct workload *workload = argc > 1 ? find_workload(contestant, argv[1]) : NULL;
    if (!workload)
        return usage(contestant);
    const char *address = "";
    struct turn turn = {.seconds = 1};
    for (int i = 2; i < argc; i++) {
        if (strcmp(argv[i], "--seconds") == 0 && i + 1 < argc)
            turn.seconds = parse_number(argv[++i]);
        else if (strcmp(argv[i], "--calls") == 0 && i + 1 < argc)
            turn.calls = (uint64_t)parse_number(argv[++i]);
        else if (strcmp(argv[i], "--server") == 0 && i + 1 < argc)
            turn.server = (pid_t)parse_number(argv[++i]);
        else if (argv[i][0] != '-' && !*address)
            address = argv[i];
        else
            return usage(contestant);
    }

    for (size_t i = 0; i < BULK_SIZE; i++)
        bulk[i] = (uint8_t)(i % 251);
    workload->start(address);
    if (!turn.calls)
        warm_up(workload, turn.seconds / 3);
    measure(workload, turn);
    if (workload->finish)
        workload->finish();
    return 0;
}
