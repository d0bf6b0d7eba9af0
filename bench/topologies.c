/* What it costs to free garbage that runs through many spaces, on the simulated clock. */
#include "simulation.h"

#include <stdio.h>
#include <stdlib.h>

enum { CLIENTS = 250, FAN_OUT = 4 };

/* ---- Graphs. Every link leads to another space, and the first object of each space comes first. */

struct node {
    size_t space;
    struct gc_object *object;
};

struct edge {
    size_t from, to;
};

struct graph {
    size_t spaces;
    ARRAY(struct node) nodes;
    ARRAY(struct edge) edges;
};

static size_t add_node(struct graph *graph, size_t space) {
    require(ARRAY_PUSH(&graph->nodes, ((struct node){space, simulation_create(space)})), "out of memory");
    return graph->nodes.count - 1;
}

static void add_edge(struct graph *graph, size_t from, size_t to) {
    require(ARRAY_PUSH(&graph->edges, ((struct edge){from, to})), "out of memory");
}

static void add_edges_both_ways(struct graph *graph, size_t one, size_t other) {
    add_edge(graph, one, other);
    add_edge(graph, other, one);
}

static void draw_ring(struct graph *graph) {
    for (size_t i = 0; i < graph->spaces; i++)
        add_edge(graph, i, (i + 1) % graph->spaces);
}

static void draw_star(struct graph *graph) {
    for (size_t i = 1; i < graph->spaces; i++)
        add_edges_both_ways(graph, 0, i);
}

static void draw_separate_cycles(struct graph *graph) {
    for (size_t i = 1; i < graph->spaces; i++)
        add_edges_both_ways(graph, i == 1 ? 0 : add_node(graph, 0), i);
}

static void draw_tree(struct graph *graph) {
    for (size_t i = 1; i < graph->spaces; i++)
        add_edges_both_ways(graph, (i - 1) / FAN_OUT, i);
}

static void draw_mesh(struct graph *graph) {
    for (size_t i = 1; i < graph->spaces; i++)
        for (size_t other = 0; other < i; other++)
            add_edges_both_ways(graph, i, other);
}

/* ---- One run */

/* Which roots stay until the measurement, when they are dropped at once. The rest go before it. */
enum last_roots { ALL_ROOTS, FIRST_SPACE, ALL_CLIENTS, ONE_CLIENT };

static const char *const last_roots_names[] = {[ALL_ROOTS] = "all roots",
                                               [FIRST_SPACE] = "the last root",
                                               [ALL_CLIENTS] = "all clients' roots",
                                               [ONE_CLIENT] = "the last client's root"};

struct task {
    enum collector collector;
    const char *shape;
    void (*draw)(struct graph *graph);
    size_t spaces;
    enum last_roots last_roots;
};

struct cost {
    double seconds, cpu_s, messages, references;
    double earlier_messages; /* after the other roots were dropped */
};

static bool stays(enum last_roots last_roots, size_t space) {
    return last_roots == ALL_ROOTS || (last_roots == FIRST_SPACE   ? space == 0
                                       : last_roots == ALL_CLIENTS ? space != 0
                                                                   : space == 1);
}

static void build(const struct task *task, struct graph *graph) {
    simulation_start(task->collector, task->spaces);
    for (size_t i = 0; i < task->spaces; i++)
        add_node(graph, i);
    task->draw(graph);
    const struct node *nodes = graph->nodes.items;
    const struct edge *edges = graph->edges.items;
    for (size_t i = 0; i < graph->edges.count; i++)
        simulation_connect(nodes[edges[i].from].space, nodes[edges[i].to].space);
    simulation_await_rest();
    for (size_t i = 0; i < graph->edges.count; i++) {
        const struct node *from = &nodes[edges[i].from], *to = &nodes[edges[i].to];
        simulation_link(from->object, from->space, to->object, to->space);
    }
    simulation_await_rest();
}

static void drop_roots(const struct graph *graph, enum last_roots last_roots, bool are_last) {
    for (size_t i = 0; i < graph->nodes.count; i++)
        if (stays(last_roots, graph->nodes.items[i].space) == are_last)
            simulation_release(graph->nodes.items[i].object, graph->nodes.items[i].space);
}

static void simulate(const void *argument, void *results) {
    const struct task *task = argument;
    struct cost *cost = results;
    struct graph graph = {.spaces = task->spaces};
    build(task, &graph);
    cost->references = (double)graph.edges.count;

    uint64_t messages = simulation.messages;
    drop_roots(&graph, task->last_roots, false);
    simulation_await_rest();
    require(!simulation.finalized, "a live object was freed");
    cost->earlier_messages = (double)(simulation.messages - messages);

    gc_ms start = simulation.now;
    double cpu_s = process_cpu_s(0);
    messages = simulation.messages;
    drop_roots(&graph, task->last_roots, true);
    simulation_await_finalized(graph.nodes.count);
    cost->seconds = (double)(simulation.now - start) / 1e3;
    cost->cpu_s = process_cpu_s(0) - cpu_s;
    simulation_await_rest();
    for (size_t i = 0; i < task->spaces; i++)
        require(!simulation.spaces[i].gc.counts.allocated, "a surrogate has outlived the garbage");
    cost->messages = (double)(simulation.messages - messages);
    free(graph.nodes.items);
    free(graph.edges.items);
}

/* Records the times, and leaves the messages of the measurement to the caller. */
static struct cost measure(struct task task, double most_seconds) {
    struct cost cost = {DID_NOT_FINISH, DID_NOT_FINISH, DID_NOT_FINISH, DID_NOT_FINISH, DID_NOT_FINISH};
    char what[100];
    run_in_child(simulate, &task, &cost, sizeof cost);
    snprintf(what, sizeof what, "%s, %zu spaces, dropping %s", task.shape, task.spaces,
             last_roots_names[task.last_roots]);
    const char *name = collector_name(task.collector);
    record_for(name, what, cost.seconds, "s", most_seconds);
    record_for(name, "  CPU of the simulation meanwhile", cost.cpu_s, "s", NO_TARGET);
    if (task.last_roots != ALL_ROOTS)
        record_for(name, "  messages for each reference, for the earlier roots",
                   cost.earlier_messages / cost.references, "", NO_TARGET);
    return cost;
}

/* ---- The benchmarks */

static void measure_hub(struct task task) {
    struct cost cost = measure(task, 2);
    record_for(collector_name(task.collector), "  messages for each space",
               cost.messages / (double)task.spaces, "", 40);
}

void measure_simulated_hubs(enum collector collector) {
    size_t spaces = 1 + scaled(CLIENTS);
    measure_hub((struct task){collector, "one hub object", draw_star, spaces, ALL_CLIENTS});
    measure_hub((struct task){collector, "one hub object", draw_star, spaces, ONE_CLIENT});
    measure_hub((struct task){collector, "separate cycles", draw_separate_cycles, spaces, ALL_CLIENTS});
}

static double record_messages(enum collector collector, struct cost cost, double at_most) {
    double each = cost.messages / cost.references;
    record_for(collector_name(collector), "  messages for each reference", each, "", at_most);
    return each;
}

void measure_simulated_meshes(enum collector collector) {
    static const uint32_t sizes[] = {60, 70, 200};
    for (enum last_roots last = ALL_ROOTS; last <= FIRST_SPACE; last++) {
        for (size_t i = 0; i < LENGTH_OF(sizes); i++) {
            struct task task = {collector, "mesh", draw_mesh, 2 + scaled(sizes[i] - 2), last};
            record_messages(collector, measure(task, NO_TARGET), 20);
        }
    }
}

static void measure_growth(enum collector collector, const char *shape, void (*draw)(struct graph *graph)) {
    for (enum last_roots last = ALL_ROOTS; last <= FIRST_SPACE; last++) {
        struct task task = {collector, shape, draw, scaled_or(1000, 3), last};
        double few = record_messages(collector, measure(task, NO_TARGET), NO_TARGET);
        task.spaces *= 10;
        double many = record_messages(collector, measure(task, NO_TARGET), NO_TARGET);
        record_for(collector_name(collector), "  against a tenth of the spaces", many / few, "times", 1.3);
    }
}

void measure_simulated_rings(enum collector collector) {
    measure_growth(collector, "ring", draw_ring);
}

void measure_simulated_stars(enum collector collector) {
    measure_growth(collector, "star", draw_star);
}

void measure_simulated_trees(enum collector collector) {
    measure_growth(collector, "tree", draw_tree);
}
