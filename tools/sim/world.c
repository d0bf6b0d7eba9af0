/* The simulation's memory, random numbers, event queue and log. */
#include "tools/sim/world.h"

#include <stdlib.h>

/* ---- Memory. The linker sends the collector's allocations through here. */

// NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp)
void *__real_malloc(size_t size), *__real_calloc(size_t count, size_t size),
    *__real_realloc(void *old, size_t size);
void *__wrap_malloc(size_t size), *__wrap_calloc(size_t count, size_t size),
    *__wrap_realloc(void *old, size_t size);

static struct world *failing;

static bool should_fail(void) {
    if (!failing || !chance(failing, failing->conditions.failing_allocations))
        return false;
    failing->counters.allocations_failed++;
    return true;
}

void *__wrap_malloc(size_t size) {
    return should_fail() ? NULL : __real_malloc(size);
}

void *__wrap_calloc(size_t count, size_t size) {
    return should_fail() ? NULL : __real_calloc(count, size);
}

void *__wrap_realloc(void *old, size_t size) {
    return should_fail() ? NULL : __real_realloc(old, size);
}

void *sim_must_have(void *memory) {
    if (!memory) {
        fputs("netobj-sim: out of memory\n", stderr);
        exit(2);
    }
    return memory;
}

void *sim_allocate(size_t size) {
    return sim_must_have(__real_calloc(1, size));
}

static void make_room_for_event(struct world *world) {
    if (world->events.count < world->events.capacity)
        return;
    world->events.capacity = world->events.capacity * 2 + 64;
    world->events.items =
        sim_must_have(__real_realloc(world->events.items, world->events.capacity * sizeof(struct event)));
}
// NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp)

struct world *sim_fail_allocations(struct world *world) {
    struct world *before = failing;
    failing = world;
    return before;
}

/* ---- Random numbers, from SplitMix64 */

uint64_t random_below(struct world *world, uint64_t limit) {
    uint64_t bits = world->random += 0x9e3779b97f4a7c15U;
    bits = (bits ^ bits >> 30) * 0xbf58476d1ce4e5b9U;
    bits = (bits ^ bits >> 27) * 0x94d049bb133111ebU;
    return (bits ^ bits >> 31) % limit;
}

bool chance(struct world *world, unsigned thousandths) {
    return thousandths && random_below(world, 1000) < thousandths;
}

/* ---- Events */

static bool is_before(const struct event *a, const struct event *b) {
    return a->at != b->at ? a->at < b->at : a->order < b->order;
}

void schedule(struct world *world, sim_us delay, struct event event) {
    event.at = world->now + delay;
    event.order = ++world->last_order;
    make_room_for_event(world);
    struct event *heap = world->events.items;
    size_t at = world->events.count++;
    for (; at && is_before(&event, &heap[(at - 1) / 2]); at = (at - 1) / 2)
        heap[at] = heap[(at - 1) / 2];
    heap[at] = event;
}

static struct event take_first(struct world *world) {
    struct event *heap = world->events.items;
    struct event first = heap[0], last = heap[--world->events.count];
    size_t at = 0;
    for (size_t child; (child = 2 * at + 1) < world->events.count; at = child) {
        child += child + 1 < world->events.count && is_before(&heap[child + 1], &heap[child]);
        if (!is_before(&heap[child], &last))
            break;
        heap[at] = heap[child];
    }
    heap[at] = last;
    return first;
}

static void dispatch_event(struct world *world, const struct event *event) {
    struct space *space = &world->spaces[event->space];
    if (event->kind >= DAEMON) {
        daemons_on_event(world, event);
    } else if (space->is_down) {
        network_drop_event(world, event);
    } else if (space->paused_until > world->now) {
        schedule(world, space->paused_until - world->now + (event->kind == RUN ? 0 : 1), *event);
    } else {
        world->counters.steps++;
        if (event->kind <= FINALIZE)
            space_on_event(space, event);
        else if (event->kind == SERVICE_CLIENT)
            service_clients_on_event(space, event);
        else
            network_on_event(world, event);
        space_observe(space);
        if (world->interleave && event->kind <= TRANSFER)
            world->interleave(world, space->id);
    }
}

void world_run_for(struct world *world, sim_us time) {
    sim_us end = world->now + time;
    while (!*world->failure && world->events.count && world->events.items[0].at <= end) {
        struct event event = take_first(world);
        world->now = event.at;
        dispatch_event(world, &event);
    }
    if (!*world->failure)
        world->now = end;
}

/* ---- Reporting */

void world_note(struct world *world, int space, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    fprintf(world->log, "%10.3f  S%-2d ", (double)world->now / MS, space);
    vfprintf(world->log, format, arguments);
    fputc('\n', world->log);
    va_end(arguments);
}

void world_fail(struct world *world, const char *format, ...) {
    if (*world->failure)
        return;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(world->failure, sizeof world->failure, format, arguments);
    va_end(arguments);
    world->log = NULL;
}

void world_check_safety(struct world *world) {
    trees_excuse_all(world);
    int victim = oracle_find_victim(&world->oracle);
    if (victim >= 0)
        world_fail(world, "unsafe: o%d of S%d is reachable, and was freed", victim,
                   world->oracle.objects[victim].owner);
}

/* ---- Starting and ending */

struct world *world_new(uint64_t seed, FILE *log) {
    struct world *world = sim_allocate(sizeof *world);
    world->random = seed * 0xd1342543de82ef95U;
    world->log = log;
    world->conditions = (struct conditions){.delay = MS, .slice_time = 100, .slice_budget = 1000};
    world->limits = GC_USUAL_LIMITS;
    world->shortest_lease_ms = GC_NEVER;
    world->is_fault_free = true;
    list_init(&world->concluded);
    return world;
}

void world_allocate_spaces(struct world *world, int space_count) {
    world->space_count = space_count;
    world->spaces = sim_allocate((size_t)space_count * sizeof *world->spaces);
}

/* After a failure the collector's state can't be trusted, so it is left as it is. */
void world_free(struct world *world) {
    sim_fail_allocations(NULL);
    world->log = NULL;
    if (*world->failure)
        return;
    for (int i = 0; i < world->space_count; i++)
        space_stop(&world->spaces[i], false);
    while (world->events.count) {
        struct event event = take_first(world);
        network_drop_event(world, &event);
        daemons_drop_event(&event);
    }
    if (world->deployment)
        daemons_free(world);
    free(world->events.items);
    free(world->spaces);
    free(world);
}
