#include "shapes.h"
#include "base/array.h"
#include "scramble.h"

#include <stdlib.h>

enum { FAN_OUT = 4, RUN = 300, DENSE_LINKS = 8, BATCH = 10000 };

uint32_t home_of_node(enum shape shape, uint32_t node) {
    if (shape == LISTENERS) /* the items are the even nodes */
        return (node / 2 / RUN + node % 2) % PARTS;
    return (shape == LIST ? node / RUN : node) % PARTS;
}

uint32_t parent_in_tree(uint32_t node) {
    return (node - 1) / FAN_OUT;
}

/* ---- Planning what each worker has to do */

typedef ARRAY(uint32_t) numbers;

struct plan {
    enum shape shape;
    uint32_t nodes;
    uint8_t *fetched_by; /* for each node, a bit for each worker */
    struct part {
        numbers to_create, to_fetch[PARTS], to_link;
    } parts[PARTS];
};

static void push(numbers *list, uint32_t number) {
    require(ARRAY_PUSH(list, number), "out of memory");
}

static void plan_link(struct plan *plan, uint32_t holder, uint32_t target) {
    uint32_t here = home_of_node(plan->shape, holder), there = home_of_node(plan->shape, target);
    if (here != there && !(plan->fetched_by[target] >> here & 1))
        push(&plan->parts[here].to_fetch[there], target);
    plan->fetched_by[target] |= 1U << here;
    push(&plan->parts[here].to_link, holder);
    push(&plan->parts[here].to_link, target);
}

static void plan_links_both_ways(struct plan *plan, uint32_t one, uint32_t other) {
    plan_link(plan, one, other);
    plan_link(plan, other, one);
}

/* One of the links comes from an earlier node, so that the top leads to all. */
static void plan_random_links(struct plan *plan, uint32_t node) {
    uint64_t seed = (uint64_t)node * DENSE_LINKS;
    plan_link(plan, (uint32_t)(scramble(seed) % node), node);
    for (uint32_t i = 1; i < DENSE_LINKS; i++)
        plan_link(plan, node, (uint32_t)(scramble(seed + i) % plan->nodes));
}

/* Plans the links that come with a node other than the top. */
static void plan_links(struct plan *plan, uint32_t node) {
    switch (plan->shape) {
    case TREE: plan_links_both_ways(plan, parent_in_tree(node), node); break;
    case LIST: plan_links_both_ways(plan, node - 1, node); break;
    case DENSE_GRAPH: plan_random_links(plan, node); break;
    case HUB: plan_links_both_ways(plan, 0, node); break;
    case LISTENERS:
        if (node % 2)
            plan_links_both_ways(plan, node - 1, node);
        else
            plan_link(plan, node - 2, node);
    }
}

/* ---- Building */

enum stage { CREATE, FETCH, LINK };

/* Frees the list. It sends nothing after the deadline. */
static void send_in_batches(bench_Worker *worker, enum stage stage, uint32_t owner, numbers *list,
                            double deadline) {
    for (size_t at = 0; at < list->count && now_s() < deadline; at += BATCH) {
        bench_Numbers batch = {list->items + at, list->count - at < BATCH ? list->count - at : BATCH};
        must(stage == CREATE  ? bench_Worker_create_nodes(worker, &batch, NULL)
             : stage == FETCH ? bench_Worker_fetch_nodes(worker, owner, &batch, NULL)
                              : bench_Worker_link_nodes(worker, &batch, NULL));
    }
    free(list->items);
}

/* False if the time ran out. */
static bool carry_out(const struct cluster *cluster, struct plan *plan) {
    double deadline = now_s() + time_limit_s();
    bench_Graph *graphs[PARTS];
    for (uint32_t i = 0; i < PARTS; i++)
        graphs[i] = (bench_Graph *)cluster->workers[i]->remote;
    for (uint32_t i = 0; i < PARTS; i++) {
        must(bench_Graph_meet(graphs[i], &(bench_Graphs){graphs, PARTS}, NULL));
        send_in_batches(cluster->workers[i]->remote, CREATE, i, &plan->parts[i].to_create, deadline);
    }
    for (uint32_t i = 0; i < PARTS; i++) {
        for (uint32_t owner = 0; owner < PARTS; owner++)
            send_in_batches(cluster->workers[i]->remote, FETCH, owner, &plan->parts[i].to_fetch[owner],
                            deadline);
        send_in_batches(cluster->workers[i]->remote, LINK, i, &plan->parts[i].to_link, deadline);
    }
    return now_s() < deadline || note_timeout("the structure was not built");
}

bench_Cell *shape_get_node(const struct cluster *cluster, enum shape shape, uint32_t node) {
    bench_Cells cells;
    must(bench_Worker_get_nodes(cluster->workers[home_of_node(shape, node)]->remote,
                                &(bench_Numbers){&node, 1}, &cells, NULL));
    bench_Cell *cell = netobj_retain(cells.items[0]);
    bench_Cells_clear(&cells);
    return cell;
}

bench_Cell *shape_build(struct cluster *cluster, enum collector collector, enum shape shape, uint32_t nodes) {
    struct plan plan = {shape, nodes, .fetched_by = calloc(nodes, 1)};
    require(plan.fetched_by, "out of memory");
    for (uint32_t node = 0; node < nodes; node++) {
        push(&plan.parts[home_of_node(shape, node)].to_create, node);
        if (node)
            plan_links(&plan, node);
    }
    free(plan.fetched_by);
    cluster_start(cluster, collector, PARTS);
    if (!carry_out(cluster, &plan))
        return NULL;
    bench_Cell *top = shape_get_node(cluster, shape, 0);
    for (uint32_t i = 0; i < PARTS; i++)
        must(bench_Worker_release_nodes(cluster->workers[i]->remote, NULL));
    bool is_at_rest = cluster_await_rest(cluster);
    require(total(NETOBJ_COUNT_OBJECTS) == nodes, "a live structure has lost nodes");
    if (is_at_rest)
        return top;
    netobj_release(top);
    return NULL;
}
