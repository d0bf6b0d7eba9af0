/* The structures that programs build, dealt out to three workers. Nodes have numbers, and the top, which is
 * node 0, leads to all. */
#ifndef BENCH_SHAPES_H
#define BENCH_SHAPES_H

#include "cluster.h"

enum { PARTS = 3 };

enum shape {
    TREE,        /* each node has four children, and links its parent */
    LIST,        /* doubly linked, and in one worker for 300 nodes at a time */
    DENSE_GRAPH, /* with eight random links for each node */
    HUB,         /* the top links all other nodes, and they link it */
    LISTENERS /* a singly linked list, whose items are each in a cycle with a listener in the next worker */
};

/* Returns the position of the worker that owns the node. */
uint32_t home_of_node(enum shape shape, uint32_t node);

uint32_t parent_in_tree(uint32_t node);

/* Starts the cluster, builds the shape and lets it come to rest. Returns the only root, which is on the top,
 * or NULL if the time ran out. */
bench_Cell *shape_build(struct cluster *cluster, enum collector collector, enum shape shape, uint32_t nodes);

/* Returns a root on a node, which must be alive. */
bench_Cell *shape_get_node(const struct cluster *cluster, enum shape shape, uint32_t node);

#endif
