/* A worker's part of a graph: the interface Graph of bench.idl. */
#include "worker.h"

#include <stdatomic.h>
#include <stdlib.h>

enum { MOST_PARTS = 3, MOST_NODES = 1 << 21, MOST_TIMED_CELLS = 1 << 12 };

static bench_Worker *parts[MOST_PARTS];

/* By number. They are roots until release_nodes, and are borrowed from the graph's links after that. */
static bench_Cell *nodes[MOST_NODES];
static uint32_t node_limit; /* above every number so far */

static _Atomic double finalized_at[MOST_TIMED_CELLS];

static uint32_t checked(size_t number, uint32_t limit) {
    must(number < limit ? NULL : netobj_error_new(NETOBJ_LIMIT, "a number is too large"));
    return (uint32_t)number;
}

static bench_Cell **node(uint32_t number) {
    if (number >= node_limit)
        node_limit = checked(number, MOST_NODES) + 1;
    return &nodes[number];
}

/* ---- Building */

METHOD(meet, const bench_Graphs *all, ) {
    for (size_t i = 0; i < all->count; i++)
        must(bench_Worker_narrow(all->items[i], &parts[checked(i, MOST_PARTS)]));
    return NULL;
}

METHOD(create_nodes, const bench_Numbers *numbers, ) {
    for (size_t i = 0; i < numbers->count; i++)
        *node(numbers->items[i]) = new_cell(NULL);
    return NULL;
}

METHOD(get_nodes, const bench_Numbers *numbers, bench_Cells *result, ) {
    *result = (bench_Cells){must_have(calloc(numbers->count + 1, sizeof(bench_Cell *))), numbers->count};
    for (size_t i = 0; i < numbers->count; i++)
        result->items[i] = netobj_retain(*node(numbers->items[i]));
    return NULL;
}

METHOD(fetch_nodes, uint32_t owner, const bench_Numbers *numbers, ) {
    bench_Cells cells;
    must(bench_Worker_get_nodes(parts[checked(owner, MOST_PARTS)], numbers, &cells, call));
    for (size_t i = 0; i < cells.count; i++)
        *node(numbers->items[i]) = netobj_retain(cells.items[i]);
    bench_Cells_clear(&cells);
    return NULL;
}

METHOD(link_nodes, const bench_Numbers *pairs, ) {
    for (size_t i = 0; i + 1 < pairs->count; i += 2)
        must(netobj_link(*node(pairs->items[i]), *node(pairs->items[i + 1])));
    return NULL;
}

METHOD(release_nodes, ) {
    for (uint32_t i = 0; i < node_limit; i++)
        netobj_release(nodes[i]);
    return NULL;
}

/* ---- Changing */

static void apply(bench_Edit edit, netobj_call *call) {
    bench_Worker *owner = parts[checked(edit.owner, MOST_PARTS)];
    bench_Cell *holder = *node(edit.holder);
    bench_Cells fetched;
    if (edit.action == bench_Action_UNLINK) {
        netobj_unlink(holder, *node(edit.target));
        return;
    }
    must(edit.action == bench_Action_ADD_LEAF
             ? bench_Worker_make(owner, &(bench_Cells){&holder, 1}, &fetched, call)
             : bench_Worker_get_nodes(owner, &(bench_Numbers){&edit.target, 1}, &fetched, call));
    if (edit.action != bench_Action_FETCH) {
        must(netobj_link(holder, fetched.items[0]));
        *node(edit.target) = fetched.items[0];
    }
    bench_Cells_clear(&fetched);
}

METHOD(edit, const bench_Edits *edits, ) {
    for (size_t i = 0; i < edits->count; i++)
        apply(edits->items[i], call);
    return NULL;
}

/* ---- Cells that note when they are finalized */

static void note_time(void *self) {
    *(_Atomic double *)self = now_s();
}

METHOD(make_timed, uint32_t serial, bench_Cell *next, const bench_Numbers *targets, bench_Cell **result, ) {
    static const bench_Cell_methods methods = {.finalize = note_time};
    *result =
        must_have(bench_Cell_new(space, &methods, (void *)&finalized_at[checked(serial, MOST_TIMED_CELLS)]));
    must(netobj_link(*result, next));
    for (size_t i = 0; i < targets->count; i++)
        must(netobj_link(*result, *node(targets->items[i])));
    return NULL;
}

METHOD(get_times, uint32_t count, bench_Times *result, ) {
    *result = (bench_Times){must_have(calloc(checked(count, MOST_TIMED_CELLS) + 1, sizeof(double))), count};
    for (uint32_t i = 0; i < count; i++)
        result->items[i] = finalized_at[i];
    return NULL;
}

void add_graph_methods(bench_Worker_methods *methods) {
    methods->meet = meet;
    methods->create_nodes = create_nodes;
    methods->get_nodes = get_nodes;
    methods->fetch_nodes = fetch_nodes;
    methods->link_nodes = link_nodes;
    methods->release_nodes = release_nodes;
    methods->edit = edit;
    methods->make_timed = make_timed;
    methods->get_times = get_times;
}
