/* pool-worker: takes jobs from a port until that is closed. It has no objects, and listens nowhere. */
#include "jobs.h"

#include <inttypes.h>
#include <stdio.h>

enum { MOST_FACTORS = 64 };

/* Trial division, which is slow enough to be worth sharing out. */
static void factorize(uint64_t number, pool_Factors *factors) {
    for (uint64_t divisor = 2; divisor <= number / divisor; divisor++)
        for (; number % divisor == 0; number /= divisor)
            factors->items[factors->count++] = divisor;
    if (number > 1)
        factors->items[factors->count++] = number;
}

static netobj_error *work(const pool_Job *job) {
    printf("took %" PRIu64 "\n", job->number);
    pool_Factors factors = {(uint64_t[MOST_FACTORS]){0}, 0};
    factorize(job->number, &factors);

    netobj_any packed;
    netobj_error *error = netobj_any_pack(&pool_Factors_type, &factors, &packed);
    if (!error)
        error = netobj_Placeholder_determine(job->answer, &packed, NULL);
    netobj_any_clear(&packed);
    return error;
}

int main(int argc, char **argv) {
    setvbuf(stdout, NULL, _IOLBF, 0);
    netobj_space *space;
    netobj_Port *jobs = NULL;
    netobj_error *error = netobj_open(&argc, argv, NULL, &space);
    if (!error && argc != 2)
        error = netobj_error_new(NETOBJ_INVALID, "usage: pool-worker ADDRESS/jobs");
    if (!error)
        error = netobj_Port_import(space, argv[1], &jobs);
    if (!error)
        error = for_each_job(jobs, work);
    netobj_release(jobs);
    netobj_close(space);
    if (!error)
        return 0;
    fprintf(stderr, "pool-worker: %s\n", netobj_error_message(error));
    netobj_error_free(error);
    return 1;
}
