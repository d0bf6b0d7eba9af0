/* The shapes of the trees of indirect references, and their messages, with each of Dickman's techniques on
 * and off. The collectors run in one thread, on a simulated clock, and a packet arrives at once. So each run
 * is the same. */
#include "bench.h"
#include "gc/tree/indirect.h"
#include "host.h"

#include <stdio.h>
#include <stdlib.h>

enum { SPACES = 16, OBJECTS = 100, OWNER = 0, MASTER = 1, ACTS = 200000, ACTS_PER_MS = 10, LEASE_MS = 30000 };

static struct side {
    struct gc gc;
    struct gc_peer peers[SPACES];
    struct gc_object *roots[OBJECTS];
} sides[SPACES];

static struct run {
    gc_ms now;
    uint64_t seed, copies, decrements, packets; /* the last are those with decrements */
    double depths, holders, waypoints, looks, messages;
} run;

static size_t below(size_t limit) {
    run.seed = run.seed * 6364136223846793005U + 1442695040888963407U;
    return (size_t)(run.seed >> 33) % limit;
}

/* ---- The host */

static void send(struct gc *gc, struct gc_peer *peer, const gc_Packet *packet) {
    uint64_t before = run.decrements;
    for (size_t i = 0; i < packet->messages.count; i++)
        run.decrements += packet->messages.items[i].kind == gc_Kind_DECREMENT;
    run.packets += run.decrements > before;
    gc_receive(&sides[peer->id.low].gc, &sides[peer->id.low].peers[gc->id.low], packet, run.now);
}

static void pass_time(gc_ms time) {
    for (gc_ms end = run.now + time; run.now < end; run.now++) {
        for (struct side *side = sides; side < sides + SPACES; side++) {
            gc_run(&side->gc, run.now, SIZE_MAX);
            for (struct gc_object *object; (object = gc_next_to_finalize(&side->gc));)
                gc_finalized(&side->gc, object);
        }
    }
}

static void start(unsigned techniques) {
    static struct gc_host host;
    host = quiet_host(send);
    run = (struct run){.seed = 1};
    for (uint64_t i = 0; i < SPACES; i++) {
        struct side *side = &sides[i];
        *side = (struct side){0};
        gc_init(&side->gc, &host, (gc_SpaceId){0, i}, LEASE_MS, 0);
        side->gc.lends = true;
        side->gc.trees.techniques = techniques;
        require(add_peers(&side->gc, side->peers, SPACES, gc_peer_allow_lending), "out of memory");
    }
    for (size_t i = 0; i < SPACES; i++)
        for (size_t other = 0; other < i; other++)
            gc_peer_connected(&sides[i].gc, &sides[i].peers[other]);
    pass_time(100);
}

/* ---- What a program does */

static void drop(size_t space, size_t object) {
    if (sides[space].roots[object])
        gc_release(&sides[space].gc, sides[space].roots[object]);
    sides[space].roots[object] = NULL;
}

static void pass(size_t from, size_t to, size_t object) {
    struct gc_object *sent = sides[from].roots[object];
    if (!sent || from == to)
        return;
    struct gc_slot slot = {to == OWNER ? NULL : &sides[to].peers[OWNER], .index = sent->index};
    struct gc_arrival arrival = {&sides[to].peers[from], .slots = &slot, .count = 1};
    require(gc_depart(&sides[from].gc, &sides[from].peers[to], &sent, 1, &slot.offer, &arrival.ticket),
            "out of memory");
    run.copies += slot.offer.depth > 0;
    for (gc_arrive(&sides[to].gc, &arrival, run.now); arrival.outcome == GC_PENDING;)
        pass_time(1);
    require(arrival.outcome == GC_ARRIVED, "a reference did not arrive");
    drop(to, object);
    sides[to].roots[object] = slot.object;
}

/* A new object takes that place, and the master gets it. */
static void renew(size_t object) {
    struct gc_object *made = calloc(1, sizeof *made);
    for (size_t space = 0; space < SPACES; space++)
        drop(space, object);
    require(made && gc_create(&sides[OWNER].gc, made, (gc_Tag){0}), "out of memory");
    sides[OWNER].roots[object] = made;
    pass(OWNER, MASTER, object);
}

static size_t any_client(void) {
    return 1 + below(SPACES - 1);
}

/* Holders pass references to each other and drop them. One act in 50 is a call, and as many send one home. */
static void gossip(void) {
    size_t space = any_client(), object = below(OBJECTS), what = below(1000);
    if (what < 3)
        renew(object);
    else if (what < 23 && sides[space].roots[object])
        gc_note_call(&sides[space].gc, sides[space].roots[object]);
    else if (what < 43)
        pass(space, OWNER, object);
    else if (what < 800)
        pass(space, any_client(), object);
    else if (space != MASTER)
        drop(space, object);
}

/* Each job has an object of its own, and one of ten that the workers keep. */
static void farm(void) {
    size_t worker = any_client(), job = 10 + below(OBJECTS - 10);
    renew(job);
    pass(MASTER, worker, job);
    pass(MASTER, worker, below(10));
}

/* Clients look names up, and keep what they get until they have had it ten times or so. */
static void directory(void) {
    size_t client = any_client(), object = below(OBJECTS);
    pass(MASTER, client, object);
    if (client != MASTER && !below(10))
        drop(client, object);
}

/* ---- Measuring */

static void look(void) {
    run.looks++;
    for (struct side *side = sides + 1; side < sides + SPACES; side++) {
        run.waypoints += (double)side->gc.counts.waypoints;
        for (size_t object = 0; object < OBJECTS; object++) {
            run.holders += side->roots[object] != NULL;
            run.depths += side->roots[object] ? gc_place_of(&side->gc, side->roots[object]).depth : 0;
        }
    }
}

static void play(void (*act)(void), unsigned techniques) {
    start(techniques);
    for (size_t object = 0; object < OBJECTS; object++)
        renew(object);
    for (uint32_t acts = 1; acts <= scaled(ACTS); acts++) {
        act();
        pass_time(acts % ACTS_PER_MS == 0);
        if (acts % 1000 == 0)
            look();
    }
    for (size_t i = 0; i < (size_t)SPACES * OBJECTS; i++)
        drop(i / OBJECTS, i % OBJECTS);
    pass_time(500);
    for (struct side *side = sides; side < sides + SPACES; side++) {
        require(!side->gc.counts.allocated, "the garbage did not go");
        run.messages += (double)side->gc.counts.messages;
        gc_destroy(&side->gc);
    }
}

static void measure_shape(const char *name, unsigned techniques) {
    char what[80];
    play(gossip, techniques);
    snprintf(what, sizeof what, "%s: a holder's mean depth", name);
    record(what, run.depths / run.holders, "", NO_TARGET);
    record("  spaces kept only as links, for each object", run.waypoints / run.looks / OBJECTS, "",
           NO_TARGET);
    record("  messages for each copy", run.messages / (double)run.copies, "", NO_TARGET);
}

static void measure_batching(const char *name, void (*act)(void), struct run *sum) {
    char what[80];
    play(act, GC_ALL_TECHNIQUES);
    snprintf(what, sizeof what, "%s: decrements for 100 copies", name);
    record(what, 100 * (double)run.decrements / (double)run.copies, "", NO_TARGET);
    record("  packets that carry them", 100 * (double)run.packets / (double)run.copies, "", NO_TARGET);
    sum->copies += run.copies;
    sum->packets += run.packets;
}

void measure_trees(void) {
    measure_shape("no technique", 0);
    measure_shape("re-rooting in calls", GC_REROOTING);
    measure_shape("re-rooting of arguments", GC_ARGUMENT_REROOTING);
    measure_shape("shallower parents", GC_SHALLOWER_PARENTS);
    measure_shape("those, but no leaves", GC_SHALLOWER_PARENTS | GC_NO_LEAF_PARENTS);
    measure_shape("weights", GC_WEIGHTS);
    measure_shape("all", GC_ALL_TECHNIQUES);
    struct run sum = {0};
    measure_batching("gossip", gossip, &sum);
    measure_batching("farm", farm, &sum);
    measure_batching("directory", directory, &sum);
    record("all three: such packets for 100 copies", 100 * (double)sum.packets / (double)sum.copies, "", 42);
}
