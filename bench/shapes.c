/* What the cycle collectors cost beside a live structure that is in use: a tree with parent pointers. */
#include "bench.h"

#include <stdio.h>
#include <stdlib.h>

enum { WORKERS = 3, NODES = 20000, FAN_OUT = 4, USES_PER_S = 100, USES = 500 };

struct tree {
    struct worker *workers[WORKERS];
    bench_Cell *top;
};

/* The nodes are dealt out to the workers in turn, so two links in three cross between processes. */
static void build_tree(struct tree *tree) {
    uint32_t count = scaled(NODES);
    bench_Cell **nodes = calloc(count, sizeof *nodes);
    require(nodes, "out of memory");
    for (uint32_t i = 0; i < count; i++) {
        uint32_t parent = i ? (i - 1) / FAN_OUT : 0;
        must(bench_Worker_sprout(tree->workers[i % WORKERS]->remote, nodes[parent], &nodes[i], NULL));
        if (i)
            must(bench_Worker_tie(tree->workers[parent % WORKERS]->remote, nodes[parent], nodes[i], NULL));
    }
    tree->top = nodes[0];
    for (uint32_t i = 1; i < count; i++)
        netobj_release(nodes[i]);
    free(nodes);
}

static void call_top(const struct tree *tree, uint32_t turn) {
    (void)turn;
    must(bench_Cell_poke(tree->top, NULL));
}

static void fetch_and_call(const struct tree *tree, uint32_t turn) {
    bench_Cell *node;
    must(bench_Worker_pick(tree->workers[turn % WORKERS]->remote, turn * 7919, &node, NULL));
    must(bench_Cell_poke(node, NULL));
    netobj_release(node);
}

static const struct use {
    const char *name;
    void (*once)(const struct tree *tree, uint32_t turn);
} uses[] = {{"CPU beside a live tree that is called", call_top},
            {"  whose nodes are fetched, called and released", fetch_and_call}};
enum { KINDS_OF_USE = sizeof uses / sizeof uses[0] };

/* Returns the percentage of a core that the busiest worker takes. */
static double cpu_during(const struct tree *tree, const struct use *use) {
    double start = now_s(), before[WORKERS], most = 0;
    for (size_t i = 0; i < WORKERS; i++)
        before[i] = worker_cpu_s(tree->workers[i]);
    for (uint32_t turn = 1; turn <= scaled(USES); turn++) {
        use->once(tree, turn);
        sleep_s(start + (double)turn / USES_PER_S - now_s());
    }
    for (size_t i = 0; i < WORKERS; i++) {
        double used = worker_cpu_s(tree->workers[i]) - before[i];
        most = used > most ? used : most;
    }
    return 100 * most / (now_s() - start);
}

/* `without_collector` has the figures of cycles=off, or is NULL for that setting itself. */
static void measure(const char *collector, const double *without_collector, double cpu[KINDS_OF_USE]) {
    char flag[64];
    struct tree tree;
    snprintf(flag, sizeof flag, "--netobj-cycles=%s", collector);
    for (size_t i = 0; i < WORKERS; i++)
        tree.workers[i] = worker_start(flag);
    build_tree(&tree);
    for (size_t i = 0; i < KINDS_OF_USE; i++) {
        await_rest();
        cpu[i] = cpu_during(&tree, &uses[i]);
        record_for(collector, uses[i].name, cpu[i], "%",
                   without_collector ? without_collector[i] + 1 : NO_TARGET);
    }
    require(total(NETOBJ_COUNT_OBJECTS) == scaled(NODES), "the live tree has lost nodes");
    netobj_release(tree.top);
    workers_stop();
}

void measure_shapes(void) {
    double without_collector[KINDS_OF_USE], cpu[KINDS_OF_USE];
    measure("off", NULL, without_collector);
    measure("trace", without_collector, cpu);
    measure("probe", without_collector, cpu);
    daemons_start(3, NULL);
    measure("service", without_collector, cpu);
    daemons_stop();
}
