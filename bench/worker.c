/* A process that builds object graphs on request. The benchmark gives it one job at a time. */
#include "worker.h"

#include <stdio.h>
#include <stdlib.h>
#include <time.h>

enum { BATCH = 500, FAN_OUT = 10, MAX_ROOTS = 1 << 21, REFERENCE_SIZE = 120 };

netobj_space *space;
static bench_Cell *roots[MAX_ROOTS];
static size_t root_count;
static bench_Cell *tree; /* borrowed from its root */

void must(netobj_error *error) {
    if (!error)
        return;
    fprintf(stderr, "bench-worker: %s\n", netobj_error_message(error));
    _Exit(1);
}

void *must_have(void *memory) {
    must(memory ? NULL : netobj_error_new(NETOBJ_NO_MEMORY, "out of memory"));
    return memory;
}

double now_s(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec + (double)time.tv_nsec / 1e9;
}

static void keep(bench_Cell *cell) {
    must(root_count < MAX_ROOTS ? NULL : netobj_error_new(NETOBJ_LIMIT, "too many roots"));
    roots[root_count++] = netobj_retain(cell);
}

METHOD(poke, ) {
    return NULL;
}

METHOD(spawn, bench_Cell **result, ) {
    *result = new_cell(NULL);
    return NULL;
}

bench_Cell *new_cell(bench_Cell *target) {
    static const bench_Cell_methods methods = {.poke = poke, .spawn = spawn};
    bench_Cell *cell = must_have(bench_Cell_new(space, &methods, NULL));
    must(netobj_link(cell, target));
    return cell;
}

METHOD(make, const bench_Cells *targets, bench_Cells *result, ) {
    *result = (bench_Cells){must_have(calloc(targets->count + 1, sizeof(bench_Cell *))), targets->count};
    for (size_t i = 0; i < targets->count; i++) {
        result->items[i] = new_cell(targets->items[i]);
        must(netobj_link(result->items[i], tree));
    }
    return NULL;
}

METHOD(chain, uint32_t length, bench_Cell *tail, bench_Cell **result, ) {
    *result = netobj_retain(tail);
    for (uint32_t i = 0; i < length; i++) {
        bench_Cell *next = *result;
        *result = new_cell(next);
        netobj_release(next);
    }
    return NULL;
}

METHOD(tie, bench_Cell *holder, bench_Cell *target, ) {
    return netobj_link(holder, target);
}

/* Only the cell above the tree has a root, so a trace that enters the tree meets none. */
METHOD(plant_tree, uint32_t count, ) {
    bench_Cell **cells = must_have(calloc(count, sizeof *cells));
    tree = cells[0] = new_cell(NULL);
    bench_Cell *top = new_cell(tree);
    keep(top);
    netobj_release(top);
    for (uint32_t i = 1; i < count; i++) {
        cells[i] = new_cell(NULL);
        must(netobj_link(cells[(i - 1) / FAN_OUT], cells[i]));
        netobj_release(cells[i]);
    }
    netobj_release(tree);
    free(cells);
    return NULL;
}

METHOD(pair_up, bench_Worker *partner, uint32_t count, bool keeps, ) {
    bench_Cell *mine[BATCH];
    for (uint32_t size; (size = count < BATCH ? count : BATCH); count -= size) {
        for (uint32_t i = 0; i < size; i++)
            mine[i] = new_cell(NULL);
        bench_Cells theirs;
        must(bench_Worker_make(partner, &(bench_Cells){mine, size}, &theirs, call));
        for (uint32_t i = 0; i < size; i++) {
            must(netobj_link(mine[i], theirs.items[i]));
            if (keeps)
                keep(mine[i]);
            netobj_release(mine[i]);
        }
        bench_Cells_clear(&theirs);
    }
    return NULL;
}

METHOD(fetch, bench_Worker *owner, uint32_t count, bench_Cell *target, ) {
    bench_Cell *targets[BATCH];
    for (size_t i = 0; i < BATCH; i++)
        targets[i] = target;
    for (uint32_t size; (size = count < BATCH ? count : BATCH); count -= size) {
        bench_Cells theirs;
        must(bench_Worker_make(owner, &(bench_Cells){targets, size}, &theirs, call));
        for (uint32_t i = 0; i < size; i++)
            keep(theirs.items[i]);
        bench_Cells_clear(&theirs);
    }
    return NULL;
}

METHOD(hand_over, uint32_t position, bench_Cell **result, ) {
    *result = position < root_count ? netobj_retain(roots[position]) : NULL;
    return NULL;
}

METHOD(hand_over_bytes, uint32_t position __attribute__((unused)), netobj_octet_seq *result, ) {
    *result = (netobj_octet_seq){must_have(calloc(REFERENCE_SIZE, 1)), REFERENCE_SIZE};
    return NULL;
}

METHOD(keep_root, bench_Cell *target, ) {
    keep(target);
    return NULL;
}

METHOD(drop_roots, ) {
    tree = NULL;
    while (root_count)
        netobj_release(roots[--root_count]);
    return NULL;
}

METHOD(make_gauge, bench_Gauge **result, ) {
    *result = must_have(bench_Gauge_new(space, NULL, NULL));
    return NULL;
}

METHOD(count, uint32_t counter, uint64_t *result, ) {
    *result = netobj_count(space, (netobj_counter)counter);
    return NULL;
}

/* It looks from inside, since a call for each look would cost more than some of what is measured. */
METHOD(await_cells, uint64_t most, double seconds, bool *result, ) {
    double start = now_s();
    while (!(*result = netobj_count(space, NETOBJ_COUNT_OBJECTS) - 1 <= most) && now_s() < start + seconds)
        nanosleep(&(struct timespec){.tv_nsec = 2000000}, NULL);
    return NULL;
}

int main(int argc, char **argv) {
    static bench_Worker_methods methods = {.make = make,
                                           .chain = chain,
                                           .tie = tie,
                                           .plant_tree = plant_tree,
                                           .pair_up = pair_up,
                                           .fetch = fetch,
                                           .keep = keep_root,
                                           .drop_roots = drop_roots,
                                           .hand_over = hand_over,
                                           .hand_over_bytes = hand_over_bytes,
                                           .make_gauge = make_gauge,
                                           .count = count,
                                           .await_cells = await_cells};
    add_graph_methods(&methods);
    must(netobj_open(&argc, argv, "listen=grpc://127.0.0.1:0 cycles=trace", &space));
    must(netobj_export(space, "worker", must_have(bench_Worker_new(space, &methods, NULL))));
    printf("%s/worker\n", netobj_address(space));
    fflush(stdout);
    must(netobj_serve(space));
    return 0;
}
