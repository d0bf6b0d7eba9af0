/* netobj-bench: measures netobj against its targets. docs/performance.md gives each method. */
#include "bench.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { MAX_FIGURES = 256, QUICK_DIVISOR = 50 };

static const struct benchmark {
    const char *name;
    void (*measure)(void);
} benchmarks[] = {{"release", measure_release},       {"crash", measure_crash},
                  {"cycles", measure_cycles},         {"spaces", measure_spaces},
                  {"depth", measure_depth},           {"steps", measure_steps},
                  {"pauses", measure_pauses},         {"calls", measure_calls},
                  {"idling", measure_idling},         {"memory", measure_memory},
                  {"pings", measure_pings},           {"churn", measure_churn},
                  {"pipelining", measure_pipelining}, {"inspect", measure_inspection},
                  {"handoffs", measure_handoffs},     {"trees", measure_trees},
                  {"probes", measure_probes},         {"collectors", measure_collectors},
                  {"gossip", measure_gossip},         {"rates", measure_rates},
                  {"store", measure_store},           {"mesh", measure_mesh},
                  {"replicas", measure_replicas},     {"shapes", measure_shapes}};
enum { BENCHMARKS = sizeof benchmarks / sizeof benchmarks[0] };

static struct figure {
    const char *benchmark;
    char what[100];
    const char *unit;
    double value, at_most;
} figures[MAX_FIGURES];
static size_t figure_count;
static const char *running;
static bool is_quick;

uint32_t scaled(uint32_t full) {
    return is_quick ? (full + QUICK_DIVISOR - 1) / QUICK_DIVISOR : full;
}

static bool is_missed(const struct figure *figure) {
    return figure->at_most != NO_TARGET && !(figure->value <= figure->at_most);
}

void record(const char *what, double value, const char *unit, double at_most) {
    struct figure *figure = &figures[figure_count++];
    *figure =
        (struct figure){running, .unit = unit, .value = value, .at_most = is_quick ? NO_TARGET : at_most};
    snprintf(figure->what, sizeof figure->what, "%s", what);
    printf("%-10s %-62s %9.6g %-5s", running, what, value, unit);
    if (figure->at_most != NO_TARGET)
        printf(" %s at most %g", is_missed(figure) ? "MISSED:" : "met:", at_most);
    putchar('\n');
    fflush(stdout);
}

void record_for(const char *collector, const char *what, double value, const char *unit, double at_most) {
    char text[100];
    snprintf(text, sizeof text, "%s: %s", collector, what);
    record(text, value, unit, at_most);
}

static bool write_json(FILE *out) {
    fprintf(out, "{\"quick\": %s, \"figures\": [", is_quick ? "true" : "false");
    for (const struct figure *figure = figures; figure < figures + figure_count; figure++) {
        fprintf(out, "%s\n  {\"benchmark\": \"%s\", \"what\": \"%s\", \"value\": %.6g, \"unit\": \"%s\"",
                figure == figures ? "" : ",", figure->benchmark, figure->what, figure->value, figure->unit);
        if (figure->at_most != NO_TARGET)
            fprintf(out, ", \"at_most\": %g, \"met\": %s", figure->at_most,
                    is_missed(figure) ? "false" : "true");
        fputc('}', out);
    }
    fputs("\n]}\n", out);
    return fclose(out) == 0;
}

static int usage(FILE *out) {
    fputs("usage: netobj-bench [--quick] [--json FILE] [BENCHMARK...]\n\n"
          "Prints a table, and exits with 1 if a target is missed. It runs all benchmarks, in about 20 "
          "minutes,\n"
          "unless some are named. --quick only shows that they work: its sizes are small, and it has no "
          "targets.\n"
          "The benchmarks:",
          out);
    for (size_t i = 0; i < BENCHMARKS; i++)
        fprintf(out, " %s", benchmarks[i].name);
    fputc('\n', out);
    return out == stdout ? 0 : 2;
}

static unsigned bit_for(const char *name) {
    for (unsigned i = 0; i < BENCHMARKS; i++)
        if (strcmp(name, benchmarks[i].name) == 0)
            return 1U << i;
    return 0;
}

/* Says whether every target was met. */
static bool run(unsigned chosen) {
    for (unsigned i = 0; i < BENCHMARKS; i++) {
        if (chosen >> i & 1) {
            running = benchmarks[i].name;
            benchmarks[i].measure();
            workers_stop();
        }
    }
    for (size_t i = 0; i < figure_count; i++)
        if (is_missed(&figures[i]))
            return false;
    return true;
}

int main(int argc, char **argv) {
    const char *json_path = NULL;
    unsigned chosen = 0;
    unsetenv("NETOBJ_CYCLES"); /* each benchmark chooses its own */
    unsetenv("NETOBJ_SERVICE");
    for (int i = 1; i < argc; i++) {
        if (strcmp(argv[i], "--quick") == 0)
            is_quick = true;
        else if (strcmp(argv[i], "--json") == 0 && i + 1 < argc)
            json_path = argv[++i];
        else if (bit_for(argv[i]))
            chosen |= bit_for(argv[i]);
        else
            return usage(strcmp(argv[i], "--help") == 0 ? stdout : stderr);
    }
    FILE *json = json_path ? fopen(json_path, "we") : NULL;
    bool can_write = json || !json_path;
    bool all_met = can_write && run(chosen ? chosen : ~0U);
    if (!can_write || (json && !write_json(json))) {
        perror(json_path);
        return 2;
    }
    return !all_met;
}
