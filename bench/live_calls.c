/* What the cycle collectors cost beside a live tree with parent pointers, which is used and does not change.
 */
#include "shapes.h"

enum { NODES = 20000, USES_PER_S = 100, USES = 500 };

struct tree {
    struct cluster cluster;
    bench_Cell *top;
};

static void call_top(const struct tree *tree, uint32_t turn) {
    (void)turn;
    must(bench_Cell_poke(tree->top, NULL));
}

static void fetch_and_call(const struct tree *tree, uint32_t turn) {
    bench_Cell *node = shape_get_node(&tree->cluster, TREE, turn * 7919 % scaled(NODES));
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
    struct usage start = cluster_usage(&tree->cluster);
    for (uint32_t turn = 1; turn <= scaled(USES); turn++) {
        use->once(tree, turn);
        sleep_s(start.at + (double)turn / USES_PER_S - now_s());
    }
    return cluster_load_since(&tree->cluster, &start).busiest_worker_percent;
}

/* `without_collector` has the figures of cycles=off, or is NULL for that setting itself. */
static void measure(enum collector collector, const double *without_collector, double cpu[KINDS_OF_USE]) {
    struct tree tree;
    tree.top = shape_build(&tree.cluster, collector, TREE, scaled(NODES));
    for (size_t i = 0; i < KINDS_OF_USE; i++) {
        bool is_at_rest = tree.top && (!i || cluster_await_rest(&tree.cluster));
        cpu[i] = is_at_rest ? cpu_during(&tree, &uses[i]) : DID_NOT_FINISH;
        record_for(collector_name(collector), uses[i].name, cpu[i], "%",
                   without_collector ? without_collector[i] + 1 : NO_TARGET);
    }
    require(!tree.top || total(NETOBJ_COUNT_OBJECTS) == scaled(NODES), "the live tree has lost nodes");
    netobj_release(tree.top);
    cluster_stop(&tree.cluster);
}

void measure_live_calls(enum collector collector) {
    static double without_collector[KINDS_OF_USE];
    static bool has_baseline;
    double cpu[KINDS_OF_USE];
    if (!has_baseline)
        measure(OFF, NULL, without_collector);
    has_baseline = true;
    measure(collector, without_collector, cpu);
}
