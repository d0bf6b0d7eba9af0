/* What it costs to free a large structure that three processes share, and how that grows with its size. */
#include "shapes.h"

#include <stdio.h>

static const char *const shape_names[] = {[TREE] = "a tree",
                                          [LIST] = "a doubly linked list",
                                          [DENSE_GRAPH] = "a dense graph",
                                          [HUB] = "a hub",
                                          [LISTENERS] = "a list with listeners"};

/* Measures from the release of the top until no worker has an object. */
static struct load free_shape(enum collector collector, enum shape shape, uint32_t nodes) {
    struct cluster cluster;
    bench_Cell *top = shape_build(&cluster, collector, shape, nodes);
    bool is_built = top;
    struct usage start = cluster_usage(&cluster);
    netobj_release(top);
    struct load load =
        is_built && cluster_await_empty(&cluster) ? cluster_load_since(&cluster, &start) : UNFINISHED_LOAD;
    cluster_stop(&cluster);

    char what[100];
    snprintf(what, sizeof what, "freeing %s of %u objects", shape_names[shape], nodes);
    record_for(collector_name(collector), what, load.seconds, "s", NO_TARGET);
    record_for(collector_name(collector), "  CPU of all processes", load.cpu_s, "s", NO_TARGET);
    return load;
}

static uint32_t smaller_size(void) {
    return scaled_or(100000, 40);
}

/* Returns the time for the larger size. */
static double measure_growth(enum collector collector, enum shape shape) {
    struct load few = free_shape(collector, shape, smaller_size());
    struct load many = free_shape(collector, shape, 10 * smaller_size());
    record_for(collector_name(collector), "  against a tenth of the objects", many.cpu_s / few.cpu_s, "times",
               13);
    return many.seconds;
}

/* Trace's time for one structure, which the other collectors are compared with. */
struct baseline {
    enum shape shape;
    uint32_t nodes;
    double seconds; /* 0 until it has been measured */
};

static void compare_with_trace(enum collector collector, double seconds, struct baseline *trace,
                               double at_most) {
    if (collector == TRACE) {
        trace->seconds = seconds;
        return;
    }
    if (trace->seconds == 0)
        trace->seconds = free_shape(TRACE, trace->shape, trace->nodes).seconds;
    record_for(collector_name(collector), "  the time against trace's", seconds / trace->seconds, "times",
               at_most);
}

void measure_garbage_trees(enum collector collector) {
    measure_growth(collector, TREE);
}

void measure_garbage_lists(enum collector collector) {
    measure_growth(collector, LIST);
}

void measure_garbage_dense_graphs(enum collector collector) {
    measure_growth(collector, DENSE_GRAPH);
}

void measure_garbage_hubs(enum collector collector) {
    static struct baseline trace = {.shape = HUB};
    trace.nodes = 10 * smaller_size();
    compare_with_trace(collector, measure_growth(collector, HUB), &trace, 3);
}

void measure_garbage_listeners(enum collector collector) {
    measure_growth(collector, LISTENERS);
}

void measure_list_of_cycles(enum collector collector) {
    static struct baseline trace = {.shape = LISTENERS};
    trace.nodes = 2 * scaled_or(10000, 10);
    compare_with_trace(collector, free_shape(collector, LISTENERS, trace.nodes).seconds, &trace, 5);
}
