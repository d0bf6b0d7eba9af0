/* Agents whose vertices a test replicates. */
#ifndef TESTS_STORES_H
#define TESTS_STORES_H

#include "harness.h"

/* The handle lasts until the test ends, and so does what it took to get it: three surrogates in all. */
static inline t_Store *store_of(netobj_space *space, const struct agent *agent) {
    t_Store *store;
    assert_ok(t_Service_store(service_of(space, agent), &store, NULL));
    return own(store);
}

static inline t_Vertex *vertex_in(t_Store *store, const char *label) {
    t_Vertex *vertex;
    assert_ok(t_Store_make(store, label, t_Quirk_NONE, &vertex, NULL));
    return vertex;
}

static inline t_Vertex *replica_of(t_Vertex *vertex) {
    t_Vertex *replica;
    assert_ok(t_Vertex_replicate(vertex, &replica, NULL));
    return replica;
}

static inline int32_t weight_of(t_Vertex *vertex) {
    int32_t weight;
    assert_ok(t_Vertex_get_weight(vertex, &weight, NULL));
    return weight;
}

#define EDGES(...) \
    (&(t_Vertices){(t_Vertex *[]){__VA_ARGS__}, sizeof((t_Vertex *[]){__VA_ARGS__}) / sizeof(t_Vertex *)})
#define NO_EDGES (&(t_Vertices){0})

#endif
