/* Seeded random choices, for the actors too, which do not link the test library. */
#ifndef CHAOS_DICE_H
#define CHAOS_DICE_H

#include <stdint.h>

/* From 0 to `sides` - 1: the high half of a linear congruential generator. */
static inline unsigned roll(uint64_t *dice, unsigned sides) {
    *dice = *dice * 6364136223846793005U + 1442695040888963407U;
    return (unsigned)((*dice >> 32) * sides >> 32);
}

/* Neighbouring seeds give unrelated dice. */
static inline uint64_t dice_new(uint64_t seed) {
    seed *= 0x9e3779b97f4a7c15U;
    return seed ^ seed >> 29;
}

#endif
