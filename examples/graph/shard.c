/* graph-shard: one process of a graph store. It owns some vertices, and caches those of others that it reads.
 */
#include "graph.netobj.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { FETCH_DEPTH = 8, MOST_WALKED = 1000, MOST_EDGES = 100 };

static netobj_space *space;

/* ---- Vertices */

static void finalize(void *name) {
    printf("freed %s\n", (char *)name);
    free(name);
}

static netobj_error *add(const char *name) {
    static const graph_Vertex_methods methods = {.finalize = finalize};
    char *state = strdup(name);
    graph_Vertex *vertex = state ? graph_Vertex_new(space, &methods, state) : NULL;
    if (!vertex) {
        free(state);
        return netobj_error_new(NETOBJ_NO_MEMORY, "out of memory");
    }
    netobj_error *error = graph_Vertex_store_name(vertex, name);
    if (!error)
        error = netobj_export(space, name, vertex);
    netobj_release(vertex);
    return error;
}

/* `where` is ADDRESS/NAME, or the name of a vertex of this shard. */
static netobj_error *find(const char *where, graph_Vertex **vertex) {
    char address[512];
    snprintf(address, sizeof address, "%s/%s", netobj_address(space), where);
    return graph_Vertex_import(space, strchr(where, '/') ? where : address, vertex);
}

/* ---- Edges */

/* Adds an edge to `target`, or else takes out those to a vertex called `cut`. The replica is changed, not the
 * vertex. */
static netobj_error *change_edges(graph_Vertex *replica, graph_Vertex *target, const char *cut) {
    graph_Edges old, edges = {(graph_Vertex *[MOST_EDGES]){target}, target != NULL};
    netobj_error *error = graph_Vertex_get_edges(replica, &old, NULL);
    if (old.count >= MOST_EDGES)
        error = netobj_error_new(NETOBJ_LIMIT, "the vertex has %d edges already", MOST_EDGES);
    for (size_t i = 0; !error && i < old.count; i++) {
        char *name = NULL;
        error = cut ? graph_Vertex_get_name(old.items[i], &name, NULL) : NULL;
        if (!name || strcmp(name, cut) != 0)
            edges.items[edges.count++] = old.items[i];
        free(name);
    }
    if (!error)
        error = graph_Vertex_set_edges(replica, &edges, NULL);
    graph_Edges_clear(&old);
    return error;
}

/* Where another shard has got in first, it starts again from the vertex as it now is. */
static netobj_error *update(graph_Vertex *replica, graph_Vertex *target, const char *cut) {
    for (;;) {
        netobj_error *error = change_edges(replica, target, cut);
        if (!error)
            error = netobj_propagate(replica, NULL);
        netobj_error_free(netobj_revert(replica));
        if (netobj_error_code(error) != NETOBJ_CONFLICT)
            return error;
        netobj_error_free(error);
        puts("the cached vertex was out of date; trying again");
        if ((error = netobj_refresh(replica, NULL)))
            return error;
    }
}

static netobj_error *edit(const char *from, const char *to, const char *cut) {
    graph_Vertex *vertex, *replica = NULL, *target = NULL;
    netobj_error *error = find(from, &vertex);
    if (!error && to)
        error = find(to, &target);
    if (!error)
        error = graph_Vertex_replicate(vertex, &replica, NULL);
    if (!error)
        error = update(replica, target, cut);
    netobj_release(vertex);
    netobj_release(replica);
    netobj_release(target);
    return error;
}

/* ---- Walking */

/* Prints the vertex, and adds its new neighbours. It sends nothing if the vertex is cached. */
static netobj_error *visit(graph_Vertex *vertex, graph_Edges *seen) {
    graph_Vertex *replica;
    graph_Edges edges = {0};
    char *name = NULL;
    netobj_error *error = graph_Vertex_replicate(vertex, &replica, NULL);
    if (!error)
        error = graph_Vertex_get_name(replica, &name, NULL);
    if (!error)
        error = graph_Vertex_get_edges(replica, &edges, NULL);
    if (!error)
        printf("reached %s\n", name);
    for (size_t i = 0; i < edges.count && seen->count < MOST_WALKED; i++) {
        size_t at = 0;
        while (at < seen->count && seen->items[at] != edges.items[i])
            at++;
        if (at == seen->count)
            seen->items[seen->count++] = netobj_retain(edges.items[i]);
    }
    free(name);
    graph_Edges_clear(&edges);
    netobj_release(replica);
    return error;
}

static netobj_error *walk(const char *from) {
    graph_Edges seen = {(graph_Vertex *[MOST_WALKED]){0}, 1};
    netobj_error *error = find(from, &seen.items[0]);
    if (!error)
        error = netobj_fetch(seen.items[0], FETCH_DEPTH, NULL, NULL);
    for (size_t i = 0; !error && i < seen.count; i++)
        error = visit(seen.items[i], &seen);
    while (seen.count)
        netobj_release(seen.items[--seen.count]);
    return error;
}

/* ---- Commands */

static netobj_error *obey(const char *line) {
    char command[8], first[256], second[256];
    int words = sscanf(line, "%7s %255s %255s", command, first, second);
    if (words == 2 && strcmp(command, "add") == 0)
        return add(first);
    if (words == 2 && strcmp(command, "hide") == 0)
        return netobj_export(space, first, NULL);
    if (words == 3 && strcmp(command, "edge") == 0)
        return edit(first, second, NULL);
    if (words == 3 && strcmp(command, "cut") == 0)
        return edit(first, NULL, second);
    if (words == 2 && strcmp(command, "walk") == 0)
        return walk(first);
    if (words != 1 || strcmp(command, "cached") != 0)
        return netobj_error_new(
            NETOBJ_INVALID,
            "the commands are: add NAME, hide NAME, edge FROM TO, cut FROM NAME, walk FROM, cached");
    printf("%" PRIu64 " cached\n", netobj_count(space, NETOBJ_COUNT_REPLICAS));
    return NULL;
}

static void report(netobj_error *error) {
    printf("%s\n", error ? netobj_error_message(error) : "ok");
    netobj_error_free(error);
}

int main(int argc, char **argv) {
    setvbuf(stdout, NULL, _IOLBF, 0);
    netobj_error *error = netobj_open(&argc, argv, "listen=grpc://127.0.0.1:0 cycles=probe", &space);
    if (error) {
        report(error);
        return 1;
    }
    puts(netobj_address(space) ? netobj_address(space) : "this shard listens nowhere");
    for (char line[600]; netobj_address(space) && fgets(line, sizeof line, stdin);)
        report(obey(line));
    netobj_close(space);
    return 0;
}
