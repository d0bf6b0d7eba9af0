/* The values that both encoders get. */
#ifndef BENCH_CALLS_SAMPLES_H
#define BENCH_CALLS_SAMPLES_H

#include "contestant.h"

enum { SAMPLES = 1000 };

struct sample {
    int32_t x, y;
    uint64_t id;
    double weight;
    bool is_valid;
};

/* Numbers of both signs and several lengths, in no pattern. */
static inline struct sample sample_at(uint64_t i) {
    uint64_t bits = (i + 1) * 0x9e3779b97f4a7c15;
    bits = (bits ^ bits >> 31) * 0xbf58476d1ce4e5b9;
    struct sample sample = {(int32_t)(bits >> 54) - 512, (int32_t)(bits >> 20 & 0x3ffff) - 0x20000,
                            bits >> 24, (double)i / 8, (bits >> 45) % 4 != 0};
    return sample;
}

/* The driver compares the digests (FNV-1a) of all contestants. */
static inline void print_digest(const void *bytes, size_t size) {
    uint32_t digest = 0x811c9dc5;
    for (size_t i = 0; i < size; i++)
        digest = (digest ^ ((const uint8_t *)bytes)[i]) * 0x01000193;
    print_figure("digest", digest);
}

#endif
