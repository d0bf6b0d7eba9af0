/* pool-boss: has workers factorize the numbers on its input, and prints the answers in the same order.
 *
 * Each job goes into two ports. Workers take it from `jobs`, and a thread here takes it from `unprinted` and
 * waits for its answer. When either port is full, the boss stops reading. */
#include "jobs.h"

#include <errno.h>
#include <inttypes.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { MOST_UNTAKEN = 4, MOST_UNPRINTED = 64 };

static netobj_space *space;
static netobj_Port *jobs, *unprinted;

/* Prints and frees the error, and says whether there was one. */
static bool complain(netobj_error *error) {
    if (!error)
        return false;
    fprintf(stderr, "pool-boss: %s\n", netobj_error_message(error));
    netobj_error_free(error);
    return true;
}

static netobj_error *print_answer(const pool_Job *job) {
    netobj_any packed;
    pool_Factors factors = {0};
    netobj_error *error = netobj_Placeholder_await(job->answer, &packed, NULL);
    if (!error)
        error = netobj_any_unpack(&packed, &pool_Factors_type, &factors);
    if (!error) {
        printf("%" PRIu64 ":", job->number);
        for (size_t i = 0; i < factors.count; i++)
            printf(" %" PRIu64, factors.items[i]);
        putchar('\n');
    }
    pool_Factors_clear(&factors);
    netobj_any_clear(&packed);
    return error;
}

/* If it fails, closing its port stops the sender too. */
static void *print_answers(void *unused) {
    (void)unused;
    netobj_error *error = for_each_job(unprinted, print_answer);
    complain(netobj_Port_close(unprinted, NULL));
    return error;
}

static netobj_error *submit(const char *word) {
    errno = 0;
    pool_Job job = {.number = strtoull(word, NULL, 10)};
    if (errno || word[strspn(word, "0123456789")])
        return netobj_error_new(NETOBJ_INVALID, "%s is not a number from 0 to %" PRIu64, word, UINT64_MAX);
    job.answer = netobj_placeholder_new(space);
    if (!job.answer)
        return netobj_error_new(NETOBJ_NO_MEMORY, "no memory for a placeholder");
    netobj_error *error = send_job(jobs, &job);
    if (!error)
        error = send_job(unprinted, &job);
    pool_Job_clear(&job);
    return error;
}

static netobj_error *run(void) {
    pthread_t printer;
    if (pthread_create(&printer, NULL, print_answers, NULL) != 0)
        return netobj_error_new(NETOBJ_LIMIT, "cannot start a thread");
    netobj_error *error = NULL;
    for (char word[256]; !error && scanf("%255s", word) == 1;)
        error = submit(word);

    /* A closed port first gives out what it holds, so no job is lost. */
    complain(netobj_Port_close(jobs, NULL));
    complain(netobj_Port_close(unprinted, NULL));
    void *printer_error;
    pthread_join(printer, &printer_error);
    if (!printer_error)
        return error;
    netobj_error_free(error);
    return printer_error;
}

static void on_workers_gone(void *context, netobj_reason reason) {
    (void)context, (void)reason;
    netobj_stop(space);
}

int main(int argc, char **argv) {
    setvbuf(stdout, NULL, _IOLBF, 0);
    netobj_error *error = netobj_open(&argc, argv, "listen=grpc://127.0.0.1:0", &space);
    if (!error && argc != 1)
        error = netobj_error_new(NETOBJ_INVALID, "usage: pool-boss [--netobj-OPTION...] <NUMBERS");
    if (!error) {
        jobs = netobj_port_new(space, MOST_UNTAKEN);
        unprinted = netobj_port_new(space, MOST_UNPRINTED);
        if (!jobs || !unprinted)
            error = netobj_error_new(NETOBJ_NO_MEMORY, "no memory for the ports");
    }
    if (!error)
        error = netobj_watch_clients(jobs, NULL, on_workers_gone, NULL);
    if (!error)
        error = netobj_export(space, "jobs", jobs);
    if (!error) {
        printf("%s/jobs\n", netobj_address(space));
        error = run();
    }
    /* Stay until the workers have let go of the port, or some would find it gone instead of closed. */
    if (!error)
        error = netobj_serve(space);
    netobj_release(jobs);
    netobj_release(unprinted);
    netobj_close(space);
    return complain(error) ? 1 : 0;
}
