/* bench-newcomers ADDRESS COUNT: clients that all connect at once. Each is a space with a thread of its own.
 * The program prints a line when they are ready, and lets them go when it reads a line. Once each has had a
 * call answered, it prints how many microseconds that took. It keeps the connections until its input ends. */
#include "service.h"

#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

static const char *address;
static pthread_barrier_t ready, started, answered;

static void *connect_and_call(void *space) {
    pthread_barrier_wait(&ready);
    pthread_barrier_wait(&started);
    timed_Service *service;
    int32_t result;
    must(timed_Service_import(space, address, &service));
    must(timed_Service_next(service, 1, &result, NULL));
    check_next(1, result);
    pthread_barrier_wait(&answered);
    return NULL;
}

int main(int argc, char **argv) {
    require(argc == 3, "usage: bench-newcomers ADDRESS COUNT");
    address = argv[1];
    unsigned count = (unsigned)parse_number(argv[2]);
    require(pthread_barrier_init(&ready, NULL, count + 1) == 0 &&
                pthread_barrier_init(&started, NULL, count + 1) == 0 &&
                pthread_barrier_init(&answered, NULL, count + 1) == 0,
            "cannot make a barrier");
    for (unsigned i = 0; i < count; i++) {
        pthread_t thread;
        require(pthread_create(&thread, NULL, connect_and_call, service_open_space(NULL)) == 0,
                "cannot start a thread");
    }
    pthread_barrier_wait(&ready);
    announce("ready");

    require(getchar() == '\n', "the input should have been an empty line");
    uint64_t start = now_ns();
    pthread_barrier_wait(&started);
    pthread_barrier_wait(&answered);
    printf("%.0f\n", (double)(now_ns() - start) / 1e3);
    fflush(stdout);
    await_eof();
    _Exit(0); /* Closing the spaces one by one would only take time. */
}
