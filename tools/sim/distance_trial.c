/* A trial of Maheshwari and Liskov's distance heuristic against the collector's own choice of suspects. It is
 * not part of the build: compile it with the other files of the simulator, in place of main.c.
 *
 * Every 50 ms each space estimates how many spaces lie between a root and each of its objects, and tells the
 * owners of its surrogates what has changed. Only objects at the threshold become suspects. The trial favours
 * the heuristic: its messages are never late or lost, and all those for one owner count as one. */
#include "gc/internal.h"
#include "tools/sim/world.h"

#include <stdlib.h>
#include <string.h>

static int threshold; /* 0: the heuristic is off */
static void (*real_suspect)(struct gc *, struct gc_object *);
static int told[MAX_SPACES][MAX_OBJECTS], estimate[MAX_SPACES][MAX_OBJECTS];
static uint64_t distance_messages, garbage_rounds;

static void suspect_if_far(struct gc *gc, struct gc_object *object) {
    if (estimate[gc->id.high][CONTAINER_OF(object, struct sim_object, gc)->id] >= threshold)
        real_suspect(gc, object);
}

static void estimate_in(struct world *world, struct space *space) {
    const struct oracle *oracle = &world->oracle;
    struct gc_object *handles[MAX_OBJECTS] = {0};
    int distance[MAX_OBJECTS];
    for (int i = 0; i < oracle->reference_end; i++)
        if (oracle->references[i].holder >= ROOT && oracle->references[i].space == space->id)
            handles[oracle->references[i].object] = oracle->references[i].handle;
    for (int o = 0; o < oracle->object_count; o++) {
        if (oracle->objects[o].owner == space->id)
            handles[o] = oracle->objects[o].fate == ALIVE ? world->objects[o].concrete : NULL;
        distance[o] = handles[o] && handles[o]->roots ? 0 : threshold;
        for (uint32_t c = 0; handles[o] && c < handles[o]->client_set.count; c++) {
            int far = told[((struct gc_peer *)set_at(&handles[o]->client_set, c)->key)->id.high][o];
            far += !far;
            distance[o] = far < distance[o] ? far : distance[o];
        }
    }
    for (bool moved = true; moved;) {
        moved = false;
        for (int i = 0; i < oracle->reference_end; i++) {
            const struct reference *link = &oracle->references[i];
            if (link->holder >= 0 && link->space == space->id &&
                distance[link->holder] < distance[link->object]) {
                distance[link->object] = distance[link->holder];
                moved = true;
            }
        }
    }
    uint64_t owners = 0;
    for (int o = 0; o < oracle->object_count; o++) {
        struct gc_object *handle = handles[o];
        int *sent = &told[space->id][o], far = distance[o] < threshold ? distance[o] + 1 : threshold;
        if (handle && handle->owner && far != (*sent ? *sent : 1))
            owners |= (uint64_t)1 << oracle->objects[o].owner;
        *sent = handle && handle->owner ? far : 0;
        if (handle && distance[o] >= threshold && estimate[space->id][o] < threshold &&
            handle->state == GC_LIVE && (handle->owner || handle->links.count))
            real_suspect(&space->gc, handle);
        estimate[space->id][o] = handle ? distance[o] : 0;
    }
    distance_messages += (uint64_t)__builtin_popcountll(owners);
}

static void count_garbage(const struct oracle *oracle) {
    bool reached[MAX_OBJECTS] = {0};
    for (bool grew = true; grew;) {
        grew = false;
        for (int i = 0; i < oracle->reference_end; i++) {
            const struct reference *each = &oracle->references[i];
            if (each->holder != UNUSED && (each->holder < 0 || reached[each->holder]) &&
                !reached[each->object])
                grew = reached[each->object] = true;
        }
    }
    for (int o = 0; o < oracle->object_count; o++)
        garbage_rounds += oracle->objects[o].fate == ALIVE && !reached[o];
}

/* Link with --wrap=world_run_for. */
void __real_world_run_for(struct world *world, sim_us time);
void __wrap_world_run_for(struct world *world, sim_us time) {
    for (sim_us end = world->now + time; world->now < end && !*world->failure;) {
        for (int i = 0; threshold && i < world->space_count; i++) {
            struct gc_cycles *cycles = world->spaces[i].is_down ? NULL : world->spaces[i].gc.cycles;
            if (cycles && cycles->suspect != suspect_if_far) {
                real_suspect = cycles->suspect;
                cycles->suspect = suspect_if_far;
            }
        }
        sim_us round = (world->now / (50 * MS) + 1) * 50 * MS;
        __real_world_run_for(world, (round < end ? round : end) - world->now);
        if (world->now != round || *world->failure)
            continue;
        for (int i = 0; threshold && i < world->space_count; i++)
            if (space_is_running(&world->spaces[i]) && world->spaces[i].traces)
                estimate_in(world, &world->spaces[i]);
        if (!world->oracle.untraced)
            count_garbage(&world->oracle);
    }
}

int main(void) {
    for (threshold = 0; threshold <= 8; threshold = threshold ? 2 * threshold : 2) {
        uint64_t messages = 0, traces = 0, finalized = 0, failures = 0;
        distance_messages = garbage_rounds = 0;
        for (uint64_t seed = 1; seed <= 10000; seed++) {
            memset(told, 0, sizeof told);
            memset(estimate, 0, sizeof estimate);
            struct world *world = workload_run(seed, (struct workload_options){true}, NULL);
            for (int i = 0; i < world->space_count; i++) {
                messages += world->spaces[i].gc.counts.messages;
                traces += world->spaces[i].gc.counts.traces;
            }
            failures += *world->failure != 0;
            finalized += world->oracle.untraced ? 0 : world->counters.finalized;
            world_free(world);
        }
        printf("threshold %d: %lu traces, %lu messages, %lu distance messages, garbage waits %.0f ms, %lu "
               "failures\n",
               threshold, traces, messages, distance_messages,
               50.0 * (double)garbage_rounds / (double)finalized, failures);
    }
}
