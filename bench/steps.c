/* The longest step of the collector, which is how long it keeps a space locked.
 *
 * A busy machine stalls any thread for milliseconds now and then. So this drives two collectors directly, on
 * a simulated clock, several times over. The steps are the same each time, and each counts with its shortest
 * time. A step includes the other collector's work on the packets that it sends. */
#include "bench.h"
#include "host.h"

#include <stdlib.h>

enum { RUNS = 5, FAN_OUT = 10, LEASE_MS = 30000, MAX_STEPS = 1 << 22 };

static struct side {
    struct gc gc;
    struct gc_peer other;
} sides[2];
static gc_ms clock_ms;
static float shortest[MAX_STEPS];
static size_t step_count;

#define TIMED(step)                          \
    do {                                     \
        double start = now_s();              \
        step;                                \
        note_step((float)(now_s() - start)); \
    } while (0)

static void note_step(float seconds) {
    require(step_count < MAX_STEPS, "the collectors do not come to rest");
    float *least = &shortest[step_count++];
    if (*least == 0 || seconds < *least)
        *least = seconds;
}

/* ---- The host */

static void send(struct gc *gc, struct gc_peer *peer, const gc_Packet *packet) {
    struct side *to = &sides[peer->id.low];
    (void)gc;
    gc_receive(&to->gc, &to->other, packet, clock_ms);
}

static void finalize_all(struct gc *gc) {
    for (struct gc_object *object; (object = gc_next_to_finalize(gc));)
        TIMED(gc_finalized(gc, object));
}

/* Ten slices to the millisecond, at most. */
static void run_for(gc_ms time) {
    for (gc_ms end = clock_ms + time; clock_ms < end; clock_ms++) {
        for (struct side *side = sides; side < sides + 2; side++) {
            gc_ms wait = 0;
            for (int slice = 0; slice < 10 && !wait; slice++)
                TIMED(wait = gc_run(&side->gc, clock_ms, GC_USUAL_BUDGET));
            finalize_all(&side->gc);
        }
    }
}

static void start_sides(void) {
    static struct gc_host host;
    host = quiet_host(send);
    clock_ms = step_count = 0;
    for (uint64_t i = 0; i < 2; i++) {
        struct side *side = &sides[i];
        *side = (struct side){0};
        gc_init(&side->gc, &host, (gc_SpaceId){0, i}, LEASE_MS, 0);
        require(gc_use_tracing(&side->gc) && gc_add_peer(&side->gc, &side->other, (gc_SpaceId){0, !i}),
                "out of memory");
        gc_peer_use(&side->other);
        gc_peer_allow_tracing(&side->other);
    }
    gc_peer_connected(&sides[0].gc, &sides[0].other);
    run_for(10);
}

/* ---- The program */

static struct gc_object *create(struct gc *gc) {
    struct gc_object *object = gc->host->new_surrogate(gc, NULL);
    TIMED(require(gc_create(gc, object, (gc_Tag){0}), "out of memory"));
    return object;
}

static void tie(struct gc *gc, struct gc_object *holder, struct gc_object *target) {
    require(gc_link(gc, holder, target, GC_LINK_DECLARED), "out of memory");
}

static void tie_across(struct side *here, struct gc_object *holder, struct side *there,
                       struct gc_object *target) {
    struct gc_slot slot = {.owner = &here->other, .index = target->index};
    struct gc_arrival arrival = {.sender = &here->other, .slots = &slot, .count = 1};
    require(gc_depart(&there->gc, &there->other, &target, 1, &slot.offer, &arrival.ticket), "out of memory");
    TIMED(gc_arrive(&here->gc, &arrival, clock_ms));
    require(arrival.outcome == GC_ARRIVED, "a reference did not arrive");
    tie(&here->gc, holder, slot.object);
    gc_release(&here->gc, slot.object);
}

/* Returns the tree, which `top` keeps. */
static struct gc_object *plant_tree(struct gc *gc, struct gc_object *top, uint32_t count) {
    struct gc_object **cells = calloc(count, sizeof *cells);
    require(cells, "out of memory");
    for (uint32_t i = 0; i < count; i++) {
        cells[i] = create(gc);
        tie(gc, i ? cells[(i - 1) / FAN_OUT] : top, cells[i]);
        gc_release(gc, cells[i]);
    }
    struct gc_object *tree = cells[0];
    free(cells);
    return tree;
}

/* The same graph as in measure_pauses. At the end the tree is dropped too. */
static void run_once(void) {
    start_sides();
    struct side *a = &sides[0], *b = &sides[1];
    uint32_t live = scaled(1000000);
    struct gc_object *top = create(&a->gc), *tree = plant_tree(&a->gc, top, live);
    for (uint32_t cycle = 1; cycle <= scaled(50000); cycle++) {
        struct gc_object *here = create(&a->gc), *there = create(&b->gc);
        tie(&a->gc, here, tree);
        tie_across(a, here, b, there);
        tie_across(b, there, a, here);
        gc_release(&a->gc, here);
        gc_release(&b->gc, there);
        run_for(cycle % 10 == 0);
    }
    run_for(LEASE_MS);
    require(a->gc.counts.objects == live + 1 && !b->gc.counts.objects, "the cycles did not go");
    gc_release(&a->gc, top);
    run_for(LEASE_MS / 10);
    require(!a->gc.counts.allocated && !b->gc.counts.allocated, "the tree did not go");
    gc_destroy(&a->gc);
    gc_destroy(&b->gc);
}

void measure_steps(void) {
    for (uint32_t run = 0; run < scaled(RUNS); run++) {
        size_t steps_before = step_count;
        run_once();
        require(!run || step_count == steps_before, "the runs differ");
    }
    float longest = 0;
    for (size_t i = 0; i < step_count; i++)
        longest = shortest[i] > longest ? shortest[i] : longest;
    record("longest step of the collector beside 1,000,000 live objects", 1e3 * longest, "ms", 5);
}
