/* The mesh of Veiga, Bruno and Ferreira's section 5.2, as docs/internals/benchmarks.md reads it. The
 * collectors run in one thread, and a step delivers what was sent in the step before. So each run is the
 * same. */
#include "gc/replicas.h"
#include "simulation.h"

#include <stdio.h>

enum { MOST_SPACES = 4, MOST_DEPENDENCIES = 100 };

/* ---- The graph. Each object here comes with a root. */

/* A replica, or else an object of its own with a reference each way. */
static struct gc_object *make_copy(struct gc_object *object, size_t owner, size_t space, bool as_references) {
    struct gc_object *copy =
        as_references && space != owner ? simulation_create(space) : simulation_fetch(object, owner, space);
    if (space != owner && as_references) {
        simulation_link(object, owner, copy, space);
        simulation_link(copy, space, object, owner);
    } else if (space != owner) {
        require(gc_replicate(&simulation.spaces[space].gc, copy, &simulation), "out of memory");
    }
    return copy;
}

static size_t home_of(size_t vertex) {
    require(simulation.count > 0, "a ring needs spaces");
    return vertex % simulation.count;
}

/* These two return the first vertex, which has the only root. */
typedef struct gc_object *builder(size_t dependencies, bool as_references);

/* Each vertex of a ring has a replica in every other space. */
static struct gc_object *build_mesh(size_t dependencies, bool as_references) {
    struct gc_object *vertices[MOST_DEPENDENCIES * MOST_SPACES] = {0};
    size_t count = dependencies * simulation.count;
    for (size_t i = 0; i < count; i++)
        vertices[i] = simulation_create(home_of(i));
    for (size_t i = 0; i < count; i++) {
        for (size_t space = 0; space < simulation.count; space++) {
            struct gc_object *copy = make_copy(vertices[i], home_of(i), space, as_references);
            size_t next = (i + 1) % count;
            simulation_link(copy, space, vertices[next], home_of(next));
            simulation_release(copy, space);
        }
    }
    for (size_t i = 1; i < count; i++)
        simulation_release(vertices[i], home_of(i));
    return vertices[0];
}

/* Propagations and references take turns, and each leads to the next space. So a summary can make it shorter
 * only if there are just two. */
static struct gc_object *build_bare_cycle(size_t dependencies, bool as_references) {
    size_t count = dependencies * simulation.count;
    struct gc_object *first = simulation_create(0), *last = simulation_fetch(first, 0, 0);
    for (size_t i = 1; i <= count; i++) {
        size_t from = (i - 1) % simulation.count, to = i % simulation.count;
        bool is_copy = i % 2 && i < count;
        struct gc_object *next = is_copy     ? make_copy(last, from, to, as_references)
                                 : i < count ? simulation_create(to)
                                             : first;
        if (!is_copy)
            simulation_link(last, from, next, to);
        simulation_release(last, from);
        last = next;
    }
    return first;
}

/* ---- Collecting it */

struct task {
    builder *build;
    size_t spaces, dependencies;
    bool as_references;
};

struct cost {
    double probes, steps;
};

static uint64_t probes, first_probe_step;

static void count_probes(const gc_Packet *packet) {
    for (size_t i = 0; i < packet->messages.count; i++)
        if (packet->messages.items[i].kind == gc_Kind_PROBE && !probes++)
            first_probe_step = simulation.steps;
}

static bool has_verdict(void) {
    for (size_t i = 0; i < simulation.count; i++)
        if (simulation.spaces[i].gc.counts.swept)
            return true;
    return false;
}

static void simulate(const void *argument, void *results) {
    const struct task *task = argument;
    simulation_start(PROBE, task->spaces);
    simulation.has_instant_packets = true;
    for (size_t i = 0; i < task->spaces; i++)
        for (size_t other = 0; other < i; other++)
            simulation_connect(i, other);
    simulation_await_rest();
    struct gc_object *first = task->build(task->dependencies, task->as_references);
    simulation_await_rest();
    require(!has_verdict(), "a live mesh was swept");
    simulation.on_send = count_probes;
    simulation_release(first, 0);
    while (!has_verdict())
        simulation_step();
    double steps = (double)(simulation.steps - first_probe_step);
    simulation_await_rest();
    for (size_t i = 0; i < task->spaces; i++)
        require(!simulation.spaces[i].gc.counts.allocated, "the mesh did not go");
    *(struct cost *)results = (struct cost){(double)probes, steps};
}

static struct cost collect(struct task task) {
    struct cost cost = {DID_NOT_FINISH, DID_NOT_FINISH};
    run_in_child(simulate, &task, &cost, sizeof cost);
    return cost;
}

static void measure(builder *build, const char *shape) {
    static const size_t dependencies[] = {10, 25, 50, MOST_DEPENDENCIES};
    static const double table_2[][4] = {[2] = {25, 55, 105, 205}, {38, 83, 158, 308}, {51, 111, 221, 411}};
    for (size_t spaces = 2; spaces <= MOST_SPACES; spaces++) {
        for (size_t i = 0; i < scaled(4); i++) {
            char what[100];
            double with_references = collect((struct task){build, spaces, dependencies[i], true}).probes;
            struct cost cost = collect((struct task){build, spaces, dependencies[i], false});
            snprintf(what, sizeof what, "%s, %zu spaces, %zu dependencies: steps", shape, spaces,
                     dependencies[i]);
            record(what, cost.steps, "", table_2[spaces][i]);
            record("  messages, with two references for each propagation", with_references, "", NO_TARGET);
            record("  messages", cost.probes, "", with_references - 1);
        }
    }
}

void measure_mesh(void) {
    measure(build_mesh, "mesh");
    measure(build_bare_cycle, "bare cycle");
}
