/* Starts workers, and watches them from outside. */
#include "bench.h"

#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

enum { MAX_WORKERS = 256, GIVE_UP_S = 600 };

static netobj_space *space;
static struct worker workers[MAX_WORKERS];
static size_t started;

void give_up(const char *complaint) {
    fprintf(stderr, "netobj-bench: %s\n", complaint);
    _Exit(1);
}

void must(netobj_error *error) {
    require(!error, netobj_error_message(error));
}

static double read_clock(clockid_t clock) {
    struct timespec time;
    require(clock_gettime(clock, &time) == 0, "cannot read a clock");
    return (double)time.tv_sec + (double)time.tv_nsec / 1e9;
}

double now_s(void) {
    return read_clock(CLOCK_MONOTONIC);
}

void sleep_s(double seconds) {
    if (seconds > 0)
        nanosleep(&(struct timespec){(time_t)seconds, (long)(seconds * 1e9) % 1000000000}, NULL);
}

static int compare(const void *a, const void *b) {
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

double quantile(double *values, size_t count, double fraction) {
    qsort(values, count, sizeof *values, compare);
    return values[(size_t)((double)(count - 1) * fraction)];
}

/* Our own space only holds roots, so it has no need to trace. */
struct worker *worker_start(const char *flag) {
    if (!space)
        must(netobj_open(NULL, NULL, NULL, &space));
    struct worker *worker = &workers[started++];
    require(child_start(&worker->child, (const char *[]){WORKER_PROGRAM, flag, NULL}),
            "cannot start a worker");
    must(bench_Worker_import(space, worker->child.first_line, &worker->remote));
    return worker;
}

void workers_stop(void) {
    for (; started; started--) {
        netobj_release(workers[started - 1].remote);
        child_stop(&workers[started - 1].child, SIGKILL);
    }
    netobj_close(space);
    space = NULL;
}

uint64_t worker_count(struct worker *worker, netobj_counter counter) {
    uint64_t count;
    must(bench_Worker_count(worker->remote, counter, &count, NULL));
    return count - (counter == NETOBJ_COUNT_OBJECTS); /* the Worker is no cell */
}

double worker_memory(const struct worker *worker, const char *field) {
    char line[256];
    snprintf(line, sizeof line, "/proc/%d/status", (int)worker->child.pid);
    FILE *status = fopen(line, "r");
    require(status, "cannot read a worker's status");
    double kilobytes = 0;
    while (fgets(line, sizeof line, status))
        if (strncmp(line, field, strlen(field)) == 0)
            kilobytes = strtod(line + strlen(field) + 1, NULL);
    fclose(status);
    return kilobytes * 1024;
}

double process_cpu_s(pid_t pid) {
    clockid_t clock;
    require(clock_getcpuclockid(pid, &clock) == 0, "cannot find a process's clock");
    return read_clock(clock);
}

double worker_cpu_s(const struct worker *worker) {
    return process_cpu_s(worker->child.pid);
}

bench_Cell *worker_chain(struct worker *worker, uint32_t length, bench_Cell *tail) {
    bench_Cell *head;
    must(bench_Worker_chain(worker->remote, length, tail, &head, NULL));
    netobj_release(tail);
    return head;
}

uint64_t total(netobj_counter counter) {
    uint64_t sum = 0;
    for (size_t i = 0; i < started; i++)
        if (workers[i].child.pid)
            sum += worker_count(&workers[i], counter);
    return sum;
}

void await_cells(uint64_t count) {
    for (double start = now_s(); total(NETOBJ_COUNT_OBJECTS) != count;
         sleep_s(0.001 + (now_s() - start) / 500))
        require(now_s() < start + GIVE_UP_S, "the garbage did not go");
}

void await_rest(void) {
    for (uint64_t before = UINT64_MAX, now;
         (now = total(NETOBJ_COUNT_MESSAGES) + total(NETOBJ_COUNT_TRACES)) != before; before = now)
        sleep_s(scaled(2000) / 1e3);
}
