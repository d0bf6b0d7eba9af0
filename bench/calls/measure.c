#include "measure.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>

/* A histogram has this many buckets for each power of two. */
enum { PRECISION_BITS = 6, BUCKETS = 1 << PRECISION_BITS };

void give_up(const char *complaint) {
    fprintf(stderr, "%s: %s\n", program_invocation_short_name, complaint);
    _Exit(1);
}

double parse_number(const char *text) {
    char *end;
    double number = strtod(text, &end);
    require(end != text && !*end && number >= 0 && number < 1e15, "an argument should have been a number");
    return number;
}

uint64_t clock_ns(clockid_t clock) {
    struct timespec time;
    require(clock_gettime(clock, &time) == 0, "cannot read a clock");
    return (uint64_t)time.tv_sec * 1000000000 + (uint64_t)time.tv_nsec;
}

uint64_t now_ns(void) {
    return clock_ns(CLOCK_MONOTONIC);
}

void rest_us(long us) {
    nanosleep(&(struct timespec){us / 1000000, us % 1000000 * 1000}, NULL);
}

void sleep_until_ns(uint64_t ns) {
    struct timespec time = {(time_t)(ns / 1000000000), (long)(ns % 1000000000)};
    clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &time, NULL);
}

void histogram_add(struct histogram *histogram, uint64_t ns) {
    uint64_t shift = 63 - PRECISION_BITS - __builtin_clzll(ns | BUCKETS);
    histogram->counts[shift * BUCKETS + (ns >> shift)]++;
    histogram->total++;
}

void histogram_merge(struct histogram *sum, const struct histogram *part) {
    for (size_t i = 0; i < sizeof sum->counts / sizeof *sum->counts; i++)
        sum->counts[i] += part->counts[i];
    sum->total += part->total;
}

double histogram_quantile_us(const struct histogram *histogram, double fraction) {
    require(histogram->total, "nothing was timed");
    uint64_t rank = (uint64_t)((double)(histogram->total - 1) * fraction), bucket = 0;
    for (; rank >= histogram->counts[bucket]; bucket++)
        rank -= histogram->counts[bucket];
    uint64_t shift = bucket < BUCKETS ? 0 : bucket / BUCKETS - 1;
    return ((double)(bucket - shift * BUCKETS) + 0.5) * (double)(1ULL << shift) / 1e3;
}

void print_figure(const char *name, double value) {
    printf("%s %.10g\n", name, value);
    fflush(stdout);
}
