/* netobj-sim: runs the collector through many seeded worlds. */
#include "tools/sim/world.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

static const char usage[] =
    "usage: netobj-sim --seeds A..B [--refs listing|indirect|mixed]\n"
    "                  [--cycles trace|probe|service|mixed|off] [--weak-only] [--enclosures]\n"
    "                  [--revivals] [--json] [--log]\n"
    "\n"
    "Runs the seeds from A to B, both included, or the one seed A. It stops at the first\n"
    "failure, prints that seed's events on standard error, and exits with 1.\n"
    "  --enclosures gives the program a collector of its own, as a binding does\n"
    "  --revivals   makes objects revivable, and revives and forgets them, as a binding does\n"
    "  --weak-only  upgrades weak references in every seed, with no text and no calls without a root\n"
    "  --json       prints the totals as one JSON object\n"
    "  --log        prints the events of every seed\n";

struct command {
    uint64_t first, last;
    bool has_seeds, json, log;
    struct workload_options options;
};

static bool parse_seed(const char *text, char **end, uint64_t *seed) {
    errno = 0;
    *seed = strtoull(text, end, 10);
    return *text >= '0' && *text <= '9' && !errno;
}

static bool parse_seeds(const char *text, struct command *command) {
    char *end;
    if (!parse_seed(text, &end, &command->first))
        return false;
    command->last = command->first;
    if (strncmp(end, "..", 2) == 0 && !parse_seed(end + 2, &end, &command->last))
        return false;
    return command->has_seeds = !*end && command->first <= command->last;
}

/* Parses an option that takes a value. Returns what is wrong with it, or NULL. */
static const char *parse_valued(const char *name, const char *value, struct command *command) {
    if (strcmp(name, "--seeds") == 0)
        return parse_seeds(value, command) ? NULL : "takes a range such as 1..1000";
    if (strcmp(name, "--refs") == 0) {
        command->options.refs = strcmp(value, "indirect") == 0 ? REFS_INDIRECT
                                : strcmp(value, "mixed") == 0  ? REFS_MIXED
                                                               : REFS_LISTING;
        return command->options.refs || strcmp(value, "listing") == 0 ? NULL
                                                                      : "takes listing, indirect or mixed";
    }
    if (strcmp(name, "--cycles") != 0)
        return "is not an option";
    command->options.mixes_collectors = strcmp(value, "mixed") == 0;
    command->options.collector = strcmp(value, "probe") == 0     ? PROBE
                                 : strcmp(value, "service") == 0 ? SERVICE
                                 : strcmp(value, "trace") == 0 || command->options.mixes_collectors
                                     ? TRACE
                                     : NO_COLLECTOR;
    return command->options.collector || strcmp(value, "off") == 0
               ? NULL
               : "takes trace, probe, service, mixed or off";
}

static bool parse(int argc, char **argv, struct command *command) {
    for (int i = 1; i < argc; i++) {
        const char *name = argv[i], *problem = NULL;
        if (strcmp(name, "--json") == 0)
            command->json = true;
        else if (strcmp(name, "--log") == 0)
            command->log = true;
        else if (strcmp(name, "--enclosures") == 0)
            command->options.has_enclosures = true;
        else if (strcmp(name, "--revivals") == 0)
            command->options.has_revivals = true;
        else if (strcmp(name, "--weak-only") == 0)
            command->options.weak_only = true;
        else
            problem = parse_valued(name, i + 1 < argc ? argv[++i] : "", command);
        if (problem) {
            fprintf(stderr, "netobj-sim: %s %s\n", name, problem);
            return false;
        }
    }
    return command->has_seeds;
}

static void print_totals(const struct command *command, uint64_t seeds, bool failed,
                         const struct counters *totals) {
    printf(command->json ? "{\"seeds\": %" PRIu64 ", \"failures\": %d" : "%" PRIu64 " seeds, %d failed\n",
           seeds, failed);
#define X(name) printf(command->json ? ", \"%s\": %" PRIu64 : "  %-24s %12" PRIu64 "\n", #name, totals->name);
    COUNTERS(X)
    if (command->options.collector == TRACE) {
        TRACE_COUNTERS(X)
    }
    if (command->options.collector >= PROBE || command->options.mixes_collectors) {
        PROBE_COUNTERS(X)
    }
    if (command->options.collector == SERVICE) {
        SERVICE_COUNTERS(X)
    }
    if (command->options.refs != REFS_LISTING) {
        TREE_COUNTERS(X)
    }
    if (command->options.has_enclosures) {
        ENCLOSURE_COUNTERS(X)
    }
    if (command->options.has_revivals) {
        REVIVAL_COUNTERS(X)
    }
#undef X
    if (command->json)
        puts("}");
}

static void add_up(struct counters *totals, const struct world *world) {
#define X(name) totals->name += world->counters.name;
    ALL_COUNTERS(X)
#undef X
    for (int i = 0; i < world->space_count; i++) {
        totals->searched += world->spaces[i].gc.counts.searched;
        totals->swept += world->spaces[i].gc.counts.swept;
        totals->traces += world->spaces[i].gc.counts.traces;
    }
}

int main(int argc, char **argv) {
    struct command command = {.options.collector = TRACE};
    if (argc == 2 && strcmp(argv[1], "--help") == 0)
        return fputs(usage, stdout) < 0;
    if (!parse(argc, argv, &command)) {
        fputs(usage, stderr);
        return 2;
    }
    struct counters totals = {0};
    for (uint64_t seed = command.first;; seed++) {
        struct world *world = workload_run(seed, command.options, command.log ? stderr : NULL);
        add_up(&totals, world);
        if (*world->failure) {
            sim_fail_allocations(NULL);
            if (!command.log)
                workload_run(seed, command.options, stderr);
            fprintf(stderr, "seed %" PRIu64 " failed: %s\n", seed, world->failure);
            print_totals(&command, seed - command.first + 1, true, &totals);
            fflush(stdout);
            _Exit(1); /* The failed worlds are not freed, and a leak checker need not report that. */
        }
        world_free(world);
        if (seed == command.last)
            break;
    }
    print_totals(&command, command.last - command.first + 1, false, &totals);
    return 0;
}
