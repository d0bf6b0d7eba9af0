/* The mesh of Veiga, Bruno and Ferreira's section 5.2, as docs/performance.md reads it. The collectors run in
 * one thread, and a step delivers what was sent in the step before. So each run is the same. */
#include "bench.h"
#include "host.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { MOST_SPACES = 4, MOST_DEPENDENCIES = 100, LEASE_MS = 30000 };

static struct side {
    struct gc gc;
    struct gc_peer peers[MOST_SPACES];
} sides[MOST_SPACES];

struct letter {
    uint64_t from, to;
    gc_Packet packet;
};

static struct run {
    size_t spaces;
    gc_ms now;
    ARRAY(struct letter) mail;
    double probes, first_probe_at, verdict_at; /* the last two are steps, or 0 */
    uint32_t step;
} run;

/* ---- The host */

static void *copy_of(const void *items, size_t size) {
    void *copy = size ? malloc(size) : NULL;
    require(copy || !size, "out of memory");
    return size ? memcpy(copy, items, size) : NULL;
}

static void send(struct gc *gc, struct gc_peer *peer, const gc_Packet *packet) {
    struct letter letter = {gc->id.low, peer->id.low, *packet};
    letter.packet.messages.items =
        copy_of(packet->messages.items, packet->messages.count * sizeof(gc_Message));
    for (size_t i = 0; i < packet->messages.count; i++) {
        gc_Message *message = &letter.packet.messages.items[i];
        struct gc_part parts[GC_MOST_PARTS];
        for (size_t n = gc_parts_of(message, parts); n-- > 0;)
            memcpy(parts[n].address, &(void *){copy_of(parts[n].items, parts[n].count * parts[n].item_size)},
                   sizeof(void *));
        run.probes += message->kind == gc_Kind_PROBE;
        if (message->kind == gc_Kind_PROBE && !run.first_probe_at)
            run.first_probe_at = run.step;
    }
    require(ARRAY_PUSH(&run.mail, letter), "out of memory");
}

static void deliver(struct letter letter) {
    gc_receive(&sides[letter.to].gc, &sides[letter.to].peers[letter.from], &letter.packet, run.now);
    for (size_t i = 0; i < letter.packet.messages.count; i++) {
        struct gc_part parts[GC_MOST_PARTS];
        for (size_t n = gc_parts_of(&letter.packet.messages.items[i], parts); n-- > 0;)
            free(parts[n].items);
    }
    free(letter.packet.messages.items);
}

/* A millisecond passes in a step only if nothing is on its way, so that no timer races with the messages. */
static void take_step(void) {
    size_t due = run.mail.count;
    run.step++;
    run.now += !due;
    for (size_t i = 0; i < due; i++)
        deliver(run.mail.items[i]);
    if (due)
        memmove(run.mail.items, run.mail.items + due, (run.mail.count -= due) * sizeof *run.mail.items);
    for (struct side *side = sides; side < sides + run.spaces; side++) {
        for (int turn = 0; turn < 10 && !gc_run(&side->gc, run.now, SIZE_MAX);)
            turn++;
        if (side->gc.counts.swept && !run.verdict_at)
            run.verdict_at = run.step;
        for (struct gc_object *object; (object = gc_next_to_finalize(&side->gc));)
            gc_finalized(&side->gc, object);
    }
}

static void rest(void) {
    for (gc_ms end = run.now + 1000; run.now < end;)
        take_step();
}

static void start(size_t spaces) {
    static struct gc_host host;
    host = quiet_host(send);
    run = (struct run){.spaces = spaces};
    for (uint64_t i = 0; i < spaces; i++) {
        struct side *side = &sides[i];
        *side = (struct side){0};
        gc_init(&side->gc, &host, (gc_SpaceId){0, i}, LEASE_MS, 0);
        require(gc_use_probing(&side->gc), "out of memory");
        require(add_peers(&side->gc, side->peers, spaces, gc_peer_allow_tracing), "out of memory");
    }
    for (size_t i = 0; i < spaces; i++)
        for (size_t other = 0; other < i; other++)
            gc_peer_connected(&sides[i].gc, &sides[i].peers[other]);
    rest();
}

/* ---- The graph. Each object here comes with a root. */

static struct gc_object *create(size_t space) {
    struct gc_object *object = calloc(1, sizeof *object);
    require(object && gc_create(&sides[space].gc, object, (gc_Tag){0}), "out of memory");
    return object;
}

static struct gc_object *bring(struct gc_object *object, size_t from, size_t to) {
    if (from == to) {
        gc_retain(&sides[to].gc, object);
        return object;
    }
    struct gc_slot slot = {.owner = &sides[to].peers[from], .index = object->index};
    struct gc_arrival arrival = {&sides[to].peers[from], .slots = &slot, .count = 1};
    require(gc_depart(&sides[from].gc, &sides[from].peers[to], 1, &object, 1, &slot.offer, &arrival.ticket),
            "out of memory");
    gc_arrive(&sides[to].gc, &arrival, run.now);
    require(arrival.outcome == GC_ARRIVED, "a reference did not arrive");
    return slot.object;
}

static void tie(struct gc_object *holder, size_t here, struct gc_object *target, size_t there) {
    struct gc_object *handle = bring(target, there, here);
    require(gc_link(&sides[here].gc, holder, handle, GC_LINK_DECLARED), "out of memory");
    gc_release(&sides[here].gc, handle);
}

/* A replica, or else an object of its own with a reference each way. */
static struct gc_object *make_copy(struct gc_object *object, size_t owner, size_t space, bool as_references) {
    struct gc_object *copy = as_references && space != owner ? create(space) : bring(object, owner, space);
    if (space != owner && as_references) {
        tie(object, owner, copy, space);
        tie(copy, space, object, owner);
    } else if (space != owner) {
        require(gc_replicate(&sides[space].gc, copy, &run), "out of memory");
    }
    return copy;
}

static size_t home_of(size_t vertex) {
    require(run.spaces > 0, "a ring needs spaces");
    return vertex % run.spaces;
}

/* These two return the first vertex, which has the only root. */
typedef struct gc_object *builder(size_t dependencies, bool as_references);

/* Each vertex of a ring has a replica in every other space. */
static struct gc_object *build_mesh(size_t dependencies, bool as_references) {
    struct gc_object *vertices[MOST_DEPENDENCIES * MOST_SPACES] = {0};
    size_t count = dependencies * run.spaces;
    for (size_t i = 0; i < count; i++)
        vertices[i] = create(home_of(i));
    for (size_t i = 0; i < count; i++) {
        for (size_t space = 0; space < run.spaces; space++) {
            struct gc_object *copy = make_copy(vertices[i], home_of(i), space, as_references);
            size_t next = (i + 1) % count;
            tie(copy, space, vertices[next], home_of(next));
            gc_release(&sides[space].gc, copy);
        }
    }
    for (size_t i = 1; i < count; i++)
        gc_release(&sides[home_of(i)].gc, vertices[i]);
    return vertices[0];
}

/* Propagations and references take turns, and each leads to the next space. So a summary can make it shorter
 * only if there are just two. */
static struct gc_object *build_bare_cycle(size_t dependencies, bool as_references) {
    size_t count = dependencies * run.spaces;
    struct gc_object *first = create(0), *last = bring(first, 0, 0);
    for (size_t i = 1; i <= count; i++) {
        size_t from = (i - 1) % run.spaces, to = i % run.spaces;
        bool is_copy = i % 2 && i < count;
        struct gc_object *next = is_copy     ? make_copy(last, from, to, as_references)
                                 : i < count ? create(to)
                                             : first;
        if (!is_copy)
            tie(last, from, next, to);
        gc_release(&sides[from].gc, last);
        last = next;
    }
    return first;
}

static void collect(builder *build, size_t spaces, size_t dependencies, bool as_references) {
    start(spaces);
    struct gc_object *first = build(dependencies, as_references);
    for (double before = -1; run.probes != before; rest())
        before = run.probes;
    require(!run.verdict_at, "a live mesh was swept");
    run.probes = run.first_probe_at = 0;
    gc_release(&sides[0].gc, first);
    for (int i = 0; i < 10; i++)
        rest();
    for (struct side *side = sides; side < sides + spaces; side++) {
        require(!side->gc.counts.allocated, "the mesh did not go");
        gc_shut_down(&side->gc);
    }
    while (run.mail.count)
        take_step();
    for (struct side *side = sides; side < sides + spaces; side++)
        gc_destroy(&side->gc);
    free(run.mail.items);
}

static void measure(builder *build, const char *shape) {
    static const size_t dependencies[] = {10, 25, 50, MOST_DEPENDENCIES};
    static const double table_2[][4] = {[2] = {25, 55, 105, 205}, {38, 83, 158, 308}, {51, 111, 221, 411}};
    for (size_t spaces = 2; spaces <= MOST_SPACES; spaces++) {
        for (size_t i = 0; i < scaled(4); i++) {
            char what[100];
            collect(build, spaces, dependencies[i], true);
            double with_references = run.probes;
            collect(build, spaces, dependencies[i], false);
            snprintf(what, sizeof what, "%s, %zu spaces, %zu dependencies: steps", shape, spaces,
                     dependencies[i]);
            record(what, run.verdict_at - run.first_probe_at, "", table_2[spaces][i]);
            record("  messages, with two references for each propagation", with_references, "", NO_TARGET);
            record("  messages", run.probes, "", with_references - 1);
        }
    }
}

void measure_mesh(void) {
    measure(build_mesh, "mesh");
    measure(build_bare_cycle, "bare cycle");
}
