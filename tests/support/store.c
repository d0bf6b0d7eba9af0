/* The replicable objects of testing.idl. */
#include "objects.h"

#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

enum { EVENT_SIZE = 64 };

static netobj_error *get_pid(SELF, int32_t *result, CALL) {
    *result = getpid();
    return NULL;
}

static netobj_error *check_weight(SELF, int32_t weight, netobj_call *call) {
    return weight < 0 ? netobj_error_new(NETOBJ_INVALID, "the weight is negative")
                      : t_Vertex_store_weight(netobj_call_target(call), weight);
}

static void finalize(void *event) {
    events_add(event);
    free(event);
}

t_Vertex *vertex_new(netobj_space *space, const char *label, t_Quirk quirk) {
    static const t_Vertex_methods methods[] = {
        [t_Quirk_NONE] = {.pid = get_pid, .finalize = finalize},
        [t_Quirk_COMPUTES_WEIGHT] = {.get_weight = get_pid, .finalize = finalize},
        [t_Quirk_CHECKS_WEIGHT] = {.set_weight = check_weight, .finalize = finalize}};
    char *event = malloc(EVENT_SIZE);
    if (!event)
        abort();
    snprintf(event, EVENT_SIZE, "finalized:%s", label);
    t_Vertex *vertex = t_Vertex_new(space, &methods[quirk], event);
    if (!vertex || t_Vertex_store_label(vertex, label))
        abort();
    return vertex;
}

static netobj_error *make(void *space, const char *label, t_Quirk quirk, t_Vertex **result, CALL) {
    *result = vertex_new(space, label, quirk);
    return NULL;
}

static netobj_error *fetch(SELF, t_Vertex *vertex, uint32_t depth, netobj_object *source, netobj_call *call) {
    return netobj_fetch(vertex, depth, source, call);
}

static netobj_error *change_edges(SELF, t_Vertex *vertex, const t_Vertices *edges, netobj_call *call) {
    t_Vertex *replica;
    netobj_error *error = t_Vertex_replicate(vertex, &replica, call);
    if (!error)
        error = t_Vertex_set_edges(replica, edges, NULL);
    netobj_release(replica);
    return error;
}

static netobj_error *read_edges(SELF, t_Vertex *vertex, t_Vertices *result, netobj_call *call) {
    t_Vertex *replica;
    netobj_error *error = t_Vertex_replicate(vertex, &replica, call);
    if (!error)
        error = t_Vertex_get_edges(replica, result, NULL);
    netobj_release(replica);
    return error;
}

static netobj_error *propagate(SELF, t_Vertex *vertex, netobj_call *call) {
    return netobj_propagate(vertex, call);
}

t_Store *store_new(netobj_space *space) {
    static const t_Store_methods methods = {.make = make,
                                            .fetch = fetch,
                                            .change_edges = change_edges,
                                            .read_edges = read_edges,
                                            .propagate = propagate};
    return t_Store_new(space, &methods, space);
}
