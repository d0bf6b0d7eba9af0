/* What the cycle collectors cost beside a large live tree that keeps changing, and how soon they free a small
 * cycle meanwhile. */
#include "base/array.h"
#include "scramble.h"
#include "shapes.h"

#include <stdio.h>
#include <stdlib.h>

enum { NODES = 200000, CHANGES_PER_S = 100, CPU_PHASE_S = 30, CYCLES = 200, CHANGES_PER_CYCLE = 20 };

struct link {
    uint32_t holder, target;
};

typedef ARRAY(struct link) links;

/* The benchmark's own picture of the tree. A parent has a lower number than its child, so no move cuts a
 * subtree off. */
struct tree {
    struct cluster cluster;
    uint32_t nodes; /* without the added leaves, whose numbers follow */
    uint32_t *parents;
    links cross_links, leaves;
    uint32_t next_leaf;
    uint64_t draws, changes;
    double next_change_at;
};

static uint32_t draw_below(struct tree *tree, size_t limit) {
    return (uint32_t)((scramble(tree->draws++) >> 32) * limit >> 32);
}

/* ---- Changes */

static bench_Edit edit_of(bench_Action action, uint32_t holder, uint32_t target) {
    return (bench_Edit){action, holder, target, home_of_node(TREE, target)};
}

/* Each edit goes to its holder's worker, and those in a row for one worker share a call. */
static void apply(const struct tree *tree, bench_Edit *edits, size_t count) {
    for (size_t first = 0, end = 0; first < count; first = end) {
        uint32_t home = home_of_node(TREE, edits[first].holder);
        while (end < count && home_of_node(TREE, edits[end].holder) == home)
            end++;
        must(bench_Worker_edit(tree->cluster.workers[home]->remote,
                               &(bench_Edits){edits + first, end - first}, NULL));
    }
}

static void apply_one(const struct tree *tree, bench_Action action, struct link link) {
    bench_Edit edit = edit_of(action, link.holder, link.target);
    apply(tree, &edit, 1);
}

static void move_subtree(struct tree *tree) {
    uint32_t node = 1 + draw_below(tree, tree->nodes - 1);
    uint32_t from = tree->parents[node], to = draw_below(tree, node);
    bench_Edit edits[] = {edit_of(bench_Action_LINK, to, node), edit_of(bench_Action_LINK, node, to),
                          edit_of(bench_Action_UNLINK, node, from), edit_of(bench_Action_UNLINK, from, node)};
    apply(tree, edits, LENGTH_OF(edits));
    tree->parents[node] = to;
}

static void add_link(struct tree *tree, links *added, bench_Action action, uint32_t target) {
    struct link link = {draw_below(tree, tree->nodes), target};
    require(ARRAY_PUSH(added, link), "out of memory");
    apply_one(tree, action, link);
}

static void remove_link(struct tree *tree, links *added) {
    struct link *link = &added->items[draw_below(tree, added->count)];
    apply_one(tree, bench_Action_UNLINK, *link);
    *link = added->items[--added->count];
}

static void fetch_and_release(struct tree *tree) {
    uint32_t holder = draw_below(tree, tree->nodes);
    apply_one(tree, bench_Action_FETCH, (struct link){holder, draw_below(tree, tree->nodes)});
}

/* Moves, cross links, leaves and fetches each make a quarter of the changes. */
static void change(struct tree *tree) {
    bool removes = draw_below(tree, 2);
    switch (tree->changes++ % 4) {
    case 0: move_subtree(tree); break;
    case 1:
        if (removes && tree->cross_links.count)
            remove_link(tree, &tree->cross_links);
        else
            add_link(tree, &tree->cross_links, bench_Action_LINK, draw_below(tree, tree->nodes));
        break;
    case 2:
        if (removes && tree->leaves.count)
            remove_link(tree, &tree->leaves);
        else
            add_link(tree, &tree->leaves, bench_Action_ADD_LEAF, tree->next_leaf++);
        break;
    default: fetch_and_release(tree);
    }
}

static void keep_changing(struct tree *tree, uint32_t changes) {
    for (uint32_t i = 0; i < changes; i++) {
        sleep_s(tree->next_change_at - now_s());
        tree->next_change_at += 1.0 / CHANGES_PER_S;
        change(tree);
    }
}

/* ---- Small cycles */

/* Returns the only root on a new cycle through the three workers. Every other one links into the tree. */
static bench_Cell *make_cycle(struct tree *tree, uint32_t serial) {
    uint32_t node = draw_below(tree, tree->nodes), home = home_of_node(TREE, node);
    bench_Cell *cells[PARTS];
    for (uint32_t i = 0; i < PARTS; i++)
        must(bench_Worker_make_timed(tree->cluster.workers[(home + i) % PARTS]->remote, serial,
                                     i ? cells[i - 1] : NULL, &(bench_Numbers){&node, !i && serial % 2},
                                     &cells[i], NULL));
    must(bench_Worker_tie(tree->cluster.workers[home]->remote, cells[0], cells[PARTS - 1], NULL));
    uint32_t kept = serial % PARTS;
    for (uint32_t i = 0; i < PARTS; i++)
        if (i != kept)
            netobj_release(cells[i]);
    return cells[kept];
}

/* Gives the time that each cycle took to go, or INFINITY if it is still there. False if any is. */
static bool get_delays(const struct tree *tree, const double *dropped_at, double *delays, uint32_t count) {
    bool have_all_gone = true;
    for (uint32_t part = 0; part < PARTS; part++) {
        bench_Times times;
        must(bench_Worker_get_times(tree->cluster.workers[part]->remote, count, &times, NULL));
        for (uint32_t i = 0; i < count; i++) {
            double delay = times.items[i] ? times.items[i] - dropped_at[i] : INFINITY;
            require(delay >= 0, "a live cycle was freed");
            have_all_gone = have_all_gone && times.items[i];
            if (!part || delay > delays[i])
                delays[i] = delay;
        }
        bench_Times_clear(&times);
    }
    return have_all_gone;
}

struct figures {
    struct load changing, with_cycles;
    double median_s, percentile_99_s, longest_s;
};

static double finite_quantile(double *delays, uint32_t count, double fraction) {
    double delay = quantile(delays, count, fraction);
    return isfinite(delay) ? delay : DID_NOT_FINISH;
}

/* The changes go on until the last cycle has gone. */
static void drop_cycles(struct tree *tree, struct figures *figures) {
    double dropped_at[CYCLES], delays[CYCLES];
    uint32_t count = scaled_or(CYCLES, 2), changes = is_quick() ? 4 : CHANGES_PER_CYCLE;
    struct usage start = cluster_usage(&tree->cluster);
    for (uint32_t serial = 0; serial < count; serial++) {
        bench_Cell *cycle = make_cycle(tree, serial);
        keep_changing(tree, changes);
        dropped_at[serial] = now_s();
        netobj_release(cycle);
    }
    figures->with_cycles = cluster_load_since(&tree->cluster, &start);
    for (double deadline = now_s() + time_limit_s();
         !get_delays(tree, dropped_at, delays, count) && now_s() < deadline;)
        keep_changing(tree, changes);
    figures->median_s = finite_quantile(delays, count, 0.5);
    figures->percentile_99_s = finite_quantile(delays, count, 0.99);
    figures->longest_s = finite_quantile(delays, count, 1);
}

/* ---- The benchmark */

static void use_tree(struct tree *tree, struct figures *figures) {
    tree->parents = calloc(tree->nodes, sizeof *tree->parents);
    require(tree->parents, "out of memory");
    for (uint32_t node = 1; node < tree->nodes; node++)
        tree->parents[node] = parent_in_tree(node);
    struct usage start = cluster_usage(&tree->cluster);
    tree->next_leaf = tree->nodes;
    tree->next_change_at = start.at;
    keep_changing(tree, scaled_or(CPU_PHASE_S * CHANGES_PER_S, 16));
    figures->changing = cluster_load_since(&tree->cluster, &start);
    if (tree->cluster.collector != OFF)
        drop_cycles(tree, figures);
    require(total(NETOBJ_COUNT_OBJECTS) >= tree->nodes + tree->leaves.count, "the live tree has lost nodes");
    free(tree->parents);
    free(tree->cross_links.items);
    free(tree->leaves.items);
}

static void measure(enum collector collector) {
    struct tree tree = {.nodes = 1 + scaled_or(NODES - 1, 399)};
    struct figures figures = {UNFINISHED_LOAD, UNFINISHED_LOAD, DID_NOT_FINISH, DID_NOT_FINISH,
                              DID_NOT_FINISH};
    bench_Cell *top = shape_build(&tree.cluster, collector, TREE, tree.nodes);
    if (top)
        use_tree(&tree, &figures);
    netobj_release(top);
    cluster_stop(&tree.cluster);

    const char *name = collector_name(collector);
    char what[100];
    snprintf(what, sizeof what, "CPU beside a live tree of %u nodes that keeps changing", tree.nodes);
    record_for(name, what, figures.changing.busiest_worker_percent, "%", collector == OFF ? NO_TARGET : 5);
    if (collector == SERVICE)
        record_for(name, "  of the three netobjd together", figures.changing.daemons_percent, "%", NO_TARGET);
    if (collector == OFF)
        return;
    record_for(name, "freeing a small cycle beside it: the median", figures.median_s, "s", NO_TARGET);
    record_for(name, "  the 99th percentile", figures.percentile_99_s, "s", 0.5);
    record_for(name, "  the longest", figures.longest_s, "s", NO_TARGET);
    record_for(name, "  CPU meanwhile", figures.with_cycles.busiest_worker_percent, "%", NO_TARGET);
}

void measure_live_changes(enum collector collector) {
    static bool has_baseline;
    if (!has_baseline)
        measure(OFF);
    has_baseline = true;
    measure(collector);
}
