#ifndef BENCH_SCRAMBLE_H
#define BENCH_SCRAMBLE_H

#include <stdint.h>

/* Returns a pseudo-random number that depends only on `number`, so that each run is the same. */
static inline uint64_t scramble(uint64_t number) {
    for (int round = 0; round < 3; round++)
        number = ((number ^ number >> 32) + 1) * 0x9e3779b97f4a7c15U;
    return number ^ number >> 32;
}

#endif
