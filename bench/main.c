/* netobj-bench: measures netobj against its targets. docs/internals/benchmarks.md gives each method. */
#include "base/array.h"
#include "bench.h"
#include "steal.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { QUICK_DIVISOR = 50, USUAL_TIME_LIMIT_S = 120, MOST_TRIES = 4 };

static const struct benchmark {
    const char *name;
    void (*measure)(void);
    void (*measure_each)(enum collector collector); /* instead, once for each chosen collector */
} benchmarks[] = {
    {"release", .measure = measure_release},
    {"crash", .measure = measure_crash},
    {"cycles", .measure = measure_cycles},
    {"spaces", .measure = measure_spaces},
    {"depth", .measure = measure_depth},
    {"steps", .measure = measure_steps},
    {"pauses", .measure = measure_pauses},
    {"calls", .measure = measure_calls},
    {"idling", .measure = measure_idling},
    {"memory", .measure = measure_memory},
    {"pings", .measure = measure_pings},
    {"churn", .measure = measure_churn},
    {"pipelining", .measure = measure_pipelining},
    {"inspect", .measure = measure_inspection},
    {"handoffs", .measure = measure_handoffs},
    {"trees", .measure = measure_trees},
    {"probes", .measure = measure_probes},
    {"collectors", .measure = measure_collectors},
    {"gossip", .measure = measure_gossip},
    {"rates", .measure = measure_rates},
    {"store", .measure = measure_store},
    {"mesh", .measure = measure_mesh},
    {"replicas", .measure = measure_replicas},
    {"shapes-sim-hub", .measure_each = measure_simulated_hubs},
    {"shapes-sim-mesh", .measure_each = measure_simulated_meshes},
    {"shapes-sim-ring", .measure_each = measure_simulated_rings},
    {"shapes-sim-star", .measure_each = measure_simulated_stars},
    {"shapes-sim-tree", .measure_each = measure_simulated_trees},
    {"shapes-live-calls", .measure_each = measure_live_calls},
    {"shapes-live-changes", .measure_each = measure_live_changes},
    {"shapes-garbage-tree", .measure_each = measure_garbage_trees},
    {"shapes-garbage-list", .measure_each = measure_garbage_lists},
    {"shapes-garbage-dense", .measure_each = measure_garbage_dense_graphs},
    {"shapes-garbage-hub", .measure_each = measure_garbage_hubs},
    {"shapes-garbage-listeners", .measure_each = measure_garbage_listeners},
    {"shapes-cycle-list", .measure_each = measure_list_of_cycles},
    {"shapes-backlog", .measure_each = measure_backlog},
    {"shapes-clients", .measure_each = measure_clients},
};
enum { BENCHMARKS = LENGTH_OF(benchmarks) };

static struct {
    bool benchmarks[BENCHMARKS], has_benchmark;
    bool collectors[COLLECTORS], has_collector;
    uint32_t divisor, time_limit_s;
    const char *json_path;
} chosen = {.divisor = 1, .time_limit_s = USUAL_TIME_LIMIT_S};

uint32_t scaled(uint32_t full) {
    return (full + chosen.divisor - 1) / chosen.divisor;
}

bool is_quick(void) {
    return chosen.divisor >= QUICK_DIVISOR;
}

uint32_t scaled_or(uint32_t full, uint32_t when_quick) {
    return is_quick() ? when_quick : scaled(full);
}

uint32_t time_limit_s(void) {
    return chosen.time_limit_s;
}

const char *collector_name(enum collector collector) {
    static const char *const names[] = {
        [OFF] = "off", [TRACE] = "trace", [PROBE] = "probe", [SERVICE] = "service"};
    return names[collector];
}

/* ---- Figures */

struct figure {
    const char *benchmark;
    char what[100];
    const char *unit;
    double value, at_most;
};

static ARRAY(struct figure) figures;
static const char *running;

static bool is_missed(const struct figure *figure) {
    return !isfinite(figure->value) || (figure->at_most != NO_TARGET && !(figure->value <= figure->at_most));
}

void record(const char *what, double value, const char *unit, double at_most) {
    struct figure figure = {running, .unit = unit, .value = value,
                            .at_most = chosen.divisor > 1 ? NO_TARGET : at_most};
    snprintf(figure.what, sizeof figure.what, "%s", what);
    require(ARRAY_PUSH(&figures, figure), "out of memory");
    printf("%-10s %-72s ", running, what);
    if (isnan(value))
        printf("MISSED: did not finish");
    else if (figure.at_most == NO_TARGET)
        printf("%9.6g %s", value, unit);
    else
        printf("%9.6g %-5s %s at most %g", value, unit, is_missed(&figure) ? "MISSED:" : "met:", at_most);
    putchar('\n');
    fflush(stdout);
}

void record_for(const char *collector, const char *what, double value, const char *unit, double at_most) {
    char text[100];
    snprintf(text, sizeof text, "%s: %s", collector, what);
    record(text, value, unit, at_most);
}

static void write_number(FILE *out, const char *name, double number) {
    if (isfinite(number))
        fprintf(out, ", \"%s\": %.6g", name, number);
    else
        fprintf(out, ", \"%s\": null", name);
}

static bool write_json(FILE *out) {
    fprintf(out, "{\"quick\": %s, \"figures\": [", chosen.divisor > 1 ? "true" : "false");
    for (size_t i = 0; i < figures.count; i++) {
        const struct figure *figure = &figures.items[i];
        fprintf(out, "%s\n  {\"benchmark\": \"%s\", \"what\": \"%s\"", i ? "," : "", figure->benchmark,
                figure->what);
        write_number(out, "value", figure->value);
        fprintf(out, ", \"unit\": \"%s\"", figure->unit);
        if (figure->at_most != NO_TARGET)
            write_number(out, "at_most", figure->at_most);
        if (figure->at_most != NO_TARGET || is_missed(figure))
            fprintf(out, ", \"met\": %s", is_missed(figure) ? "false" : "true");
        fputc('}', out);
    }
    fputs("\n]}\n", out);
    return fclose(out) == 0;
}

/* ---- The command */

static int usage(FILE *out) {
    fputs("usage: netobj-bench [OPTION...] [BENCHMARK...]\n\n"
          "Prints a table, and exits with 1 if a target is missed. It runs all benchmarks unless some are "
          "named.\n"
          "A name up to a hyphen, such as shapes or shapes-sim, stands for all that start with it.\n\n"
          "  --quick          only show that the benchmarks work: the same as --divide 50\n"
          "  --divide N       divide the sizes and times by N, and have no targets\n"
          "  --cycles NAME    run the shapes only for trace, probe or service; it may be repeated\n"
          "  --limit SECONDS  how long the shapes wait for one thing before it counts as missed (120)\n"
          "  --json FILE      write the figures there too\n\n"
          "The benchmarks:",
          out);
    for (size_t i = 0; i < BENCHMARKS; i++)
        fprintf(out, " %s", benchmarks[i].name);
    fputc('\n', out);
    return out == stdout ? 0 : 2;
}

static bool choose_benchmarks(const char *prefix) {
    size_t length = strlen(prefix);
    bool is_known = false;
    for (size_t i = 0; i < BENCHMARKS; i++) {
        const char *name = benchmarks[i].name;
        if (strncmp(name, prefix, length) == 0 && (!name[length] || name[length] == '-'))
            is_known = chosen.has_benchmark = chosen.benchmarks[i] = true;
    }
    return is_known;
}

static bool choose_collector(const char *name) {
    for (enum collector collector = TRACE; collector < COLLECTORS; collector++)
        if (strcmp(name, collector_name(collector)) == 0)
            return chosen.has_collector = chosen.collectors[collector] = true;
    return false;
}

static bool parse_number(const char *text, uint32_t *number) {
    char *end;
    unsigned long value = strtoul(text, &end, 10);
    *number = (uint32_t)value;
    return !*end && value >= 1 && value <= 1000000;
}

static bool take_option(const char *option, const char *value) {
    if (strcmp(option, "--json") == 0) {
        chosen.json_path = value;
        return true;
    }
    if (strcmp(option, "--cycles") == 0)
        return choose_collector(value);
    if (strcmp(option, "--divide") == 0)
        return parse_number(value, &chosen.divisor);
    return strcmp(option, "--limit") == 0 && parse_number(value, &chosen.time_limit_s);
}

static void run_once(const struct benchmark *benchmark) {
    running = benchmark->name;
    if (benchmark->measure)
        benchmark->measure();
    for (enum collector collector = TRACE; benchmark->measure_each && collector < COLLECTORS; collector++)
        if (chosen.collectors[collector] || !chosen.has_collector)
            benchmark->measure_each(collector);
    workers_stop();
}

/* Repeats a benchmark during which the host has taken processor time away. Only the last try counts. */
static void run_one(const struct benchmark *benchmark) {
    size_t earlier_figures = figures.count;
    for (int tries = 1; tries <= MOST_TRIES; tries++) {
        struct ticks start = ticks_now();
        figures.count = earlier_figures;
        run_once(benchmark);
        if (is_quick() || !is_spoiled_since(start))
            return;
        printf("%-10s the host took processor time away, %s\n", running,
               tries < MOST_TRIES ? "so the benchmark runs again" : "and these figures are spoiled too");
    }
}

/* Says whether every target was met. */
static bool run(void) {
    for (size_t i = 0; i < BENCHMARKS; i++)
        if (chosen.benchmarks[i] || !chosen.has_benchmark)
            run_one(&benchmarks[i]);
    for (size_t i = 0; i < figures.count; i++)
        if (is_missed(&figures.items[i]))
            return false;
    return true;
}

int main(int argc, char **argv) {
    unsetenv("NETOBJ_CYCLES"); /* each benchmark chooses its own */
    unsetenv("NETOBJ_SERVICE");
    for (int i = 1; i < argc; i++) {
        if (strcmp(argv[i], "--quick") == 0)
            chosen.divisor = QUICK_DIVISOR;
        else if (i + 1 < argc && take_option(argv[i], argv[i + 1]))
            i++;
        else if (!choose_benchmarks(argv[i]))
            return usage(strcmp(argv[i], "--help") == 0 ? stdout : stderr);
    }
    FILE *json = chosen.json_path ? fopen(chosen.json_path, "we") : NULL;
    bool can_write = json || !chosen.json_path;
    bool all_met = can_write && run();
    if (!can_write || (json && !write_json(json))) {
        perror(chosen.json_path);
        return 2;
    }
    return !all_met;
}
