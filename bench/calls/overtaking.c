/* bench-overtaking ADDRESS BYTES COUNT: times small calls on one object, while another thread of the same
 * space makes COUNT large calls on another. */
#include "service.h"

#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>

enum { PAUSE_US = 200 };

static timed_Service *service;
static timed_Bytes load;
static unsigned large_count;
static atomic_uint large_done;
static struct histogram large, small, slowest;

static uint64_t time_large_call(void) {
    uint64_t start = now_ns(), size;
    must(timed_Service_weigh(service, &load, &size, NULL));
    require(size == load.count, "a large call gave a wrong result");
    return now_ns() - start;
}

static uint64_t time_small_call(timed_Counter *counter) {
    uint64_t start = now_ns();
    int32_t result;
    must(timed_Counter_next(counter, 1, &result, NULL));
    check_next(1, result);
    return now_ns() - start;
}

static void *make_large_calls(void *unused) {
    for (; large_done < large_count; large_done++)
        histogram_add(&large, time_large_call());
    return unused;
}

/* A call that is held up is one sample among many quick ones, so the slowest beside each large call counts
 * too. */
static void make_small_calls(timed_Counter *counter) {
    unsigned beside = 0;
    do {
        uint64_t most = 0;
        do {
            uint64_t ns = time_small_call(counter);
            histogram_add(&small, ns);
            most = ns > most ? ns : most;
            rest_us(PAUSE_US);
        } while (large_done == beside);
        histogram_add(&slowest, most);
        beside = large_done;
    } while (beside < large_count);
}

int main(int argc, char **argv) {
    require(argc == 4, "usage: bench-overtaking ADDRESS BYTES COUNT");
    load.count = (size_t)parse_number(argv[2]);
    large_count = (unsigned)parse_number(argv[3]);
    require(load.count && large_count, "BYTES and COUNT may not be 0");
    load.items = malloc(load.count);
    require(load.items, "out of memory");
    memset(load.items, 1, load.count);

    netobj_space *space;
    timed_Counter *counter;
    service = service_connect(argv[1], &space);
    must(timed_Service_make(service, &counter, NULL));
    time_large_call();
    time_small_call(counter);

    pthread_t thread;
    require(pthread_create(&thread, NULL, make_large_calls, NULL) == 0, "cannot start a thread");
    make_small_calls(counter);
    pthread_join(thread, NULL);
    print_figure("large_us", histogram_quantile_us(&large, 0.5));
    print_figure("median_us", histogram_quantile_us(&small, 0.5));
    print_figure("p99_us", histogram_quantile_us(&small, 0.99));
    print_figure("slowest_us", histogram_quantile_us(&slowest, 0.5));

    netobj_release(counter);
    netobj_release(service);
    netobj_close(space);
    timed_Bytes_clear(&load);
    return 0;
}
