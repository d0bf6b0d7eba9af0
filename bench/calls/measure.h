/* The clock and the statistics of every contestant, in C or C++. An error ends the program. */
#ifndef BENCH_CALLS_MEASURE_H
#define BENCH_CALLS_MEASURE_H

#include <stdbool.h>
#include <stdint.h>
#include <time.h>

#ifdef __cplusplus
extern "C" {
#endif

__attribute__((noreturn)) void give_up(const char *complaint);

static inline void require(bool condition, const char *complaint) {
    if (!condition)
        give_up(complaint);
}

double parse_number(const char *text);

uint64_t clock_ns(clockid_t clock);
uint64_t now_ns(void);
void rest_us(long us);
void sleep_until_ns(uint64_t ns);

/* Times, each kept to within 1%. Zeroed is empty. */
struct histogram {
    uint64_t total;
    uint32_t counts[64 * 64];
};

void histogram_add(struct histogram *histogram, uint64_t ns);
void histogram_merge(struct histogram *sum, const struct histogram *part);
double histogram_quantile_us(const struct histogram *histogram, double fraction);

/* One line for the driver. */
void print_figure(const char *name, double value);

#ifdef __cplusplus
}
#endif

#endif
